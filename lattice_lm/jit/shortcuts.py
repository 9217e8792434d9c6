"""All our use of numba's private parts. Each only saves time, and is left out where a release lacks what it needs."""

import functools
import importlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

_NEWEST_TESTED = 0, 68
"""Code that is left uncompiled could crash a numba that works otherwise, so later releases compile it all."""


def apply(compiled: Any, jit: Callable[..., Any]) -> None:
    """`jit` compiles the same function again, with further options."""
    with suppress(AttributeError):
        compiled._cache.save_overload = _if_there_is_room(compiled._cache.save_overload)
    with suppress(AttributeError, ImportError):
        compiled._cache.load_overload = _without_the_compiler(compiled._cache.load_overload)
    with suppress(AttributeError, ImportError, KeyError):
        _call_from_kernels(compiled, jit(**_options_for_linking()) if _is_tested() else compiled)


def _is_tested() -> bool:
    return tuple(numba.version_info.short) <= _NEWEST_TESTED


def _if_there_is_room(save: Callable[..., None]) -> Callable[..., None]:
    def attempt(*arguments: Any) -> None:
        with suppress(OSError):  # on a full disk the kernel still runs, and is compiled again next time
            save(*arguments)

    return attempt


class _Overriding:
    """Stands for an object, but for some of its attributes."""

    def __init__(self, inner: Any, **own: Any) -> None:
        vars(self).update(own, _inner=inner)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)


def _without_the_compiler(load: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
    """Load a cached kernel without importing numba's implementations of Python and NumPy, and with them SciPy.

    That takes longer than all else in a short run, and only compiling needs it, which refreshes for itself.
    """
    start_runtime = importlib.import_module("numba.core.runtime").rtsys.initialize

    def attempt(signature: Any, context: Any) -> Any:
        try:
            loaded = load(signature, _Overriding(context, refresh=lambda: start_runtime(context)))
            return loaded and loaded._replace(target_context=context)
        except (AttributeError, TypeError, ValueError):
            return load(signature, context)

    return attempt


def _call_from_kernels(compiled: Any, inner: Any) -> None:
    """Let other kernels call `inner` in its place, with every integer as int64.

    Otherwise a kernel is compiled again for each constant and width that it is given.
    """
    template, overload = inner.get_call_template, inner.get_overload
    compiled.get_call_template = lambda arguments, named: template(tuple(map(_widened, arguments)), named)
    compiled.get_overload = overload


def _widened(argument: Any) -> Any:
    plain = numba.types.unliteral(argument)
    return numba.int64 if isinstance(plain, numba.types.Integer) and plain.bitwidth < 64 else plain


@functools.cache
def _options_for_linking() -> dict[str, Any]:
    """Return the options of a kernel that is only linked into others, which optimise it and make its machine code.

    By itself numba does both for every function, and again for each caller. That is a third of the time of compiling.
    """
    library_class: Any = importlib.import_module("numba.core.codegen").JITCodeLibrary
    compiler_class: Any = importlib.import_module("numba.core.compiler").Compiler

    class Unoptimised(library_class):
        def _optimize_functions(self, module: Any) -> None:
            module.data_layout = self._codegen._data_layout

        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

        def get_pointer_to_function(self, _: str) -> int:
            self._ensure_finalized()
            return 0

        @property
        def codegen(self) -> Any:
            return _Overriding(self._codegen, set_env=lambda *_: None)

    class ForLinking(compiler_class):
        def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
            super().__init__(typing, target, Unoptimised(target.codegen(), "linked"), *others)

    return {"pipeline_class": ForLinking, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
