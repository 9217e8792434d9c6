"""Weight pushing, and minimization for all scores together."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pynini

from lattice_lm.arrays import Floats
from lattice_lm.lattice.fst.bridge import acceptor
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst, only_final
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.source.graphs import detached

_QUANTUM = 2.0**-10
"""Costs that round to the same multiple of this are equal, as in OpenFst."""
_COLD = 2.0**40
"""At costs this many times larger, a sum in the log semiring is the minimum. A power of two loses no digit."""


def push(lattice: Lattice) -> Lattice:
    """Move each score towards the start, so that under it the best way on from any other state is free."""
    return replace(
        lattice,
        scores={name: _pushed(lattice, costs) for name, costs in lattice.scores.items()},
        moved=frozenset(lattice.scores),
    )


def _pushed(lattice: Lattice, costs: Floats) -> Floats:
    """Push as in the tropical semiring, but in the log one: only that has float64, which costs of 40,000 need."""
    if not costs.any():
        return costs
    return fst_to_graph(pynini.push(acceptor(lattice, costs * _COLD, "log64"), push_weights=True)).weight / _COLD


def minimize(lattice: Lattice, drop: Iterable[str] = ()) -> Lattice:
    """Merge the states whose futures agree under every score not in `drop`. A deterministic lattice becomes minimal."""
    pushed = push(lattice.without_scores(drop))
    columns = [pushed.label, *(np.rint(costs / _QUANTUM) + 0.0 for costs in pushed.scores.values())]
    _, example, kind = np.unique(np.column_stack(columns), axis=0, return_index=True, return_inverse=True)
    label, final = kind.ravel() + 1, only_final(lattice.state_count, -1)
    fst = graph_to_fst(Graph(lattice.source, lattice.target, label, label, np.zeros(len(label)), final))
    graph = fst_to_graph(fst.minimize(allow_nondet=True).topsort())
    return detached(pushed).copy_arcs(example[graph.ilabel - 1], graph.source, graph.target)
