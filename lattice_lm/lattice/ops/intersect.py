"""Intersection of a lattice with a list of strings."""

from collections.abc import Iterable, Sequence

import numpy as np

from lattice_lm.arrays import cheapest_of_each
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.bridge import numbered, paired, traced
from lattice_lm.lattice.fst.paths import reduced
from lattice_lm.lattice.graph import distances, fst_to_graph, graph_to_fst
from lattice_lm.lattice.lattice import END_LABEL, Lattice, ScoredWords
from lattice_lm.lattice.source.lists import hypotheses_lattice


def restrict(lattice: Lattice, strings: Iterable[Sequence[str]]) -> Lattice:
    """Return the tree of the best path of each string that the lattice has, every arc keeping its scores.

    For a deterministic lattice this is the prefix tree of the strings. Each string has one end arc.
    """
    wanted = hypotheses_lattice([ScoredWords(tuple(words), {}) for words in strings], lattice.id)
    labels = {word: label for label, word in enumerate(lattice.words)}
    relabelled = np.array([labels.get(word, len(labels)) for word in wanted.words])[wanted.label]
    product = paired(numbered(wanted, labels=relabelled), numbered(lattice, reduced(lattice, lattice.total())[0]))
    if product.num_states() == 0:
        raise LatticeLMError("the lattice has none of the strings asked for")
    graph = fst_to_graph(product.topsort())
    # One best way into each state, and into the end one for each string.
    is_end = lattice.label[graph.olabel - 1] == END_LABEL
    goal = np.where(is_end, len(graph.final) + graph.ilabel, graph.target)
    kept = np.sort(cheapest_of_each(goal, distances(product)[graph.source] + graph.weight))
    columns = {name: getattr(graph, name)[kept] for name in ("source", "target", "ilabel", "olabel", "weight")}
    return traced(lattice, graph_to_fst(graph._replace(**columns)).connect())


def tree_prefixes(tree: Lattice) -> list[tuple[str, ...]]:
    """Return the words that lead to each state of a tree."""
    prefixes: list[tuple[str, ...]] = [()] * tree.state_count
    for source, target, label in zip(tree.source.tolist(), tree.target.tolist(), tree.label.tolist(), strict=True):
        prefixes[target] = (*prefixes[source], tree.words[label]) if label > END_LABEL else prefixes[source]
    return prefixes


def tree_hypotheses(tree: Lattice) -> list[ScoredWords]:
    """List the paths of a tree, in the order of their end arcs."""
    costs = np.column_stack(list(tree.scores.values()))
    ends = np.flatnonzero(tree.label == END_LABEL)
    entry = np.zeros(tree.state_count, np.int64)
    entry[tree.target] = np.arange(tree.arc_count)
    totals, alive, arcs = np.zeros((len(ends), costs.shape[1])), np.arange(len(ends)), ends
    while len(arcs):
        totals[alive] += costs[arcs]
        goes_on = tree.source[arcs] > 0
        alive, arcs = alive[goes_on], entry[tree.source[arcs[goes_on]]]
    prefixes = tree_prefixes(tree)
    return [
        ScoredWords(prefixes[state], dict(zip(tree.scores, row, strict=True)))
        for state, row in zip(tree.source[ends].tolist(), totals.tolist(), strict=True)
    ]
