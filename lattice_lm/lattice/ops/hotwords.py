"""Hotwords as a weighted automaton: Aho and Corasick's, over the bytes of text without case or punctuation.

It reads letters and not words, so that the CTC search can follow a word that is still being spelt, and so that a
phrase in a script without spaces is found however it is cut into words.
"""

import functools
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.arrays import Bytes, Ints
from lattice_lm.errors import LatticeLMError, excerpt
from lattice_lm.jit import hot_kernel
from lattice_lm.text.scripts import UNSPACED
from lattice_lm.text.spoken import SpokenForms
from lattice_lm.text.trie import ABSENT, ROOT, Trie, byte_trie, child, spread_minimum

BONUS = 10.0
"""What each word of a phrase of weight 1 earns, in the language model's nats."""
MAX_WEIGHT = 1000.0
SPACE = ord(" ")
BETWEEN_WORDS = 1
"""The state after a space, with no phrase begun."""

_STATE = np.dtype([("failure", "<i4"), ("rest", "<i4"), ("depth", "<i4"), ("cost", "<f8"), ("promise", "<f8")])
_BEFORE_LATIN = re.compile(rf"({UNSPACED.pattern})(?=[a-z0-9])")


class _Folding(dict[int, str]):
    def __missing__(self, code: int) -> str:
        character = chr(code)
        kind = unicodedata.category(character)
        if character.isspace() or kind in ("Pd", "Pc") or character == "/":
            folded = " "
        elif kind[0] not in "LNM" or character == "ʼ":
            folded = character if character in "+#" else ""  # C++ and C# are not C
        else:
            folded = unicodedata.normalize("NFKD", character).casefold().replace("\u0307", "")  # İ is i
            folded = " " * bool(kind[0] != "M" and UNSPACED.match(character)) + folded
        self[code] = folded
        return folded


_FOLDING = _Folding({ord("\n"): "\n"})


def folded(text: str) -> str:
    """Drop case and punctuation. Dashes become spaces, and each character of a script without spaces is a word."""
    text = text.translate(_FOLDING)
    return text if text.isascii() else _BEFORE_LATIN.sub(r"\1 ", text)


class Automaton(NamedTuple):
    trie: Trie
    states: NDArray[Any]
    """`cost` is of all the phrases that end on entering the state, and `rest` is where to go on from there.
    `promise` is the share of a bonus to come that a search may count on, for pruning only."""


class Hotwords:
    """Phrases with their weights. A string's score is minus the sum of the bonuses of all the phrases in it."""

    def __init__(self, phrases: Iterable[str] | Mapping[str, float] = ()) -> None:
        weights = phrases if isinstance(phrases, Mapping) else dict.fromkeys(phrases, 1.0)
        self.costs: dict[str, float] = {}
        """Of each folded phrase. Of two that fold alike, the later counts."""
        spoken = SpokenForms()
        for phrase, weight in weights.items():
            check_hotword(phrase, weight)
            forms = _forms(phrase, spoken)
            self.costs |= dict.fromkeys(forms, -BONUS * weight * _word_count(phrase))
        self.automaton = _automaton({phrase: cost for phrase, cost in self.costs.items() if cost})


def _word_count(phrase: str) -> float:
    """Without spaces, about two characters make a word."""
    characters = sum(map(len, UNSPACED.findall(phrase)))
    return max(1.0, len(folded(UNSPACED.sub(" ", phrase)).split()) + characters / 2)


def _forms(phrase: str, spoken: SpokenForms) -> list[str]:
    """Return a phrase as it is written, as it is said ("Dr. No", "doctor no"), and without dashes ("email")."""
    tokens, forms = phrase.split(), [folded(phrase)]
    if not UNSPACED.search(phrase):
        said = folded(" ".join(word for token in tokens for word in spoken(token)))
        forms += [" ".join(folded(token).replace(" ", "") for token in tokens), *[said] * (len(said) >= len(forms[0]))]
    return [" ".join(form.split()) for form in forms]


@functools.cache
def no_hotwords() -> Hotwords:
    return Hotwords()


def check_hotword(phrase: str, weight: float) -> None:
    if not folded(phrase).strip():
        raise LatticeLMError(f"the hotword {excerpt(phrase)} has no letters or digits")
    if not (math.isfinite(weight) and abs(weight) <= MAX_WEIGHT):
        raise LatticeLMError(
            f"the weight of {excerpt(phrase)} is {weight:g}; expected at most {MAX_WEIGHT:g} either way"
        )


def _automaton(costs: Mapping[str, float]) -> Automaton:
    trie, ends = byte_trie("".join([" \n", *(f" {phrase} \n" for phrase in costs)]).encode())
    states = np.zeros(len(trie.edges), _STATE)
    states["cost"][ends[1:]] = list(costs.values())
    _measure_depths(trie, states)
    # A promise grows evenly from nothing before the first letter to the whole bonus at the closing space.
    letters = np.maximum(states["depth"] - 1, 0)
    per_letter = np.minimum(states["cost"], 0) / np.maximum(letters, 1)
    per_letter_below = np.zeros(len(states))
    np.minimum.at(per_letter_below, trie.edges["parent"], per_letter)
    spread_minimum(trie, per_letter_below)
    states["promise"] = per_letter_below * letters
    has_children = np.bincount(trie.edges["parent"], minlength=len(states)) > 0
    has_children[BETWEEN_WORDS] = True
    _link_failures(trie, states, np.argsort(states["depth"], kind="stable"), has_children)
    return Automaton(trie, states)


@hot_kernel
def _measure_depths(trie: Trie, states: NDArray[Any]) -> None:
    for state in range(1, len(states)):
        states[state].depth = states[trie.edges[state].parent].depth + 1


@hot_kernel
def _link_failures(trie: Trie, states: NDArray[Any], by_depth: Ints, has_children: NDArray[np.bool_]) -> None:
    for state in by_depth[1:]:
        edge, here = trie.edges[state], states[state]
        if edge.parent != ROOT:
            here.failure = _goto(trie, states, states[edge.parent].failure, edge.symbol)
        shorter = states[here.failure]
        here.cost += shorter.cost
        here.promise = min(here.promise, shorter.promise)
        here.rest = state if has_children[state] else shorter.rest


@hot_kernel
def _goto(trie: Trie, states: NDArray[Any], state: int, byte: int) -> int:
    while state != ROOT:
        after = child(trie, state, byte)
        if after != ABSENT:
            return after
        state = states[state].failure
    return BETWEEN_WORDS if byte == SPACE else ROOT


@hot_kernel
def read_byte(automaton: Automaton, state: int, byte: int) -> tuple[int, float]:
    """Return the next state, and the cost of the phrases that this byte completes. Spaces in a row count as one."""
    if byte == SPACE and automaton.trie.edges[state].symbol == SPACE:
        return state, 0.0
    entered = automaton.states[_goto(automaton.trie, automaton.states, state, byte)]
    return entered.rest, entered.cost


@hot_kernel
def read_bytes(automaton: Automaton, state: int, text: Bytes, begin: int, end: int) -> tuple[int, float]:
    total = 0.0
    for place in range(begin, end):
        state, cost = read_byte(automaton, state, text[place])
        total += cost
    return state, total
