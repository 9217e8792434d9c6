"""What the numbers under a score's key mean. That is settled once for a file, from its first lists."""

import math
from collections.abc import Sequence
from contextlib import suppress

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.nbest.raw_list import NBest, Note, folded, number_of
from lattice_lm.formats.nbest.score_keys import COST, KNOWN, MEANINGS, PROBABILITY, SUM, UNSTATED

_LARGEST_PROBABILITY = 1.01
"""A service's confidence may pass 1 by rounding."""


class Meanings:
    def __init__(self, sample: Sequence[NBest]) -> None:
        self._sample = sample
        self._settled: dict[tuple[str, str | None], tuple[str, Note | None]] = {}

    def of(self, nbest: NBest, key: str, values: list[float], notes: list[Note]) -> str:
        """`values` are the list's own. A guess, or a list that does not fit it, is added to `notes`."""
        if (asked := (key, nbest.meanings.get(key))) not in self._settled:
            columns = [_numbers(other, key) for other in self._sample]
            self._settled[asked] = _guess(*asked, [*filter(None, columns)] or [_numbers(nbest, key)])
        meaning, note = self._settled[asked]
        if note is not None and len(values) > 1:
            notes.append(note)
        if meaning == PROBABILITY and any(value > _LARGEST_PROBABILITY for value in values):
            template = (
                "%r is above 1 here, but a probability in the file's first lists; --score-key %s:MEANING settles it"
            )
            notes.append(Note(template, (key, key)))
        return meaning


def _numbers(nbest: NBest, key: str) -> list[float]:
    with suppress(LatticeLMError):  # which is reported with its own list
        values = [number_of(hypothesis.get(key), key) for hypothesis in nbest.hypotheses]
        return [value for value in values if not math.isnan(value)]
    return []


def _guess(key: str, stated: str | None, columns: list[list[float]]) -> tuple[str, Note | None]:
    numbers = [value for column in columns for value in column]
    are_fractions = all(0 <= value <= _LARGEST_PROBABILITY for value in numbers) and any(numbers)
    meaning = stated or KNOWN.get(folded(key), UNSTATED)
    if meaning == PROBABILITY:
        return PROBABILITY if are_fractions or not any(numbers) else SUM, None  # Vosk's and Riva's are log scores
    if meaning == SUM and are_fractions and not stated:
        template = "%r lies between 0 and 1, but is taken as a log probability; or give --score-key %s:probability"
        return SUM, Note(template, (key, key))
    if meaning != UNSTATED:
        return meaning, None
    if stated and max(numbers, default=0) <= 0:
        return SUM, None
    varied = [column for column in columns if len(set(column)) > 1]
    are_rising = 2 * sum(column == sorted(column) for column in varied) > len(varied) and min(numbers) >= 0
    meaning = PROBABILITY if are_fractions else COST if are_rising else SUM
    template = "%r is taken as the score, and as %s; --score-key KEY:MEANING says otherwise"
    return meaning, Note(template, (key, MEANINGS[meaning]))
