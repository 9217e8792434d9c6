import itertools

import pytest
from brute import check_order, random_lattice, string_costs
from hypothesis import given
from hypothesis import strategies as st

from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.ops.recombine import recombine
from lattice_lm.lattice.source.lists import hypotheses_lattice


def listed(costs):
    rows = [
        ScoredWords(tuple(text.split()), {"acoustic": cost, "first-pass": 2 * cost}) for text, cost in costs.items()
    ]
    return hypotheses_lattice(rows, "u")


def acoustic(lattice):
    return {" ".join(words): scores["acoustic"] for words, scores in string_costs(lattice).items()}


def test_each_combination_costs_the_sum_of_its_edits():
    # An insertion at the start, a choice of three in the middle, and a deletion at the end.
    slots = [{"": 0, "oh": 1}, {"the": 0}, {"cat": 0, "bat": 0.5, "big rat": 2}, {"sat": 0}, {"down": 0, "": 4}]
    choices = [list(slot.items()) for slot in slots]
    everything, single = {}, {}
    for choice in itertools.product(*choices):
        text = " ".join(word for word, _ in choice if word)
        everything[text] = 100 + sum(cost for _, cost in choice)
        if sum(cost > 0 for _, cost in choice) < 2:
            single[text] = everything[text]
    widened = recombine(listed(single))
    assert (len(single), len(everything)) == (5, 12)
    assert acoustic(widened) == pytest.approx(everything)
    assert all(
        scores["first-pass"] == pytest.approx(2 * scores["acoustic"]) for scores in string_costs(widened).values()
    )


def test_edits_seen_only_together_share_their_cost():
    assert acoustic(recombine(listed({"a x b": 1, "c x d": 4}))) == pytest.approx(
        {"a x b": 1, "c x d": 4, "a x d": 2.5, "c x b": 2.5}
    )


def test_neighbouring_edits_are_not_combined():
    costs = {"a b c": 0, "x b c": 1, "a y c": 2}
    assert acoustic(recombine(listed(costs))) == pytest.approx(costs)


@given(st.dictionaries(st.text("abc", max_size=6).map(" ".join), st.floats(0, 9), min_size=1, max_size=6))
def test_listed_strings_keep_their_scores(costs):
    widened = recombine(listed(costs))
    check_order(widened)
    after = acoustic(widened)
    assert {text: after[text] for text in costs} == pytest.approx(costs, abs=1e-4)


def test_a_lattice_is_left_as_it_is(caplog):
    lattice = random_lattice(3)
    assert recombine(lattice) is lattice
    assert "only N-best lists" in caplog.text
