"""Kaldi's binary archives and its script files."""

import functools
import io
import itertools
import os
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.entries import Entry, ReadOptions, check_size, clean_id, decoded, faults_at, origin
from lattice_lm.formats.openfst.binary import MAGIC, VECTOR_MAGIC, Cursor, compiled_machine, read_machine
from lattice_lm.formats.openfst.machine import machine_lattice
from lattice_lm.formats.openfst.text import FstText, parse_fst_text
from lattice_lm.formats.words import SYMBOLS_SUFFIX
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.storage.reading import NOT_RUN, numbered_lines, text_blocks

_MARK = b" " + VECTOR_MAGIC
_KEY_BYTES = bytes(range(0x21, 0x100))
_SCRIPT_LINE = re.compile(r"[^ \t]++[ \t]++(?:.*\||.+:[0-9]+|.+\.(?:lat|fst))")


def is_binary_archive(head: bytes) -> bool:
    return bool(re.match(rb"[^\x00-\x20]+ " + re.escape(MAGIC), head))


def with_own_symbols(options: ReadOptions, path: PathLike) -> ReadOptions:
    beside = Path(os.fspath(path) + SYMBOLS_SUFFIX)
    return replace(options, symbols=beside) if options.symbols is None and os.path.isfile(beside) else options


def binary_archive_entries(stream: io.BufferedReader, path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    """Cut an archive at each FST's magic bytes. That needs no parsing, and a damaged entry spoils no other.

    An entry's last byte is the high byte of a state or a count, so it is 0, and the next key is what follows it.
    """
    key: bytes | None = None
    data, searched, offset = bytearray(), 0, 0
    while piece := stream.read1():
        data += piece
        while (mark := data.find(_MARK, searched)) >= 0:
            before = bytes(data[:mark])
            body = before.rstrip(_KEY_BYTES)
            if key is not None:
                yield _binary_entry(key, body, path, offset, options)
            key, offset, searched = before[len(body) :], offset + mark + 1, 0
            del data[: mark + 1]
        searched = max(0, len(data) - len(_MARK))
        check_size(len(data), path)
    if key is None:
        raise file_error(path, "the archive is truncated or damaged inside its first lattice")
    # The file may have been cut inside a key, after a lattice that is whole.
    cursor = Cursor(io.BytesIO(data))
    try:
        read_machine(cursor)
    except LatticeLMError:
        cursor.position = len(data)
    yield _binary_entry(key, bytes(data[: cursor.position]), path, offset, options)
    if data[cursor.position :].strip():
        raise file_error(path, f"the archive is truncated or damaged after byte {offset + cursor.position:,}")


def _binary_entry(key: bytes, data: bytes, path: PathLike, offset: int, options: ReadOptions) -> Entry:
    place = f"{origin(path)}, byte {offset}"
    load = functools.partial(_parse_binary, key, data, path, place, options)
    try:
        return Entry(clean_id(decoded(key)), place, load, size=len(data))
    except LatticeLMError:
        return Entry(clean_id(key.decode(errors="backslashreplace")), place, load)


def _parse_binary(key: bytes, data: bytes, path: PathLike, place: str, options: ReadOptions) -> Lattice:
    with faults_at(place):
        if (machine := compiled_machine(data)) is None:
            machine = read_machine(cursor := Cursor(io.BytesIO(data)))
            if data[cursor.position :].strip():
                raise LatticeLMError("damaged: what follows this lattice is no binary lattice")
        return machine_lattice(machine, clean_id(decoded(key)), options, path)


def is_script(lines: list[str]) -> bool:
    return 2 * sum(bool(_SCRIPT_LINE.fullmatch(line)) for line in lines) >= len(lines)


def script_entries(blocks: Iterator[tuple[int, str]], path: PathLike, options: ReadOptions) -> Iterator[Entry]:
    """Read `id archive:offset` lines."""
    for number, line in numbered_lines(blocks):
        key, _, target = line.replace("\t", " ").partition(" ")
        utterance, place = clean_id(key), origin(path, number)
        yield Entry(utterance, place, functools.partial(_load_scripted, utterance, target.strip(" "), place, options))


def _load_scripted(utterance: str, target: str, place: str, options: ReadOptions) -> Lattice:
    if target.endswith("|") or target.startswith("|"):
        raise file_error(place, f"{excerpt(target)} is a command, and {NOT_RUN}")
    name, offset = match.groups() if (match := re.fullmatch(r"(.+):([0-9]{1,15})", target)) else (target, "0")
    if not os.path.isfile(name):
        raise file_error(place, f"there is no file {excerpt(name, 200)}")
    options = with_own_symbols(options, name)
    try:
        with open(name, "rb") as file, faults_at(place):
            file.seek(int(offset))
            is_binary = file.read(len(MAGIC)) == MAGIC
            file.seek(int(offset))
            if is_binary:
                return machine_lattice(read_machine(Cursor(file)), utterance, options, name)
            lines = (line for _, line in numbered_lines(text_blocks(file, target, as_written=True), keep_blank=True))
            body = [next(lines, ""), *itertools.takewhile(bool, lines)]
            return parse_fst_text(FstText("\n".join(body) + "\n", target, closed=False), utterance, options)
    except OSError as error:
        raise file_error(place, f"{name}: {(error.strerror or str(error)).lower()}") from None


def is_kaldi_entry(entry: Entry) -> bool:
    return getattr(entry.load, "func", None) in (_parse_binary, _load_scripted, parse_fst_text)
