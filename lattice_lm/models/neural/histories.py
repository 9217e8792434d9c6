"""The word histories at which the model was asked, and the lattice that they make.

As in Roark (2002), a state is split only for some of the paths into it. Any other path joins the history there
that ends in the most of its own words, and goes on with that one's probabilities.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from lattice_lm.lattice.lattice import END_LABEL
from lattice_lm.models.neural.readings import ReadLattice
from lattice_lm.models.neural.tokens import ROOT, Tokens, TokenTree
from lattice_lm.models.protocol import Weighting

RECENT_WORDS = 6
_LEAST_WORD_SHARE = 1e-4


@dataclass(eq=False, slots=True)
class History:
    """One path from the start to `state`."""

    state: int
    recent: tuple[int, ...] = ()
    """Its last labels, the latest first."""
    parent: "History | None" = None
    arc: int = -1
    tip: int = ROOT
    """Its last token in the tree."""
    is_closed: bool = False
    children: dict[int, "History"] = field(default_factory=dict)
    costs: dict[int, float] = field(default_factory=dict)
    """Of the arcs that are priced."""


class Suffixes:
    """Finds the history of a state that shares the most words with a path. Of equals it is the earliest."""

    def __init__(self) -> None:
        self._first: dict[tuple[int, tuple[int, ...]], History] = {}

    def copy(self) -> "Suffixes":
        other = Suffixes()
        other._first = self._first.copy()
        return other

    def add(self, history: History) -> None:
        for length in range(len(history.recent) + 1):
            self._first.setdefault((history.state, history.recent[:length]), history)

    def nearest(self, state: int, recent: tuple[int, ...]) -> tuple[History | None, int]:
        """Return that history and the number of shared words, or None and −1."""
        nearest = None
        for length in range(len(recent) + 1):
            if (longer := self._first.get((state, recent[:length]))) is None:
                return nearest, length - 1
            nearest = longer
        return nearest, len(recent)


class TokenHistories:
    def __init__(self, read: ReadLattice, tree: TokenTree, marks: dict[int, float]) -> None:
        self.lattice, self.readings, self._is_restored = read
        self.tree, self._marks = tree, marks
        self.label, self.target = self.lattice.label.tolist(), self.lattice.target.tolist()
        first = self.lattice.first_arc.tolist()
        self.arcs = list(itertools.starmap(range, itertools.pairwise(first[:-1])))
        """Those that leave each state but the last."""
        self.at: list[list[History]] = [[] for _ in self.arcs]
        self.suffixes = Suffixes()
        self._tails: dict[tuple[int, Tokens], float] = {}
        """The log probability of a word's later tokens, by its arc's target, after some history that was asked."""
        self._asked: list[tuple[History, int]] = []
        self.add(History(0))

    def recent(self, history: History, arc: int) -> tuple[int, ...]:
        return (self.label[arc], *history.recent[: RECENT_WORDS - 1])

    def add(self, history: History) -> None:
        """Ask for the first token of every word that may follow, which costs no more than one."""
        if (parent := history.parent) is not None:
            spellings, is_closed = self.readings[history.arc]
            self.ask(parent, history.arc)
            history.tip = self.tree.extend(parent.tip, spellings[0])
            history.is_closed = is_closed if spellings[0] else parent.is_closed
            parent.children[history.arc] = history
        self.at[history.state].append(history)
        self.suffixes.add(history)
        arcs = self.arcs[history.state]
        firsts = {tokens[0] for arc in arcs for tokens in self.readings[arc].spellings if tokens}
        if self._is_restored or (not history.is_closed and any(self.label[arc] == END_LABEL for arc in arcs)):
            firsts.update(self._marks)
        self.tree.ask(history.tip, firsts)

    def ask(self, history: History, arc: int) -> None:
        """Ask for all the tokens of an arc's word."""
        for tokens in self.readings[arc].spellings:
            self.tree.ask_along(history.tip, tokens)
        self._asked.append((history, arc))

    def lacks_tail(self, arc: int) -> bool:
        first = self.readings[arc].spellings[0]
        return len(first) > 1 and (self.target[arc], first) not in self._tails

    def price(self) -> None:
        """Take in the engine's answers."""
        for history, arc in self._asked:
            history.costs.pop(arc, None)
            for tokens in self.readings[arc].spellings:
                if len(tokens) > 1:
                    self._tails.setdefault((self.target[arc], tokens), self._tail(history, tokens) or 0.0)
        self._asked = []
        for arcs, histories in zip(self.arcs, self.at, strict=True):
            for history in histories:
                if len(history.costs) < len(arcs):
                    self._price(history, arcs)

    def _price(self, history: History, arcs: range) -> None:
        answers, tip = self.tree.answers, history.tip
        marks = [(math.exp(answers.get((tip, mark), -math.inf)), share) for mark, share in self._marks.items()]
        ending, pause = sum(chance * share for chance, share in marks), 0.0
        if self._is_restored:
            # What goes to marks that do not end the utterance is shared out among the words.
            pause = math.log(
                max(1 - ending, _LEAST_WORD_SHARE) / max(1 - sum(chance for chance, _ in marks), _LEAST_WORD_SHARE)
            )
        else:
            ending = sum(chance for chance, _ in marks)
        for arc in arcs:
            if arc in history.costs or self.lacks_tail(arc):
                continue
            if self.label[arc] == END_LABEL:
                history.costs[arc] = 0.0 if history.is_closed else -math.log(max(ending, 1e-300))
            else:
                history.costs[arc] = -self._word(history, arc) - pause

    def _word(self, history: History, arc: int) -> float:
        total = -math.inf
        for tokens in self.readings[arc].spellings:
            chance = self.tree.answers[history.tip, tokens[0]] if tokens else 0.0
            if len(tokens) > 1:
                tail = self._tail(history, tokens)
                chance += self._tails.get((self.target[arc], tokens), -math.inf) if tail is None else tail
            total = chance if total == -math.inf else max(total, chance) + math.log1p(math.exp(-abs(total - chance)))
        return total

    def _tail(self, history: History, tokens: Tokens) -> float | None:
        whole = self.tree.log_probability(history.tip, tokens)
        return None if whole is None else whole - self.tree.answers[history.tip, tokens[0]]

    def first_token_cost(self, history: History, arc: int) -> float:
        return -max(self.tree.answers[history.tip, tokens[0]] for tokens in self.readings[arc].spellings)

    def successor(self, history: History, arc: int) -> History | None:
        if not self.at[self.target[arc]]:
            return None
        return history.children.get(arc) or self.suffixes.nearest(self.target[arc], self.recent(history, arc))[0]

    def weighting(self) -> Weighting:
        """Return the lattice whose states are the histories. Arcs that lead to none, or have no price, are left out."""
        number = {history: at for at, history in enumerate(history for state in self.at for history in state)}
        rows = []
        for history, source in number.items():
            for arc, cost in sorted(history.costs.items()):
                if self.label[arc] == END_LABEL:
                    rows.append((arc, source, len(number), cost))
                elif (successor := self.successor(history, arc)) is not None:
                    rows.append((arc, source, number[successor], cost))
        arcs, sources, targets, costs = map(np.array, zip(*rows, strict=True))
        if len(number) == len(self.at) and np.array_equal(arcs, np.arange(self.lattice.arc_count)):
            return Weighting(self.lattice, costs)
        return Weighting(self.lattice.copy_arcs(arcs, sources, targets), costs)
