"""A lattice and its strings in the recogniser's own spelling."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lattice_lm.lattice.build import respell
from lattice_lm.lattice.lattice import RESERVED_WORDS, Lattice
from lattice_lm.lattice.notes import AS_SPOKEN, Notes, Token, Words
from lattice_lm.lattice.source.graphs import source_of

SPELLING = "spelling"
"""The score that keeps a path's word penalty when it is written with more or fewer tokens than it has words."""


def written_words(lattice: Lattice, words: Sequence[str]) -> Words:
    """Return a string of the lattice's words as the recogniser wrote it."""
    if not lattice.is_respelled:
        return tuple(words)
    return tuple([part for token in written_tokens(lattice, words) for part in token.written.split(" ")])


def written_tokens(lattice: Lattice, words: Sequence[str]) -> tuple[Token, ...]:
    return source_of(lattice).written(tuple(words))


def restored(lattice: Lattice) -> Lattice:
    """Return the lattice with its times and notes on its own arcs."""
    return lattice.origin.restore(lattice) if lattice.origin else lattice


def as_written(lattice: Lattice) -> Lattice:
    """Return the lattice with the user's own id and spellings as its id and words. Every path keeps its total.

    It is `restored` if a spelling has to be found, and noises stay in its notes.
    """
    lattice = replace(lattice, id=lattice.written_id or lattice.id, written_id=None)
    if not lattice.is_respelled:
        return lattice
    lattice = restored(lattice)
    if (notes := lattice.notes) is None or notes.spelling is None:
        return lattice
    noises = lattice.noises
    noise = np.full(lattice.arc_count, AS_SPOKEN) if noises is None else noises[1]
    is_noted = (notes.spelling != AS_SPOKEN) & (noise == AS_SPOKEN)
    label = np.where(is_noted, len(lattice.words) + notes.spelling, lattice.label).astype(np.int32)
    # Only tokens that are used, so that the table of words holds nothing spoken.
    used = np.union1d(np.arange(len(RESERVED_WORDS)), label)
    words = tuple((lattice.words + notes.tokens)[at] for at in used.tolist())
    relabelled = replace(lattice, words=words, label=np.searchsorted(used, label), notes=None)
    sizes = np.array([0, 0, *(len(word.split(" ")) * bool(word) for word in words[len(RESERVED_WORDS) :])])
    lost = lattice.is_word - sizes[relabelled.label]
    if lost.any():
        relabelled = replace(relabelled, moved=frozenset(lattice.scores))
        if lattice.scales.word_penalty and lattice.scales.lm:
            relabelled = relabelled.with_score(SPELLING, lost * lattice.scales.word_penalty / lattice.scales.lm, True)
            relabelled = relabelled.with_weights({**lattice.scales.weights, SPELLING: 1.0})
    kept = Notes(None if noises is None else noise, notes.tokens, notes.spans, notes.ids)
    return respell(replace(relabelled, notes=None if noises is None and notes.spans is None else kept), str)
