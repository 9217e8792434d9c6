"""What `tune` and `rescore` leave undone to save time, and the evidence behind confidences."""

import shutil
import tomllib
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from lattice_lm.adapt.story.adapter import _Latest
from lattice_lm.cli.app import run
from lattice_lm.decoding.confidence import word_confidences
from lattice_lm.decoding.settings import Decoding
from lattice_lm.evaluate.units import Units
from lattice_lm.formats.entries import Entry, ReadOptions
from lattice_lm.formats.inputs import Unread, read_entries, read_parts
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.prune import prune
from lattice_lm.models.protocol import Needs, Shape
from lattice_lm.rescoring.weights import WeightedModel, Weights
from lattice_lm.run.schedule import QUICK, opened, pieces
from lattice_lm.tuning.calibrate import tune_confidences
from lattice_lm.tuning.dropping import _steers
from lattice_lm.tuning.errors import ErrorCounter

DATA = Path(__file__).parents[2] / "recipes" / "demo" / "data"
DEV = DATA / "dev"


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")
    assert run(["train", "ngram", f"{DATA}/train.txt", "--order", "3", "-o", f"{folder}/ngram.lm"]) == 0
    assert run(["train", "topdown", f"{DATA}/train.trees.gz", "-o", f"{folder}/parser.lm"]) == 0
    return folder


def test_a_model_that_only_repeats_another_is_dropped_and_may_be_deleted(cli, models):
    shutil.copy(models / "ngram.lm", "one.lm")
    shutil.copy(models / "ngram.lm", "two.lm")
    tuning = "tune", DEV / "lattices", "--ref", DEV / "text", "--lm", "one.lm", "--lm", "two.lm", "-j", 1
    errors = cli(*tuning, "-o", "tuned.toml").out.split("tuned")[1].split("(")[1].split()[0]
    weights = tomllib.loads(Path("tuned.toml").read_text())
    assert weights["version"] == 3
    assert [(model["weight"], model.get("dropped", False)) for model in weights["models"]] == [(1, False), (0, True)]
    Path("two.lm").unlink()
    cli("rescore", DEV / "lattices", "--weights", "tuned.toml", "-j", 1, "-o", "hyp")
    assert f" {errors} errors" in cli("wer", DEV / "text", "hyp").out
    cli(
        "rescore",
        DEV / "lattices",
        "--weights",
        "tuned.toml",
        "--lm",
        "one.lm",
        "--lm",
        "one.lm",
        "-j",
        1,
        "-o",
        "again",
    )
    assert len(Path("again").read_text().splitlines()) == 48


def test_the_model_that_chose_a_parsers_strings_is_never_dropped():
    def model(shape):
        return SimpleNamespace(needs=Needs(shape))

    weights = Weights(models=(WeightedModel(),) * 3)
    system = SimpleNamespace(models=[*map(model, (Shape.ANY, Shape.SPLIT, Shape.STRINGS))], guide=0)
    assert [_steers(system, weights, place) for place in range(3)] == [True, False, False]
    system.models[2] = model(Shape.SPLIT)
    assert not any(_steers(system, weights, place) for place in range(3))


def test_a_parser_skips_settled_words_and_still_decides_the_doubt(cli, models):
    words = next(line.split() for line in (DATA / "train.txt").read_text().splitlines() if len(line.split()) == 9)
    arcs = [f"{at} {at + 1} {word} 0,0," for at, word in enumerate(words)]
    Path("lat.txt").write_text("\n".join(["one", *arcs, f"7 8 {words[8]} 0,0,", f"{len(words)}", "", ""]))
    rescoring = (
        "rescore",
        "lat.txt",
        "--lm",
        models / "parser.lm",
        "--beam",
        99,
        "--lattice-beam",
        99,
        "--costs",
        "-",
        "-o",
        "hyp",
    )
    whole, skipped = (cli(*rescoring, *flags).out.split('"topdown": [')[1] for flags in ([], ["--skip-settled", 2]))
    assert Path("hyp").read_text().split()[1:] == words
    assert skipped.startswith("0.0, " * 5) and not skipped.startswith("0.0, " * 6) and not whole.startswith("0.0,")


def test_export_writes_what_a_set_would_and_so_does_the_plan(cli, models):
    rescoring = "rescore", *sorted((DEV / "lattices").iterdir())[:3], "--lm", models / "ngram.lm", "-j", 1
    cli(*rescoring, "--lattices-out", "set", "--export", "lat.1.gz")
    cli("export", "set", "-o", "lat.2.gz")
    first, second = (cli("info", f"lat.{job}.gz", "--json").out for job in (1, 2))
    assert first == second
    assert cli("best", "lat.1.gz", "--lm-scale", 9.5).out == cli(*rescoring).out
    assert "--output lat.3.gz" in cli(*rescoring, "--export", "lat.3.gz", "--plan").out


def test_small_files_are_left_to_the_workers():
    parts = list(read_parts([DEV / "lattices"], ReadOptions()))
    assert all(isinstance(part, Unread) for part in parts)
    assert [entry.id for entry in opened(parts)] == [
        entry.id for entry in read_entries([DEV / "lattices"], ReadOptions())
    ]


def test_pieces_keep_the_order_and_large_utterances_go_alone():
    entries = [Entry(str(at), "", None, size=size) for at, size in enumerate([9, 9, None, 9, 1 << 21, *[9] * 70])]
    assert [len(piece) for piece in pieces(entries, QUICK)] == [2, 1, 1, 1, 64, 6]
    assert [entry for piece in pieces(entries, QUICK) for entry in piece] == entries
    assert [
        len(piece)
        for piece in pieces(
            entries[:6], 1, {"0": "a", "1": "a", "4": "b", "5": "b"} | {name: name for name in "uvwxyz"}
        )
    ] == [2, 1, 1, 2]


def test_one_story_is_kept_until_stories_are_seen_to_alternate():
    made = []
    latest = _Latest(lambda story: made.append(story) or story.upper())
    assert [latest(story) for story in "aabbcc"] == list("AABBCC") and made == list("abc") and len(latest._kept) == 1
    assert [latest(story) for story in "abc" * 10] == list("ABC" * 10) and len(made) < 10


def test_confidences_learn_a_doubt_that_only_the_first_pass_shows():
    chance, lattices, references = np.random.default_rng(0), [], {}
    for number in range(500):
        gap, both = chance.uniform(0.1, 8), np.array([0, 0])
        wide = make_lattice(
            str(number),
            ["a", "b"],
            both,
            both + 1,
            np.arange(2),
            {"acoustic": np.array([0, gap])},
            0,
            [1],
            times=np.arange(2.0),
        )
        lattices.append(prune(determinize(wide), 0.0))
        references[str(number)] = ["a" if chance.random() < gap / 8 else "b"]
    decoding = tune_confidences(lattices, ErrorCounter(references, Units()), Decoding(), 1)
    right = np.array([words == ["a"] for words in references.values()])
    found = np.array([word_confidences(one, ("a",), decoding)[0][0] for one in lattices])
    assert found.mean() == pytest.approx(right.mean(), abs=0.01) and found[right].mean() > found[~right].mean() + 0.25
    assert len({word_confidences(one, ("a",), replace(decoding, confidence_weights={}))[0][0] for one in lattices}) == 1
