"""Cut the input into the pieces that workers get. The cuts never depend on the workers, so a run can resume."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Protocol

from lattice_lm.formats.entries import Entry, Given
from lattice_lm.formats.inputs import Unread
from lattice_lm.lattice.lattice import Lattice

Piece = Sequence[Entry | Unread]

QUICK = 0
"""The group of work that takes well under a millisecond on a small lattice, most of that in fetching its code.

Small lattices go through it together, which keeps each stage in the processor's caches.
"""
_MANY_STORIES, _MOST_UTTERANCES, _QUICK_BYTES = 8, 64, 1 << 20


class Steps(Protocol):
    """What is done to the utterances of a piece: a plan, or a rescorer."""

    @property
    def group(self) -> int: ...

    def many(self, given: Sequence[Given]) -> list[Lattice]: ...


def opened(piece: Iterable[Entry | Unread]) -> list[Entry]:
    return [entry for part in piece for entry in (part.entries() if isinstance(part, Unread) else [part])]


def pieces(parts: Iterable[Entry | Unread], group: int, story_of: Mapping[str, str] = {}) -> Iterator[Piece]:
    """A model that states its `group` gets just that many. Else a story goes to one worker, if there are many.

    With few stories, it is quicker for every worker to adapt to each than for some to stand idle.
    """
    by_story = group <= 1 and len(set(story_of.values())) >= _MANY_STORIES
    most = _MOST_UTTERANCES if by_story or group == QUICK else group
    most_bytes = _QUICK_BYTES if group == QUICK and not by_story else math.inf
    if by_story or group > 1:
        parts = (entry for part in parts for entry in opened([part]))
    piece, size, story = list[Entry | Unread](), 0, None
    for part in parts:
        own_size = _QUICK_BYTES if part.size is None else part.size
        own_story = story_of.get(part.id, (part.id,)) if by_story and isinstance(part, Entry) else None
        if piece and (size + own_size > most_bytes or own_story != story):
            yield piece
            piece, size = [], 0
        piece.append(part)
        size, story = size + own_size, own_story
        if len(piece) == most:
            yield piece
            piece, size = [], 0
    if piece:
        yield piece
