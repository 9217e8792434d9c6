"""Read the files that a report shows: result tables, plots, tuning surfaces and per-word costs."""

import base64
import csv
import io
import json
import math
from typing import Any, NamedTuple

from lattice_lm.errors import PathLike, excerpt, file_error
from lattice_lm.storage.reading import open_binary, read_lines, read_text
from lattice_lm.storage.tables import unguarded
from lattice_lm.text.vocabulary import END

SURFACE_COLUMNS = ("lm_scale", "word_penalty", "wer")

Point = tuple[float, float]
"""An LM scale and a word penalty."""
WordCosts = dict[str, list[float | None]]
"""Under each score, the cost of each word and then of the sentence end; None where it is not finite."""
CostTable = dict[tuple[str, tuple[str, ...]], WordCosts]
"""By utterance id and words in lower case."""

_IMAGE_TYPES = {b"\x89PNG\r\n\x1a\n": "png", b"\xff\xd8\xff": "jpeg"}


class WerSurface(NamedTuple):
    wer: dict[Point, float]
    chosen: Point | None
    """What `tune` chose, if the file has a column `chosen` with a 1 in it."""


class Table(NamedTuple):
    header: list[str]
    rows: list[list[str]]
    lines: list[int]


def read_tsv(path: PathLike) -> Table:
    """Read a table whose first row names the columns. Short rows are filled out with empty cells."""
    reader = csv.reader(io.StringIO(read_text(path)), delimiter="\t", strict=True)
    try:
        rows = [(reader.line_num, [unguarded(cell.strip()) for cell in row]) for row in reader if "".join(row).strip()]
    except csv.Error as error:
        cause = f"{error}; a cell that starts with a quotation mark must end with one".replace("\t", "tab")
        raise file_error(path, cause, reader.line_num) from None
    if not rows:
        raise file_error(path, "the table is empty")
    (line, header), *body = rows
    while not header[-1]:
        header.pop()
    if len(header) == 1:
        raise file_error(path, f"expected column names with tabs between them, not {excerpt(header[0])}", line)
    for line, row in body:
        if any(row[len(header) :]):
            raise file_error(path, f"this row has {len(row)} cells, but the first names {len(header)} columns", line)
    return Table(header, [(row + [""] * len(header))[: len(header)] for _, row in body], [line for line, _ in body])


def as_number(text: str) -> float | None:
    try:
        return number if math.isfinite(number := float(text)) and "_" not in text else None
    except ValueError:
        return None


def read_surface(path: PathLike) -> WerSurface:
    table = read_tsv(path)
    header = [name.lower() for name in table.header]
    if not set(SURFACE_COLUMNS) <= set(header) or not table.rows:
        raise file_error(path, f"expected rows of {', '.join(SURFACE_COLUMNS)}, as tune --surface writes")
    surface: dict[Point, float] = {}
    chosen = None
    for line, row in zip(table.lines, table.rows, strict=True):
        cells = [row[header.index(name)] for name in SURFACE_COLUMNS]
        scale, penalty, wer = map(as_number, cells)
        if scale is None or penalty is None or wer is None:
            raise file_error(path, f"expected three numbers, not {excerpt(' '.join(cells))}", line)
        surface[scale, penalty] = min(wer, surface.get((scale, penalty), wer))
        if "chosen" in header and as_number(row[header.index("chosen")]):
            chosen = scale, penalty
    return WerSurface(surface, chosen)


def _is_list_of(value: Any, kind: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, kind) for item in value)


def read_costs(path: PathLike) -> CostTable:
    table: CostTable = {}
    for line, text in read_lines(path):
        try:
            record = json.loads(text, parse_int=float)
        except (ValueError, RecursionError):
            raise file_error(path, f"expected JSON, as rescore --costs writes, not {excerpt(text)}", line) from None
        match record:
            case {"id": str(utterance), "words": words, "costs": dict(costs)} if _is_list_of(words, str):
                if words[-1:] != [END]:
                    raise file_error(path, f"the words do not end in {END}", line)
            case _:
                raise file_error(path, 'expected an object with "id", "words" and "costs"', line)
        for name, values in costs.items():
            if not _is_list_of(values, float | None) or len(values) != len(words):
                raise file_error(path, f"{excerpt(name)} must have one number for each of {len(words)} words", line)
            costs[name] = [round(cost, 2) if cost is not None and math.isfinite(cost) else None for cost in values]
        table[utterance, tuple(word.lower() for word in words[:-1])] = costs
    return table


def read_image(path: PathLike) -> str:
    """Return a picture as a data URL. In an <img>, an SVG file can run no script and fetch nothing."""
    with open_binary(path) as stream:
        data = stream.read()
    kinds = [kind for magic, kind in _IMAGE_TYPES.items() if data.startswith(magic)]
    if not kinds and b"<svg" not in data[:4096]:
        raise file_error(path, "not a PNG, JPEG or SVG picture")
    return f"data:image/{kinds[0] if kinds else 'svg+xml'};base64,{base64.b64encode(data).decode()}"
