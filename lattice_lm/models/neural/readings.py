"""Decide what text each arc of a lattice stands for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.lattice.fst.paths import best_hypothesis, prefix_counts
from lattice_lm.lattice.lattice import END_LABEL, RESERVED_WORDS, Lattice
from lattice_lm.lattice.ops.intersect import restrict
from lattice_lm.lattice.ops.nbest import best_strings
from lattice_lm.lattice.source.graphs import remove_epsilons
from lattice_lm.lattice.source.written import written_tokens, written_words
from lattice_lm.models.neural.speller import Reading, Speller, is_cased

MAX_WRITTEN_STRINGS = 100
"""A spelling belongs to a whole string, so a lattice that has spellings is read as a list of this many at most."""
_NOTHING = Reading(((),))


class ReadLattice(NamedTuple):
    lattice: Lattice
    """It has no epsilons."""
    readings: list[Reading]
    """One for each arc."""
    is_restored: bool
    """The words are bare, so a mark may stand unwritten before any of them."""


def wants_restoring(spelling: str, words: Sequence[str]) -> bool:
    return spelling == "restored" or (spelling == "auto" and not is_cased(words))


def read_lattice(lattice: Lattice, speller: Speller, spelling: str) -> ReadLattice:
    lattice = remove_epsilons(lattice)
    if lattice.is_respelled and not wants_restoring(spelling, written_words(lattice, best_hypothesis(lattice).words)):
        return _as_written(lattice, speller)
    labels, words = lattice.label.tolist(), lattice.words
    restore = wants_restoring(spelling, [words[label] for label in set(labels) if label >= len(RESERVED_WORDS)])
    readings = [
        _NOTHING
        if label == END_LABEL
        else speller.restored(words[label], not source)
        if restore
        else speller.plain(words[label])
        for source, label in zip(lattice.source.tolist(), labels, strict=True)
    ]
    return ReadLattice(lattice, readings, restore)


def _as_written(lattice: Lattice, speller: Speller) -> ReadLattice:
    """Make a tree in which strings part where their spellings do: `Yes,` and `Yes.` are one word on two arcs."""
    if not lattice.is_tree and prefix_counts(lattice)[-1] > MAX_WRITTEN_STRINGS:
        lattice = remove_epsilons(restrict(lattice, best_strings(lattice, MAX_WRITTEN_STRINGS)))
    children: dict[tuple[int, int, str], int] = {}
    for path in _paths(lattice):
        state = 0
        for arc, text in zip(path, _texts(lattice, path), strict=True):
            state = children.setdefault((state, arc, text), len(children) + 1)
    steps = sorted(children)
    source, arcs = (np.array([step[at] for step in steps]) for at in (0, 1))
    target = np.where(lattice.label[arcs] == END_LABEL, len(children) + 1, [children[step] for step in steps])
    states = np.union1d(source, target)
    tree = lattice.copy_arcs(arcs, np.searchsorted(states, source), np.searchsorted(states, target))
    return ReadLattice(tree, [speller.plain(text) for _, _, text in steps], False)


def _paths(lattice: Lattice) -> list[tuple[int, ...]]:
    into: list[list[tuple[int, ...]]] = [[()], *([] for _ in range(lattice.state_count - 1))]
    for arc, (source, target) in enumerate(zip(lattice.source.tolist(), lattice.target.tolist(), strict=True)):
        into[target] += [(*path, arc) for path in into[source]]
        if arc + 1 == lattice.first_arc[source + 1]:
            into[source] = []
    return into[-1]


def _texts(lattice: Lattice, path: Sequence[int]) -> list[str]:
    """A token goes on the first of its words, and one that is not spoken on the word before it."""
    words = [lattice.words[label] for label in lattice.label[list(path[:-1])].tolist()]
    texts, place, last = [""] * len(path), 0, 0
    for token in written_tokens(lattice, words):
        last = place if token.words else last
        texts[last] = f"{texts[last]} {token.written}".strip()
        place += len(token.words)
    return texts
