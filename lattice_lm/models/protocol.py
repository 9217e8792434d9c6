"""What every language model does: it weights a lattice."""

import enum
import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Self

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.estimate.versions import versioned
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.storage.container import Stored, write_container
from lattice_lm.text.vocabulary import Vocabulary

one_at_a_time = threading.RLock()
"""Held while any model but a plain n-gram scores. A parser or a transformer keeps its working memory between calls."""


class Weighting(NamedTuple):
    """A model's cost for each arc of `lattice`, in nats. Costs are finite, and 0 on epsilon arcs."""

    lattice: Lattice
    costs: Floats


class Shape(enum.IntEnum):
    """The lattice that a model wants. Models score in this order, so that each gains from those before it."""

    STORED = -1
    """The lattice holds the model's score already."""
    ANY = 0
    """A few previous words settle a probability. The model splits states as it needs, and is exact."""
    SPLIT = 1
    """A compact lattice split to a Markov order. The model follows one history, or one beam, into each state."""
    COMPACT = 2
    """A compact lattice whose total holds the earlier models. The model splits states where that says it pays."""
    STRINGS = 3
    """The same, of which the model keeps some whole strings."""


class Needs(NamedTuple):
    """All that the plan of stages knows of a model."""

    shape: Shape = Shape.SPLIT
    story: bool = False
    """It learns from a first pass over each utterance's story, through `LanguageModel.adapted`."""
    written: bool = False
    """It wants that first pass as the recogniser wrote it, and not in spoken form."""
    group: int = 1
    """How many utterances `LanguageModel.weigh_many` likes to get at once."""

    @property
    def per_word(self) -> bool:
        """Whether an arc's cost is the probability of its word given the past, which a linear mix needs."""
        return self.shape != Shape.STRINGS


class LanguageModel(ABC):
    """A sentence is a one-path lattice and an N-best list is a tree, so `weigh` is all that a model must have."""

    kind: ClassVar[str]
    """Its name in model files, and the default name of its score."""

    vocabulary: Vocabulary

    needs: Needs = Needs()

    guide: Any = None
    """The back-off `NgramModel` that it is or is built on, if any. That prunes the lattices for it."""

    source: str = ""
    """What `--lm` takes for it, if the Python API opened or wrote it."""

    @abstractmethod
    def weigh(self, lattice: Lattice) -> Weighting:
        """Score every arc. A word that the model lacks gets the whole probability of `<unk>`.

        The result holds the same lattice object if its states and arcs were enough. Otherwise it holds a new one in
        which every surviving string has kept its scores. The model may guide its search by `lattice.total()`.
        """

    def weigh_many(self, lattices: Sequence[Lattice]) -> list[Weighting]:
        """Weigh consecutive utterances. Their grouping depends on the input alone, and never on the workers."""
        return [self.weigh(lattice) for lattice in lattices]

    def adapted(self, first_pass: Mapping[str, Sequence[str]], utt2story: Mapping[str, str]) -> Self:
        """With `needs.story`, return the model that weighs a lattice by the story of its id."""
        return self

    def knows(self, word: str) -> bool:
        return word in self.vocabulary

    def sentence_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        """Yield the cost of each word of each sentence and of its end. Of whole strings, only the sum counts."""
        from lattice_lm.lattice.build import sentence_lattice

        for words in sentences:
            yield self.weigh(sentence_lattice(words)).costs

    def summed_costs(self, sentences: Sequence[Sequence[str]]) -> Iterator[Floats]:
        """As `sentence_costs`, for when only each sentence's sum and the costs of unknown words are used."""
        return self.sentence_costs(sentences)

    def for_text(self, sentences: Iterable[Sequence[str]]) -> Self:
        """Return the model whose words are those of this text, which may write `don't` or `do n't`."""
        return self

    def configured(self, options: Mapping[str, Any]) -> Self:
        """Return the model with other search settings, as `--lm MODEL,beam=8` and weights files give them."""
        if options:
            raise LatticeLMError(f"a model of kind '{self.kind}' has no setting '{next(iter(options))}'")
        return self

    def stored(self) -> Stored:
        raise LatticeLMError(f"a model of kind '{self.kind}' cannot be saved")

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        """Undo `stored`. `path` is the file, for messages and for finding files that it names."""
        raise NotImplementedError

    def save(self, path: PathLike) -> None:
        write_container(path, versioned(self.stored()))
