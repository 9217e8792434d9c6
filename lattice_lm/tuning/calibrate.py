"""Tune the way of decoding on dev: the posterior scale of MBR, and the map from posteriors to confidences."""

import functools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.decoding.confidence import further_evidence, logits, word_posteriors
from lattice_lm.decoding.settings import EVIDENCE, Decoding
from lattice_lm.decoding.transcript import decoded_words
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.parallel import ordered_map
from lattice_lm.tuning.errors import ErrorCounter

POSTERIOR_SCALES = (0.25, 0.35, 0.5, 0.7, 1.0, 1.4, 2.0, 4.0)
_USUAL_SCALE, _CHANCE = 0.7, 0.25
"""Scales differ on dev by little more than chance. One that is e times the usual one must save this share of the root
of the errors."""
_CONFIDENCE_SCALES = (0.25, 0.5, 1.0)
_ENOUGH_WORDS = 100
"""With fewer wrong words than this, or fewer right ones, only the posterior is weighed."""


def _errors(counter: ErrorCounter, decodings: Sequence[Decoding], lattice: Lattice) -> list[int]:
    return [counter(lattice, decoded_words(lattice, decoding)) for decoding in decodings]


def decoding_errors(
    lattices: Sequence[Lattice], counter: ErrorCounter, decodings: Sequence[Decoding], jobs: int | None
) -> Floats:
    return np.sum(list(ordered_map(functools.partial(_errors, counter, decodings), lattices, jobs)), axis=0)


def tune_posterior_scale(
    lattices: Sequence[Lattice], counter: ErrorCounter, decoding: Decoding, jobs: int | None
) -> tuple[Decoding, int]:
    """Return the best way of decoding by minimum Bayes risk, and its errors."""
    decodings = [replace(decoding, posterior_scale=scale) for scale in POSTERIOR_SCALES]
    errors = np.pad(decoding_errors(lattices, counter, decodings, jobs), 1, mode="edge")
    smoothed = (errors[:-2] + 2 * errors[1:-1] + errors[2:]) / 4
    doubt = _CHANCE * np.sqrt(errors.min()) + 1e-3
    best = int(np.argmin(smoothed + doubt * np.abs(np.log(np.divide(POSTERIOR_SCALES, _USUAL_SCALE)))))
    return decodings[best], int(errors[best + 1])


def _evidence(counter: ErrorCounter, decoding: Decoding, lattice: Lattice) -> Floats:
    """Return a row for each decoded word: whether it is right, its posterior at each scale, and further evidence."""
    words = decoded_words(lattice, decoding)
    posteriors = (word_posteriors(lattice, words, scale) for scale in _CONFIDENCE_SCALES)
    return np.column_stack([counter.right_words(lattice, words), *posteriors, further_evidence(lattice, words)])


def _logistic_fit(features: Floats, right: Floats, start: Floats) -> tuple[float, Floats]:
    """Newton's method, with a weak pull towards `start` so that a dev set with no errors has an answer too."""
    line = np.zeros(len(start))
    for _ in range(25):
        predicted = 0.5 + 0.5 * np.tanh(features @ line / 2)
        curvature = features.T @ (features * (predicted * (1 - predicted))[:, None]) + np.eye(len(start))
        line = line - np.linalg.solve(curvature, features.T @ (predicted - right) + line - start)
    return float(np.logaddexp(0, (1 - 2 * right) * (features @ line)).sum()), line


def tune_confidences(
    lattices: Sequence[Lattice], counter: ErrorCounter, decoding: Decoding, jobs: int | None
) -> Decoding:
    """Minimise the cross entropy of the confidences, which is what sclite's NCE measures."""
    rows = np.concatenate(list(ordered_map(functools.partial(_evidence, counter, decoding), lattices, jobs)))
    right, (posteriors, further) = rows[:, 0], np.hsplit(rows[:, 1:], [len(_CONFIDENCE_SCALES)])
    names = EVIDENCE if min(right.sum(), len(right) - right.sum()) >= _ENOUGH_WORDS else ()
    start = np.array([decoding.confidence_slope, decoding.confidence_offset, *np.zeros(len(names))])
    tables = (np.column_stack([logits(own), np.ones(len(own)), own, further]) for own in posteriors.T)
    fits = [_logistic_fit(table[:, : len(start)], right, start) for table in tables]
    best = int(np.argmin([loss for loss, _ in fits]))
    slope, offset, *weights = np.round(fits[best][1], 3).tolist()
    return replace(
        decoding,
        confidence_scale=_CONFIDENCE_SCALES[best],
        confidence_slope=slope,
        confidence_offset=offset,
        confidence_weights=dict(zip(names, weights, strict=True)),
    )
