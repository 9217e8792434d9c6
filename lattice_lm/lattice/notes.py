"""What the recogniser put on its arcs besides words and scores: spellings, noises and Kaldi's transition ids."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Ints

AS_SPOKEN = -1
"""The spelling of an arc that is written as its word is, or that has neither."""


def is_noise(token: str) -> bool:
    """Tell the two kinds of token apart that stand on an arc without a word: a noise, and bare punctuation."""
    return any(map(str.isalnum, token))


@dataclass(frozen=True, eq=False)
class Notes:
    """`spelling` and `spans` run over arcs and point into tables, so copying arcs copies no text and no ids."""

    spelling: Ints | None = None
    """An index into `tokens`, or `AS_SPOKEN`. Of a token that is several words, the later ones have ""."""
    tokens: tuple[str, ...] = ()
    spans: Ints | None = None
    """Where each arc's transition ids begin and end in `ids`, as two columns."""
    ids: Ints | None = None

    def take(self, arcs: Ints) -> "Notes":
        spelling = None if self.spelling is None else self.spelling[arcs]
        return Notes(spelling, self.tokens, None if self.spans is None else self.spans[arcs], self.ids)

    def with_spelling(self, spelling: Ints, tokens: Sequence[str]) -> "Notes":
        return replace(self, spelling=spelling.astype(np.int32), tokens=tuple(tokens))

    def with_alignments(self, ids: Ints, lengths: Ints) -> "Notes":
        """`ids` holds the arcs' transition ids end to end."""
        ends = np.cumsum(lengths, dtype=np.int64)
        return replace(self, spans=np.column_stack([ends - lengths, ends]), ids=ids)

    def alignments(self) -> tuple[Ints, Ints]:
        """Undo `with_alignments`."""
        assert self.spans is not None and self.ids is not None
        lengths = self.spans[:, 1] - self.spans[:, 0]
        shifts = self.spans[:, 1] - np.cumsum(lengths)
        return self.ids[np.arange(lengths.sum()) + np.repeat(shifts, lengths)], lengths

    def continued(self, later: Bools) -> "Notes":
        """Leave each note to the first of the arcs that its word became. `later` marks the others."""
        notes = self
        if self.spelling is not None:
            spelling = np.where(later & (self.spelling != AS_SPOKEN), len(self.tokens), self.spelling)
            notes = notes.with_spelling(spelling, (*self.tokens, ""))
        return notes if self.spans is None else replace(notes, spans=self.spans * ~later[:, None])


Span = tuple[float, float]
Words = tuple[str, ...]


class Token(NamedTuple):
    """What the recogniser wrote between two spaces, the words that it is spoken as, and its start and end."""

    written: str
    words: Words
    span: Span | None = None
