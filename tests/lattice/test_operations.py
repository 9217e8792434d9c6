import itertools
import logging

import numpy as np
import pytest
from brute import all_paths, check_order, edit_distance, lattices, random_lattice, string_costs
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.build import make_lattice, respell
from lattice_lm.lattice.fst.closest import closest_path
from lattice_lm.lattice.fst.paths import best_hypothesis, prefix_counts
from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.ops.combine import linear_mix, log_linear_mix
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.intersect import restrict
from lattice_lm.lattice.ops.minimize import minimize, push
from lattice_lm.lattice.ops.nbest import best_hypotheses, nbest_lattice
from lattice_lm.lattice.ops.prune import prune
from lattice_lm.lattice.ops.split import split, split_to_tree
from lattice_lm.lattice.source.graphs import remove_epsilons, source_of
from lattice_lm.lattice.source.lists import hypotheses_lattice

KEEPING_EVERY_STRING = {
    "remove epsilons": remove_epsilons,
    "determinize": lambda lattice: determinize(lattice, np.inf),
    "push": push,
    "minimize": minimize,
    "determinize and minimize": lambda lattice: minimize(determinize(lattice, np.inf)),
    "split": lambda lattice: split(lattice, 2),
    "selective split": lambda lattice: split(lattice, 3, 40, 0.05),
    "tree": split_to_tree,
    "list": lambda lattice: nbest_lattice(lattice, 10_000, "list"),
    "prefix tree": lambda lattice: nbest_lattice(lattice, 10_000, "tree"),
    "minimal list": lambda lattice: nbest_lattice(lattice, 10_000, "minimal"),
}


def assert_costs_kept(before, after):
    for words, scores in after.items():
        assert scores == pytest.approx(before[words], abs=0.01)


def ranked(costs):
    return sorted(costs, key=lambda words: costs[words]["total"])


def sausage(width, length):
    source = np.repeat(np.arange(length), width)
    costs = {"acoustic": np.random.default_rng(0).uniform(0, 1, len(source))}
    words = [f"w{index}" for index in range(width)]
    return make_lattice("u", words, source, source + 1, np.arange(len(source)) % width, costs, 0, np.array([length]))


@pytest.mark.parametrize("name", KEEPING_EVERY_STRING)
@given(lattices)
def test_every_string_keeps_every_score(name, lattice):
    result = KEEPING_EVERY_STRING[name](lattice)
    check_order(result)
    before, after = string_costs(lattice), string_costs(result)
    assert before.keys() == after.keys()
    assert_costs_kept(before, after)
    assert source_of(result).graph.times is not None


@given(lattices, st.floats(0, 4))
def test_pruning_keeps_exactly_the_arcs_of_paths_in_the_beam(lattice, beam):
    total = lattice.total()
    paths = [(total[path].sum(), path) for path in all_paths(lattice)]
    bound = min(paths)[0] + beam * lattice.scales.lm
    result = prune(lattice, beam)
    check_order(result)
    assert result.arc_count == len({arc for cost, path in paths if cost <= bound + 2e-3 for arc in path})
    before, after = string_costs(lattice), string_costs(result)
    assert_costs_kept(before, {words: after[words] for words in before if before[words]["total"] <= bound})


def test_pruning_to_a_size_keeps_the_best_path():
    lattice = sausage(5, 30)
    result = prune(lattice, np.inf, max_arcs=60)
    assert 55 <= result.arc_count <= 60
    assert best_hypothesis(result) == best_hypothesis(lattice)


@given(lattices, st.floats(0, 4))
def test_determinizing_under_a_beam(lattice, beam):
    result = determinize(lattice, beam)
    before, after = string_costs(lattice), string_costs(result)
    assert_costs_kept(before, after)
    bound = min(scores["total"] for scores in before.values()) + beam * lattice.scales.lm
    assert {words for words in before if before[words]["total"] <= bound} <= after.keys()
    assert prefix_counts(result)[-1] == len(after)


def test_the_state_cap_tightens_the_beam_and_says_so(caplog):
    lattice = random_lattice(1, states=30, extra_arcs=120)
    with caplog.at_level(logging.WARNING):
        result = determinize(lattice, np.inf, max_states=40)
    assert "beam tightened" in caplog.text
    assert best_hypothesis(result).words == best_hypothesis(lattice).words


def test_minimal_means_minimal_for_all_scores_together():
    def tree(last_other):
        rows = [("ac", 1, 0), ("ad", 2, 1), ("bc", 5, 0), ("bd", 6, last_other)]
        return hypotheses_lattice([ScoredWords(tuple(w), {"acoustic": a, "other": o}) for w, a, o in rows], "u")

    assert minimize(tree(1)).state_count == 4
    assert minimize(tree(2)).state_count == 5


@given(lattices, st.integers(1, 3))
def test_after_splitting_all_paths_into_a_state_end_alike(lattice, order):
    result, endings = split(lattice, order), {}
    for path in all_paths(result):
        for done in range(1, len(path)):
            ending = result.hypothesis(path[:done]).words[-order:]
            assert endings.setdefault(result.target[path[done - 1]], ending) == ending


def test_a_split_that_would_explode_is_refused_or_kept_to_its_budget():
    lattice = sausage(5, 30)
    assert split(lattice, 1).state_count == 5 * 30 + 2
    for explode in (lambda: split(lattice, 9, 5000), lambda: split_to_tree(lattice, 5000)):
        with pytest.raises(LatticeLMError, match="limit of 5,000"):
            explode()
    assert 4000 < split(lattice, 9, 5000, min_posterior=0).arc_count <= 5000


@given(lattices, st.integers(1, 6))
def test_best_strings(lattice, count):
    expected = ranked(string_costs(lattice))
    assert best_hypothesis(lattice).words == expected[0]
    assert [hypothesis.words for hypothesis in best_hypotheses(lattice, count)] == expected[:count]


@given(lattices)
def test_restricting_keeps_scores_on_their_arcs(lattice):
    before = string_costs(lattice)
    wanted = list(before)[::2]
    result = restrict(lattice, [*wanted, ("unheard",)])
    assert sorted(string_costs(result)) == sorted(wanted)
    assert_costs_kept(before, string_costs(result))
    assert set(result.scores["other"]) <= set(lattice.scores["other"])


@given(lattices)
def test_mixes(lattice):
    first, other = lattice.scores["first-pass"], lattice.scores["other"]
    weights = {"first-pass": 0.25, "other": 0.75}
    assert linear_mix(lattice, weights) == pytest.approx(-np.log(0.25 * np.exp(-first) + 0.75 * np.exp(-other)))
    assert log_linear_mix(lattice, weights) == pytest.approx(0.25 * first + 0.75 * other)
    with pytest.raises(LatticeLMError, match="whole paths only"):
        linear_mix(push(lattice), weights)


@given(lattices, st.lists(st.sampled_from("abcd"), max_size=6))
def test_the_closest_path_is_the_oracle(lattice, reference):
    costs = string_costs(lattice)
    expected = min(ranked(costs), key=lambda words: edit_distance(words, reference))
    closest = closest_path(lattice, reference)
    assert closest.errors == edit_distance(expected, reference)
    assert lattice.hypothesis(closest.path).words == expected


@given(lattices)
def test_respelling_can_drop_merge_and_divide_words(lattice):
    spelling = {"a": "", "b": "x y z", "c": "x"}
    result = respell(lattice, spelling.get)
    check_order(result)
    assert (result.times[result.source] <= result.times[result.target]).all()

    def paths(graph, spell):
        hypotheses = map(graph.hypothesis, all_paths(graph))
        return sorted((" ".join(map(spell, words)).split(), round(scores["other"], 6)) for words, scores in hypotheses)

    assert paths(result, str) == paths(lattice, spelling.get)


def test_untidy_graphs_give_the_clean_lattice():
    arcs = [(70, 5, 0, 1.0), (5, 9, 1, 2.0), (70, 9, 1, 4.0), (5, 33, 0, 0.0), (41, 9, 0, 0.0), (70, 9, 0, np.inf)]
    for shuffled in itertools.islice(itertools.permutations(arcs), 0, None, 97):
        source, target, word, cost = map(np.array, zip(*shuffled, strict=True))
        lattice = make_lattice("u", ["a", "b"], source, target, word, {"acoustic": cost}, 70, np.array([9]))
        check_order(lattice)
        assert {words: scores["total"] for words, scores in string_costs(lattice).items()} == {("a", "b"): 3, ("b",): 4}


@pytest.mark.parametrize(("target", "cost", "cause"), [([1, 0], 1.0, "cyclic"), ([1, 2], np.nan, "not a usable")])
def test_bad_graphs_are_refused(target, cost, cause):
    with pytest.raises(LatticeLMError, match=cause):
        scores = {"acoustic": np.array([1.0, cost])}
        make_lattice("u", ["a"], np.array([0, 1]), np.array(target), np.zeros(2, int), scores, 0, np.array([1]))
