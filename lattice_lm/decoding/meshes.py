"""Confusion networks as SRILM's word meshes, of which it reads one from a file."""

import os
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import NamedTuple

from lattice_lm.errors import LatticeLMError, PathLike, excerpt
from lattice_lm.formats.entries import file_stem
from lattice_lm.lattice.lattice import EPSILON, Lattice
from lattice_lm.messages import log
from lattice_lm.storage.writing import write_folder, write_text

_SUFFIXES = (".mesh", ".mesh.gz")
_MAX_BYTES = 99
"""Of a word or a name. SRILM drops the rest of a line after a longer one."""


class Mesh(NamedTuple):
    id: str
    text: str


def mesh(lattice: Lattice, scale: float) -> Mesh:
    from lattice_lm.decoding.mbr import Pooled

    utterance, slots = lattice.written_id or lattice.id, Pooled(lattice, scale).network()

    def field(text: str) -> str:
        if len(text.encode()) > _MAX_BYTES:
            log.warning(
                "%s: in the mesh, %s is cut to the %d bytes that SRILM reads", utterance, excerpt(text), _MAX_BYTES
            )
        return "*DELETE*" if text == EPSILON else text.encode()[:_MAX_BYTES].decode(errors="ignore")

    lines = [f"name {field(utterance)}", f"numaligns {len(slots)}", "posterior 1"]
    for place, slot in enumerate(slots):
        lines.append(f"align {place} {' '.join(f'{field(word)} {posterior:.4g}' for word, posterior in slot)}")
    return Mesh(utterance, "\n".join(lines) + "\n\n")


@contextmanager
def mesh_writer(path: PathLike) -> Iterator[Callable[[Mesh], None]]:
    """Write a file for each utterance into a folder. A name in `.mesh` becomes one if there are several utterances.

    Any other file, or a pipe, gets them one after another.
    """
    name = os.fspath(path)
    is_special = os.path.exists(name) and not os.path.isfile(name)
    is_folder = name.endswith(os.sep) or os.path.isdir(name)
    suffix = next((suffix for suffix in _SUFFIXES if name.endswith(suffix) and (is_folder or not is_special)), None)
    with ExitStack() as stack:
        count, held = 0, list[Mesh]()
        folder = stack.enter_context(write_folder(name, _holds_meshes)) if is_folder else None
        stream = None if is_folder or suffix else stack.enter_context(write_text(name))

        def write(one: Mesh) -> None:
            nonlocal count, folder
            count += 1
            if stream is not None:
                stream.write(one.text)
                return
            held.append(one)
            if folder is None and count > 1:
                folder = stack.enter_context(write_folder(name, _holds_meshes))
            while folder is not None and held:
                _add(folder, held.pop(), suffix or _SUFFIXES[0])

        yield write
        if held:
            stack.enter_context(write_text(name)).write(held[0].text)
    if stream is not None and count > 1 and name != "-":
        log.warning("%s has %d meshes, and SRILM reads one from a file; give --networks a folder, as DIR/", name, count)


def _add(folder: Path, one: Mesh, suffix: str) -> None:
    if (file := folder / os.fsdecode((file_stem(one.id) + suffix).encode())).exists():
        raise LatticeLMError(f"two utterances would both be written to {file.name}")
    with write_text(file) as stream:
        stream.write(one.text)


def _holds_meshes(folder: Path) -> bool:
    return all(child.name.endswith(_SUFFIXES) and child.is_file() for child in folder.iterdir())
