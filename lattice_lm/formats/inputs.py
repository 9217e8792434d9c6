"""Walk files, folders and pipes, and stream the utterances in them."""

import functools
import itertools
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.formats.ctc.reader import check_tokens, is_emissions_companion
from lattice_lm.formats.detect import check_format_options, detected_entries
from lattice_lm.formats.emissions import Emissions
from lattice_lm.formats.entries import Entry, Given, ReadOptions, failed_entry, file_id, origin
from lattice_lm.formats.kaldi.nbest_paths import joined_paths
from lattice_lm.formats.kaldi.reader import is_kaldi_entry
from lattice_lm.formats.nbest import espnet, kaldi_tables
from lattice_lm.formats.nbest.building import list_entries
from lattice_lm.formats.respelling import Spelling
from lattice_lm.formats.slf.score_fields import with_recovered_lm
from lattice_lm.formats.transcripts.keyed import read_word_map
from lattice_lm.formats.words import read_symbols
from lattice_lm.lattice.store.sets import LatticeSet, is_set, load_from_set
from lattice_lm.storage.reading import nfc, plain_path, read_blocks

Part = TypeVar("Part")

_SMALL_FILE = 1 << 18
_KALDI_JOB = re.compile(r"lat\.[0-9]+(?:\.gz)?")
_ONE_LATTICE = re.compile(r".+\.(?:slf|fst|fst\.txt|nbest)(?:\.gz|\.xz|\.bz2)?")
_COMPANION = re.compile(
    r"(?:readme|licen[cs]e).*|.*\.(?:md|log|failed|syms|wav|flac)|(?:.*\.)?words\.txt|text|utt2\w+|spk2\w+|num_jobs"
    r"|(?:first-pass|failed)\.txt|wav\.scp|segments|thumbs\.db|desktop\.ini|__macosx",
    re.I,
)
"""Files that often lie among lattices."""


class Unread(NamedTuple):
    """A small file that is named as one lattice is, left for a worker to open."""

    path: PathLike
    options: ReadOptions
    size: int

    def entries(self) -> list[Entry]:
        entries = _guarded(_file_entries(self.path, self.options), self.path)
        return [_finished(entry, self.options) for entry in entries]


def read_options(
    word_map: PathLike | None = None,
    lowercase: bool = False,
    uppercase: bool = False,
    frame_shift: float | None = None,
    **others: Any,
) -> ReadOptions:
    """Return what the flags of these names come to. The command and Python both enter here."""
    if lowercase and uppercase:
        raise LatticeLMError("give --lowercase or --uppercase, not both")
    if frame_shift is not None:
        if not 0.001 <= frame_shift <= 1:
            raise LatticeLMError(f"--frame-shift {frame_shift:g}: expected seconds, from 0.001 to 1")
        others |= {"frame_shift": frame_shift, "emission_shift": frame_shift}
    case = "lower" if lowercase else "upper" if uppercase else ""
    return ReadOptions(**others, spelling=Spelling(case, read_word_map(word_map) if word_map else {}))


def with_options_applied(given: Given, options: ReadOptions) -> Given:
    """Apply the options that hold for every format."""
    if isinstance(given, Emissions):
        return replace(given, spelling=options.spelling)
    if options.lm_from_posteriors is not None:
        given = with_recovered_lm(given, options.lm_from_posteriors)
    return options.spelling(given)


def read_entries(paths: Sequence[PathLike], options: ReadOptions) -> Iterator[Entry]:
    """Yield every utterance, in order. A fault in an utterance or a file is raised by the `load` of an entry.

    Only a missing path, a bad symbol table, or a folder without lattices raises here.
    """
    for part in read_parts(paths, options):
        yield from part.entries() if isinstance(part, Unread) else [part]


def read_parts(paths: Sequence[PathLike], options: ReadOptions) -> Iterator[Entry | Unread]:
    """Do as `read_entries` does, but leave small files unopened."""
    paths = [_existing(plain_path(path)) for path in paths]
    if options.symbols is not None:
        read_symbols(options.symbols)
    check_tokens(options)
    check_format_options(options)
    for path in paths:
        for part in _path_parts(path, options):
            yield part if isinstance(part, Unread) else _finished(part, options)


def _finished(entry: Entry, options: ReadOptions) -> Entry:
    """Ids are matched with those of references and stories. The lattice keeps the user's own code points."""
    load = functools.partial(_load, entry.load, options)
    return entry._replace(id=nfc(entry.id), story=entry.story and nfc(entry.story), load=load)


def _load(load: Callable[[], Given], options: ReadOptions) -> Given:
    return with_options_applied(load(), options)


def _path_parts(path: PathLike, options: ReadOptions) -> Iterator[Entry | Unread]:
    if not os.path.isdir(path):
        return _file_parts(path, options)
    if is_set(path):
        return _set_entries(Path(path))
    parts = _guarded(_folder_parts(Path(path), options, frozenset()), path)
    if (first := next(parts, None)) is None:
        raise file_error(path, "the folder holds no lattices")
    return itertools.chain([first], parts)


def _file_parts(path: PathLike, options: ReadOptions) -> Iterator[Entry | Unread]:
    is_one = _ONE_LATTICE.fullmatch(os.path.basename(path)) and os.path.isfile(path)
    if is_one and (size := os.path.getsize(path)) < _SMALL_FILE:
        return iter([Unread(path, options, size)])
    return _guarded(_file_entries(path, options), path)


def count_entries(paths: Sequence[PathLike]) -> int | None:
    """Estimate the number of utterances, if that takes no reading."""
    count = 0
    try:
        for path in map(Path, paths):
            if path.is_dir() and is_set(path):
                count += len(LatticeSet(path).ids)
            elif path.is_dir() and all(_ONE_LATTICE.fullmatch(file.name) for file in _children(path)):
                count += len(_children(path))
            elif len(paths) > 1 and _ONE_LATTICE.fullmatch(path.name):
                count += 1
            else:
                return None
    except LatticeLMError:
        return None
    return count


def _existing(path: PathLike) -> PathLike:
    if os.fspath(path) != "-" and not os.path.exists(path):
        raise file_error(path, "no such file or directory")
    return path


def _guarded(entries: Iterator[Part], path: PathLike) -> Iterator[Part | Entry]:
    """Turn a fault that ends a file into its last entry."""
    count = 0
    try:
        for entry in entries:
            count += 1
            yield entry
    except LatticeLMError as error:
        yield failed_entry(f"{file_id(path)}-after-{count}" if count else file_id(path), path, error)


def _set_entries(path: Path) -> Iterator[Entry]:
    for utterance in LatticeSet(path).order:
        yield Entry(utterance, origin(path), functools.partial(load_from_set, path, utterance))


def _natural_order(path: Path) -> list[str]:
    return [part.zfill(20) if place % 2 else part for place, part in enumerate(re.split(r"([0-9]+)", path.name))]


def _children(folder: Path) -> list[Path]:
    try:
        children = sorted(child for child in folder.iterdir() if not child.name.startswith("."))
    except OSError as error:
        raise file_error(folder, (error.strerror or str(error)).lower()) from None
    # The folders that Kaldi and ESPnet decode into hold logs and results too.
    for jobs in (
        [child for child in children if _KALDI_JOB.fullmatch(child.name)],
        [child for child in children if child.name.startswith("output.") and espnet.espnet_folders(child)],
        [child for child in children if child.name == "logdir" and any(child.glob("output.*/1best_recog"))],
    ):
        if jobs:
            return sorted(jobs, key=_natural_order)
    return [child for child in children if _ONE_LATTICE.fullmatch(child.name) or not _COMPANION.fullmatch(child.name)]


def _folder_parts(folder: Path, options: ReadOptions, above: frozenset[Path]) -> Iterator[Entry | Unread]:
    if folder.resolve() in above:
        return
    if is_set(folder):
        yield from _set_entries(folder)
    elif espnet.espnet_folders(folder):
        yield from list_entries(espnet.espnet2_lists(folder), options)
    elif words := kaldi_tables.kaldi_words_file(folder):
        yield from list_entries(kaldi_tables.kaldi_lists(read_blocks(words, as_written=True), words, options), options)
    else:
        for child in _children(folder):
            if child.is_dir():
                yield from _guarded(_folder_parts(child, options, above | {folder.resolve()}), child)
            elif (child.is_file() or not child.exists()) and not _is_companion(child, options):
                yield from _file_parts(child, options)


def _is_companion(file: Path, options: ReadOptions) -> bool:
    names_the_lists = options.nbest_ids is not None and file.resolve() == options.nbest_ids.resolve()
    return names_the_lists or is_emissions_companion(file, options)


def _file_entries(path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    entries = detected_entries(path, options)
    if (first := next(entries, None)) is None:
        raise file_error(path, "the file holds no lattices")
    entries = itertools.chain([first], entries)
    yield from joined_paths(entries, path, options) if is_kaldi_entry(first) else entries
