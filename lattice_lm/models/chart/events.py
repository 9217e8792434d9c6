"""The second stage's training events. A treebank is a forest with one parse a sentence, unfolded as any other."""

from collections.abc import Iterator, Mapping, Set
from itertools import pairwise

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.models.chart.expansion import expand
from lattice_lm.models.chart.forest import ParseForest, make_forest
from lattice_lm.models.chart.items import DraftMemory, key_weights
from lattice_lm.models.chart.symbols import node_parents
from lattice_lm.syntax.heads import HeadRules
from lattice_lm.syntax.treebank import NONE, Nodes, Treebank
from lattice_lm.text.vocabulary import START_ID

_BATCH_NODES = 20_000
_STEPS_PER_NODE = 12


def head_priorities(treebank: Treebank, rules: HeadRules) -> Ints:
    """Return the `priority` of `expansion`: the rules' ranks, but the root's head is always its first child."""
    priority = rules.ranks(treebank.labels, treebank.tag_count)
    priority[treebank.root_label] = 0
    return priority


def treebank_events(treebank: Treebank, priority: Ints, features: Mapping[int, Set[int]]) -> Iterator[Ints]:
    """Yield the events as rows, a few trees at a time."""
    roots, weights = np.append(treebank.roots, len(treebank.nodes.label)), key_weights(features)
    cuts = np.unique(np.append(roots[np.searchsorted(roots, np.arange(0, roots[-1], _BATCH_NODES))], roots[-1]))
    memory = DraftMemory(_STEPS_PER_NODE * int(np.diff(cuts).max()))
    for begin, end in pairwise(cuts):
        nodes = Nodes(*(column[begin:end] for column in treebank.nodes))
        forest, before = _gold_forest(nodes._replace(end=nodes.end - begin), treebank.root_label)
        expansion = expand(forest, before, priority, treebank.root_label, weights, memory)
        assert expansion is not None
        used = expansion.graph.steps["event"]
        yield expansion.event_rows()[used[used != NONE]]


def _gold_forest(nodes: Nodes, root: int) -> tuple[ParseForest, Ints]:
    """Return the trees side by side, and the token before each state."""
    is_leaf, last = nodes.word != NONE, len(nodes.word) - 1
    words_before, sentence = np.append(0, np.cumsum(is_leaf)), np.cumsum(nodes.label == root) - 1
    start, end = words_before[:-1] + sentence, words_before[nodes.end] + sentence
    before = np.full(end.max() + 1, START_ID, np.int32)
    before[end[is_leaf]] = nodes.word[is_leaf]
    parents = node_parents(nodes)
    child = np.flatnonzero(parents != NONE)
    columns = (column[::-1] for column in (nodes.label, start, end, np.where(is_leaf, start, NONE)))
    return make_forest(*columns, last - parents[child], last - child), before  # type: ignore[call-arg]
