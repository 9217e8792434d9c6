"""A partial parse: a stack of frames, one for each open phrase, and what each move does to it.

The grammar is left-factored, so the innermost open phrase takes one child at a time. A move is that child's label,
or `close`, or `wrap`. `wrap` is the selective left-corner transform: it ends a phrase and makes it the first child
of a new one with the same label, so left recursion is never guessed in advance.

A frame is a row of integers that holds all that a move or a word may be conditioned on.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.jit import hot_kernel
from lattice_lm.text.vocabulary import START_ID

FEATURES = (
    *("label", "sibling", "sibling2", "sibling3", "parent", "parent_sibling", "grandparent"),
    *("head", "head_tag", "governor", "governor_tag", "command", "command_tag", "command2", "command2_tag"),
    *("previous", "previous2", "previous3", "previous_tag", "tag"),
)
LABEL, SIBLING, SIBLING2, SIBLING3, PARENT, PARENT_SIBLING, GRANDPARENT = range(7)
HEAD, HEAD_TAG, GOVERNOR, GOVERNOR_TAG, COMMAND, COMMAND_TAG, COMMAND2, COMMAND2_TAG = range(7, 15)
PREVIOUS, PREVIOUS2, PREVIOUS3, PREVIOUS_TAG, TAG = range(15, 20)
HEAD_RANK, ABOVE, FRAME_SIZE = range(20, 23)
"""`TAG` is set only while a word is predicted. `ABOVE` is the row of the parent's frame."""

NO_FRAME = -1
_NO_HEAD = 1 << 30
_MADE_FROM = {
    SIBLING3: SIBLING2,
    GOVERNOR: HEAD,
    GOVERNOR_TAG: HEAD_TAG,
    COMMAND2: COMMAND,
    COMMAND: HEAD,
    COMMAND2_TAG: COMMAND_TAG,
    COMMAND_TAG: HEAD_TAG,
    PREVIOUS3: PREVIOUS2,
    PREVIOUS2: PREVIOUS,
}


class Grammar(NamedTuple):
    """Moves are numbered: the tags, the root's label, the other phrase labels, `close`, `wrap`."""

    root: int
    close: int
    """Also the label that stands for none."""
    wrap: int
    head_rank: Ints
    """The `ranks` of the head rules, which give the head so far after each child."""


def make_grammar(tag_count: int, head_rank: Ints) -> Grammar:
    return Grammar(tag_count, len(head_rank), len(head_rank) + 1, head_rank)


def feature_columns(context: str) -> Ints:
    """Return the columns that a context such as "label sibling head" names."""
    if unknown := [name for name in context.split() if name not in FEATURES]:
        raise LatticeLMError(f"no feature is called '{unknown[0]}'; there are: {', '.join(FEATURES)}")
    return np.array([FEATURES.index(name) for name in context.split()], np.int32)


def deciding_columns(features: Iterable[int]) -> Ints:
    """Return the columns that settle a frame's future under these features. Frames that agree in them are merged."""
    columns = {LABEL, SIBLING, SIBLING2, HEAD_RANK}
    for column in features:
        columns.add(column)
        while column in _MADE_FROM:
            columns.add(column := _MADE_FROM[column])
    return np.array(sorted(columns - {TAG}), np.int32)


@hot_kernel
def copy_frame(frames: Ints, source: int, new: int) -> None:
    for column in range(FRAME_SIZE):
        frames[new, column] = frames[source, column]


@hot_kernel
def start_frame(grammar: Grammar, frames: Ints, new: int) -> None:
    for column in range(FRAME_SIZE):
        frames[new, column] = grammar.close
    for column in (HEAD, GOVERNOR, COMMAND, COMMAND2, PREVIOUS, PREVIOUS2, PREVIOUS3):
        frames[new, column] = START_ID
    frames[new, LABEL], frames[new, HEAD_RANK], frames[new, ABOVE] = grammar.root, _NO_HEAD, NO_FRAME


@hot_kernel
def open_phrase(grammar: Grammar, frames: Ints, above: int, label: int, new: int) -> None:
    copy_frame(frames, above, new)
    frame, parent = frames[new], frames[above]
    frame[LABEL], frame[ABOVE], frame[HEAD_RANK] = label, above, _NO_HEAD
    frame[PARENT], frame[PARENT_SIBLING], frame[GRANDPARENT] = parent[LABEL], parent[SIBLING], parent[PARENT]
    frame[SIBLING] = frame[SIBLING2] = frame[SIBLING3] = frame[HEAD_TAG] = grammar.close
    if parent[HEAD_RANK] != _NO_HEAD:
        frame[GOVERNOR], frame[GOVERNOR_TAG] = parent[HEAD], parent[HEAD_TAG]
    frame[HEAD] = frame[GOVERNOR]


@hot_kernel
def _add_child(grammar: Grammar, frame: Ints, label: int, head: int, head_tag: int) -> None:
    frame[SIBLING3], frame[SIBLING2], frame[SIBLING] = frame[SIBLING2], frame[SIBLING], label
    frame[COMMAND2], frame[COMMAND] = frame[COMMAND], head
    frame[COMMAND2_TAG], frame[COMMAND_TAG] = frame[COMMAND_TAG], head_tag
    rank = grammar.head_rank[frame[LABEL], label]
    if rank < frame[HEAD_RANK] + (rank & 1):
        frame[HEAD], frame[HEAD_TAG], frame[HEAD_RANK] = head, head_tag, rank


@hot_kernel
def take_word(grammar: Grammar, frames: Ints, top: int, tag: int, word: int, new: int) -> None:
    copy_frame(frames, top, new)
    frame = frames[new]
    _add_child(grammar, frame, tag, word, tag)
    frame[PREVIOUS3], frame[PREVIOUS2], frame[PREVIOUS] = frame[PREVIOUS2], frame[PREVIOUS], word
    frame[PREVIOUS_TAG] = tag


@hot_kernel
def end_phrase(grammar: Grammar, frames: Ints, top: int, move: int, new: int) -> None:
    """Make the move `close` or `wrap`. `new` must be none of the stack's own rows."""
    child, frame = frames[top], frames[new]
    if move == grammar.wrap:
        open_phrase(grammar, frames, child[ABOVE], child[LABEL], new)
    else:
        copy_frame(frames, child[ABOVE], new)
    _add_child(grammar, frame, child[LABEL], child[HEAD], child[HEAD_TAG])
    for column in range(PREVIOUS, PREVIOUS_TAG + 1):
        frame[column] = child[column]


@hot_kernel
def is_allowed(grammar: Grammar, label: int, sibling: int, sibling2: int, move: int) -> bool:
    """Rule out empty phrases, and all but one derivation of each tree."""
    if move < grammar.close:
        return move != grammar.root and (move != label or sibling != grammar.close)
    if label == grammar.root:
        return move == grammar.close
    return sibling != grammar.close and (sibling != label or sibling2 != grammar.close)
