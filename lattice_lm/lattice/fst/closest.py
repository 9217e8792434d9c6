"""The path closest to a given word string: the oracle for a reference, and the word times of a transcript."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.jit import kernel
from lattice_lm.lattice.lattice import END_LABEL, Lattice

MAX_CELLS = 200_000_000
LARGE = 20_000_000
"""With more states times words than this, as a long recording has, an alignment looks only at what is near."""
NO_ARC = -1
_BAND = 256


class Closest(NamedTuple):
    errors: int
    path: Ints
    arc_of_word: Ints
    """For each word of the string, the arc that matches or replaces it, or `NO_ARC`."""


def check_alignment_size(lattice: Lattice, positions: int) -> None:
    if lattice.state_count * positions > MAX_CELLS:
        raise LatticeLMError(f"states times words is over the limit of {MAX_CELLS:,} for an alignment; prune first")


def closest_path(lattice: Lattice, words: Sequence[str], fold_case: bool = False) -> Closest:
    """Return the path with the fewest word errors against `words`, and of those the cheapest.

    Past `MAX_CELLS` it may miss a path that runs over a hundred words ahead of the best so far, or behind it.
    """
    fold = str.casefold if fold_case else str
    kinds = {fold(word): kind for kind, word in enumerate(words)}
    kind_of_label = np.array([kinds.get(fold(word), -1) for word in lattice.words], np.int32)
    arc_kind = np.where(lattice.label > END_LABEL, kind_of_label[lattice.label], _SILENT).astype(np.int32)
    total = lattice.total()
    tie_break = total / (4 * np.abs(total).sum() + 1)
    wanted = np.array([kinds[fold(word)] for word in words], np.int32)
    arcs = _Arcs(lattice.first_arc, lattice.source, lattice.target, arc_kind, tie_break)
    cells = lattice.state_count * (len(words) + 1)
    if cells > LARGE and len(words) >= _BAND:
        check_alignment_size(lattice, _BAND)
        cost, path, arc_of_word = _align(arcs, wanted, _BAND)
        if round(cost) == 0 or cells > MAX_CELLS:
            return Closest(round(cost), path[::-1], arc_of_word)
    check_alignment_size(lattice, len(words) + 1)
    cost, path, arc_of_word = _align(arcs, wanted, len(words) + 1)
    return Closest(round(cost), path[::-1], arc_of_word)


_SILENT = -2


class _Arcs(NamedTuple):
    first: Ints
    source: Ints
    target: Ints
    kind: Ints
    tie_break: Floats


@kernel
def _align(arcs: _Arcs, wanted: Ints, width: int) -> tuple[float, Ints, Ints]:
    """A state has a cell for `width` counts of words done, from `low` on: around the best count of the first way in."""
    state_count, length = len(arcs.first) - 1, len(wanted)
    cost, low = np.full((state_count, width), np.inf), np.full(state_count, -1)
    # The last step into a cell: twice its arc, plus one if that took a word; NO_ARC if a word was left out.
    step = np.full((state_count, width), NO_ARC, np.int32)
    cost[0, 0], low[0] = 0.0, 0
    for state in range(state_count):
        best = 0
        for cell in range(1, width):
            if cost[state, cell - 1] + 1 < cost[state, cell]:
                cost[state, cell], step[state, cell] = cost[state, cell - 1] + 1, NO_ARC
            if cost[state, cell] < cost[state, best]:
                best = cell
        for arc in range(arcs.first[state], arcs.first[state + 1]):
            to, kind = arcs.target[arc], arcs.kind[arc]
            is_word = kind != _SILENT
            if low[to] < 0:
                low[to] = max(0, min(low[state] + best - width // 2, length + 1 - width))
            shift = low[state] - low[to]
            for cell in range(max(0, -shift), min(width, width - shift)):
                here, done, there = cost[state, cell] + arcs.tie_break[arc], low[state] + cell, cell + shift
                if here + is_word < cost[to, there]:
                    cost[to, there], step[to, there] = here + is_word, 2 * arc
                if is_word and there + 1 < width and here + (kind != wanted[done]) < cost[to, there + 1]:
                    cost[to, there + 1], step[to, there + 1] = here + (kind != wanted[done]), 2 * arc + 1
    path, arc_of_word = np.empty(state_count, np.int64), np.full(length, NO_ARC, np.int64)
    state, count = state_count - 1, 0
    done = low[state] + width - 1
    total = cost[state, width - 1] + length - done
    while state > 0:
        last = step[state, done - low[state]]
        if last == NO_ARC or last & 1:
            done -= 1
            arc_of_word[done] = last >> 1
        if last != NO_ARC:
            path[count], state, count = last >> 1, arcs.source[last >> 1], count + 1
    return total, path[:count], arc_of_word
