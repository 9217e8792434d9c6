"""Make models with different vocabularies comparable, by spreading each one's `<unk>` over the words it lacks."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.lattice.lattice import END_LABEL
from lattice_lm.models.protocol import LanguageModel, Shape, Weighting
from lattice_lm.syntax.clitics import CLITICS, split_clitics
from lattice_lm.text.vocabulary import UNKNOWN_ID

_CONTRACTIONS_SHARE = 1e-4


def largest_ngram(models: Sequence[LanguageModel]) -> Any:
    """Return the n-gram with the most words among and inside `models`, or None. A parser's own is the last resort."""
    ranked = [(model.needs.shape == Shape.ANY, ngram) for model in models if (ngram := model.guide) is not None]
    return max(ranked, key=lambda pair: (pair[0], len(pair[1].vocabulary)), default=(False, None))[1]


class UnknownWords:
    """Words share a model's `<unk>` by their unigram probabilities in the largest n-gram of the mix, or else equally.

    What no model knows is one more word. So each model is a distribution over the same words.

    A parser also knows every word with a clitic, such as `dog'll`, though no vocabulary lists it. To the other models
    each is an unknown word. With `ration_contractions` they share a sliver of one, so that a mixture sums to one.
    """

    def __init__(self, models: Sequence[LanguageModel], ration_contractions: bool = False) -> None:
        self._models, self._is_rationed = models, ration_contractions
        self._mass: dict[str, float] = {}
        self._outside = 1.0
        self._lacking: dict[int, float] = {}
        if len({id(model.vocabulary) for model in models}) == 1:
            return
        reference = largest_ngram(models)
        if reference is not None:
            probability = np.exp(-reference.unigram_costs())
            self._mass = dict(zip(reference.vocabulary, probability.tolist(), strict=True))
            rarest = float(probability[probability > 1e-30].min())
            self._outside = max(float(probability[UNKNOWN_ID]), rarest)
        for model in models:
            for word in model.vocabulary:
                self._mass.setdefault(word, 1.0 if reference is None else rarest)

    def shares(self, index: int, words: Sequence[str]) -> Floats:
        """Return what each word costs under model `index` on top of that model's own cost."""
        model = self._models[index]
        if index not in self._lacking:
            unlisted = itertools.filterfalse(model.vocabulary.has, self._mass)
            self._lacking[index] = self._outside + sum(self._mass[word] for word in unlisted if not model.knows(word))
        lacking = self._lacking[index]
        masses = [lacking if model.knows(word) else self._mass_of(word) for word in words]
        return np.log(lacking) - np.log(np.array(masses) + 1e-300)

    def _mass_of(self, word: str) -> float:
        if word in self._mass or not (self._is_rationed and any(model.knows(word) for model in self._models)):
            return self._mass.get(word, self._outside)
        clitics = len(split_clitics(word)) - 1
        return (
            self._outside / (len(self._mass) * len(CLITICS) ** clitics) * _CONTRACTIONS_SHARE
            if clitics
            else self._outside
        )

    def spread(self, index: int, weighting: Weighting) -> Weighting:
        lattice, costs = weighting
        shares = self.shares(index, lattice.words)
        shares[: END_LABEL + 1] = 0.0
        return Weighting(lattice, costs + shares[lattice.label])
