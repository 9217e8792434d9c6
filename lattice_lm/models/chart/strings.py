"""The best parses of distinct strings in the second stage's hypergraph."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import hot_kernel
from lattice_lm.models.chart.edges import NONE
from lattice_lm.models.chart.forest import ParseForest
from lattice_lm.models.chart.hypergraph import Costs, Hypergraph, inside_scores, outside_scores, own_cost

_PARSE = np.dtype([("cost", "f8"), ("string", "i8"), ("item", "i4"), ("first", "i4"), ("second", "i4")], align=True)
_ROUNDING = 1e-6
_PARSES_PER_ITEM = 16


class _Lists(NamedTuple):
    """Each item's best parse of each string, cheapest first. Parse 0 is the empty one, and the list of `NONE`."""

    parses: NDArray[Any]
    begin: Ints
    end: Ints
    signature: Ints
    """A random number for each arc's item. A path is a set of arcs, so their sum names a string."""


def best_parses(forest: ParseForest, graph: Hypergraph, costs: Costs, count: int, beam: float) -> list[Ints]:
    """Return the constituents of the best parse of up to `count` strings within `beam` of the best, best first.

    The search is exact, unless memory runs short: the beam is then narrowed.
    """
    inside = inside_scores(graph, costs, viterbi=True)
    if inside[0] == np.inf:
        return []
    outside, items = outside_scores(graph, costs, inside, viterbi=True), len(graph.order)
    arc = forest.arc[graph.constituent]
    numbers = np.random.default_rng(0).integers(-(2**63), 2**63, arc.max() + 1)
    parses = np.empty(_PARSES_PER_ITEM * items + 4096 * count, _PARSE)
    parses[0] = 0.0, 0, NONE, 0, 0
    bounds = np.zeros(items + 1, np.int64), np.ones(items + 1, np.int64)
    lists = _Lists(parses, *bounds, np.where(graph.is_whole & (arc != NONE), numbers[arc], 0))
    beam = min(beam, 1e4)
    while not _fill(graph, costs, inside[0] + beam + _ROUNDING - outside, lists, count):
        beam, count = beam / 2, count if beam > _ROUNDING else 1
    return [_constituents(graph, parses, parse) for parse in range(lists.begin[0], lists.end[0])]


def _constituents(graph: Hypergraph, parses: NDArray[Any], parse: int) -> Ints:
    found = np.empty(len(graph.order) + 1, np.int64)
    items = parses["item"][found[: _descend(parses, parse, found)]]
    return graph.constituent[items[graph.is_whole[items]]]


@hot_kernel
def _descend(parses: NDArray[Any], top: int, found: Ints) -> int:
    found[0], done, size = top, 0, 1
    while done < size:
        for part in (parses[found[done]].first, parses[found[done]].second):
            found[size] = part
            size += part != 0
        done += 1
    return size


@hot_kernel
def _fill(graph: Hypergraph, costs: Costs, bounds: Floats, lists: _Lists, count: int) -> bool:
    parses, end = lists.parses, 1
    for item in graph.order:
        begin, bound = end, bounds[item]
        if begin + count > len(parses):
            return False
        for place in range(graph.begin[item], graph.end[item]):
            step = graph.steps[place]
            own = costs.event[step.event] + own_cost(graph, costs, item)
            for first in range(lists.begin[step.first], lists.end[step.first]):
                for second in range(lists.begin[step.second], lists.end[step.second]):
                    cost = own + parses[first].cost + parses[second].cost
                    if cost >= bound:
                        break
                    string = parses[first].string + parses[second].string + lists.signature[item]
                    slot = begin
                    while slot < end and parses[slot].string != string:
                        slot += 1
                    if slot < end and parses[slot].cost <= cost:
                        continue
                    end += slot == end and end < begin + count
                    slot = min(slot, end - 1)
                    while slot > begin and parses[slot - 1].cost > cost:
                        parses[slot] = parses[slot - 1]
                        slot -= 1
                    parse = parses[slot]
                    parse.cost, parse.string, parse.item, parse.first, parse.second = cost, string, item, first, second
                    if end == begin + count:
                        bound = parses[end - 1].cost
        lists.begin[item], lists.end[item] = begin, end
    return True
