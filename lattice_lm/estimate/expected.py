"""Kneser-Ney on fractional counts, for EM: each event happened with some probability, apart from the others.

Counts, discounts and continuation counts are replaced by their expectations. With probabilities of 1 it is Kneser-Ney.
"""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.counts import Events, count_of_counts, count_shard, pair_keys
from lattice_lm.estimate.discounts import Discounts, fitted_discounts, formula_discounts
from lattice_lm.estimate.kneser_ney import Smoothing
from lattice_lm.estimate.layout import Level, LevelCosts, TableWriter, slots_needed
from lattice_lm.estimate.packed import NEVER_COST
from lattice_lm.estimate.table import BackoffTable

_ALMOST_SURE = 1 - 1e-7


class ExpectedEvents(NamedTuple):
    """No context is cut short."""

    events: Events
    probability: Floats

    def drawn(self, seed: int) -> Events:
        """Return whole events with these expected counts, for the estimators that take no fractions."""
        kept = np.random.default_rng(seed).random(len(self.probability)) < self.probability
        return Events(self.events.contexts[kept], self.events.outcomes[kept])


class _Counts(NamedTuple):
    mean: Floats
    unseen: Floats
    """The probability of a count of 0."""
    discount: Floats


def _counts(group: Ints, probability: Floats, size: int, discount: Floats) -> _Counts:
    """Return what is expected of each group's number of events that happened."""
    probability = np.minimum(probability, _ALMOST_SURE)
    odds = probability / (1 - probability)
    mean, log_unseen, odds_sum, squares = (
        np.bincount(group, values, size).astype(np.float64)
        for values in (probability, np.log1p(-probability), odds, odds**2)
    )
    unseen = np.exp(log_unseen)
    once, twice = unseen * odds_sum, unseen * (odds_sum**2 - squares) / 2
    more = np.maximum(1 - unseen - once - twice, 0.0)
    return _Counts(mean, unseen, discount[0] * once + discount[1] * twice + discount[2] * more)


def _kept(counts: _Counts, context: Ints, strength: float) -> Floats:
    """Return each event's own part of its probability. A context that may not have occurred keeps less."""
    is_seen = -np.expm1(np.bincount(context, np.log(np.maximum(counts.unseen, 1e-300))))
    mass = np.bincount(context, counts.mean) / is_seen + strength
    return np.maximum(counts.mean - counts.discount, 0.0) / mass[context]


def _discounts(events: Events, base: Floats, smoothing: Smoothing, heldout: Events | None) -> Discounts:
    shard = count_shard(events, len(base))
    discounts = formula_discounts(np.vstack([count_of_counts(shard.root), shard.count_of_counts]), smoothing.modified)
    if heldout is None or not smoothing.modified:
        return discounts
    return fitted_discounts(discounts, [shard], shard.root, base, heldout)


def _contexts_of_events(level: Level) -> Ints:
    return np.repeat(np.arange(len(level.symbol)), np.diff(level.first_event))


def _event_numbers(level: Level, context: Ints, outcome: Ints) -> Ints:
    return np.searchsorted(pair_keys(_contexts_of_events(level), level.outcome), pair_keys(context, outcome))


def expected_kneser_ney(
    expected: ExpectedEvents, outcome_count: int, smoothing: Smoothing, heldout: Events | None = None, seed: int = 0
) -> BackoffTable:
    """The discounts are those of one draw of the events, fitted to `heldout` unless there is a single one."""
    (contexts, outcome), chance = expected
    base = np.ones(outcome_count)
    base[list(smoothing.never)] = 0.0
    base /= base.sum()
    discounts = _discounts(expected.drawn(seed), base, smoothing, heldout)
    levels, context = count_shard(expected.events, outcome_count).levels, np.zeros(len(outcome), np.int64)
    for level, symbol in zip(levels, contexts.T, strict=True):
        context = np.searchsorted(pair_keys(level.parent, level.symbol), pair_keys(context, symbol))

    # From the longest context down: an event counts in the shorter context if it was seen at all in the longer.
    kept, in_shorter = [], []
    for depth, level in reversed(list(enumerate(levels, 1))):
        in_shorter.append(_event_numbers(level, context, outcome))
        counts = _counts(in_shorter[-1], chance, len(level.outcome), discounts.discount[depth])
        kept.append(_kept(counts, owner := _contexts_of_events(level), discounts.strength[depth]))
        context, outcome, chance = level.parent[owner], level.outcome, 1 - counts.unseen
    in_shorter.append(outcome)
    counts = _counts(outcome, chance, outcome_count, discounts.discount[0])
    probability = _kept(counts, np.zeros(outcome_count, np.int64), discounts.strength[0])
    probability += (1 - probability.sum()) * base

    root_costs, costs = -np.log(np.maximum(probability, np.exp(-NEVER_COST))), []
    for level, own, shorter in zip(levels, reversed(kept), reversed(in_shorter), strict=False):
        share = 1 - np.bincount(owner := _contexts_of_events(level), own)
        probability = own + share[owner] * probability[shorter]
        costs.append(LevelCosts(-np.log(probability), -np.log(share)))
    writer = TableWriter(root_costs, int(levels[0].symbol.max()) + 1, slots_needed(levels))
    writer.add(levels, costs)
    return writer.table
