"""The front door. The commands, the Python API and `CtcDecoder` all turn their options into a `Rescorer`."""

import functools
import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.entries import Given, ReadOptions
from lattice_lm.formats.transcripts.keyed import read_table
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.rescoring.optimize import is_plain_emissions, optimize
from lattice_lm.rescoring.plan import first_pass_plan, rescoring_plan
from lattice_lm.rescoring.stages.base import Plan
from lattice_lm.rescoring.stages.boosting import Boost
from lattice_lm.rescoring.stories import Stories, adapted_models, first_pass_words
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import WeightedModel, Weights
from lattice_lm.run.batch import Batch
from lattice_lm.storage.settings import updated

INTERNAL_LM_WEIGHT = -0.2


@dataclass(frozen=True)
class Rescorer:
    """Owns the weights, the opened models, the hotwords, the stories and the reading options."""

    system: System
    options: ReadOptions = field(default_factory=ReadOptions)
    stories: Stories = field(default_factory=Stories)
    planner: Callable[[System], Plan] = rescoring_plan
    best_path_only: bool = False

    @classmethod
    def opened(
        cls,
        models: Sequence[str | LanguageModel] = (),
        weights: Weights | None = None,
        changes: Mapping[str, Any] = {},
        *,
        model_weights: Sequence[float] | None = None,
        internal_lm: str | None = None,
        hotwords: Boost | None = None,
        stories: Stories = Stories(),  # noqa: B008
        options: ReadOptions = ReadOptions(),  # noqa: B008
        in_memory: Sequence[LanguageModel] = (),
    ) -> "Rescorer":
        """`changes` has keys of a weights file, which override `weights` unless they are None.

        `in_memory` are the models that `weights` names, if they are open already.
        """
        names = [model if isinstance(model, str) else model.source for model in models]
        chosen = (weights or Weights()).with_models(names, model_weights)
        if internal_lm is not None:
            if not chosen.models:
                raise LatticeLMError("--internal-lm is subtracted from other models; give those with --lm")
            chosen = replace(chosen, models=(*chosen.models, WeightedModel.named(internal_lm, INTERNAL_LM_WEIGHT)))
        system = System.opened(updated(chosen, changes, "the options"), models or in_memory)
        if weights is None and changes.get("search", {}).get("lattice_beam") is None:
            system = system.with_suited_beam()
        return cls(system, stories=stories).reading(options).boosted(hotwords)

    def reading(self, options: ReadOptions) -> "Rescorer":
        """Return the rescorer of input that is read with these options, and with those that the system adds."""
        system = self.system
        # With no n-gram among the models, only the recogniser's own LM score can prune for them.
        recovers = bool(options.lm_from_posteriors or (system.models and system.guide is None))
        spelling = options.spelling.over(system.weights.spelling)
        return replace(self, options=replace(options, spelling=spelling, lm_from_posteriors=recovers))

    def boosted(self, hotwords: Boost | None) -> "Rescorer":
        return self if hotwords is None else replace(self, system=self.system.with_boost(hotwords))

    @property
    def needs_stories(self) -> bool:
        return any(model.needs.story for model in self.system.models)

    def adapted(self, batch: Batch | None) -> "Rescorer":
        """Adapt the models that learn from a story, by a first pass over `batch`."""
        stories, models = self.stories, self.system.models
        if batch is None or not self.needs_stories:
            adapted_models(models, stories)  # which says what has no effect
            return self
        utt2story = stories.utt2story
        if not isinstance(utt2story, Mapping):
            utt2story = batch.own_stories() or None if utt2story is None else read_table(utt2story)
        batch.story_of = utt2story or {}
        first_pass = replace(self, planner=first_pass_plan, best_path_only=True)
        words = functools.partial(batch.preview, first_pass_words, first_pass)
        return replace(
            self, system=self.system.with_models(adapted_models(models, stories._replace(utt2story=utt2story), words))
        )

    @functools.cached_property
    def group(self) -> int:
        return self.planner(self.system).group

    def many(self, given: Sequence[Given]) -> list[Lattice]:
        return [lattice for plan, run in itertools.groupby(given, self._plan_for) for lattice in plan.many(list(run))]

    @functools.cached_property
    def _plans(self) -> dict[Any, Plan]:
        return {}

    def _plan_for(self, given: Given) -> Plan:
        if (key := is_plain_emissions(given)) not in self._plans:
            self._plans[key] = optimize(self.planner(self.system), self.best_path_only, key)
        return self._plans[key]
