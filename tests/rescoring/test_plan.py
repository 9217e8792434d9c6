"""The plan of stages: its script against `rescore`, and its fast paths against what they stand for."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
from brute import random_lattice

import lattice_lm
from lattice_lm.cli.app import run
from lattice_lm.formats.entries import Entry
from lattice_lm.lattice.ops.intersect import tree_hypotheses
from lattice_lm.lattice.ops.split import split_to_tree, unfolded
from lattice_lm.models.loading import split_options, with_options
from lattice_lm.models.protocol import LanguageModel, Needs, Shape, Weighting
from lattice_lm.rescoring.optimize import optimize
from lattice_lm.rescoring.plan import rescoring_plan
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import WeightedModel, Weights
from lattice_lm.run.batch import Batch
from lattice_lm.text.vocabulary import Vocabulary

D = Path(__file__).parents[2] / "recipes/demo/data"
LATTICES = sorted(D.glob("test/lattices/*-0[12].slf.gz"))
PARSERS = ("topdown", "slm", "chart")
SYSTEMS = {
    "ngram": "--lm ngram.lm",
    "mbr": "--lm ngram.lm --mbr --ctm ctm",
    "forest": "--lm ngram.lm --lm forest.lm --mix log-linear",
    **{parser: f"--lm ngram.lm --lm {parser}.lm" for parser in PARSERS},
    "story": f"--lm story.lm --utt2story {D}/test/utt2story",
    "combined": f"--weights combined.toml --utt2story {D}/test/utt2story --ctm ctm",
}
COMBINED = """
unknown_penalty = 2
decoding = {mbr = true, posterior_scale = 0.7, confidence_slope = 0.8}
spelling = {word_map = {"it's" = "it is", uh = ""}}
models = [
    {path = "story.lm", weight = 0.3, settings = {documents = 2, select = "top"}},
    {path = "forest.lm", weight = 0.1},
    {path = "topdown.lm", weight = 0.3, settings = {beam = 5}},
    {path = "slm.lm", weight = 0.0},
    {path = "chart.lm", weight = 0.4},
    {path = "ngram.lm", weight = -0.1},
]
"""


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    folder, text, trees = tmp_path_factory.mktemp("models"), D / "train.txt", D / "heldout.trees.gz"
    commands = {
        "ngram": ["ngram", text, "--order", 3],
        "forest": ["ngram", text, "--order", 3, "--forest", 2, "--heldout", D / "heldout.txt", "-j", 1],
        "story": ["story", folder / "ngram.lm", "--collection", text],
        **{parser: [parser, trees, "--heldout", trees] for parser in PARSERS},
    }
    for name, words in commands.items():
        assert run(["train", *map(str, words), "-o", str(folder / f"{name}.lm")]) == 0
    (folder / "combined.toml").write_text(COMBINED)
    return folder


def run_script(script, **variables):
    return subprocess.run(["sh", "-c", script], env={**os.environ, **variables}, text=True, capture_output=True)


def run_in_process(cli, script, folder):
    """Do what the shell would, without starting Python for each stage."""
    quiet = script.replace("\nlattice-lm ", "\nrecord ")
    lines = run_script("record() { printf '%s\\037' \"$@\"; echo; }\n" + quiet, STAGES=str(folder)).stdout
    for line in lines.splitlines():
        cli(*line.split("\037")[:-1])


@pytest.mark.parametrize("system", SYSTEMS)
def test_the_script_gives_what_rescore_does(cli, models, monkeypatch, tmp_path, system):
    monkeypatch.chdir(models)
    command = ("rescore", *LATTICES, *SYSTEMS[system].split(), "--lm-scale", 9, "--word-penalty", 4, "-j", 1)
    script = cli(*command, "--plan", "-o", tmp_path / "hyp").out
    assert not (tmp_path / "hyp").exists()
    run_in_process(cli, script, tmp_path / "stages")
    ctm = [line.rsplit(" ", 1) for line in Path("ctm").read_text().splitlines()] if "ctm" in command else []
    assert (tmp_path / "hyp").read_text() == cli(*command).out
    for (words, confidence), line in zip(ctm, Path("ctm").read_text().splitlines() if ctm else [], strict=True):
        assert line.startswith(words) and float(line.split()[-1]) == pytest.approx(float(confidence), abs=0.01)


def test_a_shell_runs_the_script_whatever_the_names_and_goes_on_past_a_bad_utterance(cli, work):
    hyps = [{"text": "The rug sat.", "score": -1}, {"text": "The cat sat!", "score": -1.1}]
    (work / "it's $a list.jsonl").write_text(json.dumps({"id": "u", "hyps": hyps}))
    (work / "bad.slf").write_text("N=2 L=1\nI=0\nI=1\nJ=0 S=0 E=1 W=a a=nan\n")
    script = cli(
        "rescore",
        "it's $a list.jsonl",
        "bad.slf",
        "--lm",
        "tri.lm",
        "--lm-scale",
        1,
        "-j",
        1,
        "--plan",
        "-o",
        "my `hyp`",
    ).out
    assert run_script(script).returncode == 3
    assert (work / "my `hyp`").read_text() == "u The cat sat!\n"


class Counting(LanguageModel):
    """A kind of model that no other code knows of."""

    kind, vocabulary = "counting", Vocabulary(["the"])

    def __init__(self, needs):
        self.needs, self.groups = needs, []

    def weigh(self, lattice):
        if lattice.id == "bad":
            raise lattice_lm.LatticeLMError("no")
        return Weighting(lattice, lattice.is_word * 1.0)

    def weigh_many(self, lattices):
        self.groups.append(len(lattices))
        return super().weigh_many(lattices)


@pytest.mark.parametrize(
    ("shape", "between"),
    [
        (Shape.ANY, "score"),
        (Shape.SPLIT, "prune determinize prune minimize score split score"),
        (Shape.STRINGS, "prune determinize prune minimize score score combine"),
    ],
)
def test_what_a_model_needs_makes_the_plan(work, shape, between):
    weights = Weights(models=(WeightedModel("tri.lm", 0.5), WeightedModel("new", 0.5)))
    system = System.opened(weights, [lattice_lm.load_model("tri.lm"), Counting(Needs(shape))])
    commands = [stage.command()[0] for stage in rescoring_plan(system).stages]
    assert " ".join(commands) == f"import spell score {between} score combine"


def test_a_model_gets_groups_and_only_a_groups_bad_utterance_fails():
    model = Counting(Needs(Shape.COMPACT, group=3))
    batch = Batch.in_memory(
        Entry(name, name, lambda name=name: lattice_lm.make_list(["the"], id=name))
        for name in ("a", "b", "c", "d", "bad")
    )
    batch.strict = False
    plan = rescoring_plan(System.opened(Weights(models=(WeightedModel(),)), [model]))
    assert list(dict(batch.map(repr, plan))) == ["a", "b", "c", "d"]
    assert model.groups == [3, 2, 1, 1] and batch.failed == ["bad"]


def test_the_fast_path_keeps_the_best_path(models):
    plan = rescoring_plan(System.opened(Weights(9, 4, models=(WeightedModel(str(models / "ngram.lm")),))))
    for path in LATTICES:
        (lattice,) = lattice_lm.read_lattices(path)
        whole, short = plan(lattice), optimize(plan, best_path_only=True)(lattice)
        assert short.arc_count < whole.arc_count
        assert lattice_lm.nbest(short, 1)[0].words == lattice_lm.nbest(whole, 1)[0].words


@pytest.mark.parametrize("seed", range(10))
def test_unfolding_gives_the_tree_that_composition_does(seed):
    def paths(tree):
        return sorted((words, *np.round(list(scores.values()), 9)) for words, scores in tree_hypotheses(tree))

    fast, composed = unfolded(random_lattice(seed)), split_to_tree(random_lattice(seed))
    assert fast.is_tree and composed.is_tree and paths(fast) == paths(composed)


def test_settings_survive_the_command_line():
    settings = {"prompt": 'Calls of "Acme, Inc.", a=b', "beam": np.inf, "width": 3, "exact": True}
    assert split_options(with_options("m.lm", settings)) == ("m.lm", settings)


def test_a_score_is_replaced_only_when_told(cli, work):
    cli("score", "in", "--lm", "tri.lm", "-o", "set")
    before = (work / "set/ngram.far").read_bytes()
    for more in ((), ("-o", "other")):
        assert "--replace" in cli("score", "set", "--lm", "bi.lm", *more, status=1).err
    assert (work / "set/ngram.far").read_bytes() == before
    cli("score", "set", "--lm", "bi.lm", "--replace")
    assert (work / "set/ngram.far").read_bytes() != before
    cli("push", "set", "-o", "pushed")
    assert "is replaced" in cli("score", "pushed", "--lm", "tri.lm").err


def test_a_punctuated_list_is_scored_in_place(cli, work):
    hyps = [{"text": "The rug sat.", "score": -1}, {"text": "The cat sat!", "score": -1.1}]
    (work / "list.jsonl").write_text(json.dumps({"id": "u", "hyps": hyps}))
    cli("import", "list.jsonl", "-o", "set")
    cli("score", "set", "--lm", "tri.lm")
    assert cli("best", "set").out == "u The cat sat!\n"
