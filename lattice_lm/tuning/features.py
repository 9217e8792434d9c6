"""Each arc's scores in a form from which its total, and the gradient of a function of that, are quick to redo."""

import copy
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.lattice import TIE_BREAK, Lattice
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, LETTERS, OTHER_SCORES, RANK, UNKNOWN_WORDS
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import LINEAR, Weights

_MANY_UNKNOWN = 0.05
"""Below this share of arcs, a lone n-gram gets no penalty for unknown words, which would be fitted to a few."""


class Factors(NamedTuple):
    """What multiplies each score in an arc's cost."""

    acoustic: float
    word: float
    side: float
    """Of the scores that always have the LM scale."""
    models: Floats
    others: Floats

    def flat(self) -> Floats:
        return np.concatenate([self[:3], self.models, self.others])


class Features:
    """The total here is the one that `mixing_plan` and `Lattice.total` make."""

    def __init__(self, lattices: Sequence[Lattice], system: System) -> None:
        def summed(weights: Sequence[Mapping[str, float]]) -> Floats:
            columns = (
                sum((w * one.scores[name] for name, w in own.items() if name in one.scores), np.zeros(one.arc_count))
                for one, own in zip(lattices, weights, strict=True)
            )
            return np.concatenate(list(columns))

        def rows(names: Sequence[str]) -> Floats:
            return np.array([summed([{name: 1.0}] * len(lattices)) for name in names]).reshape(
                -1, len(self.word_counts)
            )

        self.word_counts = np.concatenate([lattice.word_counts for lattice in lattices]).astype(float)
        self.acoustic = summed([{ACOUSTIC: lattice.scales.acoustic, RANK: TIE_BREAK} for lattice in lattices])
        own = [one.kept_weights() if system.models else one.scales.weights for one in lattices]
        self.side = summed([{name: w for name, w in weights.items() if name not in OTHER_SCORES} for weights in own])
        for name in system.names:
            lattices[0].score(name)
        self.models = rows(system.names)
        self.subtracted = np.array([model.weight < 0 for model in system.weights.models], bool)
        per_word = np.array([all(name not in one.moved for one in lattices) for name in system.names], bool)
        self.mixable = per_word & ~self.subtracted
        names = [*OTHER_SCORES, FIRST_PASS, UNKNOWN_WORDS] if system.models else [*OTHER_SCORES]
        others = {name: rows([name])[0] for name in names if any(name in one.scores for one in lattices)}
        few_unknown = others.get(UNKNOWN_WORDS, self.word_counts).sum() <= _MANY_UNKNOWN * self.word_counts.sum()
        self.is_open = any(LETTERS in one.scores for one in lattices)
        """The CTC search made up the unknown words and has charged for them, perhaps too much."""
        if system.is_one_ngram and few_unknown and not (system.weights.unknown_penalty or self.is_open):
            others.pop(UNKNOWN_WORDS, None)
        self.other_names = [name for name, costs in others.items() if costs.any()]
        self.others = np.array([others[name] for name in self.other_names]).reshape(-1, len(self.word_counts))
        self._least = self.models[self.mixable].min(axis=0, initial=np.inf)
        self._likelihood = np.exp(self._least - self.models[self.mixable])

    def of_arcs(self, arcs: Ints) -> "Features":
        chosen = copy.copy(self)
        for name in ("word_counts", "acoustic", "side", "models", "others", "_least", "_likelihood"):
            setattr(chosen, name, np.ascontiguousarray(getattr(self, name)[..., arcs]))
        return chosen

    def factors(self, weights: Weights) -> Factors:
        scale = weights.lm_scale or 0.0
        models = scale * weights.model_scale * np.array([model.weight for model in weights.models])
        others = scale * np.array([weights.beside_models.get(name, 0.0) for name in self.other_names])
        return Factors(1.0, weights.word_penalty or 0.0, scale, models, others)

    def _is_linear(self, factors: Factors, mix: str) -> bool:
        return mix == LINEAR and self.mixable.sum() > 1 and factors.models[self.mixable].sum() > 0

    def _mixture(self, factors: Factors) -> Floats:
        mixed = factors.models[self.mixable]
        return mixed / mixed.sum() @ self._likelihood + 1e-30

    def costs(self, factors: Factors, mix: str) -> Floats:
        costs = factors.acoustic * self.acoustic + factors.word * self.word_counts + factors.side * self.side
        models = factors.models
        if self._is_linear(factors, mix):
            costs += models[self.mixable].sum() * (self._least - np.log(self._mixture(factors)))
            models = np.where(self.mixable, 0.0, models)
        for weights, scores in ((models, self.models), (factors.others, self.others)):
            for weight, row in zip(weights, scores, strict=True):
                if weight:
                    costs += weight * row
        return costs

    def gradient(self, factors: Factors, mix: str, by_cost: Floats) -> Factors:
        """Turn a gradient by the arcs' costs into one by the factors."""
        models = self.models @ by_cost
        if self._is_linear(factors, mix):
            mixture = self._mixture(factors)
            shared = (self._least - np.log(mixture) + 1) @ by_cost
            models[self.mixable] = shared - self._likelihood @ (by_cost / mixture)
        plain = (float(row @ by_cost) for row in (self.acoustic, self.word_counts, self.side))
        return Factors(next(plain), next(plain), next(plain), models, self.others @ by_cost)
