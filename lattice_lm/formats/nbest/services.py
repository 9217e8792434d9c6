"""What the speech services' responses have in common: consecutive segments, each with ranked alternatives."""

import math
from collections.abc import Callable, Iterable
from typing import Any

from lattice_lm.formats.nbest.raw_list import THE_FILE, Fields, NBest, array_of, field_of, folded, number_of
from lattice_lm.formats.nbest.score_keys import KNOWN, PROBABILITY, WORD_CONFIDENCE
from lattice_lm.formats.nbest.word_times import TIMED_WORDS, timed_words

Reader = Callable[[Fields], list[NBest] | None]
"""Returns a response's segments, or None if the response is not of its family."""


def alternative(text: Any, source: Any, time_unit: float = 1.0) -> Fields:
    """Return a hypothesis with the confidences and times of `source`, which is how its service describes it."""
    listed = array_of(source, "displaywords") or array_of(source, "words", "items", "timestamps", "elements")
    hypothesis = {"text": text, TIMED_WORDS: timed_words(listed, time_unit)}
    if isinstance(source, dict):
        hypothesis |= {key: value for key, value in source.items() if folded(key) in KNOWN and value is not None}
    words = [word for word in array_of(source, "words", "items") if field_of(word, "type") != "punctuation"]
    if confidences := [value for word in words if (value := field_of(word, "confidence")) is not None]:
        hypothesis[WORD_CONFIDENCE] = math.prod(number_of(value, "a word's confidence") for value in confidences)
    return hypothesis


def segment(hypotheses: Iterable[Fields], channel: Any = None, interim: bool = False) -> NBest:
    return NBest(
        list(hypotheses) or [{"text": ""}],
        recording=THE_FILE,
        channel=None if channel is None else str(channel),
        ranked=True,
        meanings={WORD_CONFIDENCE: PROBABILITY},
        is_interim=interim,
    )


def transcripts(result: Any) -> list[Fields]:
    """Return the `alternatives` of a result, where each has a `transcript`."""
    return [alternative(field_of(each, "transcript") or "", each) for each in array_of(result, "alternatives")]


def failure(service: str, why: Any) -> NBest:
    reason = " ".join(str(field_of(why, "message") or why).split())[:200]
    return NBest(recording=THE_FILE, fault=f"{service} reports a failure in place of a result: {reason}")
