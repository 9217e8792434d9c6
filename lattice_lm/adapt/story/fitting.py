"""Fit a story's mixture weights to its first pass, as in section 7.3 of Kim and Khudanpur (2004)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.adapt.settings import StorySettings
from lattice_lm.adapt.story.distribution import StoryShares
from lattice_lm.arrays import Floats

_MAX_ITERATIONS = 200
_TOLERANCE = 1e-4
_MIN_BACKGROUND = 0.02
"""The first pass is short, so words that it lacks must stay possible however well the rest explains it."""


class Evidence(NamedTuple):
    """What each part of the model says of the first pass. Each array has a row a token, and a column a part."""

    background: Floats
    marginal: Floats
    ngrams: Floats
    unigrams: Floats
    cache: Floats
    idf: Floats
    """For equation 3 only: the token's IDF, then the IDF that the background and each other part expect there."""


def mixture_weights(base: Floats, groups: Sequence[tuple[Floats, float | None]]) -> tuple[list[Floats], float]:
    """Maximise the likelihood of a linear mixture by EM; return each group's weights and the log-likelihood.

    A group is some columns and the sum of their weights, or None if that is free. `base` takes what is left.
    """
    columns = np.hstack([base, *(part for part, _ in groups)])
    sizes = [1, *(part.shape[1] for part, _ in groups)]
    # Each column belongs to a pool of fixed total weight. Pool 0 has the base and all free groups.
    pool = np.repeat([0, *(0 if total is None else number for number, (_, total) in enumerate(groups, 1))], sizes)
    totals = np.array([0.0, *((total or 0.0) * bool(part.shape[1]) for part, total in groups)])
    totals[0] = 1 - totals.sum()
    weights = totals[pool] / np.bincount(pool)[pool]
    for _ in range(_MAX_ITERATIONS):
        claimed = weights * ((1 / (columns @ weights)) @ columns) + 1e-300
        previous, weights = weights, totals[pool] * claimed / np.bincount(pool, claimed)[pool]
        if np.abs(weights - previous).max() < _TOLERANCE:
            break
    if weights[0] < _MIN_BACKGROUND * totals[0]:
        weights[pool == 0] *= 1 - _MIN_BACKGROUND
        weights[0] += _MIN_BACKGROUND * totals[0]
    return np.split(weights, np.cumsum(sizes))[1:-1], float(np.log(columns @ weights).sum())


def fit_weights(evidence: Evidence, settings: StorySettings) -> tuple[StoryShares, float]:
    """Return the weights and the log-likelihood. Under `rescale`, n-grams and unigrams are two separate mixtures."""
    ngram_group = evidence.ngrams, settings.ngram_weight
    unigram_groups = [(evidence.unigrams, settings.weight), (evidence.cache, settings.cache_weight)]
    if settings.mix == "rescale":
        (ngrams,), _ = mixture_weights(evidence.background, [ngram_group])
        (unigrams, cache), likelihood = mixture_weights(evidence.marginal, unigram_groups)
    else:
        (ngrams, unigrams, cache), likelihood = mixture_weights(evidence.background, [ngram_group, *unigram_groups])
    return StoryShares(ngrams, unigrams, float(cache.sum())), likelihood


def fit_word_dependent_weights(evidence: Evidence, settings: StorySettings) -> tuple[StoryShares, float]:
    """Equation 3: keep the parts' proportions from equation 2, and fit the factor between IDF and λ."""
    from scipy.optimize import minimize_scalar  # slow to import, and needed by this mix alone

    weights, likelihood = fit_weights(evidence, settings)
    shares = np.append(weights.unigrams, [weights.cache] * evidence.cache.shape[1])
    if (total := shares.sum()) <= 0 or settings.weight or settings.cache_weight:
        return weights, likelihood
    ngram_shares = np.append(1 - total - weights.ngrams.sum(), weights.ngrams) / (1 - total)
    ngram = np.hstack([evidence.background, evidence.ngrams]) @ ngram_shares
    gain = evidence.idf[:, 0] * (np.hstack([evidence.unigrams, evidence.cache]) @ shares / total - ngram)
    expected_gain = evidence.idf[:, 1:] @ np.append(-ngram_shares, shares / total)
    best = minimize_scalar(
        lambda factor: np.log((1 + factor * expected_gain) / (ngram + factor * gain)).sum(),
        bounds=(0, 1 - _MIN_BACKGROUND),
        method="bounded",
    )
    growth = best.x / total
    return StoryShares(ngram_shares[1:] * (1 - best.x), weights.unigrams * growth, weights.cache * growth), -best.fun
