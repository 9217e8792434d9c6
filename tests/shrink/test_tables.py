"""Packed tables and forests, against the ordinary ones that they were made of."""

import itertools

import numpy as np
import pytest

from lattice_lm.estimate import packed
from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import (
    Estimator,
    event_costs,
    locate,
    located_probabilities,
    new_place,
    root_probabilities,
    train_estimator,
)
from lattice_lm.estimate.forest.train import Growth
from lattice_lm.estimate.kneser_ney import kneser_ney
from lattice_lm.estimate.layout import table_levels
from lattice_lm.estimate.shrink.coding import GRADES
from lattice_lm.estimate.shrink.forests import graded_tree, packed_forest
from lattice_lm.estimate.shrink.tables import packed_size, packed_table
from lattice_lm.estimate.shrink.worth import graded
from lattice_lm.estimate.table import cost, distribution
from lattice_lm.estimate.unpack import unpacked


def sample(seed, outcomes, symbols, size=4000):
    """Zipf's law gives long lists and short ones. The outcome leans on the first two symbols."""
    random = np.random.default_rng(seed)
    contexts = ((random.zipf(1.3, (size, 3)) - 1) % symbols).astype(np.int32)
    noise = (random.zipf(1.5, size) - 1) * (random.random(size) < 0.7)
    return Events(contexts, ((contexts[:, 0] * 7 + contexts[:, 1] % 3 + noise) % outcomes).astype(np.int32))


def every_cost(table, contexts, outcomes):
    costs = np.empty((len(contexts), outcomes))
    for context, row in zip(contexts, costs, strict=True):
        distribution(table, context, row)
    return costs


def grade_keeping(grades, share):
    return 1 if share == 1 else GRADES if share == 0 else int(np.quantile(grades[grades > 0], 1 - share))


@pytest.mark.parametrize(("outcomes", "symbols"), [(3, 5), (40, 300), (70_000, 70_000)])
@pytest.mark.parametrize("share", [1, 0.5, 0.1, 0])
def test_sums_to_one_and_every_look_up_agrees(outcomes, symbols, share):
    events, others = sample(0, outcomes, symbols), sample(1, outcomes, symbols, 40)
    if symbols > 1 << 16:
        events.contexts[::3] += 66_000
        events.outcomes[::5] = outcomes - 1 - events.outcomes[::5]
    worth = graded(kneser_ney(events, outcomes), False)
    grade = grade_keeping(worth.event_grade, share)
    small, asked = (
        packed_table(worth, grade),
        Events(*(np.concatenate([a[:40], b]) for a, b in zip(events, others, strict=True))),
    )
    assert small.nodes.nbytes + small.events.nbytes == packed_size(worth, grade)
    costs = every_cost(small, asked.contexts, outcomes)
    assert np.exp(-costs).sum(axis=1) == pytest.approx(1, abs=4e-4)
    own = costs[np.arange(80), asked.outcomes]
    assert batch_costs(small, *asked) == pytest.approx(own)
    assert [cost(small, *event) for event in zip(*asked, strict=True)] == pytest.approx(own)
    assert batch_costs(unpacked(small), *asked) == pytest.approx(own, abs=1e-5)
    if share == 1:
        exact = every_cost(worth.table, asked.contexts, outcomes)
        assert (np.exp(-exact) * (costs - exact)).sum(axis=1).max() < 0.01


def test_what_is_kept_matters_more_than_what_is_dropped():
    table, held = kneser_ney(sample(0, 40, 300, 20_000), 40), sample(1, 40, 300)
    worth = graded(table, False)
    losses = [
        batch_costs(packed_table(worth, grade_keeping(worth.event_grade, share)), *held).mean() for share in (1, 0.3, 0)
    ]
    assert losses[0] == pytest.approx(batch_costs(table, *held).mean(), abs=0.005)
    assert losses[1] - losses[0] < 0.1 * (losses[2] - losses[0])


def test_an_events_worth_is_the_relative_entropy_of_dropping_it():
    events = sample(0, 12, 1, 300)
    worth = graded(kneser_ney(Events(events.contexts[:, :1], events.outcomes % 8), 12), False)
    own, shorter = (np.exp(-every_cost(worth.table, [np.int32(context)], 12)[0]) for context in ([0], []))
    slots = [slot for slot in range(12, len(worth.table.events)) if worth.table.events[slot]["symbol"] >= 0]
    listed, entropies = worth.table.events["symbol"][slots], []
    for dropped in listed:
        kept = np.isin(np.arange(12), listed) & (np.arange(12) != dropped)
        pruned = np.where(kept, own, shorter * own[~kept].sum() / shorter[~kept].sum())
        entropies.append(own @ np.log(own / pruned))
    grades = worth.event_grade[slots].astype(float)
    assert (grades - grades[0]) / 100 == pytest.approx(np.log(entropies) - np.log(entropies[0]), abs=0.02)


def test_an_ngram_keeps_the_contexts_that_a_search_passes_through():
    words = np.random.default_rng(0).integers(0, 6, 5000, np.int32)
    for at in range(3, len(words), 4):  # so that only the longest contexts tell anything
        words[at] = words[at - 3 : at].sum() % 6
    events = Events(np.column_stack([np.roll(words, back) for back in (1, 2, 3)]), words)
    for is_ngram in (True, False):
        worth = graded(kneser_ney(events, 30), is_ngram)
        levels = table_levels(unpacked(packed_table(worth, grade_keeping(worth.event_grade, 0.02))))
        contexts = {tuple(context) for _, rows, _ in levels for context in rows.tolist()}
        assert all(context[1:] in contexts for context in contexts) == is_ngram


def test_a_search_finds_each_item_of_a_packed_list():
    for width, count in itertools.product((1, 2, 3, 4), range(9)):
        symbols = [3 + 20 * at << 8 * (width - 1) >> 1 for at in range(count)]
        data = np.frombuffer(bytearray(b"".join(s.to_bytes(width, "little") for s in symbols) + bytes(4)), np.uint8)
        for symbol in {0, *symbols, *(s + 1 for s in symbols)}:
            assert packed.find_sorted(data, 0, count, width, symbol) == (
                symbols.index(symbol) if symbol in symbols else -1
            )


@pytest.mark.parametrize("share", [1, 0.3, 0])
def test_a_packed_forest_sums_to_one_and_packs_again(share):
    events, held = sample(0, 40, 300), sample(1, 40, 300, 500)
    whole = train_estimator(events, 40, heldout=held, growth=Growth(3, jobs=1))
    root = root_probabilities(whole)
    trees = [graded_tree(whole.forest, number, root) for number in range(3)]
    grade = grade_keeping(trees[0].grade, share)
    small = Estimator(packed_table(graded(whole.table, False), 1), packed_forest(trees, grade))
    assert sum(part.nbytes for part in small.forest) == sum(tree.size(grade) for tree in trees)
    place, probabilities, costs = new_place(small, 3), np.empty(40), event_costs(small, *held)
    for context, outcome, own in list(zip(*held, costs, strict=True))[:50]:
        locate(small, context, place)
        located_probabilities(small, place, root, probabilities)
        assert probabilities.sum() == pytest.approx(1, abs=5e-4)
        assert -np.log(probabilities[outcome]) == pytest.approx(own, abs=1e-4)
    again = small._replace(forest=packed_forest([graded_tree(small.forest, number, root) for number in range(3)], 1))
    assert event_costs(again, *held) == pytest.approx(costs, abs=1e-4)
    if share == 1:
        assert costs.mean() == pytest.approx(event_costs(whole, *held).mean(), abs=0.01)
