"""From trees to their leftmost derivations and the events in them, and from a derivation back to its tree."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.counts import Events
from lattice_lm.jit import kernel
from lattice_lm.models.topdown.frames import (
    FRAME_SIZE,
    TAG,
    Grammar,
    copy_frame,
    end_phrase,
    open_phrase,
    start_frame,
    take_word,
)
from lattice_lm.syntax.tree import FILLER_LABEL, MAX_DEPTH, ROOT_LABEL, Tree
from lattice_lm.syntax.treebank import NONE, Nodes

SKIP = -1
"""In place of a move: a word that was passed over on a garden path."""
_STACK_ROWS = MAX_DEPTH + 4


class Derivations(NamedTuple):
    moves: Ints
    """Of one tree after another. A tree ends when its root is closed."""
    words: Ints
    """One for each move that is a tag."""


def derive(grammar: Grammar, nodes: Nodes) -> Derivations:
    return Derivations(_moves(grammar, nodes), nodes.word[nodes.word != NONE])


@kernel
def _moves(grammar: Grammar, nodes: Nodes) -> Ints:
    """A phrase whose only child has the same label counts as one phrase."""
    moves, count = np.empty(2 * len(nodes.label), np.int32), 0
    path, depth = np.empty(_STACK_ROWS, np.int64), 0
    for node in range(len(nodes.label)):
        if (depth and nodes.label[node] != nodes.label[node - 1]) or nodes.word[node] != NONE:
            moves[count] = nodes.label[node]
            count += 1
        if nodes.word[node] == NONE:
            path[depth] = node
            depth += 1
        while depth and nodes.end[path[depth - 1]] == node + 1:
            depth -= 1
            phrase = path[depth]
            is_left_corner = depth > 0 and nodes.label[phrase - 1] == nodes.label[phrase]
            if not is_left_corner or nodes.end[phrase - 1] != node + 1:
                moves[count] = grammar.wrap if is_left_corner else grammar.close
                count += 1
    return moves[:count]


def move_events(grammar: Grammar, derivations: Derivations, columns: Ints) -> Events:
    return Events(_contexts(grammar, derivations, columns, False), derivations.moves)


def word_events(grammar: Grammar, derivations: Derivations, columns: Ints) -> Events:
    return Events(_contexts(grammar, derivations, columns, True), derivations.words)


@kernel
def _contexts(grammar: Grammar, derivations: Derivations, columns: Ints, of_words: bool) -> Ints:
    """Replay derivations, and return `columns` of the top frame before each move, or before each word."""
    contexts = np.empty((len(derivations.words if of_words else derivations.moves), len(columns)), np.int32)
    frames, top, word, spare = np.empty((_STACK_ROWS, FRAME_SIZE), np.int32), 0, 0, _STACK_ROWS - 1
    start_frame(grammar, frames, top)
    for step, move in enumerate(derivations.moves):
        if move < grammar.root or not of_words:
            frames[top, TAG] = move
            for place, column in enumerate(columns):
                contexts[word if of_words else step, place] = frames[top, column]
        if move < grammar.root:
            take_word(grammar, frames, top, move, derivations.words[word], top)
            word += 1
        elif move < grammar.close:
            open_phrase(grammar, frames, top, move, top + 1)
            top += 1
        elif top == 0:
            start_frame(grammar, frames, top)
        else:
            end_phrase(grammar, frames, top, move, spare)
            top -= move == grammar.close
            copy_frame(frames, spare, top)
    return contexts


@kernel
def next_tag_counts(grammar: Grammar, moves: Ints, phrase_and_sibling: Ints) -> Floats:
    """Count, by phrase and last child, the tag of the phrase's next word. The last column is that there is none."""
    counts = np.zeros((grammar.close - grammar.root, grammar.close + 1, grammar.root + 1))
    tag = grammar.root
    for step in range(len(moves) - 1, -1, -1):
        if moves[step] < grammar.root:
            tag = moves[step]
        phrase, sibling = phrase_and_sibling[step, 0] - grammar.root, phrase_and_sibling[step, 1]
        counts[phrase, sibling, grammar.root if moves[step] == grammar.close else tag] += 1
    return counts


def derived_tree(grammar: Grammar, labels: Sequence[str], moves: Iterable[int]) -> Tree:
    """Undo the transforms, closing any phrase that is left open. Each leaf has its tag for a word."""
    stack: list[tuple[str, list[Tree]]] = [(ROOT_LABEL, [])]

    def pop() -> Tree:
        label, children = stack.pop()
        return Tree(label, tuple(children))

    for move in moves:
        if move < grammar.root:
            tag = FILLER_LABEL if move == SKIP else labels[move]
            stack[-1][1].append(Tree(tag, (), tag))
        elif move < grammar.close:
            stack.append((labels[move], []))
        elif len(stack) > 1:
            phrase = pop()
            if move == grammar.wrap:
                stack.append((phrase.label, []))
            stack[-1][1].append(phrase)
    while len(stack) > 1:
        phrase = pop()
        stack[-1][1].append(phrase)
    return pop()
