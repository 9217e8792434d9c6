"""Widen an N-best list into the lattice of every combination of the changes that its strings make to the best one.

A short list spends itself on one change at a time, so a language model that would mend two places must choose one.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein

from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import Lattice, ScoredWords
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.lattice.source.graphs import derived
from lattice_lm.messages import log
from lattice_lm.text.vocabulary import END

_FREE, _UNLISTED = 0, -1
"""The row of costs that is all zeros; the prefix of no listed string."""


class _Edit(NamedTuple):
    """`words` in place of the best string's from `start` up to `end`."""

    start: int
    end: int
    words: tuple[str, ...]


class _Arc(NamedTuple):
    source: int
    target: int
    word: str
    cost_row: int


def recombine(lattice: Lattice) -> Lattice:
    """Listed strings keep their scores. A new one has the best string's, plus each of its edits' least-squares share.

    Edits combine only with an unchanged word between them. A lattice that is no list or tree is returned as it is.
    """
    if not lattice.is_tree:
        log.warning("%s: only N-best lists are recombined, and this is a lattice", lattice.id)
        return lattice
    listed = best_hypotheses(lattice, lattice.arc_count)
    changes = [_edits(listed[0].words, hypothesis.words) for hypothesis in listed]
    column = {edit: at for at, edit in enumerate(sorted(set().union(*changes)))}
    if len(column) < 2:
        return lattice
    uses = np.zeros((len(listed), len(column)))
    for row, edits in zip(uses, changes, strict=True):
        row[[column[edit] for edit in edits]] = 1
    own = np.array([[hypothesis.scores[name] for name in lattice.scores] for hypothesis in listed])
    costs = np.vstack([np.zeros_like(own[:1]), own, np.linalg.lstsq(uses, own - own[0], rcond=None)[0]])

    tree = _prefix_tree(listed)
    graph = _edit_graph(listed[0].words, list(column), first_row=1 + len(listed))
    arcs = [*tree, *_unlisted(graph, tree)]
    inner, ends = ([arc for arc in arcs if (arc.word == END) == is_end] for is_end in (False, True))
    # A new string's edits are differences, so it ends with the best string's costs.
    end_costs = costs[[arc.cost_row for arc in ends]] + np.outer(np.arange(len(ends)) >= len(listed), own[0])
    widened = make_lattice(
        lattice.id,
        [arc.word for arc in inner],
        np.array([arc.source for arc in inner]),
        np.array([arc.target for arc in inner]),
        np.arange(len(inner)),
        dict(zip(lattice.scores, costs[[arc.cost_row for arc in inner]].T, strict=True)),
        0,
        np.array([arc.source for arc in ends]),
        dict(zip(lattice.scores, end_costs.T, strict=True)),
        scales=lattice.scales,
        moved=lattice.scores,
    )
    return derived(lattice, widened)


def _edits(best: Sequence[str], other: Sequence[str]) -> set[_Edit]:
    """Return the stretches between the words that a Levenshtein alignment matches."""
    edits, start, other_start = set(), 0, 0
    for block in Levenshtein.editops(best, other).as_matching_blocks():
        if (block.a, block.b) != (start, other_start):
            edits.add(_Edit(start, block.a, tuple(other[other_start : block.b])))
        start, other_start = block.a + block.size, block.b + block.size
    return edits


def _prefix_tree(listed: Sequence[ScoredWords]) -> list[_Arc]:
    arcs: dict[tuple[int, str], _Arc] = {}
    for row, hypothesis in enumerate(listed, 1):
        state = 0
        for word in (*hypothesis.words, END):
            arc = _Arc(state, len(arcs) + 1, word, row if word == END else _FREE)
            state = arcs.setdefault((state, word), arc).target
    return list(arcs.values())


def _edit_graph(best: Sequence[str], edits: Sequence[_Edit], first_row: int) -> dict[int, list[_Arc]]:
    """Return the arcs from each state. An edit's path takes in the word after it, which keeps the next edit apart."""
    words, graph = (*best, END), defaultdict(list)
    inner_states = count(len(words) + 1)
    for at, word in enumerate(words):
        graph[at].append(_Arc(at, at + 1, word, _FREE))
    for row, edit in enumerate(edits, first_row):
        states = [edit.start, *(next(inner_states) for _ in edit.words), edit.end + 1]
        for at, word in enumerate((*edit.words, words[edit.end])):
            graph[states[at]].append(_Arc(states[at], states[at + 1], word, _FREE if at else row))
    return graph


def _unlisted(graph: dict[int, list[_Arc]], tree: Sequence[_Arc]) -> Iterator[_Arc]:
    """Yield the arcs of `graph` less the strings of `tree`. Both start at state 0, and share no other."""
    child = {(arc.source, arc.word): arc.target for arc in tree}
    numbers, waiting = {(0, 0): 0}, [(0, 0)]
    while waiting:
        state, prefix = pair = waiting.pop()
        for arc in graph[state]:
            after = arc.target, child.get((prefix, arc.word), _UNLISTED)
            if arc.word == END and after[1] != _UNLISTED:
                continue
            if after not in numbers:
                numbers[after] = len(tree) + len(numbers)
                waiting.append(after)
            yield arc._replace(source=numbers[pair], target=numbers[after])
