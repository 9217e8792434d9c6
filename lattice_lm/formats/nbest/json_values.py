"""The JSON values of a file: one document, a value a line, or documents printed one after another."""

import itertools
import json
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

from lattice_lm.errors import PathLike
from lattice_lm.formats.entries import clean_id, whole_text
from lattice_lm.storage.reading import numbered_lines

MAX_DEPTH = 20

_DECODER = json.JSONDecoder(strict=False)
_BETWEEN = re.compile(r"[\s,]*")
_WRITTEN_ID = re.compile(r'"id"[ \t]*:[ \t]*"([^"\\]+)"')
_TOO_DEEP = f"the JSON is nested deeper than the limit of {MAX_DEPTH}"


class Value(NamedTuple):
    value: Any
    line: int | None
    """None for a document that fills the file."""


class Broken(NamedTuple):
    cause: str
    line: int
    id: str | None = None


def is_json(lines: list[str]) -> bool:
    mostly_objects = 2 * sum(line.startswith('{"') for line in lines) >= len(lines)
    return mostly_objects or bool(re.match(r'\{\s*["}]|(?:\[\s*+)++[{\]"]', "\n".join(lines[:5])))


def json_values(blocks: Iterator[tuple[int, str]], path: PathLike, head: list[str]) -> Iterator[Value | Broken]:
    """A broken line spoils no other. In a file that is not line by line, a fault is the end."""
    if not _is_line_by_line(head):
        values = list(_values(whole_text(blocks, path), 1))
        yield from [values[0]._replace(line=None)] if len(values) == 1 and isinstance(values[0], Value) else values
        return
    for number, line in numbered_lines(blocks):
        for value in _values(line, number):
            stated = _WRITTEN_ID.search(line) if isinstance(value, Broken) else None
            yield Broken(value[0], number, clean_id(stated[1])) if stated else value


def _is_line_by_line(head: list[str]) -> bool:
    if head[0][0] == "[":
        return len(head) > 1 and all(line[0] == "[" and line[-1] == "]" for line in head[:2])
    if head[0].endswith("}"):
        return True
    return len(head) > 1 and head[1].startswith("{") and not head[0].endswith(("[", ":", "},"))


def _values(text: str, line: int) -> Iterator[Value | Broken]:
    first_line, start, end = line, 0, 0
    while (gap := _BETWEEN.match(text, end)) and gap.end() < len(text):
        line, start = line + text.count("\n", start, gap.end()), gap.end()
        try:
            value, end = _DECODER.raw_decode(text, start)
        except json.JSONDecodeError as error:
            yield Broken(f"not JSON: {error.msg.lower()} (column {error.colno})", first_line + error.lineno - 1)
            return
        except (ValueError, RecursionError) as error:
            yield Broken("a number is too long" if isinstance(error, ValueError) else _TOO_DEEP, line)
            return
        brackets = text.count("{", start, end) + text.count("[", start, end)
        yield Value(value, line) if brackets < MAX_DEPTH or _is_shallow(value) else Broken(_TOO_DEEP, line)


def _is_shallow(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_DEPTH):
        parts = (part.values() if isinstance(part, dict) else part for part in level if isinstance(part, dict | list))
        if not (level := list(itertools.chain.from_iterable(parts))):
            return True
    return False
