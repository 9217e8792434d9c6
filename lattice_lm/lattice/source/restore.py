"""Compose a lattice with its original, to get back what rides along: times, spellings, noises and transition ids."""

from dataclasses import replace

import numpy as np
import pynini

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.bridge import numbered, paired
from lattice_lm.lattice.fst.paths import prefix_counts, reduced
from lattice_lm.lattice.graph import Graph, fst_to_graph, graph_to_fst
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice

MAX_STATES = 1_000_000
_QUANTUM, _TIE = 2.0**-14, 5e-3
_DRAWS = 8


def on_paths_of(original: Lattice, lattice: Lattice) -> Lattice | None:
    """Give each path of a lattice without epsilons the times and notes of its string's best path in `original`.

    Return None if some string has no path there.
    """
    if (product := _best_originals(lattice, original)) is None:
        return None
    arcs, own_arcs, is_own = product.olabel - 1, product.ilabel - 1, product.ilabel > 0
    riding = original.copy_arcs(arcs, product.source, product.target)
    return replace(
        lattice,
        source=riding.source,
        target=riding.target,
        label=np.where(is_own, lattice.label[own_arcs], EPSILON_LABEL).astype(np.int32),
        scores={name: costs[own_arcs] * is_own for name, costs in lattice.scores.items()},
        times=riding.times,
        notes=riding.notes,
        origin=None,
    )


def _best_originals(lattice: Lattice, original: Lattice) -> Graph | None:
    """Pair each path with one of the original's: arc numbers in and out. Return None if some path has none."""
    labels = {word: label for label, word in enumerate(lattice.words)}
    relabelled = np.array([labels.get(word, len(labels)) for word in original.words])[original.label]
    product = paired(numbered(lattice), numbered(original, reduced(original, original.total())[0], relabelled))
    if product.num_states() == 0:
        return None
    graph, wanted = fst_to_graph(product.topsort()), prefix_counts(lattice)[-1]
    keys = graph.source.astype(np.int64) * (lattice.arc_count + 1) + graph.ilabel
    is_ambiguous = not graph.ilabel.all() or len(np.unique(keys)) < len(keys)
    # Paths that tie are told apart by drawing lots. Small whole numbers add up exactly.
    lots = np.random.default_rng(0)
    for _ in range(_DRAWS * is_ambiguous):
        graph = _cheapest_of_each_input(graph)
        if _path_count(graph) <= wanted:
            break
        graph = graph._replace(weight=lots.integers(0, 1024, original.arc_count + 1)[graph.olabel].astype(float))
    return graph if _path_count(graph) >= wanted else None


def _cheapest_of_each_input(graph: Graph) -> Graph:
    inputs = graph_to_fst(graph).project("input").rmepsilon()
    inputs.properties(pynini.ACCEPTOR, True)
    least = pynini.determinize(inputs, delta=_QUANTUM, nstate=MAX_STATES + 1)
    if least.num_states() > MAX_STATES:
        raise LatticeLMError(f"finding each string's alignment needs over {MAX_STATES:,} states; prune first")
    # With each input's least cost taken off, exactly its best paths cost nothing.
    best = fst_to_graph(least)
    product = pynini.compose(graph_to_fst(best._replace(weight=-best.weight)).arcsort("olabel"), graph_to_fst(graph))
    return fst_to_graph(pynini.prune(product, weight=_TIE).topsort())


def _path_count(graph: Graph) -> int:
    counts = [1] + [0] * (len(graph.final) - 1)
    for source, target in zip(graph.source.tolist(), graph.target.tolist(), strict=True):
        counts[target] += counts[source]
    return counts[-1]
