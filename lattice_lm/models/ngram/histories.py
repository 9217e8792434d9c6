"""N-gram models as a deterministic automaton, made only as far as a search goes. Back-off is by failure.

A state is the longest context that the model knows, or with an old model to take out, the pair of the two models'.
Steps are remembered, since a lattice has the same word after the same history at many times.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Ints
from lattice_lm.estimate.table import ABSENT, ROOT, BackoffTable, chain_cost, find_child, home_slot, is_packed
from lattice_lm.jit import kernel, leaf_kernel
from lattice_lm.jit.intrinsics import prefetch
from lattice_lm.lattice.lattice import END_LABEL
from lattice_lm.text.vocabulary import START_ID

_STEP = np.dtype([("cost", "<f8"), ("old_cost", "<f8"), ("target", "<i8")])
_MOST_STEPS = 1 << 16
_EMPTY = 0


class Lookup(NamedTuple):
    """A model as one lattice asks it."""

    table: BackoffTable
    history: int
    word: Ints
    """The model's id of each label. An old model that is not there has none."""


class Histories(NamedTuple):
    new: Lookup
    old: Lookup
    rows: Ints
    """For each state, the two models' depths and then their chains."""
    used: Ints
    slots: Ints
    """A hash table of the states."""
    step_keys: Ints
    steps: NDArray[Any]


@leaf_kernel
def advance_history(table: BackoffTable, chain: Ints, depth: int, word: int, new_chain: Ints) -> int:
    """Write the history that follows `word` to `new_chain`, and return its depth.

    The first half of a chain has the nodes, as `resolve` writes them, and the second half their words.
    """
    node, length = ROOT, len(new_chain) >> 1
    for level in range(min(depth + 1, length)):
        symbol = chain[length + level - 1] if level else word
        node = find_child(table, node, symbol)
        if node == ABSENT:
            return level
        new_chain[level], new_chain[length + level] = node, symbol
    return min(depth + 1, length)


@leaf_kernel
def _chains(histories: Histories, state: int) -> tuple[Ints, Ints]:
    middle = 2 + 2 * histories.new.history
    return histories.rows[state, 2:middle], histories.rows[state, middle:]


@leaf_kernel
def _key(histories: Histories, state: int) -> int:
    rows = histories.rows
    node = rows[state, 1 + rows[state, 0]] if rows[state, 0] else ROOT
    old_node = rows[state, 1 + 2 * histories.new.history + rows[state, 1]] if rows[state, 1] else ROOT
    return node << 32 | old_node


@leaf_kernel
def _after(histories: Histories, state: int, word: int, old_word: int) -> int:
    """Return the state that a word leads to, adding it if it is new."""
    rows, made, mask = histories.rows, histories.used[0], len(histories.slots) - 1
    (chain, old_chain), (new_chain, new_old_chain) = _chains(histories, state), _chains(histories, made)
    rows[made, 0] = advance_history(histories.new.table, chain, rows[state, 0], word, new_chain)
    rows[made, 1] = advance_history(histories.old.table, old_chain, rows[state, 1], old_word, new_old_chain)
    key = _key(histories, made)
    slot = (key ^ key >> 31) * 0x3C6EF372FE94F82B >> 24 & mask
    while key and histories.slots[slot] != ABSENT:
        if _key(histories, histories.slots[slot]) == key:
            return histories.slots[slot]
        slot = (slot + 1) & mask
    if key == 0:
        return _EMPTY
    histories.slots[slot] = made
    histories.used[0] += 1
    return made


@kernel
def new_histories(new: Lookup, old: Lookup, room: int, arc_count: int) -> tuple[Histories, int]:
    """Return an automaton with room for so many states, and its start."""
    steps = min(1 << int(np.log2(arc_count + 1)), _MOST_STEPS)
    histories = Histories(
        new,
        old,
        np.empty((room + 3, 2 + 2 * (new.history + old.history)), np.int32),
        np.full(1, _EMPTY + 1, np.int64),
        np.full(2 << int(np.log2(room + 3)), ABSENT, np.int32),
        np.full(2 * steps, ABSENT, np.int64),
        np.empty(2 * steps, _STEP),
    )
    histories.rows[_EMPTY, 0] = histories.rows[_EMPTY, 1] = 0
    return histories, _after(histories, _EMPTY, START_ID, START_ID)


@leaf_kernel
def _price(histories: Histories, state: int, label: int, step: Any) -> None:
    (chain, old_chain), new, old = _chains(histories, state), histories.new, histories.old
    step.cost = chain_cost(new.table, chain, histories.rows[state, 0], new.word[label])
    step.old_cost = chain_cost(old.table, old_chain, histories.rows[state, 1], old.word[label]) if len(old.word) else 0
    step.target = _EMPTY if label == END_LABEL else ABSENT


@leaf_kernel
def _fetch(table: BackoffTable, chain: Ints, depth: int, word: int, is_second: bool) -> None:
    nodes, length = table.nodes, len(chain) >> 1
    if is_packed(table):
        return
    for level in range(0 if is_second else depth):
        first = np.int64(nodes[chain[level]].first_event)
        prefetch(table.events, first + home_slot(word, nodes[chain[level] + 1].first_event - first))
    if min(depth, length - 1) > is_second and word + 1 < nodes[ROOT + 1].first_child:
        node = find_child(table, word + 1, chain[length]) if is_second else word + 1
        if node != ABSENT:
            first = np.int64(nodes[node].first_child)
            slot = first + home_slot(chain[length + is_second], nodes[node + 1].first_child - first)
            prefetch(nodes, slot)
            prefetch(nodes, slot + 2)


@leaf_kernel
def fetch_step(histories: Histories, state: int, label: int, is_second: bool) -> None:
    """Start loading what a step will read. A second call, a little later, loads what the first one's results lead to.

    A step waits for memory some five times, so a search calls this for all its next steps, and waits for them at once.
    """
    key = state << 32 | label
    if histories.step_keys[_step_slot(histories, key)] != key:
        (chain, old_chain), new, old = _chains(histories, state), histories.new, histories.old
        _fetch(new.table, chain, histories.rows[state, 0], new.word[label], is_second)
        if len(old.word):
            _fetch(old.table, old_chain, histories.rows[state, 1], old.word[label], is_second)


@leaf_kernel
def _step_slot(histories: Histories, key: int) -> int:
    return (key ^ key >> 31) * 0x3C6EF372FE94F82B >> 24 & len(histories.steps) - 1


@leaf_kernel
def step_of(histories: Histories, state: int, label: int) -> Any:
    """Return the record with the costs of a word or of the end. It holds until the next call."""
    key = state << 32 | label
    slot = _step_slot(histories, key)
    if histories.step_keys[slot] != key:
        histories.step_keys[slot] = key
        _price(histories, state, label, histories.steps[slot])
    return histories.steps[slot]


@leaf_kernel
def target_of(histories: Histories, state: int, label: int, step: Any) -> int:
    if step.target == ABSENT:
        old_word = histories.old.word[label] if len(histories.old.word) else ABSENT
        step.target = _after(histories, state, histories.new.word[label], old_word)
    return step.target
