"""The command and Python give the same transcripts, on every kind of input and with every reading option."""

import inspect
import json
import shlex
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

import lattice_lm
from lattice_lm.cli.app import run
from lattice_lm.cli.options.lattices import InputOptions

D = Path(__file__).parents[2] / "recipes/demo/data"
PLUGIN = """
class Short:
    nbest = 5

    def score_sentences(self, sentences):
        return [-0.1 * sum(map(len, words)) for words in sentences]
"""
INPUTS = {
    "sphinx": ("sphinx", {}),
    "respelt": ("sphinx", {"word_map": "map", "uppercase": True}),
    "recovered": ("sphinx", {"lm_from_posteriors": True}),
    "htk": ("htk", {}),
    "kaldi": ("lat.ark", {"symbols": "lat.ark.words.txt", "frame_shift": 0.03}),
    "set": ("set", {}),
    "list": ("nbest.jsonl", {}),
    "ranked": ("nbest.jsonl", {"score_key": "rank", "lowercase": True}),
    "segments": ("talk.json", {}),
    "latin-1": ("beams.txt", {"encoding": "latin-1", "input_format": "nemo", "nbest_ids": "ids"}),
    "emissions": ("ctc.npz", {"tokens": D / "tokens.txt"}),
    "capitals": ("ctc.npz", {"tokens": "capitals.txt", "word_boundary": "|", "blank": "<BLANK>"}),
}
SYSTEMS = {
    "untuned": (["ngram.lm"], {}),
    "scaled": (["ngram.lm"], {"lm_scale": 2}),
    "no n-gram": (["plugin:short:Short"], {"lm_scale": 9}),
    "story": (["story.lm"], {}),
    "weights": ([], {"weights": "w.toml"}),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("doors")
    (folder / "sphinx").mkdir()
    for file in sorted(D.glob("test/lattices/*-0[12].slf.gz")):
        (folder / "sphinx" / file.name).symlink_to(file)
    lists = (D / "test/nbest.jsonl").read_text().splitlines()[:12]
    np.savez(folder / "ctc.npz", **dict(list(np.load(D / "test/ctc.npz").items())[:12]))
    files = {
        "nbest.jsonl": "\n".join(lists),
        "talk.json": "\n".join(json.dumps({**json.loads(line), "story": "talk"}) for line in lists),
        "beams.txt": "the caf\xe9 bred -1.0\nthe caf\xe9 bread -1.1\n",
        "ids": "first words\n",
        "map": "the\tthee\n",
        "capitals.txt": (D / "tokens.txt").read_text().upper(),
        "short.py": PLUGIN,
        "w.toml": 'lm_scale = 3\nmodels = [{path = "ngram.lm"}]\nspelling = {case = "lower", word_map = {a = "an"}}',
    }
    for name, text in files.items():
        (folder / name).write_text(text, "latin-1" if name == "beams.txt" else "utf-8")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in (
            f"train ngram '{D}/train.txt' --order 3 -o ngram.lm",
            f"train ngram '{D}/heldout.txt' --order 2 -o old.lm",
            f"train story ngram.lm --collection '{D}/train.txt' -o story.lm",
            f"train topdown '{D}/heldout.trees.gz' -o parser.lm",
            "score sphinx --lm old.lm --lm-scale 9 -j 1 -o scored",
            "export scored --format slf -j 1 -o htk",
            "export scored --format kaldi -j 1 -o lat.ark",
            "import lat.ark -j 1 -o set",
        ):
            assert run(shlex.split(line)) == 0
    return folder


@pytest.fixture
def here(cli, folder, monkeypatch):
    monkeypatch.chdir(folder)


def flags(options):
    named = {f"--{name.replace('_', '-')}": value for name, value in options.items()}
    return [word for flag, value in named.items() for word in ([flag] if value is True else [flag, value])]


def transcripts(lattices):
    return "".join(" ".join([one.id, *lattice_lm.decode(one).words]) + "\n" for one in lattices)


@pytest.mark.parametrize("system", SYSTEMS)
@pytest.mark.parametrize("name", INPUTS)
def test_python_gives_what_the_command_does(cli, here, name, system):
    (path, reading), (models, options) = INPUTS[name], SYSTEMS[system]
    printed = cli("rescore", path, *flags(reading | options), *(f"--lm={model}" for model in models), "-j", 1).out
    assert transcripts(lattice_lm.rescore(lattice_lm.read_lattices(path, **reading), *models, **options)) == printed


def test_both_subtract_a_model(cli, here):
    printed = cli("rescore", "lat.ark", "--lm", "ngram.lm", "--subtract-lm", "old.lm", "-j", 1).out
    rescored = lattice_lm.rescore(lattice_lm.read_lattices("lat.ark"), "ngram.lm", subtract_lm="old.lm")
    assert transcripts(rescored) == printed != cli("best", "lat.ark", "--lm-scale", 10, "-j", 1).out


@pytest.mark.parametrize("name", ["respelt", "kaldi", "list", "emissions"])
def test_both_tune_to_the_same_weights(cli, here, name):
    path, reading = INPUTS[name]
    cli("tune", path, *flags(reading), "--ref", D / "test/text", "--lm", "ngram.lm", "-j", 1, "-o", "command.toml")
    references = dict(line.split(maxsplit=1) for line in (D / "test/text").read_text().splitlines())
    lattice_lm.tune(lattice_lm.read_lattices(path, **reading), references, "ngram.lm").save("python.toml")
    assert tomllib.loads(Path("python.toml").read_text()) == tomllib.loads(Path("command.toml").read_text())


@pytest.mark.parametrize("tokens", [D / "tokens.txt", "capitals.txt"])
def test_the_decoder_gives_what_the_command_does_with_and_without_a_lattice(cli, here, tokens):
    decoder, line = (
        lattice_lm.CtcDecoder(tokens, "ngram.lm"),
        ["rescore", "ctc.npz", "--tokens", tokens, "--lm=ngram.lm"],
    )
    decoded = "".join(f"{name} {decoder(matrix).text}\n" for name, matrix in np.load("ctc.npz").items())
    assert decoded == cli(*line, "-j", 1).out == cli(*line, "--ctm", "ctm", "-j", 1).out


def test_python_has_every_reading_option():
    wanted = {field.name for field in fields(InputOptions)} - {"strict", "jobs"} | {"encoding"}
    assert wanted == inspect.signature(lattice_lm.read_lattices).parameters.keys() - {"path"}


def test_the_settings_of_one_reading_do_not_reach_another(here):
    path, reading = INPUTS["latin-1"]
    lattices = lattice_lm.read_lattices(path, **reading)
    assert "caf\xe9" in lattice_lm.decode(next(lattices)).words
    with pytest.raises(lattice_lm.LatticeLMError, match="not utf-8 text"):
        list(lattice_lm.read_lattices(path, **reading | {"encoding": None}))


def test_threads_share_models_and_keep_their_warnings(here, caplog):
    ngram, parser = lattice_lm.load_model("ngram.lm"), lattice_lm.load_model("parser.lm")
    decoder, matrices = lattice_lm.CtcDecoder(D / "tokens.txt", ngram, lm_scale=0.5), dict(np.load("ctc.npz"))
    lattices = list(lattice_lm.read_lattices("sphinx"))[:4]

    def work(number):
        references = {lattices[0].id: "the bread"}
        tuned = lattice_lm.tune(lattices[:2], references, ngram).wer  # which warns of the other lattice
        parsed = transcripts(lattice_lm.rescore(lattices, ngram, parser, lm_scale=9))
        return tuned, parsed, [decoder(matrix).text for matrix in matrices.values()]

    alone = work(0)
    caplog.clear()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(work, range(8))) == [alone] * 8
    assert caplog.text.count("1 of 2 lattices have no reference") == 8


def test_the_searchs_costs_are_those_of_a_composition_with_the_ngram(cli, here, monkeypatch):
    def best_strings(name):
        cli("rescore", "ctc.npz", "--tokens", D / "tokens.txt", "--lm=ngram.lm", "-j", 1, "--lattices-out", name)
        return [one for lattice in lattice_lm.read_lattices(name) for one in lattice_lm.nbest(lattice, 2)]

    fast = best_strings("from-search")
    monkeypatch.setattr("lattice_lm.rescoring.rescorer.optimize", lambda plan, *_: plan)
    plain = best_strings("composed")
    assert [one.words for one in fast] == [one.words for one in plain]
    assert [one.cost for one in fast] == pytest.approx([one.cost for one in plain], abs=1e-3)
