"""State splitting: to a Markov order, so that all paths into a state end in the same words, or to a tree."""

import numpy as np
import pynini

from lattice_lm.arrays import Bools, Ints, members
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.bridge import acceptor, numbered, paired, traced
from lattice_lm.lattice.fst.paths import choice_costs, prefix_counts
from lattice_lm.lattice.graph import Graph, distances, fst_to_graph, graph_to_fst, only_final
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.source.graphs import remove_epsilons

DEFAULT_MAX_ARCS = 2_000_000
_CHOICE = "(choice)"
_UNSPLIT = 0
"""The history of a state whose incoming words are not told apart."""


def split(
    lattice: Lattice, order: int, max_arcs: int = DEFAULT_MAX_ARCS, min_posterior: float | None = None
) -> Lattice:
    """Split states by their last `order` words, refusing to go past `max_arcs`. The result has no epsilons.

    With `min_posterior`, only states with that share of the paths' weight are split, the likeliest first, as far
    as `max_arcs` allows; nothing is refused.
    """
    lattice = remove_epsilons(lattice)
    history = np.zeros(lattice.state_count, np.int64)
    for _ in range(order):
        if np.bincount(lattice.target)[:-1].max() <= 1:
            break
        longer = np.unique(history[lattice.source] * len(lattice.words) + lattice.label, return_inverse=True)[1] + 1
        arrivals = np.unique(lattice.target.astype(np.int64) * (longer.max() + 1) + longer) // (longer.max() + 1)
        copies = np.maximum(np.bincount(arrivals, minlength=lattice.state_count), 1)
        growth = (copies - 1) * np.diff(lattice.first_arc)
        if min_posterior is not None:
            if _CHOICE not in lattice.scores:
                lattice = lattice.with_score(_CHOICE, choice_costs(lattice))
            longer[~_worth_splitting(lattice, growth, max_arcs, min_posterior)[lattice.target]] = _UNSPLIT
        elif growth.any() and (needed := lattice.arc_count + int(growth.sum())) > max_arcs:
            raise LatticeLMError(
                f"splitting to order {order} needs {needed:,} arcs or more, over the limit of {max_arcs:,} "
                "(--max-arcs); prune first, or split selectively with --min-posterior"
            )
        lattice, history = _split_by(lattice, longer)
    return lattice.without_scores([_CHOICE]) if _CHOICE in lattice.scores else lattice


def _worth_splitting(lattice: Lattice, growth: Ints, max_arcs: int, min_posterior: float) -> Bools:
    posterior = np.exp(-distances(acceptor(lattice, lattice.scores[_CHOICE], "log64")))
    likeliest = np.argsort(-posterior, kind="stable")
    chosen = np.zeros(lattice.state_count, bool)
    chosen[likeliest] = lattice.arc_count + np.cumsum(growth[likeliest]) <= max_arcs
    return (chosen & (posterior >= min_posterior)) | (growth == 0)


def _split_by(lattice: Lattice, arc_history: Ints) -> tuple[Lattice, Ints]:
    """Compose with the automaton of the histories that follow each other. Return each new state's history too."""
    count = int(arc_history.max()) + 3
    begin, end = count - 2, count - 1
    arc_history = np.where(lattice.label == END_LABEL, end, arc_history)
    state, before = np.divmod(np.unique(np.append(lattice.target.astype(np.int64) * count + arc_history, begin)), count)
    arrival, arc = members(lattice.first_arc, state)
    source, target = np.divmod(np.unique(before[arrival] * count + arc_history[arc]), count)
    automaton = Graph(source, target, target + 1, target + 1, np.zeros(len(source)), only_final(count, end), begin)
    product = fst_to_graph(paired(graph_to_fst(automaton), numbered(lattice, labels=arc_history + 1)).topsort())
    history = np.full(len(product.final), begin)
    history[product.target] = arc_history[product.olabel - 1]
    return lattice.copy_arcs(product.olabel - 1, product.source, product.target), history


def split_to_tree(lattice: Lattice, max_arcs: int = DEFAULT_MAX_ARCS) -> Lattice:
    """Give every path prefix its own state, which makes no Markov assumption at all."""
    if (needed := sum(prefix_counts(lattice)) - 1) > max(max_arcs, lattice.arc_count):
        size = f"{needed:,}" if needed < 10**15 else f"about 1e{int(needed.bit_length() * 0.30103)}"
        raise LatticeLMError(f"a tree needs {size} arcs, over the limit of {max_arcs:,} (--max-arcs); use nbest")
    arcs, source, target = _prefixes(lattice)
    histories = Graph(source, target, arcs + 1, arcs + 1, np.zeros(len(arcs)), only_final(target.max() + 1, -1))
    return traced(lattice, pynini.compose(numbered(lattice), graph_to_fst(histories)))


def unfolded(lattice: Lattice) -> Lattice:
    """The fast path of `split_to_tree` for small lattices, which copies the arcs along the automaton."""
    return lattice.copy_arcs(*_prefixes(lattice))


def _prefixes(lattice: Lattice) -> tuple[Ints, Ints, Ints]:
    """Return the automaton of whole histories, as each arc's label, source and target. It reads arc numbers."""
    layers, frontier, first = [], np.zeros(1, np.int64), 0
    while len(frontier):
        parent, arcs = members(lattice.first_arc, frontier)
        goes_on = lattice.label[arcs] != END_LABEL
        layers.append((arcs, first + parent, np.where(goes_on, first + len(frontier) + np.cumsum(goes_on) - 1, -1)))
        frontier, first = lattice.target[arcs[goes_on]], first + len(frontier)
    arcs, source, target = map(np.concatenate, zip(*layers, strict=True))
    return arcs, source, np.where(target < 0, first, target)
