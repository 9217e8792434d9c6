"""Fit the weights by minimum-risk training with an entropy term (Smith and Eisner 2006).

The errors of the best paths are a noisy step function of the weights, and its lowest point seldom holds on other data.
The expected errors are smooth. The entropy term keeps the posteriors soft. A penalty draws every weight towards a
centre, usually the defaults. It does not grow with the development set, so a large one moves the weights further.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import approx_fprime, minimize

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.scores import SCORES, UNKNOWN_WORDS
from lattice_lm.rescoring.weights import Weights
from lattice_lm.tuning.features import Factors
from lattice_lm.tuning.grids import Ranges, rounded
from lattice_lm.tuning.risk import Risk
from lattice_lm.tuning.tuning_set import TuningSet

FOLDS = 5
_LEAST_SHARE = 0.01
_LEAST_SUBTRACTED, _MOST_SUBTRACTED = 0.001, 0.75
"""Never quite 0, as the sign is what marks a model as subtracted."""


_SCALE_SPREAD, _PENALTY_SPREAD, _SHARE_SPREAD, _MODEL_SCALE_SPREAD, _SHARPNESS_SPREAD = 0.3, 1.0, 0.3, 0.25, 3.0
"""As `ScoreRow.spread`: of the log of the LM scale, the penalty over that scale, a model's share, `model_scale`, and
the log of the posteriors' sharpness."""
_SHARPNESS, _SCALE, _PENALTY, _MODEL_SCALE, _FIRST_SHARE = range(5)


class Caution(NamedTuple):
    temperature: float = 0.5
    """In errors for each nat of entropy."""
    pull: float = 2.0
    """The errors that moving a weight by its spread must mend."""


class Fit(NamedTuple):
    weights: Weights
    loss: float
    problem: "Problem"
    point: Floats


class Problem:
    """A point holds the log sharpness of the posteriors, the log LM scale, the penalty, `model_scale`, the models'
    shares and the other scores' weights. The penalty and those weights are in units of the centre's LM scale."""

    def __init__(self, dev: TuningSet, centre: Weights, start: Weights, ranges: Ranges, caution: Caution) -> None:
        self._dev, self._start, self._ranges, self.caution = dev, start, ranges, caution
        self._risk = Risk(dev, dev.costs(start))
        self._subtracted, names = dev.features.subtracted, dev.features.other_names
        self._unit = centre.lm_scale or 1.0
        self._shares = slice(_FIRST_SHARE, _FIRST_SHARE + len(self._subtracted))
        most = _MOST_SUBTRACTED / max(self._subtracted.sum(), 1)
        bounds = [
            (-8.0, 8.0),
            np.log(ranges.lm_scale),
            np.divide(ranges.word_penalty, self._unit),
            (1.0, 1.0) if centre.model_scale == 1 else (0.0, np.inf),
            *((_LEAST_SUBTRACTED, most) if minus else (1e-6, np.inf) for minus in self._subtracted),
            *((-np.inf if name == UNKNOWN_WORDS and dev.features.is_open else 0.0, np.inf) for name in names),
        ]
        spreads = [_SHARPNESS_SPREAD, _SCALE_SPREAD, _PENALTY_SPREAD, _MODEL_SCALE_SPREAD]
        self._spread = np.array(
            [*spreads, *[_SHARE_SPREAD] * len(self._subtracted), *(SCORES[n].spread for n in names)]
        )
        self._bounds, self._centre = np.array(bounds), self._point(centre)
        self._centre[self._shares] = np.where(self._subtracted, 0.0, 1 / max(np.sum(~self._subtracted), 1))
        self.first_point = np.clip(self._point(start), *self._bounds.T)

    def _point(self, weights: Weights) -> Floats:
        scale, shares = weights.lm_scale or 1.0, np.array([model.weight for model in weights.models])
        shares = np.abs(shares) / (shares[~self._subtracted].sum() or 1.0)
        others = [scale * weights.beside_models.get(name, 0.0) / self._unit for name in self._dev.features.other_names]
        return np.array(
            [-0.5, np.log(scale), (weights.word_penalty or 0) / self._unit, weights.model_scale, *shares, *others]
        )

    def _signed_shares(self, point: Floats) -> Floats:
        """They sum to one, so that the scale also suits the first pass, which has one n-gram in their place."""
        shares = point[self._shares]
        shares = np.where(self._subtracted, -shares, shares / (shares[~self._subtracted].sum() or 1.0))
        return shares / (shares.sum() or 1.0)

    def _sharpness(self, point: Floats) -> float:
        return np.exp(point[_SHARPNESS]) / max(self._unit, 1.0)

    def _factors(self, point: Floats) -> Factors:
        scale, others = np.exp(point[_SCALE]), point[self._shares.stop :] * self._unit
        models = scale * point[_MODEL_SCALE] * self._signed_shares(point)
        factors = 1.0, point[_PENALTY] * self._unit, scale, models, others
        return Factors._make(self._sharpness(point) * factor for factor in factors)

    def _penalty(self, point: Floats) -> tuple[float, Floats]:
        stretch = (point - self._centre) / self._spread
        return self.caution.pull * stretch @ stretch, 2 * self.caution.pull * stretch / self._spread

    def loss(self, point: Floats, lattices: Ints) -> tuple[float, Floats]:
        risk, by_factor = self._risk(self._factors(point), self._start.mix, self.caution.temperature, lattices)
        slopes = approx_fprime(point, lambda near: self._factors(near).flat())
        penalty, by_point = self._penalty(point)
        return risk + penalty, by_factor.flat() @ slopes + by_point

    def expected_errors(self, weights: Weights, point: Floats) -> float:
        """Of any weights, with posteriors as sharp as they are at `point`."""
        factors = Factors._make(self._sharpness(point) * factor for factor in self._dev.features.factors(weights))
        return self._risk(factors, weights.mix, 0.0, np.arange(len(self._dev.lattices)))[0]

    def penalty_of(self, weights: Weights) -> float:
        return self._penalty(self._point(weights))[0]

    def solved(self, point: Floats, lattices: Ints) -> Fit:
        """The search runs in units of the spreads, in which the problem is well conditioned."""

        def loss(scaled: Floats) -> tuple[float, Floats]:
            value, slopes = self.loss(scaled * self._spread, lattices)
            return value, slopes * self._spread

        bounds, options = self._bounds / self._spread[:, None], {"maxiter": 200, "ftol": 1e-9}
        found = minimize(loss, point / self._spread, method="L-BFGS-B", jac=True, bounds=bounds, options=options)
        return Fit(self._weights(found.x * self._spread), found.fun, self, found.x * self._spread)

    def _weights(self, point: Floats) -> Weights:
        point = point.copy()
        shares = point[self._shares]
        shares[~self._subtracted & (shares < _LEAST_SHARE * shares[~self._subtracted].sum())] = 0.0
        scale, penalty = rounded(np.exp(point[_SCALE])), rounded(round(point[_PENALTY] * self._unit, 3))
        values = (rounded(round(value, 3)) for value in point[self._shares.stop :] * self._unit / scale)
        models = zip(self._start.models, self._signed_shares(point).tolist(), strict=True)
        weights = replace(
            self._start.with_scores(dict(zip(self._dev.features.other_names, values, strict=True))),
            lm_scale=scale,
            word_penalty=penalty,
            model_scale=round(float(point[_MODEL_SCALE]), 3),
            models=tuple(replace(model, weight=round(share, 3)) for model, share in models),
        )
        return self._ranges.clipped(weights)


def fit(dev: TuningSet, centre: Weights, start: Weights, ranges: Ranges, caution: Caution, rounds: int = 2) -> Fit:
    """Each round takes the rivals of the best paths that the one before it found."""
    everything = np.arange(len(dev.lattices))
    for _ in range(rounds):
        problem = Problem(dev, centre, start, ranges, caution)
        result = problem.solved(problem.first_point, everything)
        start = result.weights
    return result


def cross_validated_errors(dev: TuningSet, result: Fit) -> Ints | None:
    """Score each fifth of dev with weights fitted to the rest. The fifths are runs, which keeps speakers together."""
    if len(dev.lattices) < FOLDS:
        return None
    everything = np.arange(len(dev.lattices))
    folds = np.array_split(everything, FOLDS)
    fits = (result.problem.solved(result.point, np.setdiff1d(everything, fold)) for fold in folds)
    return np.concatenate([dev.each(one.weights)[fold] for one, fold in zip(fits, folds, strict=True)])
