"""Kaldi's matrices: binary, compressed and text, in archives and through script files."""

import functools
import io
import itertools
import os
import re
import struct
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np

from lattice_lm.arrays import Floats
from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.ctc.array_files import Load, npy_array
from lattice_lm.formats.entries import MAX_ENTRY_BYTES, decoded, faults_at, is_number, origin
from lattice_lm.storage.reading import NOT_RUN, numbered_lines, open_binary, text_blocks

BINARY = re.compile(rb"(?:[^\x00-\x20]+ )?\0B(?:[FD]M|CM[23]?) ")
TEXT = re.compile(r"\s*(?:([^\s\[{]\S*)[ \t]+)?\[(?=[ \t]*\n|\s*\]|[ \t]+[-+.0-9])")
SCRIPT = re.compile(r"(\S+)[ \t]+(.+:[0-9]{1,15}|.+\.(?:npy|mat)|.*\|)")

Matrices = Iterator[tuple[str | None, str, Load]]
"""Each one's key if it has one, its place, and its values."""

_MAX_KEY_BYTES = 4096
_PERCENTILE_CODES = (0, 64, 192, 255)
"""In `CM`, the bytes that stand for a column's least value, its quartiles and its greatest."""


def binary_matrices(stream: BinaryIO, path: PathLike) -> Matrices:
    for number in itertools.count(1):
        key = bytearray()
        while (byte := stream.read(1)) not in (b"", b"\0") and len(key) < _MAX_KEY_BYTES:
            key += byte
        if not byte and not key.strip():
            return
        with faults_at(place := f"{origin(path)}, matrix {number}"):
            name, matrix = decoded(bytes(key).strip()), _binary_matrix(stream)
        yield name or None, place, functools.partial(np.asarray, matrix)


def _take(stream: BinaryIO, size: int) -> bytes:
    if not 0 <= size <= MAX_ENTRY_BYTES:
        raise LatticeLMError(f"its size is {size:,} bytes: it is damaged, or over the limit of {MAX_ENTRY_BYTES:,}")
    if len(data := stream.read(size)) < size:
        raise LatticeLMError("the data stops inside a matrix: the file is truncated")
    return data


def _binary_matrix(stream: BinaryIO) -> Floats:
    """Read what follows the zero byte."""
    kind = _take(stream, 4)
    kind += _take(stream, 1) if kind in (b"BCM2", b"BCM3") else b""
    if not BINARY.fullmatch(b"\0" + kind):
        raise LatticeLMError("this is no matrix of floats: the archive is damaged, or holds something else")
    if kind.startswith(b"BCM"):
        least, extent, rows, columns = struct.unpack("<ffII", _take(stream, 16))
    else:
        _, rows, _, columns = struct.unpack("<BIBI", _take(stream, 10))

    def values(dtype: str, *shape: int) -> np.ndarray:
        return np.frombuffer(_take(stream, np.dtype(dtype).itemsize * shape[0] * shape[1]), dtype).reshape(shape)

    def scaled(codes: np.ndarray) -> Floats:
        return np.float32(least) + np.float32(extent / np.iinfo(codes.dtype).max) * codes

    if kind == b"BCM ":
        percentiles, codes = scaled(values("<u2", columns, 4)), values("u1", columns, rows)
        by_column = [
            np.interp(column, _PERCENTILE_CODES, known) for column, known in zip(codes, percentiles, strict=True)
        ]
        return np.array(by_column, np.float32).reshape(columns, rows).T
    if kind.startswith(b"BCM"):
        return scaled(values("<u2" if kind == b"BCM2 " else "u1", rows, columns))
    return values("<f4" if kind == b"BFM " else "<f8", rows, columns)


def text_matrices(lines: Iterator[tuple[int, str]], path: PathLike) -> Matrices:
    for number, line in lines:
        if not (opening := TEXT.match(line + "\n")):
            raise file_error(path, f"expected an id and [ to open a matrix, not {excerpt(line)}", number)
        rows = [line[opening.end() :]]
        while not rows[-1].endswith("]"):
            if (row := next(lines, None)) is None:
                raise file_error(path, "the matrix has no closing ]: the file is truncated", number)
            rows.append(row[1])
        yield opening[1], origin(path, number), functools.partial(_text_matrix, "\n".join(rows)[:-1])


def _text_matrix(text: str) -> Floats:
    if not text.strip():
        return np.zeros((0, 0))
    try:
        return np.loadtxt(io.StringIO(text), np.float32, comments=None, ndmin=2)
    except ValueError:
        bad = next((field for field in text.split() if not is_number(field)), None)
        raise LatticeLMError(
            f"{excerpt(bad)} is not a number" if bad else "the rows of the matrix differ in length"
        ) from None


def scripted_matrices(lines: Iterator[tuple[int, str]], path: PathLike) -> Matrices:
    """Read `id archive:offset` lines, or `id file` ones."""
    for number, line in lines:
        if not (fields := SCRIPT.fullmatch(line)):
            raise file_error(path, f"expected an id and FILE:OFFSET, not {excerpt(line)}", number)
        yield fields[1], origin(path, number), functools.partial(_scripted_matrix, fields[2])


def _scripted_matrix(target: str) -> Floats:
    if target.endswith("|"):
        raise LatticeLMError(f"{excerpt(target)} is a command, and {NOT_RUN}")
    name, offset = match.groups() if (match := re.fullmatch(r"(.+):([0-9]+)", target)) else (target, "0")
    if not os.path.isfile(name):
        raise LatticeLMError(f"there is no file {excerpt(name, 200)}")
    with open_binary(name), open(name, "rb") as file:  # the first names the file in any fault of the second
        if name.endswith(".npy"):
            return npy_array(name)
        file.seek(int(offset))
        if file.read(1) == b"\0":
            return _binary_matrix(file)
        file.seek(int(offset))
        for _, _, load in text_matrices(numbered_lines(text_blocks(file, target)), target):
            return load()
    raise LatticeLMError(f"{excerpt(name, 200)} ends before byte {offset}")
