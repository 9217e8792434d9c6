"""Many look-ups at once. Rows go through the trie together, so that their cache misses overlap."""

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.table import (
    ABSENT,
    ROOT,
    BackoffTable,
    backoff_cost,
    find_child,
    home_slot,
    is_packed,
    listed_cost,
)
from lattice_lm.jit import hot_kernel, kernel
from lattice_lm.jit.intrinsics import prefetch

_BLOCK = 256


@kernel
def batch_costs(table: BackoffTable, contexts: Ints, outcomes: Ints) -> Floats:
    """Return `table.cost` for each row of `contexts`."""
    costs = np.zeros(len(outcomes))
    chains, depths = np.empty((_BLOCK, contexts.shape[1] + 1), np.int32), np.empty(_BLOCK, np.int32)
    rows = np.empty(_BLOCK, np.int32)
    for begin in range(0, len(outcomes), _BLOCK):
        end = min(begin + _BLOCK, len(outcomes))
        _descend(table, contexts[begin:end], chains, depths, rows)
        _back_off(table, outcomes[begin:end], chains, depths, rows, costs[begin:end])
    return costs


@hot_kernel
def _descend(table: BackoffTable, contexts: Ints, chains: Ints, depths: Ints, rows: Ints) -> None:
    """Write each row's nodes, from the root on. `rows` lists those that are still going."""
    nodes, going = table.nodes, len(contexts)
    for row in range(going):
        chains[row, 0], depths[row], rows[row] = ROOT, 0, row
    for depth in range(contexts.shape[1]):
        for row in rows[: 0 if is_packed(table) else going]:
            node, symbol = chains[row, depth], contexts[row, depth]
            first = np.int64(nodes[node].first_child)
            prefetch(nodes, first + home_slot(symbol, nodes[node + 1].first_child - first) if depth else symbol + 1)
        still_going = 0
        for row in rows[:going]:
            child = find_child(table, chains[row, depth], contexts[row, depth])
            if is_packed(table):
                prefetch(table.events, child >> 3)
            else:
                prefetch(nodes, child + 1)
            chains[row, depth + 1], rows[still_going] = child, row
            depths[row] += child != ABSENT
            still_going += child != ABSENT
        going = still_going


@hot_kernel
def _back_off(table: BackoffTable, outcomes: Ints, chains: Ints, depths: Ints, rows: Ints, costs: Floats) -> None:
    nodes, going = table.nodes, len(outcomes)
    for row in range(going):
        rows[row] = row
    while going:
        for row in rows[: 0 if is_packed(table) else going]:
            node = chains[row, depths[row]]
            first = np.int64(nodes[node].first_event)
            slot = first + home_slot(outcomes[row], nodes[node + 1].first_event - first)
            prefetch(table.events, outcomes[row] if node == ROOT else slot)
        still_going = 0
        for row in rows[:going]:
            node = chains[row, depths[row]]
            listed = table.events[outcomes[row]].cost if node == ROOT else listed_cost(table, node, outcomes[row])
            costs[row] += backoff_cost(table, node) if listed == np.inf and node != ROOT else listed
            depths[row] -= 1
            rows[still_going] = row
            still_going += listed == np.inf and node != ROOT
        going = still_going
