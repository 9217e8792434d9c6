"""Choose one tree from the second stage's hypergraph."""

from collections.abc import Sequence

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.models.chart.decoder import Analysis
from lattice_lm.models.chart.edges import NONE
from lattice_lm.models.chart.forest import ParseForest
from lattice_lm.models.chart.hypergraph import Costs, inside_scores, outside_scores
from lattice_lm.models.chart.strings import best_parses
from lattice_lm.syntax.tree import Tree

_BRACKET_COST = 0.45
"""A bracket pays if its posterior is above this. Half the F1 is the best value in theory."""
_TAG_WEIGHT = 0.1


def posteriors(analysis: Analysis) -> Floats:
    """Return the share of the parses that have each constituent."""
    graph = analysis.graph
    inside = inside_scores(graph, analysis.costs)
    shares = np.exp(inside[0] - inside - outside_scores(graph, analysis.costs, inside))[:-1]
    whole = graph.is_whole
    return np.bincount(graph.constituent[whole], shares[whole], len(analysis.forest.label)).astype(float)


def chosen_tree(analysis: Analysis, labels: Sequence[str], viterbi: bool) -> Tree:
    """Return the likeliest tree, or the one with the most brackets expected to be right. Every word is "_"."""
    forest, costs = analysis.forest, analysis.costs
    if not viterbi:
        shares = posteriors(analysis)
        gains = np.where(forest.arc == NONE, shares - _BRACKET_COST, _TAG_WEIGHT * shares)
        costs = Costs(np.zeros_like(costs.event), -gains)
    return _tree(forest, best_parses(forest, analysis.graph, costs, 1, 0.0)[0], labels)


def _tree(forest: ParseForest, constituents: Ints, labels: Sequence[str]) -> Tree:
    finished: list[tuple[int, Tree]] = []
    for constituent in constituents[np.lexsort((constituents, forest.end[constituents]))].tolist():
        start, children = forest.start[constituent], []
        while finished and finished[-1][0] >= start:
            children.append(finished.pop()[1])
        finished.append(
            (start, Tree(labels[forest.label[constituent]], tuple(children[::-1]), "" if children else "_"))
        )
    return finished[0][1]
