"""Scored dev lattices laid end to end, so that the errors at one setting of the weights take milliseconds."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import kernel
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.source.graphs import detached
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import Weights
from lattice_lm.tuning.errors import ErrorCounter
from lattice_lm.tuning.features import Features

_BASE = 0x2545F4914F6CDD1D
"""Of the polynomial that gives each string of each lattice a code."""


class Arcs(NamedTuple):
    """The arcs of all lattices, sorted by source."""

    source: Ints
    target: Ints
    word: Ints
    """An index into the words of all lattices, or −1."""
    first_state: Ints
    """Of each lattice, and lastly the number of states."""


class BestWays(NamedTuple):
    """The best way from each state to its lattice's end, or from the start to it."""

    cost: Floats
    arc: Ints
    """Its arc at that state, or −1."""
    code: Ints
    power: Ints
    """Towards the end, what multiplies the code of the words before."""


class TuningSet:
    def __init__(self, lattices: Sequence[Lattice], counter: ErrorCounter, system: System) -> None:
        self.lattices, self.counter = lattices, counter
        self.features = Features(lattices, system)
        self.lengths = np.array([len(counter.wanted(lattice.id)) for lattice in lattices])
        self._words = np.array([word for lattice in lattices for word in lattice.words], object)
        first_state = np.cumsum([0, *(lattice.state_count for lattice in lattices)])
        first_word = np.cumsum([0, *(len(lattice.words) for lattice in lattices)])
        self.lattice_of_arc = np.repeat(np.arange(len(lattices)), [lattice.arc_count for lattice in lattices])

        def shifted(field: str, first: Ints) -> Ints:
            values = np.concatenate([getattr(lattice, field) for lattice in lattices])
            return (values + first[self.lattice_of_arc]).astype(np.int32)

        is_word = np.concatenate([lattice.is_word for lattice in lattices])
        word = np.where(is_word, shifted("label", first_word), np.int32(-1))
        self.arcs = Arcs(shifted("source", first_state), shifted("target", first_state), word, first_state)
        self._detached = list(map(detached, lattices))  # a source remembers how words are spelt
        self._errors_of_code: dict[int, int] = {}

    def costs(self, weights: Weights) -> Floats:
        return self.features.costs(self.features.factors(weights), weights.mix)

    def errors(self, weights: Weights) -> int:
        return int(self.each(weights).sum())

    def each(self, weights: Weights) -> Ints:
        """Return each lattice's errors at these weights."""
        return self.errors_of_each(self.costs(weights))

    def errors_of_each(self, costs: Floats) -> Ints:
        """Return the errors of each lattice's best path."""
        after = best_ways_on(self.arcs, costs)
        first_arcs = after.arc[self.arcs.first_state[:-1]]
        starts = self.arcs.first_state[:-1]
        codes = (starts + 1) * after.power[starts] + after.code[starts]
        return self.errors_through(first_arcs, codes, np.full(len(after.arc), -1, np.int32), after.arc)

    def errors_through(self, arcs: Ints, codes: Ints, arc_before: Ints, arc_after: Ints) -> Ints:
        """Return the errors of the best path through each of `arcs`, whose strings have these codes."""
        known = self._errors_of_code
        new = np.flatnonzero([code not in known for code in codes.tolist()])
        path_arcs, starts = paths_through(self.arcs, arcs[new].astype(np.int32), arc_before, arc_after)
        word = self.arcs.word[path_arcs]
        words, ends = self._words[word[word >= 0]].tolist(), np.append(0, np.cumsum(word >= 0))[starts].tolist()
        for place, (code, at) in enumerate(zip(codes[new].tolist(), self.lattice_of_arc[arcs[new]], strict=True)):
            known[code] = self.counter(self._detached[at], words[ends[place] : ends[place + 1]])
        return np.array([known[code] for code in codes.tolist()], np.int64)


@kernel
def best_ways_on(arcs: Arcs, costs: Floats) -> BestWays:
    count = arcs.first_state[-1]
    ways = BestWays(
        np.full(count, np.inf), np.full(count, -1, np.int32), np.zeros(count, np.int64), np.ones(count, np.int64)
    )
    for first in arcs.first_state[1:]:
        ways.cost[first - 1] = 0.0
    for arc in range(len(costs) - 1, -1, -1):
        source, target, word = arcs.source[arc], arcs.target[arc], arcs.word[arc]
        if costs[arc] + ways.cost[target] <= ways.cost[source]:
            ways.cost[source], ways.arc[source] = costs[arc] + ways.cost[target], arc
            ways.code[source] = ways.code[target] + (word + 1) * ways.power[target]
            ways.power[source] = ways.power[target] * (_BASE if word >= 0 else 1)
    return ways


@kernel
def best_ways_in(arcs: Arcs, costs: Floats) -> BestWays:
    count = arcs.first_state[-1]
    ways = BestWays(
        np.full(count, np.inf), np.full(count, -1, np.int32), np.zeros(count, np.int64), np.ones(0, np.int64)
    )
    for first in arcs.first_state[:-1]:
        ways.cost[first], ways.code[first] = 0.0, first + 1
    for arc in range(len(costs)):
        source, target, word = arcs.source[arc], arcs.target[arc], arcs.word[arc]
        if ways.cost[source] + costs[arc] < ways.cost[target]:
            ways.cost[target], ways.arc[target] = ways.cost[source] + costs[arc], arc
            ways.code[target] = ways.code[source] * _BASE + word + 1 if word >= 0 else ways.code[source]
    return ways


def codes_through(arcs: Arcs, before: BestWays, after: BestWays) -> Ints:
    """Return the code of the string on the best path through each arc."""
    code = before.code[arcs.source]
    code = np.where(arcs.word >= 0, code * _BASE + arcs.word + 1, code)
    return code * after.power[arcs.target] + after.code[arcs.target]


@kernel
def paths_through(arcs: Arcs, middles: Ints, arc_before: Ints, arc_after: Ints) -> tuple[Ints, Ints]:
    """Return the arcs of the best path through each of `middles`, end to end, and where each path starts."""
    starts, middle_at = np.zeros(len(middles) + 1, np.int64), np.zeros(len(middles), np.int64)
    path = np.empty(0, np.int32)
    for is_filling in range(2):
        for number in range(len(middles)):
            place, arc = middle_at[number], arc_before[arcs.source[middles[number]]]
            if not is_filling:
                place = starts[number]
            while arc >= 0:
                place += -1 if is_filling else 1
                if is_filling:
                    path[place] = arc
                arc = arc_before[arcs.source[arc]]
            if not is_filling:
                middle_at[number] = place
            place, arc = middle_at[number], middles[number]
            while arc >= 0:
                if is_filling:
                    path[place] = arc
                place, arc = place + 1, arc_after[arcs.target[arc]]
            starts[number + 1] = place
        if not is_filling:
            path = np.empty(starts[-1], np.int32)
    return path, starts
