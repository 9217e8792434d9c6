"""Tables of `id rest` lines, as Kaldi and ESPnet keep one for the words and one for each score."""

from collections.abc import Iterator
from typing import NamedTuple

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.formats.nbest.raw_list import NBest, without_wrapper
from lattice_lm.storage.reading import read_lines


class Line(NamedTuple):
    number: int
    text: str


def keyed_lines(path: PathLike, lines: Iterator[tuple[int, str]] | None = None) -> dict[str, Line]:
    table: dict[str, Line] = {}
    for number, line in lines or read_lines(path, as_written=True):
        key, _, rest = line.replace("\t", " ").partition(" ")
        if table.setdefault(key, Line(number, rest.strip(" "))).number != number:
            raise file_error(path, f"duplicate id {excerpt(key)}; it is also on line {table[key].number}", number)
    return table


def score_in(line: Line | None, key: str, path: PathLike, nbest: NBest) -> float:
    """Return the number on a line. If there is none, that becomes the fault of `nbest`."""
    try:
        if line is not None and "_" not in (text := without_wrapper(line.text)):
            return float(text)
    except ValueError:
        pass
    if nbest.fault is None:
        nbest.path, nbest.line = path, line and line.number
        nbest.fault = (
            f"the score is {excerpt(line.text)}, not a number" if line else f"there is no line for {excerpt(key)}"
        )
    return 0.0
