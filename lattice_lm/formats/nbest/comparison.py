"""The scores that a list's hypotheses get from a comparison with each other.

A decoder with attention may break off in mid-speech, or loop, at little cost. A language model rewards the first for
every word that it lacks. A development set has too few of either to learn from, and one can cost dozens of errors.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rapidfuzz.distance import Levenshtein

from lattice_lm.lattice.lattice import ScoredWords
from lattice_lm.lattice.scores import DISSENT, REPEATS, SHORTFALL
from lattice_lm.text.scripts import HAN_AND_KANA

_UNIT = re.compile(rf"[{HAN_AND_KANA}]|[^\s{HAN_AND_KANA}!-&(-/:-@\[-`{{-~¡«»¿‐-‘“-…、-〃〈-】！（），．：；？]+")
"""A word without its punctuation, or a character of Chinese or Japanese."""
_CHARACTER = re.compile(f"[{HAN_AND_KANA}]")
_REPEATED = re.compile(r"(.{1,40}?)\1+", re.DOTALL)
_FREE_REPEATS = 3
"""People do repeat so many words."""
_SLACK = 2
"""A rival may well be this many words shorter than the first choice. A still shorter one is hardly ever better."""
_VOTERS = 10
"""Only the first hypotheses vote, which keeps the work linear in the length of a list."""


class _Unlooped(NamedTuple):
    units: str
    """A character for each, with each loop's phrase once."""
    repeats: int = 0
    invented: int = 0
    """The units of its loops that were probably never said. A phrase that comes only twice was said once."""


def with_comparisons(hypotheses: Sequence[ScoredWords]) -> list[ScoredWords]:
    """Add the scores `SHORTFALL`, `REPEATS` and `DISSENT` to a list, best first. One that is 0 for all is left out."""
    if len(hypotheses) < 2:
        return list(hypotheses)
    codes: dict[str, str] = {}
    written = [" ".join(words) for words, _ in hypotheses]
    texts = (_UNIT.findall(text.casefold()) for text in written)
    strings = [_unlooped("".join([codes.setdefault(unit, chr(len(codes))) for unit in text])) for text in texts]
    lengths = [(len(text.split()), len(_CHARACTER.findall(text))) for text in written]
    word_count, character_count = (length - strings[0].invented - _SLACK for length in lengths[0])
    votes = [(one.units, 1 / rank) for rank, one in enumerate(strings[:_VOTERS], 1)]
    total = sum(vote for _, vote in votes)
    columns: dict[str, Sequence[float]] = {
        SHORTFALL: [max(0, word_count - words, character_count - characters) for words, characters in lengths],
        REPEATS: [one.repeats for one in strings],
        DISSENT: [
            sum([vote * Levenshtein.distance(one.units, units) for units, vote in votes]) / total for one in strings
        ],
    }
    columns = {name: column for name, column in columns.items() if any(column)}
    return [
        ScoredWords(words, scores | {name: float(column[at]) for name, column in columns.items()})
        for at, (words, scores) in enumerate(hypotheses)
    ]


def _unlooped(units: str) -> _Unlooped:
    if len(set(units)) >= len(units) - _FREE_REPEATS:
        return _Unlooped(units)
    repeats = invented = 0
    for loop in reversed(list(_REPEATED.finditer(units))):
        if (excess := len(loop[0]) - len(loop[1])) > _FREE_REPEATS:
            repeats += excess - _FREE_REPEATS
            invented += excess if excess == len(loop[1]) else len(loop[0])
            units = units[: loop.end(1)] + units[loop.end() :]
    return _Unlooped(units, repeats, invented)
