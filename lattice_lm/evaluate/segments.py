"""Share out words with times among the segments of a reference, as sclite does with CTM and STM."""

import struct
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import TypeVar

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.transcripts.keyed import transcript_lines
from lattice_lm.formats.transcripts.timed import CTM, STM, Segment, TimedWords, parse_ctm, parse_stm, timed_kind
from lattice_lm.messages import log

_Timed = TypeVar("_Timed", Segment, TimedWords)
_Channel = tuple[str, str]


def _by_channel(items: Iterable[_Timed], case_sensitive: bool) -> dict[_Channel, list[_Timed]]:
    """Each channel's items, in order of time."""
    channels = defaultdict(list)
    for item in sorted(items, key=lambda item: item.start):
        key = unicodedata.normalize("NFC", item.recording), item.channel
        channels[key if case_sensitive else (key[0].lower(), key[1].lower())].append(item)
    return channels


def _named(item: Segment | TimedWords) -> str:
    return f"{excerpt(item.recording)}, channel {excerpt(item.channel)}"


def _single_precision(time: float) -> float:
    """sclite reads a segment's times so, which decides where a word goes whose middle is just on the end."""
    return struct.unpack("f", struct.pack("f", min(time, 1e38)))[0]


def words_by_segment(
    segments: Sequence[Segment], words: Sequence[TimedWords], path: PathLike, case_sensitive: bool = False
) -> dict[str, list[str]]:
    """Return the words of each segment that is scored. `path` is that of the words.

    A segment takes the words up to the first whose middle is not before its end, and a channel's last takes the rest.
    """
    said, heard = _by_channel(segments, case_sensitive), _by_channel(words, case_sensitive)
    missing = [items[0] for channel, items in said.items() if channel not in heard]
    extra = [items[0] for channel, items in heard.items() if channel not in said]
    if extra and len(extra) == len(heard):
        cause = f"no recording and channel is in the references: here is {_named(extra[0])}, there {_named(missing[0])}"
        raise file_error(path, cause)
    if missing:
        message = "%s: %d of %d channels have no words, and count as deletions; one is %s"
        log.warning(message, path, len(missing), len(said), _named(missing[0]))
    if extra:
        message = "%s: %d of %d channels have no reference and are ignored; one is %s"
        log.warning(message, path, len(extra), len(heard), _named(extra[0]))
    shared: dict[str, list[str]] = {}
    for channel, its_segments in said.items():
        waiting = heard.get(channel, [])[::-1]
        for segment in its_segments:
            end, taken = _single_precision(segment.end), list[str]()
            while waiting and (waiting[-1].middle < end or segment is its_segments[-1]):
                taken += waiting.pop().words
            if segment.is_scored:
                shared[segment.id] = taken
    return shared


def paired_segments(segments: Sequence[Segment], others: Sequence[Segment], path: PathLike) -> dict[str, list[str]]:
    """Return the words of hypotheses in STM. These have no word times, so their segments must be the reference's."""

    def span(segment: Segment) -> tuple[str, str, float, float]:
        return segment.recording, segment.channel, segment.start, segment.end

    said, heard = sorted(segments, key=span), sorted(others, key=span)
    if list(map(span, said)) != list(map(span, heard)):
        raise file_error(path, "this STM file has other segments than the references; give words with times, as CTM")
    return {one.id: list(other.words) for one, other in zip(said, heard, strict=True) if one.is_scored}


def read_segmented(path: PathLike, segments: Sequence[Segment], case_sensitive: bool) -> dict[str, list[str]]:
    """Read hypotheses with times, and return the words of each segment that is scored."""
    lines = transcript_lines(path)
    kind = timed_kind(lines, path, CTM) if lines else CTM
    if kind == STM:
        return paired_segments(segments, parse_stm(lines, path), path)
    if kind is None:
        raise file_error(path, "the references are STM, so hypotheses need times: give CTM, as rescore --ctm writes")
    return words_by_segment(segments, parse_ctm(lines, path), path, case_sensitive)
