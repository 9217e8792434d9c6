"""The N best distinct strings."""

from collections.abc import Iterable, Sequence
from typing import Literal

import pynini

from lattice_lm.lattice.build import respell
from lattice_lm.lattice.fst.bridge import acceptor
from lattice_lm.lattice.fst.paths import reduced
from lattice_lm.lattice.lattice import END_LABEL, Lattice, Scales, ScoredWords
from lattice_lm.lattice.ops.intersect import restrict, tree_hypotheses
from lattice_lm.lattice.ops.minimize import minimize
from lattice_lm.lattice.source.graphs import derived, remove_epsilons
from lattice_lm.lattice.source.lists import hypotheses_lattice

Shape = Literal["list", "tree", "minimal"]


def best_strings(lattice: Lattice, count: int) -> list[list[str]]:
    """Return the `count` best distinct strings, in no order."""
    fst = acceptor(lattice, reduced(lattice, lattice.total())[0]).rmepsilon()
    paths = pynini.shortestpath(fst, nshortest=min(count, 2**31 - 1), unique=True, delta=2.0**-14).paths()
    strings = []
    while not paths.done():
        strings.append([lattice.words[label] for label in paths.ilabels() if label > END_LABEL])
        paths.next()
    return strings


def best_hypotheses(lattice: Lattice, count: int) -> list[ScoredWords]:
    """Return up to `count` distinct strings, best first, each with the scores of its best path."""
    # A tree is read whole, since OpenFst's search is too coarse to keep the recogniser's order among equals.
    hypotheses = tree_hypotheses(lattice if lattice.is_tree else restrict(lattice, best_strings(lattice, count)))
    distinct: dict[tuple[str, ...], ScoredWords] = {}
    for hypothesis in sorted(hypotheses, key=lambda one: (lattice.scales.ranking(one), one.words)):
        distinct.setdefault(hypothesis.words, hypothesis)
    return list(distinct.values())[:count]


def nbest_lattice(lattice: Lattice, count: int, shape: Shape = "tree", drop: Iterable[str] = ()) -> Lattice:
    """Return the best strings as separate paths, as a prefix tree or as a minimal lattice: Roark's figures 1 to 3."""
    hypotheses = best_hypotheses(lattice, count)
    paths = (_separate_paths if shape == "list" else hypotheses_lattice)(hypotheses, lattice.id, lattice.scales)
    paths = derived(lattice, paths).without_scores(drop)
    return minimize(paths) if shape == "minimal" else paths


def _separate_paths(hypotheses: Sequence[ScoredWords], utterance: str, scales: Scales | None) -> Lattice:
    # A different first word for each keeps the prefix tree from sharing anything; it then becomes an epsilon.
    marked = [ScoredWords((f" {rank}", *words), scores) for rank, (words, scores) in enumerate(hypotheses)]
    paths = hypotheses_lattice(marked, utterance, scales)
    return remove_epsilons(respell(paths, lambda word: "" if word.startswith(" ") else word))
