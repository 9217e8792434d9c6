"""Checks of what a caller gives, so that a slip is named at the call and not deep inside."""

import math
import numbers
import os
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from lattice_lm.errors import ArgumentError, PathLike
from lattice_lm.lattice.lattice import Lattice
from lattice_lm.storage.reading import split_fields

Words = str | Sequence[str]


def wrong(name: str, wanted: str, value: object) -> ArgumentError:
    return ArgumentError(f"{name} must be {wanted}, not {reprlib.repr(value)}")


def checked(name: str, value: Any, kind: Any, wanted: str) -> Any:
    if not isinstance(value, kind):
        raise wrong(name, wanted, value)
    return value


def as_path(name: str, value: Any) -> PathLike:
    return checked(name, value, str | os.PathLike, "a path")


def as_number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, str | bytes | bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise wrong(name, "a number", value)
    return number


def as_count(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise wrong(name, f"a whole number from {least}", value)
    return int(value)


def as_items(name: str, value: Any, wanted: str) -> Iterable[Any]:
    if isinstance(value, str | bytes | os.PathLike | Mapping) or not isinstance(value, Iterable):
        raise wrong(name, wanted, value)
    return value


def as_words(name: str, value: Any) -> Sequence[str]:
    if isinstance(value, str):
        return split_fields(value.replace("\r", " ").replace("\n", " "))
    words = list(as_items(name, value, "a string or a list of words"))
    if not all(isinstance(word, str) for word in words):
        raise wrong(name, "a string or a list of words", value)
    return words


def as_sentences(value: Any) -> Iterator[Sequence[str]]:
    return (as_words("a sentence", words) for words in as_items("sentences", value, "a list of sentences"))


def as_transcripts(name: str, value: Any) -> dict[str, Sequence[str]]:
    table = checked(name, value, Mapping, "a mapping from ids to sentences")
    return {utterance: as_words(f"{name}[{utterance!r}]", words) for utterance, words in table.items()}


def as_lattice(value: Any) -> Lattice:
    return checked("a lattice", value, Lattice, "from read_lattices, make_lattice or make_list")


def as_lattices(value: Any) -> Iterator[Lattice]:
    return map(as_lattice, as_items("lattices", value, "some lattices, such as read_lattices(path) or [lattice]"))


def as_numbers(**values: Any) -> dict[str, float]:
    """Leave out those that are None."""
    return {name: as_number(name, value) for name, value in values.items() if value is not None}
