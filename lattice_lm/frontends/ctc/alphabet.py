"""Tokens cut into the units that the search spells words with: characters, or bytes where a token holds part of one."""

import codecs
import unicodedata
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Bytes, Ints
from lattice_lm.formats.token_set import TokenSet
from lattice_lm.lattice.ops.hotwords import folded
from lattice_lm.text.scripts import UNSPACED

BOUNDARY, LETTER, STARTER, FOLLOWER = range(4)
"""A word may end before and after a starter, with no boundary token. A follower stays with the unit before it."""

_UNIT = np.dtype([("kind", "<i4"), ("written", "<i4"), ("spoken", "<i4"), ("folded", "<i4"), ("end", "<i4")])
_RAW_BYTES = "surrogateescape"
_UNSPACED_LEAD_BYTES = range(0xE3, 0xEA)
"""In UTF-8, kana and all common Han characters start with these."""


class Alphabet(NamedTuple):
    first_unit: Ints
    """Token `t` is `token_units[first_unit[t] : first_unit[t + 1]]`. One more token ends the utterance."""
    token_units: Ints
    units: NDArray[Any]
    """Where in `text` each one is, as it is written, as the n-gram spells it, and as hotwords do, one after another."""
    text: Bytes


def make_alphabet(tokens: TokenSet, spoken: Callable[[str], str], has_lexicon: bool) -> Alphabet:
    """`spoken` gives a character as the n-gram spells it."""
    texts = [codecs.decode(text, "utf-8", _RAW_BYTES) for text in (*tokens.texts, b" ")]
    finds_boundaries = has_lexicon or not tokens.marks_words
    # With no boundary in a script that has spaces, as with phones, a word may end after any token.
    by_token = not tokens.marks_words and not any(map(UNSPACED.search, texts))
    cut = [[text][: len(text)] if by_token else list(text) for text in texts]
    numbers = {unit: number for number, unit in enumerate(dict.fromkeys(unit for units in cut for unit in units))}
    records, text = [], bytearray()
    for unit in numbers:
        kind = BOUNDARY if unit.isspace() else STARTER if by_token else _kind(unit)
        kind = LETTER if kind == STARTER and not finds_boundaries else kind
        is_byte = "\udc80" <= unit <= "\udcff"
        forms = (unit, " " * (_kind(unit) == STARTER) + unit) if is_byte else (spoken(unit), folded(unit))
        places = [len(text)]
        for form in (unit, *forms):
            text += form.encode("utf-8", _RAW_BYTES)
            places.append(len(text))
        records.append((kind, *places))
    return Alphabet(
        np.cumsum([0, *map(len, cut)], dtype=np.int32),
        np.array([numbers[unit] for units in cut for unit in units], np.int32),
        np.array(records, _UNIT),
        np.array(text, np.uint8),
    )


def _kind(unit: str) -> int:
    if 0x80 <= (byte := ord(unit) - 0xDC00) <= 0xFF:
        return FOLLOWER if byte < 0xC0 else STARTER if byte in _UNSPACED_LEAD_BYTES else LETTER
    if unicodedata.category(unit)[0] not in "LN":
        return FOLLOWER
    return STARTER if UNSPACED.match(unit) else LETTER
