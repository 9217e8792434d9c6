"""Drop the models that earn nothing beside the others, so that `rescore` neither runs nor opens them."""

from dataclasses import replace

from lattice_lm.models.protocol import Shape
from lattice_lm.rescoring.system import System
from lattice_lm.rescoring.weights import Weights
from lattice_lm.tuning.fitting import Fit
from lattice_lm.tuning.tuning_set import TuningSet

_NOTHING = 0.002
"""A model earns nothing if the errors on dev, expected and counted, rise by less than this share without it."""


def _without(weights: Weights, place: int) -> Weights | None:
    """Give a model's share to the others, in proportion."""
    rest = sum(model.weight for at, model in enumerate(weights.models) if at != place and model.weight > 0)
    if weights.models[place].weight <= 0 or rest == 0:
        return None
    factor = 1 + weights.models[place].weight / rest
    shares = [
        model.weight * (factor if model.weight > 0 else 1) * (at != place) for at, model in enumerate(weights.models)
    ]
    return replace(
        weights, models=tuple(replace(m, weight=round(s, 3)) for m, s in zip(weights.models, shares, strict=True))
    )


def _steers(system: System, weights: Weights, place: int) -> bool:
    """Whether dev's strings were chosen by this model above all, so that it has earned more than its score shows."""
    shapes = [model.needs.shape for model in system.models]
    earlier = [at for at, shape in enumerate(shapes) if shape < max(shapes) and weights.models[at].weight > 0]
    return max(shapes) >= Shape.COMPACT and place in earlier and (place == system.guide or len(earlier) == 1)


def without_idle_models(system: System, dev: TuningSet, result: Fit, most_errors: int) -> Weights:
    """Try the costliest kinds of model first. The result has no more than `most_errors`, unless it had before."""
    weights = system.weights
    problem, errors = result.problem, dev.errors(weights)
    expected, penalty, slack = (
        problem.expected_errors(weights, result.point),
        problem.penalty_of(weights),
        _NOTHING * errors,
    )
    order = sorted(range(len(weights.models)), key=lambda at: (at == system.guide, -system.models[at].needs.shape))
    for place in order:
        trial = None if _steers(system, weights, place) else _without(weights, place)
        if trial is None or dev.errors(trial) > min(errors + slack, max(errors, most_errors)):
            continue
        # On a small set a model may seem to do harm by chance. It goes only if that outweighs the pull to keep it.
        rise = problem.expected_errors(trial, result.point) - expected
        if abs(rise) < slack / 10 or rise + problem.penalty_of(trial) - penalty < slack:
            weights = trial
    guide = system.with_weights(weights).guide
    needed = [at == guide or model.needs.shape == Shape.STORED for at, model in enumerate(system.models)]
    pairs = zip(weights.models, needed, strict=True)
    return replace(weights, models=tuple(replace(model, dropped=not (model.weight or keep)) for model, keep in pairs))
