"""Finished work, kept beside a command's output so that a stopped run resumes.

Results come in order, so each map appends them to one file in shards, and a later run replays those and skips as many
items. A file is used only by the same command with the same settings, while everything it read is unchanged.
"""

import dataclasses
import hashlib
import io
import itertools
import os
import pickle
import shutil
import struct
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, BinaryIO

from lattice_lm.messages import log
from lattice_lm.parallel.executor import ClusterError
from lattice_lm.storage.reading import opened_files

SHARD_SECONDS = 5.0
"""A shard is this much work, so a short run writes none."""
_SHARD_BYTES = 1 << 25
_FRAME = struct.Struct("<QI")
_NUMPY_PARTS = {"_frombuffer", "_reconstruct", "dtype", "ndarray", "scalar"}

current_journal: ContextVar["Journal | None"] = ContextVar("current_journal", default=None)


class _DataOnly(pickle.Unpickler):
    """Builds arrays and our plain records, and can call nothing else."""

    def find_class(self, module: str, name: str) -> Any:
        package = module.partition(".")[0]
        if package == "numpy" and name in _NUMPY_PARTS:
            return super().find_class(module, name)
        if package == "lattice_lm" and "." not in name:
            found = super().find_class(module, name)
            if isinstance(found, type) and (issubclass(found, tuple) or dataclasses.is_dataclass(found)):
                return found
        raise pickle.UnpicklingError(f"{module}.{name}")


def _state(paths: Iterable[str]) -> str:
    """Hash the size and time of files, and of the files below folders."""
    digest = hashlib.sha256()
    for path in paths:
        files = [path]
        for folder, folders, names in os.walk(path, followlinks=True):
            folders[:] = [name for name in folders if name[0] not in "._"]
            files += [os.path.join(folder, name) for name in names if name[0] != "."]
        for file in sorted(filter(os.path.isfile, files)):
            status = os.stat(file)
            digest.update(repr((file, status.st_size, status.st_mtime_ns, status.st_ctime_ns)).encode())
    return digest.hexdigest()


def _frames(file: BinaryIO) -> Iterator[Any]:
    """Yield the whole frames of a file, and leave it positioned after the last."""
    size = os.fstat(file.fileno()).st_size
    while (start := file.tell()) + _FRAME.size <= size:
        length, checksum = _FRAME.unpack(file.read(_FRAME.size))
        data = file.read(min(length, size))
        try:
            if zlib.crc32(data) != checksum:
                raise pickle.UnpicklingError
            content = _load(data)
        except (pickle.UnpicklingError, EOFError, AttributeError, ImportError):
            file.seek(start)
            return
        yield content


def _load(data: bytes) -> Any:
    return _DataOnly(io.BytesIO(data)).load()


def _append(file: BinaryIO, content: Any) -> None:
    data = pickle.dumps(content, protocol=5)
    file.write(_FRAME.pack(len(data), zlib.crc32(data)) + data)
    file.flush()


class Journal:
    def __init__(self, folder: Path, settings: str, inputs: list[str]) -> None:
        self._folder, self._settings, self._maps = folder, settings, itertools.count()
        self._inputs = [*inputs, str(Path(__file__).parents[1])]

    def resume(self, compute: Callable[[Iterator[Any]], Iterator[Any]], items: Iterator[Any]) -> Iterator[Any]:
        """Yield the kept results, then compute and keep the rest."""
        path, done, end = self._folder / f"shards-{next(self._maps)}", 0, 0
        paths = [*self._inputs, *sorted(opened_files.get() or ())]
        with suppress(FileNotFoundError), open(path, "rb") as file:
            frames = _frames(file)
            settings, old_paths, state = next(frames, (None, [], None))
            if settings == self._settings and state == _state(old_paths):
                for result in itertools.chain.from_iterable(frames):
                    done += 1
                    yield _load(result)
                end = file.tell()
                log.info("resuming after %d finished batches", done)
        yield from self._kept(compute(itertools.islice(items, done, None)), path, end, paths)

    def _kept(self, results: Iterator[Any], path: Path, end: int, paths: list[str]) -> Iterator[Any]:
        header = self._settings, paths, _state(paths)
        shard, size, due = [], 0, time.monotonic() + SHARD_SECONDS
        try:
            for result in results:
                shard.append(pickle.dumps(result, protocol=5))
                size += len(shard[-1])
                if time.monotonic() >= due or size > _SHARD_BYTES:
                    end = self._write(path, end, header, shard)
                    shard, size, due = [], 0, time.monotonic() + SHARD_SECONDS
                yield result
        except ClusterError as error:
            if not (end or shard):
                raise
            self._write(path, end, header, shard)
            raise ClusterError(f"{error}. Finished work is kept; run again to resume") from None
        if end:
            self._write(path, end, header, shard)

    def _write(self, path: Path, end: int, header: Any, shard: list[bytes]) -> int:
        self._folder.mkdir(parents=True, exist_ok=True)
        with open(path, "ab") as file:
            file.truncate(end)
            if end == 0:
                _append(file, header)
            _append(file, shard)
        return path.stat().st_size


@contextmanager
def journalled(output: Path, settings: str, inputs: list[Path]) -> Iterator[None]:
    """Let resumable maps keep their work beside `output` until the block succeeds. Pipes cannot be resumed."""
    if any(str(path) == "-" or (path.exists() and not (path.is_file() or path.is_dir())) for path in [output, *inputs]):
        yield
        return
    folder = output.resolve().with_name(f".{output.resolve().name[:200]}.resume")
    journal = Journal(folder, f"{os.getcwd()} {settings}", [str(path.resolve()) for path in inputs])
    tokens = current_journal.set(journal), opened_files.set(set())
    try:
        yield
        shutil.rmtree(folder, ignore_errors=True)
    finally:
        current_journal.reset(tokens[0])
        opened_files.reset(tokens[1])
