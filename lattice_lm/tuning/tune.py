"""`tune`: score dev lattices once, then fit the weights on them."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError
from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.marks import warn_of_marks
from lattice_lm.formats.nbest.shortfall import USUAL_WEIGHT
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Lattice, Scales
from lattice_lm.lattice.ops.hotwords import BONUS
from lattice_lm.lattice.scores import FIRST_PASS, HOTWORDS, RANK, SHORTFALL
from lattice_lm.lattice.source.graphs import GraphSource
from lattice_lm.lattice.source.lists import ListSource
from lattice_lm.lattice.source.written import written_words
from lattice_lm.messages import log
from lattice_lm.models.protocol import Shape
from lattice_lm.rescoring.plan import has_acoustics_only, mixing_plan, scoring_plan
from lattice_lm.rescoring.rescorer import Rescorer
from lattice_lm.rescoring.stages.base import Plan
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import LINEAR, LOG_LINEAR, Weights
from lattice_lm.run.batch import Batch
from lattice_lm.tuning.calibrate import decoding_errors, tune_confidences, tune_posterior_scale
from lattice_lm.tuning.dropping import without_idle_models
from lattice_lm.tuning.errors import ErrorCounter
from lattice_lm.tuning.fitting import Caution, Fit, cross_validated_errors, fit
from lattice_lm.tuning.grids import Ranges, coarse_start
from lattice_lm.tuning.hotwords import with_cautious_hotwords
from lattice_lm.tuning.tuning_set import TuningSet

_MAX_PASSES = 4
_SAMPLE = 80
_SAME_SCALE = 0.15
"""Lattices that were pruned at a scale within this share of the best one are good enough to tune on."""
_NOISE = 0.03
"""Smoother weights are preferred to those with fewer errors on dev, up to this share of the errors."""
_CLEAR_GAIN = 2.0
"""The expected errors that a log-linear mix must save, as a linear one has held up better on new data."""
_ACOUSTICS, _OWN_SCORES = "acoustics alone", "lattices' own scores"
_EASINGS = (1.0, 0.1, 0.01)


class Tuned(NamedTuple):
    weights: Weights
    dev: TuningSet
    errors: dict[str, int]
    """On dev, for each baseline and then for the result."""
    cross_validated: int | None = None
    """The errors of the best paths, with weights that were fitted to other parts of dev."""


class _Baseline(NamedTuple):
    name: str
    errors: int
    scales: Scales
    has_lm: bool
    is_list: bool
    words: Sequence[str]
    ids: Sequence[str] = ()


@dataclass(frozen=True)
class Tuner:
    rescorer: Rescorer
    batch: Batch
    counter: ErrorCounter
    ranges: Ranges = Ranges()  # noqa: RUF009
    mixes: Sequence[str] = (LINEAR, LOG_LINEAR)

    def tuned(self) -> Tuned:
        """Start from the rescorer's weights. The result never has more errors on dev than the lattices had."""
        system, baseline = self.rescorer.system, self._baseline()
        tuned = self._tuned(system, baseline)
        if tuned is not None:
            return tuned
        if system.models:
            text = "%s: of no use here, as any weight adds errors; the weights file names no model"
            log.warning(text, " and ".join(_model_names(system)))
        search = replace(system.weights.search, recombine=False)
        plain = System.opened(Weights(search=search, decoding=system.weights.decoding))
        tuned = self._tuned(plain, baseline) if system.models else None
        return tuned or self._decoded(plain, self._scored(plain), {baseline.name: baseline.errors}, baseline)

    def _baseline(self) -> _Baseline:
        own = dict(self.batch.map(functools.partial(_own_best, self.counter), Plan(), will_return=True))
        counted = [result for result in own.values() if result is not None]
        if missing := [utterance for utterance, result in own.items() if result is None]:
            text = "%d of %d lattices have no reference and are left out, such as '%s'"
            log.warning(text, len(missing), len(own), missing[0])
        if not any(self.counter.wanted(utterance) for utterance in own.keys() - missing):
            raise LatticeLMError(f"the references have no words for the lattices' ids such as '{next(iter(own))}'")
        name = _ACOUSTICS if all(result.name == _ACOUSTICS for result in counted) else _OWN_SCORES
        ids = [utterance for utterance, result in own.items() if result is not None]
        errors = sum(result.errors for result in counted)
        pairs = [(self.counter.references[at], one.words) for at, one in zip(ids, counted, strict=True) if one.errors]
        warn_of_marks(pairs, Scoring(**asdict(self.counter.units)), errors)
        return counted[0]._replace(name=name, ids=ids, errors=errors)

    def _scored(self, system: System, is_last: bool = True) -> TuningSet:
        plan, task = (
            replace(self.rescorer, system=system, planner=scoring_plan),
            functools.partial(_if_in, self.counter.references),
        )
        scored = dict(self.batch.map(task, plan, will_return=True)) if is_last else self.batch.preview(task, plan)
        if not (lattices := [lattice for lattice in scored.values() if lattice is not None]):
            dict(self.batch.map(task, plan))  # which says why they failed
            raise LatticeLMError("every utterance that has a reference failed")
        return TuningSet(lattices, self.counter, system)

    def _settled(self, system: System, baseline: _Baseline, is_last: bool) -> tuple[Weights, TuningSet]:
        """Tune with the first n-gram alone. Its beam depends on the scale, so a far jump calls for another pass.

        The first passes only look for the right region, and a sample of dev is enough for that.
        """
        weights, step = system.weights, len(baseline.ids) // _SAMPLE
        sample = [replace(self, batch=self.batch.only(baseline.ids[::step]))] if step > 1 and system.models else []
        for tuner in (*sample, self):
            for _ in range(_MAX_PASSES):
                pruned_at, dev = weights, tuner._scored(system.with_weights(weights), is_last and tuner is self)
                weights = fit(dev, coarse_start(dev, weights, self.ranges), self.ranges, Caution()).weights
                if not (system.models and _is_far(weights, pruned_at)):
                    break
        return weights, dev

    def _tuned(self, system: System, baseline: _Baseline) -> Tuned | None:
        scales = baseline.scales.overridden(system.weights.lm_scale, system.weights.word_penalty)
        start = replace(system.weights, lm_scale=scales.lm, word_penalty=scales.word_penalty)
        if baseline.is_list and system.models:  # dev may hold no string that breaks off, although test does
            start = replace(start, other_scores={SHORTFALL: USUAL_WEIGHT, **start.other_scores})
        system, errors = system.with_weights(start), {baseline.name: baseline.errors}
        if system.is_one_ngram or not system.models:
            start, dev = self._settled(system, baseline, is_last=True)
        elif system.guide is None:
            if baseline.has_lm and system.models[0].needs.shape != Shape.STORED:  # it prunes, at the right scale
                own = self._settled(system.first_ngram_alone(), baseline, is_last=False)[0]
                start = replace(start, lm_scale=own.lm_scale, word_penalty=own.word_penalty)
            system = replace(self.rescorer, system=system.with_weights(start)).adapted(self.batch).system
            start = coarse_start(dev := self._scored(system), start, self.ranges)
        else:
            alone, dev = self._settled(system.first_ngram_alone(), baseline, is_last=False)
            errors["first n-gram alone"] = dev.errors(alone)
            start = replace(alone, models=start.models, unknown_penalty=start.unknown_penalty)
            system = replace(self.rescorer, system=system.with_weights(start)).adapted(self.batch).system
            dev = self._scored(system)
        weights, result = self._chosen(dev, start, min(errors.values()))
        weights = with_cautious_hotwords(weights, dev.errors)
        if len(weights.models) > 1:
            weights = without_idle_models(system.with_weights(weights), dev, result, min(errors.values()))
        if dev.errors(weights) > baseline.errors:
            return None
        held_out = cross_validated_errors(dev, result)
        _warn(system, weights, self.ranges, is_useless=held_out is not None and 0 < baseline.errors <= held_out)
        return self._decoded(system.with_weights(weights), dev, errors, baseline)._replace(cross_validated=held_out)

    def _chosen(self, dev: TuningSet, start: Weights, to_beat: int) -> tuple[Weights, Fit]:
        """Take the smoothest fit, unless dev shows more than by chance that it is too smooth."""
        starts = [replace(start, mix=mix) for mix in self.mixes[: 1 + (dev.features.mixable.sum() > 1)]]
        first, *others = (fit(dev, one, self.ranges, Caution()) for one in starts)
        fits = [next((other for other in others if other.loss < first.loss - _CLEAR_GAIN), first)]
        for easing in _EASINGS[1:]:
            fits.append(fit(dev, fits[-1].weights, self.ranges, Caution().eased(easing), rounds=1))
        trials = [*((result.weights, result) for result in fits), *((one, fits[0]) for one in _plain(starts[0]))]
        errors = [dev.errors(weights) for weights, _ in trials]
        enough = max(min(errors), min(to_beat, (1 + _NOISE) * min(errors)))
        return next(trial for trial, count in zip(trials, errors, strict=True) if count <= enough)

    def _decoded(self, system: System, dev: TuningSet, errors: dict[str, int], baseline: _Baseline) -> Tuned:
        lattices, jobs = mixing_plan(system).many(dev.lattices), self.batch.jobs
        decoding = replace(system.weights.decoding, mbr=False)
        best_path = int(decoding_errors(lattices, self.counter, [decoding], jobs)[0])
        if system.weights.decoding.mbr:
            by_risk, count = tune_posterior_scale(lattices, self.counter, system.weights.decoding, jobs)
            if count <= max(baseline.errors, best_path):
                decoding, errors = by_risk, {**errors, "tuned, best path": best_path, "tuned, MBR": count}
            else:
                log.warning("MBR decoding adds errors here, so the weights file leaves it off")
        decoding = tune_confidences(lattices, self.counter, decoding, jobs)
        weights = replace(system.weights, decoding=decoding, spelling=self.rescorer.options.spelling)
        return Tuned(weights, dev, errors if decoding.mbr else {**errors, "tuned": best_path})


def _own_best(counter: ErrorCounter, lattice: Lattice) -> _Baseline | None:
    if lattice.id not in counter.references:
        return None
    name = _ACOUSTICS if has_acoustics_only(lattice) else _OWN_SCORES
    words, has_lm = best_hypothesis(lattice).words, FIRST_PASS in lattice.scores
    errors, is_list = counter(lattice, words), RANK in lattice.scores
    return _Baseline(name, errors, lattice.scales, has_lm, is_list, written_words(lattice, words))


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

    nat = max(pruned_at.lm_scale or 1, 1)
    changes = (weights.word_penalty or 0) - (pruned_at.word_penalty or 0), bonus(weights) - bonus(pruned_at)
    scale_moved = abs((weights.lm_scale or 0) - (pruned_at.lm_scale or 0)) > _SAME_SCALE * nat
    return scale_moved or max(map(abs, (*changes, unknown(weights) - unknown(pruned_at)))) > nat


def _plain(start: Weights) -> list[Weights]:
    """The start, and each model alone at its scales. No fit may be much worse than these."""
    added = [at for at, model in enumerate(start.models) if model.weight >= 0]
    alone = [tuple(replace(model, weight=float(at == one)) for at, model in enumerate(start.models)) for one in added]
    return [start, *(replace(start, models=models) for models in alone if len(start.models) > 1)]


def _model_names(system: System) -> list[str]:
    return [model.path or name for model, name in zip(system.weights.models, system.names, strict=True)]


def _warn(system: System, weights: Weights, ranges: Ranges, is_useless: bool) -> None:
    names = _model_names(system)
    if is_useless and names:
        log.warning("%s: of no use here, as there are no fewer errors on held-out parts of dev", " and ".join(names))
    for name, model in zip(names, weights.models, strict=True):
        if model.weight == 0:
            log.info("%s: of no use beside the other models; with a weight of 0, it is not run", name)
    for name, (low, high) in ranges._asdict().items():
        if low < high and (value := getattr(weights, name)) in (low, high):
            flag = f"--{name.replace('_', '-')}-range"
            log.warning("the best %s, %g, is at the edge of its range; widen it with %s", name, value, flag)
