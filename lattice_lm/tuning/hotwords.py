"""Choose a cautious weight for hotwords."""

from collections.abc import Callable
from dataclasses import replace

from lattice_lm.lattice.scores import HOTWORDS
from lattice_lm.rescoring.weights import Weights

_GIVEN_UP = 0.1
_SHARES = (0.7, 0.8, 0.9)


def with_cautious_hotwords(weights: Weights, errors: Callable[[Weights], int]) -> Weights:
    """Lower their weight as far as keeps nine tenths of their gain on dev.

    The gain levels off below the best weight while false alarms keep rising, and the weight will serve other lists,
    in which fewer of the words may be spoken.
    """

    def at(share: float) -> Weights:
        others = {**weights.other_scores, HOTWORDS: round(share * weights.other_scores[HOTWORDS], 3)}
        return replace(weights, other_scores=others)

    if not weights.other_scores.get(HOTWORDS):
        return weights
    fewest = errors(weights)
    enough = fewest + _GIVEN_UP * max(errors(at(0.0)) - fewest, 0)
    return next((lower for lower in map(at, _SHARES) if errors(lower) <= enough), weights)
