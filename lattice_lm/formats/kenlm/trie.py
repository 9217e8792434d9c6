"""List the n-grams of KenLM's trie, whose records are packed by the bit and lead from the newest word to the oldest."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bytes, Floats, Ints
from lattice_lm.formats.arpa.lines import Ngrams
from lattice_lm.formats.kenlm.layout import ARRAY_TRIE, QUANTIZED_ARRAY_TRIE, QUANTIZED_TRIE, Binary

_UNIGRAM = np.dtype([("probability", "<f4"), ("backoff", "<f4"), ("first_child", "<i8")])
_QUANTIZER_VERSION, _ARRAY_VERSION = 2, 0
_MAX_QUANTIZED_BITS = 25
_BLOCK_ROWS = 1 << 16


class _Bins(NamedTuple):
    """The values that one order's quantized codes stand for."""

    probability: Floats
    backoff: Floats


class _Records:
    """One order above the unigrams. A record is a word, its numbers, and the low bits of its first child's place."""

    def __init__(self, file: Binary, order: int, bins: _Bins | None, array_bits: int | None) -> None:
        self.count, self._bins, self._is_longest = file.counts[order - 1], bins, order == len(file.counts)
        self._word_bits = file.counts[0].bit_length()
        if bins is None:
            self._probability_bits, self._backoff_bits = 31, 0 if self._is_longest else 32
        else:
            self._probability_bits, self._backoff_bits = (len(values).bit_length() - 1 for values in bins)
        children = 0 if self._is_longest else file.counts[order]
        self._child_bits, self._high_parts = children.bit_length(), np.zeros(1, np.int64)
        if array_bits is not None and not self._is_longest:
            self._child_bits -= _chopped_bits(self.count + 1, children, array_bits)
            padding = -file.position % 8
            file.take(padding + 8)
            self._high_parts = file.take((children >> self._child_bits) + 1, "<i8")
            file.take(7 - padding)
        self._width = self._word_bits + self._probability_bits + self._backoff_bits + self._child_bits
        self._windows = _windows(file.take(((self.count + 1) * self._width + 7) // 8 + 8))

    def _field(self, rows: Ints, offset: int, bits: int) -> Ints:
        at = rows * self._width + offset
        return (self._windows[at >> 3] >> (at & 7)) & ((1 << bits) - 1)

    def words(self, rows: Ints) -> Ints:
        return self._field(rows, 0, self._word_bits)

    def numbers(self, rows: Ints) -> tuple[Floats, Floats]:
        """Return the probabilities and back-offs. A plain probability comes first, and a quantized one second."""
        if self._bins is None:
            probability = self._field(rows, self._word_bits, 31).astype(np.uint32).view(np.float32)
            backoff = self._field(rows, self._word_bits + 31, self._backoff_bits).astype(np.uint32).view(np.float32)
            return -probability, backoff
        return (
            self._bins.probability[self._field(rows, self._word_bits + self._backoff_bits, self._probability_bits)],
            self._bins.backoff[self._field(rows, self._word_bits, self._backoff_bits)],
        )

    def first_children(self, rows: Ints) -> Ints:
        high = np.searchsorted(self._high_parts, rows, "right") - 1
        return high << self._child_bits | self._field(rows, self._width - self._child_bits, self._child_bits)


def _windows(data: Bytes) -> Ints:
    """View the 64 bits that begin at each byte."""
    return np.ndarray(len(data) - 7, "<i8", data, strides=(1,))


def _chopped_bits(pointers: int, largest: int, most: int) -> int:
    """Return how many high bits of each pointer an array holds: the number that makes the file smallest."""
    bits = largest.bit_length()
    return min(range(min(bits, most) + 1), key=lambda chop: (largest >> (bits - chop)) * 64 - pointers * chop)


def _read_bins(file: Binary) -> list[_Bins]:
    version, *bits = file.take(8)[:3].tolist()
    if version != _QUANTIZER_VERSION or not all(0 < count <= _MAX_QUANTIZED_BITS for count in bits):
        raise file.damaged(f"its quantizer is of version {version}, with {bits[0]} and {bits[1]} bits")
    middle = [_Bins(*(file.take(1 << count, "<f4") for count in bits)) for _ in file.counts[2:]]
    return [*middle, _Bins(file.take(1 << bits[0], "<f4"), np.zeros(1, np.float32))]


def _blocks(count: int) -> Iterator[Ints]:
    return (np.arange(begin, min(begin + _BLOCK_ROWS, count)) for begin in range(0, count, _BLOCK_ROWS))


class KenlmTrie:
    def __init__(self, file: Binary, word_count: int) -> None:
        """Take the sections that follow the vocabulary's."""
        self._file, self._word_count = file, word_count
        bins = _read_bins(file) if file.type in (QUANTIZED_TRIE, QUANTIZED_ARRAY_TRIE) else None
        unigrams = file.take(file.counts[0] + 2, _UNIGRAM)
        self.probability, self.backoff = unigrams["probability"][:word_count], unigrams["backoff"][:word_count]
        self._first_bigram = unigrams["first_child"][: word_count + 1]
        array_bits = None
        if file.type >= ARRAY_TRIE and len(file.counts) > 2 and len(header := file.rest()[:2].tolist()) == 2:
            if header[0] != _ARRAY_VERSION:
                raise file.damaged(f"its pointers are compressed in version {header[0]}")
            array_bits = header[1]
        self._orders = [
            _Records(file, order, bins[order - 2] if bins else None, array_bits)
            for order in range(2, len(file.counts) + 1)
        ]

    def longer(self) -> Iterator[Ngrams]:
        """Yield the n-grams above the unigrams in blocks, by rising order and in KenLM's ids."""
        first_child = [np.array(self._first_bigram)]
        for depth, records in enumerate(self._orders):
            if depth:
                shorter = self._orders[depth - 1]
                first_child.append(np.concatenate([*map(shorter.first_children, _blocks(shorter.count + 1))]))
            if first_child[-1][0] or first_child[-1][-1] != records.count or (np.diff(first_child[-1]) < 0).any():
                raise self._file.damaged(f"the pointers to its {depth + 2}-grams are out of order")
            for rows in _blocks(records.count):
                columns, places = [], rows
                for level in range(depth, -1, -1):
                    columns.append(self._orders[level].words(places))
                    places = np.searchsorted(first_child[level], places, "right") - 1
                if columns[0].max() >= self._word_count:
                    raise self._file.damaged(f"a {depth + 2}-gram has a word that is not among its 1-grams")
                yield Ngrams(np.column_stack([*columns, places]), *records.numbers(rows))
