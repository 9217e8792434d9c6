"""The decorators that compile inner loops with numba, and the cache of what they compiled."""

import functools
import hashlib
import multiprocessing
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

import numba
from llvmlite import ir
from numba.core import cgutils, event
from numba.core.runtime import rtsys
from numba.extending import intrinsic

from lattice_lm.messages import log
from lattice_lm.storage.cache import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

_digests: dict[str, str] = {}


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


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address, int32 = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t), cgutils.int32_t
        call_type = ir.FunctionType(ir.VoidType(), [address.type, int32, int32, int32])
        function = cgutils.get_or_insert_function(builder.module, call_type, "llvm.prefetch.p0")
        builder.call(function, [address, int32(0), int32(3), int32(1)])  # to read, into every cache, as data

    return numba.void(array, numba.int64), emit


prefetch: Callable[[Any, Any], None] = _prefetch
"""In a kernel, start loading `array[index]` of a contiguous array. Any index is safe."""


@intrinsic
def _read_uint32(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        value = builder.load(builder.bitcast(address, cgutils.int32_t.as_pointer()), align=1)
        return builder.zext(value, ir.IntType(64))

    return numba.int64(array, numba.int64), emit


read_uint32: Callable[[Any, Any], int] = _read_uint32
"""In a kernel, read the four bytes that lie `offset` bytes into a contiguous array of any type."""


def _compile(function: Function, **options: bool) -> Function:
    # numba notices a change in a kernel's own file but not in a file that it calls into, so each state of those
    # files gets a folder of its own. Being outside the package, the cache also serves read-only installs.
    folder = cache_folder("kernels")
    previous = numba.config.CACHE_DIR
    if folder is not None:
        numba.config.CACHE_DIR = str(folder / _source_digest(function.__module__))
    try:
        compiled = numba.njit(function, cache=folder is not None, nogil=True, error_model="numpy", **options)
    finally:
        numba.config.CACHE_DIR = previous
    if template := getattr(compiled, "get_call_template", None):
        compiled._cache.save_overload = _if_there_is_room(compiled._cache.save_overload)
        compiled._cache.load_overload = _without_the_compiler(compiled._cache.load_overload)
        compiled.get_call_template = lambda arguments, named: template(tuple(map(_widened, arguments)), named)
    return compiled


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with suppress(OSError):  # on a full disk the kernel still runs, and is compiled again next time
            save(*arguments)

    return attempt


class _Unrefreshed:
    """A target context that does not import numba's implementations of Python and NumPy, and with them SciPy.

    That takes longer than all else in a short run, and only compiling needs it, which refreshes for itself.
    """

    def __init__(self, context: Any) -> None:
        self._context = context

    def refresh(self) -> None:
        rtsys.initialize(self._context)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)


def _without_the_compiler(load: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    def attempt(signature: Any, context: Any) -> Any:
        loaded = load(signature, _Unrefreshed(context))
        return loaded and loaded._replace(target_context=context)

    return attempt


def _widened(argument: Any) -> Any:
    """Pass every integer as int64. Otherwise a kernel is compiled again for each constant and width it is given."""
    plain = numba.types.unliteral(argument)
    return numba.int64 if isinstance(plain, numba.types.Integer) and plain.bitwidth < 64 else plain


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
    if multiprocessing.parent_process() is None:
        log.info("compiling inner loops for this machine; later runs skip this")


class _CompileListener(event.Listener):
    def on_start(self, _: event.Event) -> None:
        _announce_compiling()

    def on_end(self, _: event.Event) -> None:
        pass


event.register("numba:compile", _CompileListener())
