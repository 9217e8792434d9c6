"""The source that is the recogniser's lattice, and how a lattice leaves its times and notes to one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lattice_lm.lattice.fst.epsilon import joined_epsilons
from lattice_lm.lattice.lattice import END_LABEL, EPSILON_LABEL, Lattice, Source
from lattice_lm.lattice.notes import AS_SPOKEN, Notes, Span, Token, Words, is_noise
from lattice_lm.lattice.source.new_strings import Listed, TokenChooser
from lattice_lm.lattice.source.restore import on_paths_of
from lattice_lm.messages import log


class _Spellings(NamedTuple):
    by_word: dict[str, str]
    """A spelling of each word that is a token on its own."""
    is_all: bool
    """Each word has that one spelling, wherever it stands."""


@dataclass(frozen=True, eq=False)
class GraphSource(Source):
    _graph: Lattice

    @property
    def graph(self) -> Lattice:
        return self._graph

    @property
    def is_respelled(self) -> bool:
        return self.graph.is_respelled

    def with_graph(self, graph: Lattice) -> Source:
        return GraphSource(graph)

    def written(self, words: Words) -> tuple[Token, ...]:
        if not self.is_respelled or self._spellings.is_all:
            by_word = self._spellings.by_word if self.is_respelled else {}
            return tuple([Token(by_word.get(word, word), (word,)) for word in words])
        from lattice_lm.lattice.fst.closest import closest_path

        closest = closest_path(self.graph, words)
        tokens = tokens_along(self.graph, closest.path.tolist())
        return self.chooser(tokens).tokens(words) if closest.errors else tokens

    def times(self, words: Words) -> tuple[Span, ...] | None:
        from lattice_lm.lattice.fst.closest import NO_ARC, closest_path

        if (times := self.graph.times) is None:
            return None
        spans, end, source, target = [], float(times[0]), self.graph.source, self.graph.target
        for arc in closest_path(self.graph, words).arc_of_word:
            start, end = (end, end) if arc == NO_ARC else times[[source[arc], target[arc]]].tolist()
            spans.append((start, max(start, end)))
        return tuple(spans)

    def restore(self, lattice: Lattice) -> Lattice:
        lattice = remove_epsilons(lattice)
        restored = on_paths_of(self.graph, lattice)
        if restored is None and self.is_respelled:
            restored = on_paths_of(self.chooser().original(lattice), lattice)
        if restored is None:
            log.warning("%s: it has strings that were never recognised, so no times or alignments", lattice.id)
        return restored or lattice.bare()

    def chooser(self, *best: Sequence[Token]) -> TokenChooser:
        """Return what spells new strings: by the tokens of the `best` ones, and else word by word."""
        loose = [Token(written, (word,)) for word, written in self._spellings.by_word.items()]
        return TokenChooser([Listed(tuple(tokens), 0.0) for tokens in best], loose)

    @cached_property
    def _spellings(self) -> _Spellings:
        graph, notes = self.graph, self.graph.notes
        assert notes is not None and notes.spelling is not None
        goes_on = np.array([*(not token for token in notes.tokens), False])[notes.spelling] & graph.is_word
        is_inside = np.zeros(graph.state_count, bool)
        is_inside[graph.source[goes_on]] = True
        is_whole = graph.is_word & ~goes_on & ~is_inside[graph.target]
        pairs = set(zip(graph.label[is_whole].tolist(), notes.spelling[is_whole].tolist(), strict=True))
        words = graph.words
        spelled = {(words[label], words[label] if at == AS_SPOKEN else notes.tokens[at]) for label, at in pairs}
        # The last one stands: the shortest, and of those the one in lower case.
        by_word = dict(sorted(spelled, key=lambda pair: (-len(pair[1]), pair[1])))
        silent = np.unique(notes.spelling[~graph.is_word]).tolist()
        has_marks = any(at != AS_SPOKEN and notes.tokens[at] and not is_noise(notes.tokens[at]) for at in silent)
        return _Spellings(by_word, len(by_word) == len(spelled) and not has_marks and not goes_on.any())


def source_of(lattice: Lattice) -> Source:
    """A lattice whose states were never merged is its own source."""
    return lattice.origin or GraphSource(lattice)


def detached(lattice: Lattice) -> Lattice:
    """Return the lattice with its times and notes left to its source, so that states and arcs may be merged."""
    if lattice.times is None and lattice.notes is None:
        return lattice
    return lattice.changed(times=None, notes=None, origin=source_of(lattice))


def derived(lattice: Lattice, other: Lattice) -> Lattice:
    """Return `other`, which was built anew from the strings of `lattice`, with what rides along with them."""
    return other.bare().changed(origin=detached(lattice).origin, written_id=lattice.written_id, kind=lattice.kind)


def remove_epsilons(lattice: Lattice) -> Lattice:
    return joined_epsilons(detached(lattice)) if (lattice.label == EPSILON_LABEL).any() else lattice


def tokens_along(lattice: Lattice, path: Sequence[int]) -> tuple[Token, ...]:
    """Return the tokens of a path, without its noises, from a lattice that has its own times and notes."""
    arcs, notes, times = np.asarray(path), lattice.notes or Notes(), lattice.times
    spellings = [AS_SPOKEN] * len(arcs) if notes.spelling is None else notes.spelling[arcs].tolist()
    spans: Iterable[Span | None] = [None] * len(arcs)
    if times is not None:
        spans = zip(times[lattice.source[arcs]].tolist(), times[lattice.target[arcs]].tolist(), strict=True)
    tokens: list[Token] = []
    for label, spelling, span in zip(lattice.label[arcs].tolist(), spellings, spans, strict=True):
        words = (lattice.words[label],) if label > END_LABEL else ()
        written = "".join(words) if spelling == AS_SPOKEN else notes.tokens[spelling]
        if written and (words or not is_noise(written)):
            tokens.append(Token(written, words, span))
        elif words and tokens:
            last = tokens[-1]
            tokens[-1] = Token(last.written, last.words + words, span and last.span and (last.span[0], span[1]))
        elif words:
            tokens.append(Token(words[0], words, span))
    return tuple(tokens)
