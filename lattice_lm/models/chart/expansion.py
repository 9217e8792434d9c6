"""Unfold a packed forest into the items of the immediate-head model, and list the events that they need."""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Ints
from lattice_lm.jit import hot_kernel
from lattice_lm.models.chart.edges import NONE
from lattice_lm.models.chart.forest import ParseForest
from lattice_lm.models.chart.hypergraph import Hypergraph, sort_items
from lattice_lm.models.chart.items import (
    BEFORE,
    CHILD_TAG,
    CHILD_WORD,
    CONSTITUENT,
    DEPENDENT,
    GOAL,
    GRAND_LABEL,
    GRAND_WORD,
    HEAD_AND_RIGHT,
    HEAD_CHILD,
    HEAD_EVENT,
    KIND,
    LABEL,
    LEAF,
    LEFT,
    LEFT_EVENT,
    OLDER_SIBLING,
    PARENT,
    PHRASE,
    RIGHT,
    RIGHT_EVENT,
    SIBLING,
    SIDE,
    STATE,
    TAG,
    WORD,
    WORD_EVENT,
    Draft,
    DraftMemory,
    Rows,
    copy_row,
    number_row,
    put_step,
)
from lattice_lm.text.vocabulary import START_ID


class Expansion(NamedTuple):
    graph: Hypergraph
    items: Rows
    events: Rows

    def event_rows(self) -> Ints:
        return self.events.rows[: self.events.size[0]]


class _Source(NamedTuple):
    forest: ParseForest
    before: Ints
    priority: Ints
    root: int
    can_head: Bools
    """Of each link."""
    first_head: Ints
    heads: Ints
    """The leaves that can head each constituent, one for each pair of tag and word."""


def expand(
    forest: ParseForest, before: Ints, priority: Ints, root: int, weights: Ints, memory: DraftMemory
) -> Expansion | None:
    """Return None if `memory` is too small. The result lives in it.

    `before` is the token before each state. `priority` is by parent and child label: the child with the lowest is
    the head. Of equal odd ones the last is, and of equal even ones the first.
    """
    can_head, first_head = np.empty(len(forest.child), bool), np.zeros(len(forest.label) + 1, np.int32)
    source = _Source(forest, before, priority, root, can_head, first_head, np.empty(memory.room, np.int32))
    if not _find_heads(source, np.empty((2, len(before)), np.int32)):
        return None
    draft = memory.empty_draft(weights, 16 * len(forest.child))
    if (count := _unfold(source, draft)) == NONE:
        return None
    expansion = finished(draft, count, np.empty(draft.items.size[0], np.int32))
    sort_items(expansion.graph)
    return expansion


def finished(draft: Draft, steps: int, order: Ints) -> Expansion:
    kind, constituent = draft.items.rows[: len(order), KIND], draft.items.rows[: len(order), CONSTITUENT].copy()
    graph = Hypergraph(
        draft.steps[:steps], draft.begin, draft.end, constituent, (kind == PHRASE) | (kind == LEAF), order
    )
    return Expansion(graph, draft.items, draft.events)


@hot_kernel
def _least_priority(head: int, side: int) -> int:
    """Return the priority that a sibling on one side needs if it is to leave the head its place."""
    return head + ((head & 1) == (side == RIGHT))


@hot_kernel
def _has_head(source: _Source, first: int, last: int, tag: int, word: int) -> bool:
    for place in range(first, last):
        leaf = source.heads[place]
        if source.forest.label[leaf] == tag and source.before[source.forest.end[leaf]] == word:
            return True
    return False


@hot_kernel
def _find_heads(source: _Source, reach: Ints) -> bool:
    """Fill in `can_head` and `heads`. `reach` is the best worst priority of the children before and after a state."""
    forest, count = source.forest, 0
    for parent in range(len(forest.label)):
        first, last = forest.first_link[parent], forest.first_link[parent + 1]
        priority = source.priority[forest.label[parent]]
        if count == len(source.heads):
            return False
        if forest.arc[parent] != NONE:
            source.heads[count] = parent
            count += 1
        for link in range(first, last):
            for state in (forest.start[forest.child[link]], forest.end[forest.child[link]]):
                reach[0, state] = reach[1, state] = NONE
        reach[0, forest.start[parent]] = reach[1, forest.end[parent]] = 1 << 30
        for link in range(first, last):
            child = forest.child[link]
            start, end = forest.start[child], forest.end[child]
            reach[0, end] = max(reach[0, end], min(reach[0, start], priority[forest.label[child]]))
        for link in range(last - 1, first - 1, -1):
            child = forest.child[link]
            start, end, own = forest.start[child], forest.end[child], priority[forest.label[child]]
            reach[1, start] = max(reach[1, start], min(reach[1, end], own))
            can = reach[0, start] >= _least_priority(own, LEFT) and reach[1, end] >= _least_priority(own, RIGHT)
            source.can_head[link] = can
            for place in range(source.first_head[child], source.first_head[child + can]):
                leaf = source.heads[place]
                word = source.before[forest.end[leaf]]
                if not _has_head(source, source.first_head[parent], count, forest.label[leaf], word):
                    if count == len(source.heads):
                        return False
                    source.heads[count] = leaf
                    count += 1
        source.first_head[parent + 1] = count
    return True


@hot_kernel
def _whole(source: _Source, items: Rows, row: Ints, child: int, governor: int) -> int:
    """Return the item of a child whose head is in `row`."""
    row[CONSTITUENT], row[GRAND_LABEL], row[GRAND_WORD] = child, row[PARENT], governor
    row[PARENT] = source.forest.label[child]
    return number_row(items, row, PHRASE if row[PARENT] >= source.root else LEAF)


@hot_kernel
def _unfold(source: _Source, draft: Draft) -> int:
    """Make each item's steps, which ask for more items. Return the number of steps, or `NONE` if out of room."""
    forest, items, row, count, number = source.forest, draft.items, draft.row, 0, 0
    for column in (PARENT, TAG, HEAD_CHILD, GRAND_LABEL, SIBLING, OLDER_SIBLING):
        row[column] = len(source.priority)
    row[WORD] = row[GRAND_WORD] = START_ID
    number_row(items, row, GOAL)
    while number < items.size[0]:
        item, draft.begin[number] = items.rows[number], count
        kind, own = item[KIND], item[CONSTITUENT]
        most = forest.first_link[own + 1] - forest.first_link[own] + source.first_head[own + 1] - source.first_head[own]
        if max(count, items.size[0]) + 2 * (len(forest.label) if kind == GOAL else most + 1) > len(draft.steps):
            return NONE
        copy_row(item, row)
        if kind == GOAL:
            for constituent in range(len(forest.label)):
                if forest.label[constituent] == source.root:
                    row[CONSTITUENT] = constituent
                    count = put_step(draft.steps, count, NONE, number_row(items, row, DEPENDENT), NONE)
        elif kind == LEAF:
            count = put_step(draft.steps, count, NONE, NONE, NONE)
        elif kind == PHRASE:
            count = _choose_head_child(source, draft, count, item)
        elif kind == HEAD_AND_RIGHT:
            row[STATE] = forest.end[item[STATE]]
            right = number_row(items, row, RIGHT)
            count = put_step(draft.steps, count, NONE, _whole(source, items, row, item[STATE], START_ID), right)
        elif kind == DEPENDENT:
            count = _choose_head(source, draft, count, item)
        else:
            count = _choose_sibling(source, draft, count, item)
        draft.end[number] = count
        number += 1
    return count


@hot_kernel
def _choose_head(source: _Source, draft: Draft, count: int, item: Ints) -> int:
    forest, row, own = source.forest, draft.row, item[CONSTITUENT]
    for place in range(source.first_head[own], source.first_head[own + 1]):
        leaf = source.heads[place]
        copy_row(item, row)
        row[LABEL], row[BEFORE] = forest.label[own], source.before[forest.start[own]]
        row[CHILD_TAG], row[CHILD_WORD] = forest.label[leaf], source.before[forest.end[leaf]]
        event = number_row(draft.events, row, WORD_EVENT)
        row[TAG], row[WORD] = row[CHILD_TAG], row[CHILD_WORD]
        count = put_step(draft.steps, count, event, _whole(source, draft.items, row, own, item[WORD]), NONE)
    return count


@hot_kernel
def _choose_head_child(source: _Source, draft: Draft, count: int, item: Ints) -> int:
    forest, row, own = source.forest, draft.row, item[CONSTITUENT]
    row[BEFORE] = source.before[forest.start[own]]
    row[SIBLING] = row[OLDER_SIBLING] = len(source.priority)
    for link in range(forest.first_link[own], forest.first_link[own + 1]):
        child = forest.child[link]
        first, last = source.first_head[child], source.first_head[child + 1]
        if source.can_head[link] and _has_head(source, first, last, item[TAG], item[WORD]):
            row[LABEL] = row[HEAD_CHILD] = forest.label[child]
            event = number_row(draft.events, row, HEAD_EVENT)
            row[STATE] = forest.start[child]
            left = number_row(draft.items, row, LEFT)
            row[STATE] = child
            count = put_step(draft.steps, count, event, left, number_row(draft.items, row, HEAD_AND_RIGHT))
    return count


@hot_kernel
def _choose_sibling(source: _Source, draft: Draft, count: int, item: Ints) -> int:
    forest, row, own, side, state = source.forest, draft.row, item[CONSTITUENT], item[KIND], item[STATE]
    near, far = (forest.end, forest.start) if side == LEFT else (forest.start, forest.end)
    kind, priority = LEFT_EVENT if side == LEFT else RIGHT_EVENT, source.priority[item[PARENT]]
    row[SIDE], row[BEFORE] = side, source.before[forest.start[own] if side == LEFT else state]
    if state == far[own]:
        row[LABEL] = len(source.priority)
        return put_step(draft.steps, count, number_row(draft.events, row, kind), NONE, NONE)
    least = _least_priority(priority[item[HEAD_CHILD]], side)
    for link in range(forest.first_link[own], forest.first_link[own + 1]):
        child = forest.child[link]
        if near[child] == state and priority[forest.label[child]] >= least:
            row[CONSTITUENT], row[LABEL] = child, forest.label[child]
            row[SIBLING], row[OLDER_SIBLING] = item[SIBLING], item[OLDER_SIBLING]
            event = number_row(draft.events, row, kind)
            dependent = number_row(draft.items, row, DEPENDENT)
            row[CONSTITUENT], row[STATE], row[SIBLING], row[OLDER_SIBLING] = own, far[child], row[LABEL], item[SIBLING]
            count = put_step(draft.steps, count, event, dependent, number_row(draft.items, row, side))
    return count
