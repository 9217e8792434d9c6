import json
import shutil
from pathlib import Path

import pytest

from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.models.loading import load_model


@pytest.fixture
def run(cli, world):
    """Run a command line among the toy world's files, with `base.lm` trained."""
    shutil.copytree(world.folder, ".", dirs_exist_ok=True)
    world.background.save("base.lm")
    return lambda line, status=0: cli(*line.split(), status=status)


def test_a_saved_model_is_the_same_and_moves_with_its_background(run, world):
    run("adapt table triggers spoken foreign -o table")
    run("train story base.lm --collection foreign --table table --topics spoken --clusters 3 -o models/story.lm")
    Path("moved").mkdir()
    for name in ("models", "base.lm"):
        shutil.move(name, "moved")
    lattice = sentence_lattice(["sea1", "the", "law2"], "sea.0")
    models = load_model("moved/models/story.lm"), world.models["foreign"]
    loaded, made = (model.adapted(world.first_pass, world.utt2story).weigh(lattice).costs for model in models)
    assert loaded == pytest.approx(made)
    run("train ngram first-pass -o moved/base.lm")
    assert "has changed" in run("ppl text --lm moved/models/story.lm", status=1).err
    Path("moved/base.lm").unlink()
    assert "is missing" in run("ppl text --lm moved/models/story.lm", status=1).err


def test_the_story_settles_what_the_background_cannot(run):
    run("adapt table lsa spoken foreign --rank 20 -o lsa")
    run("adapt table align pairs -o lexicon")
    Path("settings.toml").write_text("cache_weight = 0\npassage_words = 0\n")
    run("train story base.lm --collection foreign --table lsa --table lexicon --config settings.toml -o story.lm")
    arcs = "".join(f"0 1 {topic}{number} 0,0,\n" for topic in ("sea", "farm", "law") for number in range(12))
    Path("lattices").write_text("".join(f"{name}.0\n{arcs}1 0,0,\n\n" for name in ("sea", "law")))
    stories = "--utt2story utt2story --first-pass first-pass -j 1"
    assert [line[:9] for line in run(f"rescore lattices --lm story.lm {stories}").out.splitlines()] == [
        "sea.0 sea",
        "law.0 law",
    ]
    adapted, static = (
        json.loads(run(f"ppl first-pass --ids --json --lm {lm}").out)["perplexity"]
        for lm in (f"story.lm {stories}", "story.lm -j 1")
    )
    assert adapted < 0.8 * static


def test_stories_and_their_curves_are_printed(run):
    run("train story base.lm --collection spoken -o story.lm")
    header, *rows = map(str.split, run("adapt stories first-pass --lm story.lm --utt2story utt2story").out.splitlines())
    assert header[:3] == ["story", "words", "nearest"]
    assert [(row[0], row[2].partition("-")[0]) for row in rows] == [(name, name) for name in ("sea", "farm", "law")]
    curve = run("adapt stories first-pass --lm story.lm --utt2story utt2story --ref first-pass --plot curve.svg").out
    assert [line.split()[1] for line in curve.splitlines() if "sea" in line] == ["1", "2", "5", "10", "20", "50", "60"]
    assert "<svg" in Path("curve.svg").read_text()


def test_a_shown_table_imports_again(run):
    run("adapt table triggers spoken foreign -o table")
    run("adapt show table --top 0 -o forward")
    run("adapt show table --top 0 --reverse -o backward")
    run("adapt table import forward backward -o again")
    first, second = (run(f"adapt show {name} SEA1 --reverse --top 1").out.split() for name in ("table", "again"))
    assert first[:2] == second[:2] == ["SEA1", "sea1"]
    assert float(first[2]) == pytest.approx(float(second[2]), rel=1e-3)


def test_unpaired_documents_are_named(run):
    run("adapt table lsa spoken foreign -o table")
    Path("queries").write_text("one\tsea1 sea2\ntwo\tlaw1\nwidow\tfarm1\n")
    Path("answers").write_text("orphan\tFARM1\ntwo\tLAW1\none\tSEA2 SEA1\n")
    outcome = run("adapt mates table queries answers --json")
    assert json.loads(outcome.out) == {"accuracy": 100.0, "pairs": 2, "missed": []}
    assert "queries: unpaired documents are left out: widow" in outcome.err
    assert "answers: unpaired documents are left out: orphan" in outcome.err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("adapt table lsa spoken -o out", "takes two files"),
        ("adapt table triggers spoken text -o out", "none are pairs"),
        ("adapt table triggers spoken foreign --min-count 9999 -o out", "would be empty"),
        ("adapt table lsa spoken foreign --rank 0 -o out", "'rank' must be at least 1"),
        ("adapt table align text -o out", "text:1: expected two sentences"),
        ("adapt table dictionary text -o out", "text:1: expected two words"),
        ("adapt show base.lm", "'translation table' is needed"),
        ("train story base.lm --collection foreign -o out", "need a --table"),
        ("train story base.lm -o base.lm", "another argument names this file"),
        ("train story story.lm -o out", "must be an n-gram"),
        ("ppl text --lm story.lm,mix=best", "'mix' must be one of"),
        ("ppl text --lm story.lm,weight=0.6,cache_weight=0.6", "leave a share"),
    ],
)
def test_mistakes_get_one_line(line, message, run):
    run("train story base.lm -o story.lm")
    assert message in run(line, status=1).err.splitlines()[-1]
    assert not Path("out").exists()
