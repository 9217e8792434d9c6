"""An N-best list as a prefix tree, and its source: the list as the recogniser gave it.

Hypotheses with the same words are one string of the tree. In the source each keeps its spelling, times and cost.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lattice_lm.lattice.build import make_lattice
from lattice_lm.lattice.lattice import END_LABEL, EPSILON, EPSILON_LABEL, Lattice, Scales, ScoredWords, Source
from lattice_lm.lattice.notes import AS_SPOKEN, Notes, Span, Token, Words, is_noise
from lattice_lm.lattice.scores import ACOUSTIC, Kind
from lattice_lm.lattice.source.graphs import GraphSource, remove_epsilons, tokens_along
from lattice_lm.lattice.source.new_strings import Listed, TokenChooser
from lattice_lm.lattice.source.restore import on_paths_of
from lattice_lm.storage.reading import nfc
from lattice_lm.text.vocabulary import END


@dataclass(frozen=True, eq=False)
class ListSource(Source):
    listed: Sequence[Listed]
    """Best first. Costs are up to a constant."""

    @classmethod
    def of_graph(cls, graph: Lattice) -> "ListSource":
        """Undo `graph`."""
        listed, count, target = [], int(graph.first_arc[1]), graph.target.tolist()
        for first in range(count):
            path = [first]
            while (arc := count + target[path[-1]] - 1) < len(target):
                path.append(arc)
            listed.append(Listed(tokens_along(graph, path), float(graph.scores[ACOUSTIC][path[-1]])))
        return cls(listed)

    def with_graph(self, graph: Lattice) -> Source:
        return self.of_graph(graph)

    @cached_property
    def graph(self) -> Lattice:
        return _separate_paths(self.listed)

    @cached_property
    def by_string(self) -> dict[Words, list[Listed]]:
        """The hypotheses of each string. The first of them is the best, and gives the string its spelling."""
        by_string: dict[Words, list[Listed]] = {}
        for one in self.listed:
            by_string.setdefault(one.words, []).append(one)
        return by_string

    @cached_property
    def is_respelled(self) -> bool:
        tokens = (token for one in self.listed for token in one.tokens)
        return any(words != (written,) if words else not is_noise(written) for written, words, _ in tokens)

    @cached_property
    def _best(self) -> list[Listed]:
        return [members[0] for members in self.by_string.values()]

    @cached_property
    def _chooser(self) -> TokenChooser:
        return TokenChooser(self._best)

    def written(self, words: Words) -> tuple[Token, ...]:
        if members := self.by_string.get(words):
            return members[0].tokens
        return self._chooser.tokens(words) if self.is_respelled else tuple([Token(word, (word,)) for word in words])

    def times(self, words: Words) -> tuple[Span, ...] | None:
        return GraphSource(self.graph).times(words) if _is_timed(self.listed) else None

    def restore(self, lattice: Lattice) -> Lattice:
        if not (self.is_respelled or _is_timed(self.listed)):
            return lattice.bare()
        lattice = remove_epsilons(lattice)
        restored = on_paths_of(_separate_paths(self._best), lattice)
        if restored is None and self.is_respelled:
            restored = on_paths_of(self._chooser.original(lattice), lattice)
        return restored or lattice.bare()


def listed_strings(lattice: Lattice) -> dict[Words, list[Listed]]:
    """Return the hypotheses of each string, or nothing if no list rides along."""
    return lattice.origin.by_string if isinstance(lattice.origin, ListSource) else {}


def hypotheses_lattice(
    hypotheses: Sequence[ScoredWords],
    utterance: str,
    scales: Scales | None = None,
    times: Sequence[Sequence[Span]] | None = None,
    kind: Kind = Kind.LIST,
) -> Lattice:
    """Return an N-best list as a prefix tree with its costs at the ends. `times` has each word's start and end.

    Equal strings are one, with the scores of the cheapest, or else of the first. The others ride along.
    """
    children: dict[tuple[int, str], int] = {}
    finals = []
    for hypothesis in hypotheses:
        state = 0
        for word in hypothesis.words:
            state = children.setdefault((state, word), len(children) + 1)
        finals.append(state)
    names = list(dict.fromkeys(name for hypothesis in hypotheses for name in hypothesis.scores))
    tree = make_lattice(
        utterance,
        [word for _, word in children],
        np.array([state for state, _ in children], int),
        np.arange(1, len(children) + 1),
        np.arange(len(children)),
        {name: np.zeros(len(children)) for name in names},
        0,
        np.array(finals, int),
        {name: np.array([hypothesis.scores.get(name, 0.0) for hypothesis in hypotheses]) for name in names},
        scales=scales,
        moved=names,
        kind=kind,
    )
    if times is None and len(set(finals)) == len(finals):
        return tree
    listed = _possible(hypotheses, tree.scales, times)
    return replace(tree.bare(), origin=ListSource(listed)) if listed else tree


def _possible(
    hypotheses: Sequence[ScoredWords], scales: Scales, times: Sequence[Sequence[Span]] | None = None
) -> list[Listed]:
    """Return the possible hypotheses, best first. A repeat with the very same cost is padding, and is left out."""
    listed = {}
    for at in sorted(range(len(hypotheses)), key=lambda at: scales.ranking(hypotheses[at])):
        words, scores = hypotheses[at]
        if np.inf not in scores.values() and (key := (words, scores.get(ACOUSTIC, 0.0))) not in listed:
            spans = [None] * len(words) if times is None else times[at]
            tokens = (Token(word, (nfc(word),), span) for word, span in zip(words, spans, strict=True) if word)
            listed[key] = Listed(tuple(token for token in tokens if token.written not in (EPSILON, END)), key[1])
    return list(listed.values())


def _is_timed(listed: Sequence[Listed]) -> bool:
    spans = [token.span for one in listed for token in one.tokens]
    return bool(spans) and None not in spans


def _separate_paths(listed: Sequence[Listed]) -> Lattice:
    """Return separate paths in the order given. Each begins with an epsilon, and has its cost at the end."""
    labels, tokens = {EPSILON: EPSILON_LABEL, END: END_LABEL}, {"": 0}
    label, spelling, starts, sizes = list[int](), list[int](), list[float](), []
    is_timed = _is_timed(listed)
    for one in listed:
        before, now = len(label), 0.0
        for written, words, span in one.tokens:
            if is_timed and span is not None:
                if len(label) > before and span[0] != now:  # a pause, which begins when the last word ended
                    label.append(EPSILON_LABEL)
                    spelling.append(AS_SPOKEN)
                    starts.append(now)
                starts += np.linspace(*span, len(words) or 1, endpoint=False).tolist()
                now = span[1]
            label += [labels.setdefault(word, len(labels)) for word in words] or [EPSILON_LABEL]
            spelling.append(AS_SPOKEN if words == (written,) else tokens.setdefault(written, len(tokens)))
            spelling += [0] * (len(words) - 1)
        label.append(END_LABEL)
        spelling.append(AS_SPOKEN)
        starts.append(now)
        sizes.append(len(label) - before)
    count, states, ends = len(listed), np.arange(1, len(label) + 1), np.cumsum(sizes)
    target = np.concatenate([ends - sizes + 1, np.where(np.array(label) == END_LABEL, len(label), states) + 1])
    costs = np.zeros(count + len(label))
    costs[count + ends - 1] = [one.cost for one in listed]
    return Lattice(
        "list",
        tuple(labels),
        np.concatenate([np.zeros(count), states]).astype(np.int32),
        target.astype(np.int32),
        np.array([EPSILON_LABEL] * count + label, np.int32),
        {ACOUSTIC: costs - min(one.cost for one in listed) * (target == len(label) + 1)},
        times=np.array([min(0.0, *starts), *starts, max(starts)]) if is_timed else None,
        notes=Notes().with_spelling(np.array([AS_SPOKEN] * count + spelling), list(tokens)),
    )
