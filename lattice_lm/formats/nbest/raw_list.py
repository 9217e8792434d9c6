"""An N-best list as its file has it, before its scores are given a meaning."""

import functools
import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lattice_lm.errors import LatticeLMError, PathLike, excerpt
from lattice_lm.lattice.lattice import Scales

Fields = Mapping[str, Any]

THE_FILE = ""
"""The name of a recording that only its file names."""
_TENSOR = re.compile(r"(?:tensor|(?:np\.)?float[0-9]*)\(\[?([^,()\]]++)[^()]*+\)$")


class Note(NamedTuple):
    """A warning for the user. Equal ones are given once for each file."""

    template: str
    values: tuple[Any, ...] = ()


class Audio(NamedTuple):
    """Where a manifest says that an utterance is."""

    file: str
    offset: float = 0.0


@dataclass
class NBest:
    hypotheses: Sequence[Fields] = ()
    """In the file's order. Each has a "text", and its scores under the file's own keys."""
    id: str | None = None
    recording: str | None = None
    """What this is a segment of."""
    channel: str | None = None
    audio: Audio | None = None
    reference: str | None = None
    ranked: bool = False
    """The format promises that the first hypothesis is the recogniser's choice, whatever the scores."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """What the format says that a score's key means, where that is not its usual meaning."""
    scales: Scales | None = None
    is_row: bool = False
    """This is one hypothesis, and other rows may have the rest of its list."""
    is_interim: bool = False
    """A stream's message that is no final result."""
    path: PathLike = ""
    line: int | None = None
    notes: tuple[Note, ...] = ()
    fault: str | None = None
    """Why the list cannot be used; `path` and `line` then say where the fault is."""


@functools.lru_cache(1 << 12)
def folded(key: str) -> str:
    """Make `is_final`, `isFinal` and `Is Final` one key, as each client library has its own habit."""
    return re.sub(r"[\s_#-]", "", str(key)).lower()


def field_of(record: Any, *names: str, kind: Any = object) -> Any:
    """Return the value of the first of the folded `names` that has a value of that kind, or None."""
    if not isinstance(record, Mapping):
        return None
    keys = _folded_keys(tuple(record))
    for name in names:
        if name in keys and (value := record[keys[name]]) is not None and isinstance(value, kind):
            return value
    return None


@functools.lru_cache(64)
def _folded_keys(keys: tuple[str, ...]) -> dict[str, str]:
    return {folded(key): key for key in reversed(keys)}


def has_field(record: Any, *names: str) -> bool:
    return isinstance(record, Mapping) and not _folded_keys(tuple(record)).keys().isdisjoint(names)


def array_of(record: Any, *names: str) -> list[Any]:
    return field_of(record, *names, kind=list) or []


def texts_of(hypotheses: Iterable[Fields]) -> list[str]:
    return [text if isinstance(text := hypothesis.get("text"), str) else "" for hypothesis in hypotheses]


def without_wrapper(text: str) -> str:
    """Undo the way that PyTorch or NumPy prints a number at the end of `text`, as in `tensor(-3.2)`."""
    return _TENSOR.sub(r"\1", text) if text.endswith(")") else text


def number_of(value: Any, what: str) -> float:
    """NaN passes, and so does the null that JavaScript writes for it."""
    if isinstance(value, float):
        return value
    try:
        if isinstance(value, list):
            return math.fsum(number_of(part, what) for part in value)
        if not isinstance(value, bool):
            return math.nan if value is None else float(without_wrapper(value) if isinstance(value, str) else value)
    except (TypeError, ValueError, OverflowError):
        pass
    shown = value if isinstance(value, str) else json.dumps(value, default=str)
    raise LatticeLMError(f"{what} is {excerpt(shown)}, not a number")
