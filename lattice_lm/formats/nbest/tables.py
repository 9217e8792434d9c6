"""Tables of id, text and score, as scripts and spreadsheets write them."""

import itertools
import re
from collections.abc import Iterator
from typing import Any

from lattice_lm.errors import PathLike, excerpt
from lattice_lm.formats.entries import clean_id
from lattice_lm.formats.kaldi.nbest_paths import RANKED_KEY
from lattice_lm.formats.nbest import records
from lattice_lm.formats.nbest.manifest import AUDIO_KEYS
from lattice_lm.formats.nbest.nemo import text_and_score
from lattice_lm.formats.nbest.raw_list import NBest, Note, folded
from lattice_lm.formats.nbest.score_keys import KNOWN, UNSTATED
from lattice_lm.formats.nbest.summaries import Row, without_summaries
from lattice_lm.formats.nbest.table_layout import SPACE, Layout, as_number, cells

_TEXT_COLUMNS = frozenset([*records.ID_KEYS, *records.TEXT_KEYS, *records.REFERENCE_KEYS, *AUDIO_KEYS, "story"])


def raw_lines(blocks: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Yield the lines that hold something. A tab at either end stays, since it may mark an empty cell."""
    for first, block in blocks:
        for number, line in enumerate(block[:-1].split("\n"), first):
            if line.strip(" \t,;"):
                yield number, line.strip(" ")


def table_records(lines: Iterator[tuple[int, str]], layout: Layout) -> Iterator[Row]:
    columns = layout.columns
    is_text = [folded(column) in _TEXT_COLUMNS or records.is_numbered({column: ""}) for column in columns]
    head = list(itertools.islice(lines, layout.skipped))
    for number, line in _whole_rows(lines, layout):
        if head and line == head[-1][1]:  # tables that were joined with `cat` repeat their header
            continue
        row, fault = _fitted(line, layout), None
        if len(row) != len(columns):
            fault = f"expected {len(columns)} cells ({', '.join(columns)}), not {len(row)}, in {excerpt(line)}"
        record: dict[str, Any] = {}
        for column, textual, cell in zip(columns, is_text, row, strict=False):
            value = None if textual else as_number(cell, layout.separator)
            record[column] = (cell.strip(" ") or ("" if textual else None)) if value is None else value
            if value is None and not textual and cell.strip() and folded(column) in KNOWN:
                fault = fault or f"the {column} is {excerpt(cell)}, not a number"
        if record.get("id") == "":
            fault = fault or "the row has no id"
        yield number, record, fault


def _whole_rows(lines: Iterator[tuple[int, str]], layout: Layout) -> Iterator[tuple[int, str]]:
    """Join a line that ends inside a quoted cell to the next, if that one closes the cell."""
    if layout.separator in (SPACE, "\t"):  # scripts write these bare, so a lone quote is part of a text
        yield from lines
        return
    opening = re.compile(rf'(?:^|{layout.separator})"(?:[^"]|"")*+$')
    closing = re.compile(rf'(?:[^"]|"")*+"(?:{layout.separator}|$)')
    held = None
    for number, line in lines:
        if held and closing.match(line):
            number, line = held[0], f"{held[1]} {line}"
        elif held:
            yield held
        held = (number, line) if line.count('"') % 2 and opening.search(line) else None
        if held is None:
            yield number, line
    if held:
        yield held


def _fitted(line: str, layout: Layout) -> list[str]:
    width = len(layout.columns)
    if layout.separator == SPACE:
        name, _, rest = line.replace("\t", " ").strip(" ").partition(" ")
        return [name, *text_and_score(rest)] if width == 3 else [name, rest]
    row = cells(line, layout.separator)
    while len(row) > width and not row[-1].strip():
        row.pop()
    if len(row) > width and "text" in layout.columns and layout.separator != "\t":
        row = _with_bare_text(line.split(layout.separator), layout) or row
    if len(row) == width - 1 and layout.columns[-1] == "text":
        row.append("")
    return row


def _with_bare_text(row: list[str], layout: Layout) -> list[str] | None:
    """Take the spare cells for the commas of a text without quotes, if a space or three digits follow each."""
    start = layout.columns.index("text")
    end = start + len(row) - len(layout.columns) + 1
    if row[start].startswith('"') and row[end - 1].endswith('"'):
        return None
    if not all(re.match(r" |[0-9]{3}(?![0-9])|\" ", cell) for cell in row[start + 1 : end]):
        return None
    return [*row[:start], layout.separator.join(row[start:end]), *row[end:]]


def table_rows(
    lines: Iterator[tuple[int, str]], layout: Layout, path: PathLike, ranked_ids: bool | None
) -> list[NBest]:
    """Return a row for each line, or a list where a line has `hyp_1`, `hyp_2`, …."""
    is_wide = records.is_numbered(dict.fromkeys(layout.columns))
    meanings = {} if layout.has_header else {"score": UNSTATED}
    rows = []
    for number, record, fault in without_summaries(list(table_records(lines, layout)), path):
        row = records.described(record, records.numbered_hypotheses(record)) if is_wide else records.row(record)
        row.path, row.line, row.fault, row.meanings = path, number, fault or row.fault, meanings
        rows.append(row)
    if ranked_ids is not False and not is_wide:
        _join_ranked_ids(rows, is_guess=ranked_ids is None)
    return rows


def _join_ranked_ids(rows: list[NBest], is_guess: bool) -> None:
    """Where no id repeats, `utt-1` and `utt-2` may be the ranks of one list, as in Kaldi's tables."""
    matches = [match for row in rows if (match := RANKED_KEY.fullmatch(row.id or ""))]
    if len(matches) < len(rows) or len({row.id for row in rows}) < len(rows):
        return
    firsts = {match[1] for match in matches if match[2] == "1"}
    if len(firsts) == len(rows) or any(match[1] not in firsts for match in matches):
        return
    template = "ids such as %r are read as the ranks of one list; --no-kaldi-nbest makes each an utterance"
    notes = (Note(template, (rows[0].id,)),) if is_guess else ()
    for row, match in zip(rows, matches, strict=True):
        row.id, row.notes = clean_id(match[1]), notes
    order = {name: place for place, name in enumerate(dict.fromkeys(match[1] for match in matches))}
    keys = {id(row): (order[match[1]], int(match[2])) for row, match in zip(rows, matches, strict=True)}
    rows.sort(key=lambda row: keys[id(row)])
