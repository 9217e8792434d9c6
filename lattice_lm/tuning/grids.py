"""The errors of the best paths on grids of LM scale and word penalty."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.rescoring.weights import Weights
from lattice_lm.tuning.tuning_set import TuningSet

_GRID = 13


class Ranges(NamedTuple):
    lm_scale: tuple[float, float] = (0.02, 50.0)
    word_penalty: tuple[float, float] = (-50.0, 50.0)

    def clipped(self, weights: Weights) -> Weights:
        scale, penalty = (
            np.clip(weights.lm_scale or 1, *self.lm_scale),
            np.clip(weights.word_penalty or 0, *self.word_penalty),
        )
        return replace(weights, lm_scale=float(scale), word_penalty=float(penalty))


class Surface(NamedTuple):
    lm_scales: Floats
    word_penalties: Floats
    errors: Floats
    """A row for each scale."""


def rounded(value: float) -> float:
    return float(f"{value:.3g}") + 0.0


def _errors_at(dev: TuningSet, weights: Weights, points: list[tuple[float, float]]) -> Floats:
    acoustic, word_counts = dev.features.acoustic, dev.features.word_counts
    language = dev.costs(replace(weights, lm_scale=1.0, word_penalty=0.0)) - acoustic
    return np.array(
        [dev.errors_of_each(acoustic + scale * language + cost * word_counts).sum() for scale, cost in points]
    )


def coarse_best(dev: TuningSet, weights: Weights, ranges: Ranges) -> Weights:
    """Try scales over their whole range. Of equally good points, the nearest to `weights` wins."""
    points = [
        (scale, float(np.clip(ratio * scale, *ranges.word_penalty)))
        for scale in np.clip(
            [rounded(value) for value in np.geomspace(*ranges.lm_scale, 16)], *ranges.lm_scale
        ).tolist()
        for ratio in (0, 1, -1, 2.5, -2.5)
    ]
    points.sort(key=lambda point: abs(np.log(point[0] / (weights.lm_scale or 1.0))))
    scale, penalty = points[int(_errors_at(dev, weights, points).argmin())]
    return replace(weights, lm_scale=scale, word_penalty=penalty)


def surface_around(dev: TuningSet, weights: Weights, ranges: Ranges) -> Surface:
    def axis(values: Floats, bounds: tuple[float, float]) -> Floats:
        return np.unique(np.clip([rounded(value) for value in np.round(values, 9)], *bounds))

    scale, penalty = weights.lm_scale or 1.0, weights.word_penalty or 0.0
    scales = axis(scale * np.geomspace(0.6, 1 / 0.6, _GRID), ranges.lm_scale)
    penalties = axis(penalty + scale * np.linspace(-1.5, 1.5, _GRID), ranges.word_penalty)
    errors = _errors_at(dev, weights, [(row, column) for row in scales for column in penalties])
    return Surface(scales, penalties, errors.reshape(len(scales), -1))
