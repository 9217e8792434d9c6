"""Files as people save them, folders, and damage."""

import gzip
import lzma
import random
import subprocess
import sys
import unicodedata

import pytest
from brute import random_lattice
from formats.samples import ARPA, COSTS, HTK, KALDI_TEXT, SYMBOLS, TEXTS, costs, kaldi_binary, only, outcomes, save

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.entries import ReadOptions
from lattice_lm.formats.inputs import count_entries, read_entries
from lattice_lm.formats.transcripts.keyed import read_table, read_transcripts, read_word_map
from lattice_lm.formats.words import read_symbols
from lattice_lm.formats.writers import lattice_writer
from lattice_lm.models.ngram.arpa import read_arpa_model
from lattice_lm.storage.reading import legacy_encoding, nfc

SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "cr": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "no blank lines": lambda text: text.replace("\n\n", "\n"),
    "padded": lambda text: " " + text.replace("\n", " \t\n "),
    "tabs": lambda text: text.replace(" ", "\t"),
    "spaces": lambda text: text.replace("\t", "  "),
    "no last newline": str.rstrip,
    "decomposed": lambda text: unicodedata.normalize("NFD", text),
    "gzip": lambda text: gzip.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode(), preset=0),
}


def lattices_of(path):
    results = outcomes(path)
    if errors := [result for result in results.values() if isinstance(result, str)]:
        raise LatticeLMError(errors[0])
    return {key: (costs(lattice), lattice.scales) for key, lattice in results.items()}


def arpa_costs(path):
    return [part.tolist() for part in read_arpa_model(path).sentence_costs([["a", "é"], ["a", "b", "x"]])]


READERS = {name: (text, lattices_of) for name, text in TEXTS.items()} | {
    "kaldi": (KALDI_TEXT + KALDI_TEXT.replace("utt", "next").replace("2 0.5,4,6", "2"), lattices_of),
    "table of lists": ("id,text,score\nu,café,-1.5\nu,cafe,-2\nv,opens,-1\n", lattices_of),
    "service": ('{"results": [{"alternatives":\n[{"transcript": "café", "confidence": 0.5}]}]}\n', lattices_of),
    "arpa": (ARPA, arpa_costs),
    "symbols": (SYMBOLS, lambda path: {key: nfc(word) for key, word in read_symbols(path).items()}),
    "text": ("u1 café opens\nu2\n", read_transcripts),
    "trn": (";; two\ncafé opens (u1)\n(u2)\n", read_transcripts),
    "table": ("u1 é\nu2 b\n", read_table),
    "word map": ("é\ta b\num\n", read_word_map),
}


@pytest.mark.parametrize("name", READERS)
def test_files_as_people_save_them(tmp_path, name):
    text, reader = READERS[name]
    clean = reader(save(tmp_path / "utt", text))
    for way, change in SAVED.items():
        assert reader(save(tmp_path / f"{way} данные" / "utt", change(text))) == clean, way
    with pytest.raises(LatticeLMError, match="--encoding"):
        reader(legacy := save(tmp_path / "legacy" / "utt", text.encode("latin-1")))
    token = legacy_encoding.set("latin-1")
    try:
        assert reader(legacy) == clean
    finally:
        legacy_encoding.reset(token)


PIECES = [
    b"nan",
    b"-inf",
    b"1e999",
    b"-1",
    b"99999999999",
    b"\n",
    b" ",
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\\",
    b'"',
    b"=",
    b",",
]
PIECES += [b"[", b"{}", b"null", b"\n\n", "٣²".encode(), b"\x0b", b"(", b"#"]


def mutated(data, chance):
    for _ in range(chance.choice([1, 1, 2, 4])):
        at = chance.randrange(len(data) + 1)
        lines = data.splitlines(True) or [b""]
        fields = data.replace(b"=", b" ").replace(b",", b" ").split() or [b""]
        data = chance.choice(
            [
                data[:at],
                data[:at] + bytes([chance.randrange(128 if chance.random() < 0.8 else 256)]) + data[at + 1 :],
                data[:at] + data[at + chance.randrange(1, 9) :],
                data[:at] + chance.choice(PIECES) + data[at:],
                data[:at] + data[at:].replace(chance.choice(fields), chance.choice(PIECES + fields), 1),
                data.replace(chance.choice(lines), chance.choice([b"", *lines]), 1),
            ]
        )
    return data


def survives(reader, data, path, rounds):
    """Any exception but ours fails the test, and so does a warning of numpy's."""
    chance, refused = random.Random(0), 0
    for _ in range(rounds):
        try:
            reader(save(path, mutated(data, chance)))
        except LatticeLMError as error:
            assert str(path) in str(error)
            refused += 1
    return refused


ROUNDS = 150


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", READERS)
def test_damaged_text_gives_a_result_or_our_error(tmp_path, name):
    text, reader = READERS[name]
    assert 0 < survives(reader, text.encode(), tmp_path / "utt", ROUNDS) < ROUNDS


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["compactlattice44", "lattice8", "fst", "far", "gzip", "script"])
def test_damaged_binaries_give_a_result_or_our_error(tmp_path, name):
    if name in ("fst", "far"):
        with lattice_writer(name, tmp_path / "in.fst", ReadOptions()) as write:
            write(random_lattice(0, 3, 1))
        data = (tmp_path / "in.fst").read_bytes()
    elif name == "script":
        data = f"a {save(tmp_path / 'a', kaldi_binary())}:4\nb {save(tmp_path / 'b', KALDI_TEXT)}:4\n".encode()
    else:
        zipped = gzip.compress(HTK.encode(), mtime=0)
        data = zipped if name == "gzip" else kaldi_binary("a", name) + kaldi_binary("b", name)
    assert survives(lattices_of, data, tmp_path / "utt", ROUNDS) > 0


def test_a_folder_goes_on_past_bad_files(tmp_path):
    folder = tmp_path / "lattices"
    for name, content in {
        "b.slf": "",
        "a b.lat.gz": gzip.compress(TEXTS["sphinx"].encode()),
        "c": "so it goes\n",
    }.items():
        save(folder / name, content)
    for name in (".DS_Store", "README.md", "words.txt"):
        save(folder / name, "not a lattice")
    save(folder / "more" / "d.slf", HTK)
    save(folder / "e.slf.gz", gzip.compress(HTK.encode())[:-20])
    (folder / "loop").symlink_to(folder)
    results = outcomes(folder)
    assert list(results) == ["a_b", "b", "c", "e", "utt"]
    assert ["empty" in results["b"], "known format" in results["c"], "truncated" in results["e"]] == [True] * 3
    assert costs(results["utt"]) == COSTS
    assert (count_entries([folder / "more"]), count_entries([folder])) == (1, None)


def test_a_missing_path_stops_before_any_work(tmp_path):
    with pytest.raises(LatticeLMError, match="gone: no such file"):
        next(read_entries([save(tmp_path / "a", HTK), tmp_path / "gone"], ReadOptions()))
    (tmp_path / "none").mkdir()
    with pytest.raises(LatticeLMError, match="holds no lattices"):
        outcomes(tmp_path / "none")


@pytest.mark.parametrize(
    ("content", "message"),
    [(ARPA, "--lm"), (b"utt \0BFM \4", "not lattices"), (SYMBOLS, "known format"), ("hi\n", "known")],
)
def test_other_kinds_of_file(read, content, message):
    assert message in read(content)


@pytest.mark.parametrize("content", [HTK, KALDI_TEXT, kaldi_binary(), TEXTS["srilm"]], ids=range(4))
def test_the_limit_on_one_utterance(read, monkeypatch, content):
    monkeypatch.setattr("lattice_lm.formats.entries.MAX_ENTRY_BYTES", 50)
    assert "over the limit of 50 bytes" in read(content)


@pytest.mark.parametrize(
    ("head", "piece"),
    [
        ("", "N=1 L=1\n"),
        ("VERSION=1 U=", "a/"),
        ("a", " "),
        ("tensor(", "1"),
        ("0 1 ", "1,"),
        ("N=1 L=0\nI=0 W=", "'\\"),
    ],
)
def test_repetitive_files_do_not_hang(tmp_path, head, piece):
    assert outcomes(save(tmp_path / "a", head + piece * 100_000 + "x\n"))


def test_the_limit_on_a_line(tmp_path, monkeypatch):
    monkeypatch.setattr("lattice_lm.storage.reading.MAX_LINE_LENGTH", 1000)
    assert "longer than the limit" in only(save(tmp_path / "a", "VERSION=" + "1" * 2000))


def test_reading_needs_neither_numba_nor_pandas(tmp_path):
    code = "import sys; from lattice_lm.formats import inputs as s\n"
    code += "[entry.load() for entry in s.read_entries(sys.argv[1:], s.ReadOptions())]\n"
    code += "sys.exit(', '.join({'numba', 'pandas'} & set(sys.modules)) or 0)"
    subprocess.run(
        [sys.executable, "-c", code, *(save(tmp_path / name, text) for name, text in TEXTS.items())], check=True
    )


def test_the_folder_that_recognize_writes_is_read_as_it_is(tmp_path):
    (tmp_path / "lattices").mkdir()
    save(tmp_path / "lattices/u1.slf", HTK)
    for name in ("first-pass.txt", "failed.txt", "utt2dur", "wav.scp", "segments"):
        save(tmp_path / name, "u1 so it goes\n")
    (entry,) = read_entries([tmp_path], ReadOptions())
    assert entry.load().arc_count
