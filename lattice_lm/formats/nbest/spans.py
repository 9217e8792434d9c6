"""Tell consecutive segments from rivals by their times."""

from collections.abc import Sequence
from typing import Any

from lattice_lm.formats.nbest.raw_list import Fields, field_of, has_field

_TIME_KEYS = ("start", "starttime", "begin", "timestamp", "offsets")


def _span(hypothesis: Fields) -> tuple[float, float] | None:
    times: Sequence[Any] = field_of(hypothesis, "timestamp", kind=list) or ()  # Hugging Face's pipeline
    if len(times) != 2:
        source = field_of(hypothesis, "offsets", kind=dict) or hypothesis  # whisper.cpp
        times = field_of(source, "start", "starttime", "begin", "from"), field_of(source, "end", "endtime", "to")
    try:
        return float(times[0]), float(times[0] if times[1] is None else times[1])
    except (TypeError, ValueError, OverflowError):
        return None


def by_span(hypotheses: Sequence[Fields]) -> list[list[Fields]] | None:
    """Return the hypotheses of each stretch of time, or None if they have no times.

    Rivals cover about the same stretch; a segment overlaps its neighbours by less than half, if at all.
    """
    if not hypotheses or not has_field(hypotheses[0], *_TIME_KEYS):
        return None
    groups: list[list[Fields]] = []
    current = None
    for hypothesis in hypotheses:
        if (span := _span(hypothesis)) is None:
            return None
        if current is None or not _are_same_speech(current, span):
            groups.append([])
            current = span
        groups[-1].append(hypothesis)
    return groups


def _are_same_speech(one: tuple[float, float], other: tuple[float, float]) -> bool:
    shared = min(one[1], other[1]) - max(one[0], other[0])
    return one == other or 2 * shared > min(one[1] - one[0], other[1] - other[0]) > 0
