"""NIST's transcripts with times: STM has a segment a line, and CTM a word a line."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.storage.reading import split_fields

STM, CTM = "STM", "CTM"

Lines = Sequence[tuple[int, str]]

_TIME = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?"
_FIELD, _GAP = r"([^ \t]+)", r"[ \t]+"
_LINES = {
    STM: re.compile(_GAP.join([_FIELD] * 3 + [f"({_TIME})"] * 2) + rf"(?:{_GAP}(.*))?"),
    CTM: re.compile(
        _GAP.join([_FIELD] * 2 + [rf"(?:&&)?({_TIME}|\*)"] * 2 + [_FIELD])
        + rf"(?:{_GAP}(?:{_TIME}|(?i:<?na>?|nan|null))(?:{_GAP}[^ \t]+){{0,2}})?"
    ),
}
_LAYOUTS = {STM: "recording channel speaker start end words", CTM: "recording channel start duration word [confidence]"}
_ALTERNATIVE_MARKS = {"<ALT_BEGIN>": "{", "<ALT>": "/", "<ALT_END>": "}"}
_IGNORED = ("IGNORE_TIME_SEGMENT_IN_SCORING", "IGNORETIMESEGMENTINSCORING")


class Segment(NamedTuple):
    id: str
    recording: str
    channel: str
    speaker: str
    start: float
    end: float
    words: tuple[str, ...]

    @property
    def is_scored(self) -> bool:
        text = " ".join(self.words).upper()
        return not any(mark in text for mark in _IGNORED)


class TimedWords(NamedTuple):
    """One word, or a whole set of alternatives in the form `{ a / b c }`."""

    recording: str
    channel: str
    start: float
    middle: float
    """Of alternatives, the latest."""
    words: tuple[str, ...]


def _is_timed(kind: str, found: list[re.Match[str]], lines: Lines) -> bool:
    """Transcripts of spoken digits or of word ids fit the same patterns, so it takes more than a fit."""
    if 2 * len(found) <= len(lines):
        return False
    times = (4, 5) if kind == STM else (3, 4)
    if 2 * sum("." in "".join(line.group(*times)) for line in found) > len(found):
        return True
    if all(line[0].endswith(")") for line in found):  # trn
        return False
    if len({line[1] for line in found}) < len(found):
        return True
    has_channels = all(len(line[2]) == 1 or line[2].isdigit() for line in found)
    has_words = any(not field.isdigit() for line in found for field in split_fields(line[0])[2:])
    is_forward = kind == CTM or all(float(line[4]) <= float(line[5]) for line in found)
    return len(found) == len(lines) and has_channels and has_words and is_forward


def timed_kind(lines: Lines, path: PathLike, expected: str) -> str | None:
    """Return which of the two some lines are, if either. The file's suffix settles a doubt, and then `expected`."""
    named = next((kind for kind in _LINES if kind in str(path).upper().split(".")[1:][-2:]), None)
    found = {
        kind: list(filter(None, (pattern.fullmatch(line) for _, line in lines))) for kind, pattern in _LINES.items()
    }
    kind = max(_LINES, key=lambda kind: (len(found[kind]), kind == named, kind == expected))
    return kind if (kind == named and found[kind]) or _is_timed(kind, found[kind], lines) else None


def _fields(kind: str, lines: Lines, path: PathLike) -> Iterator[tuple[int, tuple[str, ...]]]:
    for number, line in lines:
        if found := _LINES[kind].fullmatch(line):
            yield number, found.groups("")
        elif not line.startswith(";"):
            raise file_error(path, f"a line of {kind} is `{_LAYOUTS[kind]}`, not {excerpt(line)}", number)


def parse_stm(lines: Lines, path: PathLike) -> list[Segment]:
    """Return the segments in the file's order. As in sclite, a first word that starts with `<` is the label."""
    segments: dict[str, Segment] = {}
    for number, (recording, channel, speaker, start, end, text) in _fields(STM, lines, path):
        if float(end) < float(start):
            raise file_error(path, f"this segment ends at {end}, before its start at {start}", number)
        name = f"{recording}_{channel}_{start}-{end}"
        name += f"_line{number}" * (name in segments)
        words = tuple(split_fields(text)[text.startswith("<") :])
        segments[name] = Segment(name, recording, channel, speaker, float(start), float(end), words)
    return list(segments.values())


def parse_ctm(lines: Lines, path: PathLike) -> list[TimedWords]:
    """Return the words in the file's order, with those from `<ALT_BEGIN>` to `<ALT_END>` as one."""
    items: list[TimedWords] = []
    words: list[str] = []
    spans: list[tuple[float, float]] = []
    for number, (recording, channel, start, duration, word) in _fields(CTM, lines, path):
        if not words:
            began = number
        if mark := _ALTERNATIVE_MARKS.get(word.upper()):
            if (mark == "{") == bool(words):
                raise file_error(path, f"{word} is {'inside' if words else 'outside'} a set of alternatives", number)
            words += ["@"] * (mark != "{" and words[-1] in ("{", "/")) + [mark]
        elif "*" not in (start, duration) and float(duration) >= 0:
            words.append(word)
            spans.append((float(start), float(start) + float(duration) / 2))
        elif word == "@" and words:
            words.append(word)
        else:
            raise file_error(path, f"{excerpt(word)} needs a start and a duration of 0 or more", number)
        if mark == "}" or (len(words) == 1 and not mark):
            if spans:
                items.append(TimedWords(recording, channel, min(spans)[0], max(s[1] for s in spans), tuple(words)))
            words, spans = [], []
    if words:
        raise file_error(path, "this <ALT_BEGIN> has no <ALT_END>", began)
    return items
