"""Recover the n-grams of KenLM's probing model, which holds only a 64-bit key for each.

An n-gram's key is `mixed(suffix's key) ^ mixed(first word)`, and KenLM lists the suffix and the context of every
n-gram. So each order is found from the one below: every context is tried with the words that follow its own suffix,
the likeliest first, until its probabilities sum to one. That stop is only a short cut. Whatever keys are left over, as
in a model that is not normalised, are searched for in full.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Bools, Floats, Ints, group_starts
from lattice_lm.formats.arpa.lines import Ngrams
from lattice_lm.formats.kenlm.layout import REST_PROBING, Binary
from lattice_lm.jit import hot_kernel, kernel
from lattice_lm.jit.intrinsics import prefetch
from lattice_lm.messages import log

Keys = NDArray[np.uint64]

_SUFFIX_FACTOR, _WORD_FACTOR = np.uint64(8978948897894561157), np.uint64(17894857484156487943)
_SUFFIX_INVERSE = np.uint64(pow(int(_SUFFIX_FACTOR), -1, 1 << 64))
_NOT_FOUND = -1
_FIRST_WINDOW, _BATCH = 16, 256
_MASS_TOLERANCE = 2e-6
"""How far from one the rounded probabilities of a whole context may sum."""
_COLLIDING_SHARE = 1e-5
"""In a huge model a wrong n-gram may have another's key. More keys left over than this mean damage."""
_BLOCK_ROWS = 1 << 16


class _Level(NamedTuple):
    """The n-grams of one order. `context` and `suffix` are places in the level below."""

    key: Keys
    probability: Floats
    """Its sign is KenLM's flag: negative if no longer n-gram ends in this one."""
    backoff: Floats
    """-0.0 if no longer n-gram begins with this one."""
    first_word: Ints
    context: Ints
    suffix: Ints


class _Candidates(NamedTuple):
    """The n-grams that are suffixes of longer ones, by context and then from the likeliest down."""

    place: Ints
    mixed: Keys
    probability: Floats


class _Contexts(NamedTuple):
    """The n-grams that longer ones begin with, each with the range of candidates that it has yet to try."""

    place: Ints
    mixed: Keys
    backoff: Floats
    cursor: Ints
    end: Ints
    missing_mass: Floats


class _Found(NamedTuple):
    """The n-gram of each slot of a hash table."""

    context: Ints
    suffix: Ints


def _mixed_words(words: Ints) -> Keys:
    return (words.astype(np.uint64) + np.uint64(1)) * _WORD_FACTOR


def _linear(probability: Floats) -> Floats:
    return 10.0 ** -np.abs(probability.astype(np.float64))


@hot_kernel
def _slot_of(table: NDArray[Any], key: Any) -> int:
    slot = np.int64(key % np.uint64(len(table)))
    for _ in range(len(table)):
        if table[slot].key == 0:
            break
        if table[slot].key == key:
            return slot  # type: ignore[return-value]
        slot = slot + 1 if slot + 1 < len(table) else 0  # type: ignore[assignment]
    return _NOT_FOUND


@hot_kernel
def _sieve_place(sieve: Keys, key: Any) -> tuple[Any, Any]:
    """Return a key's word in a Bloom filter, and its three bits there. The low bits of keys are far from random."""
    one, six_bits = np.uint64(1), np.uint64(63)
    bits = one << (key >> np.uint64(14) & six_bits) | one << (key >> np.uint64(20) & six_bits)
    word = (key >> np.uint64(32)) * np.uint64(len(sieve)) >> np.uint64(32)
    return word, bits | one << (key >> np.uint64(26) & six_bits)


@hot_kernel
def _fill_sieve(sieve: Keys, keys: Keys) -> None:
    for key in keys:
        word, bits = _sieve_place(sieve, key)
        sieve[word] |= bits


def _sieve(keys: Keys) -> Keys:
    sieve = np.zeros(len(keys) // 3 + 1024, np.uint64)
    _fill_sieve(sieve, keys)
    return sieve


@kernel
def _try_candidates(
    table: NDArray[Any],
    sieve: Keys,
    candidates: _Candidates,
    contexts: _Contexts,
    rows: Ints,
    window: int,
    found: _Found,
) -> None:
    """Let each context in `rows` try its next `window` candidates.

    The filter and the table are both read in batches, so that many cache misses are waited for at once.
    """
    missing_bits, pairs, count = np.empty(_BATCH, np.uint64), np.empty((2 * _BATCH, 2), np.int64), 0
    for row in rows:
        end = min(contexts.cursor[row] + window, contexts.end[row])
        for begin in range(contexts.cursor[row], end, _BATCH):
            size = min(_BATCH, end - begin)
            _sift(sieve, candidates.mixed, np.uint64(begin), np.uint64(size), contexts.mixed[row], missing_bits)
            for at in range(size):
                if missing_bits[at] == 0:
                    pairs[count, 0], pairs[count, 1], count = row, begin + at, count + 1
            if count >= _BATCH:
                _look_up(table, candidates, contexts, pairs, count, found)
                count = 0
        contexts.cursor[row] = end
    _look_up(table, candidates, contexts, pairs, count, found)


@hot_kernel
def _sift(sieve: Keys, mixed: Keys, begin: Any, size: Any, mixed_word: Any, missing_bits: Keys) -> None:
    for at in range(size):
        missing_bits[at] = sieve[_sieve_place(sieve, mixed[begin + at] ^ mixed_word)[0]]
    for at in range(size):
        missing_bits[at] = _sieve_place(sieve, mixed[begin + at] ^ mixed_word)[1] & ~missing_bits[at]


@hot_kernel
def _look_up(
    table: NDArray[Any], candidates: _Candidates, contexts: _Contexts, pairs: Ints, count: int, found: _Found
) -> None:
    for pair in range(count):
        home = (contexts.mixed[pairs[pair, 0]] ^ candidates.mixed[pairs[pair, 1]]) % np.uint64(len(table))
        prefetch(table, home)
        prefetch(found.suffix, home)
    for pair in range(count):
        row, candidate = pairs[pair, 0], pairs[pair, 1]
        slot = _slot_of(table, contexts.mixed[row] ^ candidates.mixed[candidate])
        if slot != _NOT_FOUND and found.suffix[slot] == _NOT_FOUND:
            found.context[slot], found.suffix[slot] = contexts.place[row], candidates.place[candidate]
            backed_off = contexts.backoff[row] * candidates.probability[candidate]
            contexts.missing_mass[row] -= 10.0 ** -abs(np.float64(table[slot].probability)) - backed_off


@hot_kernel
def _try_first_words(keys: Keys, word_count: int, sieve: Keys, shorter_keys: Keys, words: Ints, places: Ints) -> None:
    """Undo each key with every first word, until one leaves a key among the sorted `shorter_keys`."""
    for row in range(len(keys)):
        for first_word in range(word_count):
            key = (keys[row] ^ np.uint64(first_word + 1) * _WORD_FACTOR) * _SUFFIX_INVERSE
            word, bits = _sieve_place(sieve, key)
            if sieve[word] & bits != bits:
                continue
            low, high = 0, len(shorter_keys) - 1
            while low < high:
                middle = (low + high) // 2
                low, high = (middle + 1, high) if shorter_keys[middle] < key else (low, middle)
            if shorter_keys[low] == key:
                words[row], places[row] = first_word, low
                break


@hot_kernel
def _mark_reachable(table: NDArray[Any], slots: Ints, reachable: Bools) -> None:
    for row in range(len(slots)):
        reachable[row] = _slot_of(table, table[slots[row]].key) == slots[row]


class _Search:
    """Finds the n-grams of one hash table from the levels below it."""

    def __init__(self, table: NDArray[Any], levels: list[_Level]) -> None:
        self._table, self._levels, below = table, levels, levels[-1]
        self.found = _Found(*np.full((2, len(table)), _NOT_FOUND, np.int32))
        self.pending = np.flatnonzero(table["key"])
        suffixes = np.flatnonzero(~np.signbit(below.probability))
        rank = below.context[suffixes].astype(np.int64) << 32 | below.probability[suffixes].view(np.int32)
        suffixes = suffixes[np.argsort(rank)].astype(np.int32)
        self._candidates = _Candidates(
            suffixes, below.key[suffixes] * _SUFFIX_FACTOR, _linear(below.probability[suffixes])
        )
        starts = group_starts(below.context[suffixes], len(levels[-2].key) if len(levels) > 1 else 1)
        places = np.flatnonzero((below.backoff != 0) | ~np.signbit(below.backoff))
        places = places[np.argsort(below.suffix[places])].astype(np.int32)
        with np.errstate(over="ignore"):
            group, backoff = below.suffix[places], 10.0 ** below.backoff[places].astype(np.float64)
        mixed = _mixed_words(below.first_word[places])
        self._contexts = _Contexts(places, mixed, backoff, starts[group], starts[group + 1], 1 - backoff)

    def run(self) -> None:
        contexts = self._contexts
        self._scan(_MASS_TOLERANCE)
        # Of an n-gram that its ARPA file listed twice, KenLM only ever finds one entry.
        reachable = np.empty(len(self.pending), bool)
        _mark_reachable(self._table, self.pending, reachable)
        self.pending = self.pending[reachable]
        if len(self.pending) * len(self._levels[0].key) > (contexts.end - contexts.cursor).sum():
            self._scan(-1.0)
        elif len(self.pending):
            self._undo_keys()

    def _scan(self, tolerance: float) -> None:
        """Try candidates in growing windows. The filter of the keys that are left shrinks into the cache meanwhile."""
        contexts, window = self._contexts, _FIRST_WINDOW
        rows = np.flatnonzero(contexts.cursor < contexts.end)
        while len(rows) and len(self.pending):
            sieve = _sieve(self._table["key"][self.pending])
            _try_candidates(self._table, sieve, self._candidates, contexts, rows, window, self.found)
            self.pending = self.pending[self.found.suffix[self.pending] == _NOT_FOUND]
            is_whole = np.abs(contexts.missing_mass[rows]) <= tolerance
            rows = rows[~is_whole & (contexts.cursor[rows] < contexts.end[rows])]
            window += window // 2

    def _undo_keys(self) -> None:
        below = self._levels[-1]
        order = np.argsort(below.key)
        keys, (words, places) = below.key[order], np.full((2, len(self.pending)), _NOT_FOUND)
        _try_first_words(self._table["key"][self.pending], len(self._levels[0].key), _sieve(keys), keys, words, places)
        suffixes, contexts, is_found = order[places], words, words != _NOT_FOUND
        if len(self._levels) > 1:
            wanted = self._levels[-2].key[below.context[suffixes]] * _SUFFIX_FACTOR ^ _mixed_words(words)
            contexts = order[np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)]
            is_found &= below.key[contexts] == wanted
        slots, self.pending = self.pending[is_found], self.pending[~is_found]
        self.found.context[slots], self.found.suffix[slots] = contexts[is_found], suffixes[is_found]


class Probing:
    def __init__(self, file: Binary, word_count: int) -> None:
        """Take the sections that follow the vocabulary's. Rest costs only guide KenLM's users, and are passed over."""
        self._file = file
        numbers = [("probability", "<f4"), ("backoff", "<f4"), *[("rest", "<f4")] * (file.type == REST_PROBING)]
        self._unigrams = file.take(file.counts[0] + 1, numbers)[:word_count]
        self.probability, self.backoff = -np.abs(self._unigrams["probability"]), self._unigrams["backoff"]
        self._tables = [file.take_hash_table(count, [("key", "<u8"), *numbers]) for count in file.counts[1:-1]]
        self._tables.append(file.take_hash_table(file.counts[-1], [("key", "<u8"), numbers[0]]))

    def longer(self) -> Iterator[Ngrams]:
        """Yield the n-grams above the unigrams in blocks, by rising order and in KenLM's ids."""
        words = np.arange(len(self._unigrams), dtype=np.int32)
        none, probability = np.zeros_like(words), np.array(self._unigrams["probability"])
        levels = [_Level(words.astype(np.uint64), probability, self.backoff, words, none, none)]
        for table in self._tables:
            levels.append(level := self._next_level(table, levels))
            for begin in range(0, len(level.key), _BLOCK_ROWS):
                rows = slice(begin, begin + _BLOCK_ROWS)
                columns, places = [level.first_word[rows]], level.suffix[rows]
                for below in levels[-2::-1]:
                    columns.append(below.first_word[places])
                    places = below.suffix[places]
                yield Ngrams(np.column_stack(columns), -np.abs(level.probability[rows]), level.backoff[rows])

    def _next_level(self, table: NDArray[Any], levels: list[_Level]) -> _Level:
        order = len(levels) + 1
        search = _Search(table, levels)
        if len(search.pending) < self._file.counts[order - 1]:
            raise self._file.damaged(f"it has fewer {order}-grams than its header says")
        search.run()
        if lost := len(search.pending):
            cause = f"{lost:,} of the keys of its {order}-grams fit no words"
            if lost > _COLLIDING_SHARE * len(table):
                raise self._file.damaged(cause)
            log.warning("%s: %s; the back-off rule scores those n-grams", self._file.path, cause)
        slots = np.flatnonzero(search.found.suffix != _NOT_FOUND)
        context, suffix = search.found.context[slots], search.found.suffix[slots]
        backoff = np.zeros(len(slots), np.float32) if order == len(self._file.counts) else table["backoff"][slots]
        first_word = levels[-1].first_word[context]
        return _Level(table["key"][slots], table["probability"][slots], backoff, first_word, context, suffix)
