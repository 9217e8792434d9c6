"""Recognise files of CTC emissions, and name the utterances in them."""

import functools
import io
import os
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.formats.ctc import array_files as arrays
from lattice_lm.formats.ctc import kaldi_matrices as kaldi
from lattice_lm.formats.ctc.array_files import Load
from lattice_lm.formats.ctc.token_files import read_tokens
from lattice_lm.formats.emissions import Emissions, as_array, make_emissions
from lattice_lm.formats.entries import Entry, ReadOptions, clean_id, failed_entry, faults_at, file_id, origin
from lattice_lm.formats.json_text import parse_json
from lattice_lm.formats.token_set import Tokens
from lattice_lm.storage.reading import numbered_lines, text_blocks, wide_or_marked_encoding

_MATRIX_KEY = re.compile(r"(?:ctc_)?(?:logits?|emissions?|(?:log_?)?prob(?:abilitie)?s?|posteriors?|matrix|lpz)", re.I)
"""What a file of one utterance, or a JSON record, calls its matrix."""
_LENGTHS_KEY = re.compile(r"(?:\w+_)?len(?:gth)?s?|num_frames", re.I)
_ID_KEYS = ("id", "utt_id", "utt", "utterance", "utterance_id", "key", "name", "audio_filepath")
_JSON_MATRIX = re.compile(r"\[\s*\[")
_JSON_START = re.compile(r'\s*(?:\{\s*"|\[\s*[\[{])')
_COMPANION = re.compile(
    r"(?:vocab|alphabet|added_tokens|special_tokens_map|tokenizer|\w*config)\.json|(?:tokens|vocab)\.txt"
    r"|.*\.(?:model|vocab|hotwords|text)"
)


def check_tokens(options: ReadOptions) -> None:
    """Read the tokens afresh, so that a fault in them stops the run at once."""
    _tokens.cache_clear()
    if options.tokens is not None:
        _tokens(options)


@functools.lru_cache(maxsize=4)
def _tokens(options: ReadOptions) -> Tokens:
    return read_tokens(options.tokens or "", options.blank, options.word_boundary)


def is_emissions_companion(path: Path, options: ReadOptions) -> bool:
    """Tell whether a file or folder among emissions belongs to their tokenizer."""
    tokens = options.tokens
    return tokens is not None and (bool(_COMPANION.fullmatch(path.name)) or path.resolve() == tokens.resolve())


def holds_emissions(head: bytes, options: ReadOptions) -> bool:
    """Some text is only taken for emissions when tokens are given, since lattices and lists look much the same."""
    is_npz = head.startswith(arrays.ZIP_MAGIC) and b".npy" in head[:1200]
    if head.startswith(arrays.NPY_MAGIC) or is_npz or arrays.is_safetensors(head) or arrays.is_pickle(head):
        return True
    if options.tokens is None:
        return bool(kaldi.BINARY.match(head) or re.match(rb"\s*(?:\[\s*){2}-?[0-9.e-]+\s*,\s*-?[0-9]", head[:200]))
    return bool(kaldi.BINARY.match(head) or _text_reader(head))


def _text_reader(head: bytes) -> Callable[[Iterator[tuple[int, str]], PathLike], kaldi.Matrices] | None:
    text = head.decode(wide_or_marked_encoding(head) or "utf-8", "replace").lstrip("\ufeff \t\r\n").replace("\r", "\n")
    if _JSON_START.match(text):
        return _json_matrices if _JSON_MATRIX.search(text) else None
    if kaldi.TEXT.match(text):
        return lambda blocks, path: kaldi.text_matrices(numbered_lines(blocks), path)
    if kaldi.SCRIPT.fullmatch(text.partition("\n")[0].strip()):
        return lambda blocks, path: kaldi.scripted_matrices(numbered_lines(blocks), path)
    return None


def emission_entries(stream: io.BufferedReader, path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    head = stream.peek()
    if arrays.is_pickle(head):
        raise file_error(path, f"this {arrays.PICKLE}")
    if options.tokens is None:
        raise file_error(path, "this holds features or CTC emissions, not lattices; for emissions, give their --tokens")
    if head.startswith((arrays.NPY_MAGIC, arrays.ZIP_MAGIC)) or arrays.is_safetensors(head):
        matrices = _array_matrices(stream, head, path)
    elif read := None if kaldi.BINARY.match(head) else _text_reader(head):
        matrices = read(text_blocks(stream, path), path)
    else:
        matrices = kaldi.binary_matrices(stream, path)
    for name, place, load in matrices:
        utterance = file_id(path) if name is None else clean_id(name)
        if isinstance(load, LatticeLMError):
            yield failed_entry(utterance, place, file_error(place, str(load)))
        else:
            yield Entry(utterance, place, functools.partial(_load, utterance, place, load, options))


def _load(utterance: str, place: str, load: Load, options: ReadOptions) -> Emissions:
    tokens = _tokens(options)
    with faults_at(place):
        return make_emissions(utterance, load(), tokens, options.emission_shift)


def _is_plain_file(path: PathLike, head: bytes) -> bool:
    if os.fspath(path) == "-" or not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(16) == head[:16]


def _array_matrices(stream: io.BufferedReader, head: bytes, path: PathLike) -> Iterator[tuple[str | None, str, Any]]:
    with faults_at(path):
        source = path if _is_plain_file(path, head) else arrays.read_whole(stream)
        if head.startswith(arrays.NPY_MAGIC):
            load = functools.partial(arrays.npy_array, source)
            is_batch = re.search(rb"'shape': \((?!1,)\d+, (?!1,)\d+, \d+\)", head[:256])
            yield from _of_a_batch(load, None, path) if is_batch else [(None, origin(path), load)]
        elif head.startswith(arrays.ZIP_MAGIC):
            try:
                archive = zipfile.ZipFile(io.BytesIO(source) if isinstance(source, bytes) else source)
            except (zipfile.BadZipFile, NotImplementedError, ValueError):
                raise LatticeLMError("the archive is truncated or damaged") from None
            with archive:
                yield from _named_arrays(arrays.npz_arrays(archive), path)
        else:
            yield from _named_arrays(arrays.safetensors_arrays(source), path)


def _named_arrays(named: Mapping[str, Callable[[], Load]], path: PathLike) -> Iterator[tuple[str | None, str, Any]]:
    """The names are ids, unless one says what the array is: that file is one utterance, or one padded batch."""
    main = [name for name in named if _MATRIX_KEY.fullmatch(name) or list(named) == ["arr_0"]]
    if main:
        lengths = next((named[name]()() for name in named if _LENGTHS_KEY.fullmatch(name)), None)
        yield from _of_a_batch(named[main[0]](), lengths, path)
        return
    for name, extract in named.items():
        try:
            yield name, f"{origin(path)}, {name}", extract()
        except LatticeLMError as error:
            yield name, f"{origin(path)}, {name}", error


def _of_a_batch(load: Load, lengths: Any, path: PathLike) -> kaldi.Matrices:
    batch = as_array(load())
    batch = batch if batch.ndim == 3 and (batch.shape[1] > 1 or lengths is not None) else batch[np.newaxis]
    ends = [None] * len(batch) if lengths is None else np.ravel(lengths).tolist()
    if len(ends) != len(batch) or not all(end is None or (end % 1 == 0 and 0 <= end <= batch.shape[1]) for end in ends):
        raise LatticeLMError(f"the lengths are not the frames of a batch of the shape {batch.shape}")
    for number, end in enumerate(ends):
        rows = functools.partial(np.asarray, batch[number] if end is None else batch[number, : int(end)])
        yield (
            (None, origin(path), rows)
            if len(batch) == 1
            else (f"{file_id(path)}-{number}", f"{origin(path)}, item {number}", rows)
        )


def _json_matrices(blocks: Iterator[tuple[int, str]], path: PathLike) -> kaldi.Matrices:
    """Take a matrix, a mapping from ids to matrices, or records: one, a list of them, or one on each line."""
    number = 0
    for line, value, is_alone in _json_values(blocks, path):
        is_records = isinstance(value, list) and bool(value) and isinstance(value[0], dict)
        for record in value if is_records else [value]:
            place = origin(path) if is_alone else origin(path, line)
            unnamed = None if is_alone and not is_records else f"{file_id(path)}-{number}"
            number += 1
            if not isinstance(record, dict) or _matrix_key(record):
                yield _record_id(record) or unnamed, place, functools.partial(_record_matrix, record)
                continue
            for name, item in record.items():
                yield name, f"{place}, {name}", functools.partial(_record_matrix, item)


def _json_values(blocks: Iterator[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, Any, bool]]:
    """Yield each value with its line, and whether it is the file's only one. JSON lines are read one by one."""
    lines = numbered_lines(blocks, keep_blank=True)
    filled = ((number, line) for number, line in lines if line)
    first, text = next(filled)
    try:
        value = parse_json(text, path, first)
    except LatticeLMError:
        yield first, parse_json("\n".join([text, *(line for _, line in lines)]), path, first), True
        return
    following = next(filled, None)
    yield first, value, following is None
    while following is not None:
        yield following[0], parse_json(following[1], path, following[0]), False
        following = next(filled, None)


def _matrix_key(record: Mapping[str, Any]) -> str | None:
    return next((key for key in record if _MATRIX_KEY.fullmatch(key) and isinstance(record[key], list)), None)


def _record_id(record: Any) -> str | None:
    key = next((key for key in _ID_KEYS if key in record), None) if isinstance(record, dict) else None
    return key and (Path(str(record[key])).stem if key == "audio_filepath" else str(record[key]))


def _record_matrix(record: Any) -> Any:
    if isinstance(record, dict) and (key := _matrix_key(record)):
        return record[key]
    if not isinstance(record, list):
        raise LatticeLMError("expected a matrix, or a record with one under the key logits, log_probs or emissions")
    return record
