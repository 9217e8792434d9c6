import numpy as np
import pytest
from brute import all_paths, edit_distance, lattices, random_lattice
from hypothesis import given

from lattice_lm.decoding.consensus import confusion_network, consensus
from lattice_lm.lattice.fst.paths import best_hypothesis, choice_costs
from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.source.lists import hypotheses_lattice


def weighted_paths(lattice, scale):
    paths = list(all_paths(lattice))
    costs = np.array([lattice.total()[path].sum() for path in paths]) * scale / lattice.scales.lm
    weights = np.exp(costs.min() - costs)
    return list(zip(paths, weights / weights.sum(), strict=True))


@given(lattices)
def test_choice_costs_add_up_to_each_paths_posterior(lattice):
    costs = choice_costs(lattice)
    for path, weight in weighted_paths(lattice, 1.0):
        assert np.exp(-costs[path].sum()) == pytest.approx(weight, abs=1e-6)


@given(lattices)
def test_the_risk_is_exact_and_no_higher_than_the_best_paths(lattice):
    def risk(words):
        return sum(p * edit_distance(lattice.hypothesis(path).words, words) for path, p in weighted_paths(lattice, 0.3))

    result = consensus(lattice, 0.3)
    assert result.expected_errors == pytest.approx(risk(result.words), abs=1e-3)
    assert risk(result.words) <= risk(best_hypothesis(lattice).words) + 1e-4


def test_each_position_of_a_large_lattice_sums_to_one():
    result = consensus(random_lattice(3, states=40, extra_arcs=200), 0.5)
    assert result.network.sum(axis=1) == pytest.approx(1.0)


def test_the_consensus_need_not_be_a_path():
    rows = [("a x", 0.4), ("b y", 0.32), ("c y", 0.28)]
    lattice = hypotheses_lattice([ScoredWords(tuple(text.split()), {"acoustic": -np.log(p)}) for text, p in rows], "u")
    result = consensus(lattice)
    assert result.words == ("a", "y")
    assert result.posteriors == pytest.approx([0.4, 0.6])
    assert [[word for word, _ in slot] for slot in confusion_network(lattice, result)] == [["a", "b", "c"], ["y", "x"]]
    assert consensus(lattice, words=("a", "x")).posteriors == pytest.approx([0.4, 0.4])
