"""List a back-off table as n-grams, which is how ARPA files and grammars hold a model."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Floats, Ints, members
from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.layout import table_levels
from lattice_lm.estimate.table import ABSENT, ROOT, BackoffTable, find_child
from lattice_lm.jit import hot_kernel

_CHUNK = 1 << 18


class NgramsOfOrder(NamedTuple):
    """The n-grams of one order, sorted by their words."""

    words: Ints
    """A row for each n-gram, the oldest word first."""
    cost: Floats


def context_nodes(table: BackoffTable, words: Ints) -> tuple[Ints, Bools]:
    """Return the node of the longest known context that each row ends in, and whether that is the whole row."""
    nodes, is_whole = np.empty(len(words), np.int32), np.empty(len(words), bool)
    _walk(table, np.ascontiguousarray(words), nodes, is_whole)
    return nodes, is_whole


@hot_kernel
def _walk(table: BackoffTable, words: Ints, nodes: Ints, is_whole: Bools) -> None:
    nodes[:], is_whole[:] = ROOT, True
    # Going column by column lets the processor wait for several cache misses at once.
    for column in range(words.shape[1] - 1, -1, -1):
        for row in range(len(words)):
            child = find_child(table, nodes[row], words[row, column]) if is_whole[row] else ABSENT
            nodes[row], is_whole[row] = nodes[row] if child == ABSENT else child, child != ABSENT


def list_ngrams(table: BackoffTable, order: int) -> Iterator[tuple[NgramsOfOrder, Ints]]:
    """Yield each order's n-grams with their nodes, which are `ABSENT` for those that are no context.

    A context that is not an event of the table is listed too, at its backed-off cost.
    """
    contexts, nodes = np.zeros((1, 0), np.int32), np.array([ROOT])
    first_event, level = table.nodes["first_event"].astype(np.int64), np.array([ROOT, ROOT + 1])
    for length in range(1, order + 1):
        chunks = [
            _continuations(table, first_event, contexts[begin : begin + _CHUNK], nodes[begin : begin + _CHUNK])
            for begin in range(0, len(nodes) + 1, _CHUNK)
        ]
        listed = NgramsOfOrder(*map(np.concatenate, zip(*chunks, strict=True)))
        del chunks
        if length == order:
            yield listed, np.full(len(listed.cost), ABSENT, np.int32)
            return
        nodes, is_context = context_nodes(table, listed.words)
        level = table.nodes["first_child"][level]
        if is_context.sum() < (table.nodes["symbol"][level[0] : level[1]] != ABSENT).sum():
            listed = _with_every_context(table, listed, nodes[is_context])
            nodes, is_context = context_nodes(table, listed.words)
        yield listed, np.where(is_context, nodes, ABSENT)
        contexts, nodes = listed.words[is_context], nodes[is_context]


def _continuations(table: BackoffTable, first_event: Ints, contexts: Ints, nodes: Ints) -> NgramsOfOrder:
    owner, slots = members(first_event, nodes)
    events = table.events[slots]
    used = np.flatnonzero(events["symbol"] != ABSENT)
    used = used[np.argsort((owner[used] << 32) + events["symbol"][used], kind="stable")]
    return NgramsOfOrder(np.column_stack([contexts[owner[used]], events["symbol"][used]]), events["cost"][used])


def _with_every_context(table: BackoffTable, listed: NgramsOfOrder, reached: Ints) -> NgramsOfOrder:
    slots, newest_first, _ = table_levels(table)[listed.words.shape[1]]
    missing = newest_first[~np.isin(slots, reached)]
    costs = batch_costs(table, np.ascontiguousarray(missing[:, 1:]), np.ascontiguousarray(missing[:, 0]))
    words = np.concatenate([listed.words, missing[:, ::-1]])
    order = np.lexsort(words.T[::-1])
    return NgramsOfOrder(words[order], np.append(listed.cost, costs.astype(np.float32))[order])
