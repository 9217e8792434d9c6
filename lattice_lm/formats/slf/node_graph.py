"""Graphs that may have their words on the nodes, as HTK and Sphinx keep them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Floats, Ints
from lattice_lm.formats.words import SENTENCE_ENDS, SENTENCE_STARTS, noise_counts
from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import Lattice, Scales
from lattice_lm.lattice.scores import Kind

SPHINX_LM_SCALE = 9.5
"""PocketSphinx's `bestpathlw`, which its lattices do not state."""


class NodeGraph(NamedTuple):
    """Nodes numbered from 0, and the links between them. Words are indices into `tokens`, where 0 is none."""

    tokens: list[str]
    node_ids: Ints
    node_word: Ints
    times: Floats | None
    source: Ints
    target: Ints
    link_word: Ints


def likely_terminals(network: NodeGraph, is_word: Bools, at_end: bool) -> Ints:
    """Tell the true end from dead ends, or the start from unreachable nodes: by sentence mark, time, then word."""
    inner, outer = (network.source, network.target) if at_end else (network.target, network.source)
    nodes = np.setdiff1d(outer, inner) if len(outer) else np.arange(len(network.node_ids))
    if len(nodes) < 2:
        return nodes
    is_mark = np.array([token.lower() in (SENTENCE_ENDS if at_end else SENTENCE_STARTS) for token in network.tokens])
    marked = is_mark[network.node_word]
    marked[outer[is_mark[network.link_word] | marked[inner]]] = True
    times = np.zeros(len(marked)) if network.times is None else network.times
    for merit in (marked, times if at_end else -times, ~is_word[network.node_word]):
        nodes = nodes[merit[nodes] == merit[nodes].max()]
    return nodes


def link_words(network: NodeGraph, words_lead: bool) -> Ints:
    """Return each link's own word, or else that of the node it leaves (with `words_lead`) or enters."""
    nodes = network.source if words_lead else network.target
    return np.where(network.link_word > 0, network.link_word, network.node_word[nodes])


def network_lattice(
    utterance: str,
    network: NodeGraph,
    words: list[str],
    costs: Mapping[str, Floats],
    scales: Scales,
    start: int,
    ends: Ints,
    words_lead: bool,
    kind: Kind,
    moved: Iterable[str] = (),
    noises: list[str] | None = None,
) -> Lattice:
    """Move words from nodes to links: with `words_lead` to those that leave, else to those that enter.

    That leaves the word of the end node, or of the start node, without a link, so a spare node gives it one.
    """
    source, target, times, spare = network.source, network.target, network.times, len(network.node_ids)
    word = link_words(network, words_lead)
    stranded = ends if words_lead else np.array([start] if spare else [], int)
    if any(words[index] or (noises and noises[index]) for index in network.node_word[stranded]):
        spares = np.full(len(stranded), spare)
        source = np.append(source, stranded if words_lead else spares)
        target = np.append(target, spares if words_lead else stranded)
        word = np.append(word, network.node_word[stranded])
        costs = {name: np.append(values, np.zeros(len(stranded))) for name, values in costs.items()}
        start, ends = (start, spares[:1]) if words_lead else (spare, ends)
        times = None if times is None else np.append(times, times.max() if words_lead else min(times[stranded[0]], 0))
    if not words_lead:
        order = np.argsort(word, kind="stable")
        source, target, word = source[order], target[order], word[order]
        costs = {name: values[order] for name, values in costs.items()}
    if noises and scales.word_penalty:  # a lattice without a penalty does not show what its recogniser charges for
        costs = {**costs, **noise_counts(noises, word)}
    return make_lattice(
        utterance,
        words,
        source,
        target,
        word,
        costs,
        start,
        ends,
        times=times,
        scales=scales,
        moved=moved,
        noises=noises,
        kind=kind,
    )
