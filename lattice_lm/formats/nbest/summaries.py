"""The rows that a spreadsheet adds to a table of hypotheses: totals, and a title."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

from lattice_lm.errors import PathLike, excerpt
from lattice_lm.formats.entries import origin
from lattice_lm.messages import log

Row = tuple[int, dict[str, Any], str | None]
"""A row's line, its cells by column, and its fault if it has one."""

_TOTALS_LABEL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum|average|mean|count):?", re.I)


def _numbers(cells: dict[str, Any]) -> dict[str, float]:
    return {column: cell for column, cell in cells.items() if isinstance(cell, float) and column != "rank"}


def _is_sum(total: float, parts: Sequence[float]) -> bool:
    return sum(map(bool, parts)) > 1 and abs(sum(parts) - total) < 0.01


def _leave_out(label: str, kind: str, path: PathLike, line: int) -> None:
    log.warning("%s: the row %s is left out, as %s", origin(path, line), excerpt(label), kind)


def _kind(rows: list[Row], at: int) -> str | None:
    """Of a row that has an id of its own and no text. A label in any language is known by its sum."""
    cells = rows[at][1]
    if _TOTALS_LABEL.fullmatch(cells["id"]) or (
        at == len(rows) - 1
        and any(_is_sum(x, [_numbers(row[1]).get(key, 0) for row in rows[:at]]) for key, x in _numbers(cells).items())
    ):
        return "a row of totals"
    return "a title" if at == 0 and not _numbers(cells) and _numbers(rows[-1][1]) else None


def without_summaries(rows: list[Row], path: PathLike) -> list[Row]:
    uses, kept = Counter(cells.get("id") for _, cells, _ in rows), []
    for at, (line, cells, _) in enumerate(rows):
        is_bare = uses[name := cells.get("id")] == 1 and name
        if (
            is_bare
            and sum(isinstance(cell, str) and cell != "" for cell in cells.values()) == 1
            and (kind := _kind(rows, at))
        ):
            _leave_out(cells["id"], kind, path, line)
        else:
            kept.append(rows[at])
    return kept


def ends_in_total(text: str, scores: Sequence[float], path: PathLike, line: int) -> bool:
    """Without ids, the last line's text could be a hypothesis, so both its label and its sum must fit."""
    if is_total := bool(_TOTALS_LABEL.fullmatch(text)) and _is_sum(scores[-1], scores[:-1]):
        _leave_out(text, "a row of totals", path, line)
    return is_total
