"""From trees to the moves that build their binarized, headed form, and back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.jit import kernel
from lattice_lm.models.slm.heads import ADJOIN_LEFT, ADJOIN_RIGHT, BOTTOM, FINISH, SHIFT, UNARY, Heads
from lattice_lm.syntax.tree import ROOT_LABEL, Tree
from lattice_lm.syntax.treebank import NONE, Nodes, Treebank
from lattice_lm.text.vocabulary import END_ID, START


class Label(NamedTuple):
    """A tag, or a chain of phrases each of which is the only child of the one before."""

    names: tuple[str, ...]
    partial: bool = False
    """Whether the phrase has children yet to come: the primed label that binarization brings in."""


class DerivationSteps(NamedTuple):
    """The moves of many sentences in a row. The null move before each shift is implied."""

    kind: Ints
    label: Ints
    word: Ints


def first_labels(treebank: Treebank) -> list[Label]:
    """Return the label of `<s>`, the treebank's labels, and each phrase's partial label, to which `derive` adds."""
    partial = [Label((name,), True) for name in treebank.labels[treebank.tag_count :]]
    return [Label((START,)), *(Label((name,)) for name in treebank.labels), *partial]


def derive(treebank: Treebank, labels: list[Label]) -> DerivationSteps:
    """Return the steps of every tree, adding to `labels` the chains that it lacks."""
    size = 2 * int((treebank.nodes.word != NONE).sum()) + len(treebank.nodes.label)
    steps = DerivationSteps(np.empty(size, np.int8), np.empty(size, np.int32), np.empty(size, np.int32))
    to_partial = len(treebank.labels) - treebank.tag_count + 1
    size = _binarize(treebank.nodes, _complete_labels(treebank, labels), to_partial, steps)
    return DerivationSteps(*(column[:size] for column in steps))


def _complete_labels(treebank: Treebank, labels: list[Label]) -> Ints:
    """Return each node's label. The lowest phrase of a unary chain gets the whole chain, and the others `NONE`."""
    nodes, numbers = treebank.nodes, {label: number for number, label in enumerate(labels)}
    complete = nodes.label + 1
    is_phrase = (nodes.word == NONE) & (nodes.label != treebank.root_label)
    is_link = np.append(is_phrase[:-1] & is_phrase[1:] & (nodes.end[:-1] == nodes.end[1:]), False)
    complete[is_link] = NONE
    links = np.flatnonzero(is_link[:-1] & ~is_link[1:])
    lowest = links + 1
    while len(links):
        pairs, inverse = np.unique(nodes.label[links].astype(np.int64) << 32 | complete[lowest], return_inverse=True)
        chains = [Label((treebank.labels[pair >> 32], *labels[pair & 0xFFFFFFFF].names)) for pair in pairs.tolist()]
        for chain in chains:
            if numbers.setdefault(chain, len(labels)) == len(labels):
                labels.append(chain)
        complete[lowest] = np.array([numbers[chain] for chain in chains])[inverse]
        goes_on = is_link[links - 1]
        links, lowest = links[goes_on] - 1, lowest[goes_on]
    return complete


@kernel
def _binarize(nodes: Nodes, complete: Ints, to_partial: int, steps: DerivationSteps) -> int:
    """A head takes its right siblings, and then its left ones, nearest first. The root's children stay exposed."""
    phrases, left_children = np.empty(len(nodes.label), np.int32), np.empty(len(nodes.label), np.int32)
    size, depth = 0, -1
    for node in range(len(nodes.label)):
        if nodes.word[node] == NONE:
            depth += 1
            phrases[depth], left_children[depth] = node, 0
            continue
        steps.kind[size], steps.label[size], steps.word[size] = SHIFT, complete[node], nodes.word[node]
        size, child = size + 1, node
        while depth > 0:
            phrase = phrases[depth]
            left_children[depth] += child < nodes.head[phrase]
            if child > nodes.head[phrase]:
                steps.kind[size], steps.label[size] = ADJOIN_LEFT, nodes.label[phrase] + to_partial
                size += 1
            if nodes.end[child] != nodes.end[phrase]:
                break
            for _ in range(left_children[depth]):
                steps.kind[size], steps.label[size] = ADJOIN_RIGHT, nodes.label[phrase] + to_partial
                size += 1
            if complete[phrase] != NONE:
                if child == phrase + 1:
                    steps.kind[size] = UNARY
                    size += 1
                steps.label[size - 1] = complete[phrase]
            child, depth = phrase, depth - 1
        if depth == 0 and nodes.end[child] == nodes.end[phrases[0]]:
            steps.kind[size], steps.label[size], steps.word[size] = FINISH, BOTTOM, END_ID
            size, depth = size + 1, -1
    return size


@kernel
def _trace(heads: Heads, last: int, kinds: Ints, labels: Ints) -> int:
    size = 0
    while last != BOTTOM:
        kinds[size], labels[size] = heads[last].kind, heads[last].label
        size, last = size + 1, heads[last].origin
    return size


def parse_tree(heads: Heads, top: int, words: Sequence[str], labels: Sequence[Label]) -> Tree:
    """Return the tree of the parse that ends in `top`, in the treebank's shape: partial phrases are dissolved."""
    kinds, numbers = np.empty((2, 3 * len(words)), np.int32)
    size = _trace(heads, top, kinds, numbers)
    remaining = iter(words)
    stack: list[tuple[Tree, bool]] = []
    for kind, number in zip(kinds[:size][::-1].tolist(), numbers[:size][::-1].tolist(), strict=True):
        names, partial = labels[number]
        if kind == SHIFT:
            stack.append((Tree(names[0], (), next(remaining)), False))
            continue
        last, last_is_partial = stack.pop()
        children = last.children if last_is_partial and kind == ADJOIN_RIGHT else (last,)
        if kind != UNARY:
            first, first_is_partial = stack.pop()
            children = (first.children if first_is_partial and kind == ADJOIN_LEFT else (first,)) + children
        for name in reversed(names):
            children = (Tree(name, children),)
        stack.append((children[0], partial))
    return Tree(ROOT_LABEL, tuple(tree for tree, _ in stack))
