"""Lazy composition of a lattice with an n-gram model, pruned as it goes. Back-off is by failure, so costs are exact.

A token is a lattice state with a state of `histories`. An old model can be taken out in the same pass. A first sweep
keeps one token a state; its costs, summed backwards, tell the real sweep roughly how far each state is from the end.
That estimate is too high by a little for each word, so a token is held against the best one met on the way to its
state and not against the whole lattice's. What is made is then cut down to a second beam by exact costs.
"""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.estimate.table import ABSENT
from lattice_lm.jit import hot_kernel, kernel, leaf_kernel
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice
from lattice_lm.messages import log
from lattice_lm.models.ngram.histories import Histories, Lookup, fetch_step, new_histories, step_of, target_of

MAX_EXPANDED_ARCS = 4_000_000


_NO_WORDS = np.zeros(0, np.int32)


class _Arcs(NamedTuple):
    first_arc: Ints
    target: Ints
    label: Ints
    cost: Floats
    lm_scale: float
    old_scale: float


class _Tokens(NamedTuple):
    history: Ints
    forward: Floats
    state: Ints
    next_at_state: Ints
    first_at_state: Ints
    best_estimate: Floats
    """For each state, the least cost to date plus cost to the end that was seen on any way there."""
    slots: Ints
    """A hash table of the tokens, by state and history."""


class _Expansion(NamedTuple):
    """The arcs made, in the order of their sources, which are tokens."""

    arc: Ints
    source: Ints
    target: Ints
    cost: Floats
    old_cost: Floats


class Beams(NamedTuple):
    """In LM nats."""

    search: float = np.inf
    kept: float = np.inf


class Composed(NamedTuple):
    lattice: Lattice
    costs: Floats
    old_costs: Floats


def compose(
    lattice: Lattice, new: Lookup, beams: Beams, weight: float = 1, old: Lookup | None = None, old_weight: float = 0
) -> Composed:
    """Search by `lattice.total()`, the new model's costs at `weight`, and the old one's at `old_weight`.

    If the result would be too large the beam is tightened, and no beam is an error.
    """
    scale, old = float(lattice.scales.lm), old or Lookup(new.table, 0, _NO_WORDS)
    arcs = _Arcs(lattice.first_arc, lattice.target, lattice.label, lattice.total(), scale * weight, scale * old_weight)
    beam, nat = beams.search, lattice.scales.nat
    limit = max(MAX_EXPANDED_ARCS, 2 * lattice.arc_count)
    room, tightened = min(limit, 8 * lattice.arc_count + 1024), False
    while True:
        count, made = _expand(new, old, arcs, beam * nat, beams.kept * nat, room)
        if len(made.arc):
            break
        if count < room and not tightened:
            beam = 2 * beam + 1  # every path fell out of the beam
        elif room < limit:
            room = min(limit, 4 * room)
        elif count == room and 0.5 < beam < np.inf:
            beam, tightened = min(beam, 100) * 0.7, True
        else:
            advice = "give a --beam, or prune first" if beam == np.inf else "prune first"
            raise LatticeLMError(f"the n-gram's histories need over {limit:,} arcs; {advice}")
    if tightened:
        log.warning("%s: over %s arcs with the n-gram; beam tightened to %.3g", lattice.id, f"{limit:,}", beam)
    is_same = len(made.arc) == lattice.arc_count and np.array_equal(made.target, lattice.target)
    if not (is_same and np.array_equal(made.arc, np.arange(lattice.arc_count))):
        lattice = lattice.copy_arcs(made.arc, made.source, made.target)
    return Composed(lattice, made.cost, made.old_cost)


@leaf_kernel
def _fetch_steps(histories: Histories, history: int, arcs: _Arcs, state: int, is_second: bool) -> None:
    previous = EPSILON_LABEL
    for label in arcs.label[arcs.first_arc[state] : arcs.first_arc[state + 1]]:
        if label != previous and label != EPSILON_LABEL:
            fetch_step(histories, history, label, is_second)
        previous = label


@hot_kernel
def _estimate(histories: Histories, arcs: _Arcs, tokens: _Tokens, costs: Floats, to_end: Floats) -> None:
    """Estimate each state's cost to the end, giving every arc the history of the best path to its source.

    It borrows a token for each state, to hold the last label of that path and the history before that label.
    """
    state_count, history, forward, last_label = len(to_end), tokens.history, tokens.forward, tokens.state
    for state in range(state_count):
        forward[state], to_end[state] = np.inf, np.inf
    forward[0], last_label[0], to_end[-1] = 0.0, EPSILON_LABEL, 0.0
    for state in range(state_count - 1):
        here, label = history[state], last_label[state]
        if label != EPSILON_LABEL:
            here = target_of(histories, here, label, step_of(histories, here, label))
        for is_second in (False, True):
            _fetch_steps(histories, here, arcs, state, is_second)
        for arc in range(arcs.first_arc[state], arcs.first_arc[state + 1]):
            label, target = arcs.label[arc], arcs.target[arc]
            if label != EPSILON_LABEL:
                step = step_of(histories, here, label)
                costs[arc] += arcs.lm_scale * step.cost + arcs.old_scale * step.old_cost
            if forward[state] + costs[arc] < forward[target]:
                forward[target], history[target], last_label[target] = forward[state] + costs[arc], here, label
    for state in range(state_count - 2, -1, -1):
        for arc in range(arcs.first_arc[state], arcs.first_arc[state + 1]):
            to_end[state] = min(to_end[state], costs[arc] + to_end[arcs.target[arc]])


@leaf_kernel
def _token_at(tokens: _Tokens, count: int, state: int, history: int) -> int:
    """Return the token of a state and a history. A new one is number `count`."""
    mask = len(tokens.slots) - 1
    slot = ((state * 0x3C6EF372FE94F82B + history * 0x1B873593CC9E2D51) >> 24) & mask
    while tokens.slots[slot] != ABSENT:
        token = tokens.slots[slot]
        if tokens.state[token] == state and tokens.history[token] == history:
            return token
        slot = (slot + 1) & mask
    tokens.slots[slot], tokens.state[count], tokens.history[count], tokens.forward[count] = (
        count,
        state,
        history,
        np.inf,
    )
    tokens.next_at_state[count], tokens.first_at_state[state] = tokens.first_at_state[state], count
    return count


@kernel
def _expand(new: Lookup, old: Lookup, arcs: _Arcs, beam: float, kept_beam: float, room: int) -> tuple[int, _Expansion]:
    """Return how many arcs were made, and those kept: none if `room` ran out or no path reached the end."""
    state_count = len(arcs.first_arc) - 1
    histories, start = new_histories(new, old, room + state_count, len(arcs.label))
    tokens = _Tokens(
        np.empty(room + 1, np.int32),
        np.empty(room + 1),
        np.empty(room + 1, np.int32),
        np.empty(room + 1, np.int32),
        np.full(state_count, ABSENT, np.int32),
        np.full(state_count, np.inf),
        np.full(2 << int(np.log2(room + 1)), ABSENT, np.int32),
    )
    to_end, tokens.history[0] = np.zeros(state_count), start
    if beam != np.inf:
        _estimate(histories, arcs, tokens, arcs.cost.copy(), to_end)
    arc, source, target = np.empty(room, np.int32), np.empty(room, np.int32), np.empty(room, np.int32)
    made = _Expansion(arc, source, target, np.empty(room), np.empty(room))
    count = _sweep(histories, start, arcs, tokens, made, to_end, beam)
    return count, _trimmed(arcs, tokens, made, count if count < room else 0, kept_beam)


@hot_kernel
def _sweep(
    histories: Histories, start: int, arcs: _Arcs, tokens: _Tokens, made: _Expansion, to_end: Floats, beam: float
) -> int:
    _token_at(tokens, 0, 0, start)
    tokens.forward[0], tokens.best_estimate[0], token_count, count = 0.0, to_end[0], 1, 0
    step = histories.steps[0]
    models_only_add = arcs.lm_scale >= 0 and arcs.old_scale >= 0
    for state in range(len(to_end) - 1):
        for arc in range(arcs.first_arc[state], arcs.first_arc[state + 1]):
            target = arcs.target[arc]
            tokens.best_estimate[target] = min(tokens.best_estimate[target], tokens.best_estimate[state])
        for is_second in (False, True):
            token = tokens.first_at_state[state]
            while token != ABSENT:
                _fetch_steps(histories, tokens.history[token], arcs, state, is_second)
                token = tokens.next_at_state[token]
        token, bound = tokens.first_at_state[state], tokens.best_estimate[state] + beam
        while token != ABSENT:
            history, priced, after, cost, old_cost = tokens.history[token], ABSENT, ABSENT, 0.0, 0.0
            for arc in range(arcs.first_arc[state], arcs.first_arc[state + 1]):
                label, target = arcs.label[arc], arcs.target[arc]
                forward = tokens.forward[token] + arcs.cost[arc]
                if forward + to_end[target] > bound and models_only_add:
                    continue
                if label != priced:  # a word that ends at several times is looked up once
                    priced, after, cost, old_cost = label, history, 0.0, 0.0
                    if label != EPSILON_LABEL:
                        step = step_of(histories, history, label)
                        after, cost, old_cost = step.target, step.cost, step.old_cost
                forward += arcs.lm_scale * cost + arcs.old_scale * old_cost
                if forward + to_end[target] > bound:
                    continue
                if count == len(made.arc):
                    return count
                if after == ABSENT:
                    after = target_of(histories, history, label, step)
                reached = _token_at(tokens, token_count, target, after)
                token_count += reached == token_count
                tokens.forward[reached] = min(tokens.forward[reached], forward)
                tokens.best_estimate[target] = min(tokens.best_estimate[target], forward + to_end[target])
                made.arc[count], made.source[count], made.target[count] = arc, token, reached
                made.cost[count], made.old_cost[count] = cost, old_cost
                count += 1
            token = tokens.next_at_state[token]
    return count


@kernel
def _trimmed(arcs: _Arcs, tokens: _Tokens, made: _Expansion, count: int, beam: float) -> _Expansion:
    """Keep the arcs of the complete paths within `beam`, and number their tokens in the order they were left."""
    end, place, last_number = tokens.first_at_state[-1], count, 0
    number, to_end = np.full(count + 1, ABSENT, np.int32), np.full(count + 1, np.inf)
    if count and end != ABSENT:
        number[end], to_end[end], bound = 0, 0.0, tokens.forward[end] + beam + 1e-6
        for index in range(count - 1, -1, -1):
            source, target = made.source[index], made.target[index]
            rest = arcs.cost[made.arc[index]] + arcs.lm_scale * made.cost[index] + to_end[target]
            rest += arcs.old_scale * made.old_cost[index]
            if number[target] == ABSENT or tokens.forward[source] + rest > bound:
                continue
            to_end[source] = min(to_end[source], rest)
            if number[source] == ABSENT:
                last_number += 1
                number[source] = last_number
            place -= 1
            made.arc[place], made.cost[place], made.old_cost[place] = (
                made.arc[index],
                made.cost[index],
                made.old_cost[index],
            )
            made.source[place], made.target[place] = number[source], number[target]
    for index in range(place, count):
        made.source[index], made.target[index] = last_number - made.source[index], last_number - made.target[index]
    kept = slice(place, count)
    arc, source, target = made.arc[kept].copy(), made.source[kept].copy(), made.target[kept].copy()
    return _Expansion(arc, source, target, made.cost[kept].copy(), made.old_cost[kept].copy())
