"""Whether a development set shows that one system is better than another, or only chance does."""

import numpy as np

from lattice_lm.arrays import Ints

_CLEAR, _HOPEFUL = 3.5, 1.5
"""In standard errors of a paired difference. The first is high, as the better system was chosen on the same errors."""
_WORTHWHILE = 0.005
"""The share of the errors that a model must be able to remove."""


def _gain(errors: Ints, other: Ints) -> tuple[float, float]:
    """Return how many errors `errors` has fewer than `other` over the utterances, and the standard error of that."""
    return float((other - errors).sum()), float(np.linalg.norm(other - errors))


def is_clearly_better(errors: Ints, other: Ints) -> bool:
    """A few utterances prove nothing by the paired test, but overfitting alone does not halve the errors of many."""
    gain, doubt = _gain(errors, other)
    return gain > 0 and (gain > _CLEAR * doubt or 2 * gain >= other.sum())


def is_of_no_use(errors: Ints, baseline: Ints) -> bool:
    """Whether even a hopeful reading leaves no worthwhile gain. Without errors in `baseline`, none could have shown."""
    gain, doubt = _gain(errors, baseline)
    return is_clearly_better(baseline, errors) or (doubt > 0 and gain + _HOPEFUL * doubt < _WORTHWHILE * baseline.sum())
