"""A system: weights, with the models that they name opened."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.scores import HOTWORDS
from lattice_lm.models.loading import load_model, with_options
from lattice_lm.models.protocol import LanguageModel, Shape
from lattice_lm.models.stored import StoredScore
from lattice_lm.models.unknown import largest_ngram
from lattice_lm.rescoring.ensemble import Ensemble
from lattice_lm.rescoring.stages.boosting import Boost
from lattice_lm.rescoring.weights import LINEAR, WeightedModel, Weights

_WIDER_BEAM = 8.0


@dataclass(frozen=True)
class System:
    weights: Weights
    ensemble: Ensemble
    old: LanguageModel | None = None
    """The model of `weights.subtract_lm`."""
    hotwords: Boost | None = None
    """Their weight is in `weights`."""

    @classmethod
    def opened(cls, weights: Weights, given: Sequence[str | LanguageModel] = ()) -> "System":
        """Open the models that `weights` names, unless the same place of `given` has one that is open."""
        named = itertools.zip_longest(weights.check().models, given)
        kept = [(model, own) for model, own in named if not model.dropped]
        models = [own if isinstance(own, LanguageModel) else load_model(m.path, m.settings) for m, own in kept]
        weights = replace(weights, models=tuple(model for model, _ in kept))
        sources = [with_options(model.path, model.settings) for model in weights.models]
        old = load_model(weights.subtract_lm) if weights.subtract_lm else None
        stored = sum(isinstance(model, StoredScore) for model in models)
        if stored and (stored < len(models) or old):
            raise LatticeLMError("score:NAME goes with other stored scores only; add a model to the set with `score`")
        pairs = zip(weights.models, models, strict=True)
        mixed = [model.weight for model, loaded in pairs if loaded.needs.per_word and model.weight >= 0]
        if weights.mix == LINEAR and len(mixed) > 1 and not any(mixed):
            raise LatticeLMError("the weights of a linear mix must not all be zero")
        return cls(weights, Ensemble(models, sources), old)

    @property
    def models(self) -> Sequence[LanguageModel]:
        return self.ensemble.models

    @property
    def names(self) -> list[str]:
        """Of the models' scores."""
        kinds = [model.name if isinstance(model, StoredScore) else model.kind for model in self.models]
        return [
            kind if kinds.index(kind) == at else f"{kind}-{kinds[: at + 1].count(kind)}"
            for at, kind in enumerate(kinds)
        ]

    @property
    def with_vocabularies(self) -> Ensemble:
        """The models whose words a lattice is brought to."""
        if self.old is not None:
            return Ensemble([*self.models, self.old], [*self.ensemble.sources, self.weights.subtract_lm])
        return Ensemble() if any(isinstance(model, StoredScore) for model in self.models) else self.ensemble

    @property
    def guide(self) -> int | None:
        """The place of the model whose n-gram makes the first, pruned pass."""
        added = [at for at, model in enumerate(self.weights.models) if model.weight >= 0]
        ngram = largest_ngram([self.models[at] for at in added])
        return None if ngram is None else next(at for at in added if self.models[at].guide is ngram)

    @property
    def is_one_ngram(self) -> bool:
        return len(self.models) == 1 and self.models[0].guide is self.models[0]

    def with_weights(self, weights: Weights) -> "System":
        return replace(self, weights=weights)

    def with_boost(self, boost: Boost) -> "System":
        """Add hotwords, at their own weight, or else that of the weights, or else 1."""
        given = {} if boost.weight is None else {HOTWORDS: boost.weight}
        others = {HOTWORDS: 1.0, **self.weights.other_scores, **given}
        return replace(self, weights=replace(self.weights, other_scores=others), hotwords=boost)

    @property
    def boost(self) -> Boost | None:
        return self.hotwords and replace(self.hotwords, weight=self.weights.other_scores[HOTWORDS])

    def with_suited_beam(self) -> "System":
        """Keep more of each lattice if the costly models choose for themselves where to spend their work."""
        if {model.needs.shape for model in self.models} - {Shape.ANY} != {Shape.COMPACT}:
            return self
        return self.with_weights(replace(self.weights, search=replace(self.weights.search, lattice_beam=_WIDER_BEAM)))

    def with_models(self, models: Sequence[LanguageModel]) -> "System":
        return replace(self, ensemble=replace(self.ensemble, models=models))

    def first_ngram_alone(self) -> "System":
        """Return the system of the guide's n-gram, or with none that of the lattices' own scores."""
        if self.is_one_ngram:
            return self
        models = [] if self.guide is None else [self.models[self.guide].guide]
        weights = replace(self.weights, models=(WeightedModel(),) * len(models))
        return replace(self, weights=weights, ensemble=Ensemble(models))
