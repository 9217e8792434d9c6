"""Train within `--memory`."""

import resource
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lattice_lm.errors import PathLike
from lattice_lm.messages import log
from lattice_lm.storage.sizes import size_in_bytes
from lattice_lm.storage.spill import Spill

SPILL_SHARE = 1 / 3
"""Of the memory, for stored counts and tables. The rest goes to the libraries and to the shard being sorted."""


def peak_bytes() -> int:
    """Of this process or of any of its workers."""
    peak = max(resource.getrusage(who).ru_maxrss for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return peak if sys.platform == "darwin" else 1024 * peak


@contextmanager
def within_memory(size: str | None, output: PathLike) -> Iterator[Spill]:
    """Yield a spill into the output's folder. Say at the end if what cannot be spilled took more than `size`."""
    if size is None:
        yield Spill()
        return
    memory, folder, before = size_in_bytes(size, "--memory"), Path(output).resolve().parent, peak_bytes()
    folder.mkdir(parents=True, exist_ok=True)
    yield Spill(memory * SPILL_SHARE, folder)
    if (peak := peak_bytes()) > max(memory, before):
        log.warning("--memory %s was too little for what cannot go to disk; this took %.1fG", size, peak / 2**30)
