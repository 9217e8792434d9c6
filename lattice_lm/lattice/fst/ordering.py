"""Compiled passes that give what OpenFst would: a graph trimmed and sorted, its distances and its best path."""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import hot_kernel, kernel

_UNSEEN, _OPEN, _DEAD, _ALIVE = range(4)


class Ordered(NamedTuple):
    """With no arcs if the graph has a cycle, no path, bad costs, sparse states or repeated ends."""

    arcs: Ints
    """Indices into the given arcs and then the finals."""
    source: Ints
    target: Ints
    old_source: Ints


class _Graph(NamedTuple):
    first: Ints
    arcs: Ints
    target: Ints
    """States are numbered without gaps, and the last is the end."""


@kernel
def ordered_arcs(source: Ints, target: Ints, finals: Ints, start: int, costs: Floats, largest_cost: float) -> Ordered:
    """`costs` has a row for each score, over the arcs and then the finals."""
    count, none = len(source) + len(finals), np.empty(0, np.int32)
    dense, old_source = np.zeros(4 * count + 1024, np.int32), np.empty(count, np.int32)
    end = _number_states(source, target, finals, start, dense, old_source)
    if end <= 0:
        return Ordered(none, none, none, none)
    graph = _Graph(np.zeros(end + 3, np.int32), np.empty(count, np.int32), np.full(count, end, np.int32))
    for arc in range(len(target)):
        graph.target[arc] = dense[target[arc]]
    number, by_number = np.empty(end + 1, np.int32), np.empty(end + 1, np.int32)
    if not _group(graph, old_source, dense, costs, largest_cost, number):
        return Ordered(none, none, none, none)
    kept = _given_order(graph, dense[start], number, by_number)
    if kept == 0:
        kept = _depth_first_order(graph, dense[start], number, by_number, np.empty((3, end + 1), np.int32))
    made = Ordered(
        np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32), np.empty(count, np.int32)
    )
    size = 0
    for new in range(kept):
        for place in range(graph.first[by_number[new]], graph.first[by_number[new] + 1]):
            arc = graph.arcs[place]
            if number[graph.target[arc]] >= 0:
                made.arcs[size], made.source[size], made.target[size] = arc, new, number[graph.target[arc]]
                made.old_source[size], size = old_source[arc], size + 1
    return Ordered(made.arcs[:size], made.source[:size], made.target[:size], made.old_source[:size])


@hot_kernel
def _number_states(source: Ints, target: Ints, finals: Ints, start: int, dense: Ints, old_source: Ints) -> int:
    """Number the states that occur, and return how many they are, or 0."""
    largest = start
    if not 0 <= start < len(dense):
        return 0
    dense[start] = 1
    for arc in range(len(old_source)):
        begin = source[arc] if arc < len(source) else finals[arc - len(source)]
        end = target[arc] if arc < len(source) else begin
        if min(begin, end) < 0 or max(begin, end) >= len(dense):
            return 0
        old_source[arc], dense[begin], dense[end], largest = begin, 1, 1, max(largest, begin, end)
    count = 0
    for state in range(largest + 1):
        dense[state], count = count, count + dense[state]
    return count


@hot_kernel
def _group(graph: _Graph, old_source: Ints, dense: Ints, costs: Floats, largest_cost: float, has_end: Ints) -> bool:
    """Sort the arcs of finite cost by source. An arc that is left out gets the target −1."""
    end = len(has_end) - 1
    for state in range(end):
        has_end[state] = False
    for arc in range(len(old_source)):
        for score in range(len(costs)):
            if costs[score, arc] == np.inf:
                graph.target[arc] = -1
            elif not abs(costs[score, arc]) <= largest_cost:
                return False
        state = dense[old_source[arc]]
        if graph.target[arc] == end:
            if has_end[state]:
                return False
            has_end[state] = True
        graph.first[state + 2] += graph.target[arc] >= 0
    for state in range(end + 1):
        graph.first[state + 2] += graph.first[state + 1]
    for arc in range(len(old_source)):
        if graph.target[arc] >= 0:
            graph.arcs[graph.first[dense[old_source[arc]] + 1]] = arc
            graph.first[dense[old_source[arc]] + 1] += 1
    return True


@hot_kernel
def _given_order(graph: _Graph, start: int, number: Ints, by_number: Ints) -> int:
    """The twin of `build._given_order`. Return the number of states, or 0."""
    end, inner, forwards, backwards = len(number) - 1, 0, start == 0, True
    for state in range(end + 1):
        number[state] = 0
    for state in range(end):
        for place in range(graph.first[state], graph.first[state + 1]):
            target = graph.target[graph.arcs[place]]
            number[target], inner = 1, inner + (target != end)
            forwards &= target > state
            backwards &= target == end or target < state
        if graph.first[state] == graph.first[state + 1]:
            return 0
    for state in range(end + 1):
        if number[state] == 0 and state != start:
            return 0
    forwards &= inner == end - 1
    if not (forwards or (backwards and start == end - 1)):
        return 0
    for state in range(end + 1):
        number[state] = by_number[state] = state if forwards or state == end else start - state
    return end + 1


@hot_kernel
def _depth_first_order(graph: _Graph, start: int, number: Ints, by_number: Ints, scratch: Ints) -> int:
    """Number the states of complete paths in the reverse of the order in which a search leaves them."""
    end, status, stack, cursor = len(number) - 1, scratch[0], scratch[1], scratch[2]
    for state in range(end + 1):
        status[state], number[state], cursor[state] = _UNSEEN, -1, graph.first[state]
    stack[0], status[start], depth, kept = start, _OPEN, 0, 0
    while depth >= 0:
        state = stack[depth]
        if cursor[state] < graph.first[state + 1]:
            target = graph.target[graph.arcs[cursor[state]]]
            cursor[state] += 1
            if status[target] == _OPEN:
                return 0
            if status[target] == _UNSEEN:
                depth += 1
                stack[depth], status[target] = target, _OPEN
            continue
        is_alive, depth = state == end, depth - 1
        for place in range(graph.first[state], graph.first[state + 1]):
            is_alive |= status[graph.target[graph.arcs[place]]] == _ALIVE
        status[state] = _ALIVE if is_alive else _DEAD
        number[state], kept = kept if is_alive else -1, kept + is_alive
    for state in range(end + 1):
        if number[state] >= 0:
            number[state] = kept - 1 - number[state]
            by_number[number[state]] = state
    return kept


@hot_kernel
def fill_distances_to_end(source: Ints, target: Ints, costs: Floats, to_end: Floats) -> None:
    to_end[-1] = 0.0
    for arc in range(len(costs) - 1, -1, -1):
        to_end[source[arc]] = min(to_end[source[arc]], costs[arc] + to_end[target[arc]])


@kernel
def clear_best_path(source: Ints, target: Ints, costs: Floats, margin: float) -> Ints:
    """Return the arcs of the cheapest path, or none if another comes within `margin` of it."""
    end = target[-1]
    best, second, entry = np.full(end + 1, np.inf), np.full(end + 1, np.inf), np.empty(end + 1, np.int32)
    best[0] = 0.0
    for arc in range(len(costs)):
        cost, state = best[source[arc]] + costs[arc], target[arc]
        second[state] = min(second[state], max(cost, best[state]))
        if cost < best[state]:
            best[state], entry[state] = cost, arc
    path, first, state = np.empty(end, np.int32), end, end
    while state:
        if not second[state] > best[state] + margin:
            return path[:0]
        first -= 1
        path[first] = entry[state]
        state = source[entry[state]]
    return path[first:]
