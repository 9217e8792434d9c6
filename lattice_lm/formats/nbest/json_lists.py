"""Find the N-best lists in JSON, whichever family it is of."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.formats.entries import clean_id, file_id
from lattice_lm.formats.nbest import records
from lattice_lm.formats.nbest.amazon import amazon_segments
from lattice_lm.formats.nbest.azure import azure_segments
from lattice_lm.formats.nbest.deepgram import deepgram_segments
from lattice_lm.formats.nbest.espnet import espnet1_lists
from lattice_lm.formats.nbest.google import google_segments
from lattice_lm.formats.nbest.json_values import Broken, json_values
from lattice_lm.formats.nbest.likeness import seem_utterances
from lattice_lm.formats.nbest.manifest import audio_of, audio_stem
from lattice_lm.formats.nbest.one_best import assemblyai_segments, rev_segments, speechmatics_segments
from lattice_lm.formats.nbest.raw_list import THE_FILE, Fields, NBest, Note, array_of, field_of, has_field, texts_of
from lattice_lm.formats.nbest.rows import AS_LIST, AS_SEGMENTS, as_segments, unnamed_rows
from lattice_lm.formats.nbest.services import Reader, failure
from lattice_lm.formats.nbest.spans import by_span
from lattice_lm.formats.nbest.vosk import vosk_segments

_SERVICES: tuple[Reader, ...] = (
    azure_segments,
    amazon_segments,
    deepgram_segments,
    speechmatics_segments,
    google_segments,
    vosk_segments,
    rev_segments,
    assemblyai_segments,
)
_OWN_LISTS = frozenset({"hyps", "hypotheses", "input", "beams"})
"""No service uses these keys, so a record that has one need not be shown to each of them."""
_SEGMENT_KEYS = ("segments", "chunks")
_WRAPPERS = ("response", "results", "result", "data", "utterances", "records", "rows", "items", "samples", "outputs")
NO_LIST = 'expected an N-best list, such as {"id": "a", "hyps": [{"text": "so", "score": -1.5}]}'


def json_lists(
    blocks: Iterator[tuple[int, str]], path: PathLike, head: list[str], reading: str | None = None
) -> Iterator[NBest]:
    """Yield the lists, segments and rows of a file, some still without ids. `reading` is from `--input-format`."""
    for found in json_values(blocks, path, head):
        if isinstance(found, Broken):
            yield NBest(id=found.id or f"{file_id(path)}-{found.line}", path=path, line=found.line, fault=found.cause)
            continue
        for nbest in value_lists(found.value, reading):
            nbest.path, nbest.line = path, found.line
            yield nbest


def value_lists(value: Any, reading: str | None = None, name: str | None = None) -> list[NBest]:
    """Return what one value holds. `name` is the key that it stands under, in an object of utterances."""
    try:
        if isinstance(value, list):
            return _array_lists(value, reading, name)
        if isinstance(value, dict):
            return _object_lists(value, reading, name)
        raise LatticeLMError(NO_LIST)
    except LatticeLMError as error:
        return [NBest(id=name or records.stated_id(value), audio=audio_of(value), fault=str(error))]


def _array_lists(items: list[Any], reading: str | None, name: str | None) -> list[NBest]:
    if name is not None and (not items or any(map(records.is_hypothesis, items))):
        return _rivals(NBest(list(map(records.hypothesis_fields, items)), name), reading)
    if items and all(records.is_hypothesis(item) and not _is_utterance(item) for item in items):
        return unnamed_rows(NBest(list(map(records.hypothesis_fields, items))), reading, in_array=True)
    lists = [nbest for item in items for nbest in _element_lists(item, reading)]
    return lists if name is None else _of_recording(lists, name)


def _is_utterance(item: Any) -> bool:
    names = (*records.ID_KEYS, *records.REFERENCE_KEYS, *_SEGMENT_KEYS, "result", "status")
    return has_field(item, *names) or audio_of(item) is not None


def _element_lists(item: Any, reading: str | None) -> list[NBest]:
    if isinstance(item, list) and all(map(records.is_hypothesis, item)):
        return [NBest(list(map(records.hypothesis_fields, item)))]
    return value_lists(item, reading)


def _object_lists(record: Fields, reading: str | None, name: str | None) -> list[NBest]:
    if not any(isinstance(record.get(key), list) for key in _OWN_LISTS):
        if (lists := espnet1_lists(record)) is not None:
            return lists
        for read in _SERVICES:
            if (segments := read(record)) is not None:
                return _response(segments or [NBest(recording=THE_FILE, is_interim=True)], record, name)
    if (segments := _transcript_segments(record, reading)) is not None:
        return _response(segments, record, name)
    if (key := records.list_key(record)) is not None:
        return _keyed_lists(record, key, reading, name)
    if records.is_numbered(record):
        return [_named(records.described(record, records.numbered_hypotheses(record)), name)]
    if records.is_hypothesis(record) or audio_of(record):
        return [_named(records.row(record), name)]
    if (error := field_of(record, "error", kind=str | dict)) and not records.list_key(error):
        return _response([failure("the recogniser", error)], record, name)
    containers = [value for value in record.values() if isinstance(value, dict | list)]
    if (inner := field_of(record, *_WRAPPERS, kind=dict | list)) is not None and _is_wrapper(record, inner):
        return value_lists(inner, reading, name or _own_name(record))
    if record and len(containers) == len(record) and name is None:
        return [nbest for key, value in record.items() for nbest in value_lists(value, reading, clean_id(key))]
    raise LatticeLMError(NO_LIST)


def _is_wrapper(record: Fields, inner: Any) -> bool:
    """In an object of utterances, one may be called `data`; the others are then lists too."""
    others = [value for value in record.values() if value is not inner]
    return not any(records.list_key(value) or (isinstance(value, list) and type(inner) is list) for value in others)


def _named(nbest: NBest, name: str | None) -> NBest:
    nbest.id = name or nbest.id
    return nbest


def _keyed_lists(record: Fields, key: str, reading: str | None, name: str | None) -> list[NBest]:
    items, is_loose = array_of(record, key), key not in records.LIST_KEYS
    if records.is_batch(items) and is_loose:
        lists = [nbest for each in records.batch_records(record, len(items)) for nbest in value_lists(each, AS_LIST)]
        return _of_recording(lists, own) if (own := name or records.stated_id(record)) else lists
    nbest = _named(records.described(record, records.listed_hypotheses(record, key)), name)
    if is_loose and reading is None and seem_utterances(texts_of(nbest.hypotheses)):
        template = (
            "the texts under %r are read as alternatives, but have little in common; if they are utterances, give %s"
        )
        nbest.notes = (Note(template, (key, f"--input-format {AS_SEGMENTS}")),)
    return _rivals(nbest, reading if is_loose or reading == AS_LIST else None)


def _rivals(nbest: NBest, reading: str | None) -> list[NBest]:
    """Return the list as it is, unless its times or the user say that it is of consecutive segments."""
    if reading == AS_LIST:
        return [nbest]
    groups = by_span(nbest.hypotheses) or ([[each] for each in nbest.hypotheses] if reading == AS_SEGMENTS else [])
    return as_segments(nbest, groups) if len(groups) > 1 else [nbest]


def _transcript_segments(record: Fields, reading: str | None) -> list[NBest] | None:
    """Read the `segments` of Whisper and its kin, Hugging Face's `chunks`, or whisper.cpp's `transcription`."""
    parts = field_of(record, *_SEGMENT_KEYS, kind=list)
    if parts is None and any(has_field(part, "offsets", "timestamps") for part in array_of(record, "transcription")):
        parts = array_of(record, "transcription")
    if parts is None or (records.list_key(record) in records.LIST_KEYS):
        return None
    if parts and all(map(records.is_hypothesis, parts)):
        return [NBest([records.hypothesis_fields(part)], recording=THE_FILE) for part in parts]
    segments = [nbest for part in parts for nbest in _element_lists(part, reading)]
    return _of_recording(segments, THE_FILE) or [NBest(recording=THE_FILE, is_interim=True)]


def _own_name(record: Fields) -> str | None:
    """Return the name that a script gave a response. Azure's `Id` and AssemblyAI's `id` are the service's own."""
    if "Id" not in record and not has_field(record, "audiourl") and record.get("type") != "connected":
        audio = audio_of(record)
        return records.stated_id(record) or (clean_id(audio_stem(audio.file)) if audio else None)
    return None


def _response(segments: list[NBest], record: Fields, name: str | None) -> list[NBest]:
    if len(segments) == 1:
        segments[0].reference = segments[0].reference or field_of(record, *records.REFERENCE_KEYS, kind=str)
    return _of_recording(segments, own) if (own := name or _own_name(record)) else segments


def _of_recording(lists: list[NBest], name: str) -> list[NBest]:
    """Make the lists segments of one recording. Ids that merely count them are not unique among recordings."""
    return [
        replace(
            nbest,
            recording=nbest.recording or name,
            id=None if (nbest.id or "").isdigit() and not nbest.is_row else nbest.id,
        )
        for nbest in lists
    ]
