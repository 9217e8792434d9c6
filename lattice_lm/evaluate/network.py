"""Alignment as sclite does it: at weighted costs, between the best readings of two transcripts with markup."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lattice_lm.arrays import Bools, Ints
from lattice_lm.errors import LatticeLMError
from lattice_lm.evaluate.edits import (
    CORRECT,
    DELETION,
    INSERTION,
    SCLITE_GAP,
    SCLITE_SUBSTITUTION,
    SUBSTITUTION,
    Alignment,
    Scoring,
)
from lattice_lm.evaluate.markup import Node, Readings, fits_fragment, network

MAX_CELLS = 400_000_000


class _Costs(NamedTuple):
    substitution: int
    gap: int
    optional: int
    no_word: int

    def of_skipping(self, node: Node) -> int:
        return self.optional if node.optional else self.gap if node.word else self.no_word


# In thousandths, since passing `@` costs sclite 0.001.
_SCLITE = _Costs(1000 * SCLITE_SUBSTITUTION, 1000 * SCLITE_GAP, 2000, 1)
_UNIT = _Costs(1000, 1000, 1, 1)

_Step = tuple[str, int, int]
"""Its kind, and its node on each side, or 0 for none."""


class _Aligner:
    """The cost of aligning each reference node's past (a row) with each hypothesis node's (a column).

    A column is stored less the cost of skipping all the nodes up to it. An insertion is then free, so along a chain of
    hypothesis nodes a row is a running minimum.
    """

    def __init__(self, said: Readings, heard: Readings, scoring: Scoring) -> None:
        rows, columns = len(said.nodes), len(heard.nodes)
        if rows * (columns - 1) > MAX_CELLS:
            raise LatticeLMError(f"too long to align as sclite does: the limit is {MAX_CELLS:,} pairs of words")
        self._said, self._heard, self._fragments = said, heard, scoring.fragments
        self._costs = costs = _SCLITE if scoring.sclite_costs else _UNIT
        skips = [costs.of_skipping(node) for node in heard.nodes[1:]]
        self._offsets = [0, *itertools.accumulate(skips)]
        kind = np.int32 if (rows + columns) * costs.substitution < 2**31 else np.int64
        self._if_right = np.array([-cost for cost in skips], kind)
        self._if_wrong = self._if_right + costs.substitution
        self._numbers: dict[str, int] = {}
        self._words = np.array([self._numbers.setdefault(n.word, len(self._numbers)) for n in heard.nodes[1:]], int)
        self._table = np.zeros((rows, columns), kind)
        self._fill()

    def _matches(self, node: Node) -> Bools:
        if self._fragments:
            return np.array([fits_fragment(node, other) for other in self._heard.nodes[1:]], bool)
        return self._words == self._numbers.get(node.word, -1)

    def _entering(self, row: Ints, column: int) -> int:
        """What the column before would hold, if the cheapest way into `column` came from there."""
        cheapest = min(int(row[before]) + self._offsets[before] for before in self._heard.nodes[column].after)
        return cheapest - self._offsets[column - 1]

    def _fill(self) -> None:
        table, heard = self._table, self._heard.nodes
        heads = [column for column in range(1, len(heard)) if heard[column].after != [column - 1]]
        chains = list(itertools.pairwise([0, *heads, len(heard)]))
        table[0, 1:] = np.iinfo(table.dtype).max
        for row, node in zip(table, self._said.nodes, strict=True):
            if node.after:
                before = table[node.after[0]] if len(node.after) == 1 else table[node.after].min(axis=0)
                np.add(before, self._costs.of_skipping(node), out=row)
            if node.word:
                step = np.where(self._matches(node), self._if_right, self._if_wrong)
                diagonal = before[:-1] + step
                for head in heads:
                    diagonal[head - 1] = self._entering(before, head) + step[head - 1]
                np.minimum(row[1:], diagonal, out=row[1:])
            for head, end in chains:
                if head:
                    row[head] = min(row[head], self._entering(row, head))
                np.minimum.accumulate(row[head:end], out=row[head:end])

    def _cheapest(self, rows: Sequence[int], columns: Sequence[int]) -> tuple[int, int, int]:
        """Return the lowest cost among some cells, and the first cell that has it."""
        if len(rows) == len(columns) == 1:
            return self._table.item(rows[0], columns[0]) + self._offsets[columns[0]], rows[0], columns[0]
        return min(self._cheapest([row], [column]) for row in rows for column in columns)

    def steps(self) -> list[_Step]:
        """Walk back from the end. Ties go to a match or substitution, then an insertion, then a deletion."""
        steps: list[_Step] = []
        cost, row, column = self._cheapest(self._said.ends, self._heard.ends)
        while row or column:
            said, heard = self._said.nodes[row], self._heard.nodes[column]
            if said.word and heard.word:
                is_right = fits_fragment(said, heard) if self._fragments else said.word == heard.word
                before = self._cheapest(said.after, heard.after)
                if cost == before[0] + self._costs.substitution * (not is_right):
                    steps.append((CORRECT if is_right else SUBSTITUTION, row, column))
                    cost, row, column = before
                    continue
            if column and cost == (before := self._cheapest([row], heard.after))[0] + self._costs.of_skipping(heard):
                if heard.word:
                    steps.append((CORRECT if heard.optional else INSERTION, 0, column))
            else:
                before = self._cheapest(said.after, [column])
                if said.word:
                    steps.append((CORRECT if said.optional else DELETION, row, 0))
            cost, row, column = before
        return steps[::-1]


def align_with_network(reference: Sequence[str], hypothesis: Sequence[str], scoring: Scoring) -> Alignment:
    """Return the cheapest alignment of two transcripts as they are written."""
    said, heard = network(reference, scoring), network(hypothesis, scoring)
    places: list[int] = []
    words: list[str] = []
    edits, spared = [], 0
    for kind, row, column in _Aligner(said, heard, scoring).steps():
        if kind == CORRECT and not row:
            spared += 1
            continue
        if kind != CORRECT:
            edits.append((kind, len(places), len(words)))
        if row:
            places.append(row - 1)
        if kind != DELETION:
            # A fragment that fits is the reference's word, or its characters would count as errors.
            words.append(said.nodes[row].word if kind == CORRECT and column else heard.nodes[column].word)
    return Alignment([said.nodes[place + 1].word for place in places], words, edits, places, spared)
