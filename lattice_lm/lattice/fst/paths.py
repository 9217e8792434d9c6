"""Best paths, posteriors and path counts."""

import numpy as np
import pynini

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.fst.bridge import acceptor, numbered
from lattice_lm.lattice.graph import distances, fst_to_graph
from lattice_lm.lattice.lattice import Lattice, ScoredWords
from lattice_lm.storage.twins import compiled_twins

_NEARLY_TIED = 0.01
"""Closer paths than this are left to OpenFst to choose from, so that the choice is the same either way."""


def reduced(lattice: Lattice, costs: Floats) -> tuple[Floats, float]:
    """Move costs towards the start: return what each arc adds to the best way on, and what was taken out.

    Path costs are exact in float64 whatever the rounding of the distances, and the good paths now cost about 0,
    where OpenFst's float32 is precise. So operations work on these.
    """
    to_end = _distances_to_end(lattice, costs)
    return costs + to_end[lattice.target] - to_end[lattice.source], float(to_end[0])


def _distances_to_end(lattice: Lattice, costs: Floats) -> Floats:
    """The compiled way gives the same float32 sums, and is not slowed by pynini's making an object of each."""
    if not compiled_twins.get():
        return distances(acceptor(lattice, costs), reverse=True).astype(np.float32).astype(np.float64)
    from lattice_lm.lattice.fst.ordering import fill_distances_to_end

    to_end, (source, target) = (
        np.full(lattice.state_count, np.inf, np.float32),
        np.array([lattice.source, lattice.target], np.int32),
    )
    fill_distances_to_end(source, target, costs.astype(np.float32), to_end)
    return to_end.astype(np.float64)


def best_path(lattice: Lattice) -> Ints:
    """Return the arcs of the cheapest path. Ties are broken the same way on every run."""
    if lattice.arc_count == lattice.state_count - 1:
        return np.arange(lattice.arc_count)
    costs, _ = reduced(lattice, lattice.total())
    if compiled_twins.get():
        from lattice_lm.lattice.fst.ordering import clear_best_path

        source, target = np.array([lattice.source, lattice.target], np.int32)
        if len(path := clear_best_path(source, target, costs, _NEARLY_TIED)):
            return path
    return fst_to_graph(pynini.shortestpath(numbered(lattice, costs)).topsort()).olabel - 1


def best_hypothesis(lattice: Lattice) -> ScoredWords:
    return lattice.hypothesis(best_path(lattice))


def choice_costs(lattice: Lattice) -> Floats:
    """Return −log of each arc's share of the weight that leaves its source. Splitting states leaves these alone."""
    costs = reduced(lattice, lattice.total() / lattice.scales.nat)[0]
    backward = distances(acceptor(lattice, costs, "log64"), reverse=True)
    return costs + backward[lattice.target] - backward[lattice.source]


def prefix_counts(lattice: Lattice) -> list[int]:
    """Return the exact number of paths from the start to each state; the last is that of complete paths."""
    counts = [1] + [0] * (lattice.state_count - 1)
    for source, target in zip(lattice.source.tolist(), lattice.target.tolist(), strict=True):
        counts[target] += counts[source]
    return counts
