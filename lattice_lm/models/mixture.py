"""Linear mixtures of language models, with weights fitted by EM."""

import itertools
import operator
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.combine import linear_mix
from lattice_lm.models.loading import load_model, name_from, name_within
from lattice_lm.models.protocol import LanguageModel, Needs, Weighting
from lattice_lm.models.unknown import UnknownWords, largest_ngram
from lattice_lm.storage.container import Stored, write_container
from lattice_lm.text.vocabulary import Vocabulary


def mixed_costs(costs: Floats, weights: Floats) -> Floats:
    """Return −log Σ weight × P for each row of `costs`, whose columns are models."""
    used = costs[:, weights > 0]
    least = used.min(axis=1)
    return least - np.log(np.exp(least[:, None] - used) @ weights[weights > 0])


def em_weights(costs: Floats, tolerance: float = 1e-7) -> Floats:
    """Return the weights that maximise the likelihood of the rows of `costs`."""
    likelihood = np.exp(costs.min(axis=1, keepdims=True) - costs)
    weights = np.full(costs.shape[1], 1 / costs.shape[1])
    for _ in range(2000):
        previous, weights = weights, weights * (likelihood.T @ (1 / (likelihood @ weights))) / len(costs)
        if np.abs(weights - previous).max() < tolerance:
            break
    return weights


class MixtureModel(LanguageModel):
    """Mixes word by word. With a part that scores only whole sentences, it mixes sentences, and scores no lattice."""

    kind = "mixture"

    def __init__(self, parts: Sequence[LanguageModel], weights: Sequence[float] | None = None) -> None:
        self.parts = list(parts)
        self.weights = np.ones(len(parts)) if weights is None else np.array(weights, float)
        if len(self.weights) != len(parts) or not (self.weights.min() >= 0 < self.weights.sum() < np.inf):
            raise LatticeLMError("a mixture needs one weight for each model, none negative and not all zero")
        self.weights /= self.weights.sum()
        self.vocabulary = Vocabulary(word for part in parts for word in part.vocabulary)
        self.needs = Needs(max(part.needs.shape for part in parts))
        self.guide = largest_ngram(parts)
        self._unknown = UnknownWords(parts, ration_contractions=True)

    def knows(self, word: str) -> bool:
        return any(part.knows(word) for part in self.parts)

    def for_text(self, sentences: Iterable[Sequence[str]]) -> Self:
        copies = itertools.tee(sentences, len(self.parts))
        parts = [part.for_text(text) for part, text in zip(self.parts, copies, strict=True)]
        return self if all(map(operator.is_, parts, self.parts)) else type(self)(parts, self.weights.tolist())

    def weigh(self, lattice: Lattice) -> Weighting:
        if not self.needs.per_word:
            raise LatticeLMError("this mixture has a whole-sentence model; give its models to `tune` one by one")
        weights, scored = {f" part {index}": weight for index, weight in enumerate(self.weights)}, lattice
        same_arcs = True
        for index, name in enumerate(weights):
            result, costs = self._unknown.spread(index, self.parts[index].weigh(scored))
            same_arcs &= result is scored
            scored = result.with_score(name, costs)
        return Weighting(lattice if same_arcs else scored.without_scores(weights), linear_mix(scored, weights))

    def part_costs(self, sentences: Sequence[Sequence[str]], ids: Sequence[str] | None = None) -> list[Floats]:
        """Return each sentence's costs: a row for each token, or one in all, and a column for each part."""
        tables = []
        by_part = [costs_by_id(part, sentences, ids) for part in self.parts]
        for words, *costs in zip(sentences, *by_part, strict=True):
            shares = [np.append(self._unknown.shares(index, words), 0.0) for index in range(len(costs))]
            if self.needs.per_word:
                tables.append(np.column_stack(costs) + np.column_stack(shares))
            else:
                tables.append(np.array([[own.sum() + share.sum() for own, share in zip(costs, shares, strict=True)]]))
        return tables

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        return (mixed_costs(table, self.weights) for table in self.part_costs(sentences))

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        folder = Path(os.path.realpath(path)).parent
        return cls(
            [load_model(name_from(folder, name)) for name in stored.settings["parts"]], stored.settings["weights"]
        )


def costs_by_id(
    model: LanguageModel, sentences: Sequence[Sequence[str]], ids: Sequence[str] | None
) -> Iterator[Floats]:
    """Return `sentence_costs`, telling a story model which utterance each sentence is."""
    from lattice_lm.lattice.build import sentence_lattice

    if ids is None or not model.needs.story:
        return model.sentence_costs(sentences)
    return (model.weigh(sentence_lattice(words, name)).costs for words, name in zip(sentences, ids, strict=True))


def save_mixture(path: PathLike, names: Sequence[str], weights: Floats) -> None:
    """Store a mixture, which names its parts relative to itself and copies none."""
    if os.path.realpath(path) in map(os.path.realpath, names):
        raise LatticeLMError(f"{path}: a mixture cannot replace one of its own parts")
    parts = [name_within(Path(os.path.realpath(path)).parent, name) for name in names]
    write_container(path, Stored(MixtureModel.kind, {"parts": parts, "weights": weights.tolist()}, {}))
