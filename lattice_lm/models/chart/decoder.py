"""Both stages, from tokens to a scored hypergraph, within a budget."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.models.chart.edges import NONE, Chart, ChartMemory
from lattice_lm.models.chart.expansion import expand
from lattice_lm.models.chart.forest import ParseForest, Scored, joined, make_forest, pruned_forest, score_chart
from lattice_lm.models.chart.grammar import ChartGrammar
from lattice_lm.models.chart.hypergraph import Costs, Hypergraph, inside_scores
from lattice_lm.models.chart.items import DraftMemory, key_weights
from lattice_lm.models.chart.lexicalized import Mixture, coarse_mixtures, event_costs, event_features
from lattice_lm.models.chart.refinement import refine
from lattice_lm.models.chart.search import fill_chart
from lattice_lm.models.chart.settings import ChartSettings
from lattice_lm.models.chart.tokens import TokenLattice, last_tokens, sentence_tokens

_STEPS_PER_EDGE = 2
_LONGEST_SENTENCE = 200
_WIDEST_FINITE_BEAM = 16.0


class Analysis(NamedTuple):
    """It lives in its decoder's memory, so it is good until that decoder's next one."""

    forest: ParseForest
    graph: Hypergraph
    costs: Costs
    """The lexicalized model's costs of events, and the lattice's costs of leaves and roots."""
    edges: int
    """How many of the chart's edges passed pruning: the count in Hall and Johnson's table 2."""

    def inside(self, constituent_costs: Floats | None = None) -> float:
        """Return the model's cost of all the parses, or of those that `constituent_costs` do not rule out."""
        costs = np.zeros(len(self.forest.label)) if constituent_costs is None else constituent_costs
        return float(inside_scores(self.graph, self.costs._replace(constituent=costs))[0])


def lattice_costs(forest: ParseForest, tokens: TokenLattice, root: int) -> Floats:
    """Give each leaf the cost of its arc, and each root that of ending where it does."""
    return np.where(forest.label == root, tokens.end_cost[forest.end], np.append(tokens.cost, 0.0)[forest.arc])


class Decoder:
    def __init__(
        self, grammar: ChartGrammar, priority: Ints, mixtures: Mapping[str, Mixture], settings: ChartSettings
    ) -> None:
        self.grammar, self.priority, self.settings = grammar, priority, settings
        self.root = int(grammar.label[grammar.lexicon.shape[1]])
        self._coarse, self._fine = coarse_mixtures(mixtures), mixtures
        self._coarse_keys, self._fine_keys = (
            key_weights(event_features({name: mixture.choice for name, mixture in model.items()}))
            for model in (self._coarse, self._fine)
        )
        self._chart_memory = ChartMemory(settings.edges)
        self._draft_memory = [DraftMemory(_STEPS_PER_EDGE * settings.edges) for _ in range(2)]

    def analyse(self, tokens: TokenLattice, margin: float = 0.0) -> Analysis | None:
        """Prune `margin` more widely than the settings say, or harder if the forest outgrows the budget.

        Return None if nothing parses within the budget.
        """
        beam, least = self.settings.beam + margin, self.settings.posterior * math.exp(-margin)
        if (parsed := self._first_stage(tokens, beam)) is None:
            return None
        chart, scored = parsed
        while True:
            forest = pruned_forest(self.grammar, chart, scored, beam)
            if forest is not None and (analysis := self._second_stage(forest, tokens, least, self._draft_memory)):
                return analysis._replace(edges=len(scored.within(beam)))
            if beam == 0:
                return None
            beam = 0.75 * min(beam, _WIDEST_FINITE_BEAM) if beam > 2 else 0.0

    def analyse_sentence(self, ids: Ints) -> Analysis:
        """A sentence that does not parse is cut into pieces that do. The second stage can score any tree."""
        tokens = sentence_tokens(ids)
        if len(ids) <= _LONGEST_SENTENCE and (analysis := self.analyse(tokens)):
            return analysis
        forest = joined(self._pieces(ids), self.root)
        room = 16 * len(forest.child)
        while not (analysis := self._second_stage(forest, tokens, 0.0, [DraftMemory(room), DraftMemory(room)])):
            room *= 2
        return analysis._replace(edges=len(forest.label))

    def _pieces(self, ids: Ints) -> list[ParseForest]:
        if len(ids) == 1:
            tag = self.grammar.label[np.argmin(self.grammar.lexicon[ids[0]] + self.grammar.bitag[-1, :-1])]
            return [make_forest(*np.array([[tag, self.root], [0, 0], [1, 1], [0, NONE]]), *np.array([[1], [0]]))]
        halves = np.array_split(ids, 2)
        return [forest for half in halves for forest in self._best_parse(half) or self._pieces(half)]

    def _best_parse(self, ids: Ints) -> list[ParseForest]:
        if len(ids) > _LONGEST_SENTENCE or not (parsed := self._first_stage(sentence_tokens(ids), self.settings.beam)):
            return []
        forest = pruned_forest(self.grammar, *parsed, 0.0)
        return [] if forest is None else [forest]

    def _first_stage(self, tokens: TokenLattice, beam: float) -> tuple[Chart, Scored] | None:
        chart = fill_chart(self.grammar, tokens, replace(self.settings, beam=beam), self._chart_memory)
        return (chart, score_chart(self.grammar, tokens, chart)) if chart.tally["first_parse"][0] else None

    def _second_stage(
        self, forest: ParseForest, tokens: TokenLattice, least: float, memory: list[DraftMemory]
    ) -> Analysis | None:
        coarse = expand(forest, last_tokens(tokens), self.priority, self.root, self._coarse_keys, memory[0])
        if coarse is None:
            return None
        own = lattice_costs(forest, tokens, self.root)
        costs = Costs(event_costs(self._coarse, coarse.event_rows(), self.root), own)
        fine = refine(coarse, costs, least, self._fine_keys, memory[1])
        if fine is None:
            return None
        return Analysis(forest, fine.graph, Costs(event_costs(self._fine, fine.event_rows(), self.root), own), 0)
