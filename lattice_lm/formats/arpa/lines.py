"""Parse and print the n-gram lines of an ARPA file in compiled loops."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Bytes, Floats, Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.scanning import POWERS_OF_TEN, scan_number
from lattice_lm.jit import hot_kernel

MAX_LOG = 1000.0
"""No real log10 probability or back-off is larger than this, with either sign."""

_TAB, _NEWLINE, _SPACE, _MINUS, _POINT, _ZERO = b"\t\n -.0"
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
_SLOT = np.dtype([("digest", "<u8"), ("word", "<i8")])
_DECIMALS = 7
_NUMBER_WIDTH = _DECIMALS + 8


class Ngrams(NamedTuple):
    """N-grams of one order. Numbers are log10, as in the file."""

    words: Ints
    """A row of ids for each n-gram, the oldest word first."""
    probability: Floats
    backoff: Floats

    def rows(self, begin: int, end: int) -> "Ngrams":
        return Ngrams(self.words[begin:end], self.probability[begin:end], self.backoff[begin:end])


def word_slots(ids: Mapping[str, int]) -> NDArray[Any]:
    """Return a hash table from each word's 64-bit FNV-1a digest to its id."""
    slots = np.zeros(2 << len(ids).bit_length(), _SLOT)
    data = np.frombuffer(" ".join([*ids, ""]).encode(), np.uint8)
    if not _fill(slots, data, np.array(list(ids.values()), np.int64)):
        raise LatticeLMError("two of the model's words have the same digest")
    return slots


@hot_kernel
def _scan_word(data: Bytes, at: int, slots: NDArray[Any]) -> tuple[int, Any, int]:
    """Return where the word at `at` ends, its digest, and its slot or the free one where it would go."""
    digest, byte = _FNV_OFFSET, data[np.uint64(at)]
    while byte > _SPACE or (byte != _SPACE and byte != _TAB and byte != _NEWLINE):
        digest = (digest ^ np.uint64(byte)) * _FNV_PRIME
        at += 1
        byte = data[np.uint64(at)]
    slot = np.int64((digest ^ (digest >> np.uint64(29))) & np.uint64(len(slots) - 1))
    while slots[slot].digest != digest and slots[slot].digest != 0:
        slot = (slot + 1) & (len(slots) - 1)
    return at, digest, slot  # type: ignore[return-value]


@hot_kernel
def _fill(slots: NDArray[Any], data: Bytes, ids: Ints) -> bool:
    at = -1
    for word in ids:
        at, digest, slot = _scan_word(data, at + 1, slots)
        if slots[slot].digest != 0:
            return False
        slots[slot].digest, slots[slot].word = digest, word
    return True


@hot_kernel
def _skip_blanks(data: Bytes, at: int) -> int:
    while data[np.uint64(at)] == _SPACE or data[np.uint64(at)] == _TAB:
        at += 1
    return at


@hot_kernel
def _scan_field(data: Bytes, at: int) -> tuple[int, float]:
    """Return where the number at `at` ends and its value, which is NaN for anything unusual."""
    end, value = scan_number(data, at, False)
    if end < 0 or (data[end] != _SPACE and data[end] != _TAB and data[end] != _NEWLINE):
        return at, np.nan
    return end, value if abs(value) <= MAX_LOG else np.nan


@hot_kernel
def parse_lines(data: Bytes, at: int, slots: NDArray[Any], out: Ngrams, row: int) -> tuple[int, int]:
    """Parse lines into `out` from `row` on, up to the first that is no ordinary n-gram. Return its place and row.

    `data` must end in a line end.
    """
    while at < len(data) and row < len(out.probability):
        place, out.probability[row] = _scan_field(data, _skip_blanks(data, at))
        if np.isnan(out.probability[row]):
            return at, row
        for column in range(out.words.shape[1]):
            place, _, slot = _scan_word(data, _skip_blanks(data, place), slots)
            if slots[slot].digest == 0:
                return at, row
            out.words[row, column] = slots[slot].word
        place, backoff = _skip_blanks(data, place), 0.0
        if data[place] != _NEWLINE:
            place, backoff = _scan_field(data, place)
            place = _skip_blanks(data, place)
        if np.isnan(backoff) or data[place] != _NEWLINE:
            return at, row
        out.backoff[row] = backoff
        at, row = place + 1, row + 1
    return at, row


class Spellings(NamedTuple):
    letters: Bytes
    first_letter: Ints


def spellings(words: Sequence[str]) -> Spellings:
    encoded = [word.encode() for word in words]
    return Spellings(np.frombuffer(b"".join(encoded), np.uint8), np.cumsum([0, *map(len, encoded)]))


def print_lines(ngrams: Ngrams, words: Spellings) -> memoryview:
    """Return the lines of `ngrams`. A back-off of 0 is left out."""
    out = np.empty(_room(ngrams.words, words.first_letter), np.uint8)
    return out[: _print_lines(ngrams, words, out)].data


@hot_kernel
def _room(words: Ints, first_letter: Ints) -> int:
    room = len(words) * 2 * _NUMBER_WIDTH
    for word in words.flat:
        room += first_letter[word + 1] - first_letter[word] + 1
    return room


@hot_kernel
def _print_lines(ngrams: Ngrams, words: Spellings, out: Bytes) -> int:
    at = 0
    for row in range(len(ngrams.probability)):
        at = _print_number(ngrams.probability[row], out, at)
        for column in range(ngrams.words.shape[1]):
            out[at], word = _SPACE if column else _TAB, ngrams.words[row, column]
            for letter in range(words.first_letter[word], words.first_letter[word + 1]):
                at += 1
                out[np.uint64(at)] = words.letters[np.uint64(letter)]
            at += 1
        if ngrams.backoff[row] != 0:
            out[at] = _TAB
            at = _print_number(ngrams.backoff[row], out, at + 1)
        out[at] = _NEWLINE
        at += 1
    return at


@hot_kernel
def _print_number(value: float, out: Bytes, at: int) -> int:
    """Print as many decimals as a float32 cost is good for, without the zeros at their end."""
    size = float(abs(value)) if abs(value) < MAX_LOG else MAX_LOG
    decimals = _DECIMALS if size < 1 else _DECIMALS - 1 if size < 10 else _DECIMALS - 3
    units = int(size * POWERS_OF_TEN[decimals] + 0.5)
    while decimals and units % 10 == 0:
        units, decimals = units // 10, decimals - 1
    if value < 0 and units:
        out[at] = _MINUS
        at += 1
    end = at + decimals + (decimals > 0) + 1
    while units >= POWERS_OF_TEN[end - at - (decimals > 0)]:
        end += 1
    for place in range(end - 1, at - 1, -1):
        if decimals and place == end - 1 - decimals:
            out[place] = _POINT
        else:
            out[place], units = _ZERO + units % 10, units // 10
    return end
