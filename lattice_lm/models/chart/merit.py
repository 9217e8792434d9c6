"""The outside half of the figure of merit: bitag scores over the lattice, and the boundary model."""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.jit import hot_kernel
from lattice_lm.models.chart.grammar import ChartGrammar
from lattice_lm.models.chart.tokens import TokenLattice

_TAG_BEAM = 12.0
"""A tag that is this much worse than the best one at its state is no boundary worth trying."""


class Outlook(NamedTuple):
    """Equation 4 for an edge is `before[start, symbol] + after[end, symbol]`, less the best bitag path's cost."""

    before: Floats
    after: Floats
    slack: Floats
    """How much more than the best bitag path the best one through each arc costs."""


def outlook(grammar: ChartGrammar, tokens: TokenLattice) -> Outlook:
    states, (tags, symbols) = len(tokens.end_cost), grammar.opening.shape
    forward, backward = np.full((2, states, tags), np.inf)
    through = np.empty(len(tokens.token))
    _bitag_scores(grammar, tokens, forward, backward, np.full((states, tags), np.inf), through)
    before, after = np.full((2, states, symbols), np.inf, np.float32)
    _boundaries(forward - through.min(), grammar.opening, before)
    _boundaries(backward, grammar.closing, after)
    return Outlook(before, after, through - through.min())


@hot_kernel
def _bitag_scores(
    grammar: ChartGrammar, tokens: TokenLattice, forward: Floats, backward: Floats, onward: Floats, through: Floats
) -> None:
    """Hall and Johnson's equations 5 and 6, by state: `forward` ends with a tag, and `backward` begins with one."""
    bitag, edge = grammar.bitag, grammar.lexicon.shape[1]
    forward[0, edge] = 0.0
    for arc in range(len(tokens.token)):
        source, target = tokens.source[arc], tokens.target[arc]
        if arc == 0 or source != tokens.source[arc - 1]:
            for previous in range(edge + 1):
                for tag in range(edge if forward[source, previous] < np.inf else 0):
                    onward[source, tag] = min(onward[source, tag], forward[source, previous] + bitag[previous, tag])
        for tag in range(edge):
            cost = onward[source, tag] + grammar.lexicon[tokens.token[arc], tag] + tokens.cost[arc]
            forward[target, tag] = min(forward[target, tag], cost)
    for state in range(len(tokens.end_cost)):
        backward[state, edge] = tokens.end_cost[state]
    for arc in range(len(tokens.token) - 1, -1, -1):
        source, target = tokens.source[arc], tokens.target[arc]
        through[arc] = np.inf
        for tag in range(edge):
            if grammar.lexicon[tokens.token[arc], tag] == np.inf:
                continue
            cost = np.inf
            for following in range(edge + 1):
                cost = min(cost, bitag[tag, following] + backward[target, following])
            cost += grammar.lexicon[tokens.token[arc], tag] + tokens.cost[arc]
            backward[source, tag] = min(backward[source, tag], cost)
            through[arc] = min(through[arc], onward[source, tag] + cost)


@hot_kernel
def _boundaries(tag_scores: Floats, boundary: Floats, result: Floats) -> None:
    for state in range(len(tag_scores)):
        best = np.inf
        for tag in range(len(boundary)):
            best = min(best, tag_scores[state, tag])
        for tag in range(len(boundary)):
            # The last tag is the sentence's edge, which the root cannot do without.
            if tag_scores[state, tag] < best + _TAG_BEAM or tag == len(boundary) - 1:
                score = np.float32(tag_scores[state, tag])
                for symbol in range(boundary.shape[1]):
                    result[state, symbol] = min(result[state, symbol], score + boundary[tag, symbol])
