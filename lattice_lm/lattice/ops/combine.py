"""Score interpolation: linear on each arc, as the papers mix their models, and log-linear."""

import functools
from collections.abc import Mapping

import numpy as np
import pynini

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst, only_final
from lattice_lm.lattice.lattice import Lattice


def _by_arc_number(lattice: Lattice, costs: Floats) -> pynini.Fst:
    """Return a log-semiring acceptor of arc numbers, with one parallel arc for each column of `costs`."""
    arcs = np.repeat(np.arange(lattice.arc_count), costs.shape[1])
    final = only_final(lattice.state_count, -1)
    graph = Graph(lattice.source[arcs], lattice.target[arcs], arcs + 1, arcs + 1, costs.ravel(), final)
    return graph_to_fst(graph, "log64")


def _arc_costs(fst: pynini.Fst) -> Floats:
    graph = fst_to_graph(fst)
    return graph.weight[np.argsort(graph.ilabel)]


def linear_mix(lattice: Lattice, weights: Mapping[str, float]) -> Floats:
    """Return −log Σ λ P on each arc, the weights being scaled to sum to one: a sum of parallel arcs."""
    if min(weights.values()) < 0 or not (total := sum(weights.values())) > 0:
        raise LatticeLMError("the weights of a linear mix must not be negative, nor all zero")
    for name in lattice.moved & weights.keys():
        raise LatticeLMError(
            f"the score '{name}' holds for whole paths only, so it cannot be mixed on each arc: "
            "score after determinize, minimize, push and nbest, or combine log-linearly"
        )
    columns = [lattice.score(name) - np.log(weight / total) for name, weight in weights.items() if weight]
    return _arc_costs(pynini.statemap(_by_arc_number(lattice, np.column_stack(columns)), "arc_sum"))


def log_linear_mix(lattice: Lattice, weights: Mapping[str, float]) -> Floats:
    """Return Σ weight × cost on each arc: an intersection of scaled acceptors."""
    scaled = [_by_arc_number(lattice, weight * lattice.score(name)[:, None]) for name, weight in weights.items()]
    return _arc_costs(functools.reduce(pynini.intersect, scaled))
