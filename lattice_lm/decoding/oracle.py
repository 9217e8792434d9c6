"""The string of a lattice that has the fewest errors, as it is written and in the units that are counted."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattice_lm.errors import LatticeLMError
from lattice_lm.evaluate.alignment import align
from lattice_lm.evaluate.edits import Scoring, is_marked
from lattice_lm.lattice.build import respell
from lattice_lm.lattice.fst.closest import closest_path
from lattice_lm.lattice.fst.paths import best_hypothesis, prefix_counts
from lattice_lm.lattice.lattice import END_LABEL, Lattice, Scales
from lattice_lm.lattice.notes import Words
from lattice_lm.lattice.ops.nbest import best_strings
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.lattice.source.graphs import detached
from lattice_lm.lattice.source.lists import listed_strings
from lattice_lm.lattice.source.written import as_written, written_words
from lattice_lm.text.normalize import speech_like

MAX_PATHS = 1000
"""Up to this many paths, or as many as a list has, every one is tried."""
BEST_TRIED = 20

_ARC = "arc number"


class Oracle(NamedTuple):
    words: Words
    is_exact: bool
    """If not, the lattice may have a closer string."""


def oracle_words(lattice: Lattice, reference: Sequence[str], scoring: Scoring) -> Oracle:
    """Return the string with the fewest errors, and of those the cheapest.

    A search takes one word at a time. That is exact unless a word's tokens depend on its neighbours, as under a
    normaliser, or the reference has alternatives. Then a few good strings of a large lattice are compared in full.
    """
    is_local = not (_needs_context(lattice, scoring) or is_marked(reference, scoring))
    if (listed_strings(lattice) or not is_local) and prefix_counts(lattice)[-1] <= max(MAX_PATHS, lattice.arc_count):
        return Oracle(_fewest_errors(list(_written_strings(lattice)), reference, scoring)[0], True)
    if is_local and scoring == Scoring() and not lattice.is_respelled:
        return Oracle(lattice.hypothesis(closest_path(lattice, reference, fold_case=True).path).words, True)
    written = as_written(lattice).bare()
    if is_local:
        return Oracle(_searched(written, [scoring(reference)], scoring)[0], True)
    best = best_hypothesis(written).words
    # Word by word, `twenty one` is `20 1` on both sides; as a whole, it matches a `21` in the lattice.
    spoken = speech_like(" ".join(reference)) if scoring.normalize == "english" else reference
    targets = [align(reference, best, scoring).reference, [token for word in spoken for token in scoring([word])]]
    tried = [best, *_searched(written, targets, scoring), *map(tuple, best_strings(written, BEST_TRIED))]
    words, errors = _fewest_errors(tried, reference, scoring)
    return Oracle(words, not errors)


def _needs_context(lattice: Lattice, scoring: Scoring) -> bool:
    """`basic` looks past a word only to the end of a phrase in brackets."""
    if scoring.normalize != "basic":
        return scoring.normalize is not None
    return lattice.is_respelled or any(mark in word for word in lattice.words[END_LABEL + 1 :] for mark in "([<")


def _fewest_errors(strings: Sequence[Words], reference: Sequence[str], scoring: Scoring) -> tuple[Words, int]:
    """Return the first of the closest strings, and its errors."""
    errors = {words: len(align(reference, words, scoring).edits) for words in dict.fromkeys(strings)}
    return min(errors.items(), key=lambda pair: pair[1])


def _written_strings(lattice: Lattice) -> Iterator[Words]:
    """Yield every string, the cheapest first, in each spelling that a list has for it."""
    pasts: list[dict[Words, float]] = [{(): 0.0}, *({} for _ in range(lattice.state_count - 1))]
    for source, target, label, cost in zip(
        *(column.tolist() for column in (lattice.source, lattice.target, lattice.label, lattice.total())), strict=True
    ):
        word = (lattice.words[label],) if label > END_LABEL else ()
        for words, before in pasts[source].items():
            pasts[target][words + word] = min(before + cost, pasts[target].get(words + word, np.inf))
    listing, lattice = listed_strings(lattice), detached(lattice)
    for words in sorted(pasts[-1], key=pasts[-1].__getitem__):
        yield written_words(lattice, words)
        yield from (other.written for other in listing.get(words, [])[1:])


def _searched(lattice: Lattice, targets: Sequence[Sequence[str]], scoring: Scoring) -> list[Words]:
    """Cut each word into its tokens, and return the words of the path that is closest to each target."""
    # The first piece of a word keeps the word's scores, and so its cost and the number of its arc.
    scores = {ACOUSTIC: lattice.total(), _ARC: np.arange(1.0, lattice.arc_count + 1)}
    numbered = replace(lattice, scores=scores, scales=Scales(weights={}), moved=frozenset())
    cut = respell(numbered, lambda word: " ".join(scoring([word])))
    found = []
    for target in dict.fromkeys(map(tuple, targets)):
        numbers = cut.scores[_ARC][closest_path(cut, target).path].astype(int)
        found.append(lattice.hypothesis(numbers[numbers > 0] - 1).words)
    return found


def oracle_of(references: Mapping[str, Sequence[str]], scoring: Scoring, lattice: Lattice) -> tuple[str, Oracle]:
    """Return the id as it was written, and the oracle against its reference."""
    if lattice.id not in references:
        raise LatticeLMError(f"the references have no '{lattice.id}'")
    return lattice.written_id or lattice.id, oracle_words(lattice, references[lattice.id], scoring)
