"""Read TREES: files, folders and archives of Penn Treebank brackets or CoNLL-U, told apart by content."""

import io
import itertools
import os
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path, PurePath
from typing import IO, cast

from lattice_lm.errors import LatticeLMError, PathLike, excerpt, file_error
from lattice_lm.formats.trees.conllu import read_conllu
from lattice_lm.formats.trees.penn import COMMENT_MARKS, read_penn
from lattice_lm.messages import log
from lattice_lm.storage.reading import numbered_lines, open_binary, text_blocks
from lattice_lm.syntax.brackets import Brackets
from lattice_lm.syntax.tree import Tree

_TAR_MAGIC = slice(257, 262)
_PENN_START = re.compile(r"\(\s*[^\s()]*\s*(\(|$|\)$)|\([^\s()]+ [^\s()]+\)$")
_CONLLU_START = re.compile(r"[0-9]+([-.][0-9]+)?(\t|( +[^ ]+){5} +([0-9]+|_)( +[^ ]+){3}$)")


class _NotTreesError(LatticeLMError):
    pass


def read_trees(paths: Iterable[PathLike], surface: bool = False) -> Iterator[Tree]:
    """Yield every tree in order. In a folder or an archive, files of other kinds are skipped and counted.

    `surface` is that of `read_conllu`.
    """
    return _read(paths, surface, lambda _: False)


def read_brackets(paths: Iterable[PathLike]) -> Brackets:
    """Read the trees that `read_trees` does. Files that this tool printed go in bulk, which is far faster."""
    brackets = Brackets()
    for tree in _read(paths, False, brackets.add_printed):
        brackets.add_tree(tree)
    return brackets


def _read(paths: Iterable[PathLike], surface: bool, take: Callable[[str], bool]) -> Iterator[Tree]:
    """Offer each file's blocks of lines to `take`, and yield the trees from the first that it refuses."""
    for path in paths:
        found, skipped = False, []
        for name, stream in _files(path):
            try:
                for tree in _file_trees(stream, name, surface, take):
                    found = True
                    if tree is not None:
                        yield tree
            except _NotTreesError:
                if name == os.fspath(path):
                    raise
                skipped.append(name)
        if not found:
            raise file_error(path, "there are no trees here; expected Penn Treebank brackets or CoNLL-U")
        if skipped:
            log.info("skipped %d file(s) that hold no trees, such as %s", len(skipped), skipped[0])


def _is_hidden(name: PurePath) -> bool:
    return any(part.startswith(".") and part != ".." for part in name.parts)


def _member(data: bytes) -> io.BufferedReader:
    return io.BufferedReader(cast(io.RawIOBase, io.BytesIO(data)))


def _files(path: PathLike) -> Iterator[tuple[str, io.BufferedReader]]:
    if os.path.isdir(path):
        for file in sorted(Path(path).rglob("*")):
            if file.is_file() and not _is_hidden(file.relative_to(path)):
                yield from _files(file)
        return
    with open_binary(path) as stream:
        try:
            if stream.peek()[_TAR_MAGIC] == b"ustar":
                with tarfile.open(fileobj=stream, mode="r|") as tar:
                    for member in tar:
                        if member.isfile() and not _is_hidden(PurePath(member.name)):
                            yield f"{path}/{member.name}", _member(cast(IO[bytes], tar.extractfile(member)).read())
            elif stream.peek().startswith(b"PK\x03\x04"):
                with zipfile.ZipFile(io.BytesIO(stream.read())) as archive:
                    for name in sorted(archive.namelist()):
                        if not name.endswith("/") and not _is_hidden(PurePath(name)):
                            yield f"{path}/{name}", _member(archive.read(name))
            else:
                yield os.fspath(path), stream
        except (tarfile.TarError, zipfile.BadZipFile, RuntimeError) as error:
            raise file_error(path, f"cannot read the archive: {error}") from None


def _file_trees(
    stream: io.BufferedReader, name: str, surface: bool, take: Callable[[str], bool]
) -> Iterator[Tree | None]:
    """None stands for the trees that were taken."""
    head = stream.peek()
    blocks = text_blocks(stream, name)
    if head.startswith(b"(") and (opening := next(blocks, None)):
        if take(opening[1]):
            yield None
            rest = itertools.dropwhile(lambda block: take(block[1]), blocks)
            yield from read_penn(numbered_lines(rest), name)
            return
        blocks = itertools.chain([opening], blocks)
    lines = numbered_lines(blocks, keep_blank=True)
    try:
        first = next((entry for entry in lines if entry[1] and not entry[1].startswith(COMMENT_MARKS)), None)
    except LatticeLMError as error:
        if head.lstrip()[:1] in (b"(", b"#", b"1", b"*"):
            raise
        raise _NotTreesError(str(error)) from None
    if first is None:
        return
    if _PENN_START.match(first[1]):
        yield from read_penn(itertools.chain([first], lines), name)
    elif _CONLLU_START.match(first[1]):
        yield from read_conllu(itertools.chain([first], lines), name, surface)
    else:
        cause = f"expected Penn Treebank brackets or CoNLL-U, not {excerpt(first[1])}"
        raise _NotTreesError(str(file_error(name, cause, first[0])))
