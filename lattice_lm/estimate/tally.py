"""Events that come in blocks, with equal ones merged, so that neither all events nor a common context fill memory."""

from collections.abc import Iterable, Iterator

import numpy as np

from lattice_lm.arrays import Ints, group_starts
from lattice_lm.estimate.counts import Counted, Events, shard_bounds
from lattice_lm.jit import hot_kernel
from lattice_lm.jit.intrinsics import prefetch
from lattice_lm.storage.spill import Spill

_AHEAD = 16


class Tally:
    """Takes blocks in any order, and gives shards: rising, disjoint ranges of the first symbol."""

    def __init__(self, blocks: Iterable[Events] = (), spill: Spill | None = None) -> None:
        self.spill = spill or Spill()
        self._blocks, self._frequency = self.spill.sequence(), np.zeros(1, np.int64)
        for block in blocks:
            self.add(block)

    def add(self, block: Events) -> None:
        counted = merged(Counted(block.contexts.copy(), block.outcomes.copy(), np.ones(len(block.outcomes), np.int32)))
        frequency = np.bincount(counted.contexts[:, 0] + 1, minlength=len(self._frequency))
        frequency[: len(self._frequency)] += self._frequency
        self._frequency = frequency
        self._blocks.append(counted)

    def shards(self, last_time: bool = False) -> Iterator[Counted]:
        bounds = shard_bounds(self._frequency)
        count, pieces = len(bounds) - 1, self.spill.sequence()
        shard_of_symbol = np.repeat(np.arange(count, dtype=np.uint16), np.diff(bounds))
        for block in self._blocks.drain() if last_time else self._blocks:
            shard_of_row = shard_of_symbol[block.contexts[:, 0] + 1]
            for rows in np.split(np.argsort(shard_of_row, kind="stable"), group_starts(shard_of_row, count)[1:-1]):
                pieces.append(Counted(*(column[rows] for column in block)))
        for shard in range(count):
            yield merged(joined(pieces.drain(shard, count)))


def joined(parts: Iterable[Counted]) -> Counted:
    return Counted(*map(np.concatenate, zip(*parts, strict=True)))


def merged(events: Counted) -> Counted:
    """Add up the counts of equal events. The arrays that are given are spoilt."""
    contexts, outcomes, counts = (np.ascontiguousarray(column, np.int32) for column in events)
    slots = np.full(1 << (3 * len(counts) // 2).bit_length(), -1, np.int32)
    size = _merge(Counted(contexts, outcomes, counts), slots)
    return Counted(contexts[:size].copy(), outcomes[:size].copy(), counts[:size].copy())


@hot_kernel
def _digest(events: Counted, row: int) -> int:
    digest = np.int64(events.outcomes[row])
    for column in range(events.contexts.shape[1]):
        digest = (digest ^ digest >> 32) * 0x3C6EF372FE94F82B + events.contexts[row, column]
    return (digest ^ digest >> 32) * 0x3C6EF372FE94F82B >> 28  # type: ignore[return-value]


@hot_kernel
def _merge(events: Counted, slots: Ints) -> int:
    (contexts, outcomes, counts), size, mask = events, 0, len(slots) - 1
    for row in range(len(counts)):
        prefetch(slots, _digest(events, min(row + _AHEAD, len(counts) - 1)) & mask)
        slot = _digest(events, row) & mask
        while slots[slot] >= 0:
            other = slots[slot]
            differs = outcomes[other] ^ outcomes[row]
            for column in range(contexts.shape[1]):
                differs |= contexts[other, column] ^ contexts[row, column]
            if not differs:
                counts[other] += counts[row]
                break
            slot = (slot + 1) & mask
        if slots[slot] < 0:
            for column in range(contexts.shape[1]):
                contexts[size, column] = contexts[row, column]
            slots[slot], outcomes[size], counts[size] = size, outcomes[row], counts[row]
            size += 1
    return size
