"""The structured language model: it scores text and lattices, and parses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from lattice_lm.arrays import Floats, Ints
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.estimate.estimator import Estimator, estimator_arrays, estimator_from_arrays, first_trees, with_trees
from lattice_lm.estimate.table import BackoffTable, table_arrays, table_from_arrays
from lattice_lm.models.left_to_right import LeftToRightParser
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.slm.components import new_chooser, new_predictor
from lattice_lm.models.slm.derivation import Label, parse_tree
from lattice_lm.models.slm.events import Moves, tag_moves
from lattice_lm.models.slm.heads import CONSTRUCTOR_CONTEXT, TAGGER_CONTEXT, empty_heads, feature_numbers
from lattice_lm.models.slm.search import MAX_FINISHED, SlmArena, SlmSearch, new_arena, run_search
from lattice_lm.models.walk import (
    FALLBACK_ORDER,
    OUT_OF_ROOM,
    Route,
    Walked,
    WalkSettings,
    sentence_route,
)
from lattice_lm.storage.container import Stored, nest, unnest
from lattice_lm.storage.settings import updated
from lattice_lm.syntax.tree import Tree
from lattice_lm.text.vocabulary import Vocabulary

_FIRST_HEADS, _MOST_HEADS = 1 << 20, 1 << 26
_MEMO_BITS, _LEAST_MEMO_BITS = 18, 12
_MOVES_PER_WORD = 1 << 13


@dataclass(frozen=True)
class SearchSettings(WalkSettings):
    beam: float = 5.5
    width: int = 200
    """The most parses at a state, and about the most in one stack."""
    trees: int | None = None
    """Use only the first so many trees of each forest. With 0 the model is the KN-SLM of the same data."""
    separate: bool = False
    """Average one search for each triple of trees (equations 13 to 15), instead of searching whole forests once."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.trees, int | None):
            raise LatticeLMError(f"trees must be a whole number, not {self.trees}")


class Components(NamedTuple):
    predictor: Estimator
    tagger: Estimator
    constructor: Estimator


def _mean_cost(costs: Sequence[Floats]) -> Floats:
    """Equation 15."""
    return np.log(len(costs)) - np.logaddexp.reduce(np.negative(costs), axis=0)


@dataclass(eq=False)
class StructuredModel(LeftToRightParser):
    kind = "slm"

    vocabulary: Vocabulary
    labels: Sequence[Label]
    tag_count: int
    moves: Moves
    context: tuple[str, ...]
    """What the predictor sees."""
    components: Components
    fallback: BackoffTable
    settings: SearchSettings = field(default_factory=SearchSettings)

    def __post_init__(self) -> None:
        self.guide = NgramModel(self.vocabulary, FALLBACK_ORDER, self.fallback)
        self._heads = empty_heads(_FIRST_HEADS)

    def __reduce__(self) -> tuple[Any, ...]:
        """Travel to other machines without the search's memory."""
        return type(self), tuple(getattr(self, part.name) for part in fields(self))

    def parse_tokens(self, tokens: Ints) -> Tree:
        """Separate searches have no parse in common, so trees always come from the whole forests."""
        best = self._walk(sentence_route(tokens, self.fallback, self.settings), self._whole_search)[0].best
        return parse_tree(self._heads, best, [self.vocabulary.words[token] for token in tokens.tolist()], self.labels)

    def packed_parses(self, tokens: Ints) -> SlmArena:
        """Search a sentence, and return the memory with every move that was made. It holds until the next search."""
        route, room = sentence_route(tokens, self.fallback, self.settings), _MOVES_PER_WORD * (len(tokens) + 1)
        while (arena := self._walk(route, self._whole_search, room)[1]).tally["moves"][0] == room:
            room *= 4
        return arena

    def score_route(self, route: Route) -> Walked:
        if not self.settings.separate:
            return self._walk(route, self._whole_search)[0]
        each = [self._walk(route, search)[0] for search in self._separate_searches]
        cost, boundary = _mean_cost([one.cost for one in each]), _mean_cost([one.boundary for one in each])
        return each[0]._replace(cost=cost, boundary=boundary)

    def _walk(self, route: Route, search: SlmSearch, most_moves: int = 0) -> tuple[Walked, SlmArena]:
        while True:
            arena = new_arena(self._heads, len(route.ends_word), most_moves)
            walked = run_search(route, search._replace(arena=arena))
            if walked.best != OUT_OF_ROOM:
                return walked, arena
            if len(self._heads) >= _MOST_HEADS:
                raise LatticeLMError(f"the SLM needs over {_MOST_HEADS:,} partial parses; prune, or lower its beam")
            self._heads = empty_heads(4 * len(self._heads))

    @cached_property
    def _chosen(self) -> Components:
        trees = self.settings.trees
        return self.components if trees is None else Components(*first_trees(self.components, trees))

    @cached_property
    def _whole_search(self) -> SlmSearch:
        return self._new_search(self._chosen, _MEMO_BITS)

    @cached_property
    def _separate_searches(self) -> list[SlmSearch]:
        count = max(1, *(len(component.forest.trees) for component in self._chosen))
        triples = [Components(*(with_trees(part, tree, tree + 1) for part in self._chosen)) for tree in range(count)]
        return [
            self._new_search(triple, max(_MEMO_BITS + 3 - count.bit_length(), _LEAST_MEMO_BITS)) for triple in triples
        ]

    def _new_search(self, components: Components, memo_bits: int) -> SlmSearch:
        beam, slots = self.settings.beam, 1 << memo_bits
        return SlmSearch(
            new_arena(self._heads[:0], 0),
            new_predictor(components.predictor, len(self.context), MAX_FINISHED, slots),
            new_chooser(components.tagger, tag_moves(self.tag_count), 1 + len(TAGGER_CONTEXT), beam, slots),
            new_chooser(components.constructor, self.moves, len(CONSTRUCTOR_CONTEXT), beam, slots),
            self.moves,
            feature_numbers(self.context),
            feature_numbers(TAGGER_CONTEXT),
            feature_numbers(CONSTRUCTOR_CONTEXT),
            self.settings.width,
        )

    def configured(self, options: Mapping[str, Any]) -> Self:
        settings = updated(self.settings, options)
        first_trees(self.components, settings.trees or 0)
        return replace(self, settings=settings)

    def stored(self) -> Stored:
        arrays = {"words": self.vocabulary.to_array(), **nest("fallback", table_arrays(self.fallback))}
        arrays |= nest("moves", self.moves._asdict())
        for name, component in self.components._asdict().items():
            arrays |= nest(name, estimator_arrays(component))
        return Stored(self.kind, {"labels": self.labels, "tags": self.tag_count, "context": self.context}, arrays)

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        return cls(
            Vocabulary.from_array(stored.arrays["words"]),
            [Label(tuple(names), primed) for names, primed in stored.settings["labels"]],
            stored.settings["tags"],
            Moves(**unnest("moves", stored.arrays)),
            tuple(stored.settings["context"]),
            Components(*(estimator_from_arrays(unnest(name, stored.arrays)) for name in Components._fields)),
            table_from_arrays(unnest("fallback", stored.arrays)),
        )
