"""From a weighted lattice to a transcript, with confidences, times and per-word costs when they are asked for."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

from lattice_lm.decoding.settings import Decoding
from lattice_lm.lattice.fst.paths import best_hypothesis
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.notes import Span, Token
from lattice_lm.lattice.source.graphs import source_of
from lattice_lm.lattice.source.written import written_tokens

Value = TypeVar("Value")


@dataclass(frozen=True)
class Transcript:
    """One utterance's result. The lists that were not asked for, or cannot be had, are None."""

    id: str
    words: tuple[str, ...]
    confidences: tuple[float, ...] | None = None
    times: tuple[tuple[float, float], ...] | None = None
    """Each word's start and end in seconds, as the recogniser gave them."""


def decoded_words(lattice: Lattice, decoding: Decoding) -> tuple[str, ...]:
    """Return the lattice's own words. `written_words` has them as the user is to get them."""
    if not decoding.mbr:
        return best_hypothesis(lattice).words
    from lattice_lm.decoding.mbr import Pooled

    return Pooled(lattice, decoding.posterior_scale).least_risk()


def detailed_transcript(lattice: Lattice, words: tuple[str, ...], decoding: Decoding) -> Transcript:
    """Return a string of the lattice's words as it was written. A token is as sure as the least sure of its words."""
    from lattice_lm.decoding.confidence import word_confidences

    tokens, (of_words, of_marks) = _single(written_tokens(lattice, words)), word_confidences(lattice, words, decoding)
    confidences = tuple(min(own, default=of_marks) for own in _by_token(of_words.tolist(), tokens))
    written = tuple(token.written for token in tokens)
    times = _token_times(lattice, words, tokens)
    return Transcript(lattice.written_id or lattice.id, written, confidences, times)


def _single(tokens: Sequence[Token]) -> list[Token]:
    """Part the tokens that have spaces: a word with bare punctuation beside it, or what a word map made of one."""
    parted = []
    for token in tokens:
        parts = token.written.split(" ")
        if len(parts) == 1:
            parted.append(token)
        elif len(parts) == len(token.words):
            parted += [Token(part, (word,)) for part, word in zip(parts, token.words, strict=True)]
        else:
            main = max(range(len(parts)), key=lambda at: any(map(str.isalnum, parts[at])))
            parted += [Token(part, token.words * (at == main)) for at, part in enumerate(parts)]
    return parted


def _by_token(values: Sequence[Value], tokens: Sequence[Token]) -> list[list[Value]]:
    rest = iter(values)
    return [list(itertools.islice(rest, len(token.words))) for token in tokens]


def _token_times(lattice: Lattice, words: tuple[str, ...], tokens: Sequence[Token]) -> tuple[Span, ...] | None:
    if tokens and all(token.span for token in tokens):
        return tuple((token.span[0], max(token.span)) for token in tokens if token.span)
    if (times := source_of(lattice).times(words)) is None:
        return None
    spans, end = [], times[0][0] if times else 0.0
    for own in _by_token(times, tokens):
        start, end = (own[0][0], max(own[0][0], own[-1][1])) if own else (end, end)
        spans.append((start, end))
    return tuple(spans)


def word_costs(lattice: Lattice, words: tuple[str, ...]) -> dict[str, list[float | None]]:
    """Return the cost of each written word and of the sentence end, under each score that has one for each word."""
    from lattice_lm.lattice.fst.closest import NO_ARC, closest_path

    closest = closest_path(lattice, words)
    arcs = [
        arc if lattice.words[lattice.label[arc]] == word else NO_ARC
        for arc, word in zip(closest.arc_of_word.tolist(), words, strict=True)
    ]
    groups = [*_by_token(arcs, _single(written_tokens(lattice, words))), [closest.path[-1]]]
    return {
        name: [None if NO_ARC in group else round(float(costs[group].sum()), 3) for group in groups]
        for name, costs in lattice.scores.items()
        if name not in lattice.moved
    }
