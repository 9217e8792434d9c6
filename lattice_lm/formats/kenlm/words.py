"""The words of a KenLM binary, which `build_binary -v` leaves as hashes alone."""

import os
import struct
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Ints
from lattice_lm.errors import PathLike, file_error
from lattice_lm.formats.kenlm.layout import Binary
from lattice_lm.formats.words import SYMBOLS_SUFFIX
from lattice_lm.messages import log
from lattice_lm.storage.reading import legacy_encoding, nfc, read_lines, split_fields
from lattice_lm.text.vocabulary import END, START, UNKNOWN, UNKNOWN_ID, Vocabulary

_ENTRY = np.dtype([("hash", "<u8"), ("id", "<u4")])
_MURMUR_FACTOR, _MURMUR_SHIFT, _64_BITS = 0xC6A4A7935BD1E995, 47, (1 << 64) - 1


def word_hash(word: str) -> int:
    """Return Appleby's MurmurHash64A with the seed 0."""
    data = word.encode(errors="replace")
    whole = len(data) // 8 * 8
    state = len(data) * _MURMUR_FACTOR & _64_BITS
    for (block,) in struct.iter_unpack("<Q", data[:whole]):
        mixed = block * _MURMUR_FACTOR & _64_BITS
        state = (state ^ (mixed ^ mixed >> _MURMUR_SHIFT) * _MURMUR_FACTOR) * _MURMUR_FACTOR & _64_BITS
    if whole < len(data):
        state = (state ^ int.from_bytes(data[whole:], "little")) * _MURMUR_FACTOR & _64_BITS
    state = (state ^ state >> _MURMUR_SHIFT) * _MURMUR_FACTOR & _64_BITS
    return state ^ state >> _MURMUR_SHIFT


class HashedVocabulary(Vocabulary):
    """Tells the id of any word, but cannot list its words."""

    def __init__(self, hashes: Sequence[int], path: PathLike) -> None:
        self._id_of_hash, self._path = dict(zip(hashes, range(len(hashes)), strict=True)), os.fspath(path)

    def __len__(self) -> int:
        return len(self._id_of_hash)

    def __contains__(self, word: str) -> bool:
        return word_hash(word) in self._id_of_hash

    def __iter__(self) -> Iterator[str]:
        return iter(self.words)

    @property
    def words(self) -> NoReturn:  # type: ignore[override]
        cause = "this use needs the model's words, which `build_binary -v` left out"
        raise file_error(self._path, f"{cause}; list them, one a line, in {self._path}{SYMBOLS_SUFFIX}")

    @property
    def has(self) -> Callable[[str], bool]:
        return self.__contains__

    def id(self, word: str) -> int:
        return self._id_of_hash.get(word_hash(word), UNKNOWN_ID)

    def ids(self, words: Iterable[str]) -> Ints:
        return np.array([self.id(word) for word in words], np.int32)


def take_hashes(file: Binary) -> NDArray[np.uint64]:
    """Take the first section, and return the hash of the word of each of KenLM's ids. `<unk>` is id 0."""
    if file.is_trie:
        (count,), stored = file.take(1, "<u8").tolist(), file.take(file.counts[0], "<u8")
        ids, values = np.arange(1, min(count, len(stored)) + 1), stored[:count]
        count += 1
    else:
        (_, count), table = file.take(2, "<u4").tolist(), file.take_hash_table(file.counts[0], _ENTRY)
        ids, values = table["id"][table["hash"] != 0], table["hash"][table["hash"] != 0]
    if count > file.counts[0] + (not file.is_trie) or not np.array_equal(np.sort(ids), np.arange(1, count)):
        raise file.damaged("its words are not numbered in a row")
    hashes = np.full(count, word_hash(UNKNOWN), np.uint64)
    hashes[ids] = values
    return hashes


def read_vocabulary(file: Binary, hashes: NDArray[np.uint64]) -> tuple[Vocabulary, Ints]:
    """Return the words, once every other section is taken, and our id for each of KenLM's."""
    reserved = [word_hash(word) for word in (UNKNOWN, START, END)]
    ours = {value: number for number, value in enumerate(dict.fromkeys([*reserved, *hashes.tolist()]))}
    ids = np.array([ours[value] for value in hashes.tolist()], np.int32)
    if file.has_words:
        names = dict(zip(hashes.tolist(), _stored_words(file, len(hashes)), strict=True))
    elif os.path.isfile(listing := os.fspath(file.path) + SYMBOLS_SUFFIX):
        names = {
            word_hash(word): nfc(word)
            for _, line in read_lines(listing, as_written=True)
            for word in split_fields(line)
        }
        if unnamed := len(ours.keys() - names.keys() - set(reserved)):
            log.warning("%s: %d of the model's words are not listed here, and count as unknown", listing, unnamed)
    else:
        return HashedVocabulary(list(ours), file.path), ids
    vocabulary = Vocabulary()
    for number, value in enumerate(list(ours)[len(reserved) :], len(reserved)):
        if value not in names or vocabulary.add(names[value]) != number:
            vocabulary.add(f"<word-{value:016x}>")
    return vocabulary, ids


def _stored_words(file: Binary, count: int) -> list[str]:
    """Other programs append their own data, as DeepSpeech does to make a scorer."""
    *stored, _ = file.rest().tobytes().split(b"\0", count)
    if len(stored) < count:
        raise file_error(file.path, f"the KenLM model is truncated: it ends after {len(stored):,} of {count:,} words")
    if stored[0] != UNKNOWN.encode():
        raise file.damaged("its words are not where they should be")
    words, undecodable = [], 0
    for data in stored:
        try:
            words.append(data.decode())
        except UnicodeDecodeError:
            words.append(data.decode(legacy_encoding.get() or "utf-8", "backslashreplace"))
            undecodable += legacy_encoding.get() is None
    if undecodable:
        log.warning("%s: %d words are not UTF-8; name their code page with --encoding", file.path, undecodable)
    # Text is compared in composed form, but a model that has both forms of a word keeps both.
    known = set(words)
    return [word if (composed := nfc(word)) in known else composed for word in words]
