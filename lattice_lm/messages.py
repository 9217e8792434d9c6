"""The package's one logger, and a way to hold back the warnings of one thread."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Warnings = list[tuple[str, str]]
"""Each one's format string, by which repeats are counted, and its text."""

log = logging.getLogger("lattice_lm")
_held: ContextVar[tuple[Warnings, int] | None] = ContextVar("held", default=None)


def _passes(record: logging.LogRecord) -> bool:
    if (held := _held.get()) is None or record.levelno < held[1]:
        return True
    held[0].append((str(record.msg), record.getMessage()))
    return False


log.addFilter(_passes)


@contextmanager
def held_warnings(level: int = logging.WARNING) -> Iterator[Warnings]:
    """Collect this thread's messages of this level and above, instead of showing them."""
    token = _held.set((held := Warnings(), level))
    try:
        yield held
    finally:
        _held.reset(token)
