"""Machine instructions that numba has no word for."""

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

_INT32, _ADDRESS = ir.IntType(32), ir.IntType(8).as_pointer()
_PREFETCH = "llvm.prefetch.p0"


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _ADDRESS)
        call_type = ir.FunctionType(ir.VoidType(), [address.type, _INT32, _INT32, _INT32])
        function = builder.module.globals.get(_PREFETCH) or ir.Function(builder.module, call_type, _PREFETCH)
        builder.call(function, [address, _INT32(0), _INT32(3), _INT32(1)])  # to read, into every cache, as data

    return numba.void(array, numba.int64), emit


prefetch: Callable[[Any, Any], None] = _prefetch
"""In a kernel, start loading `array[index]` of a contiguous array. Any index is safe."""


@intrinsic
def _read_uint32(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.gep(builder.bitcast(data, _ADDRESS), [arguments[1]])
        value = builder.load(builder.bitcast(address, _INT32.as_pointer()), align=1)
        return builder.zext(value, ir.IntType(64))

    return numba.int64(array, numba.int64), emit


read_uint32: Callable[[Any, Any], int] = _read_uint32
"""In a kernel, read the four bytes that lie `offset` bytes into a contiguous array of any type."""
