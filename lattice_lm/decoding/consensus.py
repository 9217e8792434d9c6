"""Minimum-Bayes-risk decoding and confusion networks, by the recursion of Xu, Povey, Mangu and Zhu (2011).

The whole lattice is aligned with one hypothesis, which has a gap before, between and after its words. That gives each
position a distribution of words; the likeliest become the next hypothesis, until nothing changes. The recursion bounds
the expected word errors from above, and is exact on a tree.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import hot_kernel, kernel
from lattice_lm.lattice.fst.closest import LARGE, NO_ARC, check_alignment_size, closest_path
from lattice_lm.lattice.lattice import END_LABEL, EPSILON_LABEL, Lattice, Scales
from lattice_lm.lattice.ops.split import unfolded
from lattice_lm.lattice.scores import ACOUSTIC

_EXACT_UP_TO_ARCS = 2_000
_MAX_ROUNDS = 20
_STRETCH_STATES = 1_000
_OFF_POSITION = 1e-5
"""Makes an extra word take a gap, where it is counted, instead of falling between positions."""


class Consensus(NamedTuple):
    words: tuple[str, ...]
    posteriors: Floats
    """Of each word, at its position."""
    expected_errors: float
    network: Floats
    """The posterior of each label (columns) at each position (rows); word `i` is at row `2 i + 1`."""
    stretches: tuple[tuple[Lattice, "Consensus"], ...] = ()
    """Of a long recording, which then has no `network` of its own."""


class _Arcs(NamedTuple):
    source: Ints
    target: Ints
    label: Ints
    share: Floats
    """The arc's part of the weight that arrives at its target."""


class _Sweep(NamedTuple):
    share: Floats
    best_path: Ints
    """Backwards."""
    tree_arcs: float


def _sweep_forward(lattice: Lattice, scale: float) -> _Sweep:
    """Find all that the recursion needs in one pass, as tuning decodes each lattice many times over."""
    return _forward(lattice.source, lattice.target, lattice.total() * (scale / lattice.scales.nat), lattice.state_count)


@kernel
def _forward(source: Ints, target: Ints, costs: Floats, state_count: int) -> _Sweep:
    weight, best = np.full(state_count, -np.inf), np.full(state_count, np.inf)
    prefixes, entry = np.zeros(state_count), np.zeros(state_count, np.int64)
    weight[0], best[0], prefixes[0], tree_arcs = 0.0, 0.0, 1.0, 0.0
    for arc in range(len(costs)):
        start, end = source[arc], target[arc]
        weight[end] = np.logaddexp(weight[end], weight[start] - costs[arc])
        prefixes[end] += prefixes[start]
        tree_arcs += prefixes[start]
        if best[start] + costs[arc] < best[end]:
            best[end], entry[end] = best[start] + costs[arc], arc
    share, path, length, state = np.empty(len(costs)), np.empty(state_count, np.int64), 0, state_count - 1
    for arc in range(len(costs)):
        share[arc] = np.exp(weight[source[arc]] - costs[arc] - weight[target[arc]])
    while state:
        path[length], length, state = entry[state], length + 1, source[entry[state]]
    return _Sweep(share, path[:length], tree_arcs)


def consensus(lattice: Lattice, scale: float = 1.0, words: Sequence[str] | None = None) -> Consensus:
    """Decode by minimum Bayes risk, starting from the best path; or give `words`, as they are, their posteriors."""
    sweep = _sweep_forward(lattice, scale)
    if words is None:
        labels = lattice.label[sweep.best_path[::-1]]
    else:
        label_of = {word: label for label, word in enumerate(lattice.words)}
        labels = np.array([label_of[word] for word in words], np.int32)
    if lattice.state_count * len(labels) > LARGE and len(cuts := _cuts(lattice)) > 2:
        return _stretch_by_stretch(lattice, cuts, scale, words)
    if lattice.arc_count < sweep.tree_arcs <= _EXACT_UP_TO_ARCS:
        lattice = unfolded(lattice)
        sweep = _sweep_forward(lattice, scale)
    arcs = _Arcs(lattice.source, lattice.target, np.where(lattice.is_word, lattice.label, EPSILON_LABEL), sweep.share)
    best = None
    for _ in range(_MAX_ROUNDS):
        labels = labels[labels > END_LABEL]
        check_alignment_size(lattice, 2 * len(labels) + 2)
        positions = np.zeros(2 * len(labels) + 1, np.int32)
        positions[1::2] = labels
        risk, network = _align(arcs, positions, lattice.state_count, len(lattice.words))
        if best is not None and risk >= best.expected_errors:
            break
        own = network[np.arange(len(positions)), positions]
        best = Consensus(tuple(lattice.words[label] for label in labels), own[1::2], risk, network)
        better = network.max(axis=1) > own + 1e-9
        if words is not None or not better.any():
            break
        labels = np.where(better, network.argmax(axis=1), positions)
    assert best is not None
    return best


def _cuts(lattice: Lattice) -> list[int]:
    """Return some of the states that every path goes through, well apart, with the first state and the last."""
    reach = np.maximum.accumulate(lattice.target)[lattice.first_arc[1:-2] - 1]
    states = np.flatnonzero(reach == np.arange(1, lattice.state_count - 1)) + 1
    _, first = np.unique(states // _STRETCH_STATES, return_index=True)
    return [0, *states[first][states[first] >= _STRETCH_STATES].tolist(), lattice.state_count - 1]


def _stretches(lattice: Lattice, cuts: list[int]) -> Iterator[Lattice]:
    total, scales = lattice.total(), Scales(lm=lattice.scales.lm, weights={})
    for begin, end in itertools.pairwise(cuts):
        arcs = slice(lattice.first_arc[begin], lattice.first_arc[end])
        columns = [lattice.source[arcs] - begin, lattice.target[arcs] - begin, lattice.label[arcs], total[arcs]]
        if end != cuts[-1]:
            ending = (end - begin, end - begin + 1, END_LABEL, 0)
            columns = [np.append(column, last) for column, last in zip(columns, ending, strict=True)]
        used = np.union1d([EPSILON_LABEL, END_LABEL], columns[2])
        source, target, label = (one.astype(np.int32) for one in (*columns[:2], np.searchsorted(used, columns[2])))
        words = tuple(lattice.words[at] for at in used.tolist())
        yield Lattice(lattice.id, words, source, target, label, {ACOUSTIC: columns[3].astype(float)}, scales)


def _stretch_by_stretch(lattice: Lattice, cuts: list[int], scale: float, words: Sequence[str] | None) -> Consensus:
    """Between states that all paths share, posteriors are independent. So time and memory stay linear."""
    if words is not None:
        arcs = closest_path(lattice, words).arc_of_word
        states = np.maximum.accumulate(np.where(arcs == NO_ARC, 0, lattice.source[arcs]))
        bounds = np.searchsorted(states, cuts).tolist()
    results = []
    for at, stretch in enumerate(_stretches(lattice, cuts)):
        own = None if words is None else words[bounds[at] : bounds[at + 1]]
        stretch = replace(stretch, words=tuple(dict.fromkeys([*stretch.words, *(own or ())])))
        results.append((stretch, consensus(stretch, scale, own)))
    return Consensus(
        tuple(word for _, result in results for word in result.words),
        np.concatenate([result.posteriors for _, result in results]),
        sum(result.expected_errors for _, result in results),
        np.zeros((0, len(lattice.words))),
        tuple(results),
    )


def confusion_network(lattice: Lattice, result: Consensus, floor: float = 1e-4) -> list[list[tuple[str, float]]]:
    """List each position's words with their posteriors, likeliest first. `<eps>` is none; empty gaps are left out."""
    if result.stretches:
        return [slot for stretch in result.stretches for slot in confusion_network(*stretch, floor)]
    return [
        [(lattice.words[label], float(row[label])) for label in np.argsort(-row, kind="stable")[: (row >= floor).sum()]]
        for row in result.network
        if row[END_LABEL + 1 :].max(initial=0.0) >= floor
    ]


_MATCHED, _EXTRA_WORD, _SKIPPED_POSITION = 0, 1, 2


@hot_kernel
def _cross_arc(before: Floats, label: int, positions: Ints, after: Floats, move: Ints) -> None:
    """One row of edit distance: from the expected costs at an arc's source to those behind the arc."""
    extra = 0.0 if label == EPSILON_LABEL else 1.0 + _OFF_POSITION
    after[0], move[0] = before[0] + extra, _EXTRA_WORD
    for done in range(1, len(before)):
        wanted = positions[done - 1]
        cost, choice = before[done - 1] + (label != wanted), _MATCHED
        if before[done] + extra < cost:
            cost, choice = before[done] + extra, _EXTRA_WORD
        if after[done - 1] + (wanted != EPSILON_LABEL) < cost:
            cost, choice = after[done - 1] + (wanted != EPSILON_LABEL), _SKIPPED_POSITION
        after[done], move[done] = cost, choice


@kernel
def _align(arcs: _Arcs, positions: Ints, state_count: int, label_count: int) -> tuple[float, Floats]:
    """Return the expected edit distance to `positions`, and the posterior of each label at each of them."""
    width = len(positions) + 1
    expected, after = np.zeros((state_count, width)), np.empty(width)
    moves = np.empty((len(arcs.label), width), np.int8)
    for done in range(1, width):
        expected[0, done] = expected[0, done - 1] + (positions[done - 1] != EPSILON_LABEL)
    for arc in range(len(arcs.label)):
        _cross_arc(expected[arcs.source[arc]], arcs.label[arc], positions, after, moves[arc])
        for done in range(width):
            expected[arcs.target[arc], done] += arcs.share[arc] * after[done]
    risk = expected[state_count - 1, width - 1]
    occupancy, network = np.zeros((state_count, width)), np.zeros((width - 1, label_count))
    occupancy[state_count - 1, width - 1] = 1.0
    for arc in range(len(arcs.label) - 1, -1, -1):
        source, carried = arcs.source[arc], 0.0
        for done in range(width - 1, -1, -1):
            mass, carried = carried + arcs.share[arc] * occupancy[arcs.target[arc], done], 0.0
            if mass == 0.0:
                continue
            if moves[arc, done] == _MATCHED:
                occupancy[source, done - 1] += mass
                network[done - 1, arcs.label[arc]] += mass
            elif moves[arc, done] == _EXTRA_WORD:
                occupancy[source, done] += mass
            else:
                carried = mass
                network[done - 1, EPSILON_LABEL] += mass
    carried = 0.0
    for done in range(width - 1, 0, -1):
        carried += occupancy[0, done]
        network[done - 1, EPSILON_LABEL] += carried
    return risk, network
