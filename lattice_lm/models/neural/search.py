"""Choose the histories at which to ask the model: those whose paths are likely, and unlike any that it has seen."""

import collections
import math
from typing import NamedTuple

from lattice_lm.lattice.fst.paths import best_path, prefix_counts
from lattice_lm.lattice.lattice import END_LABEL
from lattice_lm.models.neural.histories import History, TokenHistories
from lattice_lm.models.neural.posteriors import Posteriors
from lattice_lm.models.neural.settings import TransformerSettings
from lattice_lm.models.neural.tokens import Tokens

NOVELTY = (0.5, 0.15, 0.07, 0.04, 0.03, 0.02, 0.01)
"""What a history of its own is worth to a path that shares 0, 1, … words with one already there; with none it is 1."""
ROUND_STEP = 1.0
"""Each round's beam is this much wider than that of the round before."""
LIST_STRINGS = 16
"""A lattice with so few paths is scored exactly if the budget allows."""
_NARROWING, _WIDEST_BEAM = 1.6, 30.0
_NEGLIGIBLE = 0.02
"""A share of the threshold, under which a path's own history is not followed."""


class _Flow(NamedTuple):
    """The paths that take `arc` after `history`."""

    mass: float
    history: History
    arc: int
    is_needed: bool
    """It is the one way on that a new history is sure to have."""


class TransformerSearch:
    """The search of one lattice. After each `ask` an engine must answer the tree."""

    def __init__(self, histories: TokenHistories, settings: TransformerSettings) -> None:
        self.histories, self._settings, lattice = histories, settings, histories.lattice
        self._posteriors = Posteriors(histories)
        self._budget = settings.budget * len(best_path(lattice))
        self._is_exact = lattice.is_tree or self._is_short_list()

    def _is_short_list(self) -> bool:
        histories = self.histories
        counts = prefix_counts(histories.lattice)
        sizes = [sum(len(histories.readings[arc].spellings[0]) for arc in arcs) for arcs in histories.arcs]
        return counts[-1] <= LIST_STRINGS and sum(map(math.prod, zip(counts, sizes, strict=False))) <= self._budget

    def ask(self, round_: int) -> None:
        settings, histories = self._settings, self.histories
        if round_ and self._is_exact:
            return
        if round_:
            histories.price()
            self._posteriors.update()
        beam = settings.beam - ROUND_STEP * (settings.rounds - 1 - round_)
        threshold = math.exp(-min(beam, _WIDEST_BEAM))
        allowance = self._budget * (round_ + 1) / settings.rounds - len(histories.tree)
        if self._is_exact:
            threshold, allowance = 0.0, math.inf
        while not (plan := _Plan(histories, self._posteriors, threshold, not round_)).fits(allowance):
            threshold *= _NARROWING
        for history in plan.new:
            histories.add(history)
        for history, arc in plan.tails.values():
            histories.ask(history, arc)


class _Plan:
    """One walk through the states, carrying the posterior along. It changes nothing, so that it can be tried again."""

    def __init__(self, histories: TokenHistories, posteriors: Posteriors, threshold: float, is_first: bool) -> None:
        self._histories, self._posteriors, self._threshold = histories, posteriors, threshold
        self.new: list[History] = []
        self.tails: dict[tuple[int, Tokens], tuple[History, int]] = {}
        """Words of several tokens, by target and spelling, each with a history after which to price it."""
        self._tokens = 0
        self._suffixes = histories.suffixes.copy()
        self._unsure = {histories.at[0][0]} if is_first else set()
        """The histories that have no way on yet."""
        self._flows: list[list[_Flow]] = [[] for _ in histories.arcs]
        self._stray = [0.0] * len(histories.arcs)
        """By state, the mass of the paths that are not followed. It counts again once they join others."""

    def fits(self, allowance: float) -> bool:
        """Walk, giving up when the tokens pass `allowance`. One path through the lattice is always allowed."""
        self._leave(self._histories.at[0][0], 1.0)
        for state in range(1, len(self._flows)):
            masses, stray = self._arrive(state), self._stray[state]
            if self._tokens > allowance and self._threshold <= 1:
                return False
            followed = sum(masses.values())
            for history, mass in masses.items():
                self._leave(history, mass + stray * (mass / followed if followed else 1 / len(masses)))
            if not masses and stray > self._threshold * _NEGLIGIBLE:
                for arc, share in zip(self._histories.arcs[state], self._posteriors.prior[state], strict=True):
                    if self._histories.label[arc] != END_LABEL:
                        self._stray[self._histories.target[arc]] += stray * share
        return True

    def _leave(self, history: History, mass: float) -> None:
        histories, shares = self._histories, self._posteriors.shares(history)
        arcs = histories.arcs[history.state]
        needed = arcs[shares.index(max(shares))] if history in self._unsure else -1
        for arc, share in zip(arcs, shares, strict=True):
            if histories.label[arc] == END_LABEL:
                continue
            if mass * share >= self._threshold * _NEGLIGIBLE or arc == needed:
                self._flows[histories.target[arc]].append(_Flow(mass * share, history, arc, arc == needed))
            else:
                self._stray[histories.target[arc]] += mass * share

    def _arrive(self, state: int) -> dict[History, float]:
        """Make the histories that are worth their tokens, and return the mass that each history of the state gets."""
        histories, flows = self._histories, sorted(self._flows[state], key=lambda flow: -flow.mass)
        recents = [histories.recent(flow.history, flow.arc) for flow in flows]
        # A new history also serves the other paths that end as it does.
        alike: dict[tuple[int, ...], float] = collections.defaultdict(float)
        for flow, recent in zip(flows, recents, strict=True):
            for length in range(len(recent) + 1):
                alike[recent[:length]] += flow.mass
        masses: dict[History, float] = collections.defaultdict(float)
        for flow, recent in zip(flows, recents, strict=True):
            if (joined := flow.history.children.get(flow.arc)) is None:
                joined, shared = self._suffixes.nearest(state, recent)
                served = alike[recent[: shared + 1]] if shared < len(recent) else flow.mass
                worth = served if joined is None else served * NOVELTY[shared]
                if worth >= self._threshold or (joined is None and flow.is_needed):
                    joined = self._made(History(state, recent, flow.history, flow.arc))
                elif joined is not None and (flow.is_needed or alike[recent[:1]] >= self._threshold):
                    self._price_tail(flow)
            if joined is None:
                self._stray[state] += flow.mass
            else:
                masses[joined] += flow.mass
        return masses

    def _made(self, history: History) -> History:
        assert history.parent is not None
        self.new.append(history)
        self._unsure.add(history)
        self._suffixes.add(history)
        self._tokens += 1 + self._inner_tokens(history.arc)
        self.tails.setdefault(self._key(history.arc), (history.parent, history.arc))
        return history

    def _price_tail(self, flow: _Flow) -> None:
        if self._histories.lacks_tail(flow.arc) and self._key(flow.arc) not in self.tails:
            self.tails[self._key(flow.arc)] = flow.history, flow.arc
            self._tokens += self._inner_tokens(flow.arc)

    def _key(self, arc: int) -> tuple[int, Tokens]:
        return self._histories.target[arc], self._histories.readings[arc].spellings[0]

    def _inner_tokens(self, arc: int) -> int:
        return sum(len(tokens) - 1 for tokens in self._histories.readings[arc].spellings)
