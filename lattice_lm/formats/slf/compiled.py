"""Read a run of SLF lines that all have the same fields, in compiled code."""

import functools
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bytes, Floats, Ints
from lattice_lm.formats.scanning import scan_number
from lattice_lm.jit import hot_kernel, inline_kernel

SKIPPED, INDEX, NUMBER, WORD = range(4)

_TAB, _NEWLINE, _SPACE, _ZERO, _NINE = b"\t\n 09"
_BACKSLASH, _QUOTE, _DOUBLE_QUOTE = b"\\'\""
_IRREGULAR = -1


class Lines(NamedTuple):
    end: int
    values: Floats
    """A row for each field. A word is its place in `words`."""
    words: list[str]


class _Layout(NamedTuple):
    names: Bytes
    """Each field's name with its `=`, end to end."""
    first_letter: Ints
    kinds: Ints


class _Found(NamedTuple):
    values: Floats
    slots: Ints
    words: Ints
    """Where each distinct word begins in `text`, and its length."""
    hard: Ints
    """Where each number that is left to Python begins and ends, its field and its line."""
    text: Bytes
    """The distinct words, each with a space after it."""
    counts: Ints
    """Of lines, words, hard numbers and bytes of `text`."""


def read_lines(data: bytes, at: int, names: tuple[str, ...], kinds: tuple[int, ...], most: int) -> Lines | None:
    """Read up to `most` lines from `at` on, as long as they begin with the first name. `data` ends in a line end."""
    slots = np.full(2 << (most * kinds.count(WORD)).bit_length(), -1, np.int32)
    words, hard = (np.empty((most * kinds.count(kind) + 1, size), np.int64) for kind, size in ((WORD, 2), (NUMBER, 4)))
    found = _Found(
        np.empty((len(kinds), most)), slots, words, hard, np.empty(len(data) - at, np.uint8), np.zeros(4, int)
    )
    if (end := _read(np.frombuffer(data, np.uint8), at, _layout(names, kinds), found)) == _IRREGULAR:
        return None
    lines, _, hard_count, letters = found.counts.tolist()
    for begin, stop, field, line in hard[:hard_count].tolist():
        found.values[field, line] = float(data[begin:stop])
    return Lines(end, found.values[:, :lines], found.text[:letters].tobytes().decode().split(" ")[:-1])


@functools.lru_cache(16)
def _layout(names: tuple[str, ...], kinds: tuple[int, ...]) -> _Layout:
    marks = [f"{name}=".encode() for name in names]
    return _Layout(np.frombuffer(b"".join(marks), np.uint8), np.cumsum([0, *map(len, marks)]), np.array(kinds))


@inline_kernel
def _byte(data: Bytes, at: int) -> int:
    return data[np.uint64(at)]


@inline_kernel
def _is_digit(byte: int) -> bool:
    return _ZERO <= byte <= _NINE


@hot_kernel
def _text_end(data: Bytes, at: int) -> int:
    """Return where a value ends, or `_IRREGULAR` if quotes or an escape may carry it past a space."""
    begin, first = at, _byte(data, at)
    while _byte(data, at) > _SPACE:
        at += 1
    if _byte(data, at - 1) == _BACKSLASH:
        return _IRREGULAR
    if first == _QUOTE or first == _DOUBLE_QUOTE:  # noqa: SIM109
        is_closed = at - begin > 1 and _byte(data, at - 1) == first and _byte(data, at - 2) != _BACKSLASH
        rest = at
        while not is_closed and _byte(data, rest) != _NEWLINE:
            if _byte(data, rest) == first:
                return _IRREGULAR
            rest += 1
    return at


@hot_kernel
def _word_number(data: Bytes, begin: int, end: int, found: _Found) -> int:
    digest, mask, words = 0, len(found.slots) - 1, found.words
    for at in range(begin, end):
        digest = (digest + _byte(data, at)) * 0x3C6EF372FE94F82B
    slot = digest >> 32 & mask
    while found.slots[slot] >= 0:
        word = found.slots[slot]
        is_same = words[word, 1] == end - begin
        for offset in range(end - begin if is_same else 0):
            is_same &= _byte(data, begin + offset) == _byte(found.text, words[word, 0] + offset)
        if is_same:
            return word
        slot = (slot + 1) & mask
    word, first = found.counts[1], found.counts[3]
    for offset in range(end - begin):
        found.text[first + offset] = _byte(data, begin + offset)
    found.slots[slot], words[word, 0], words[word, 1], found.text[first + end - begin] = (
        word,
        first,
        end - begin,
        _SPACE,
    )
    found.counts[1], found.counts[3] = word + 1, first + end - begin + 1
    return word


@hot_kernel
def _read(data: Bytes, at: int, layout: _Layout, found: _Found) -> int:
    line = 0
    while at < len(data) and line < found.values.shape[1] and _byte(data, at) == layout.names[0]:
        for field in range(len(layout.kinds)):
            for letter in range(layout.first_letter[field], layout.first_letter[field + 1]):
                if _byte(data, at) != _byte(layout.names, letter):
                    return _IRREGULAR
                at += 1
            begin, kind = at, layout.kinds[field]
            if kind == INDEX:
                index = 0
                while _is_digit(_byte(data, at)):
                    index, at = index * 10 + (_byte(data, at) - _ZERO), at + 1
                if not 0 < at - begin <= 9:
                    return _IRREGULAR
                found.values[field, line] = index
            elif kind == NUMBER:
                at, value = scan_number(data, at, True)
                found.values[field, line] = value
                if np.isnan(value):
                    span = found.hard[found.counts[2]]
                    span[0], span[1], span[2], span[3] = begin, at, field, line
                    found.counts[2] += 1
            else:
                at = _text_end(data, at)
                if kind == WORD and at != _IRREGULAR:
                    found.values[field, line] = _word_number(data, begin, at, found)
            if at == _IRREGULAR:
                return _IRREGULAR
            begin = at
            while _byte(data, at) == _TAB or _byte(data, at) == _SPACE:
                at += 1
            if _byte(data, at) != _NEWLINE if field == len(layout.kinds) - 1 else at == begin:
                return _IRREGULAR
        at, line = at + 1, line + 1
    found.counts[0] = line
    return at
