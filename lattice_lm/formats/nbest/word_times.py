"""Word times, where a recogniser gives them with its list."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from rapidfuzz.distance import Levenshtein

from lattice_lm.formats.nbest.raw_list import Fields, array_of, field_of

Span = tuple[float, float]

TIMED_WORDS = "timed words"
"""The key under which a service's reader leaves a hypothesis's `TimedWord`s."""
_TICK = 1e-7
_DURATIONS = (
    ("offsetinticks", "durationinticks", _TICK),
    ("offsetmilliseconds", "durationmilliseconds", 1e-3),
    ("offset", "duration", _TICK),
)
"""Azure's ways to give a start and a duration."""


class TimedWord(NamedTuple):
    word: str
    start: float
    end: float


def _seconds(value: Any) -> float:
    """Read 1.3, "1.3", or a protocol buffer's "1.3s" and {"seconds": "1", "nanos": 300000000}."""
    try:
        if isinstance(value, dict):
            return float(value.get("seconds", 0)) + float(value.get("nanos", 0)) * 1e-9
        return float(value.removesuffix("s") if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        return math.nan


def _timed_word(word: Any, unit: float) -> TimedWord:
    if isinstance(word, list) and len(word) == 3:  # IBM's
        return TimedWord(str(word[0]), _seconds(word[1]), _seconds(word[2]))
    text = field_of(word, "word", "content", "text", "displaytext", "value", kind=str) or ""
    for offset, duration, tick in _DURATIONS:
        if (length := field_of(word, duration)) is not None:
            start = _seconds(field_of(word, offset)) * tick
            return TimedWord(text, start, start + _seconds(length) * tick)
    start = field_of(word, "start", "starttime", "startoffset", "ts") or 0  # protocol buffers leave a zero out
    end = field_of(word, "end", "endtime", "endoffset", "endts")
    return TimedWord(text, _seconds(start) * unit, _seconds(end) * unit)


def timed_words(words: Sequence[Any], unit: float = 1.0) -> list[TimedWord]:
    """Return those of the words that have times, which are in units of `unit` seconds."""
    timed = (_timed_word(word, unit) for word in words)
    return [word for word in timed if word.word.strip() and 0 <= word.start <= word.end < 1e7]


def times_in(hypothesis: Fields) -> list[TimedWord]:
    """Scripts keep times as Whisper does, under `words`, or as Vosk does, under `result`."""
    if len(hypothesis) <= 2 and "score" in hypothesis:
        return []
    return hypothesis.get(TIMED_WORDS) or timed_words(array_of(hypothesis, "words", "result"))


def _bare(word: str) -> str:
    return re.sub(r"\W", "", word).casefold()


def word_spans(words: Sequence[str], timed: Sequence[TimedWord]) -> list[Span]:
    """Give each word the time of its match in `timed`. Words that differ share the time between the matches."""
    spans: list[Span] = []
    steps = Levenshtein.opcodes(list(map(_bare, words)), [_bare(word.word) for word in timed]).as_matching_blocks()
    done = used = 0
    for at, there, size in steps:
        if count := at - done:
            before = spans[-1][1] if spans else timed[0].start
            start, end = (timed[used].start, timed[there - 1].end) if there > used else (before, before)
            if there == used < len(timed):
                end = max(start, timed[there].start)
            step = (end - start) / count
            own = [word[1:] for word in timed[used:there]] if there - used == count else None
            spans += own or [(start + step * place, start + step * (place + 1)) for place in range(count)]
        spans += [word[1:] for word in timed[there : there + size]]
        done, used = at + size, there + size
    return _in_order(spans)


def _in_order(spans: list[Span]) -> list[Span]:
    ordered, now = [], 0.0
    for start, end in spans:
        ordered.append((max(start, now), now := max(start, end, now)))
    return ordered
