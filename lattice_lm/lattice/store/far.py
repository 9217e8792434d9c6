"""OpenFst's indexed archive (`sttable`), as FSTs' bytes by key.

pynini's own writer only logs an error when keys are out of order or the disk is full, so the framing is done here:
a magic number and version, each key and FST in key order, the entries' positions, and their count.
"""

import os
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pynini

from lattice_lm.errors import LatticeLMError, PathLike, file_error
from lattice_lm.storage.writing import write_binary

_HEADER = struct.pack("<ii", 2125656924, 1)
_MAX_KEY_BYTES = 1 << 16
_ONE_READ = 1 << 30


@contextmanager
def far_writer(path: PathLike) -> Iterator[Callable[[str, pynini.Fst | bytes], None]]:
    """Yield a function that adds an FST under a key. Keys may come in any order."""
    spans: dict[bytes, tuple[int, int]] = {}
    with (
        write_binary(path) as stream,
        tempfile.TemporaryFile(dir=None if os.path.exists(path) or str(path) == "-" else Path(path).parent) as spool,
    ):

        def add(key: str, fst: pynini.Fst | bytes) -> None:
            if not key or key.encode() in spans:
                raise LatticeLMError(f"an archive cannot hold the id '{key}' twice, or an empty one")
            spans[key.encode()] = spool.tell(), spool.write(fst if isinstance(fst, bytes) else fst.write_to_string())

        yield add
        positions = [stream.write(_HEADER)]
        for key, (begin, size) in sorted(spans.items()):
            spool.seek(begin)
            positions.append(positions[-1] + stream.write(struct.pack("<i", len(key)) + key + spool.read(size)))
        stream.write(struct.pack(f"<{len(spans) + 2}q", len(spans), *positions[:-1], len(spans)))


class FarIndex:
    """Random access to an uncompressed archive."""

    def __init__(self, path: PathLike) -> None:
        self.path = path
        self.spans: dict[str, tuple[int, int]] = {}
        try:
            self._read_index()
        except (struct.error, ValueError):
            raise file_error(path, "not a whole FST archive: it is truncated or damaged") from None
        except OSError as error:
            raise file_error(path, (error.strerror or str(error)).lower()) from None

    def _read_index(self) -> None:
        with open(self.path, "rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size < len(_HEADER) + 16 or file.read(len(_HEADER)) != _HEADER:
                raise ValueError
            file.seek(size - 8)
            (count,) = struct.unpack("<q", file.read(8))
            if not 0 <= count <= (size - 24) // 8:
                raise ValueError
            index_start = file.seek(size - 8 * (count + 2))
            again, *positions = struct.unpack(f"<{count + 1}q", file.read(8 * (count + 1)))
            if again != count:
                raise ValueError
            for begin, end in zip(positions, [*positions[1:], index_start], strict=False):
                if not 0 < begin < end <= index_start:
                    raise ValueError
                file.seek(begin)
                (length,) = struct.unpack("<i", file.read(4))
                if not 0 < length < min(_MAX_KEY_BYTES, end - begin - 4):
                    raise ValueError
                self.spans[file.read(length).decode()] = begin + 4 + length, end - begin - 4 - length

    def read(self, key: str) -> bytes:
        if key not in self.spans:
            raise file_error(self.path, f"it has no entry '{key}'")
        begin, size = self.spans[key]
        with open(self.path, "rb", buffering=0 if size < _ONE_READ else -1) as file:
            file.seek(begin)
            return file.read(size)
