"""The package's one logger, and a way to hold back the warnings of one thread."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Warnings = list[tuple[str, str]]
"""Each one's format string, by which repeats are counted, and its text."""

log = logging.getLogger("lattice_lm")
_held: ContextVar[Warnings | None] = ContextVar("held", default=None)


def _passes(record: logging.LogRecord) -> bool:
    if (held := _held.get()) is None or record.levelno < logging.WARNING:
        return True
    held.append((str(record.msg), record.getMessage()))
    return False


log.addFilter(_passes)


@contextmanager
def held_warnings() -> Iterator[Warnings]:
    """Collect this thread's warnings instead of showing them."""
    token = _held.set(held := Warnings())
    try:
        yield held
    finally:
        _held.reset(token)
