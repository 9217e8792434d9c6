"""Beam pruning."""

import numpy as np
import pynini

from lattice_lm.lattice.fst.bridge import acceptor, numbered, traced
from lattice_lm.lattice.fst.paths import reduced
from lattice_lm.lattice.graph import distances
from lattice_lm.lattice.lattice import Lattice

ROUNDING = 2e-3
"""Added to a threshold, so that float32 never cuts a path that lies just on it."""


def prune(lattice: Lattice, beam: float, max_arcs: int | None = None) -> Lattice:
    """Keep the arcs of the paths within `beam` of the best, narrowing it to leave about `max_arcs` at most.

    Every path that is left keeps its costs, and so does every string within the beam.
    """
    if beam == np.inf and (max_arcs is None or lattice.arc_count <= max_arcs):
        return lattice
    costs, _ = reduced(lattice, lattice.total())
    threshold = beam * lattice.scales.nat
    if max_arcs is not None and lattice.arc_count > max_arcs:
        through = distances(acceptor(lattice, costs))[lattice.source] + costs
        threshold = min(threshold, max(0.0, np.partition(through, max_arcs)[max_arcs] - through.min() - 2 * ROUNDING))
    if threshold == np.inf:
        return lattice
    return traced(lattice, pynini.prune(numbered(lattice, costs), weight=float(threshold + ROUNDING)))
