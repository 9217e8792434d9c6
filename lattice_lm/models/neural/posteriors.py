"""How likely each arc is after each history, by the lattice's scores and what the model has said so far."""

import math

import numpy as np

from lattice_lm.lattice.lattice import END_LABEL
from lattice_lm.models.neural.histories import History, TokenHistories

SHARPNESS = 0.7
"""Posteriors are flattened by this, as the scores still to come will overturn some of what seems sure."""
MODEL_SHARE = 0.6
"""Of the LM score, beside the lattice's own, while searching. The final mix is `tune`'s to choose."""
_TAIL_COST = 1.0
"""A guess at what the later tokens of a word will cost."""


class Posteriors:
    def __init__(self, histories: TokenHistories) -> None:
        self._histories, lattice = histories, histories.lattice
        scales = lattice.scales
        weights = {name: weight for name, weight in scales.weights.items() if weight and name in lattice.scores}
        guide = sum((weight * lattice.scores[name] for name, weight in weights.items()), np.zeros(lattice.arc_count))
        self._guide = guide.tolist()
        self._is_per_word = guide.any() and not weights.keys() & lattice.moved
        self._scale = SHARPNESS * scales.lm / scales.nat * (MODEL_SHARE if guide.any() else 1.0)
        costs = (lattice.total() * (SHARPNESS / scales.nat)).tolist()
        self.prior: list[list[float]] = [[] for _ in histories.arcs]
        """For each state, the share of each of its arcs by the lattice's own scores."""
        self._surprise, to_end = list(self.prior), [0.0] * lattice.state_count
        for state, arcs in reversed(list(enumerate(histories.arcs))):
            ahead = [costs[arc] + to_end[histories.target[arc]] for arc in arcs]
            self.prior[state], to_end[state] = _normalised(ahead)
            self._surprise[state] = [cost - to_end[state] for cost in ahead]
        self._shares: dict[History, list[float]] = {}

    def shares(self, history: History) -> list[float]:
        """A history that has no prices yet is taken to be like the one that its paths joined so far."""
        if history not in self._shares:
            history = self._histories.suffixes.nearest(history.state, history.recent)[0] or history
        return self._shares.get(history) or self.prior[history.state]

    def update(self) -> None:
        """Go backwards, finding for each history what the model adds to the cost of the way on."""
        added: dict[History, float] = {}
        for state in reversed(range(len(self._histories.at))):
            for history in self._histories.at[state]:
                changes = self._changes(history, added)
                costs = [surprise + change for surprise, change in zip(self._surprise[state], changes, strict=True)]
                self._shares[history], added[history] = _normalised(costs)

    def _changes(self, history: History, added: dict[History, float]) -> list[float]:
        """An arc that leads where the model has not been is taken to fare as its siblings do on average."""
        histories, arcs = self._histories, self._histories.arcs[history.state]
        own, ahead = [], []
        for arc in arcs:
            cost = history.costs.get(arc)
            cost = histories.first_token_cost(history, arc) + _TAIL_COST if cost is None else cost
            own.append(self._scale * (cost - self._guide[arc]))
            if histories.label[arc] == END_LABEL:
                ahead.append(0.0)
            else:
                successor = histories.successor(history, arc)
                ahead.append(math.nan if successor is None else added[successor])
        known = [
            (share + 1e-300, at) for at, share in enumerate(self.prior[history.state]) if not math.isnan(ahead[at])
        ]
        mass = sum(share for share, _ in known)
        usual_own, usual_ahead = (sum(share * costs[at] for share, at in known) / mass for costs in (own, ahead))
        return [
            (now if self._is_per_word else usual_own) + usual_ahead if math.isnan(later) else now + later
            for now, later in zip(own, ahead, strict=True)
        ]


def _normalised(costs: list[float]) -> tuple[list[float], float]:
    """Return each cost's share, and the cost of them all."""
    least = min(costs)
    weights = [math.exp(least - cost) for cost in costs]
    total = sum(weights)
    return [weight / total for weight in weights], least - math.log(total)
