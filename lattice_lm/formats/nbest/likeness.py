"""How far two texts are from being hypotheses of the same speech."""

import itertools
from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

_ALIKE = 0.4
_SHORT_TEXT = 10
CLEARLY_OTHER = 0.5
"""An `unlikeness` that rivals hardly ever have."""


def share_changed(one: str, other: str) -> float:
    return Levenshtein.normalized_distance(one, other)


def are_alike(one: str, other: str) -> bool:
    return share_changed(one, other) < _ALIKE


def unlikeness(one: str, other: str) -> float:
    """The share of characters that differ, held down for short texts: `yes` and `no` may well be rivals."""
    return Levenshtein.distance(one, other) / (max(len(one), len(other)) + _SHORT_TEXT)


def seem_rivals(texts: Sequence[str]) -> bool:
    return all(itertools.starmap(are_alike, itertools.pairwise(texts)))


def seem_utterances(texts: Sequence[str]) -> bool:
    """Tell whether most of the texts have little in common with the one before."""
    others = sum(unlikeness(*pair) > CLEARLY_OTHER for pair in itertools.pairwise(texts))
    return 2 * others >= len(texts) > 1
