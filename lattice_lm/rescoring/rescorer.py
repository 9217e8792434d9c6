"""The front door. The commands, the Python API and `CtcDecoder` all turn their options into a `Rescorer`."""

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from lattice_lm.errors import LatticeLMError
from lattice_lm.formats.entries import Given, ReadOptions
from lattice_lm.formats.transcripts.keyed import read_table
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import Kind
from lattice_lm.messages import log
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.rescoring.defaults import Traits, default_weights, model_share, sampled, traits_of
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
_SCALES_AND_PENALTIES = "lm_scale", "word_penalty", "unknown_penalty"


@dataclass(frozen=True)
class Rescorer:
    """Owns the weights, the opened models, the hotwords, the stories and the reading options."""

    system: System
    options: ReadOptions = field(default_factory=ReadOptions)
    stories: Stories = field(default_factory=Stories)
    planner: Callable[[System], Plan] = rescoring_plan
    best_path_only: bool = False
    is_untuned: bool = False
    """No scale, penalty or weights file was given, so each utterance gets the defaults for its kind."""
    share: float = 0.5
    """The models' part of the LM cost under those defaults, which `judged` finds."""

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
        is_untuned = weights is None and all(changes.get(key) is None for key in _SCALES_AND_PENALTIES)
        return cls(system, stories=stories, is_untuned=is_untuned).reading(options).boosted(hotwords)

    def reading(self, options: ReadOptions) -> "Rescorer":
        """Return the rescorer of input that is read with these options, and with those that the system adds."""
        system = self.system
        # The defaults fall back on the recogniser's own LM score, and only that can prune for models without an n-gram.
        needs_own_lm = bool(system.models) and (self.is_untuned or system.guide is None)
        recovers = needs_own_lm or system.weights.lm_from_posteriors or bool(options.lm_from_posteriors)
        spelling = options.spelling.over(system.weights.spelling)
        return replace(self, options=replace(options, spelling=spelling, lm_from_posteriors=recovers))

    def boosted(self, hotwords: Boost | None) -> "Rescorer":
        return self if hotwords is None else replace(self, system=self.system.with_boost(hotwords))

    @property
    def needs_stories(self) -> bool:
        return any(model.needs.story for model in self.system.models)

    def judged(self, sample: Sequence[Given]) -> "Rescorer":
        """Find the models' share from the utterances that `sampled` took."""
        return replace(self, share=model_share(self.system, sample)) if self.is_untuned else self

    def prepared(self, utterances: Iterable[Given] = ()) -> "Rescorer":
        """Settle the defaults from the first of `utterances`, if they are to be used, and say so."""
        if not (self.is_untuned and self.system.models):
            return self
        rescorer = self.judged(sample := list(sampled(utterances)))
        traits = traits_of(sample[0]) if sample else Traits(Kind.EMISSIONS)
        if traits.is_settled:
            return rescorer
        judgement = ""
        if traits.has_lm and rescorer.share == 0:
            judgement = ", and the first pass stays, as the model predicts these words poorly"
        elif traits.has_lm:
            judgement = f", with {rescorer.share:.0%} of the LM weight for the models and the rest for the first pass's"
        models = "".join(f" --lm {source or 'MODEL'}" for source in self.system.ensemble.sources)
        text = (
            "the weights are untuned%s; with references, `lattice-lm tune DEV --ref REF%s -o tuned.toml` finds better"
        )
        log.warning(text, judgement, models)
        return rescorer

    def system_for(self, traits: Traits | None) -> System:
        """Return the system with the defaults for such an utterance, if it has no weights of its own."""
        system = self.system
        if traits is None or not self.is_untuned:
            return system
        return system.with_weights(
            default_weights(system.weights, traits, self.share, system.hotwords.weight if system.hotwords else None)
        )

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
        traits = traits_of(given) if self.is_untuned and self.system.models else None
        if (key := (traits, is_plain_emissions(given))) not in self._plans:
            self._plans[key] = optimize(self.planner(self.system_for(traits)), self.best_path_only, key[1])
        return self._plans[key]
