"""The chart parser as a language model, a stage and a command."""

import json
import math
import pickle

import numpy as np
import pytest
from brute import check_order, random_lattice, string_costs

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.build import sentence_lattice
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.minimize import minimize, push
from lattice_lm.lattice.ops.nbest import nbest_lattice
from lattice_lm.lattice.source.lists import hypotheses_lattice
from lattice_lm.models.loading import load_model

WORDS = ["a", "b", "c", "the", "a's"]


def weighed(model, lattice):
    result, costs = model.weigh(lattice)
    check_order(result)
    return string_costs(result.with_score("chart", costs))


def test_strings_keep_their_old_scores_and_the_best_one_is_among_them(model):
    lattice = random_lattice(3, 9, 14, ["", *WORDS], offset=3000.0)
    old, new = string_costs(lattice), weighed(model.configured({"strings": 5}), lattice)
    assert 5 <= len(new) <= 6 < len(old)
    assert best_hypothesis(lattice).words in new
    for words, scores in new.items():
        assert scores.pop("chart") > 0
        assert scores == pytest.approx(old[words])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("settings", [{}, {"guided": False, "attention": 0}])
def test_pushing_changes_nothing(model, seed, settings):
    narrow = model.configured({"least_pops": 5, "attention": 3, "beam": 4.0, **settings})
    lattice = determinize(random_lattice(seed, 9, 14, WORDS), math.inf)
    before, after = narrow.rescored(lattice), narrow.rescored(push(lattice))
    assert before.edges == after.edges
    assert before.costs == pytest.approx(after.costs)


def two_strings(margin, score):
    strings = {"the a b the a c a": 0.0, "the a b the big big a": margin}
    costs = [ScoredWords(tuple(text.split()), {"acoustic": 0.0, score: cost}) for text, cost in strings.items()]
    return minimize(hypotheses_lattice(costs, "two"))


def test_attention_shifting_covers_arcs_that_over_parsing_left_out(model):
    hasty = model.configured({"overparse": 1.0, "least_pops": 0, "beam": 12.0, "lattice_beam": 12.0})
    lattice = two_strings(5.0, "first-pass")
    assert len(hasty.configured({"attention": 0}).rescored(lattice).costs) == 1
    assert len(hasty.rescored(lattice).costs) == 2


@pytest.mark.parametrize(("margin", "last_words"), [(20.0, ("c", "a")), (-20.0, ("big", "a"))])
def test_only_a_guided_search_heeds_the_lattices_language_model(model, margin, last_words):
    one = model.configured({"strings": 1, "lattice_beam": math.inf})
    assert [words[-2:] for words in one.rescored(two_strings(margin, "first-pass")).costs] == [last_words]
    plain = one.configured({"guided": False})
    assert (
        plain.rescored(two_strings(margin, "first-pass")).costs == plain.rescored(two_strings(0.0, "first-pass")).costs
    )


def test_a_lattice_needs_fewer_edges_than_its_strings_one_by_one(model):
    lattice = nbest_lattice(random_lattice(1, 12, 20, WORDS), 20, "minimal")
    together, apart = model.rescored(lattice), model.configured({"one_by_one": True}).rescored(lattice)
    assert len(apart.costs) == 20
    assert 2 * together.edges < apart.edges


@pytest.mark.parametrize("edges", [1, 30])
def test_when_the_budget_runs_out_the_best_path_is_kept_with_a_warning(model, caplog, edges):
    lattice = random_lattice(2, 12, 20, WORDS, utterance="hard")
    strings = weighed(model.configured({"edges": edges}), lattice)
    assert list(strings) == [best_hypothesis(lattice).words]
    assert math.isfinite(strings[best_hypothesis(lattice).words]["chart"])
    assert "hard: no parse within" in caplog.text


def test_every_budget_gives_an_answer(model):
    lattice = random_lattice(2, 10, 16, WORDS)
    counts = [len(weighed(model.configured({"edges": edges}), lattice)) for edges in (100, 300, 600, 1200, 5000)]
    assert 1 <= counts[0] < counts[-1]


@pytest.mark.parametrize("text", ["the", "the the the the", "'s zebra <s> big", "the a b " * 150])
def test_any_sentence_has_a_tree_and_a_cost(model, text):
    words = text.split()
    tree, costs = model.parse(words), next(model.sentence_costs([words]))
    assert tree.label == "TOP"
    assert tree.words() == words
    assert len(costs) == len(words) + 1
    assert 0 < costs.sum() < math.inf


def test_a_sentence_is_a_lattice_with_one_path(model):
    words = ["the", "a's", "b", "zebra"]
    lattice = sentence_lattice(words)
    result, costs = model.weigh(lattice)
    assert result is lattice
    assert costs == pytest.approx(next(model.sentence_costs([["the", "a", "'s", "b", "<unk>"]]))[1:])


def test_working_memory_does_not_travel_to_a_cluster(model):
    cost = next(model.sentence_costs([["a", "b"]]))
    sent = pickle.dumps(model)
    assert len(sent) < 1_000_000
    assert next(pickle.loads(sent).sentence_costs([["a", "b"]])) == pytest.approx(cost)


def test_an_empty_best_path_stays(model):
    strings = [ScoredWords((), {"acoustic": 0.0}), ScoredWords(("a",), {"acoustic": 1.0})]
    assert list(weighed(model, hypotheses_lattice(strings, "silence"))) == [()]


@pytest.mark.parametrize("viterbi", [False, True])
def test_parse(model, viterbi):
    tree = model.configured({"viterbi": viterbi}).parse(["the", "a", "b", "the", "big", "big", "a"])
    assert str(tree) == "(TOP (S (NP (DT the) (NN a)) (VP (VB b) (NP (DT the) (JJ big) (JJ big) (NN a)))))"


@pytest.mark.parametrize("settings", [{"beam": -1}, {"edges": 0}, {"eta": 0}, {"width": 3}, {"strings": 1.5}])
def test_bad_settings_are_named(model, settings):
    with pytest.raises(LatticeLMError, match=next(iter(settings))):
        model.configured(settings)


def test_commands(cli, tmp_path, treebank, model):
    cli("train", "chart", treebank[0], "--heldout", treebank[1], "-o", "chart.lm")
    (tmp_path / "text").write_text("the a b\nb c a\n")
    cost = sum(costs.sum() for costs in model.sentence_costs([["the", "a", "b"], ["b", "c", "a"]]))
    printed = json.loads(cli("ppl", "text", "--lm", "chart.lm", "--json", "-j", 1).out)
    assert printed["perplexity"] == pytest.approx(np.exp(cost / 8), rel=1e-3)
    assert cli("parse", "text", "--lm", "chart.lm,beam=3", "-j", 1).out.startswith("(TOP (S (NP (DT the) (NN a))")
    assert "--heldout" in cli("train", "chart", treebank[0], "--forest", 2, "-o", "forest.lm", status=1).err


@pytest.mark.parametrize("trees", ["(TOP (NN a))", "(TOP (NP (NP (NN a))))", "(TOP (A (B (A (X a) (X b)))) (X b))"])
def test_one_tree_is_enough_to_train_on(cli, tmp_path, trees):
    (tmp_path / "trees").write_text(trees)
    cli("train", "chart", "trees", "-o", "chart.lm")
    tiny = load_model("chart.lm")
    assert tiny.parse(["a", "b", "z"]).words() == ["a", "b", "z"]
    assert 0 < next(tiny.sentence_costs([["a", "z"]])).sum() < math.inf
