"""The events of the predictor, the tagger and the constructor (Xu and Jelinek's equations 7 to 9)."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Ints
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.table import ABSENT
from lattice_lm.jit import hot_kernel
from lattice_lm.models.slm.derivation import DerivationSteps
from lattice_lm.models.slm.heads import (
    BOTTOM,
    CONSTRUCTOR_CONTEXT,
    FINISH,
    NULL,
    SHIFT,
    TAGGER_CONTEXT,
    Heads,
    empty_heads,
    feature_numbers,
    fill_context,
    legal_kinds,
    make_head,
)
from lattice_lm.text.vocabulary import UNKNOWN_ID


class Moves(NamedTuple):
    """The outcomes of the constructor, the null move first, or those of the tagger."""

    kind: Ints
    label: Ints


def seen_moves(derivations: Iterable[DerivationSteps], label_count: int) -> Moves:
    seen = np.zeros((FINISH + 1, label_count), bool)
    seen[NULL, BOTTOM] = True
    for steps in derivations:
        seen[steps.kind, steps.label] = True
    return Moves(*(column.astype(np.int32) for column in np.nonzero(seen[:SHIFT])))


def tag_moves(tag_count: int) -> Moves:
    return Moves(np.full(tag_count, SHIFT, np.int32), np.arange(1, tag_count + 1, dtype=np.int32))


def predictor_events(steps: DerivationSteps, features: Ints, rare: Bools | None = None) -> Events:
    """The events of `rare` words are counted a second time, as `<unk>`."""
    wanted = steps.kind >= SHIFT
    contexts, words = _contexts(steps, wanted, features)[0], steps.word[wanted]
    if rare is None or not (again := rare[words]).any():
        return Events(contexts, words)
    return Events(np.vstack([contexts, contexts[again]]), np.append(words, np.full(again.sum(), UNKNOWN_ID, np.int32)))


def tagger_events(steps: DerivationSteps, rare: Bools | None = None) -> Events:
    wanted = steps.kind == SHIFT
    contexts = np.column_stack([steps.word[wanted], _contexts(steps, wanted, feature_numbers(TAGGER_CONTEXT))[0]])
    tags = steps.label[wanted] - 1
    if rare is None or not (again := rare[contexts[:, 0]]).any():
        return Events(contexts, tags)
    unknown = contexts[again]
    unknown[:, 0] = UNKNOWN_ID
    return Events(np.vstack([contexts, unknown]), np.append(tags, tags[again]))


def constructor_events(steps: DerivationSteps, moves: Moves) -> Events:
    """A null move comes before each word. Left out are the forced ones, and any move that `moves` lacks."""
    contexts, has_choice = _contexts(steps, np.ones(len(steps.kind), bool), feature_numbers(CONSTRUCTOR_CONTEXT))
    outcomes = move_numbers(steps, moves)
    kept = has_choice & (outcomes != ABSENT)
    return Events(contexts[kept], outcomes[kept])


def move_numbers(steps: DerivationSteps, moves: Moves) -> Ints:
    """Return the constructor's outcome at each step, or `ABSENT` where `moves` lacks it."""
    number = np.full((FINISH + 1, max(moves.label.max(), steps.label.max()) + 1), ABSENT, np.int32)
    number[moves.kind, moves.label] = np.arange(len(moves.kind))
    number[SHIFT:] = number[NULL, BOTTOM]
    return number[steps.kind, steps.label]


def _contexts(steps: DerivationSteps, wanted: Bools, features: Ints) -> tuple[Ints, Bools]:
    """Return the context before each wanted step, and whether the constructor had a choice there."""
    longest = np.diff(np.flatnonzero(steps.kind == FINISH), prepend=-1).max()
    contexts, has_choice = np.empty((wanted.sum(), len(features)), np.int32), np.empty(wanted.sum(), bool)
    _replay(steps, wanted, features, empty_heads(longest + 1), contexts, has_choice)
    return contexts, has_choice


@hot_kernel
def _replay(
    steps: DerivationSteps, wanted: Bools, features: Ints, heads: Heads, contexts: Ints, has_choice: Bools
) -> None:
    top, row = BOTTOM, 0
    for step in range(len(wanted)):
        if wanted[step]:
            fill_context(heads, top, features, contexts[row])
            has_choice[row] = legal_kinds(heads, top) != 1 << NULL
            row += 1
        make_head(heads, top + 1, top, steps.kind[step], steps.label[step], steps.word[step])
        top = BOTTOM if steps.kind[step] == FINISH else top + 1
