"""Epsilon removal that keeps every score on its word's arc."""

from dataclasses import replace

import numpy as np

from lattice_lm.arrays import cheapest_of_each, group_starts, members
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.bridge import numbered, traced
from lattice_lm.lattice.lattice import EPSILON_LABEL, MAX_ARCS, Lattice


def joined_epsilons(lattice: Lattice) -> Lattice:
    """Join each word with the cheapest run of epsilons before it. pynini's own would lose all scores but one.

    The arcs must have no times or notes; `remove_epsilons` sees to that.
    """
    is_epsilon, count = lattice.label == EPSILON_LABEL, lattice.state_count
    costs = np.column_stack([lattice.total(), *lattice.scores.values()])

    def extended(runs: tuple[np.ndarray, ...], arcs: np.ndarray) -> tuple[np.ndarray, ...]:
        """Continue each run (origin, state, costs) by each of `arcs`, keeping the best of parallel results."""
        origin, state, run_costs = runs
        starts = group_starts(lattice.source[arcs], count)
        if np.diff(starts)[state].sum() > MAX_ARCS:
            raise LatticeLMError(f"removing epsilons needs over {MAX_ARCS:,} arcs; prune first")
        run, place = members(starts, state)
        arc, sums = arcs[place], run_costs[run] + costs[arcs[place]]
        key = (origin[run] * len(lattice.words) + lattice.label[arc]) * count + lattice.target[arc]
        best = cheapest_of_each(key, sums[:, 0])
        return origin[run[best]], lattice.target[arc[best]], sums[best], arc[best]

    entered = np.union1d([0], lattice.target[~is_epsilon])
    layers: list[tuple[np.ndarray, ...]] = [(entered, entered, np.zeros((len(entered), costs.shape[1])))]
    while len(layers[-1][0]):
        layers.append(extended(layers[-1], np.flatnonzero(is_epsilon))[:3])
    origin, state, run_costs = map(np.concatenate, zip(*layers, strict=True))
    best = cheapest_of_each(origin * count + state, run_costs[:, 0])
    source, target, sums, arcs = extended((origin[best], state[best], run_costs[best]), np.flatnonzero(~is_epsilon))
    joined = replace(
        lattice,
        source=source,
        target=target,
        label=lattice.label[arcs],
        scores={name: sums[:, column] for column, name in enumerate(lattice.scores, 1)},
    )
    return traced(joined, numbered(joined).connect())
