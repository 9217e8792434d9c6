"""The lattice as the parser sees it: treebank tokens on arcs that have one cost each."""

from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.lattice.build import respell
from lattice_lm.lattice.fst.paths import reduced
from lattice_lm.lattice.lattice import END_LABEL, RESERVED_WORDS, Lattice
from lattice_lm.lattice.ops.split import split
from lattice_lm.syntax.clitics import Bridge
from lattice_lm.text.vocabulary import START_ID, UNKNOWN_ID

_QUANTUM = 2.0**-8


class TokenLattice(NamedTuple):
    """Arcs are sorted by source and lead to higher states. All the arcs into a state have the same token."""

    source: Ints
    target: Ints
    token: Ints
    cost: Floats
    """The scaled lattice score of Hall and Johnson's equation 3, in nats."""
    end_cost: Floats
    """Of each state; infinite where no string ends."""


def sentence_tokens(ids: Ints) -> TokenLattice:
    states = np.arange(len(ids) + 1, dtype=np.int32)
    end_cost = np.where(states == len(ids), 0.0, np.inf)
    return TokenLattice(states[:-1], states[1:], ids.astype(np.int32), np.zeros(len(ids)), end_cost)


def word_tokens(word: str, bridge: Bridge) -> list[int]:
    return [UNKNOWN_ID] if word in (*RESERVED_WORDS, "<s>") else bridge.ids(word)


def lattice_tokens(lattice: Lattice, bridge: Bridge) -> tuple[TokenLattice, list[str]]:
    """Spell a deterministic lattice in tokens. Also return the word that begins on each arc, or "" within one.

    Costs are pushed and rounded, so that where they stood before cannot even break a tie.
    """
    lattice = split(lattice, 1)
    spelt: dict[str, tuple[int, str]] = {}

    def spelling(word: str) -> str:
        ids, known = word_tokens(word, bridge), len(spelt)
        names = [str(known + place) for place in range(len(ids))]
        spelt.update((name, (ids[place], "" if place else word)) for place, name in enumerate(names))
        return " ".join(names)

    lattice = respell(lattice, spelling)
    costs = reduced(lattice, reduced(lattice, lattice.total() / lattice.scales.nat)[0])[0]
    costs = np.rint(costs / _QUANTUM) * _QUANTUM
    is_word = lattice.label != END_LABEL
    end_cost = np.full(lattice.state_count - 1, np.inf)
    end_cost[lattice.source[~is_word]] = costs[~is_word]
    parts = [spelt[lattice.words[label]] for label in lattice.label[is_word].tolist()]
    token = np.array([token for token, _ in parts], np.int32)
    tokens = TokenLattice(lattice.source[is_word], lattice.target[is_word], token, costs[is_word], end_cost)
    return tokens, [word for _, word in parts]


def last_tokens(tokens: TokenLattice) -> Ints:
    """Return the token before each state."""
    last = np.full(len(tokens.end_cost), START_ID, np.int32)
    last[tokens.target] = tokens.token
    return last
