"""Where exported lattices go: one stream, or a folder with a file for each."""

import gzip
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.formats.entries import file_stem
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.storage.writing import write_binary, write_folder

LISTING = ".lattice-lm-export"
"""Names the files of a folder that we wrote, so that only such a folder is ever replaced."""
COMPRESSED = (".gz", ".xz", ".bz2")

Write = Callable[[Lattice], None]


def names_a_file(path: PathLike, suffixes: tuple[str, ...]) -> bool:
    name = os.fspath(path)
    if os.path.exists(name) and not os.path.isfile(name):
        return not os.path.isdir(name)
    return name == "-" or name.endswith((*suffixes, *COMPRESSED))


@contextmanager
def stream_writer(path: PathLike, encode: Callable[[Lattice], bytes]) -> Iterator[Write]:
    with write_binary(path) as stream:

        def write(lattice: Lattice) -> None:
            stream.write(encode(lattice))

        yield write


def _is_export(folder: Path) -> bool:
    listing = folder / LISTING
    return listing.is_file() and set(os.listdir(folder)) <= {LISTING, *os.fsdecode(listing.read_bytes()).split("\n")}


@contextmanager
def export_folder(path: PathLike) -> Iterator[Path]:
    if os.fspath(path) == "-":
        raise LatticeLMError("this format is a folder of files; name the folder with -o")
    with write_folder(path, _is_export) as folder:
        yield folder
        (folder / LISTING).write_bytes(os.fsencode("\n".join(sorted(os.listdir(folder)))))


def add_file(folder: Path, utterance: str, suffix: str, data: bytes) -> None:
    if (file := folder / os.fsdecode((file_stem(utterance) + suffix).encode())).exists():
        raise LatticeLMError(f"two utterances would both be written to {file.name}")
    file.write_bytes(gzip.compress(data, 4, mtime=0) if suffix.endswith(".gz") else data)


@contextmanager
def folder_writer(path: PathLike, suffix: str, encode: Callable[[Lattice], bytes]) -> Iterator[Write]:
    with export_folder(path) as folder:
        yield lambda lattice: add_file(folder, lattice.id, suffix, encode(lattice))


@contextmanager
def separate_writer(path: PathLike, suffix: str, encode: Callable[[Lattice], bytes]) -> Iterator[Write]:
    """Write a format that has one utterance to a file."""
    if not names_a_file(path, (suffix,)):
        with folder_writer(path, suffix, encode) as write:
            yield write
        return
    held: list[bytes] = []
    with write_binary(path) as stream:
        yield lambda lattice: held.append(b"" if held else encode(lattice))
        stream.write(only_utterance(held, suffix))


def only_utterance(held: list[bytes], suffix: str) -> bytes:
    if len(held) != 1:
        raise LatticeLMError(f"a {suffix} file holds one utterance, and there are {len(held)}; give -o a folder")
    return held[0]
