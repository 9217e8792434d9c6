"""From a chart to a packed forest: exact Viterbi inside and outside scores, pruning, and local trees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints, group_starts
from lattice_lm.jit import hot_kernel
from lattice_lm.models.chart.edges import NONE, Chart
from lattice_lm.models.chart.grammar import ChartGrammar
from lattice_lm.models.chart.tokens import TokenLattice

_ROUNDING = 1e-6


class ParseForest(NamedTuple):
    """Constituents, children before parents. A local tree is a parent with any of its children that tile its span."""

    label: Ints
    start: Ints
    end: Ints
    arc: Ints
    """A tag's arc; `NONE` for a phrase."""
    first_link: Ints
    """The children of `c` are `child[first_link[c]]` up to `child[first_link[c + 1]]`, sorted by their start."""
    child: Ints


class Scored(NamedTuple):
    """A chart's Viterbi scores."""

    order: Ints
    """The edges of complete parses, children first."""
    inside: Floats
    outside: Floats
    best: float

    def within(self, beam: float) -> Ints:
        return self.order[self.inside[self.order] + self.outside[self.order] <= self.best + beam + _ROUNDING]


def make_forest(label: Ints, start: Ints, end: Ints, arc: Ints, parent: Ints, child: Ints) -> ParseForest:
    """Sort links that are given in any order, and drop those that stand twice."""
    links = np.lexsort((child, start[child], parent))
    parent, child = parent[links], child[links]
    is_new = np.ones(len(links), bool)
    is_new[1:] = (parent[1:] != parent[:-1]) | (child[1:] != child[:-1])
    columns = label, start, end, arc, group_starts(parent[is_new], len(label)), child[is_new]
    return ParseForest(*(np.ascontiguousarray(column, np.int32) for column in columns))


def link_parents(forest: ParseForest) -> Ints:
    return np.repeat(np.arange(len(forest.label)), np.diff(forest.first_link))


def joined(parts: Sequence[ParseForest], root: int) -> ParseForest:
    """Put the forests of consecutive pieces of a sentence under one root. Each piece's own root is its last."""
    shifts = np.cumsum([0, *(part.end[-1] for part in parts)])
    firsts = np.cumsum([0, *(len(part.label) - 1 for part in parts)])
    constituents, links = [], []
    for part, shift, first in zip(parts, shifts, firsts, strict=False):
        arc = np.where(part.arc == NONE, NONE, part.arc + shift)
        constituents.append(np.stack([part.label, part.start + shift, part.end + shift, arc])[:, :-1])
        parent = link_parents(part)
        links.append(np.stack([np.where(part.label[parent] == root, firsts[-1], parent + first), part.child + first]))
    return make_forest(*np.column_stack([*constituents, [root, 0, shifts[-1], NONE]]), *np.hstack(links))


def score_chart(grammar: ChartGrammar, tokens: TokenLattice, chart: Chart) -> Scored:
    """Section 4.4. Inside scores are computed again, as the search does not pass on a popped edge's gains."""
    edges = chart.edges[: chart.tally["edges"][0]]
    used = np.flatnonzero(edges["used"])
    symbol, start, end = (edges[name][used] for name in ("symbol", "start", "end"))
    level = grammar.level[grammar.label.take(symbol, mode="clip")]
    order, is_root = used[np.lexsort((level, end - start))], symbol == grammar.lexicon.shape[1]
    inside, outside = np.full((2, len(edges)), np.inf)
    outside[used[is_root]] = tokens.end_cost[end[is_root]]
    _viterbi(chart, order, inside, outside)
    return Scored(order, inside, outside, float((inside[used[is_root]] + outside[used[is_root]]).min()))


@hot_kernel
def _viterbi(chart: Chart, order: Ints, inside: Floats, outside: Floats) -> None:
    for edge in order:
        place = chart.edges[edge].derivation
        if place == NONE:
            inside[edge] = chart.edges[edge].inside
        while place != NONE:
            step = chart.derivations[place]
            right = 0.0 if step.right == NONE else inside[step.right]
            inside[edge], place = min(inside[edge], step.cost + inside[step.left] + right), step.next
    for rank in range(len(order) - 1, -1, -1):
        place = chart.edges[order[rank]].derivation
        while place != NONE:
            step = chart.derivations[place]
            above, right = outside[order[rank]] + step.cost, 0.0 if step.right == NONE else inside[step.right]
            outside[step.left] = min(outside[step.left], above + right)
            if step.right != NONE:
                outside[step.right] = min(outside[step.right], above + inside[step.left])
            place = step.next


class _Walk(NamedTuple):
    """Scratch for unbinarizing one constituent at a time."""

    earlier: Ints
    """For each kept edge, the binarization's edge before it that has the same start."""
    owner: Ints
    """The constituent for which each edge was last reached."""
    outside: Floats
    links: Ints


def pruned_forest(grammar: ChartGrammar, chart: Chart, scored: Scored, beam: float) -> ParseForest | None:
    """Keep the local trees of the parses within `beam` of the best. Return None if they outgrow the chart's room."""
    kept, size = scored.within(beam), len(scored.inside)
    links = np.empty((min(len(chart.derivations), len(kept) ** 2), 2), np.int32)
    walk = _Walk(np.empty(size, np.int32), np.full(size, NONE, np.int32), np.empty(size), links)
    latest = np.full(len(chart.ending), NONE, np.int32)
    count = _local_trees(chart, scored, kept, len(grammar.label), scored.best + beam + 2 * _ROUNDING, walk, latest)
    if count == NONE:
        return None
    kept = kept[chart.edges["symbol"][kept] < len(grammar.label)]
    edges = chart.edges[kept]
    label, start, end = grammar.label[edges["symbol"]], edges["start"], edges["end"]
    key = ((end - start).astype(np.int64) * len(grammar.level) + grammar.level[label]) * len(chart.ending) + start
    _, one, merged = np.unique(key, return_index=True, return_inverse=True)
    number = np.full(size, NONE)
    number[kept] = merged
    parent, child = number[links[:count].T]
    arc = np.where(edges["derivation"] == NONE, edges["focus"], NONE)
    return make_forest(label[one], start[one], end[one], arc[one], parent[child != NONE], child[child != NONE])


@hot_kernel
def _local_trees(chart: Chart, scored: Scored, kept: Ints, made: int, bound: float, walk: _Walk, latest: Ints) -> int:
    """Link each constituent to its children in parses within `bound`. Binarization's symbols start at `made`."""
    count = 0
    for parent in kept:
        start = chart.edges[parent].start
        walk.earlier[parent] = latest[start]
        if chart.edges[parent].symbol >= made:
            latest[start] = parent
            continue
        edge, walk.owner[parent], walk.outside[parent] = parent, parent, scored.outside[parent]
        while edge != NONE:
            place = chart.edges[edge].derivation if walk.owner[edge] == parent else NONE
            while place != NONE:
                step = chart.derivations[place]
                place = step.next
                around = walk.outside[edge] + step.cost + (0.0 if step.right == NONE else scored.inside[step.right])
                if around + scored.inside[step.left] > bound:
                    continue
                for child in (step.left, step.right):
                    if child == NONE:
                        continue
                    if walk.owner[child] != parent:
                        walk.owner[child], walk.outside[child] = parent, np.inf
                        if chart.edges[child].symbol < made:
                            if count == len(walk.links):
                                return NONE
                            walk.links[count, 0], walk.links[count, 1] = parent, child
                            count += 1
                    walk.outside[child] = min(walk.outside[child], around)
            edge = walk.earlier[edge]
    return count
