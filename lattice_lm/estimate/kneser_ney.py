"""Interpolated Kneser-Ney for any kind of event, stored in back-off form."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.estimate.counts import Counted, Events, LevelCounts, ShardCounts, count_of_counts, count_shard, shards
from lattice_lm.estimate.discounts import Discounts, fitted_discounts, formula_discounts
from lattice_lm.estimate.layout import Level, LevelCosts, TableWriter, slots_needed
from lattice_lm.estimate.packed import NEVER_COST
from lattice_lm.estimate.table import BackoffTable
from lattice_lm.jit import kernel
from lattice_lm.storage.spill import Spill


@dataclass(frozen=True)
class Smoothing:
    modified: bool = True
    """Three discounts a level as in Chen and Goodman, or else the one of Xu and Jelinek's equation 4."""
    cutoffs: tuple[int, ...] = ()
    """Events seen this often or less are left to the shorter context; one value for each symbol of context."""
    never: tuple[int, ...] = ()
    """Outcomes that cannot happen, such as the sentence start, and so get no share of the uniform floor."""


def kneser_ney(
    events: Events | Iterable[Events | Counted],
    outcome_count: int,
    smoothing: Smoothing = Smoothing(),
    heldout: Events | None = None,
    spill: Spill | None = None,
    discounts: Discounts | None = None,
) -> BackoffTable:
    """Estimate P(outcome | context), backing off by dropping the last symbol of the context.

    `events` may come as shards: rising, disjoint ranges of the first symbol. With `heldout`, the discounts are
    fitted to it instead of taken from `discounts` or the formulas. With `spill`, counts and the table live on disk.
    """
    if any(low > high for low, high in zip(smoothing.cutoffs, smoothing.cutoffs[1:], strict=False)):
        raise LatticeLMError("cut-offs must not fall as the order rises")
    spill = spill or Spill()
    root, spectrum, slots, symbol_count = np.zeros(outcome_count, np.int64), [], [], 0
    counted = spill.sequence()
    for shard_events in shards(events) if isinstance(events, Events) else events:
        shard = count_shard(shard_events, outcome_count, smoothing.cutoffs)
        root += shard.root
        spectrum.append(shard.count_of_counts)
        slots.append(slots_needed(shard.levels))
        if shard.levels:
            symbol_count = max(symbol_count, int(shard.levels[0].symbol.max(initial=-1)) + 1)
        counted.append(shard._replace(root=root[:0]))
    if not root.any():
        raise LatticeLMError("there is nothing to train on")
    base = np.ones(outcome_count)
    base[list(smoothing.never)] = 0.0
    base /= base.sum()
    discounts = discounts or formula_discounts(np.vstack([count_of_counts(root), sum(spectrum)]), smoothing.modified)
    if heldout is not None:
        discounts = fitted_discounts(discounts, counted, root, base, heldout)
    root_probability = _root_probability(root, base, discounts)
    root_costs = -np.log(np.maximum(root_probability, np.exp(-NEVER_COST)))
    writer = TableWriter(root_costs, symbol_count, np.sum(slots, axis=0), spill.array)
    for shard in counted.drain():
        writer.add(shard.levels, _shard_costs(shard, root_probability, discounts))
        spill.release()
    return writer.table


def _root_probability(counts: Ints, base: Floats, discounts: Discounts) -> Floats:
    kept = counts - np.append(0.0, discounts.discount[0])[np.minimum(counts, 3)]
    mass = counts.sum() + discounts.strength[0]
    return (kept + (mass - kept.sum()) * base) / mass


def _shard_costs(shard: ShardCounts, root_probability: Floats, discounts: Discounts) -> Sequence[LevelCosts]:
    outcomes = np.arange(len(root_probability), dtype=np.int32)
    lower = Level(outcomes[:0], outcomes[:0], np.array([0, len(outcomes)], np.int32), outcomes)
    probability, costs = root_probability, []
    for depth, (level, counts) in enumerate(zip(shard.levels, shard.counts, strict=True), 1):
        probability, share = _interpolate(
            level, counts, lower, probability, discounts.discount[depth], discounts.strength[depth]
        )
        costs.append(LevelCosts(-np.log(probability), -np.log(share)))
        lower = level
    return costs


@kernel
def _interpolate(
    level: Level, counts: LevelCounts, lower: Level, lower_probability: Floats, discount: Floats, strength: float
) -> tuple[Floats, Floats]:
    """Xu and Jelinek's equation 4: return each event's probability and each context's λ."""
    probability, share = np.empty(len(level.outcome)), np.empty(len(level.symbol))
    for node in range(len(level.symbol)):
        mass, kept = counts.total[node] + strength, 0.0
        for event in range(level.first_event[node], level.first_event[node + 1]):
            probability[event] = (counts.event[event] - discount[min(counts.event[event], 3) - 1]) / mass
            kept += probability[event]
        share[node] = 1.0 - kept
        low, end = np.int64(lower.first_event[level.parent[node]]), np.int64(lower.first_event[level.parent[node] + 1])
        for event in range(level.first_event[node], level.first_event[node + 1]):
            size = end - low
            while size > 1:  # a bisection without branches: the shorter context has every outcome of the longer
                half = size >> 1
                low += half * (lower.outcome[low + half] <= level.outcome[event])
                size -= half
            probability[event] += share[node] * lower_probability[low]
    return probability, share
