"""What the top-down parser and the SLM share: the costs of a recogniser's words, from those of treebank tokens."""

from abc import abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from lattice_lm.arrays import Bools, Floats, Ints
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.parser import Parser
from lattice_lm.models.protocol import Weighting
from lattice_lm.models.walk import Route, Walked, WalkSettings, sentence_route, weigh_by_walk
from lattice_lm.syntax.clitics import CLITICS
from lattice_lm.text.vocabulary import END_ID, START_ID, UNKNOWN_ID


class LeftToRightParser(Parser):
    settings: WalkSettings
    guide: NgramModel

    @abstractmethod
    def score_route(self, route: Route) -> Walked: ...

    def weigh(self, lattice: Lattice) -> Weighting:
        costs = weigh_by_walk(lattice, self.bridge, self.guide.table, self.settings, self.score_route)
        return Weighting(lattice, costs)

    def for_text(self, sentences: Iterable[Sequence[str]]) -> Self:
        """Where `n't` is a word, `do` does not rule it out."""
        is_split = self.settings.whole_words and self.bridge.is_split(sentences)
        return self.configured({"whole_words": False}) if is_split else self

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        return (self._word_costs(words, np.ones(len(words) + 1, bool)) for words in sentences)

    def summed_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        """The chance of no clitic takes time, and cancels out of a sum of known words."""
        for words in sentences:
            yield self._word_costs(words, np.array([*(not self.knows(word) for word in words), False]))

    @cached_property
    def _clitics(self) -> Ints:
        return self.bridge.clitic_ids()

    def _word_costs(self, words: Sequence[str], wanted: Bools) -> Floats:
        """Return the costs of the words and the end. Those that are `wanted` are right, and so is the sum."""
        spellings = list(map(self.bridge.ids, words))
        tokens = np.array([token for spelling in spellings for token in spelling], np.int32)
        tokens[(tokens == START_ID) | (tokens == END_ID)] = UNKNOWN_ID
        starts = np.cumsum([0, *map(len, spellings)])
        route = sentence_route(tokens, self.guide.table, self.settings)._replace(clitics=self._clitics)
        if self.settings.whole_words and wanted.any():
            is_clitic = np.array([*(word in CLITICS and self.knows(word) for word in words), False])
            route.ends_word[starts[1:]] = (wanted[:-1] | wanted[1:]) & ~is_clitic[1:]
        walked = self.score_route(route)
        return np.add.reduceat(walked.cost, starts) + np.diff(walked.boundary[starts], append=0.0)
