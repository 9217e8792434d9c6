"""A lattice as the FSTs that operations work on, and their results as lattices again."""

import numpy as np
import pynini

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst, only_final
from lattice_lm.lattice.lattice import Lattice

_SORTED = (pynini.ACYCLIC | pynini.INITIAL_ACYCLIC | pynini.TOP_SORTED).value


def _working_fst(lattice: Lattice, ilabel: Ints, olabel: Ints, costs: Floats | None, arc_type: str) -> pynini.Fst:
    weight = np.zeros(lattice.arc_count) if costs is None else costs
    final = only_final(lattice.state_count, -1)
    # OpenFst goes by known properties only: not told of an acceptor, it determinizes in full before it prunes.
    known = _SORTED | (pynini.ACCEPTOR.value if ilabel is olabel else 0)
    return graph_to_fst(Graph(lattice.source, lattice.target, ilabel, olabel, weight, final), arc_type, known)


def acceptor(lattice: Lattice, costs: Floats | None = None, arc_type: str = "standard") -> pynini.Fst:
    """Return the lattice state for state and arc for arc, the sentence end being a label like any other."""
    return _working_fst(lattice, lattice.label, lattice.label, costs, arc_type)


def numbered(lattice: Lattice, costs: Floats | None = None, labels: Ints | None = None) -> pynini.Fst:
    """Return `acceptor` with each arc's number plus one as its output label, to be traced through an operation."""
    numbers = np.arange(1, lattice.arc_count + 1)
    return _working_fst(lattice, lattice.label if labels is None else labels, numbers, costs, "standard")


def paired(left: pynini.Fst, right: pynini.Fst) -> pynini.Fst:
    """Intersect two results of `numbered`. An arc has the left's number as input and the right's as output."""
    return pynini.compose(pynini.invert(left), right.arcsort("ilabel"))


def traced(lattice: Lattice, fst: pynini.Fst) -> Lattice:
    """Return the lattice of the arcs that a connected result of `numbered` names. `fst` is sorted in place."""
    graph = fst_to_graph(fst.topsort())
    return lattice.copy_arcs(graph.olabel - 1, graph.source, graph.target)
