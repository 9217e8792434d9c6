"""Some reading, sorting and writing has a plain and a compiled twin, which give the same result.

The size of the input chooses between them, once for a run.
"""

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from lattice_lm.errors import PathLike

_LARGE = 1 << 18
"""In bytes on disk. Plain Python gets through this much in about the time that it takes to start numba."""

compiled_twins = ContextVar("compiled_twins", default=False)


def is_large(paths: Sequence[PathLike]) -> bool:
    """A pipe counts as large."""
    size = 0
    for path in paths:
        inside = (os.path.join(folder, name) for folder, _, names in os.walk(path) for name in names)
        for file in inside if os.path.isdir(path) else [path]:
            size += os.path.getsize(file) if os.path.isfile(file) else _LARGE * (file is path)
            if size >= _LARGE:
                return True
    return False


@contextmanager
def using_compiled_twins(wanted: bool) -> Iterator[None]:
    token = compiled_twins.set(wanted)
    try:
        yield
    finally:
        compiled_twins.reset(token)
