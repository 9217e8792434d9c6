"""`tune`: score dev lattices once, then fit the weights on them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.hotwords import BONUS
from lattice_lm.lattice.scores import HOTWORDS, REPEATS, SCORES, SHORTFALL, Kind
from lattice_lm.lattice.source.graphs import GraphSource
from lattice_lm.lattice.source.lists import ListSource
from lattice_lm.messages import log
from lattice_lm.rescoring.defaults import sampled
from lattice_lm.rescoring.plan import mixing_plan, scoring_plan
from lattice_lm.rescoring.rescorer import Rescorer
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import LINEAR, LOG_LINEAR, Weights
from lattice_lm.run.batch import Batch
from lattice_lm.tuning.baseline import Baseline, first_pass_baseline
from lattice_lm.tuning.calibrate import decoding_errors, tune_confidences, tune_posterior_scale
from lattice_lm.tuning.dropping import without_idle_models
from lattice_lm.tuning.errors import ErrorCounter
from lattice_lm.tuning.evidence import is_clearly_better, is_of_no_use
from lattice_lm.tuning.fitting import Caution, Fit, cross_validated_errors, fit
from lattice_lm.tuning.grids import Ranges, coarse_best
from lattice_lm.tuning.hotwords import with_cautious_hotwords
from lattice_lm.tuning.tuning_set import TuningSet

_MAX_PASSES = 4
_SAME_SCALE = 0.2
"""Lattices that were pruned at a scale within this share of the best one are good enough to tune on."""
_NO_SHARE = 0.05
"""Models with less of the LM weight than this are not worth running."""
_CLEAR_GAIN = 2.0
"""The expected errors that a log-linear mix must save, as a linear one has held up better on new data."""


_BOLDER = Caution(0.5, 0.1), Caution(0.2, 0.003), Caution(0.01, 0.0003)
"""Such a fit is taken only if dev clearly prefers it."""


class Tuned(NamedTuple):
    weights: Weights
    dev: TuningSet
    errors: dict[str, int]
    """On dev, for each baseline and then for the result."""
    cross_validated: int | None = None
    """The errors of the best paths, with weights that were fitted to other parts of dev."""


@dataclass(frozen=True)
class Tuner:
    rescorer: Rescorer
    batch: Batch
    counter: ErrorCounter
    ranges: Ranges = Ranges()  # noqa: RUF009
    mixes: Sequence[str] = (LINEAR, LOG_LINEAR)
    caution: Caution = Caution()  # noqa: RUF009

    def tuned(self) -> Tuned:
        """Start from the weights that were given, or else from the defaults, and leave them as far as dev shows."""
        rescorer = self.rescorer.judged(list(sampled(self.batch.ahead())))
        baseline, system = first_pass_baseline(self.batch, self.counter), rescorer.system
        if (tuned := self._tuned(_at_its_start(rescorer, baseline), baseline)) is not None:
            return tuned
        search = replace(system.weights.search, recombine=False)
        plain = System.opened(Weights(search=search, decoding=system.weights.decoding))
        if system.models:
            text = "%s: of no use here, as the first pass has no more errors; the weights file names no model"
            log.warning(text, " and ".join(_model_names(system)))
            tuned = self._tuned(_at_its_start(replace(rescorer, system=plain, is_untuned=True), baseline), baseline)
        if baseline.traits.has_lm and not baseline.traits.kind.is_list:
            plain = plain.with_weights(replace(plain.weights, lm_scale=baseline.scales.lm))
        return tuned or self._decoded(
            plain, self._scored(plain), {baseline.name: sum(baseline.errors.values())}, baseline
        )

    def _with(self, system: System) -> Rescorer:
        return replace(self.rescorer, system=system, is_untuned=False)

    def _scored(self, system: System, is_last: bool = True) -> TuningSet:
        steps = replace(self._with(system), planner=scoring_plan)
        task = functools.partial(_if_in, self.counter.references)
        scored = dict(self.batch.map(task, steps, will_return=True)) if is_last else self.batch.preview(task, steps)
        if not (lattices := [lattice for lattice in scored.values() if lattice is not None]):
            dict(self.batch.map(task, steps))  # which says why they failed
            raise LatticeLMError("every utterance that has a reference failed")
        return TuningSet(lattices, self.counter, system)

    def _fitted(self, dev: TuningSet, centre: Weights, start: Weights) -> tuple[Weights, Fit]:
        """Return the centre and the fit. The centre and the caution stay, unless dev is clearly against them."""
        result = bolder = fit(dev, centre, start, self.ranges, self.caution)
        coarse = coarse_best(dev, centre, self.ranges)
        if is_clearly_better(dev.each(coarse), dev.each(result.weights)):
            centre = coarse
            result = bolder = fit(dev, centre, centre, self.ranges, self.caution)
        for caution in _BOLDER:
            bolder = fit(dev, centre, bolder.weights, self.ranges, caution, rounds=1)
            if is_clearly_better(dev.each(bolder.weights), dev.each(result.weights)):
                result = bolder
        return centre, result

    def _best_mix(self, dev: TuningSet, centre: Weights, result: Fit) -> Fit:
        for mix in self.mixes[1:] if dev.features.mixable.sum() > 1 else ():
            other = fit(dev, centre, replace(result.weights, mix=mix), self.ranges, result.problem.caution)
            result = other if other.loss < result.loss - _CLEAR_GAIN else result
        return result

    def _settled(self, system: System, is_last: bool) -> tuple[Weights, Fit, TuningSet]:
        """Tune with at most one n-gram. Its beam depends on the weights, so a far jump calls for another pass."""
        centre = pruned_at = self.ranges.clipped(system.weights)
        for _ in range(_MAX_PASSES):
            dev = self._scored(system.with_weights(pruned_at), is_last)
            centre, result = self._fitted(dev, centre, pruned_at)
            if not (system.models and _is_far(result.weights, pruned_at)):
                break
            pruned_at = result.weights
        return centre, result, dev

    def _tuned(self, system: System, baseline: Baseline) -> Tuned | None:
        """Return None if the system is of no use."""
        errors, alone = {baseline.name: sum(baseline.errors.values())}, system.first_ngram_alone()
        if alone is system or not system.models:
            centre, result, dev = self._settled(system, is_last=True)
        else:
            centre = start = self.ranges.clipped(system.weights)
            if alone.models:
                centre, result, dev = self._settled(alone, is_last=False)
                errors["first n-gram alone"] = dev.errors(result.weights)
                centre, start = (replace(one, models=start.models) for one in (centre, result.weights))
            system = self._with(system.with_weights(start)).adapted(self.batch).system
            dev = self._scored(system)
            centre, result = self._fitted(dev, replace(centre, mix=self.mixes[0]), replace(start, mix=self.mixes[0]))
            result = self._best_mix(dev, centre, result)
        weights = with_cautious_hotwords(result.weights, dev.errors)
        if len(weights.models) > 1:
            weights = without_idle_models(system.with_weights(weights), dev, result, min(errors.values()))
        held_out, own = cross_validated_errors(dev, result), np.array([baseline.errors[one.id] for one in dev.lattices])
        if is_of_no_use(dev.each(weights) if held_out is None else held_out, own) or weights.model_scale < _NO_SHARE:
            return None
        _warn(system, weights, self.ranges, shows_no_gain=held_out is not None and 0 < own.sum() <= held_out.sum())
        tuned = self._decoded(system.with_weights(weights), dev, errors, baseline)
        return tuned._replace(cross_validated=None if held_out is None else int(held_out.sum()))

    def _decoded(self, system: System, dev: TuningSet, errors: dict[str, int], baseline: Baseline) -> Tuned:
        lattices, jobs = mixing_plan(system).many(dev.lattices), self.batch.jobs
        decoding = replace(system.weights.decoding, mbr=False)
        best_path = int(decoding_errors(lattices, self.counter, [decoding], jobs)[0])
        if system.weights.decoding.mbr:
            by_risk, count = tune_posterior_scale(lattices, self.counter, system.weights.decoding, jobs)
            if count <= max(errors[baseline.name], best_path):
                decoding, errors = by_risk, {**errors, "tuned, best path": best_path, "tuned, MBR": count}
            else:
                log.warning("MBR decoding adds errors here, so the weights file leaves it off")
        weights, options = system.weights, self.rescorer.options
        uses_own_lm = baseline.traits.has_lm and (weights.first_pass_weight > 0 or not weights.models)
        weights = replace(
            weights,
            decoding=tune_confidences(lattices, self.counter, decoding, jobs),
            spelling=options.spelling,
            lm_from_posteriors=bool(options.lm_from_posteriors and uses_own_lm and baseline.traits.kind is Kind.SPHINX),
        )
        return Tuned(weights, dev, errors if decoding.mbr else {**errors, "tuned": best_path})


def _at_its_start(rescorer: Rescorer, baseline: Baseline) -> System:
    """Return the system at the weights that the search starts from, and is drawn towards."""
    traits = baseline.traits
    if traits.own_scales and traits.own_scales[0] == 1 and traits.has_lm:  # the file states no scale
        traits = traits._replace(own_scales=(baseline.scales.lm, traits.own_scales[1]))
    system = rescorer.system_for(traits if rescorer.system.models or traits.kind.is_list else None)
    weights = system.weights
    scales = baseline.scales.overridden(weights.lm_scale, weights.word_penalty)
    if traits.kind.is_list and system.models:  # dev may hold no string that breaks off or loops, although test does
        guards = {name: SCORES[name].defaults[traits.kind] for name in (SHORTFALL, REPEATS)}
        weights = weights.with_scores(guards | dict(weights.other_scores))
    return system.with_weights(replace(weights, lm_scale=scales.lm, word_penalty=scales.word_penalty))


def _if_in(references: Mapping[str, object], lattice: Lattice) -> Lattice | None:
    """Drop what rides along, to save memory, unless a transcript or a confidence depends on it."""
    if lattice.id not in references:
        return None
    if lattice.is_respelled or isinstance(lattice.origin, ListSource):
        return lattice
    return lattice.bare().changed(origin=lattice.origin and GraphSource(lattice.origin.graph.bare()))


def _is_far(weights: Weights, pruned_at: Weights) -> bool:
    def bonus(of: Weights) -> float:
        return (of.lm_scale or 0) * of.other_scores.get(HOTWORDS, 0.0) * BONUS / 2

    def unknown(of: Weights) -> float:
        return (of.lm_scale or 0) * of.unknown_penalty / 2

    def of_models(of: Weights) -> float:
        return (of.lm_scale or 0) * of.model_scale

    nat = max(pruned_at.lm_scale or 1, 1)
    changes = (weights.word_penalty or 0) - (pruned_at.word_penalty or 0), bonus(weights) - bonus(pruned_at)
    scale_moved = (
        max(abs((weights.lm_scale or 0) - (pruned_at.lm_scale or 0)), abs(of_models(weights) - of_models(pruned_at)))
        > _SAME_SCALE * nat
    )
    return scale_moved or max(map(abs, (*changes, unknown(weights) - unknown(pruned_at)))) > nat


def _model_names(system: System) -> list[str]:
    return [model.path or name for model, name in zip(system.weights.models, system.names, strict=True)]


def _warn(system: System, weights: Weights, ranges: Ranges, shows_no_gain: bool) -> None:
    names = _model_names(system)
    if shows_no_gain and names:
        text = "%s: dev shows no gain from it, but is too small to rule one out"
        log.warning(text, " and ".join(names))
    for name, model in zip(names, weights.models, strict=True):
        if model.weight == 0:
            log.info("%s: adds nothing to the other models; with a weight of 0, it is not run", name)
    for name, (low, high) in ranges._asdict().items():
        if low < high and (value := getattr(weights, name)) in (low, high):
            flag = f"--{name.replace('_', '-')}-range"
            log.warning("the best %s, %g, is at the edge of its range; widen it with %s", name, value, flag)
