"""The arrays in NumPy's files and in safetensors. Nothing is ever unpickled."""

import functools
import io
import json
import math
import os
import re
import struct
import zipfile
import zlib
from collections.abc import Callable
from typing import Any, BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lattice_lm.errors import LatticeLMError, PathLike, excerpt
from lattice_lm.formats.entries import MAX_ENTRY_BYTES

NPY_MAGIC, ZIP_MAGIC = b"\x93NUMPY", b"PK\x03\x04"
PICKLE = "is a pickle, which could run code and is never opened; save plain arrays with numpy.save or numpy.savez"

Load = Callable[[], Any]
"""Returns an array or nested lists. It can be pickled."""

_BFLOAT16 = "BF16"
_SAFETENSORS_TYPES = {"F64": "<f8", "F32": "<f4", "F16": "<f2", _BFLOAT16: "<u2", "I64": "<i8", "I32": "<i4"}
_USUAL_HEADER = re.compile(
    rb"\x93NUMPY\x01\0v\0\{'descr': '(<f[248])', 'fortran_order': False, 'shape': \((\d+), (\d+)\), \} *\n"
)
_MAX_HEADER_BYTES = 100_000_000
_MAPPED_FROM_BYTES = 1 << 24


class _Layout(NamedTuple):
    dtype: str
    shape: tuple[int, ...]
    offset: int
    order: Any = "C"
    is_bfloat16: bool = False

    @property
    def size(self) -> int:
        return np.dtype(self.dtype).itemsize * math.prod(self.shape)


def is_safetensors(head: bytes) -> bool:
    return bool(re.match(rb'....\0{4}\{\s*"', head, re.S))


def is_pickle(head: bytes) -> bool:
    """PyTorch's own files are a pickle in a zip archive."""
    return bool(re.match(rb"\x80[\x02-\x05]", head)) or (head.startswith(ZIP_MAGIC) and b"data.pkl" in head[:400])


def read_whole(stream: BinaryIO) -> bytes:
    if len(data := stream.read(MAX_ENTRY_BYTES + 1)) > MAX_ENTRY_BYTES:
        raise LatticeLMError(f"over {MAX_ENTRY_BYTES:,} bytes must be in a plain file, and not compressed or piped")
    return data


def npy_array(source: PathLike | bytes) -> NDArray[Any]:
    """Read a `.npy` file, or its bytes. A large file is mapped."""
    with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as stream:
        if usual := _USUAL_HEADER.match(stream.read(128)):  # ten times as fast as numpy's parser
            return _array(source, _Layout(usual[1].decode(), (int(usual[2]), int(usual[3])), usual.end()))
        stream.seek(0)
        try:
            is_first = np.lib.format.read_magic(stream) == (1, 0)
            read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
            shape, is_fortran, dtype = read(stream)
        except Exception:  # numpy parses the header as Python, which can fail in many ways
            raise LatticeLMError("the header of the NumPy array is truncated or damaged") from None
        if dtype.hasobject:
            raise LatticeLMError(f"this array of Python objects {PICKLE}")
        if dtype.kind not in "fiu":
            raise LatticeLMError(f"the array holds {dtype.name} values, not real numbers")
        return _array(source, _Layout(dtype.str, shape, stream.tell(), "F" if is_fortran else "C"))


def _array(source: PathLike | bytes, layout: _Layout) -> NDArray[Any]:
    available = (len(source) if isinstance(source, bytes) else os.path.getsize(source)) - layout.offset
    if min(layout.shape, default=0) < 0 or layout.size > available:
        raise LatticeLMError(f"the data stops inside an array of the shape {layout.shape}: the file is truncated")
    count = math.prod(layout.shape)
    if isinstance(source, bytes):
        values = np.frombuffer(source, layout.dtype, count, layout.offset)
    elif layout.size >= _MAPPED_FROM_BYTES:
        values = np.memmap(source, layout.dtype, "r", layout.offset, (count,))
    else:
        values = np.fromfile(source, layout.dtype, count, offset=layout.offset)
    if layout.is_bfloat16:  # the upper half of a float32
        values = (values.astype(np.uint32) << 16).view(np.float32)
    return values.reshape(layout.shape, order=layout.order)


def npz_arrays(archive: zipfile.ZipFile) -> dict[str, Callable[[], Load]]:
    """Return, for each name, the function that takes the array's bytes out of the archive."""
    members = [one for one in archive.infolist() if one.filename.endswith(".npy") and "__MACOSX" not in one.filename]
    return {one.filename.removesuffix(".npy"): functools.partial(_extracted, archive, one) for one in members}


def _extracted(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Load:
    if member.file_size > MAX_ENTRY_BYTES:
        raise LatticeLMError(f"an array of over {MAX_ENTRY_BYTES:,} bytes must be in a .npy file of its own")
    try:
        return functools.partial(npy_array, archive.read(member))
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError):
        raise LatticeLMError("this part of the archive is damaged or encrypted") from None


def safetensors_arrays(source: PathLike | bytes) -> dict[str, Callable[[], Load]]:
    with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as stream:
        (size,) = struct.unpack("<Q", stream.read(8))
        try:
            header = json.loads(stream.read(min(size, _MAX_HEADER_BYTES)))
        except (ValueError, RecursionError):
            raise LatticeLMError("the header of the safetensors file is truncated or damaged") from None
    header.pop("__metadata__", None)
    return {name: functools.partial(_tensor, source, fields, 8 + size) for name, fields in header.items()}


def _tensor(source: PathLike | bytes, fields: Any, start: int) -> Load:
    try:
        kind, (begin, end) = str(fields["dtype"]), map(int, fields["data_offsets"])
        shape = tuple(map(int, fields["shape"]))
    except (TypeError, KeyError, ValueError, OverflowError):
        raise LatticeLMError("the tensor's entry in the header is damaged") from None
    if kind not in _SAFETENSORS_TYPES:
        raise LatticeLMError(f"the tensor is of the type {excerpt(kind)}; expected F16, BF16, F32 or F64")
    layout = _Layout(_SAFETENSORS_TYPES[kind], shape, start + begin, is_bfloat16=kind == _BFLOAT16)
    if begin < 0 or end - begin != layout.size:
        raise LatticeLMError("the tensor's shape and size disagree: the header is damaged")
    if isinstance(source, bytes):
        return functools.partial(_array, source[start + begin : start + end], layout._replace(offset=0))
    return functools.partial(_array, source, layout)
