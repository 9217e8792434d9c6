"""The E-step of Chelba and Jelinek's re-estimation: how likely each component's events are, given a text.

They weigh a sentence's N best parses. Here a backward pass weighs all the parses that the search kept.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Bools, Floats, Ints
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.expected import ExpectedEvents
from lattice_lm.jit import kernel
from lattice_lm.models.slm.derivation import DerivationSteps
from lattice_lm.models.slm.events import move_numbers
from lattice_lm.models.slm.heads import (
    ADJOIN_LEFT,
    CONSTRUCTOR_CONTEXT,
    FEATURES,
    FINISH,
    NULL,
    SHIFT,
    TAGGER_CONTEXT,
    Heads,
    feature_numbers,
    fill_context,
    legal_kinds,
)
from lattice_lm.models.slm.model import StructuredModel
from lattice_lm.models.slm.search import MOVE, SlmArena
from lattice_lm.text.vocabulary import END_ID, UNKNOWN_ID

LEAST_POSTERIOR = 0.005
"""Moves that are less likely than this are not counted."""


class _LikelySteps(NamedTuple):
    steps: DerivationSteps
    position: Ints
    """How many words came before."""
    features: Ints
    """A column for each of `FEATURES`."""
    has_choice: Bools
    posterior: Floats


def _with_ends(arena: SlmArena) -> NDArray[Any]:
    """Return the moves, and after them one for each parse that takes in `</s>`. These lead to `BOTTOM`."""
    tally = arena.tally[0]
    finished = arena.finished[: tally["finished"]]
    ends = np.zeros(len(finished), MOVE)
    ends["source"], ends["kind"] = finished["top"], FINISH
    ends["mass"] = finished["mass"] * arena.group_probability[finished["group"]]
    return np.concatenate([arena.moves[: tally["moves"]], ends])


@kernel
def _posteriors(moves: NDArray[Any], head_count: int) -> Floats:
    """All the moves into a parse come before those out of it, and share its posterior by the mass they brought."""
    mass, of_parse, of_move = np.zeros(head_count), np.zeros(head_count), np.empty(len(moves))
    for move in moves:
        mass[move.target] += move.mass
    for number in range(len(moves) - 1, -1, -1):
        move = moves[number]
        of_move[number] = (1.0 if move.kind == FINISH else of_parse[move.target]) * move.mass / mass[move.target]
        of_parse[move.source] += of_move[number]
    return of_move


@kernel
def _likely_steps(heads: Heads, moves: NDArray[Any], posterior: Floats, words: Ints, least: float) -> _LikelySteps:
    """Also put `words` in the heads, where the search had `<unk>` for those that the model has yet to learn."""
    size, row, taken = (posterior >= least).sum(), 0, np.zeros(len(heads), np.int32)
    steps = DerivationSteps(np.empty(size, np.int8), np.empty(size, np.int32), np.empty(size, np.int32))
    features = np.arange(len(FEATURES))
    position, contexts = np.empty(size, np.int32), np.empty((size, len(features)), np.int32)
    has_choice = np.empty(size, np.bool_)
    for number, move in enumerate(moves):
        source, word = heads[move.source], words[taken[move.source]]
        if move.kind != FINISH:
            headword = heads[source.below].word if move.kind == ADJOIN_LEFT else source.word
            heads[move.target].word = word if move.kind == SHIFT else headword
            taken[move.target] = taken[move.source] + (move.kind == SHIFT)
        if posterior[number] >= least:
            steps.kind[row], steps.label[row], steps.word[row] = move.kind, move.label, word
            position[row], has_choice[row] = taken[move.source], legal_kinds(heads, move.source) != 1 << NULL
            fill_context(heads, move.source, features, contexts[row])
            row += 1
    return _LikelySteps(steps, position, contexts, has_choice, posterior[posterior >= least])


def _merged(position: Ints, contexts: Ints, outcomes: Ints, posterior: Floats) -> ExpectedEvents:
    """Parses exclude each other, so an event's posteriors at one place in the text add up."""
    rows = np.column_stack([position, outcomes, contexts]).astype(np.int32, order="C")
    _, first, inverse = np.unique(rows.view(f"V{4 * rows.shape[1]}").ravel(), return_index=True, return_inverse=True)
    summed = np.bincount(inverse, posterior, len(first)).astype(np.float64)
    return ExpectedEvents(Events(contexts[first], outcomes[first]), summed)


def expected_events(
    model: StructuredModel, sentences: Sequence[Ints], is_rare: Bools
) -> tuple[ExpectedEvents, ExpectedEvents, ExpectedEvents]:
    """Return the events of the predictor, the tagger and the constructor.

    Words past the model's vocabulary are parsed as `<unk>`. The events of rare words count again, as `<unk>`.
    """
    found, before = [], 0
    for words in sentences:
        arena = model.packed_parses(np.where(words < len(model.vocabulary), words, UNKNOWN_ID))
        moves, heads = _with_ends(arena), arena.heads[: arena.tally["heads"][0]]
        likely = _likely_steps(heads, moves, _posteriors(moves, len(heads)), np.append(words, END_ID), LEAST_POSTERIOR)
        found.append((*likely.steps, before + likely.position, *likely[2:]))
        before += len(words) + 1
    kind, label, word, position, features, has_choice, posterior = map(np.concatenate, zip(*found, strict=True))

    def events(rows: Ints, context: Sequence[str], outcomes: Ints, *first: Ints) -> ExpectedEvents:
        contexts = np.column_stack([*first, features[rows][:, feature_numbers(context)]])
        return _merged(position[rows], contexts, outcomes, posterior[rows])

    def with_unknown(wanted: Bools) -> tuple[Ints, Ints]:
        rows, again = np.flatnonzero(wanted), np.flatnonzero(wanted & is_rare[word])
        return np.append(rows, again), np.append(word[rows], np.full(len(again), UNKNOWN_ID, np.int32))

    (predicted, next_word), (tagged, tagged_word) = with_unknown(kind >= SHIFT), with_unknown(kind == SHIFT)
    chosen = np.flatnonzero(has_choice)
    return (
        events(predicted, model.context, next_word),
        events(tagged, TAGGER_CONTEXT, label[tagged] - 1, tagged_word),
        events(chosen, CONSTRUCTOR_CONTEXT, move_numbers(DerivationSteps(kind, label, word), model.moves)[chosen]),
    )
