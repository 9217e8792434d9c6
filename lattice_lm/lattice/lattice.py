"""The lattice: one acyclic acceptor with named scores, held as flat arrays."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pynini

from lattice_lm.arrays import Bools, Floats, Ints, group_starts
from lattice_lm.errors import LatticeLMError
from lattice_lm.lattice.graph import Graph, graph_to_fst
from lattice_lm.lattice.notes import AS_SPOKEN, Notes, Span, Token, Words, is_noise
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS, NOISE_WORDS, RANK, SCORES, Kind, Role
from lattice_lm.text.vocabulary import END

EPSILON = "<eps>"
EPSILON_LABEL, END_LABEL = 0, 1
RESERVED_WORDS = (EPSILON, END)
MAX_ARCS = 20_000_000
TIE_BREAK = 1e-6
"""What `RANK` weighs in every total, so that at equal costs the recogniser's order stands."""


@dataclass(frozen=True)
class Scales:
    """A path costs `acoustic × its acoustic score + lm × Σ weights[name] × its score + word_penalty × words`."""

    lm: float = 1.0
    word_penalty: float = 0.0
    acoustic: float = 1.0
    weights: Mapping[str, float] = field(default_factory=lambda: {FIRST_PASS: 1.0})

    @property
    def nat(self) -> float:
        """What one unit of a beam costs. Beams are in the language model's nats, as Kaldi's are."""
        return max(abs(self.lm), 1.0)

    def cost(self, hypothesis: "ScoredWords") -> float:
        words, scores = hypothesis
        language = sum(weight * scores.get(name, 0.0) for name, weight in self.weights.items())
        penalty = self.word_penalty * (len(words) + scores.get(NOISE_WORDS, 0.0))
        return self.acoustic * scores.get(ACOUSTIC, 0.0) + self.lm * language + penalty

    def ranking(self, hypothesis: "ScoredWords") -> float:
        """Return what hypotheses are sorted by: the cost, with ties going to the recogniser's order."""
        return self.cost(hypothesis) + TIE_BREAK * hypothesis.scores.get(RANK, 0.0)

    def overridden(self, lm: float | None, word_penalty: float | None) -> "Scales":
        penalty = self.word_penalty if word_penalty is None else word_penalty
        return Scales(self.lm if lm is None else lm, penalty, self.acoustic, self.weights)


class ScoredWords(NamedTuple):
    """A word string with its unscaled cost under each score."""

    words: tuple[str, ...]
    scores: dict[str, float]


class Source(ABC):
    """The recogniser's own paths, a list or a graph. They know what a string was written as, and when it was said."""

    @property
    @abstractmethod
    def graph(self) -> "Lattice":
        """The paths, with times and notes on their own arcs."""

    @property
    @abstractmethod
    def is_respelled(self) -> bool:
        """Whether a transcript may be written otherwise than as the words of its path."""

    @abstractmethod
    def written(self, words: Words) -> tuple[Token, ...]:
        """Return the tokens of the string's best path, or for a new string those that fit best."""

    @abstractmethod
    def times(self, words: Words) -> tuple[Span, ...] | None:
        """Return each word's start and end on the string's best path, or on the closest one if it is new."""

    @abstractmethod
    def restore(self, lattice: "Lattice") -> "Lattice":
        """Return the strings of `lattice` at the same costs, with times and notes on their own arcs again."""

    @abstractmethod
    def with_graph(self, graph: "Lattice") -> "Source":
        """Return the same kind of source for `graph`, which is this one's with other words."""


@dataclass(frozen=True, eq=False)
class Lattice:
    """An utterance's word graph. Arrays run over arcs, and are never changed in place.

    Every state is on a complete path, every arc leads to a higher state, and arcs are sorted by source. State 0
    is the start. The last state is the only end: the arcs into it, and no others, have `END_LABEL`, and a state has
    at most one of them. They are the FST's final weights, so the sentence end is scored like a word, and once.
    """

    id: str
    words: tuple[str, ...]
    """The word of each label, starting with `RESERVED_WORDS`."""
    source: Ints
    target: Ints
    label: Ints
    scores: Mapping[str, Floats]
    """Unscaled costs in nats; `ACOUSTIC` is always there."""
    scales: Scales = field(default_factory=Scales)
    moved: frozenset[str] = frozenset()
    """The scores that hold for whole paths only: their cost on one arc is not that word's probability."""
    times: Floats | None = None
    """Each state's time in seconds, if known."""
    origin: Source | None = None
    """The recogniser's own paths, once merging states has parted this lattice from their times and notes."""
    notes: Notes | None = None
    written_id: str | None = None
    """The id in the user's own code points, if those are not in Unicode form NFC as `id` is."""
    kind: Kind = Kind.GRAPH
    as_read: Any = None
    """What the reader gave, for a lattice that Python read before the models were known."""

    @property
    def state_count(self) -> int:
        return int(self.target.max()) + 1

    @property
    def arc_count(self) -> int:
        return len(self.label)

    @cached_property
    def first_arc(self) -> Ints:
        """The arcs that leave state `s` are `first_arc[s]` up to `first_arc[s + 1]`."""
        return group_starts(self.source, self.state_count)

    @property
    def is_word(self) -> Bools:
        return self.label > END_LABEL

    @property
    def is_tree(self) -> bool:
        """Whether paths meet only at the end."""
        return self.arc_count - int(np.count_nonzero(self.label == END_LABEL)) == self.state_count - 2

    @property
    def word_counts(self) -> Floats:
        """How often each arc is charged the word penalty."""
        return self.is_word + self.scores.get(NOISE_WORDS, 0.0)

    @property
    def is_respelled(self) -> bool:
        """Whether a transcript may be written otherwise than as the words of its path."""
        return self.origin.is_respelled if self.origin else self.notes is not None and self._has_spellings

    @cached_property
    def _has_spellings(self) -> bool:
        if self.notes is None or self.notes.spelling is None:
            return False
        spelling, tokens = self.notes.spelling, self.notes.tokens
        noted = spelling != AS_SPOKEN
        marks = (tokens[index] for index in np.unique(spelling[noted]).tolist())
        return bool(noted[self.is_word].any()) or any(mark and not is_noise(mark) for mark in marks)

    @property
    def noises(self) -> tuple[tuple[str, ...], Ints] | None:
        """Some tokens, and for each arc the index of its noise among them, or −1. Such an arc is an epsilon."""
        if self.notes is None or self.notes.spelling is None:
            return None
        spelling, noisy = self.notes.spelling, np.array([*map(is_noise, self.notes.tokens), False])
        index = np.where(noisy[spelling] & (self.label == EPSILON_LABEL), spelling, AS_SPOKEN)
        return (self.notes.tokens, index) if (index != AS_SPOKEN).any() else None

    def changed(self, **fields: Any) -> "Lattice":
        """Do as `dataclasses.replace` does, in a fifth of the time. Each stage makes several such copies."""
        copy = object.__new__(Lattice)
        values = vars(copy)
        values.update(vars(self), **{"as_read": None, **fields})
        values.pop("_has_spellings", None)
        if "source" in fields or "target" in fields:
            values.pop("first_arc", None)
        return copy

    def bare(self) -> "Lattice":
        """Return the words and scores, with nothing riding along."""
        return self.changed(times=None, origin=None, notes=None)

    def without_unused_words(self) -> "Lattice":
        """Pruning leaves most words without an arc, and they would still be looked up in every model."""
        is_used = np.bincount(self.label) > 0
        is_used[: END_LABEL + 1] = True
        words = tuple([self.words[label] for label in is_used.nonzero()[0].tolist()])
        return self.changed(words=words, label=(is_used.cumsum(dtype=np.int32) - 1)[self.label])

    def total(self) -> Floats:
        """Return each arc's cost at the lattice's scales."""
        total = self.scales.acoustic * self.scores[ACOUSTIC] + self.scales.word_penalty * self.word_counts
        for name, weight in self.scales.weights.items():
            if weight and name in self.scores:
                total += self.scales.lm * weight * self.scores[name]
        return total + TIE_BREAK * self.scores[RANK] if RANK in self.scores else total

    def score(self, name: str) -> Floats:
        if name not in self.scores:
            raise LatticeLMError(f"no score is called '{name}'; there are: {', '.join(self.scores)}")
        return self.scores[name]

    def with_score(self, name: str, costs: Floats, moved: bool = False) -> "Lattice":
        names = self.moved | {name} if moved else self.moved - {name}
        return self.changed(scores={**self.scores, name: costs}, moved=names)

    def without_scores(self, names: Iterable[str]) -> "Lattice":
        dropped = set(names) - {ACOUSTIC, NOISE_WORDS}
        scores = {name: costs for name, costs in self.scores.items() if name not in dropped}
        return self.changed(scores=scores, moved=self.moved - dropped)

    def with_weights(self, weights: Mapping[str, float]) -> "Lattice":
        return self.changed(
            scales=Scales(self.scales.lm, self.scales.word_penalty, self.scales.acoustic, dict(weights))
        )

    def kept_weights(self, keep: Mapping[str, float] = {}) -> dict[str, float]:
        """Return the weights of the scores that stay when the language model is replaced, and of those in `keep`."""
        own = {name: w for name, w in self.scales.weights.items() if name in SCORES and SCORES[name].role is Role.KEPT}
        return own | {name: weight for name, weight in keep.items() if name in self.scores}

    @property
    def is_rescored(self) -> bool:
        """Whether a model of ours is part of the total."""
        return any(weight and name in self.scores.keys() - SCORES for name, weight in self.scales.weights.items())

    def copy_arcs(self, arcs: Ints, source: Ints, target: Ints) -> "Lattice":
        """Return the lattice of copies of `arcs` between new states, which the caller has put in the class's order.

        Each new state must be a copy of one old state. So scores, times and notes get through pruning and splitting.
        """
        times = None
        if self.times is not None:
            times = np.full(int(target.max()) + 1, self.times[0])
            times[target] = self.times[self.target[arcs]]
        return self.changed(
            source=source.astype(np.int32, copy=False),
            target=target.astype(np.int32, copy=False),
            label=self.label[arcs],
            scores={name: costs[arcs] for name, costs in self.scores.items()},
            times=times,
            notes=self.notes and self.notes.take(arcs),
        )

    def hypothesis(self, path: Ints | Sequence[int]) -> ScoredWords:
        """Return the words and costs of a path, given as its arcs."""
        arcs = np.asarray(path)
        words = tuple(self.words[label] for label in self.label[arcs].tolist() if label > END_LABEL)
        return ScoredWords(words, {name: float(costs[arcs].sum()) for name, costs in self.scores.items()})

    def fst(self, score: str | None = None) -> pynini.Fst:
        """Return the acceptor weighted by one score, or by the scaled total, with its words as symbols."""
        return self.labelled_fst(self.total() if score is None else self.score(score))

    def labelled_fst(self, costs: Floats) -> pynini.Fst:
        """Return the acceptor that users see: sentence ends are final weights, and the words are embedded."""
        is_end = self.label == END_LABEL
        final = np.full(self.state_count - 1, np.inf)
        final[self.source[is_end]] = costs[is_end]
        label, symbols = self.used_symbols()
        label = label[~is_end]
        fst = graph_to_fst(Graph(self.source[~is_end], self.target[~is_end], label, label, costs[~is_end], final))
        return fst.set_input_symbols(symbols).set_output_symbols(symbols)

    def used_symbols(self) -> tuple[Ints, pynini.SymbolTable]:
        """Renumber the labels so that none is unused, and return them with their table."""
        used = np.union1d([EPSILON_LABEL, END_LABEL], self.label)
        symbols = pynini.SymbolTable("words")
        for label in used.tolist():
            symbols.add_symbol(self.words[label])
        return np.searchsorted(used, self.label), symbols

    def __repr__(self) -> str:
        return f"<Lattice {self.id}: {self.state_count} states, {self.arc_count} arcs, scores {list(self.scores)}>"
