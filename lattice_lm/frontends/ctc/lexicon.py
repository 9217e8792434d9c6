"""What the search knows of words: an n-gram's vocabulary as a trie, and a model of how other words are spelt."""

import functools
import unicodedata
import weakref
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.estimate.kneser_ney import Smoothing, kneser_ney
from lattice_lm.estimate.packed import NEVER_COST
from lattice_lm.estimate.table import EVENT, NODE, BackoffTable, read_only
from lattice_lm.formats.token_set import TokenSet
from lattice_lm.frontends.ctc.alphabet import Alphabet, make_alphabet
from lattice_lm.jit import hot_kernel
from lattice_lm.models.ngram.events import ngram_events
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.text.trie import NEWLINE, Trie, byte_trie, spread_minimum
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID

FIRST_BYTE = END_ID + 1
"""The letter model numbers bytes after a vocabulary's reserved words."""
LETTER_ORDER = 4
LETTER_WEIGHT, LETTER_ALLOWANCE = 0.5, 5.0
"""An unknown word costs what the rarest known one does, plus this share of its letters' cost beyond the allowance.
The acoustic model has already judged the letters, so they count for less than in full."""
_LETTER_WORDS = 20_000


class Lexicon(NamedTuple):
    trie: Trie
    word: Ints
    """The n-gram's id of each node, or that of `<unk>`."""
    look_ahead: Floats
    """The least unigram cost of a word at or below each node."""
    ngram: BackoffTable
    letters: BackoffTable
    """P(byte | the word's bytes before it), learnt from the vocabulary."""
    unknown_offset: float
    """From the cost of `<unk>`, which each toolkit sets in its own way, to that of the rarest word."""


@hot_kernel
def spelling_score(lexicon: Lexicon, letters: float) -> float:
    """Return what an unknown word costs on top of `<unk>`, given the letter model's cost of it."""
    return lexicon.unknown_offset + LETTER_WEIGHT * max(letters - LETTER_ALLOWANCE, 0.0)


class CtcSpeller:
    """A lexicon, and the alphabets that spell its words. With no n-gram every word is unknown, and costs nothing."""

    def __init__(self, ngram: NgramModel | None) -> None:
        words = ngram.vocabulary.words[FIRST_BYTE:] if ngram else []
        self._case = _case_of(words)
        # A word that the model has only with capitals is also found without them, as the `spell` stage finds it.
        capitals = [] if self._case is str.upper else [word for word in words if not word.islower()]
        self._text = unicodedata.normalize("NFD", "\n".join([*map(str.lower, capitals), *words, ""]))
        trie, ends = byte_trie(self._text.encode())
        word, look_ahead = np.full(len(trie.edges), UNKNOWN_ID, np.int32), np.full(len(trie.edges), np.inf, np.float32)
        table, letters, offset = ngram.table if ngram else _free_table(), _free_table(), 0.0
        if ngram is not None and words:
            costs = ngram.unigram_costs()
            ids = np.concatenate([ngram.vocabulary.ids(capitals), np.arange(len(words)) + FIRST_BYTE])
            word[ends], look_ahead[ends] = ids, costs[ids]
            spread_minimum(trie, look_ahead)
            rarest = costs[FIRST_BYTE:].max(where=costs[FIRST_BYTE:] < NEVER_COST / 2, initial=0.0)
            letters, offset = letter_model(words), float(rarest - costs[UNKNOWN_ID])
        self.lexicon = Lexicon(trie, word, look_ahead, read_only(table), read_only(letters), offset)
        self.history = ngram.order - 1 if ngram else 0
        self._alphabets: dict[TokenSet, Alphabet] = {}

    def alphabet(self, tokens: TokenSet) -> Alphabet:
        if tokens not in self._alphabets:
            is_upper = b"".join(tokens.texts).decode(errors="replace").isupper()
            spoken = functools.partial(self._spoken, self._case or (str.lower if is_upper else str))
            self._alphabets[tokens] = make_alphabet(tokens, spoken, len(self.lexicon.word) > 1)
        return self._alphabets[tokens]

    def _spoken(self, recase: Callable[[str], str], unit: str) -> str:
        """Spell a character as the vocabulary does: in its case, and not at all if it is unknown punctuation."""
        unit = "'" if unit == "’" and unit not in self._text else unit
        if unicodedata.category(unit[0])[0] == "P" and unit not in "'-" and f"\n{unit}\n" not in f"\n{self._text}":
            return ""
        return unicodedata.normalize("NFD", recase(unit))


_spellers: weakref.WeakKeyDictionary[NgramModel | type, CtcSpeller] = weakref.WeakKeyDictionary()


def speller_of(ngram: NgramModel | None) -> CtcSpeller:
    """Return the one speller of a model, which lives as long as the model does."""
    key = CtcSpeller if ngram is None else ngram
    if key not in _spellers:
        _spellers[key] = CtcSpeller(ngram)
    return _spellers[key]


def letter_model(words: list[str]) -> BackoffTable:
    """Estimate it from an even sample of the vocabulary, most of which is rare words, as unknown words are."""
    sample = "\n".join([*words[:: 1 + len(words) // _LETTER_WORDS], ""])
    text = np.frombuffer(unicodedata.normalize("NFD", sample).encode(), np.uint8)
    symbols = np.where(text == NEWLINE, END_ID, text.astype(np.int32) + FIRST_BYTE).astype(np.int32)
    return kneser_ney(ngram_events(symbols, LETTER_ORDER), FIRST_BYTE + 256, Smoothing(never=(UNKNOWN_ID, START_ID)))


def _free_table() -> BackoffTable:
    """Return a table with no contexts, in which every outcome costs nothing."""
    nodes = np.zeros(2, NODE)
    nodes["first_child"] = 1
    return BackoffTable(nodes, np.zeros(FIRST_BYTE + 256, EVENT))


def _case_of(words: list[str]) -> Callable[[str], str] | None:
    """Return the function that gives the case of nearly all the words, or None if they are mixed."""
    sample = [word for word in words[:: 1 + len(words) // 1000] if word.lower() != word.upper() and word[0] not in "<["]
    lower, upper = (sum(map(test, sample)) / max(len(sample), 1) for test in (str.islower, str.isupper))
    return str.lower if lower > 0.9 else str.upper if upper > 0.9 else None
