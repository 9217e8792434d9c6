"""Composition of a lattice with the automaton of some hotwords."""

from dataclasses import replace

import numpy as np

from lattice_lm.arrays import Bytes, Floats, Ints
from lattice_lm.jit import kernel
from lattice_lm.lattice.lattice import END_LABEL, RESERVED_WORDS, Lattice
from lattice_lm.lattice.ops.hotwords import BETWEEN_WORDS, Automaton, Hotwords, folded, read_bytes
from lattice_lm.lattice.scores import HOTWORDS
from lattice_lm.text.trie import NEWLINE


def boost(lattice: Lattice, hotwords: Hotwords, weight: float | None = None) -> Lattice:
    """Give the lattice the score `hotwords`, in place of any earlier one, and make it a part of the total.

    A phrase's bonus lies on its last word, and states are split only where a phrase is under way. Without a `weight`,
    the score keeps the one that it had, or gets 1.
    """
    words = ("",) * len(RESERVED_WORDS) + lattice.words[len(RESERVED_WORDS) :]
    text = np.frombuffer(folded("\n" + " \n".join(words) + " \n").encode(), np.uint8)
    arcs, source, target, costs = _compose(
        hotwords.automaton, text, np.flatnonzero(text == NEWLINE), lattice.first_arc, lattice.target, lattice.label
    )
    if len(arcs) > lattice.arc_count:
        lattice = lattice.copy_arcs(arcs, source, target)
    weights = lattice.scales.weights
    scales = replace(
        lattice.scales, weights={**weights, HOTWORDS: weights.get(HOTWORDS, 1.0) if weight is None else weight}
    )
    return replace(lattice, scores={**lattice.scores, HOTWORDS: costs}, scales=scales, moved=lattice.moved | {HOTWORDS})


@kernel
def _compose(
    automaton: Automaton, text: Bytes, newlines: Ints, first_arc: Ints, target: Ints, label: Ints
) -> tuple[Ints, Ints, Ints, Floats]:
    """Return the arc that each new one copies, with its source, target and cost."""
    # A pair is a lattice state with a state of the automaton. Those of one lattice state form a linked list.
    first_pair = np.full(len(first_arc) - 1, -1)
    first_pair[0], progress, next_pair, number = 0, [BETWEEN_WORDS], [-1], [0]
    arcs, sources, targets, costs, count = [0][:0], [0][:0], [0][:0], [0.0][:0], 0
    for state in range(len(first_pair)):
        pair = first_pair[state]
        while pair >= 0:
            number[pair], count = count, count + 1
            for arc in range(first_arc[state], first_arc[state + 1]):
                begin, end = newlines[label[arc]] + 1, newlines[label[arc] + 1]
                after, cost = read_bytes(automaton, progress[pair], text, begin, end)
                after = BETWEEN_WORDS if label[arc] == END_LABEL else after
                reached = first_pair[target[arc]]
                while reached >= 0 and progress[reached] != after:
                    reached = next_pair[reached]
                if reached < 0:
                    reached = len(progress)
                    progress.append(after)
                    number.append(0)
                    next_pair.append(first_pair[target[arc]])
                    first_pair[target[arc]] = reached
                arcs.append(arc)
                sources.append(number[pair])
                targets.append(reached)
                costs.append(cost)
            pair = next_pair[pair]
    return np.array(arcs), np.array(sources), np.array(number)[np.array(targets)], np.array(costs)
