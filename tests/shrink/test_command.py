"""`shrink` on every kind of model, and `--memory` on their training."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from lattice_lm import load_model, read_lattices
from lattice_lm.cli.app import run
from lattice_lm.estimate import counts
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.storage.container import read_container
from lattice_lm.syntax import treebank

DATA = Path(__file__).parents[2] / "recipes" / "demo" / "data"
LATTICE = DATA / "dev" / "lattices" / "dev-farm-01.slf.gz"
TEXT, TREES = (
    (f"{DATA}/train.txt", "--heldout", f"{DATA}/heldout.txt"),
    (f"{DATA}/train.trees.gz", "--heldout", f"{DATA}/heldout.trees.gz"),
)
TRAINING = {
    "ngram": ("ngram", *TEXT),
    "forest": ("ngram", *TEXT, "--order", "3", "--forest", "4"),
    "slm": ("slm", *TREES, "--forest", "2", "--pool-heldout"),
    "topdown": ("topdown", *TREES),
    "chart": ("chart", *TREES),
}


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("large")
    for name, arguments in TRAINING.items():
        assert run(["train", *arguments, "-j", "1", "-o", f"{folder}/{name}.lm"]) == 0
    assert run(["train", "story", f"{folder}/ngram.lm", "--collection", TEXT[0], "-o", f"{folder}/story.lm"]) == 0
    (folder / "text").write_text("".join(Path(TEXT[2]).read_text().splitlines(True)[:60]))
    return folder


def perplexity(cli, text, model):
    return json.loads(cli("ppl", text, "--lm", model, "--json", "-j", 1).out)["perplexity"]


@pytest.mark.parametrize("kind", [*TRAINING, "story"])
def test_every_kind_shrinks_and_the_report_is_true(cli, models, kind):
    large, text = models / f"{kind}.lm", models / "text"
    report = json.loads(cli("shrink", large, "--heldout", text, "--json", "-j", 1, "-o", "small.lm").out)
    size = sum(file.stat().st_size for file in Path().glob("small.lm*"))
    assert report["bytes"] - 1000 < size <= report["bytes"] < report["bytes_before"]
    assert report["perplexity_before"] == pytest.approx(perplexity(cli, text, large))
    assert report["perplexity"] == pytest.approx(perplexity(cli, text, "small.lm"))
    assert report["perplexity"] < 1.1 * report["perplexity_before"]
    assert read_container("small.lm.background" if kind == "story" else "small.lm").version == 2
    assert len(cli("rescore", LATTICE, "--lm", "small.lm", "--lm-scale", 9, "-j", 1).out.split()) > 3
    cli("shrink", "small.lm", "--size", f"{0.9 * size / 1000:.3f}K", "-o", "smaller.lm")
    assert 0.8 * size < sum(file.stat().st_size for file in Path().glob("smaller.lm*")) <= 0.9 * size


def test_a_pruned_ngram_scores_lattices_as_sentences_and_exports_to_arpa(cli, models):
    cli("shrink", models / "ngram.lm", "--size", "40K", "-o", "small.lm")
    cli("convert", "small.lm", "-o", "small.arpa")
    cli("convert", "small.lm", "-o", "copy.lm")
    assert Path("copy.lm").read_bytes() == Path("small.lm").read_bytes()
    assert perplexity(cli, models / "text", "small.arpa") == pytest.approx(
        perplexity(cli, models / "text", "small.lm"), rel=1e-5
    )
    model = load_model("small.lm")
    lattice, costs = model.weigh(next(iter(read_lattices(LATTICE))))
    for words, scores in best_hypotheses(lattice.with_score("small", costs), 30):
        assert scores["small"] == pytest.approx(next(model.sentence_costs([words])).sum(), abs=1e-3)
    for history in ([], ["the"], ["the", "farmer", "was"]):
        sentences = [history, *([*history, word] for word in ["<unk>", *model.vocabulary.words[3:]])]
        mass = sum(np.exp(-costs[len(history)]) for costs in model.sentence_costs(sentences))
        assert mass == pytest.approx(1, abs=5e-4)


def test_a_story_model_moves_with_its_background(cli, models, tmp_path):
    cli("shrink", models / "story.lm", "-o", "one/small.lm")
    shutil.move("one", "other")
    assert load_model(tmp_path / "other" / "small.lm").background_path.name == "small.lm.background"


def test_a_forest_that_cannot_fit_loses_trees_and_says_so(cli, models):
    whole = json.loads(cli("shrink", models / "forest.lm", "--json", "-o", "all.lm").out)["bytes"]
    assert "of the 4 trees" in cli("shrink", models / "forest.lm", "--size", f"{whole / 3000}K", "-o", "few.lm").out


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ngram.lm", "--size", "1K"), "what cannot be pruned takes"),
        (("ngram.lm", "--size", "150"), "expected a size such as"),
        (("mixture.lm",), "shrink its parts"),
        (("text",), "not a language model"),
    ],
)
def test_what_cannot_be_done_gets_one_line_and_no_file(cli, models, arguments, message):
    cli(
        "train",
        "mixture",
        models / "text",
        "--lm",
        models / "ngram.lm",
        "--lm",
        models / "forest.lm",
        "-j",
        1,
        "-o",
        models / "mixture.lm",
    )
    outcome = cli("shrink", models / arguments[0], *arguments[1:], "-o", "small.lm", status=1)
    assert message in outcome.err and outcome.err.count("\n") == 1 and not Path("small.lm").exists()


@pytest.mark.parametrize("kind", ["forest", "slm", "topdown", "chart"])
def test_training_in_little_memory_and_many_parts_gives_the_same_model(cli, models, kind, monkeypatch):
    monkeypatch.setattr(counts, "SHARD_ROWS", 2000)
    monkeypatch.setattr(treebank, "PART_NODES", 5000)
    cli("train", *TRAINING[kind], "--memory", "100K", "-j", 1, "-o", "spilled.lm")
    assert [file.name for file in Path().iterdir()] == ["spilled.lm"]
    assert perplexity(cli, models / "text", "spilled.lm") == pytest.approx(
        perplexity(cli, models / "text", models / f"{kind}.lm"), rel=1e-4
    )
