"""Rescore, tune, decode and count errors."""

import functools
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from lattice_lm.api.arguments import (
    Words,
    as_items,
    as_lattice,
    as_lattices,
    as_number,
    as_numbers,
    as_path,
    as_transcripts,
    checked,
)
from lattice_lm.api.hotwords import HotwordList, as_boost
from lattice_lm.api.lattices import AsRead
from lattice_lm.api.models import Model, opened
from lattice_lm.decoding.transcript import Transcript, decoded_words, detailed_transcript
from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.evaluate import wer
from lattice_lm.evaluate.edits import Scoring
from lattice_lm.evaluate.units import Units
from lattice_lm.formats.entries import Entry, ReadOptions
from lattice_lm.formats.inputs import with_options_applied
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.models.loading import name_from
from lattice_lm.models.protocol import LanguageModel
from lattice_lm.rescoring.rescorer import Rescorer
from lattice_lm.rescoring.stories import Stories
from lattice_lm.rescoring.weights import LINEAR, LOG_LINEAR, Weights, read_weights, write_weights
from lattice_lm.run import schedule
from lattice_lm.run.batch import Batch
from lattice_lm.run.schedule import pieces
from lattice_lm.storage.twins import using_compiled_twins

Mix = Literal["linear", "log-linear"]
Normalizer = Literal["basic", "english"]


@dataclass(frozen=True)
class Tuning:
    """What `tune` found. `rescore` and `decode` take it as their `weights`."""

    wer: float
    baseline_wer: float
    cross_validated_wer: float | None
    _weights: Weights = field(repr=False)
    _models: Sequence[LanguageModel] = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write a weights file, which the commands take too."""
        if not all(model.path for model in self._weights.models):
            raise LatticeLMError("a weights file names its models, so each must come from a file or be plugin:NAME")
        write_weights(as_path("path", path), self._weights)


def _weights_of(weights: PathLike | Tuning | None) -> Weights | None:
    if isinstance(weights, Tuning):
        return weights._weights
    return read_weights(as_path("weights", weights)) if weights else None


def rescorer_of(
    models: Sequence[Model],
    weights: PathLike | Tuning | None,
    changes: Mapping[str, Any],
    model_weights: Sequence[float] | None = None,
    utt2story: Mapping[str, str] | None = None,
    hotwords: HotwordList | None = None,
) -> Rescorer:
    """Check a caller's arguments, and hand them on."""
    if model_weights is not None:
        shares = as_items("model_weights", model_weights, "a list of numbers")
        model_weights = [as_number("a model's weight", share) for share in shares]
    if (old := changes.get("subtract_lm")) is not None:
        changes = {**changes, "subtract_lm": name_from(".", os.fspath(as_path("subtract_lm", old)))}
    return Rescorer.opened(
        [opened(model) for model in models],
        _weights_of(weights),
        changes,
        model_weights=model_weights,
        hotwords=as_boost(hotwords),
        stories=Stories(checked("utt2story", utt2story, Mapping | None, "a mapping from ids to stories")),
        in_memory=weights._models if isinstance(weights, Tuning) else (),
    )


def _as_read(lattice: Lattice) -> AsRead:
    return lattice.as_read or AsRead(lattice, ReadOptions())


def _entry(rescorer: Rescorer, lattice: Lattice) -> Entry:
    """Return the utterance as the command would have read it."""
    given, options, story, _ = _as_read(lattice)
    load = functools.partial(with_options_applied, given, rescorer.reading(options).options)
    return Entry(lattice.id, lattice.id, load, story)


def rescore(
    lattices: Iterable[Lattice],
    *models: Model,
    weights: PathLike | Tuning | None = None,
    lm_scale: float | None = None,
    word_penalty: float | None = None,
    mix: Mix | None = None,
    model_weights: Sequence[float] | None = None,
    subtract_lm: PathLike | None = None,
    utt2story: Mapping[str, str] | None = None,
    hotwords: HotwordList | None = None,
) -> Iterator[Lattice]:
    """Yield each lattice weighted by `models`, or by those of `weights`, which the other options override."""
    given = as_lattices(lattices)
    changes = {**as_numbers(lm_scale=lm_scale, word_penalty=word_penalty), "mix": mix, "subtract_lm": subtract_lm}
    return _rescored(rescorer_of(models, weights, changes, model_weights, utt2story, hotwords), given)


def _rescored(rescorer: Rescorer, lattices: Iterator[Lattice]) -> Iterator[Lattice]:
    if (first := next(lattices, None)) is None:
        return
    entries: Iterator[Entry] = (_entry(rescorer, lattice) for lattice in itertools.chain([first], lattices))
    entries, ahead = itertools.tee(entries)
    rescorer = rescorer.prepared(entry.load() for entry in ahead)
    del ahead  # or it would keep every lattice that goes by
    has_stories = rescorer.stories.utt2story is not None or _as_read(first).story is not None
    batch = Batch.in_memory(entries) if rescorer.needs_stories and has_stories else None
    adapted = rescorer.adapted(batch)
    for piece in pieces(batch.entries() if batch else entries, max(adapted.group, 1)):
        with using_compiled_twins(_as_read(first).is_large):
            rescored = adapted.many([entry.load() for entry in schedule.opened(piece)])
        yield from rescored


def tune(
    lattices: Iterable[Lattice],
    references: Mapping[str, Words],
    *models: Model,
    weights: PathLike | Tuning | None = None,
    mix: Mix | None = None,
    mbr: bool | None = None,
    normalize: Normalizer | None = None,
    cer: bool = False,
    subtract_lm: PathLike | None = None,
    utt2story: Mapping[str, str] | None = None,
    hotwords: HotwordList | None = None,
) -> Tuning:
    """Find the weights of `models` on dev lattices, as the command does. `weights` gives the beams and the start."""
    from lattice_lm.tuning.errors import ErrorCounter
    from lattice_lm.tuning.summary import error_rate
    from lattice_lm.tuning.tune import Tuner

    counter = ErrorCounter(as_transcripts("references", references), Units(normalize=normalize, characters=cer))
    given = list(as_lattices(lattices))
    changes = {"mix": mix, "subtract_lm": subtract_lm, "decoding": {"mbr": None if mbr is None else bool(mbr)}}
    rescorer = rescorer_of(models, weights, changes, None, utt2story, hotwords)
    batch = Batch.in_memory(_entry(rescorer, lattice) for lattice in given)
    if given:  # the weights keep the spelling that the lattices were read with
        rescorer = rescorer.reading(_as_read(given[0]).options)
    with using_compiled_twins(any(_as_read(lattice).is_large for lattice in given)):
        tuned = Tuner(rescorer, batch, counter, mixes=[mix] if mix else [LINEAR, LOG_LINEAR]).tuned()
    baseline, *_, result = (error_rate(tuned, errors) for errors in tuned.errors.values())
    held_out = None if tuned.cross_validated is None else error_rate(tuned, tuned.cross_validated)
    return Tuning(result, baseline, held_out, tuned.weights, rescorer.system.models if tuned.weights.models else ())


def decode(lattice: Lattice, *, mbr: bool | None = None, weights: PathLike | Tuning | None = None) -> Transcript:
    """Return the best path, or with `mbr` the string of fewest expected errors, with confidences and word times."""
    decoding = (_weights_of(weights) or Weights()).decoding
    decoding = decoding if mbr is None else replace(decoding, mbr=mbr)
    return detailed_transcript(lattice, decoded_words(as_lattice(lattice), decoding), decoding)


def word_error_rate(
    references: Mapping[str, Words],
    hypotheses: Mapping[str, Words],
    *,
    normalize: Normalizer | None = None,
    cer: bool = False,
) -> float:
    """Return the WER in percent, at unit costs and with case folded. A missing hypothesis counts as deletions."""
    wanted, given = as_transcripts("references", references), as_transcripts("hypotheses", hypotheses)
    return wer.word_errors(wanted, given, Scoring(normalize=normalize, characters=cer)).wer
