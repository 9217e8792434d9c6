"""The parser as a stage: from a lattice to its best strings, each with its inside probability."""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.estimate.packed import NEVER_COST
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice
from lattice_lm.lattice.ops.determinize import determinize
from lattice_lm.lattice.ops.minimize import minimize
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.lattice.ops.prune import prune
from lattice_lm.models.chart.decoder import Analysis, Decoder, lattice_costs
from lattice_lm.models.chart.edges import NONE
from lattice_lm.models.chart.settings import ChartSettings
from lattice_lm.models.chart.strings import best_parses
from lattice_lm.models.chart.tokens import TokenLattice, lattice_tokens, word_tokens
from lattice_lm.syntax.clitics import Bridge

String = tuple[str, ...]

_EDGES_PER_ARC = 100
_LEAST_ARCS = 100


class Rescored(NamedTuple):
    costs: dict[String, float]
    """The inside cost of each string that was found."""
    edges: int
    failed: bool = False
    """If so, `costs` has only the lattice's own best string."""


def sentence_cost(words: String, decoder: Decoder, bridge: Bridge) -> tuple[float, int]:
    """Return a string's inside cost, and its edges. No tree is empty, so the empty string all but cannot happen."""
    if not words:
        return NEVER_COST, 0
    analysis = decoder.analyse_sentence(np.array([token for word in words for token in word_tokens(word, bridge)]))
    return analysis.inside(), analysis.edges


def rescore(lattice: Lattice, decoder: Decoder, bridge: Bridge) -> Rescored:
    settings, best = decoder.settings, best_hypothesis(lattice).words
    if not best or lattice.arc_count < lattice.state_count:
        return _one_by_one([best], decoder, bridge)
    if settings.one_by_one:
        return _one_by_one([words for words, _ in best_hypotheses(lattice, settings.strings)], decoder, bridge)
    most = max(settings.edges // _EDGES_PER_ARC, _LEAST_ARCS)
    if len(best) > most:
        return _one_by_one([best], decoder, bridge)._replace(failed=True)
    guided = settings.guided and any(lattice.scales.weights.get(name) for name in lattice.scores)
    tokens, words = lattice_tokens(_searched_part(lattice, settings, guided, most), bridge)
    searched = ranked = tokens
    if guided:
        # The guide's language model takes the place of the grammar's unigram, so that words are not paid for twice.
        unigram = decoder.grammar.unigram[tokens.token]
        searched = tokens._replace(cost=tokens.cost - unigram)
        ranked = tokens._replace(cost=tokens.cost / settings.share - unigram, end_cost=tokens.end_cost / settings.share)
    if (analysis := decoder.analyse(searched, settings.margin)) is None:
        return _one_by_one([best], decoder, bridge)._replace(failed=True)
    forest, costs = analysis.forest, {}
    ranking = analysis.costs._replace(constituent=lattice_costs(forest, ranked, decoder.root))
    for parse in best_parses(forest, analysis.graph, ranking, settings.strings, 2 * (settings.beam + settings.margin)):
        path = np.sort(forest.arc[parse][forest.arc[parse] != NONE])
        string = tuple(words[arc] for arc in path.tolist() if words[arc])
        costs[string] = _path_cost(analysis, tokens, path, decoder.root)
    edges = analysis.edges
    if settings.guided and best not in costs:
        costs[best], more = sentence_cost(best, decoder, bridge)
        edges += more
    return Rescored(costs, edges)


def _one_by_one(strings: list[String], decoder: Decoder, bridge: Bridge) -> Rescored:
    costs, edges = zip(*(sentence_cost(words, decoder, bridge) for words in strings), strict=True)
    return Rescored(dict(zip(strings, costs, strict=True)), sum(edges))


def _searched_part(lattice: Lattice, settings: ChartSettings, guided: bool, most: int) -> Lattice:
    """Return a deterministic lattice of about `most` arcs or fewer. Unless `guided`, its total has no LM score."""
    lattice = lattice.bare().without_unused_words()
    lattice = prune(lattice, settings.lattice_beam, most) if guided else prune(lattice.with_weights({}), np.inf, most)
    choices = lattice.source.astype(np.int64) * len(lattice.words) + lattice.label
    if (lattice.label == EPSILON_LABEL).any() or len(np.unique(choices)) < lattice.arc_count:
        return minimize(determinize(lattice, np.inf, max(most, lattice.state_count)))
    return lattice


def _path_cost(analysis: Analysis, tokens: TokenLattice, path: Ints, root: int) -> float:
    """Sum the parses of one path: those with no other arc as a leaf, and a root that ends where the path does."""
    forest = analysis.forest
    on_path, is_arc = np.zeros(len(tokens.end_cost), bool), np.zeros(len(tokens.token) + 1, bool)
    on_path[0] = on_path[tokens.target[path]] = is_arc[path] = is_arc[NONE] = True
    allowed = on_path[forest.start] & on_path[forest.end] & is_arc[forest.arc]
    allowed &= (forest.label != root) | (forest.end == tokens.target[path[-1]])
    return analysis.inside(np.where(allowed, 0.0, np.inf))
