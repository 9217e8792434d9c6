"""A weighted FST as Kaldi and OpenFst files hold it, and its way to and from a `Lattice`."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.formats.entries import ReadOptions, origin
from lattice_lm.formats.words import noise, noise_counts, read_symbols, spoken
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.notes import Notes
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, Kind
from lattice_lm.messages import log

NO_TRANSITION_ID = 1
"""Stands for each frame of a lattice that has times and no alignments."""


class ArcWeights(NamedTuple):
    costs: Floats
    """One column, or Kaldi's two: the graph cost and the acoustic cost."""
    frames: Ints
    """The length of each alignment."""
    ids: Ints
    """The alignments' transition ids, end to end."""

    @classmethod
    def unaligned(cls, costs: Floats) -> "ArcWeights":
        return cls(costs, np.zeros(len(costs), int), np.zeros(0, np.int32))

    def take(self, rows: Ints) -> "ArcWeights":
        ids, frames = Notes().with_alignments(self.ids, self.frames).take(rows).alignments()
        return ArcWeights(self.costs[rows], frames, ids)


class Machine(NamedTuple):
    start: int
    source: Ints
    target: Ints
    label: Ints
    """Output labels, where 0 is epsilon."""
    weights: ArcWeights
    finals: Ints
    final_weights: ArcWeights
    words: Mapping[int, str] | None
    """What the labels stand for, if the file says."""


def machine_lattice(
    machine: Machine, utterance: str, options: ReadOptions, path: PathLike, of_finals: Mapping[str, Floats] = {}
) -> Lattice:
    """`of_finals` holds further scores, which only the final states have."""
    labels = sorted(set(machine.label.tolist()))
    word_index = np.array(labels, machine.label.dtype).searchsorted(machine.label)
    tokens = _label_tokens(labels, machine.words, options, path)
    words = list(map(spoken, tokens))
    noises = ["" if word or not token else noise(token) for word, token in zip(words, tokens, strict=True)]
    if len(machine.source) == 0 and machine.start in machine.finals:
        log.warning("%s: the lattice has no arcs; its hypothesis is empty", utterance)
    parts = machine.weights, machine.final_weights
    names = [FIRST_PASS, ACOUSTIC][-machine.weights.costs.shape[1] :]
    scores, final_scores = (dict(zip(names, part.costs.T, strict=True)) for part in parts)
    ids, frames = np.concatenate([part.ids for part in parts]), np.concatenate([part.frames for part in parts])
    lattice = make_lattice(
        utterance,
        words,
        machine.source,
        machine.target,
        word_index,
        scores | noise_counts(noises, word_index) | dict.fromkeys(of_finals, np.zeros(len(word_index))),
        machine.start,
        machine.finals,
        {**final_scores, **of_finals},
        moved=names[:-1],
        noises=noises,
        alignments=(ids, frames) if len(ids) else None,
        kind=Kind.KALDI if FIRST_PASS in names else Kind.GRAPH,
    )
    if lattice.notes is None or (spans := lattice.notes.spans) is None:
        return lattice
    return lattice.changed(times=_frames_before(lattice, spans[:, 1] - spans[:, 0]) * options.frame_shift)


def label_words(labels: list[int], own: Mapping[int, str] | None, options: ReadOptions, path: PathLike) -> list[str]:
    return list(map(spoken, _label_tokens(labels, own, options, path)))


def _label_tokens(labels: list[int], own: Mapping[int, str] | None, options: ReadOptions, path: PathLike) -> list[str]:
    """Look labels up in the file's own table, or else in the user's. With neither, the numbers are the words."""
    if own is None and options.symbols is None:
        if any(labels):
            _warn_of_numbers(origin(path))
        return [str(label) if label else "" for label in labels]
    table = read_symbols(options.symbols) if own is None and options.symbols is not None else own or {}
    try:
        return [table[label] if label else "" for label in labels]
    except KeyError as missing:
        name = options.symbols if own is None else "the file's symbol table"
        raise LatticeLMError(f"word id {missing} is not in {name}") from None


@functools.lru_cache(1)
def _warn_of_numbers(name: str) -> None:
    log.warning("%s: the words are numbers; to spell them, give --symbols words.txt", name)


def _frames_before(lattice: Lattice, frames: Ints) -> Floats:
    """Sum the frames on some path to each state, doubling the stretch that is summed in each round."""
    before, earlier = np.zeros(lattice.state_count), np.zeros(lattice.state_count, int)
    before[lattice.target], earlier[lattice.target] = frames, lattice.source
    while earlier.any():
        before, earlier = before + before[earlier], earlier[earlier]
    return before


def lattice_machine(lattice: Lattice, costs: list[Floats], labels: Ints, frame_shift: float | None = None) -> Machine:
    """Return a lattice with these cost columns and label numbers, and given a `frame_shift`, with its alignments."""
    return weighted_machine(lattice, arc_weights(lattice, costs, frame_shift), labels)


def arc_weights(lattice: Lattice, costs: list[Floats], frame_shift: float | None) -> ArcWeights:
    weights = ArcWeights.unaligned(np.column_stack(costs) + 0.0)
    return weights if frame_shift is None else _aligned(weights, lattice, frame_shift)


def weighted_machine(lattice: Lattice, weights: ArcWeights, labels: Ints) -> Machine:
    arcs, ends = np.flatnonzero(lattice.label != END_LABEL), np.flatnonzero(lattice.label == END_LABEL)
    return Machine(
        0,
        lattice.source[arcs],
        lattice.target[arcs],
        labels[lattice.label[arcs]],
        weights.take(arcs),
        lattice.source[ends],
        weights.take(ends),
        None,
    )


def _aligned(weights: ArcWeights, lattice: Lattice, frame_shift: float) -> ArcWeights:
    if lattice.notes is not None and lattice.notes.spans is not None:
        ids, frames = lattice.notes.alignments()
        return ArcWeights(weights.costs, frames, ids)
    if lattice.times is None:
        return weights
    at = np.rint((lattice.times - lattice.times[0]) / frame_shift)
    lengths = np.maximum(at[lattice.target] - at[lattice.source], 0)
    if lengths.sum() >= 1 << 28:  # every arc repeats its frames, so a wrong unit of time could fill the memory
        return weights
    return ArcWeights(weights.costs, lengths.astype(int), np.full(int(lengths.sum()), NO_TRANSITION_ID, np.int32))
