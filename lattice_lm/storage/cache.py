"""The per-user folder for things that can be made again."""

import functools
import os
from pathlib import Path


def cache_path(purpose: str) -> Path:
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("LATTICE_LM_CACHE") or Path(home_cache, "lattice-lm"), purpose)


@functools.cache
def cache_folder(purpose: str) -> Path | None:
    """Return a writable folder under `LATTICE_LM_CACHE` or the user's cache, or None if there is none."""
    try:
        (folder := cache_path(purpose)).mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return folder if os.access(folder, os.W_OK) else None
