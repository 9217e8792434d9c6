"""Where each list begins, in a file of hypotheses without ids.

A list runs from best to worst, so a score that rises marks a new one. So does a text unlike the one before.
"""

import itertools
import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.nbest.likeness import CLEARLY_OTHER, are_alike, share_changed, unlikeness
from lattice_lm.lattice.build import MAX_COST

_LEAST_CHANGE = 0.3
_MARGIN = 0.1
"""The text places a cut only if it changes this much there, and by this margin more than at any other place."""


class Cuts(NamedTuple):
    starts: list[int]
    """Of every list but the first."""
    is_guess: bool = False


class _Evidence:
    def __init__(self, texts: Sequence[str], scores: Sequence[float]) -> None:
        self.texts = texts
        self.change = [0.0, *itertools.starmap(unlikeness, itertools.pairwise(texts))]
        usable = [place for place, score in enumerate(scores) if abs(score) <= MAX_COST]
        self.gaps = [range(at + 1, to + 1) for at, to in itertools.pairwise(usable) if scores[to] > scores[at]]
        """A list begins somewhere in each. They are wider than one line where scores are missing."""
        self.rises = [max(reversed(gap), key=self.change.__getitem__) for gap in self.gaps]

    def fits(self, size: int) -> bool:
        return all(gap[-1] // size * size in gap for gap in self.gaps)

    def alike_at(self, place: int) -> bool:
        return are_alike(self.texts[place - 1], self.texts[place])

    def breaks(self) -> set[int]:
        return {place for place, change in enumerate(self.change) if change > CLEARLY_OTHER}

    def completed(self, cuts: Sequence[int], count: int) -> list[int] | None:
        """Add the greatest changes of text to `cuts` until there are `count` lists, if those changes stand out."""
        others = sorted(set(range(1, len(self.texts))) - set(cuts), key=self.change.__getitem__, reverse=True)
        if not 0 <= (wanted := count - 1 - len(cuts)) <= len(others):
            return None
        if 0 < wanted < len(others):
            weakest, runner_up = self.change[others[wanted - 1]], self.change[others[wanted]]
            if weakest < max(_LEAST_CHANGE, runner_up + _MARGIN):
                return None
        return sorted([*cuts, *others[:wanted]])


def cuts_for(texts: Sequence[str], scores: Sequence[float], count: int) -> Cuts:
    """Cut the lines into `count` lists."""
    evidence, (size, spare) = _Evidence(texts, scores), divmod(len(texts), count)
    even = None if spare else list(range(size, len(texts), size))
    if even is not None and (evidence.fits(size) or any(map(evidence.alike_at, evidence.rises))):
        by_text = evidence.completed([], count) or even
        if by_text != even and all(map(evidence.alike_at, set(even) - set(by_text))):
            return Cuts(by_text, True)
        return Cuts(even, not evidence.breaks().intersection(evidence.rises) <= set(even))
    if (cuts := evidence.completed(evidence.rises, count)) is not None:
        return Cuts(cuts, cuts != evidence.rises)
    seen = len(evidence.rises) + 1
    if sum(evidence.change[place] > _LEAST_CHANGE for place in evidence.rises) < count:
        if even is not None:
            return Cuts(even, True)
        if (cuts := evidence.completed([], count)) is not None:
            return Cuts(cuts, True)
    raise LatticeLMError(
        f"{len(texts):,} lines are not lists of one size for the {count:,} ids of --nbest-ids, and by their scores "
        f"they are {seen:,} list{'s' * (seen > 1)}; are the two files of the same set?"
    )


def cuts_by_content(texts: Sequence[str], scores: Sequence[float]) -> Cuts:
    """Cut the lines into lists, however many there are. Lists of one size are the rule, and are tried first."""
    evidence = _Evidence(texts, scores)
    rises, breaks, size = set(evidence.rises), evidence.breaks(), math.gcd(len(texts), *evidence.rises)
    if not rises:
        has_rivals = any(map(evidence.alike_at, range(1, len(texts))))
        return Cuts(sorted(breaks) if has_rivals else [], bool(breaks))
    even = range(size, len(texts), size)
    if size > 1 and not any(map(evidence.alike_at, set(even) - rises)):
        return Cuts(list(even), not breaks <= set(even) or any(map(evidence.alike_at, rises)))
    others = set(range(1, len(texts))) - rises - breaks
    usual = statistics.median([share_changed(texts[place - 1], texts[place]) for place in others] or [0.0])
    if any(share_changed(texts[place - 1], texts[place]) <= usual or evidence.alike_at(place) for place in rises):
        raise LatticeLMError("the scores do not show where each N-best list begins; name the manifest with --nbest-ids")
    if usual < _LEAST_CHANGE:  # rivals differ little here, so a smaller change shows a new list
        breaks |= {place for place in others if evidence.change[place] > _LEAST_CHANGE + _MARGIN}
    return Cuts(sorted(rises | breaks), True)
