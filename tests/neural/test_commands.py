"""A pretrained model in each command."""

import json
import math
from pathlib import Path

import pytest
from brute import string_costs

import lattice_lm
from lattice_lm.lattice.store.sets import LatticeSet
from lattice_lm.models.neural.settings import NEUTRAL_PROMPT

STRINGS = ["the cat sat on the mat", "the cat sat on a mat", "a dog ran to london", "the dog ran"]
WRITTEN = ["Yes, the cat ran.", "Yes. The cat sat", "Is it so?"]


def write_lists(texts, count):
    hypotheses = [{"text": text, "score": -0.1 * rank} for rank, text in enumerate(texts)]
    Path("lists.jsonl").write_text(
        "".join(json.dumps({"id": f"u{at:02}", "hyps": hypotheses}) + "\n" for at in range(count))
    )
    Path("utt2story").write_text("".join(f"u{at:02} s{at // 25}\n" for at in range(count)))


@pytest.fixture
def ngram(cli):
    Path("text").write_text("\n".join([*STRINGS, "yes the cat ran", "is it so"]) + "\n")
    cli("train", "ngram", "text", "--order", 2, "-o", "ngram.lm")
    return "ngram.lm"


def test_rescore_chooses_by_the_plain_scores(cli, tiny, folder):
    write_lists(STRINGS, 1)
    best = min(STRINGS, key=lambda text: tiny.plain_cost(folder(), NEUTRAL_PROMPT, text) + 0.1 * STRINGS.index(text))
    assert cli("rescore", "lists.jsonl", "--lm", f"{folder()},spelling=plain").out == f"u00 {best}\n"
    lattices = lattice_lm.read_lattices("lists.jsonl")
    (rescored,) = lattice_lm.rescore(lattices, lattice_lm.load_model(f"{folder()},spelling=plain"))
    assert lattice_lm.nbest(rescored, 1)[0].words == tuple(best.split())


def test_workers_change_no_score(cli, folder):
    write_lists(STRINGS, 40)
    for jobs in (1, 2):
        model = f"{folder()},context=30,threads={jobs}"
        cli("score", "lists.jsonl", "--lm", model, "--utt2story", "utt2story", "-j", jobs, "-o", f"set{jobs}")
    assert Path("set1/transformer.far").read_bytes() == Path("set2/transformer.far").read_bytes()
    first, second = (LatticeSet("set1").load(name).scores["transformer"].sum() for name in ("u00", "u01"))
    assert first != pytest.approx(second)


def test_a_list_and_its_context_are_read_as_written_beside_an_ngram(cli, tiny, folder, ngram):
    write_lists(WRITTEN, 2)
    flags = ["--lm", ngram, "--lm", f'{folder()},prompt="Cats, dogs."', "--lm-scale", 1e-3, "--utt2story", "utt2story"]
    assert cli("rescore", "lists.jsonl", *flags, "--lattices-out", "set").out.startswith(f"u00 {WRITTEN[0]}\n")
    for name, context in (("u00", "Cats, dogs."), ("u01", f"Cats, dogs. {WRITTEN[0]}")):
        costs = {" ".join(words): s["transformer"] for words, s in string_costs(LatticeSet("set").load(name)).items()}
        expected = [tiny.plain_cost(folder(), context, text) for text in WRITTEN]
        spoken = ["yes the cat ran", "yes the cat sat", "is it so"]
        assert costs == pytest.approx(dict(zip(spoken, expected, strict=True)), abs=1e-3)


@pytest.mark.parametrize("mix", ["linear", "log-linear"])
def test_tuned_weights_find_the_model_from_another_folder(cli, tiny, folder, ngram, mix, monkeypatch):
    write_lists(STRINGS, 4)
    Path("ref").write_text("".join(f"u{at:02} {STRINGS[3]}\n" for at in range(4)))
    models = ["--lm", ngram, "--lm", f"{folder()}/,beam=4"]
    cli("tune", "lists.jsonl", "--ref", "ref", *models, "--mix", mix, "-j", 1, "-o", "weights.toml")
    assert "beam = 4" in Path("weights.toml").read_text()
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    assert cli("rescore", "../lists.jsonl", "--weights", "../weights.toml").out == Path("../ref").read_text()


def test_perplexity_is_by_word(cli, tiny, folder):
    Path("text").write_text("\n".join(STRINGS) + "\n")
    result = json.loads(cli("ppl", "text", "--lm", f"{folder()},spelling=plain", "--json").out)
    cost = sum(tiny.plain_cost(folder(), NEUTRAL_PROMPT, text) for text in STRINGS)
    assert (result["tokens"], result["oovs"]) == (24, 0)
    assert result["perplexity"] == pytest.approx(math.exp(cost / 24), rel=1e-3)


def test_the_report_shows_its_costs(cli, folder, ngram):
    write_lists(STRINGS, 2)
    Path("ref").write_text(f"u00 {STRINGS[0]}\nu01 {STRINGS[2]}\n")
    cli("rescore", "lists.jsonl", "--lm", ngram, "--lm", folder(), "--costs", "costs", "-o", "hyp")
    cli("report", "--ref", "ref", "--hyp", "hyp", "--costs", "costs", "-o", "report.html")
    assert "transformer" in Path("report.html").read_text()
