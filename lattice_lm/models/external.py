"""Users' own models, such as neural ones, as language models."""

from collections.abc import Sequence
from typing import Protocol, runtime_checkable

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.errors import ArgumentError, LatticeLMError
from lattice_lm.lattice.lattice import END_LABEL, Lattice
from lattice_lm.lattice.ops.intersect import restrict, tree_prefixes
from lattice_lm.lattice.ops.nbest import best_strings
from lattice_lm.lattice.source.graphs import remove_epsilons
from lattice_lm.models.protocol import LanguageModel, Needs, Shape, Weighting
from lattice_lm.text.vocabulary import Vocabulary

DEFAULT_NBEST = 100


@runtime_checkable
class SentenceScorer(Protocol):
    """A model of whole sentences. An attribute `nbest`, if it has one, says how many strings of a lattice it gets."""

    def score_sentences(self, sentences: Sequence[Sequence[str]]) -> Sequence[float]:
        """Return the natural log probability of each sentence, its end included."""


@runtime_checkable
class NextWordScorer(Protocol):
    """A left-to-right model. It is asked about each shared prefix once, and can be mixed word by word."""

    def score_next_words(self, histories: Sequence[Sequence[str]], words: Sequence[str]) -> Sequence[float]:
        """Return the natural log probability of each word after its history. The sentence end is `</s>`."""


class _ExternalModel(LanguageModel):
    kind = "plugin"

    def __init__(self, scorer: SentenceScorer | NextWordScorer) -> None:
        self._scorer = scorer
        self.vocabulary = Vocabulary()
        self.needs = Needs(Shape.SPLIT if isinstance(scorer, NextWordScorer) else Shape.STRINGS)

    def knows(self, word: str) -> bool:
        return True

    def weigh(self, lattice: Lattice) -> Weighting:
        strings = best_strings(lattice, getattr(self._scorer, "nbest", DEFAULT_NBEST))
        tree = remove_epsilons(restrict(lattice, strings))
        prefixes, costs = tree_prefixes(tree), np.zeros(tree.arc_count)
        if isinstance(self._scorer, NextWordScorer):
            words = [tree.words[label] for label in tree.label]
            scores = self._scorer.score_next_words([prefixes[state] for state in tree.source], words)
            return Weighting(tree, _costs(scores, len(words)))
        ends = np.flatnonzero(tree.label == END_LABEL)
        costs[ends] = _costs(self._scorer.score_sentences([prefixes[state] for state in tree.source[ends]]), len(ends))
        return Weighting(tree, costs)


def _costs(scores: Sequence[float], count: int) -> Floats:
    costs = -np.array([float(score) for score in scores])
    if len(costs) != count or not np.isfinite(costs).all():
        raise LatticeLMError(f"the plug-in model must return {count} finite log probabilities, one for each item")
    return costs


def as_model(model: LanguageModel | SentenceScorer | NextWordScorer) -> LanguageModel:
    if isinstance(model, LanguageModel):
        return model
    if isinstance(model, type) or not isinstance(model, SentenceScorer | NextWordScorer):
        raise ArgumentError(f"a {type(model).__name__} is no model: it needs score_sentences or score_next_words")
    return _ExternalModel(model)
