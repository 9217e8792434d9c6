"""A back-off n-gram model."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.errors import PathLike
from lattice_lm.estimate.batch import batch_costs
from lattice_lm.estimate.table import BackoffTable, read_only, table_arrays, table_from_arrays
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.models.ngram.compose import Beams, compose
from lattice_lm.models.ngram.events import ngram_events, sentence_tokens
from lattice_lm.models.ngram.histories import Lookup
from lattice_lm.models.protocol import LanguageModel, Needs, Shape, Weighting
from lattice_lm.storage.container import Stored
from lattice_lm.text.vocabulary import UNKNOWN_ID, Vocabulary


@dataclass(eq=False)
class NgramModel(LanguageModel):
    kind = "ngram"
    needs = Needs(Shape.ANY)

    vocabulary: Vocabulary
    order: int
    table: BackoffTable

    def __post_init__(self) -> None:
        self.table = read_only(self.table)
        self.knows = self.vocabulary.has  # type: ignore[method-assign, assignment]

    @property
    def guide(self) -> Self:
        return self

    def weigh(self, lattice: Lattice) -> Weighting:
        return self.search(lattice, np.inf)

    def search(self, lattice: Lattice, beam: float, kept_beam: float = np.inf, weight: float = 1.0) -> Weighting:
        """Search within `beam` and keep the paths within `kept_beam`, by the total with this model at `weight`."""
        return Weighting(*compose(lattice, self.lookup(lattice), Beams(beam, kept_beam), weight)[:2])

    def lookup(self, lattice: Lattice) -> Lookup:
        return Lookup(self.table, self.order - 1, self.vocabulary.ids(lattice.words))

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        costs = batch_costs(self.table, *ngram_events(sentence_tokens(sentences, self.vocabulary), self.order))
        return iter(np.split(costs, np.cumsum([len(words) + 1 for words in sentences], dtype=int))[:-1])

    @cached_property
    def unknown_cost(self) -> float:
        return float(self.table.events["cost"][UNKNOWN_ID])

    def unigram_costs(self) -> Floats:
        """Return each word's cost with no history."""
        return self.table.events["cost"][: len(self.vocabulary)].astype(np.float64)

    def stored(self) -> Stored:
        return Stored(
            self.kind, {"order": self.order}, {"words": self.vocabulary.to_array(), **table_arrays(self.table)}
        )

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        vocabulary = Vocabulary.from_array(stored.arrays["words"])
        return cls(vocabulary, stored.settings["order"], table_from_arrays(stored.arrays))
