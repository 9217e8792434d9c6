"""Trees as one stream of numbered tokens, which is how millions of them are read without an object for each node."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.syntax.tree import MAX_DEPTH, ROOT_LABEL, ROOT_SPELLINGS, Tree

CLOSE, WORD, OPEN, ROOT, ODD = range(5)
"""The kinds of token. An `ODD` one needs the full reader."""

_PLAIN_TOKEN = re.compile(r"\(?[^\s()]+")
_OWN_WORD = " "
"""Marks the words of `Tree`s, which may themselves be brackets."""


def _kind(token: str) -> int:
    if token.startswith(_OWN_WORD):
        return WORD
    if not _PLAIN_TOKEN.fullmatch(token):
        return ODD
    return WORD if token[0] != "(" else ODD if token[1:] in ROOT_SPELLINGS else OPEN


class Brackets:
    """A token is `)`, a word, or `(` with a label. The first two are `)` and the root's bracket."""

    def __init__(self, trees: Iterable[Tree] = ()) -> None:
        self._numbers = defaultdict(itertools.count(2).__next__, {")": 0, f"({ROOT_LABEL}": 1})
        self._kinds = np.array([CLOSE, ROOT], np.int8)
        self._runs: list[Ints] = []
        self._waiting: list[int] = []
        for tree in trees:
            self.add_tree(tree)

    def add_tree(self, tree: Tree) -> None:
        self._waiting.append(self._numbers[f"({tree.label}"])
        if tree.word:
            self._waiting.append(self._numbers[_OWN_WORD + tree.word])
        for child in tree.children:
            self.add_tree(child)
        self._waiting.append(0)

    def add_printed(self, lines: str) -> bool:
        """Take whole trees in the form that this tool prints. Return False, and take nothing, for any other text."""
        if not lines.startswith(f"({ROOT_LABEL}"):
            return False
        tokens = lines[:-1].replace(")", " )").replace("\n", " ").split(" ")
        run = np.fromiter(map(self._numbers.__getitem__, tokens), np.int32, len(tokens))
        new = itertools.islice(reversed(self._numbers), len(self._numbers) - len(self._kinds))
        self._kinds = np.append(self._kinds, np.array([*map(_kind, new)][::-1], np.int8))
        if not _is_well_formed(self._kinds[run]):
            return False
        self._runs += [np.array(self._waiting, np.int32), run]
        self._waiting = []
        return True

    def drain(self) -> tuple[Ints, list[str], Ints]:
        """Hand over the stream, and for each token its label or word, and which of `CLOSE`, `WORD`, `OPEN` it is."""
        stream = np.concatenate([*self._runs, np.array(self._waiting, np.int32)])
        self._runs, self._waiting = [], []
        kinds = np.array([CLOSE, *(OPEN if token[:1] == "(" else WORD for token in [*self._numbers][1:])], np.int8)
        return stream, [token[token[:1] in ("(", _OWN_WORD) :] for token in self._numbers], kinds


def _is_well_formed(kinds: Ints) -> bool:
    depth = np.cumsum((kinds >= OPEN).astype(np.int32) - (kinds == CLOSE))
    this, following = kinds[:-1], kinds[1:]
    return bool(
        kinds.max() < ODD
        and depth[-1] == 0
        and depth.max() <= MAX_DEPTH
        and np.array_equal(depth[:-1] == 0, following == ROOT)
        and np.all((following != WORD) | (this == OPEN))
        and np.all((this != WORD) | (following == CLOSE))
        and np.all((this != OPEN) | (following != CLOSE))
    )
