"""A word's confidence: a logistic regression on its posterior and on further evidence.

A strong model leaves few strings and is too sure of them. The wider lattice of the first pass still shows the doubt.
"""

from contextlib import suppress

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.decoding.mbr import Pooled
from lattice_lm.decoding.settings import EVIDENCE, Decoding
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.fst.closest import NO_ARC, closest_path
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.scores import ACOUSTIC, NOISE_WORDS, OTHER_SCORES, UNKNOWN_WORDS
from lattice_lm.lattice.source.graphs import GraphSource

_SUREST = 1e-4
"""A pruned lattice gives many words a posterior of 1; this bounds their logit."""
_WIDE_SCALE = 0.5
_USUAL_COST, _LARGEST_COST = 5.0, 20.0


def logits(posteriors: Floats) -> Floats:
    bounded = np.clip(posteriors, _SUREST, 1 - _SUREST)
    return np.log(bounded / (1 - bounded))


def word_posteriors(lattice: Lattice, words: tuple[str, ...], scale: float) -> Floats:
    return Pooled(lattice, scale).posteriors(words)


def _wide_posteriors(lattice: Lattice, words: tuple[str, ...]) -> Floats:
    """In the lattice as it was before states were merged. A set keeps only its totals, so the scale is this one's."""
    if isinstance(lattice.origin, GraphSource) and set(words) <= set((wide := lattice.origin.graph).words):
        with suppress(LatticeLMError):  # it may be too large to align
            return word_posteriors(wide.bare(), words, _WIDE_SCALE * wide.scales.nat / lattice.scales.nat)
    return word_posteriors(lattice, words, _WIDE_SCALE)


def _language_costs(lattice: Lattice, words: tuple[str, ...]) -> Floats:
    """Return the least cost that a model gives to each word and to the end, less the usual one."""
    others = {ACOUSTIC, NOISE_WORDS, UNKNOWN_WORDS, *OTHER_SCORES, *lattice.moved, *lattice.kept_weights()}
    if not (scores := [costs for name, costs in lattice.scores.items() if name not in others]):
        return np.zeros(len(words) + 1)
    closest = closest_path(lattice, words)
    arcs = np.append(closest.arc_of_word, closest.path[-1]).astype(int)
    costs = np.clip(np.min([costs[arcs] for costs in scores], axis=0), 0.0, _LARGEST_COST) - _USUAL_COST
    return np.where(arcs == NO_ARC, 0.0, costs)


def further_evidence(lattice: Lattice, words: tuple[str, ...]) -> Floats:
    """Return a row for each word, with a column for each of `EVIDENCE` but the first."""
    wide, costs = np.pad(_wide_posteriors(lattice, words), 1, constant_values=1.0), _language_costs(lattice, words)
    lengths = np.log([len(word) for word in words])
    return np.column_stack([logits(wide[1:-1]), wide[1:-1], wide[:-2], wide[2:], lengths, costs[:-1], costs[1:]])


def word_confidences(lattice: Lattice, words: tuple[str, ...], decoding: Decoding) -> tuple[Floats, float]:
    """Return each word's confidence, and that of a token without words, such as bare punctuation."""
    posteriors = np.append(word_posteriors(lattice, words, decoding.confidence_scale), 1.0)
    logit = decoding.confidence_slope * logits(posteriors) + decoding.confidence_offset
    if decoding.confidence_weights and words:
        weights = [decoding.confidence_weights.get(name, 0.0) for name in EVIDENCE]
        logit[:-1] += np.column_stack([posteriors[:-1], further_evidence(lattice, words)]) @ weights
        logit[-1] = logit[:-1].max()
    confidences = 0.5 + 0.5 * np.tanh(logit / 2)
    return confidences[:-1], float(confidences[-1])
