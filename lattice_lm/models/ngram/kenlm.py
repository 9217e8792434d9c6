"""Open a KenLM binary as an n-gram model. The table of a large one is made once, and kept in the cache."""

import hashlib
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lattice_lm.errors import LatticeLMError, PathLike
from lattice_lm.estimate.table import BackoffTable, table_arrays, table_from_arrays
from lattice_lm.formats.arpa.files import Arpa
from lattice_lm.formats.kenlm.reader import read_kenlm
from lattice_lm.messages import log
from lattice_lm.models.ngram.arpa import arpa_table
from lattice_lm.models.ngram.model import NgramModel
from lattice_lm.storage.cache import cache_folder
from lattice_lm.storage.container import Stored, read_container, write_container

CACHED_BYTES = 1 << 22
"""A smaller file takes about a second at most."""
_KIND = "kenlm-table"


def read_kenlm_model(path: PathLike) -> NgramModel:
    arpa = read_kenlm(path)
    folder = cache_folder("kenlm") if os.path.getsize(path) >= CACHED_BYTES else None
    table = arpa_table(arpa, path) if folder is None else _cached_table(arpa, path, folder)
    return NgramModel(arpa.vocabulary, len(arpa.counts), table)


def _cached_table(arpa: Arpa, path: PathLike, folder: Path) -> BackoffTable:
    """Each path has one place in the cache, so a model that is built again replaces its old table."""
    status = os.stat(path)
    source = {"bytes": status.st_size, "modified": status.st_mtime_ns, "inode": status.st_ino, "counts": arpa.counts}
    cached = folder / hashlib.sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:32]
    if (table := _stored_table(cached, source)) is not None:
        return table
    with _one_process_at_a_time(cached.with_suffix(".lock")):
        if (table := _stored_table(cached, source)) is not None:
            return table
        log.info("%s: unpacking %s n-grams, once; they are kept in %s", path, f"{sum(arpa.counts):,}", folder)
        table = arpa_table(arpa, path)
        try:
            write_container(cached, Stored(_KIND, source, table_arrays(table)))
        except LatticeLMError as error:
            log.warning("%s; the next run unpacks the model again, unless you `convert` it", error)
    # The mapped copy is one that workers share.
    return _stored_table(cached, source) or table


def _stored_table(cached: Path, source: dict[str, object]) -> BackoffTable | None:
    with suppress(LatticeLMError):
        if cached.is_file() and (stored := read_container(cached, _KIND)).settings == source:
            return table_from_arrays(stored.arrays)
    return None


@contextmanager
def _one_process_at_a_time(lock: Path) -> Iterator[None]:
    """Jobs that start together wait for the first one's table. Without locks, each makes its own."""
    import fcntl

    with open(lock, "w") as file:
        with suppress(OSError):
            fcntl.flock(file, fcntl.LOCK_EX)
        yield
