"""Spell a string that the recogniser never wrote with the tokens of those that it did, as recombination and MBR need.

A word's capital and punctuation depend on its neighbours. So each token is taken from the best hypothesis that has it
between the same two words, or failing that beside one of them, or anywhere. A word that is no token stays as it is.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.notes import Notes, Token, Words
from lattice_lm.lattice.scores import ACOUSTIC
from lattice_lm.text.scripts import is_unspaced
from lattice_lm.text.vocabulary import END, START

_WORST_RANK, _OUT_OF_CONTEXT, _NO_TOKEN = 16.0, 64.0, 512.0
_TOKEN = "token"


class Listed(NamedTuple):
    tokens: tuple[Token, ...]
    cost: float
    """The acoustic one."""

    @property
    def words(self) -> Words:
        return tuple([word for token in self.tokens for word in token.words])

    @property
    def written(self) -> Words:
        return tuple([token.written for token in self.tokens])


class _Patch(NamedTuple):
    written: str
    words: Words
    is_joined: bool = False
    """No space came between it and the next, as in `well-` and `known`."""


class _Choice(NamedTuple):
    patch: _Patch
    after: str | None
    """The word that must follow, if any."""
    cost: float


class TokenChooser:
    def __init__(self, listed: Sequence[Listed], loose: Sequence[Token] = ()) -> None:
        """`listed` is best first. `loose` are further tokens, whose neighbours are not known."""
        self._listed = listed
        self._patches: dict[str, dict[Words, tuple[_Patch, float]]] = {}
        for rank, one in enumerate(listed):
            words, at = (START, *one.words, END), 1
            for patch in (patch for token in _with_words(one) for patch in written_units(token)):
                self._add(words[at - 1], patch, words[at + len(patch.words)], _WORST_RANK * rank / len(listed))
                at += len(patch.words)
        for token in loose:
            self._add("", _Patch(token.written, token.words), "", _WORST_RANK)

    def _add(self, before: str, patch: _Patch, after: str, cost: float) -> None:
        in_context = self._patches.setdefault(patch.words[0], {})
        in_context.setdefault((before, *patch.words, after), (patch, cost * len(patch.words)))

    def _choices(self, before: str, word: str) -> Iterator[_Choice]:
        for context, (patch, cost) in self._patches.get(word, {}).items():
            cost += _OUT_OF_CONTEXT * (context[0] != before)
            yield _Choice(patch, context[-1], cost)
            yield _Choice(patch, None, cost + _OUT_OF_CONTEXT * (1 + patch.is_joined))
        yield _Choice(_Patch(word, (word,)), None, _NO_TOKEN)

    def tokens(self, words: Sequence[str]) -> tuple[Token, ...]:
        padded = (START, *words, END)
        best = {1: (0.0, 0, _Patch("", ()))}
        for at, word in enumerate(words, 1):
            for patch, after, cost in self._choices(padded[at - 1], word):
                end = at + len(patch.words)
                fits = padded[at:end] == patch.words and after in (None, padded[end])
                if fits and (end not in best or best[at][0] + cost < best[end][0]):
                    best[end] = best[at][0] + cost, at, patch
        tokens, at = list[Token](), len(words) + 1
        while at > 1:
            _, at, (written, own, is_joined) = best[at]
            if tokens and is_joined:
                written, own = written + tokens[-1].written, own + tokens.pop().words
            tokens.append(Token(written, own))
        return tuple(reversed(tokens))

    def original(self, lattice: Lattice) -> Lattice:
        """Return the ways to spell the strings of a lattice without epsilons, with the best way the cheapest."""
        arcs, finals = self._composed(lattice)
        state = max(max(finals), *(target for _, target, *_ in arcs), 0)
        for one in self._listed:
            source = 0
            for written, word in ((written, word) for token in _with_words(one) for written, word in _by_word(token)):
                arcs.append((source, state := state + 1, word, written, -1.0))
                source = state
            finals.append(source)
        sources, targets, words, tokens, costs = zip(*arcs, strict=True)
        numbers = np.arange(len(arcs))
        scores = {ACOUSTIC: np.array(costs), _TOKEN: numbers + 1.0}
        paths = make_lattice(
            lattice.id, words, np.array(sources), np.array(targets), numbers, scores, 0, np.array(finals)
        )
        notes = Notes().with_spelling(paths.scores[_TOKEN].astype(int) - 1, tokens)
        return replace(paths.without_scores([_TOKEN]), notes=notes)

    def _composed(self, lattice: Lattice) -> tuple[list[tuple[int, int, str, str, float]], list[int]]:
        """A state is the lattice's, the last word, the rest of its token, and the word that is to follow."""
        first_arc, targets = lattice.first_arc.tolist(), lattice.target.tolist()
        words = [lattice.words[label] for label in lattice.label.tolist()]
        waiting: list[tuple[int, str, Words, str | None]] = [(0, START, (), None)]
        numbers, arcs, finals = {waiting[0]: 0}, [], []
        while waiting:
            state, before, owed, after = here = waiting.pop()
            for arc in range(first_arc[state], first_arc[state + 1]):
                word = words[arc]
                if (owed[0] if owed else after or word) != word or (not owed and after == ""):
                    continue
                if word == END:
                    finals.append(numbers[here])
                    continue
                for patch, next_word, cost in (
                    [_Choice(_Patch("", owed), after, 0)] if owed else self._choices(before, word)
                ):
                    if (there := (targets[arc], word, patch.words[1:], next_word)) not in numbers:
                        numbers[there] = len(numbers)
                        waiting.append(there)
                    arcs.append((numbers[here], numbers[there], word, patch.written, cost))
        return arcs, finals


def _with_words(listed: Listed) -> list[Token]:
    """Join bare punctuation to the token before it, or at the start to the one after."""
    tokens, opening = list[Token](), ""
    for written, words, _ in listed.tokens:
        if words:
            tokens.append(Token(opening + written, words))
            opening = ""
        elif tokens:
            tokens[-1] = tokens[-1]._replace(written=f"{tokens[-1].written} {written}")
        else:
            opening += f"{written} "
    return tokens


def _by_word(token: Token) -> Iterator[tuple[str, str]]:
    return zip([token.written, *[""] * (len(token.words) - 1)], token.words, strict=True)


def written_units(token: Token) -> list[_Patch]:
    """Return text without spaces unit by unit, since a recombined string changes the inside of it."""
    whole = [_Patch(token.written, token.words)]
    if len(token.words) == 1 or not any(map(is_unspaced, token.written)):
        return whole
    folded, at, cuts, groups = token.written.lower(), 0, [0], [list[str]()]
    for word in token.words if len(folded) == len(token.written) else ():
        found = folded.find(word.lower(), at)
        if found >= 0 and groups[-1]:
            cuts.append(found)
            groups.append([])
        at = found + len(word) if found >= 0 else at
        groups[-1].append(word)
    ends = [*cuts[1:], len(folded)]
    parts = zip(cuts, ends, groups, strict=True)
    return [_Patch(token.written[a:b], tuple(words), b < len(folded)) for a, b, words in parts if words] or whole
