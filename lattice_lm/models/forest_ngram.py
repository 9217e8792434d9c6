"""The random forest n-gram model (Xu and Jelinek 2004, section 4.1)."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.estimate.counts import Events
from lattice_lm.estimate.estimator import (
    Estimator,
    estimator_arrays,
    estimator_from_arrays,
    event_costs,
    first_trees,
    train_estimator,
)
from lattice_lm.estimate.forest.train import growing
from lattice_lm.estimate.table import ABSENT
from lattice_lm.estimate.tally import Tally
from lattice_lm.jit import hot_kernel
from lattice_lm.lattice.lattice import EPSILON_LABEL, Lattice
from lattice_lm.lattice.ops.split import split
from lattice_lm.models.ngram.events import ngram_events, sentence_tokens, token_runs
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.ngram.train import NgramSettings, text_events, text_tokens
from lattice_lm.models.protocol import LanguageModel, Needs, Shape, Weighting
from lattice_lm.storage.container import Stored
from lattice_lm.storage.settings import updated
from lattice_lm.storage.spill import Spill
from lattice_lm.text.vocabulary import START_ID, Vocabulary


@dataclass(frozen=True)
class ForestSettings:
    trees: int
    """Use only the first so many trees. With 0 the model is the Kneser-Ney n-gram of the same data."""


@dataclass(eq=False)
class ForestNgramModel(LanguageModel):
    kind = "forest"

    vocabulary: Vocabulary
    order: int
    estimator: Estimator

    def __post_init__(self) -> None:
        self.needs = Needs(Shape.ANY)
        self.guide = NgramModel(self.vocabulary, self.order, self.estimator.table)

    def weigh(self, lattice: Lattice) -> Weighting:
        """Exact. A forest has no shorter histories to merge states by, so the lattice is split to the full order."""
        if (histories := self._state_histories(lattice)) is None:
            return self.weigh(split(lattice, self.order - 1))
        words, spoken = self._arc_words(lattice), lattice.label != EPSILON_LABEL
        costs = np.zeros(lattice.arc_count)
        costs[spoken] = self._costs(Events(histories[lattice.source[spoken]], words[spoken]))
        return Weighting(lattice, costs)

    def _arc_words(self, lattice: Lattice) -> Ints:
        words = self.vocabulary.ids(lattice.words)
        words[EPSILON_LABEL] = ABSENT
        return words[lattice.label]

    def _state_histories(self, lattice: Lattice) -> Ints | None:
        """Return the words before each state, or None if the paths into some state differ in them."""
        histories = np.full((lattice.state_count, self.order - 1), ABSENT, np.int32)
        histories[0, 0] = START_ID
        source, target = (states.astype(np.int32, copy=False) for states in (lattice.source, lattice.target))
        return histories if _pass_on(source, target, self._arc_words(lattice), histories) else None

    def _costs(self, events: Events) -> Floats:
        order = np.lexsort(events.contexts.T[::-1])  # each context is then taken down the trees once
        costs = np.empty(len(order))
        costs[order] = event_costs(self.estimator, events.contexts[order], events.outcomes[order])
        return costs

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        costs = self._costs(ngram_events(sentence_tokens(sentences, self.vocabulary), self.order))
        return iter(np.split(costs, np.cumsum([len(words) + 1 for words in sentences], dtype=int))[:-1])

    def configured(self, options: Mapping[str, Any]) -> Self:
        settings = updated(ForestSettings(len(self.estimator.forest.trees)), options)
        return replace(self, estimator=first_trees([self.estimator], settings.trees)[0])

    def stored(self) -> Stored:
        arrays = {"words": self.vocabulary.to_array(), **estimator_arrays(self.estimator)}
        return Stored(self.kind, {"order": self.order}, arrays)

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        vocabulary = Vocabulary.from_array(stored.arrays["words"])
        return cls(vocabulary, stored.settings["order"], estimator_from_arrays(stored.arrays))


@hot_kernel
def _pass_on(source: Ints, target: Ints, words: Ints, histories: Ints) -> bool:
    for arc in range(len(words)):
        if target[arc] == len(histories) - 1:
            continue
        before, after = histories[source[arc]], histories[target[arc]]
        is_set = after[0] != ABSENT
        for age in range(len(after)):
            word = before[age] if words[arc] == ABSENT else before[age - 1] if age else words[arc]
            if is_set and after[age] != word:
                return False
            after[age] = word
    return True


def train_forest_ngram(
    texts: Sequence[PathLike],
    settings: NgramSettings,
    vocabulary: Vocabulary | None,
    heldout: PathLike,
    output: PathLike,
    *,
    trees: int,
    pool_heldout: bool = False,
    seed: int = 0,
    jobs: int | None = None,
    threshold: float | None = None,
    spill: Spill | None = None,
    with_ids: bool = False,
) -> ForestNgramModel:
    """Grow a forest, pruned on `heldout`, and save it as `output`. With a `vocabulary`, other words are `<unk>`."""
    grow, vocabulary = vocabulary is None, vocabulary or Vocabulary()
    with growing(output, trees, seed, pool_heldout, jobs, threshold) as growth:
        if settings.order < 2:
            raise LatticeLMError("a forest needs a context to ask about, so an order of 2 or more")
        blocks = (block for path in texts for block in text_tokens(path, vocabulary, grow, with_ids))
        events = Tally((ngram_events(run, settings.order) for run in token_runs(blocks)), spill)
        heldout_events = text_events(heldout, vocabulary, settings.order, with_ids)
        estimator = train_estimator(events, len(vocabulary), settings.smoothing(), heldout_events, growth)
        model = ForestNgramModel(vocabulary, settings.order, estimator)
        model.save(output)
    return model
