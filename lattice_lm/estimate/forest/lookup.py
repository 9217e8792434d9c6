"""Forests as flat arrays, and the look-ups in them.

Successive questions about one position are folded into one node, which maps each symbol straight to the node where
another position is asked. A node's branches and a leaf's events are runs like those of `estimate.table`. Indexes are
relative to their own tree, so trees are joined by concatenation.

In a shrunk forest a run is bytes instead: its symbols in rising order, and then the node or the cost of each.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate import packed
from lattice_lm.estimate.table import ABSENT, home_slot, search_run
from lattice_lm.estimate.versions import PACKED_RUN
from lattice_lm.jit import hot_kernel
from lattice_lm.jit.intrinsics import prefetch
from lattice_lm.storage.container import Arrays

TREE = np.dtype([("first_node", "<i8"), ("first_branch", "<i8"), ("first_event", "<i8")])
NODE = np.dtype([("position", "<i4"), ("share", "<f4"), ("first", "<u4"), ("size", "<u4")])
"""A leaf has the position `ABSENT`, and its `share` is the λ of equation 11."""
BRANCH = np.dtype([("symbol", "<i4"), ("node", "<i4")])
"""Symbols are raised by one, since a context that is cut short has `ABSENT` as a symbol."""
EVENT = np.dtype([("symbol", "<i4"), ("probability", "<f4")])
"""The probability is the first term of equation 11."""
SYMBOL_WIDTH, VALUE_WIDTH, COUNT_MASK = 29, 27, (1 << 27) - 1
"""The `size` of a packed node has `PACKED_RUN` set, two widths less 1 at these bits, and its count."""
_RECORD_BYTES = BRANCH.itemsize


class Forest(NamedTuple):
    trees: NDArray[Any]
    nodes: NDArray[Any]
    branches: NDArray[Any]
    events: NDArray[Any]


_TYPES = Forest._make([TREE, NODE, BRANCH, EVENT])


def forest_arrays(forest: Forest) -> Arrays:
    return {name: array.view(np.uint8) for name, array in forest._asdict().items()}


def forest_from_arrays(arrays: Arrays) -> Forest:
    return Forest._make(arrays[name].view(dtype) for name, dtype in _TYPES._asdict().items())


def empty_forest() -> Forest:
    return Forest._make(np.empty(0, dtype) for dtype in _TYPES)


@hot_kernel
def packed_run(node: Any, first_record: int) -> tuple[int, int, int, int]:
    """Return where a packed node's symbols begin, their number, their width, and the width of their values."""
    size = np.int64(node.size)
    widths = (size >> SYMBOL_WIDTH & 3) + 1, (size >> VALUE_WIDTH & 3) + 1
    return first_record * _RECORD_BYTES + node.first, size & COUNT_MASK, widths[0], widths[1]  # type: ignore[return-value]


@hot_kernel
def _home(node: Any, symbol: int) -> int:
    """Return the record at which the search of a node's run begins."""
    return node.first >> 3 if node.size >= PACKED_RUN else node.first + home_slot(symbol, node.size)


@hot_kernel
def _follow(forest: Forest, first_branch: int, node: Any, symbol: int) -> int:
    if node.size >= PACKED_RUN:
        first, count, width, value_width = packed_run(node, first_branch)
        place = packed.find_sorted(forest.branches, first, count, width, symbol)
        if place == packed.NOT_FOUND:
            return ABSENT
        return packed.read(forest.branches, first + count * width + place * value_width, value_width)
    first = first_branch + node.first
    branch = search_run(forest.branches, first, first + node.size, symbol)
    return ABSENT if branch == ABSENT else forest.branches[branch].node


@hot_kernel
def _leaf_probability(forest: Forest, first_event: int, leaf: Any, outcome: int) -> float:
    if leaf.size >= PACKED_RUN:
        first, count, width, _ = packed_run(leaf, first_event)
        return np.exp(-packed.listed_cost(forest.events, first, count, width, outcome))
    first = first_event + leaf.first
    event = search_run(forest.events, first, first + leaf.size, outcome)
    return 0.0 if event == ABSENT else forest.events[event].probability


@hot_kernel
def find_leaves(forest: Forest, context: Ints, leaves: Ints, moving: Ints) -> None:
    """Write the leaf Φ(context) of each tree, or `ABSENT` where the context has a symbol that a node never saw.

    All trees descend in step, so that their waits for memory overlap. `moving` is scratch, as long as `leaves`.
    """
    count = len(forest.trees)
    for tree in range(count):
        leaves[tree], moving[tree] = forest.trees[tree].first_node, tree
    while count:
        asking = 0
        for place in range(count):
            tree = moving[place]
            node = forest.nodes[leaves[tree]]
            if node.position != ABSENT:
                prefetch(forest.branches, forest.trees[tree].first_branch + _home(node, context[node.position] + 1))
                moving[asking] = tree
                asking += 1
        count = 0
        for place in range(asking):
            tree = moving[place]
            node = forest.nodes[leaves[tree]]
            below = _follow(forest, forest.trees[tree].first_branch, node, context[node.position] + 1)
            leaves[tree] = ABSENT
            if below != ABSENT:
                leaves[tree] = forest.trees[tree].first_node + below
                prefetch(forest.nodes, leaves[tree])
                moving[count] = tree
                count += 1


@hot_kernel
def forest_probability(forest: Forest, leaves: Ints, outcome: int, lower: float) -> float:
    """Equations 11 and 12, where `lower` is the lower-order Kneser-Ney probability of `outcome`."""
    for tree in range(len(forest.trees)):
        if leaves[tree] != ABSENT:
            leaf = forest.nodes[leaves[tree]]
            prefetch(forest.events, forest.trees[tree].first_event + _home(leaf, outcome))
    total = 0.0
    for tree in range(len(forest.trees)):
        if leaves[tree] == ABSENT:
            total += lower
            continue
        leaf = forest.nodes[leaves[tree]]
        total += leaf.share * lower + _leaf_probability(forest, forest.trees[tree].first_event, leaf, outcome)
    return total / len(forest.trees)


@hot_kernel
def forest_probabilities(forest: Forest, leaves: Ints, probabilities: Floats) -> None:
    """`forest_probability` for every outcome: `probabilities` holds the lower order's, and is overwritten."""
    share, weight = 0.0, 1.0 / len(forest.trees)
    for tree in range(len(forest.trees)):
        if leaves[tree] == ABSENT:
            share += weight
        else:
            share += weight * forest.nodes[leaves[tree]].share
            prefetch(forest.events, forest.trees[tree].first_event + _home(forest.nodes[leaves[tree]], 0))
    for outcome in range(len(probabilities)):
        probabilities[outcome] *= share
    for tree in range(len(forest.trees)):
        if leaves[tree] != ABSENT:
            leaf = forest.nodes[leaves[tree]]
            if leaf.size >= PACKED_RUN:
                first, count, width, _ = packed_run(leaf, forest.trees[tree].first_event)
                for place in range(count):
                    cost = packed.COSTS[packed.read(forest.events, first + count * width + place, 1)]
                    probabilities[packed.read(forest.events, first + place * width, width)] += weight * np.exp(-cost)
                continue
            for slot in range(leaf.size):  # an empty slot has probability 0, so needs no test
                event = forest.events[np.uint64(forest.trees[tree].first_event + leaf.first + slot)]
                probabilities[np.uint32(max(event.symbol, 0))] += weight * event.probability
