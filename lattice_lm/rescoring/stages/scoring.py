"""The stages that put a model's costs on a lattice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.settled import Unsettled
from lattice_lm.lattice.scores import FIRST_PASS, GUIDE, UNKNOWN_WORDS
from lattice_lm.messages import log
from lattice_lm.models.ngram.closed import warn_of_forced_words
from lattice_lm.models.protocol import LanguageModel, Shape, Weighting, one_at_a_time
from lattice_lm.rescoring.ensemble import Ensemble
from lattice_lm.rescoring.noises import Voiced, with_noise_effect_apart
from lattice_lm.rescoring.stages.base import Stage, flags
from lattice_lm.run.schedule import QUICK

_SEARCH_MARGIN = 7.0
"""The search goes by estimates, so it needs this much more beam than what it is to keep."""


def search_beam_for(beam: float) -> float:
    return max(beam, _SEARCH_MARGIN) + _SEARCH_MARGIN


@dataclass(frozen=True)
class _ByModel(Stage):
    ensemble: Ensemble
    index: int
    """Of the model that scores. The others only say which words they know."""
    name: str
    beam: float = np.inf
    replace: bool = False
    mark_unknown: bool = False
    keep: Mapping[str, float] = field(default_factory=dict)
    warn: bool = True
    """Of unknown words, which a plan says once."""

    @property
    def model(self) -> LanguageModel:
        return self.ensemble.models[self.index]

    @property
    def weight(self) -> float:
        """Of the new score, where it goes into the total."""
        return self.keep.get(self.name, 1.0)

    def beside(self, lattice: Lattice) -> dict[str, float]:
        """Return the weights of the other scores of that total."""
        return {name: weight for name, weight in lattice.kept_weights(self.keep).items() if name != self.name}

    def _check(self, lattice: Lattice) -> None:
        if self.name in lattice.scores and not self.replace:
            # After determinizing and the like, scoring again is how each word gets its probability back.
            if self.name not in lattice.moved or not self.model.needs.per_word:
                raise LatticeLMError(f"there is a score '{self.name}' already; give another --name, or --replace")
            log.warning("the score '%s', which held for whole paths only, is replaced", self.name)
        if self.warn:
            self.ensemble.warn_of_unknown_words(lattice)

    def _marked(self, lattice: Lattice) -> Lattice:
        if not self.mark_unknown:
            return lattice
        return lattice.with_score(UNKNOWN_WORDS, self.ensemble.unknown_arcs(lattice).astype(float), moved=True)

    def _command(self, **more: Any) -> list[str]:
        sources = self.ensemble.sources
        own = {name: getattr(self, name) for name in ("replace", "mark_unknown", "keep")}
        return [
            "score",
            *flags(lm=sources[self.index], name=self.name, **more, beam=self.beam, **own),
            *flags(mixed_with=list(sources) if len(sources) > 1 else None),
        ]


@dataclass(frozen=True)
class Guide(_ByModel):
    """Composes with the n-gram that the model is or is built on, under a beam, and makes that the LM score."""

    group = QUICK

    search_beam: float = np.inf

    def __call__(self, lattice: Lattice) -> Lattice:
        lattice, ngram = self.prepared(lattice), self.model.guide
        voiced = Voiced(lattice.with_weights(self.beside(lattice)), ngram)
        return self.finished(*voiced.silenced(ngram.search(voiced.lattice, self.search_beam, self.beam, self.weight)))

    def prepared(self, lattice: Lattice) -> Lattice:
        self._check(lattice)
        return self._marked(lattice)

    def finished(self, lattice: Lattice, costs: Floats) -> Lattice:
        """`lattice` has only the weights of the scores that stay."""
        ngram = self.model.guide
        lattice = lattice.with_score(self.name, costs).with_weights({**lattice.scales.weights, self.name: self.weight})
        if self.warn:
            warn_of_forced_words(lattice, ngram)
        return with_noise_effect_apart(lattice, GUIDE, ngram) if self.name == GUIDE else lattice

    def command(self) -> list[str]:
        return self._command(guide=True, search_beam=self.search_beam)


@dataclass(frozen=True)
class GuidedBySearch(Guide):
    """Takes the n-gram's costs from the CTC search, which has composed with it and pruned already."""

    def __call__(self, lattice: Lattice) -> Lattice:
        costs, lattice = lattice.scores[FIRST_PASS], self.prepared(lattice.without_scores([FIRST_PASS]))
        return self.finished(lattice.with_weights(self.beside(lattice)), costs)


@dataclass(frozen=True)
class Score(_ByModel):
    """Adds a model's costs. The first model on a lattice takes the place of its own LM score in the total."""

    skip_settled: int = 0

    def __call__(self, lattice: Lattice) -> Lattice:
        return self.many([lattice])[0]

    @property
    def group(self) -> int:
        return self.model.needs.group

    @property
    def needs_stories(self) -> bool:
        return self.model.needs.story

    def many(self, lattices: Sequence[Lattice]) -> list[Lattice]:
        for lattice in lattices:
            self._check(lattice)
        voiced = [Voiced(lattice, self.model) for lattice in lattices]
        if self.beam != np.inf and (ngram := self.model.guide) is self.model:
            weightings = [self._searched(ngram, one.lattice) for one in voiced]
        else:
            with one_at_a_time:
                weightings = self._weighed([one.lattice for one in voiced])
        scored = list(map(self._scored, lattices, map(Voiced.silenced, voiced, weightings)))
        for lattice in scored if self.warn else ():
            warn_of_forced_words(lattice, self.model)
        return scored

    def _weighed(self, lattices: Sequence[Lattice]) -> list[Weighting]:
        if self.skip_settled and self.model.needs.shape in (Shape.SPLIT, Shape.STRINGS):
            return list(map(self._near_doubts, lattices))
        return self.model.weigh_many(lattices)

    def _near_doubts(self, lattice: Lattice) -> Weighting:
        if lattice.arc_count < lattice.state_count:
            return Weighting(lattice, np.zeros(lattice.arc_count))
        part = Unsettled(lattice, self.skip_settled)
        scored, costs = self.model.weigh(part.lattice)
        if scored is not part.lattice and not scored.is_tree:  # it has split states, which cannot be carried over
            return self.model.weigh(lattice)
        return Weighting(*part.whole(scored, costs))

    def _searched(self, ngram: Any, lattice: Lattice) -> Weighting:
        if lattice.is_rescored:
            return ngram.weigh(lattice)
        lattice = lattice.with_weights(self.beside(lattice))
        return ngram.search(lattice, search_beam_for(self.beam), self.beam, self.weight)

    def _scored(self, given: Lattice, weighting: Weighting) -> Lattice:
        lattice, costs = weighting
        costs = costs + self.ensemble.unknown_costs(self.index, lattice)
        lattice = self._marked(lattice.with_score(self.name, costs, moved=not self.model.needs.per_word))
        if given.is_rescored:
            return lattice
        return lattice.with_weights({**self.beside(lattice), self.name: self.weight})

    def command(self) -> list[str]:
        return self._command(skip_settled=self.skip_settled or None)
