"""The compact layout of a back-off table, which `shrink` writes: sorted symbols and quantized costs, in bytes.

The root's events stay as they are. The bytes after them hold a 32-bit offset for each first symbol, and then the
nodes depth first, so that a small subtree lies in one cache line. A node is known by its offset, and is:

    1 byte    the width of its outcomes less 1 (2 bits), whether it has children (1), how many events (5)
    2 bytes   its back-off cost
    4 bytes   how many events, if the 5 bits are all set
    1 byte    with children: the widths of their symbols and offsets less 1 (2 bits each), how many children (4)
    4 bytes   how many children, if the 4 bits are all set
    the children's symbols, the offset of each child but the first from the first, the outcomes, a byte for each cost
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lattice_lm.jit import hot_kernel, leaf_kernel
from lattice_lm.jit.intrinsics import read_uint32

MANY_EVENTS, MANY_CHILDREN = 31, 15
HAS_CHILDREN = 4
NOT_FOUND = -1
PADDING = 4
"""Numbers are read four bytes at a time, and then cut to their width."""

NEVER_COST = 99 * float(np.log(10))
"""ARPA's way to say that something cannot happen, while sums stay finite."""
LARGEST_COST, LAST_CODE = 25.0, 254
COSTS = np.append(LARGEST_COST * (np.arange(LAST_CODE + 1) / LAST_CODE) ** 2, NEVER_COST)
"""What each byte stands for. Steps are finest for likely events, whose errors count most."""
LEAST_BACKOFF, BACKOFF_STEPS = -16.0, 1600.0
"""A back-off cost is stored in steps of 1/1600 nat, so that a distribution sums to one within 0.0004."""


@leaf_kernel
def read(records: NDArray[Any], at: int, width: int) -> int:
    """Return the number of `width` bytes that lies `at` bytes into an array."""
    return read_uint32(records, at) & ((1 << (8 * width)) - 1)


@leaf_kernel
def find_sorted(records: NDArray[Any], first: int, count: int, width: int, symbol: int) -> int:
    """Return the place of `symbol` in a rising list, by a bisection without branches."""
    low, size = 0, count
    while size > 1:
        half = size >> 1
        low += half * (read(records, first + (low + half) * width, width) <= symbol)
        size -= half
    return low if count and read(records, first + low * width, width) == symbol else NOT_FOUND


@leaf_kernel
def backoff(records: NDArray[Any], node: int) -> float:
    return read(records, node + 1, 2) / BACKOFF_STEPS + LEAST_BACKOFF


@leaf_kernel
def children(records: NDArray[Any], node: int) -> tuple[int, int, int, int]:
    """Return where the children's symbols begin, their number, and the widths of symbols and of offsets."""
    head = read(records, node, 1)
    at = node + (7 if head >> 3 == MANY_EVENTS else 3)
    if not head & HAS_CHILDREN:
        return at, 0, 0, 0
    head = read(records, at, 1)
    if head >> 4 == MANY_CHILDREN:
        return at + 5, read(records, at + 1, 4), (head & 3) + 1, (head >> 2 & 3) + 1
    return at + 1, head >> 4, (head & 3) + 1, (head >> 2 & 3) + 1


@hot_kernel
def events(records: NDArray[Any], node: int) -> tuple[int, int, int]:
    """Return where the outcomes begin, their number and their width. Their costs follow them."""
    head = read(records, node, 1)
    first, count, width, offset_width = children(records, node)
    first += count * width + (count - 1) * offset_width
    return first, read(records, node + 3, 4) if head >> 3 == MANY_EVENTS else head >> 3, (head & 3) + 1


@leaf_kernel
def child_at(records: NDArray[Any], node: int, place: int) -> int:
    first, count, width, offset_width = children(records, node)
    offset = read(records, first + count * width + (place - 1) * offset_width, offset_width) if place else 0
    first, count, width = events(records, node)
    return first + count * (width + 1) + offset


@hot_kernel
def child(records: NDArray[Any], node: int, symbol: int) -> int:
    first, count, width, _ = children(records, node)
    place = find_sorted(records, first, count, width, symbol)
    return NOT_FOUND if place == NOT_FOUND else child_at(records, node, place)


@hot_kernel
def listed_cost(records: NDArray[Any], first: int, count: int, width: int, outcome: int) -> float:
    """Return the cost of an outcome in a list of them and their costs, or infinity."""
    place = find_sorted(records, first, count, width, outcome)
    return np.inf if place == NOT_FOUND else COSTS[read(records, first + count * width + place, 1)]
