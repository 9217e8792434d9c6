"""The back-off table of P(outcome | context), and the look-ups in it.

A context is an int32 array, most informative symbol first, cut short by `ABSENT`. Contexts form a trie. Each node
owns a run of `nodes` for its children and a run of `events` for its outcomes, up to where the next node's begin.
The root's runs are indexed directly, short runs are scanned, and long ones are small hash tables. So a step costs
about one cache miss, keys are exact, and a context's outcomes can be listed. All values are costs in nats.

A shrunk table has the layout of `packed` below its root. The functions here serve both layouts.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate import packed
from lattice_lm.estimate.packed import NEVER_COST as NEVER_COST
from lattice_lm.estimate.versions import PACKED
from lattice_lm.jit import hot_kernel, leaf_kernel
from lattice_lm.storage.container import Arrays

ABSENT = -1
ROOT = 0
SHORT_RUN = 4

NODE = np.dtype([("symbol", "<i4"), ("backoff", "<f4"), ("first_child", "<u4"), ("first_event", "<u4")])
EVENT = np.dtype([("symbol", "<i4"), ("cost", "<f4")])
_EVENT_BYTES = EVENT.itemsize


class BackoffTable(NamedTuple):
    nodes: NDArray[Any]
    events: NDArray[Any]


def table_arrays(table: BackoffTable) -> Arrays:
    return {"nodes": table.nodes.view(np.uint8), "events": table.events.view(np.uint8)}


def table_from_arrays(arrays: Arrays) -> BackoffTable:
    return BackoffTable(arrays["nodes"].view(NODE), arrays["events"].view(EVENT))


@hot_kernel
def outcome_count(table: BackoffTable) -> int:
    return np.int64(table.nodes[ROOT + 1].first_event)  # type: ignore[return-value]


@leaf_kernel
def is_packed(table: BackoffTable) -> bool:
    return table.nodes[ROOT].symbol == PACKED


@hot_kernel
def home_slot(symbol: int, size: int) -> int:
    """Return where the search for `symbol` starts in a run of `size` slots."""
    return 0 if size <= SHORT_RUN else (((symbol * 0x9E3779B1) & 0xFFFFFFFF) * size) >> 32


@leaf_kernel
def search_run(records: NDArray[Any], begin: Any, end: Any, symbol: int) -> int:
    first, size = np.int64(begin), np.int64(end) - np.int64(begin)
    slot = home_slot(symbol, size)  # type: ignore[arg-type]
    for _ in range(size):
        found = records[np.uint64(first + slot)].symbol
        if found == symbol:
            return first + slot  # type: ignore[return-value]
        if found == ABSENT:
            break
        slot = slot + 1 if slot + 1 < size else 0
    return ABSENT


@leaf_kernel
def find_child(table: BackoffTable, node: int, symbol: int) -> int:
    """Return the node of `node`'s context followed by `symbol`, or `ABSENT`."""
    nodes = table.nodes
    if symbol < 0:
        return ABSENT
    if node == ROOT:
        child = symbol + 1
        if child >= nodes[ROOT + 1].first_child:
            return ABSENT
        if is_packed(table):
            child = packed.read(table.events, outcome_count(table) * _EVENT_BYTES + 4 * symbol, 4)
            return child if child else ABSENT
        return child if nodes[child].symbol == symbol else ABSENT
    if is_packed(table):
        return packed.child(table.events, node, symbol)
    return search_run(nodes, nodes[node].first_child, nodes[node + 1].first_child, symbol)


@leaf_kernel
def backoff_cost(table: BackoffTable, node: int) -> float:
    """Return the cost of backing off from a node other than the root."""
    return packed.backoff(table.events, node) if is_packed(table) else table.nodes[node].backoff


@leaf_kernel
def event_run(table: BackoffTable, node: int) -> tuple[int, int, int]:
    """Return where the events of a node other than the root begin, their slots, and a width if they are packed."""
    if is_packed(table):
        return packed.events(table.events, node)
    first = np.int64(table.nodes[node].first_event)
    return first, table.nodes[node + 1].first_event - first, 0  # type: ignore[return-value]


@leaf_kernel
def run_event(table: BackoffTable, run: tuple[int, int, int], slot: int) -> tuple[int, float]:
    """Return the outcome in a slot of an `event_run`, which may be `ABSENT`, and its cost."""
    first, count, width = run
    if width:
        code = packed.read(table.events, first + count * width + slot, 1)
        return packed.read(table.events, first + slot * width, width), packed.COSTS[code]
    return table.events[first + slot].symbol, table.events[first + slot].cost


@leaf_kernel
def listed_cost(table: BackoffTable, node: int, outcome: int) -> float:
    """Return the cost that a node other than the root lists for `outcome`, or infinity."""
    first, count, width = event_run(table, node)
    if width:
        return packed.listed_cost(table.events, first, count, width, outcome)
    event = search_run(table.events, first, first + count, outcome)
    return np.inf if event == ABSENT else table.events[event].cost


@hot_kernel
def resolve(table: BackoffTable, context: Ints, chain: Ints) -> int:
    """Write the node of each known prefix of `context` to `chain`, shortest first, and return how many there are."""
    node = ROOT
    for depth in range(len(context)):
        node = find_child(table, node, context[depth])
        if node == ABSENT:
            return depth
        chain[depth] = node
    return len(context)


@hot_kernel
def chain_cost(table: BackoffTable, chain: Ints, depth: int, outcome: int) -> float:
    """Return the cost of `outcome` in a context from `resolve`: the way to ask one context about many outcomes."""
    backed_off = 0.0
    for level in range(depth - 1, -1, -1):
        listed = listed_cost(table, chain[level], outcome)
        if listed != np.inf:
            return backed_off + listed
        backed_off += backoff_cost(table, chain[level])
    return backed_off + table.events[outcome].cost


@hot_kernel
def cost(table: BackoffTable, context: Ints, outcome: int) -> float:
    """Return −log P(outcome | context)."""
    node, result = ROOT, float(table.events[outcome].cost)
    for depth in range(len(context)):
        node = find_child(table, node, context[depth])
        if node == ABSENT:
            break
        listed = listed_cost(table, node, outcome)
        result = result + backoff_cost(table, node) if listed == np.inf else listed
    return result


@hot_kernel
def distribution(table: BackoffTable, context: Ints, costs: Floats) -> None:
    """Write the cost of every outcome to `costs`: the fast way when outcomes are few, as tags and moves are."""
    count, node = outcome_count(table), ROOT
    for outcome in range(count):
        costs[outcome] = table.events[outcome].cost
    for depth in range(len(context)):
        node = find_child(table, node, context[depth])
        if node == ABSENT:
            break
        backoff, run = backoff_cost(table, node), event_run(table, node)
        for outcome in range(count):
            costs[outcome] += backoff
        for slot in range(run[1]):
            outcome, listed = run_event(table, run, slot)
            if outcome != ABSENT:
                costs[outcome] = listed


def read_only(table: BackoffTable) -> BackoffTable:
    """A mapped table is read-only. If all are, a kernel is compiled once."""
    views = [np.asarray(array).view() for array in table]
    for view in views:
        view.flags.writeable = False
    return BackoffTable(*views)
