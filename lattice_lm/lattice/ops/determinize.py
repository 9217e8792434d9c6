"""Determinization of a lattice with several scores: one path for each string, with the scores of its best path."""

from dataclasses import replace

import numpy as np
import pynini

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.bridge import acceptor, numbered, paired
from lattice_lm.lattice.fst.paths import reduced
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.prune import ROUNDING
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.lattice.source.graphs import detached
from lattice_lm.messages import log

DEFAULT_BEAM = 10.0
DEFAULT_MAX_STATES = 20_000
_QUANTUM = 2.0**-14
_TIE = 5e-3
"""Paths of one string whose totals are this close count as equally good."""


def determinize(lattice: Lattice, beam: float = DEFAULT_BEAM, max_states: int = DEFAULT_MAX_STATES) -> Lattice:
    """Keep at least the strings within `beam` of the best. At `max_states` the beam is tightened, with a warning."""
    costs, offset = reduced(lattice, lattice.total())
    without_epsilons = acceptor(lattice, costs).rmepsilon()
    max_states = max(max_states, 2)
    tightened = beam
    while True:
        threshold = None if tightened == np.inf else tightened * lattice.scales.nat + ROUNDING
        fst = pynini.determinize(without_epsilons, delta=_QUANTUM, nstate=max_states + 1, weight=threshold)
        if fst.num_states() <= max_states:
            break
        if tightened < 0.01:
            raise LatticeLMError(f"determinizing needs over {max_states:,} states at any beam; raise --max-states")
        tightened = min(tightened, 4 * DEFAULT_BEAM) * 0.7
    if tightened != beam:
        log.warning("%s: over %d states when determinized; beam tightened to %.3g", lattice.id, max_states, tightened)
    return _with_scores(fst_to_graph(fst.connect().topsort()), lattice, costs, offset)


def _with_scores(shape: Graph, lattice: Lattice, costs: Floats, offset: float) -> Lattice:
    """Split the total on `shape`, which is `costs` determinized, into the lattice's scores.

    Each score but the acoustic one is determinized apart over the strings' best paths, and joined by intersection.
    The acoustic cost is what remains.
    """
    apart = [name for name in lattice.scores if name != ACOUSTIC or not lattice.scales.acoustic]
    numbers = np.arange(1, len(shape.source) + 1)
    joined, scores = shape._replace(ilabel=numbers), dict[str, Floats]()
    if apart:
        # With each string's best total taken off, exactly the best paths cost nothing.
        negated = graph_to_fst(shape._replace(olabel=numbers, weight=-shape.weight))
        best_paths = fst_to_graph(pynini.prune(paired(negated, numbered(lattice, costs)), weight=_TIE))
    for name in apart:
        one_score = best_paths._replace(olabel=best_paths.ilabel, weight=lattice.scores[name][best_paths.olabel - 1])
        single = fst_to_graph(pynini.determinize(graph_to_fst(one_score).project("input").rmepsilon(), delta=_QUANTUM))
        pairs = fst_to_graph(paired(_renumbered(joined), _renumbered(single)).topsort())
        scores = {other: values[pairs.ilabel - 1] for other, values in scores.items()}
        scores[name] = single.weight[pairs.olabel - 1]
        joined = pairs._replace(ilabel=joined.ilabel[pairs.ilabel - 1])
    arcs = joined.ilabel - 1
    result = replace(
        detached(lattice),
        source=joined.source,
        target=joined.target,
        label=shape.ilabel[arcs],
        scores={name: scores.get(name, np.zeros(len(arcs))) for name in lattice.scores},
        moved=frozenset(lattice.scores),
    )
    if ACOUSTIC in apart:
        return result
    total = shape.weight[arcs] + offset * (joined.source == 0)
    return result.with_score(ACOUSTIC, (total - result.total()) / lattice.scales.acoustic, moved=True)


def _renumbered(graph: Graph) -> pynini.Fst:
    return graph_to_fst(graph._replace(olabel=np.arange(1, len(graph.source) + 1), weight=np.zeros(len(graph.source))))
