"""Give each list of a file its id and its story."""

import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from lattice_lm.errors import PathLike
from lattice_lm.formats.entries import clean_id, file_id
from lattice_lm.formats.nbest.manifest import manifest_ids
from lattice_lm.formats.nbest.raw_list import THE_FILE, NBest, Note, texts_of
from lattice_lm.formats.nbest.rows import gathered


class Name(NamedTuple):
    id: str
    story: str | None = None


def named(
    lists: Iterator[NBest], path: PathLike, given: Sequence[Name] | None = None, reading: str | None = None
) -> Iterator[NBest]:
    """Yield the lists with their ids: the file's own, else those `given` in order, else their positions.

    Lists stream through until one comes whose id depends on the others.
    """
    for place, nbest in enumerate(lists):
        if given is not None or nbest.is_row or (nbest.id is None and (nbest.audio or nbest.recording is not None)):
            rest = _without_interim(gathered([nbest, *lists], reading))
            yield from _named_together(rest, place, path, given)
            return
        nbest.id = nbest.id or str(place + 1)
        yield nbest


def _without_interim(lists: list[NBest]) -> list[NBest]:
    """Keep a stream's final results. A recording without any is one empty utterance."""
    finals = {nbest.recording for nbest in lists if not nbest.is_interim}
    last = {nbest.recording: nbest for nbest in lists if nbest.hypotheses}
    kept = []
    for nbest in lists:
        if not nbest.is_interim:
            kept.append(nbest)
        elif nbest.recording not in finals:
            finals.add(nbest.recording)
            kept.append(replace(nbest, hypotheses=[{"text": ""}]))
    for nbest in last.values():
        if nbest.is_interim and (text := texts_of(nbest.hypotheses)[0].strip()):
            kept[-1].notes += (Note("the stream ends in an interim result, which is left out: %r", (text[:60],)),)
    return kept


def _named_together(lists: list[NBest], before: int, path: PathLike, given: Sequence[Name] | None) -> list[NBest]:
    for earlier, nbest in itertools.pairwise(lists):
        if nbest.fault and nbest.recording is None and earlier.recording == THE_FILE:
            nbest.id, nbest.recording = None, THE_FILE  # a broken result keeps its place in the stream
    by_audio = [(nbest, nbest.audio) for nbest in lists if nbest.id is None and nbest.audio]
    for (nbest, _), (name, story) in zip(by_audio, manifest_ids([audio for _, audio in by_audio]), strict=True):
        nbest.id, nbest.recording = name, story or nbest.recording
    if given is not None:
        _give_names(lists, given)
    for nbest in lists:
        if nbest.recording == THE_FILE:
            nbest.recording = file_id(path)
    _number_segments([nbest for nbest in lists if nbest.id is None and nbest.recording])
    for place, nbest in enumerate(lists, before + 1):
        nbest.id = nbest.id or str(place)
    if not before and all(len(nbest.hypotheses) == 1 for nbest in lists) and any(texts_of(lists[0].hypotheses)):
        lists[0].notes += (
            Note("this is a transcript: with one hypothesis for each utterance, no model can change it"),
        )
    return lists


def _give_names(lists: list[NBest], given: Sequence[Name]) -> None:
    unnamed = [nbest for nbest in lists if nbest.id is None and not nbest.recording]
    for nbest, name in zip(lists, given, strict=False):
        if nbest.id is None and not nbest.recording:
            nbest.id, nbest.recording = name.id, name.story or (nbest.recording if len(lists) > 1 else None)
    if unnamed and len(lists) != len(given):
        template = "there are %d lists but %d ids in --nbest-ids; are they of the same set?"
        unnamed[0].notes += (Note(template, (len(lists), len(given))),)


def _number_segments(segments: list[NBest]) -> None:
    """A recording of one segment lends it its name. Else they are `NAME-0001`, …, counted within each channel."""
    sizes = Counter((nbest.recording, nbest.channel) for nbest in segments)
    channels = Counter(recording for recording, channel in sizes if channel is not None)
    totals, seen = Counter(nbest.recording for nbest in segments), Counter[str]()
    for nbest in segments:
        name = str(nbest.recording)
        if channels[nbest.recording] > 1 and nbest.channel is not None:
            name += "-ch" + nbest.channel.removeprefix("ch_")
        seen[name] += 1
        nbest.id = clean_id(f"{name}-{seen[name]:04d}" if totals[nbest.recording] > 1 else name)
