"""The first stage: best-first, bottom-up parsing of a lattice, with over-parsing and attention shifting."""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.jit import hot_kernel
from lattice_lm.models.chart.edges import NONE, Chart, ChartMemory, edge_at, is_full, pop, push
from lattice_lm.models.chart.grammar import ChartGrammar
from lattice_lm.models.chart.merit import Outlook, outlook
from lattice_lm.models.chart.settings import ChartSettings
from lattice_lm.models.chart.tokens import TokenLattice

_PAIRS_PER_EDGE = 400
"""The budget also bounds the neighbours that are tried, since most of them make no edge."""
_PATIENCE = 8
"""An arc that no parse covers is given up after this many times its share of pops."""


class _Limits(NamedTuple):
    word_bonus: float
    """log η."""
    horizon: float
    beam: float
    overparse: float
    least_pops: float
    attention: int
    """The pops that a covered arc may have had before it is let go."""


class _Attention(NamedTuple):
    spent: Ints
    """The pops of edges that have each arc as their focus."""
    allowed: Floats
    stack: Ints


def fill_chart(grammar: ChartGrammar, tokens: TokenLattice, settings: ChartSettings, memory: ChartMemory) -> Chart:
    """Parse. If the agenda runs dry before the first parse, the horizon was too near, and is moved out."""
    view, arcs = outlook(grammar, tokens), len(tokens.token)
    is_best = view.slack < 1e-6
    least_pops, share = float(settings.least_pops * is_best.sum()), 0 if is_best.all() else settings.attention
    for horizon in (settings.horizon, 2 * settings.horizon, np.inf):
        chart = memory.empty_chart(len(tokens.end_cost), arcs)
        limits = _Limits(float(np.log(settings.eta)), horizon, settings.beam, settings.overparse, least_pops, share)
        allowed = np.where(is_best, 0.0, _PATIENCE * share)
        attention = _Attention(np.zeros(arcs, np.int64), allowed, np.empty(len(chart.edges), np.int32))
        _parse(grammar, tokens, view, chart, limits, attention)
        if chart.tally["first_parse"][0] or chart.tally["waiting"][0] or is_full(chart):
            break
    return chart


@hot_kernel
def _parse(
    grammar: ChartGrammar, tokens: TokenLattice, view: Outlook, chart: Chart, limits: _Limits, attention: _Attention
) -> None:
    """Section 4.3, then over-parsing as in 4.4. After that, only edges on arcs that still need attention count."""
    tally, root = chart.tally[0], grammar.lexicon.shape[1]
    _add_tags(grammar, tokens, view, chart, limits)
    enough = np.inf
    while tally.waiting and not is_full(chart) and tally.pairs < _PAIRS_PER_EDGE * len(chart.edges):
        if tally.pops >= enough and limits.attention == 0:
            break
        tally.waiting -= 1
        found = pop(chart.agenda, tally.waiting)
        edge = chart.edges[found]
        if edge.popped or (tally.pops >= enough and attention.spent[edge.focus] >= attention.allowed[edge.focus]):
            continue
        edge.popped = True
        tally.pops += 1
        attention.spent[edge.focus] += 1
        if edge.symbol != root:
            _extend(grammar, view, chart, limits, attention, found)
            continue
        _mark_used(chart, limits, attention, found)
        if not tally.first_parse:
            tally.first_parse = tally.pops
            enough = max(limits.overparse * tally.pops, limits.least_pops)


@hot_kernel
def _add_tags(grammar: ChartGrammar, tokens: TokenLattice, view: Outlook, chart: Chart, limits: _Limits) -> None:
    """Hall and Johnson's equation 3."""
    for arc in range(len(tokens.token)):
        start, end = tokens.source[arc], tokens.target[arc]
        for tag in range(grammar.lexicon.shape[1]):
            inside = grammar.lexicon[tokens.token[arc], tag] + tokens.cost[arc]
            merit = view.before[start, tag] + inside + view.after[end, tag] - limits.word_bonus
            if merit < limits.horizon + view.slack[arc] and not is_full(chart):
                found = edge_at(chart, tag, start, end)
                edge = chart.edges[found]
                edge.inside, edge.words, edge.focus = inside, 1, arc
                push(chart.agenda, chart.tally[0].waiting, merit, found)
                chart.tally[0].waiting += 1


@hot_kernel
def _extend(
    grammar: ChartGrammar, view: Outlook, chart: Chart, limits: _Limits, attention: _Attention, found: int
) -> None:
    """Put a popped edge in the chart, and try it alone, before each neighbour and after each neighbour."""
    edges, width = chart.edges, len(grammar.label) + 1
    edge, pairs = edges[found], 0
    edge.next_ending, chart.ending[edge.end] = chart.ending[edge.end], found
    other = chart.starting[edge.end]
    while other != NONE:
        children = edge.symbol * width + edges[other].symbol
        if grammar.first_rule[children] < grammar.first_rule[children + 1]:
            _combine(grammar, view, chart, limits, attention, children, found, other)
        other, pairs = edges[other].next_starting, pairs + 1
    if edge.symbol < len(grammar.label):
        edge.next_starting, chart.starting[edge.start] = chart.starting[edge.start], found
        _combine(grammar, view, chart, limits, attention, edge.symbol * width + width - 1, found, NONE)
        other = chart.ending[edge.start]
        while other != NONE:
            children = edges[other].symbol * width + edge.symbol
            if grammar.first_rule[children] < grammar.first_rule[children + 1]:
                _combine(grammar, view, chart, limits, attention, children, other, found)
            other, pairs = edges[other].next_ending, pairs + 1
    chart.tally[0].pairs += pairs


@hot_kernel
def _combine(
    grammar: ChartGrammar,
    view: Outlook,
    chart: Chart,
    limits: _Limits,
    attention: _Attention,
    children: int,
    left: int,
    right: int,
) -> None:
    """Apply each rule to two edges, or one: Hall and Johnson's equations 2 and 7."""
    first, tally = chart.edges[left], chart.tally[0]
    start, end, below, words, focus = first.start, first.end, first.inside, first.words, first.focus
    if right != NONE:
        second = chart.edges[right]
        end, below, words = second.end, below + second.inside, words + second.words
        if view.slack[second.focus] > view.slack[focus]:
            focus = second.focus
    slack, base = view.slack[focus], below - limits.word_bonus * words
    for rule in range(grammar.first_rule[children], grammar.first_rule[children + 1]):
        symbol, cost = grammar.parent[rule], grammar.cost[rule]
        merit = base + cost + view.before[start, symbol] + view.after[end, symbol]
        if not merit < limits.horizon + slack or is_full(chart):
            continue
        found = edge_at(chart, symbol, start, end)
        edge = chart.edges[found]
        if below + cost > edge.inside + limits.beam + slack:
            continue
        derivation = chart.derivations[tally.derivations]
        derivation.left, derivation.right, derivation.cost, derivation.next = left, right, cost, edge.derivation
        edge.derivation = tally.derivations
        tally.derivations += 1
        if edge.used:
            _mark_used(chart, limits, attention, left)
            _mark_used(chart, limits, attention, right)
        if below + cost < edge.inside:
            edge.inside, edge.words, edge.focus = below + cost, words, focus
            if not edge.popped:
                push(chart.agenda, tally.waiting, merit, found)
                tally.waiting += 1


@hot_kernel
def _mark_used(chart: Chart, limits: _Limits, attention: _Attention, top: int) -> None:
    """Note that all below an edge is in a complete parse. Its arcs are over-parsed a little, and then let go."""
    if top == NONE or chart.edges[top].used:
        return
    chart.edges[top].used, attention.stack[0], size = True, top, 1
    while size:
        size -= 1
        edge = chart.edges[attention.stack[size]]
        if edge.derivation == NONE:
            enough = max(2 * attention.spent[edge.focus], limits.attention)
            attention.allowed[edge.focus] = min(attention.allowed[edge.focus], enough)
        place = edge.derivation
        while place != NONE:
            derivation = chart.derivations[place]
            for child in (derivation.left, derivation.right):
                if child != NONE and not chart.edges[child].used:
                    chart.edges[child].used, attention.stack[size] = True, child
                    size += 1
            place = derivation.next
