import subprocess

import pytest
from brute import random_lattice, string_costs
from formats.samples import ACOUSTIC_ONLY, FST_TEXT, costs, only, outcomes, save

from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.writers import lattice_writer
from lattice_lm.lattice.build import sentence_lattice


@pytest.fixture
def run(tool, tmp_path):
    return lambda name, *arguments: (
        subprocess.run([tool(name), *map(str, arguments)], cwd=tmp_path, check=True, capture_output=True).stdout
    )


@pytest.fixture
def compiled(run, tmp_path, symbols):
    def call(*flags, name="utt.fst"):
        run(
            "fstcompile", f"--isymbols={symbols}", f"--osymbols={symbols}", *flags, save(tmp_path / "t", FST_TEXT), name
        )
        return tmp_path / name

    return call


@pytest.mark.parametrize(
    "text",
    [
        FST_TEXT,
        "0 1 café 10\n0 1 cafe's 12\n1 2 opens\n2 20\n",
        "0 1 1 10.0\n0 1 2 12.0\n1 2 3 20.0\n2\n",
        "5 1 7 1 10\n5 1 8 2 12\n1 0 9 3\n0 20\n5 9 1 1\n9 Infinity\n",
    ],
)
def test_acceptors_and_transducers_as_text(read, symbols, text):
    assert costs(read(text, symbols=symbols)) == ACOUSTIC_ONLY


@pytest.mark.parametrize("flags", [(), ("--arc_type=log",), ("--arc_type=log64",), ("--fst_type=const",)])
def test_what_fstcompile_writes(compiled, symbols, flags):
    assert costs(only(compiled(*flags), symbols=symbols)) == ACOUSTIC_ONLY
    assert costs(only(compiled(*flags, "--keep_isymbols", "--keep_osymbols"))) == ACOUSTIC_ONLY


def test_aligned_const_fsts(compiled, run, tmp_path):
    run("fstconvert", "--fst_type=const", "--fst_align", compiled("--keep_isymbols"), "aligned")
    assert costs(only(tmp_path / "aligned")) == ACOUSTIC_ONLY


@pytest.mark.parametrize("kind", ["sttable", "stlist"])
@pytest.mark.parametrize("names", [["a"], ["a", "bb"], ["a", "b", "cc", "ddd"]])
def test_what_farcreate_writes(compiled, run, tmp_path, kind, names):
    run("farcreate", f"--far_type={kind}", *[compiled("--keep_osymbols", name=name).name for name in names], "all.far")
    results = outcomes(tmp_path / "all.far")
    assert {key: costs(lattice) for key, lattice in results.items()} == dict.fromkeys(names, ACOUSTIC_ONLY)
    cut = outcomes(save(tmp_path / "cut.far", (tmp_path / "all.far").read_bytes()[:-2]))
    assert "truncated" in cut[f"cut-after-{len(names)}"]


@pytest.mark.parametrize("numbered", [False, True])
def test_openfst_reads_what_we_write(run, read, tmp_path, numbered):
    lattice = random_lattice(1)
    totals = {words: (scores["total"], None) for words, scores in string_costs(lattice).items()}
    table = save(tmp_path / "table", "<eps> 0\nc 5\nb 6\na 9\n") if numbered else None
    for name in ("fst", "fst-text", "far"):
        with lattice_writer(name, tmp_path / name, ReadOptions(symbols=table)) as write:
            write(lattice)
    assert costs(read(run("fstprint", "fst/utt.fst"), "printed")) == totals
    flags = [] if numbered else ["--isymbols=fst-text/words.txt", "--osymbols=fst-text/words.txt", "--keep_osymbols"]
    assert costs(read(run("fstcompile", *flags, "fst-text/utt.fst.txt"), "compiled", symbols=table)) == totals
    run("farextract", "far")
    assert (
        costs(read(run("fstprint", "--numeric" if numbered else "--acceptor", "utt"), "printed", symbols=table))
        == totals
    )


def export(name, path, table=None):
    sentences = {"u2": ["cafe's", "opens"], "u1": ["café"]}
    with lattice_writer(name, path, ReadOptions(symbols=table)) as write:
        for key, words in sentences.items():
            write(sentence_lattice(words, key))
    return {key: [tuple(words)] for key, words in sentences.items()}


def strings(path, **options):
    return {key: list(costs(lattice)) for key, lattice in outcomes(path, **options).items()}


@pytest.fixture(params=["small table", "large table"])
def is_large(request, monkeypatch):
    if request.param == "large table":
        monkeypatch.setattr("lattice_lm.formats.openfst.writer.MAX_REPEATED_SYMBOLS", 2)
    return request.param == "large table"


@pytest.mark.parametrize("numbered", [False, True])
def test_an_archive_prints_its_own_words(run, tmp_path, symbols, numbered, is_large):
    written = export("far", tmp_path / "all.far", symbols if numbered else None)
    assert run("farprintstrings", "--print_key", "all.far").decode() == "u1\tcafé\nu2\tcafe's opens\n"
    assert strings(tmp_path / "all.far") == written


@pytest.mark.parametrize("name", ["fst", "far"])
def test_exported_fsts_combine_with_a_grammar_and_with_each_other(
    run, read, tmp_path, compiled, symbols, name, is_large
):
    compiled("--keep_isymbols", "--keep_osymbols", name="G.fst")
    export(name, tmp_path / "out", symbols)
    one, two = "out/u1.fst", "out/u2.fst"
    if name == "far":
        run("farextract", "out")
        one, two = "u1", "u2"
    assert costs(read(run("fstcompose", two, "G.fst"), "composed")) == {("cafe's", "opens"): (32, None)}
    assert len(costs(read(run("fstunion", one, two), "union", symbols=symbols))) == 2


def test_fsts_without_a_table_of_the_users_share_one(run, read, tmp_path):
    export("fst", tmp_path / "out")
    assert set(costs(read(run("fstunion", "out/u1.fst", "out/u2.fst"), "union"))) == {("café",), ("cafe's", "opens")}


def test_the_first_table_of_an_archive_serves_the_rest(run, tmp_path, symbols):
    save(tmp_path / "s", "café opens\ncafe's opens\n")
    run("farcompilestrings", f"--symbols={symbols}", "--keep_symbols", "s", "all.far")
    assert strings(tmp_path / "all.far") == {"s-1": [("café", "opens")], "s-2": [("cafe's", "opens")]}


def test_whatever_has_the_id_zero_is_epsilon(read, tmp_path):
    table = save(tmp_path / "table", "EPS 0\na 1\n")
    assert list(costs(read("0 1 a a\n1 2 EPS EPS\n2\n", symbols=table))) == [("a",)]
