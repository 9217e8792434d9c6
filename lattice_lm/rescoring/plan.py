"""From a system to the list of stages that `rescore`, `tune` and the Python API run.

The list follows from the weights and from each model's `needs`. Nothing here knows a kind of model.
"""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, GUIDE, OTHER_SCORES, REPEATS, Kind
from lattice_lm.messages import log
from lattice_lm.models.protocol import Shape
from lattice_lm.rescoring.stages.base import Plan, Stage
from lattice_lm.rescoring.stages.mixing import Combine, Rescale
from lattice_lm.rescoring.stages.scoring import Guide, Score
from lattice_lm.rescoring.stages.searching import CtcSearch
from lattice_lm.rescoring.stages.shaping import Determinize, Minimize, Prune, Recombine, Split
from lattice_lm.rescoring.stages.spelling import Spell
from lattice_lm.rescoring.stages.subtracting import Subtract
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import LINEAR, LOG_LINEAR, Weights

_SENTENCE_WORDS = 50


def rescoring_plan(system: System) -> Plan:
    """Score with each model that has a weight, and make their mix the total."""
    weights = system.weights
    used = [at for at, model in enumerate(weights.models) if model.weight]
    stages = (*_first_pass(system), *_models(system, used, bool(weights.unknown_penalty)), *_mix(system))
    return Plan(stages, _search(system), functools.partial(_warn_of_missing_scores, weights))


def scoring_plan(system: System) -> Plan:
    """Leave every score that `tune` may give a weight, for `mixing_plan` to finish."""
    other = {**dict.fromkeys(OTHER_SCORES, 0.0), **system.weights.other_scores}
    if system.models:
        system = system.with_weights(replace(system.weights, other_scores=other))
    stages = (*_first_pass(system, True), *_models(system, list(range(len(system.models))), True))
    return Plan(stages, _search(system))


def mixing_plan(system: System) -> Plan:
    return Plan((_scales(system.weights), *_mix(system, always=True)))


def first_pass_plan(system: System) -> Plan:
    """The start of `rescoring_plan`, up to the first n-gram. Its best paths are what stories are learnt from."""
    return Plan(tuple(_first_pass(system)), _search(system))


def _search(system: System) -> CtcSearch:
    if (guide := system.guide) is None:
        return CtcSearch(system.weights, boost=system.boost)
    ngram, source = system.models[guide].guide, "".join(system.ensemble.sources[guide : guide + 1])
    return CtcSearch(system.weights, ngram, source, system.boost, keeps_ngram=False)


def _scales(weights: Weights) -> Rescale:
    return Rescale(weights.lm_scale, weights.word_penalty, keep=weights.other_scores)


def _keep(weights: Weights, name: str) -> dict[str, float]:
    """Return the weights in the total that a stage makes. Its own score, `name`, has 1 unless it is listed."""
    return weights.beside_models | ({} if weights.model_scale == 1 else {name: weights.model_scale})


def _first_pass(system: System, mark_unknown: bool = False) -> Iterator[Stage]:
    weights, search = system.weights, system.weights.search
    scales = _scales(weights)
    # Of hypotheses that are spoken alike, the recogniser's own scales choose the spelling. A weights file from before
    # the score `REPEATS` lets its own weights choose, and keeps its transcripts.
    spells_first = search.recombine or bool(weights.other_scores.get(REPEATS))
    if not spells_first:
        yield scales
    if (spelt_for := system.with_vocabularies).models:
        yield Spell(spelt_for)
    if search.recombine:
        yield Recombine()  # around the string that is best at the recogniser's own scales
    if spells_first:
        yield scales
    if system.old is not None:
        yield Subtract(system.old, weights.subtract_lm)
    if system.boost is not None:
        yield system.boost
    if system.guide is not None:
        name = system.names[0] if system.is_one_ngram else GUIDE
        yield Guide(
            system.ensemble,
            system.guide,
            name,
            search.lattice_beam,
            replace=True,
            mark_unknown=system.is_one_ngram and (mark_unknown or bool(weights.unknown_penalty)),
            keep=_keep(weights, name),
            search_beam=search.beam,
        )


def _models(system: System, used: list[int], mark_unknown: bool) -> Iterator[Stage]:
    shape_of = {at: system.models[at].needs.shape for at in used}
    order = sorted((at for at in used if shape_of[at] != Shape.STORED), key=shape_of.__getitem__)
    if system.is_one_ngram or not order:
        return
    search, weights, shapes = system.weights.search, system.weights, set(shape_of.values())
    if system.guide is None or shapes != {Shape.ANY}:
        yield from _compacting(system)
    if Shape.SPLIT in shapes:
        yield Split(search.markov_order, search.max_arcs, _SENTENCE_WORDS, search.min_posterior)
    shares: dict[str, float] = {}
    for at in order:
        if shape_of[at] >= Shape.COMPACT and shares:
            # This model spends its work where the others, and no longer the first n-gram, see a chance.
            shares_of_one = {name: share / sum(shares.values()) for name, share in shares.items()}
            yield Combine(shares_of_one, LOG_LINEAR, GUIDE, keep=_keep(weights, GUIDE))
        yield Score(
            system.ensemble,
            at,
            system.names[at],
            replace=True,
            mark_unknown=mark_unknown and at == order[-1],
            keep=_keep(weights, system.names[at]) if system.guide is None else weights.beside_models,
            warn=system.guide is None and at == order[0],
            skip_settled=search.skip_settled * (shape_of[at] in (Shape.SPLIT, Shape.STRINGS)),
        )
        if system.models[at].needs.per_word and weights.models[at].weight > 0:
            shares[system.names[at]] = weights.models[at].weight


def _compacting(system: System) -> Iterator[Stage]:
    search = system.weights.search
    beam = search.lattice_beam if system.guide is None else math.inf  # the n-gram has pruned to it already
    yield Prune(beam, 10 * search.max_arcs, _SENTENCE_WORDS)
    yield Determinize(search.lattice_beam, drop_unused=True)
    yield Prune(search.lattice_beam, search.max_arcs, _SENTENCE_WORDS)
    if system.guide is None:
        yield Minimize()
        return
    # More states merge without the n-gram's score, and scoring again puts its probabilities back on their words.
    yield Minimize(drop=(GUIDE,))
    yield Guide(system.ensemble, system.guide, GUIDE, keep=_keep(system.weights, GUIDE), warn=False)


def _mix(system: System, always: bool = False) -> Iterator[Stage]:
    weights = system.weights
    score = {name: model.weight for name, model in zip(system.names, weights.models, strict=True) if model.weight}
    if not score or (system.is_one_ngram and [*score.values()] == [1] and not always):
        return
    is_linear = weights.mix == LINEAR
    name = "combined" if is_linear else LOG_LINEAR
    drop = () if GUIDE in score else (GUIDE,)
    yield Combine(score, weights.mix, name, add_rest=is_linear, keep=_keep(weights, name), drop=drop)


def _warn_of_missing_scores(weights: Weights, lattice: Lattice) -> None:
    """Say what the files leave unsaid and the weights do not make up for."""
    is_unscaled = lattice.scales.lm == 1 and lattice.kind in (Kind.KALDI, Kind.HYBRID_LIST)
    if weights.lm_scale is None and is_unscaled:
        log.warning("%s: the file records no LM scale, so it is 1; give --lm-scale, or tune", lattice.id)
    if weights.model_scale < 1 and weights.first_pass_weight and FIRST_PASS not in lattice.scores:
        log.warning(
            "%s: the weights count on the lattice's own LM score, and it has none; tune on such lattices", lattice.id
        )
    if not weights.models and has_acoustics_only(lattice):
        log.warning("%s: the lattice has no LM score and no --lm is given; acoustics alone decide", lattice.id)


def has_acoustics_only(lattice: Lattice) -> bool:
    """An N-best list's one score, which holds for whole paths, is all that its recogniser had."""
    own = [lattice.scores[name] for name in lattice.scales.weights.keys() & lattice.scores.keys()]
    return not any(costs.any() for costs in own) and ACOUSTIC not in lattice.moved
