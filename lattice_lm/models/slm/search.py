"""The synchronous multi-stack search of Chelba and Jelinek (2000), as the three kernels of `walk`.

The walk's parses are word-parse prefixes that have just taken in a word and its tag. `_enter` lets the constructor
finish them, which gives the set S_k of Xu and Jelinek's equation 10. That set depends on no later word, so the
probabilities of the next word sum to one however hard it is pruned.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import hot_kernel, inline_kernel, kernel
from lattice_lm.models.slm.components import Chooser, Predictor, find_group, likely_moves, predict
from lattice_lm.models.slm.events import Moves
from lattice_lm.models.slm.heads import BOTTOM, NULL, SHIFT, Heads, fill_context, legal_kinds, make_head
from lattice_lm.models.walk import MAX_SUCCESSORS, OUT_OF_ROOM, Parses, Route, Walked, walk
from lattice_lm.text.vocabulary import END_ID

MAX_FINISHED = MAX_SUCCESSORS
_BUCKETS = 1 << 11
_NONE = -1
_TIED = 1.25
"""Parses whose probabilities are within this factor may be dropped from a stack together."""

_TALLY = np.dtype([*((name, "<i8") for name in ("heads", "first_new", "finished", "groups", "moves")), ("mass", "<f8")])
MOVE = np.dtype([("source", "<i4"), ("target", "<i4"), ("kind", "<i4"), ("label", "<i4"), ("mass", "<f8")])
"""A move from one parse to another, and the probability that it brought there."""
_FINISHED = np.dtype([("top", "<i4"), ("group", "<i4"), ("mass", "<f8")])


class SlmArena(NamedTuple):
    """The memory of one walk at a time."""

    heads: Heads
    tally: NDArray[Any]
    stacks: Ints
    """The first parse of each stack; all `_NONE` between states."""
    buckets: Ints
    finished: NDArray[Any]
    """S_k: the parses that have made the null move."""
    group_mass: Floats
    group_probability: Floats
    moves: NDArray[Any]
    """The moves made, as far as there is room. They are the packed forest that re-estimation counts."""


class SlmSearch(NamedTuple):
    arena: SlmArena
    predictor: Predictor
    tagger: Chooser
    constructor: Chooser
    moves: Moves
    predictor_features: Ints
    tagger_features: Ints
    constructor_features: Ints
    width: int


def new_arena(heads: Heads, longest_path: int, most_moves: int = 0) -> SlmArena:
    stacks, buckets = np.full(2 * longest_path + 2, _NONE, np.int32), np.full(_BUCKETS, _NONE, np.int32)
    tally = np.array([(BOTTOM + 1, 0, 0, 0, 0, 0.0)], _TALLY)
    finished, (mass, probability) = np.empty(MAX_FINISHED, _FINISHED), np.empty((2, MAX_FINISHED))
    return SlmArena(heads, tally, stacks, buckets, finished, mass, probability, np.empty(most_moves, MOVE))


@inline_kernel
def _record(arena: SlmArena, source: int, target: int, kind: int, label: int, mass: float) -> None:
    tally = arena.tally[0]
    if tally.moves < len(arena.moves):
        move = arena.moves[tally.moves]
        move.source, move.target, move.kind, move.label, move.mass = source, target, kind, label, mass
        tally.moves += 1


@hot_kernel
def _push(heads: Heads, stacks: Ints, top: int) -> int:
    """Put a parse on its stack, and return which. Every constructor move leads to a lower stack."""
    stack = 2 * heads[top].depth + (heads[top].kind == SHIFT)
    heads[top].next_in_stack, stacks[stack] = stacks[stack], top
    return stack


@hot_kernel
def _build(arena: SlmArena, top: int, kind: int, label: int, mass: float) -> int:
    """Make a move, and return the stack that it leads to.

    Parses that come to the same exposed heads have the same future, so they become one, with the sum of their
    probabilities and the tree of the likeliest.
    """
    heads, tally = arena.heads, arena.tally[0]
    new = heads[tally.heads]
    make_head(heads, tally.heads, top, kind, label, 0)
    bucket = (new.below * 613 + new.label * 37 + new.word) & (_BUCKETS - 1)
    twin = arena.buckets[bucket]
    while twin >= tally.first_new:
        old = heads[twin]
        if old.below == new.below and old.label == label and old.word == new.word:
            _record(arena, top, twin, kind, label, mass)
            old.mass += mass
            if mass > old.best_share:
                old.best_share, old.kind, old.origin, old.last_leaf = mass, kind, top, new.last_leaf
            return 2 * old.depth
        twin = old.next_in_bucket
    _record(arena, top, tally.heads, kind, label, mass)
    new.mass = new.best_share = mass
    new.next_in_bucket, arena.buckets[bucket] = arena.buckets[bucket], tally.heads
    tally.heads += 1
    return _push(heads, arena.stacks, tally.heads - 1)


@hot_kernel
def _stack_floor(heads: Heads, first: int, width: int) -> float:
    """Return a probability that `width` parses of a stack reach at most, unless the best are nearly tied."""
    floor = 0.0
    while True:
        count, least, most, top = 0, np.inf, 0.0, first
        while top != _NONE:
            if heads[top].mass >= floor:
                count, least, most = count + 1, min(least, heads[top].mass), max(most, heads[top].mass)
            top = heads[top].next_in_stack
        if count <= width or not floor < _TIED * least <= most:
            return floor
        floor = _TIED * least


@hot_kernel
def _construct(
    arena: SlmArena, constructor: Chooser, moves: Moves, features: Ints, top: int, floor: float, lowest: int
) -> int:
    """Make each move of one parse that keeps it above `floor` (equation 9). Return the lowest stack now in use."""
    heads, tally = arena.heads, arena.tally[0]
    fill_context(heads, top, features, constructor.key)
    constructor.key[-1] = legal_kinds(heads, top)
    begin, end = likely_moves(constructor)
    for choice in range(begin, end):
        move, mass = constructor.move[choice], heads[top].mass * constructor.probability[choice]
        if mass < floor and (choice > begin or tally.finished):  # some parse must come through
            break
        if moves.kind[move] != NULL:
            lowest = min(lowest, _build(arena, top, moves.kind[move], moves.label[move], mass))
        elif tally.finished < MAX_FINISHED:
            arena.finished[tally.finished].top, arena.finished[tally.finished].mass = top, mass
            tally.finished += 1
    return lowest


@hot_kernel
def _group(arena: SlmArena, predictor: Predictor, features: Ints) -> None:
    tally = arena.tally[0]
    tally.groups, tally.mass = 0, 0.0
    for parse in arena.finished[: tally.finished]:
        fill_context(arena.heads, parse.top, features, predictor.keys[tally.groups])
        parse.group = find_group(predictor, tally.groups)
        if parse.group == tally.groups:
            arena.group_mass[parse.group] = 0.0
            tally.groups += 1
        arena.group_mass[parse.group] += parse.mass
        tally.mass += parse.mass


@hot_kernel
def _enter(search: SlmSearch, parses: Parses, count: int) -> bool:
    arena, constructor = search.arena, search.constructor
    heads, tally = arena.heads, arena.tally[0]
    tally.first_new, tally.finished = tally.heads, 0
    stack, lowest = 0, len(arena.stacks)
    for index in range(count):
        heads[parses.parse[index]].mass = np.exp(parses.cost[0] - parses.cost[index])
        pushed = _push(heads, arena.stacks, parses.parse[index])
        stack, lowest = max(stack, pushed), min(lowest, pushed)
    while stack >= lowest:
        top, arena.stacks[stack] = arena.stacks[stack], _NONE
        stack_floor = _stack_floor(heads, top, search.width)
        while top != _NONE:
            if tally.heads + len(search.moves.kind) >= len(heads):
                return False
            if heads[top].mass >= stack_floor:
                features, floor = search.constructor_features, constructor.least_ratio
                lowest = _construct(arena, constructor, search.moves, features, top, floor, lowest)
            top = heads[top].next_in_stack
        stack -= 1
    _group(arena, search.predictor, search.predictor_features)
    return True


@hot_kernel
def _word_cost(arena: SlmArena, predictor: Predictor, word: int) -> float:
    """Equation 10."""
    tally, total = arena.tally[0], 0.0
    predict(predictor, tally.groups, word, arena.group_probability)
    for group in range(tally.groups):
        total += arena.group_mass[group] * arena.group_probability[group]
    return -np.log(total / tally.mass)


@hot_kernel
def _price(search: SlmSearch, parses: Parses, count: int, word: int) -> float:
    return _word_cost(search.arena, search.predictor, word)


@hot_kernel
def _tag(arena: SlmArena, tagger: Chooser, features: Ints, word: int, successors: Parses) -> int:
    """Shift `word` onto each finished parse with each tag that keeps it in the beam (equation 8)."""
    heads, tally, likeliest, found, floor = arena.heads, arena.tally[0], 0, 0, 0.0
    finished, probability = arena.finished[: tally.finished], arena.group_probability
    for index in range(len(finished)):
        parse, best = finished[index], finished[likeliest]
        if parse.mass * probability[parse.group] > best.mass * probability[best.group]:
            likeliest = index
    if word == END_ID:
        successors.parse[0] = finished[likeliest].top
        successors.cost[0] = -np.log(finished[likeliest].mass * probability[finished[likeliest].group] / tally.mass)
        return 1
    for index in range(len(finished)):
        parse = finished[likeliest if index == 0 else 0 if index == likeliest else index]  # the first sets the floor
        if parse.mass * probability[parse.group] < floor:
            continue
        tagger.key[0], tagger.key[-1] = word, 1 << SHIFT
        fill_context(heads, parse.top, features, tagger.key[1:])
        begin, end = likely_moves(tagger)
        for choice in range(begin, min(end, begin + MAX_SUCCESSORS - found)):
            mass = parse.mass * probability[parse.group] * tagger.probability[choice]
            floor = max(floor, mass * tagger.least_ratio)
            if mass < floor:
                break
            if tally.heads == len(heads):
                return OUT_OF_ROOM
            make_head(heads, tally.heads, parse.top, SHIFT, tagger.move[choice] + 1, word)
            _record(arena, parse.top, tally.heads, SHIFT, tagger.move[choice] + 1, mass)
            successors.parse[found], successors.cost[found] = tally.heads, -np.log(mass)
            tally.heads, found = tally.heads + 1, found + 1
    return found


@hot_kernel
def _advance(search: SlmSearch, parses: Parses, count: int, word: int, successors: Parses) -> tuple[float, int]:
    cost = _word_cost(search.arena, search.predictor, word)
    return cost, _tag(search.arena, search.tagger, search.tagger_features, word, successors)


@kernel
def run_search(route: Route, search: SlmSearch) -> Walked:
    """`Walked.best` is the top head of the likeliest parse that the sentence can end after."""
    return walk(route, search, BOTTOM, _enter, _price, _advance)
