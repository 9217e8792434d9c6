"""Draw a lattice with its best and oracle paths marked, thinned to what a person can read."""

from collections.abc import Sequence

import numpy as np

from lattice_lm.arrays import Floats, Ints, cheapest_of_each
from lattice_lm.lattice.fst.bridge import acceptor
from lattice_lm.lattice.fst.paths import best_path, reduced
from lattice_lm.lattice.graph import distances
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice
from lattice_lm.storage.graphviz import FONT, dot_to_svg, quoted

EXTRA_ARCS = 30
BEST_COLOUR, ORACLE_COLOUR, OTHER_COLOUR = "#1f5fbf", "#d9730d", "#8a93a3"
_CANDIDATES_AN_ARC = 100


def _with_alternatives(lattice: Lattice, paths: list[Ints], through: Floats, extra_arcs: int) -> set[int]:
    """Return the arcs of `paths` and of the next best paths that say something new. A small lattice is kept whole.

    Most of a real lattice repeats the same words at slightly different times, which a beam alone would keep.
    """
    kept = set(np.concatenate(paths).tolist())
    limit = len(kept) + extra_arcs
    if lattice.arc_count <= limit:
        return set(range(lattice.arc_count))
    arriving = {int(lattice.target[arc]): int(arc) for arc in cheapest_of_each(lattice.target, through)}
    leaving = {int(lattice.source[arc]): int(arc) for arc in cheapest_of_each(lattice.source, through)}
    source, target = lattice.source.tolist(), lattice.target.tolist()
    strings = {lattice.hypothesis(path).words for path in paths}
    for arc in np.argsort(through, kind="stable")[: _CANDIDATES_AN_ARC * limit].tolist():
        if len(kept) == limit:
            break
        before, after = [arc], [arc]
        while source[before[-1]] in arriving:
            before.append(arriving[source[before[-1]]])
        while target[after[-1]] in leaving:
            after.append(leaving[target[after[-1]]])
        path = before[:0:-1] + after
        if len(kept.union(path)) <= limit and (words := lattice.hypothesis(path).words) not in strings:
            strings.add(words)
            kept.update(path)
    return kept


def _arc_line(lattice: Lattice, arc: int, behind: float, colours: list[str]) -> str:
    word = "ε" if lattice.label[arc] == EPSILON_LABEL else lattice.words[lattice.label[arc]]
    label = quoted(word, f"+{behind:.1f}") if behind >= 0.05 and lattice.is_word[arc] else quoted(word)
    costs = quoted(", ".join(f"{name} {values[arc]:.2f}" for name, values in lattice.scores.items()))
    style = f'color="{":".join(colours)}", fontcolor="{colours[0]}", penwidth=2, weight=10, ' if colours else ""
    return f"{lattice.source[arc]} -> {lattice.target[arc]} [{style}label={label}, labeltooltip={costs}]"


def lattice_dot(lattice: Lattice, reference: Sequence[str] | None = None, extra_arcs: int = EXTRA_ARCS) -> str:
    """Return DOT for the best path, the path closest to `reference`, and up to `extra_arcs` other arcs.

    Under a word stands how far the best path through it is behind the best of all, in the language model's nats.
    """
    paths, legend = {BEST_COLOUR: best_path(lattice)}, "blue: best path"
    if reference is not None:
        from lattice_lm.lattice.fst.closest import closest_path

        oracle = closest_path(lattice, reference, fold_case=True)
        paths[ORACLE_COLOUR] = oracle.path
        legend += f"; orange: oracle path, with {oracle.errors} error{'s' * (oracle.errors != 1)}"
    costs, _ = reduced(lattice, lattice.total())
    through = distances(acceptor(lattice, costs))[lattice.source] + costs
    behind = (through - through.min()) / lattice.scales.nat
    arcs = sorted(_with_alternatives(lattice, list(paths.values()), through, extra_arcs))
    lines = [
        "digraph {",
        f"label={quoted(f'{lattice.id}: {len(arcs):,} of {lattice.arc_count:,} arcs', legend)}",
        f"rankdir=LR; ranksep=0.12; nodesep=0.15; labelloc=t; labeljust=l; fontsize=12; {FONT}",
        f'node [shape=circle, width=0.36, fixedsize=true, fontsize=9, color="{OTHER_COLOUR}", {FONT}]',
        f'edge [arrowsize=0.5, fontsize=12, color="{OTHER_COLOUR}", fontcolor="#4a5466", {FONT}]',
    ]
    for state in np.unique([lattice.source[arcs], lattice.target[arcs]]).tolist():
        label = state if lattice.times is None else f"{lattice.times[state]:.2f}"
        shape = ", shape=doublecircle" * (state == lattice.state_count - 1)
        lines.append(f'{state} [label="{label}"{shape}]')
    for arc in arcs:
        lines.append(_arc_line(lattice, arc, behind[arc], [colour for colour, path in paths.items() if arc in path]))
    return "\n".join([*lines, "}\n"])


def lattice_svg(lattice: Lattice, reference: Sequence[str] | None = None, extra_arcs: int = EXTRA_ARCS) -> str | None:
    """Return `lattice_dot`'s picture as SVG, or None if Graphviz is not installed."""
    return dot_to_svg(lattice_dot(lattice, reference, extra_arcs))
