"""The decorators that compile inner loops with numba, and the cache of what they compiled."""

import atexit
import functools
import hashlib
import logging
import multiprocessing
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
from numba.core import event

from lattice_lm.jit import shortcuts
from lattice_lm.messages import log
from lattice_lm.storage.cache import cache_folder, cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

_digests: dict[str, str] = {}
_configuring = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def hot_kernel(function: Function) -> Function:
    """Compile a function that allocates nothing and returns no array.

    It runs without reference counting, which otherwise costs two atomic operations for each array in each call.
    """
    return _compile(function, _nrt=False)


def leaf_kernel(function: Function) -> Function:
    """Compile a `hot_kernel` that is always inlined, since a call copies seven words for each array it is given."""
    return _compile(function, _nrt=False, forceinline=True)


def inline_kernel(function: Function) -> Function:
    """Compile a function into each of its callers. It may take kernels as arguments and still be cached."""
    return numba.njit(function, inline="always", error_model="numpy")


def _compile(function: Function, **options: bool) -> Function:
    # numba notices a change in a kernel's own file but not in a file that it calls into, so each state of those
    # files gets a folder of its own. Being outside the package, the cache also serves read-only installs.
    folder, jit = _kernel_folder(), functools.partial(numba.njit, function, error_model="numpy", **options)
    with _configuring:
        previous = numba.config.CACHE_DIR
        if folder is not None:
            numba.config.CACHE_DIR = str(folder / _source_digest(function.__module__))
        try:
            compiled = jit(cache=folder is not None, nogil=True, no_cfunc_wrapper=True)
        finally:
            numba.config.CACHE_DIR = previous
    shortcuts.apply(compiled, jit)
    return compiled


@functools.cache
def _kernel_folder() -> Path | None:
    """numba reads only a cache that it can write. So one that an image has made read-only is copied."""
    if (folder := cache_folder("kernels")) is not None or not cache_path("kernels").is_dir():
        return folder
    with suppress(OSError):
        atexit.register(shutil.rmtree, copy := Path(tempfile.mkdtemp(prefix="lattice-lm-")), ignore_errors=True)
        for file in cache_path("kernels").rglob("*.nb?"):
            (target := copy / file.relative_to(cache_path("kernels"))).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
        return copy
    return None


def _source_digest(module_name: str) -> str:
    """Hash a module's source with that of the kernel modules that it imports from."""
    if module_name not in _digests:
        module = sys.modules[module_name]
        imported = {
            value.__name__ if isinstance(value, ModuleType) else str(getattr(value, "__module__", ""))
            for value in vars(module).values()
        }
        digest = hashlib.sha256(Path(module.__file__ or __file__).read_bytes())
        for name in sorted(imported & _digests.keys()):
            digest.update(_digests[name].encode())
        _digests[module_name] = digest.hexdigest()[:16]
    return _digests[module_name]


@functools.cache
def _announce_compiling() -> None:
    """Python's logging hides such a message unless told otherwise, and a long silence looks like a hang."""
    text = "compiling inner loops for this machine; later runs skip this, and `lattice-lm precompile` does it ahead"
    if multiprocessing.parent_process() is not None:
        return
    if log.isEnabledFor(logging.INFO):
        log.info(text)
    else:
        print(f"lattice-lm: {text}", file=sys.stderr)


class _CompileListener(event.Listener):
    def on_start(self, _: event.Event) -> None:
        _announce_compiling()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())
