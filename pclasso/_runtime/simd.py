"""Vector instructions for the kernels: `PADDING` float32 values as one number, and prefetching.

The loops that LLVM vectorises by itself have checks and remainders that take longer than a short
column does. It turns these vectors into whatever the processor has. Nothing checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .jit import CACHE_LINE, JIT_DISABLED, PADDING, inlined
from .types import Floats

_VECTOR = ir.VectorType(ir.FloatType(), PADDING)
_INT = ir.IntType(32)


class _Vector(types.Type):
    """numba's type for `PADDING` float32 values in vector registers."""


_TYPE = _Vector("pclasso.vector")
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, arguments: Any, target: Any) -> Any:
    """Emit the address of entry `arguments[1]` of the contiguous array `arguments[0]`."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), target.as_pointer())


def _shuffle_lanes(builder: Any, vector: Any, places: Any) -> Any:
    """Emit a vector that holds these lanes of another."""
    mask = ir.Constant(ir.VectorType(_INT, len(places)), list(places))
    return builder.shuffle_vector(vector, vector, mask)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """Read `PADDING` values of an array, from `start`, as one vector."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments, _VECTOR), align=4)

    return _TYPE(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, start: Any, vector: Any) -> Any:
    """Write a vector to an array, from `start`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, _VECTOR)
        builder.store(arguments[2], address, align=4)

    return types.void(array, types.int64, vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to fetch an entry, or a record's first two cache lines. Any index is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=kind)
        size = context.get_abi_sizeof(context.get_data_type(array.dtype))
        for byte in range(0, min(size, 2 * CACHE_LINE), CACHE_LINE):
            place = builder.gep(address, [_INT(byte)])
            builder.call(function, [place, _INT(0), _INT(3), _INT(1)])  # read, keep close, data

    return types.void(array, types.int64), generate


@intrinsic
def repeated(_: Any, value: Any) -> Any:
    """Return a vector with one value in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], _INT(0))
        return _shuffle_lanes(builder, first, [0] * PADDING)

    return _TYPE(types.float32), generate


@intrinsic
def summed(_: Any, vector: Any) -> Any:
    """Return the sum of a vector's lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = arguments[0]
        while (half := vector.type.count // 2) > 0:
            low, high = range(half), range(half, 2 * half)
            vector = builder.fadd(
                _shuffle_lanes(builder, vector, low), _shuffle_lanes(builder, vector, high)
            )
        return builder.extract_element(vector, _INT(0))

    return types.float32(vector), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    """Let an arithmetic operator work on two vectors, through an LLVM instruction."""

    def result_type(left: Any, right: Any) -> Any:
        return _TYPE if left == right == _TYPE else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=("contract",))

    type_callable(operation)(lambda context: result_type)
    lower_builtin(operation, _Vector, _Vector)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")

if JIT_DISABLED:  # the same operations in NumPy, so that a debugger can step through the solver

    def load(array: Any, start: Any) -> Any:
        return array.reshape(-1)[start : start + PADDING].copy()

    def store(array: Any, start: Any, vector: Any) -> None:
        array.reshape(-1)[start : start + PADDING] = vector

    def prefetch(array: Any, index: Any) -> None:
        pass

    repeated, summed = np.float32, np.sum


@inlined
def nesterov_momentum(since_restart: int) -> float:
    """Return the momentum after this many steps in a row that went downhill."""
    return max(since_restart - 1, 0) / (since_restart + 2)


@inlined
def extrapolate_padded(values: Floats, previous: Floats, size: int, momentum: float) -> None:
    """Take Nesterov's step in the first `size` padded float32 values of an array of any shape."""
    for start in range(0, size, PADDING):
        now = load(values, start)
        store(values, start, now + repeated(momentum) * (now - load(previous, start)))
        store(previous, start, now)


@inlined
def extrapolate(values: Floats, previous: Floats, size: int, momentum: float) -> None:
    """Take Nesterov's step in the first `size` values, and keep them as they were in `previous`."""
    for i in range(size):
        values[i], previous[i] = values[i] + momentum * (values[i] - previous[i]), values[i]
