"""The first stage's model: a left-binarized, Markovized PCFG, and the tag statistics of its figure of merit."""

import graphlib
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Counts, Floats, Ints, group_starts
from lattice_lm.models.chart.symbols import node_parents
from lattice_lm.syntax.treebank import NONE, Nodes, Treebank
from lattice_lm.text.vocabulary import UNKNOWN_ID

_RARE = 5
"""Words seen this often or less show which tags go together."""
_UNSEEN_COUNT = 0.5
_LEAST_SHARE = 1e-4
"""A word cannot have a tag that it was never seen with, if its smoothed share is less than this."""


class ChartGrammar(NamedTuple):
    """Symbols are the tags, the root, the other phrases, and lastly the categories that binarization made.

    All values are costs. In the tag statistics, one more tag stands for the sentence's start or end.
    """

    first_rule: Ints
    """The rules with the children `l` and `r` begin at `first_rule[l * width + r]`. The last `r` is for none."""
    parent: Ints
    cost: Floats
    label: Ints
    """The treebank's label of each symbol that binarization did not make."""
    level: Ints
    """Of each label. A unary rule leads to a higher level, so that a chart has no cycles."""
    lexicon: Floats
    """P(word | tag), by word and tag."""
    unigram: Floats
    bitag: Floats
    """P(tag | previous tag), by previous tag and tag."""
    opening: Floats
    """P(symbol | the tag before it), by tag and symbol."""
    closing: Floats
    """P(tag | the symbol before it), by tag and symbol."""


class _Binarized(NamedTuple):
    """Each use of a rule, and the words from `start` up to `end` that it covers."""

    parent: Ints
    left: Ints
    right: Ints
    start: Ints
    end: Ints


def train_grammar(treebank: Treebank, symbol: Ints) -> ChartGrammar:
    """`symbol` is each node's: its label, or a refinement of it that keeps the labels' order."""
    label = np.zeros(symbol.max() + 1, np.int32)
    label[symbol] = treebank.nodes.label
    tag_count = int(np.count_nonzero(label < treebank.tag_count))
    names = Counts()
    for part, own in _parts(treebank, symbol):
        names.add(_categories(part.nodes, own, label)[2])
    symbol_count, width = len(label) + len(names.keys), len(label) + 1
    used, tagged, unary_uses = Counts(), Counts(), Counter[tuple[int, int]]()
    neighbours = np.zeros((3, tag_count + 1, symbol_count))
    for part, own in _parts(treebank, symbol):
        uses, is_leaf = _binarize(part.nodes, own, label, names.keys), part.nodes.word != NONE
        used.add((uses.left.astype(np.int64) * width + uses.right % width) * symbol_count + uses.parent)
        unary_uses.update(zip(*(label[side[uses.right == NONE]].tolist() for side in uses[:2]), strict=True))
        tagged.add(part.nodes.word[is_leaf].astype(np.int64) * tag_count + own[is_leaf])
        neighbours += _neighbours(own[is_leaf], uses, tag_count, symbol_count)
    level = _unary_levels(unary_uses, len(treebank.labels))
    children, parent = np.divmod(used.keys, symbol_count)
    usable = children % width != NONE % width
    usable[~usable] = level[label[parent[~usable]]] > level[label[children[~usable] // width]]
    children, parent, counts = children[usable], parent[usable], used.counts[usable]
    return ChartGrammar(
        group_starts(children, symbol_count * width).astype(np.int32),
        parent.astype(np.int32),
        _costs(counts / np.bincount(parent, counts)[parent]),
        label.astype(np.int32),
        level,
        *_lexicon(treebank, tagged, tag_count),
        *_tag_statistics(*neighbours),
    )


def _parts(treebank: Treebank, symbol: Ints) -> Iterator[tuple[Treebank, Ints]]:
    for part in treebank.parts():
        own, symbol = np.split(symbol, [len(part.nodes.label)])
        yield part, own


def _costs(probabilities: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.ascontiguousarray(-np.log(probabilities), np.float32)


def _categories(nodes: Nodes, symbol: Ints, label: Ints) -> tuple[Ints, Ints, Ints]:
    """Section 4.1: in `A → B C D E`, the children so far are a category that names its first and last, `B-D`.

    Return all children in order, their parents, and that name for each that is neither first nor last.
    """
    parents = node_parents(nodes)
    child = np.flatnonzero(parents != NONE)
    child = child[np.argsort(parents[child], kind="stable")]
    parent = parents[child]
    made = (child != parent + 1) & (nodes.end[child] != nodes.end[parent])
    return child, parent, symbol[parent[made] + 1].astype(np.int64) * len(label) + label[symbol[child[made]]]


def _binarize(nodes: Nodes, symbol: Ints, label: Ints, every_name: Ints) -> _Binarized:
    child, parent, names = _categories(nodes, symbol, label)
    is_first, is_last = child == parent + 1, nodes.end[child] == nodes.end[parent]
    so_far = np.where(is_last, symbol[parent], symbol[child])
    so_far[~is_first & ~is_last] = len(label) + np.searchsorted(every_name, names)
    words_before = np.append(0, np.cumsum(nodes.word != NONE))
    left, right = np.where(is_first, symbol[child], np.roll(so_far, 1)), np.where(is_first, NONE, symbol[child])
    columns = so_far, left, right, words_before[parent], words_before[nodes.end[child]]
    return _Binarized(*(column[~is_first | is_last] for column in columns))


def _unary_levels(uses: Counter[tuple[int, int]], label_count: int) -> Ints:
    """Order the labels to suit the unary rules, the commonest first. One that would close a cycle is left out."""
    below: dict[int, set[int]] = {label: {label} for label in range(label_count)}
    for (parent, child), _ in uses.most_common():
        if parent not in below[child]:
            for reached in below.values():
                if parent in reached:
                    reached |= below[child]
    order = graphlib.TopologicalSorter({label: reached - {label} for label, reached in below.items()}).static_order()
    return np.argsort(list(order)).astype(np.int32)


def _lexicon(treebank: Treebank, tagged: Counts, tag_count: int) -> tuple[Floats, Floats]:
    """Return P(word | tag) and P(word). Each word has one more count, shared by tags that go with its own."""
    counts = np.bincount(tagged.keys, tagged.counts, len(treebank.vocabulary) * tag_count).astype(float)
    counts = counts.reshape(-1, tag_count)
    counts[UNKNOWN_ID] += counts[treebank.stands_for_unknown()].sum(axis=0)
    seen = counts.sum(axis=1, keepdims=True)
    rare = counts[seen[:, 0] <= _RARE]
    open_class = _normalised(rare.sum(axis=0) + 0.1, 0)
    together = _normalised(rare.T @ rare - np.diag(rare.sum(axis=0)) + open_class + np.eye(tag_count), 1)
    shared = np.where(seen > 0, counts / np.maximum(seen, 1) @ together, open_class)
    given_word = _normalised(counts + shared, 1)
    joint = np.where((counts > 0) | (given_word > _LEAST_SHARE), given_word, 0.0) * np.maximum(seen, _UNSEEN_COUNT)
    return _costs(_normalised(joint, 0)), _costs(_normalised(joint.sum(axis=1), 0))


def _normalised(counts: Floats, axis: int) -> Floats:
    return counts / counts.sum(axis=axis, keepdims=True)


def _neighbours(tags: Ints, uses: _Binarized, tag_count: int, symbol_count: int) -> Floats:
    """Count, by tag and symbol, the tags before each symbol and after it, and in a third table those before words."""
    edge = root = tag_count
    sentence_starts = uses.start[uses.parent == root]
    before, after = np.append(edge, tags), np.append(tags, edge)
    before[sentence_starts] = after[sentence_starts] = edge
    places = np.arange(len(tags))
    symbol = np.concatenate([tags, uses.parent]).astype(np.int64)

    def counts(neighbours: Ints) -> Floats:
        cells = neighbours * symbol_count + symbol
        return np.bincount(cells, minlength=(edge + 1) * symbol_count).reshape(edge + 1, -1).astype(float)

    opened, closed = counts(before[np.append(places, uses.start)]), counts(after[np.append(places + 1, uses.end)])
    before_words = np.zeros_like(opened)
    before_words[:, 0] = np.bincount(before[:-1], minlength=edge + 1)
    return np.array([opened, closed, before_words])


def _tag_statistics(opened: Floats, closed: Floats, before_words: Floats) -> tuple[Floats, Floats, Floats]:
    """Return the bitag model and the boundary statistics of equation 4, each smoothed by one count."""
    edge = root = len(opened) - 1
    tag_counts = before_words[:, 0] + closed[edge, : edge + 1] * (np.arange(edge + 1) < edge)
    tag_counts = tag_counts[:, None]
    opening = (opened + opened.sum(axis=0) / tag_counts.sum()) / (tag_counts + 1)
    closing = _normalised(closed + _normalised(tag_counts, 0), 0)
    opening[:edge, root] = closing[:edge, root] = 0.0
    bitag = np.vstack([closing[:, :edge].T, np.append(_normalised(opening[edge, :edge], 0), 0.0)])
    return _costs(bitag), _costs(opening), _costs(closing)
