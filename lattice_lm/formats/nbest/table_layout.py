"""Work out a table's separator and columns from its first lines."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from lattice_lm.formats.entries import is_index, is_number
from lattice_lm.formats.nbest.manifest import AUDIO_KEYS
from lattice_lm.formats.nbest.raw_list import folded, without_wrapper
from lattice_lm.formats.nbest.records import ID_KEYS, NAME_KEYS, REFERENCE_KEYS, TEXT_KEYS, is_numbered
from lattice_lm.formats.nbest.score_keys import KNOWN

SPACE = " "
_SEPARATORS = "\t,;"
_TITLE_LINES = 4
_MAX_BARE_COLUMNS = 30
_QUOTED = re.compile(r'"((?:[^"]|"")*+)"')
_DECIMAL_COMMA = re.compile(r"[-+]?[0-9]+,[0-9]+(?:[eE][-+]?[0-9]+)?")
_WORD_WITH_DIGITS = re.compile(r"[0-9]+(?:st|nd|rd|th|s|am|pm)", re.I)


class Layout(NamedTuple):
    separator: str
    columns: tuple[str, ...]
    """Each one's key. One is "text", unless a row has a whole list."""
    skipped: int = 0
    """The lines of the header, and of a title above it."""
    has_header: bool = False


def cells(line: str, separator: str) -> list[str]:
    """Cut a line as a spreadsheet would. Quotes that belong to a text which a script wrote bare are kept."""
    parts = line.split(separator)
    if '"' not in line:
        return parts
    if separator == "\t":
        all_quoted = bool(_QUOTED.fullmatch(parts[0]))
        quoted = [_QUOTED.fullmatch(part) if all_quoted or '""' in part else None for part in parts]
        return [match[1].replace('""', '"') if match else part for part, match in zip(parts, quoted, strict=True)]
    try:
        return next(csv.reader([line], delimiter=separator, strict=True, skipinitialspace=f'{separator} "' in line))
    except csv.Error:
        return parts


def as_number(cell: str, separator: str) -> float | None:
    text = without_wrapper(cell.strip()).replace("−", "-")
    if _DECIMAL_COMMA.fullmatch(text):
        text = text.replace(",", ".")
    return float(text) if is_number(text) and text.lower() != "badnumber" else None


def is_like_id(field: str) -> bool:
    has_mark = bool(re.search(r"[0-9_/]|\.(?:wav|flac|mp3)$", field))
    return has_mark and not _WORD_WITH_DIGITS.fullmatch(field) and field[0] not in "<[$" and field[-1] not in ",.%"


def header_layout(lines: Sequence[str]) -> Layout | None:
    """Find a header that names the text and what it belongs to, perhaps under a title."""
    for place, separator in itertools.product(range(min(len(lines), _TITLE_LINES)), _SEPARATORS):
        if len(lines[place]) > 5000 or len(columns := [cell.strip() for cell in cells(lines[place], separator)]) < 2:
            continue
        names = list(map(folded, columns))
        text = next((names.index(name) for name in TEXT_KEYS if name in names), None)
        key = next((names.index(name) for name in (*ID_KEYS, *NAME_KEYS) if name in names), None)
        has_lists = is_numbered(dict.fromkeys(columns))
        if text is None and not has_lists and (key is None or set(names).isdisjoint(REFERENCE_KEYS)):
            continue
        if key is None and not has_lists and set(names).isdisjoint([*KNOWN, *AUDIO_KEYS, "start", "starttime"]):
            continue
        if key is not None:
            columns[key] = "id"
        if text is not None and not has_lists and "predtext" not in names:
            columns[text] = "text"
        return Layout(separator, tuple(columns), place + 1, has_header=True)
    return None


def bare_layout(lines: Sequence[str], is_forced: bool) -> Layout | None:
    """Find an id, one text and numbers in each line. A header of unknown names may come first."""
    for separator in _SEPARATORS:
        rows = [_with_commas_in_text(cells(line.rstrip(f" \t{separator}"), separator), separator) for line in lines]
        width, count = Counter(map(len, rows)).most_common(1)[0]
        if (
            not 2 <= width <= _MAX_BARE_COLUMNS
            or 2 * count <= len(rows)
            or (len(rows[0]) < 2 and (separator != "\t" or width < 3))
        ):
            continue
        full = [row for row in rows if len(row) == width]
        numeric = [2 * sum(as_number(row[at], separator) is not None for row in full[-50:]) for at in range(width)]
        numbers = [at for at in range(1, width) if numeric[at] >= len(full[-50:])]
        if len(numbers) == width - 1 and is_forced:
            numbers = numbers[1:]  # the texts are numbers too
        texts = [at for at in range(1, width) if at not in numbers]
        has_header = len(full) > 1 and full[0] is rows[0] and _is_header(full[0], numbers, separator)
        body = full[has_header:]
        if len(texts) != 1 or not (is_forced or has_header or _has_ids(body, texts[0], bool(numbers), separator)):
            continue
        columns = _column_names(body, numbers, full[0] if has_header else None) | {0: "id", texts[0]: "text"}
        return Layout(separator, tuple(columns[at] for at in range(width)), int(has_header), has_header)
    return None


def _with_commas_in_text(row: list[str], separator: str) -> list[str]:
    """Undo the cuts at the commas of a text that was written without quotes."""
    if len(row) > 10 * _MAX_BARE_COLUMNS:
        return row
    joined = row[:2]
    for cell in row[2:]:
        is_prose = cell.startswith(" ") and as_number(cell, separator) is None and separator != "\t"
        if is_prose and as_number(joined[-1], separator) is None:
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined


def _is_header(row: list[str], numbers: list[int], separator: str) -> bool:
    is_names = all(as_number(cell, separator) is None and cell.strip() for cell in row)
    return bool(numbers) and is_names and not is_like_id(row[0].strip())


def _has_ids(rows: list[list[str]], text: int, is_scored: bool, separator: str) -> bool:
    ids = [row[0].strip() for row in rows]
    if not all(ids):
        return False
    repeat, has_spaces = len(set(ids)) < len(ids), any(" " in row[text].strip() for row in rows)
    if all(map(is_index, ids)) and all(is_index(row[1].strip()) for row in rows):
        return has_spaces or separator != "\t"  # else these are the arcs of an FST
    if all(map(is_like_id, ids)) and not any(" " in name and "." not in name for name in ids):
        return repeat or is_scored
    return (is_scored or separator == "\t") and (repeat or (is_scored and has_spaces and separator == "\t"))


def _column_names(rows: list[list[str]], numbers: list[int], header: list[str] | None) -> dict[int, str]:
    """A column that counts up within each id is the rank. A lone other is the score, and several go by their places."""
    ranks = [at for at in numbers if _counts_up(rows, at)][:1]
    scores = [at for at in numbers if at not in ranks]
    names = {at: header[at].strip() if header else str(at + 1) if len(scores) > 1 else "score" for at in scores}
    return names | dict.fromkeys(ranks, "rank")


def _counts_up(rows: list[list[str]], column: int) -> bool:
    ranks: dict[str, list[str]] = {}
    for row in rows:
        ranks.setdefault(row[0], []).append(row[column].strip())
    runs = [sorted(map(int, run)) if all(map(is_index, run)) else [2] for run in ranks.values()]
    return all(run[0] < 2 and run == list(range(run[0], run[0] + len(run))) for run in runs)


def spaced_layout(lines: Sequence[str], is_scored: bool) -> Layout:
    """Lines of `id word word score`, whose first may be a header."""
    first = list(map(folded, lines[0].split()))
    has_header = len(first) == 2 + is_scored and first[0] in (*ID_KEYS, *NAME_KEYS) and first[1] in TEXT_KEYS
    score = lines[0].split()[-1] if has_header else "score"
    return Layout(SPACE, ("id", "text", score) if is_scored else ("id", "text"), int(has_header), has_header)
