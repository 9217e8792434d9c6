"""Lattices and lists: from files, from values in memory, and to N-best lists."""

import contextvars
import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lattice_lm.api.arguments import as_count, as_items, as_lattice, as_number, as_path, checked, wrong
from lattice_lm.errors import PathLike
from lattice_lm.formats.entries import Given, ReadOptions, clean_id
from lattice_lm.formats.inputs import read_entries, read_options, with_options_applied
from lattice_lm.formats.respelling import Spelling
from lattice_lm.formats.words import spoken
from lattice_lm.lattice import build
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.lattice.ops.drawing import lattice_svg
from lattice_lm.lattice.ops.nbest import best_hypotheses
from lattice_lm.lattice.scores import ACOUSTIC, FIRST_PASS
from lattice_lm.lattice.source.graphs import detached
from lattice_lm.lattice.source.written import written_words
from lattice_lm.rescoring.stages.searching import CtcSearch
from lattice_lm.storage.reading import check_encoding, legacy_encoding
from lattice_lm.storage.twins import compiled_twins, is_large

# Notebooks show this picture. It is attached here because drawing is built on the lattice, and not the other way.
Lattice._repr_svg_ = lattice_svg  # type: ignore[attr-defined]

_ARC = "(source, target, word, acoustic cost) with an LM cost or without"


@dataclass(frozen=True)
class Hypothesis:
    words: tuple[str, ...]
    cost: float
    """The total, at the lattice's scales."""
    scores: Mapping[str, float]
    """Unscaled costs in nats."""


class AsRead(NamedTuple):
    """What a reader gave. How that is searched and spelt also depends on the models and weights, which come later."""

    given: Given
    options: ReadOptions
    story: str | None = None
    is_large: bool = False


def read_lattices(
    path: PathLike,
    *,
    symbols: PathLike | None = None,
    word_map: PathLike | None = None,
    lowercase: bool = False,
    uppercase: bool = False,
    tokens: PathLike | None = None,
    blank: str | int | None = None,
    word_boundary: str | None = None,
    frame_shift: float | None = None,
    nbest_ids: PathLike | None = None,
    kaldi_nbest: bool | None = None,
    score_key: str | None = None,
    input_format: str | None = None,
    lm_from_posteriors: bool = False,
    encoding: str | None = None,
) -> Iterator[Lattice]:
    """Yield the lattices or N-best lists of a file, folder or lattice set. A bad one raises `LatticeLMError`."""
    files = {"symbols": symbols, "word_map": word_map, "tokens": tokens, "nbest_ids": nbest_ids}
    texts = {"word_boundary": word_boundary, "score_key": score_key, "input_format": input_format}
    flags: dict[str, Any] = {
        **{name: Path(as_path(name, value)) for name, value in files.items() if value},
        **{name: checked(name, value, str | None, "a string") for name, value in texts.items()},
        "blank": None if blank is None else str(checked("blank", blank, str | int, "a token or a column")),
        "frame_shift": None if frame_shift is None else as_number("frame_shift", frame_shift),
        "kaldi_nbest": checked("kaldi_nbest", kaldi_nbest, bool | None, "True, False or None"),
        **{"lowercase": lowercase, "uppercase": uppercase, "lm_from_posteriors": bool(lm_from_posteriors)},
    }
    lattices = _read(as_path("path", path), flags, checked("encoding", encoding, str | None, "a code page's name"))
    # The settings of this reading must not reach the caller's code between two lattices.
    return iter(functools.partial(contextvars.copy_context().run, next, lattices, None), None)


def _read(path: PathLike, flags: Mapping[str, Any], encoding: str | None) -> Iterator[Lattice]:
    legacy_encoding.set(encoding and check_encoding(encoding))
    compiled_twins.set(large := is_large([path]))
    options, search = read_options(**flags), CtcSearch()
    for entry in read_entries([path], replace(options, spelling=Spelling(), lm_from_posteriors=None)):
        given = entry.load()
        yield search(with_options_applied(given, options)).changed(as_read=AsRead(given, options, entry.story, large))


def make_list(hypotheses: Any, *, id: str = "utterance", score_key: str | None = None) -> Lattice:
    """Return an N-best list, given best first as strings, as (text, log probability) pairs or as a JSON record is."""
    from lattice_lm.formats.nbest.from_values import list_lattice

    return list_lattice(
        hypotheses,
        clean_id(checked("id", id, str, "a string")),
        checked("score_key", score_key, str | None, "a string"),
    )


def make_lattice(
    arcs: Iterable[Sequence[Any]],
    finals: Iterable[int],
    *,
    id: str = "utterance",
    start: int = 0,
    times: Sequence[float] | None = None,
) -> Lattice:
    """Return the lattice of arcs `(source, target, word, acoustic cost[, LM cost])`. `times` has each state's."""
    rows = [_arc(arc) for arc in as_items("arcs", arcs, f"a list of {_ARC}")]
    ends = [as_count("a final state", state, 0) for state in as_items("finals", finals, "a list of states")]
    source, target = (np.array([row[column] for row in rows], int) for column in (0, 1))
    costs = {name: np.array([row[column] for row in rows]) for column, name in ((3, ACOUSTIC), (4, FIRST_PASS))}
    states = {as_count("start", start, 0), *source.tolist(), *target.tolist()}
    if not ends or not states.issuperset(ends):
        raise wrong("finals", "one or more of the arcs' states", ends)
    seconds = None
    if times is not None:
        seconds = np.array([as_number("a time", time) for time in as_items("times", times, "a list of seconds")])
        if len(seconds) <= max(states):
            raise wrong("times", f"{max(states) + 1} numbers, one for each state", times)
    return build.make_lattice(
        clean_id(checked("id", id, str, "a string")),
        [row[2] for row in rows],
        source,
        target,
        np.arange(len(rows)),
        costs if costs[FIRST_PASS].any() else {ACOUSTIC: costs[ACOUSTIC]},
        start,
        np.array(ends),
        times=seconds,
    )


def _arc(arc: Any) -> tuple[int, int, str, float, float]:
    if isinstance(arc, str) or not isinstance(arc, Sequence) or len(arc) not in (4, 5):
        raise wrong("an arc", _ARC, arc)
    word = spoken(checked("an arc's word", "" if arc[2] is None else arc[2], str, "a string"))
    acoustic, language = (as_number("an arc's cost", cost) for cost in (*arc[3:], 0.0)[:2])
    return as_count("a state", arc[0], 0), as_count("a state", arc[1], 0), word, acoustic, language


def nbest(lattice: Lattice, count: int = 10) -> list[Hypothesis]:
    """Return up to `count` distinct strings, best first."""
    lattice = detached(as_lattice(lattice))
    found = best_hypotheses(lattice, as_count("count", count))
    return [Hypothesis(written_words(lattice, one.words), lattice.scales.cost(one), one.scores) for one in found]
