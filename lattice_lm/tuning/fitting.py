"""Fit the weights by minimum-risk training with an entropy term (Smith and Eisner 2006).

The errors of the best paths are a noisy step function of the weights, and its lowest point seldom holds on other data.
The expected errors are smooth. The entropy term keeps the posteriors soft, and a penalty draws the models towards
equal shares.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, minimize

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.scores import AVERAGE, FIRST_PASS, OTHER_SCORES, UNKNOWN_WORDS
from lattice_lm.rescoring.weights import Weights
from lattice_lm.tuning.features import Factors
from lattice_lm.tuning.grids import Ranges, rounded
from lattice_lm.tuning.risk import Risk
from lattice_lm.tuning.tuning_set import TuningSet

FOLDS = 5
_LEAST_SHARE = 0.01
_LEAST_SUBTRACTED, _MOST_SUBTRACTED = 0.001, 0.75
"""Never quite 0, as the sign is what marks a model as subtracted."""
_TYPICAL = {FIRST_PASS: 0.3, UNKNOWN_WORDS: 5.0, AVERAGE: 10.0}
"""How large a weight may be before it is a surprise, in nats; 2 for the other scores."""


class Caution(NamedTuple):
    temperature: float = 0.3
    """In errors for each nat of entropy."""
    pull: float = 3.0
    """The errors that a model must mend to move a whole share away from the equal mix."""
    anchor: float = 0.1
    """The errors that a typical change of any other weight must mend. It settles what the data leave open."""

    def eased(self, factor: float) -> "Caution":
        return Caution(*(value * factor for value in self))


class Fit(NamedTuple):
    weights: Weights
    loss: float
    problem: "Problem"
    point: Floats


class Problem:
    """A point holds the log sharpness of the posteriors, the log LM scale, the penalty, the shares and the others."""

    def __init__(self, dev: TuningSet, start: Weights, ranges: Ranges, smoothing: Caution) -> None:
        self._dev, self._start, self._ranges, self._smoothing = dev, start, ranges, smoothing
        self._risk = Risk(dev, dev.costs(start))
        self._subtracted, names = dev.features.subtracted, dev.features.other_names
        scale = float(np.clip(start.lm_scale or 1.0, *ranges.lm_scale))
        self._nat = max(scale, 1.0)
        self._typical = self._nat * np.array([_TYPICAL.get(name, 2.0) for name in names])
        self._shares = slice(3, 3 + len(self._subtracted))
        shares = np.array([model.weight for model in start.models])
        shares = np.abs(shares) / (shares[~self._subtracted].sum() or 1.0)
        others = scale * np.array([start.beside_models.get(name, 0.0) for name in names]) / self._typical
        penalty = (start.word_penalty or 0.0) / self._nat
        most = _MOST_SUBTRACTED / max(self._subtracted.sum(), 1)
        self._bounds = np.array(
            [
                (-8.0, 8.0),
                np.log(ranges.lm_scale),
                np.divide(ranges.word_penalty, self._nat),
                *((_LEAST_SUBTRACTED, most) if minus else (1e-6, np.inf) for minus in self._subtracted),
                *((-np.inf if name == UNKNOWN_WORDS and dev.features.is_open else 0.0, np.inf) for name in names),
            ]
        )
        self.first_point = np.clip([-0.5, np.log(scale), penalty, *shares, *others], *self._bounds.T)
        self._centre, self._stiffness = self.first_point.copy(), np.full(len(self._bounds), smoothing.anchor)
        self._centre[self._shares] = np.where(self._subtracted, 0.0, 1 / max(np.sum(~self._subtracted), 1))
        self._stiffness[self._shares] = smoothing.pull

    def _signed_shares(self, point: Floats) -> Floats:
        """They sum to one, so that the scale also suits the first pass, which has one n-gram in their place."""
        shares = point[self._shares]
        shares = np.where(self._subtracted, -shares, shares / (shares[~self._subtracted].sum() or 1.0))
        return shares / (shares.sum() or 1.0)

    def _factors(self, point: Floats) -> Factors:
        sharpness, scale = np.exp(point[0]) / self._nat, np.exp(point[1])
        models, others = scale * self._signed_shares(point), point[self._shares.stop :] * self._typical
        word = sharpness * point[2] * self._nat
        return Factors(sharpness, word, sharpness * scale, sharpness * models, sharpness * others)

    def loss(self, point: Floats, lattices: Ints) -> tuple[float, Floats]:
        risk, by_factor = self._risk(self._factors(point), self._start.mix, self._smoothing.temperature, lattices)
        slopes = approx_fprime(point, lambda near: self._factors(near).flat())
        stretch = point - self._centre
        return risk + self._stiffness @ stretch**2, by_factor.flat() @ slopes + 2 * self._stiffness * stretch

    def expected_errors(self, weights: Weights, point: Floats) -> float:
        """Of any weights, with posteriors as sharp as they are at `point`."""
        sharpness, everything = np.exp(point[0]) / self._nat, np.arange(len(self._dev.lattices))
        factors = Factors._make(sharpness * factor for factor in self._dev.features.factors(weights))
        return self._risk(factors, weights.mix, 0.0, everything)[0]

    def solved(self, point: Floats, lattices: Ints) -> Fit:
        options = {"maxiter": 100, "ftol": 1e-7}
        found = minimize(self.loss, point, (lattices,), "L-BFGS-B", jac=True, bounds=self._bounds, options=options)
        return Fit(self._weights(found.x), found.fun, self, found.x)

    def _weights(self, point: Floats) -> Weights:
        point = point.copy()
        shares = point[self._shares]
        shares[~self._subtracted & (shares < _LEAST_SHARE * shares[~self._subtracted].sum())] = 0.0
        scale = float(np.clip(rounded(np.exp(point[1])), *self._ranges.lm_scale))
        values = point[self._shares.stop :] * self._typical / scale
        others = {name: rounded(round(v, 3)) for name, v in zip(self._dev.features.other_names, values, strict=True)}
        models = zip(self._start.models, self._signed_shares(point).tolist(), strict=True)
        return replace(
            self._start,
            lm_scale=scale,
            word_penalty=float(np.clip(rounded(round(point[2] * self._nat, 3)), *self._ranges.word_penalty)),
            first_pass_weight=others.get(FIRST_PASS, 0.0),
            unknown_penalty=others.get(UNKNOWN_WORDS, 0.0),
            other_scores={**self._start.other_scores, **{k: w for k, w in others.items() if k in OTHER_SCORES}},
            models=tuple(replace(model, weight=round(share, 3)) for model, share in models),
        )


def fit(dev: TuningSet, start: Weights, ranges: Ranges, smoothing: Caution, rounds: int = 2) -> Fit:
    """Each round takes the rivals of the best paths that the one before it found."""
    everything = np.arange(len(dev.lattices))
    for _ in range(rounds):
        problem = Problem(dev, start, ranges, smoothing)
        result = problem.solved(problem.first_point, everything)
        start = result.weights
    return result


def cross_validated_errors(dev: TuningSet, result: Fit) -> int | None:
    """Score each fifth of dev with weights fitted to the rest. The fifths are runs, which keeps speakers together."""
    if len(dev.lattices) < FOLDS:
        return None
    errors, everything = 0, np.arange(len(dev.lattices))
    for fold in np.array_split(everything, FOLDS):
        weights = result.problem.solved(result.point, np.setdiff1d(everything, fold)).weights
        errors += int(dev.errors_of_each(dev.costs(weights))[fold].sum())
    return errors
