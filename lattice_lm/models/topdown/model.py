"""The top-down parser as a language model."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from lattice_lm.arrays import Ints
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.estimate.estimator import estimator_arrays, estimator_from_arrays
from lattice_lm.estimate.table import ABSENT, EVENT, NODE, BackoffTable, table_arrays, table_from_arrays
from lattice_lm.messages import log
from lattice_lm.models.left_to_right import LeftToRightParser
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.models.topdown.arena import NO_STEP, SCRATCH_FRAMES, new_agenda, new_arena
from lattice_lm.models.topdown.derivation import derived_tree
from lattice_lm.models.topdown.frames import Grammar, deciding_columns, make_grammar
from lattice_lm.models.topdown.lookahead import LookAhead
from lattice_lm.models.topdown.probabilities import Tables, WordForest, move_model, word_model
from lattice_lm.models.topdown.search import TopDownSearch, walk_route
from lattice_lm.models.walk import (
    FALLBACK_ORDER,
    OUT_OF_ROOM,
    Parses,
    Route,
    Walked,
    WalkSettings,
    sentence_route,
)
from lattice_lm.storage.container import Arrays, Stored, nest, unnest
from lattice_lm.storage.settings import updated
from lattice_lm.syntax.tree import Tree
from lattice_lm.text.vocabulary import Vocabulary

_FIRST_ROOM = 1 << 18
MAX_FRAMES = 1 << 23
"""About a gigabyte. A lattice that needs more is walked with fewer parses at each state."""


@dataclass(frozen=True)
class TopDownSettings(WalkSettings):
    beam: float = 6.0
    width: int = 30


@dataclass(eq=False)
class TopDownModel(LeftToRightParser):
    kind = "topdown"

    vocabulary: Vocabulary
    labels: tuple[str, ...]
    grammar: Grammar
    moves: Tables
    words: Tables
    forest: WordForest
    ahead: LookAhead
    ngram: BackoffTable
    settings: TopDownSettings = field(default_factory=TopDownSettings)

    def __post_init__(self) -> None:
        columns = np.concatenate([self.moves.columns, self.words.columns, self.forest.columns], axis=None)
        self._deciding = deciding_columns(columns[columns != ABSENT].tolist())
        self.guide = NgramModel(self.vocabulary, FALLBACK_ORDER, self.ngram)
        self._search = TopDownSearch(
            self.grammar,
            move_model(self.moves, self.grammar),
            word_model(self.words, self.forest),
            self.ahead,
            new_arena(_FIRST_ROOM, self._deciding),
            new_agenda(),
            np.zeros(self.grammar.close),
            Parses(np.empty(SCRATCH_FRAMES, np.int32), np.empty(SCRATCH_FRAMES)),
            self.settings.beam,
            self.settings.width,
        )

    def configured(self, options: Mapping[str, Any]) -> Self:
        return replace(self, settings=updated(self.settings, options, self.kind)) if options else self

    def score_route(self, route: Route) -> Walked:
        return self._walk(route)

    def parse_tokens(self, tokens: Ints) -> Tree:
        route = sentence_route(tokens, self.ngram, self.settings)
        steps = np.empty((_FIRST_ROOM, 2), np.int32)
        while (best := self._walk(route, steps).best) == OUT_OF_ROOM:
            steps = np.empty((4 * len(steps), 2), np.int32)
        step, moves = self._search.arena.notes["step"][best], []
        while step != NO_STEP:
            step, move = steps[step].tolist()
            moves.append(move)
        return derived_tree(self.grammar, self.labels, reversed(moves))

    def _walk(self, route: Route, steps: Ints | None = None) -> Walked:
        """Walk, making room for frames as needed. Only a lack of room in `steps` is left to the caller."""
        while True:
            arena = self._search.arena if steps is None else self._search.arena._replace(steps=steps)
            walked = walk_route(route, self._search._replace(arena=arena, width=route.width))
            used = arena.used[0]
            if walked.best != OUT_OF_ROOM or used["kept"] + used["scratch"] <= len(arena.notes):
                return walked
            if (room := len(arena.notes) - SCRATCH_FRAMES) < MAX_FRAMES:
                self._search = self._search._replace(arena=new_arena(MAX_FRAMES, self._deciding))
            elif route.width > 1:
                route = route._replace(width=max(route.width // 4, 1))
                log.warning(
                    "%s arcs are too many for the parser's memory; width cut to %d", len(route.token), route.width
                )
            else:
                raise LatticeLMError(f"{len(route.token):,} arcs need over {room:,} partial parses; prune first")

    def stored(self) -> Stored:
        arrays = {
            "vocabulary": self.vocabulary.to_array(),
            "head_rank": self.grammar.head_rank,
            **nest("moves", _tables_arrays(self.moves)),
            **nest("words", _tables_arrays(self.words)),
            "forest_columns": self.forest.columns,
            **nest("forest", estimator_arrays(self.forest.estimator)),
            **nest("ahead", self.ahead._asdict()),
            **nest("ngram", table_arrays(self.ngram)),
        }
        return Stored(self.kind, {"labels": self.labels, "tag_count": self.grammar.root}, arrays)

    @classmethod
    def from_stored(cls, stored: Stored, path: PathLike) -> Self:
        arrays = stored.arrays
        return cls(
            Vocabulary.from_array(arrays["vocabulary"]),
            tuple(stored.settings["labels"]),
            make_grammar(stored.settings["tag_count"], arrays["head_rank"]),
            _tables_from_arrays(unnest("moves", arrays)),
            _tables_from_arrays(unnest("words", arrays)),
            WordForest(estimator_from_arrays(unnest("forest", arrays)), arrays["forest_columns"]),
            LookAhead(**unnest("ahead", arrays)),
            table_from_arrays(unnest("ngram", arrays)),
        )


def _tables_arrays(tables: Tables) -> Arrays:
    return {**tables._asdict(), **table_arrays(BackoffTable(tables.nodes, tables.events))}


def _tables_from_arrays(arrays: Arrays) -> Tables:
    return Tables(**{**arrays, "nodes": arrays["nodes"].view(NODE), "events": arrays["events"].view(EVENT)})
