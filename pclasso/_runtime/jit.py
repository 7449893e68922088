"""How the numba kernels are compiled.

A *kernel* is called from Python, and releases the interpreter's lock. A *subroutine* is called by
kernels. Neither may allocate or return an array. With NUMBA_DISABLE_JIT=1, both are ordinary Python
functions.
"""

import contextlib
import functools
import hashlib
import types
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from numba.extending import overload, register_jitable

from .types import Floats

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

JIT_DISABLED = bool(numba.config.DISABLE_JIT)
# Enough freedom to vectorise sums, while infinite bounds keep their meaning.
_OPTIONS: dict[str, Any] = {"fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
CACHE_LINE = 64  # bytes
PADDING = 16  # float32 values in a cache line; what sweeps read is padded to a multiple of it

# These two modules use numba's private names. Without them, `_warn_of_fallback` applies.
cache: Any = None
compiler: Any = None
with contextlib.suppress(Exception):
    from . import cache
with contextlib.suppress(Exception):
    from . import compiler


def _unchanged(arrays: T) -> T:
    return arrays


# A kernel passes its named tuple of arrays through this, before it hands it to subroutines.
by_pointer: Callable[[T], T] = (
    compiler.by_pointer if compiler and not JIT_DISABLED else register_jitable(_unchanged)
)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk wherever that is possible."""
    if JIT_DISABLED:
        return np.errstate(all="ignore")(function)  # as in compiled code
    options = _OPTIONS | (compiler.KERNEL_OPTIONS if compiler else {})
    dispatcher = numba.njit(nogil=True, no_cfunc_wrapper=True, **options)(function)
    if not (compiler and cache):
        dispatcher.compile = _with_fallback_warning(dispatcher.compile)
    if cache:
        cache.keep_on_disk(dispatcher)
    return dispatcher


def _with_fallback_warning(compile_signature: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return a dispatcher's `compile` method, with `_warn_of_fallback` before it."""

    def warn_and_compile(signature: Any) -> Any:
        _warn_of_fallback()
        return compile_signature(signature)

    return warn_and_compile


@functools.cache
def _warn_of_fallback() -> None:
    """Say, once in each process, what numba's missing private names cost."""
    costs = [] if compiler else ["takes minutes to compile and runs up to 2.5 times slower"]
    costs += [] if cache else ["is compiled again in every process"]
    warnings.warn(
        f"numba {numba.__version__} lacks private names that pclasso uses, so the solver "
        f"{', and '.join(costs)}. Its results are the same. Install a version of numba that "
        "pclasso supports; `pip check` names those.",
        stacklevel=1,
    )


def _named_for(function: Any, arguments: Any) -> Any:
    """Return a copy of a function, whose name ends with a hash of its arguments' full types.

    Kernels that different processes compiled are loaded together, and the linker keeps one function
    for each symbol. numba's own symbols tell pointers and records apart only by counters, which
    can coincide between two processes.
    """
    digest = hashlib.sha256(repr([kind.name for kind in arguments]).encode()).hexdigest()[:16]
    copy = types.FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
    copy.__qualname__ = f"{function.__qualname__}_{digest}"
    return copy


def _register(function: F, options: dict[str, Any], inline: bool) -> F:
    """Make `function` callable from kernels, with or without numba's private names."""

    def implementation(arguments: Any) -> Any:
        dispatch = getattr(function, "dispatch", None)
        return _named_for(
            dispatch(arguments[0].instance_class) if dispatch else function, arguments
        )

    if compiler:
        compiler.register_subroutine(function, implementation, options | {"forceinline": inline})
    else:
        overload(function, jit_options=options, strict=False)(lambda *kinds: implementation(kinds))
    return function


def subroutine(function: F) -> F:
    """Let kernels call `function`, with positional arguments.

    A `functools.singledispatch` function chooses its implementation when the kernel is compiled.
    """
    return _register(function, _OPTIONS, inline=False)


def inlined(function: F) -> F:
    """Make a subroutine that is copied into each of its callers."""
    return _register(function, _OPTIONS, inline=True)


def inlined_in_order(function: F) -> F:
    """As `inlined`, but sums keep their order. LLVM would sum a sparse column with slow gathers."""
    return _register(function, _OPTIONS | {"fastmath": {"contract"}}, inline=True)


def record_dtype(**fields: str) -> np.dtype[Any]:
    """Return a dtype whose fields are attributes. Each keyword lists the fields of that type."""
    listed = [(name, kind) for kind, names in fields.items() for name in names.split()]
    return np.dtype((np.record, np.dtype(listed, align=True)))


def constant(values: Any, dtype: Any = np.float64) -> Any:
    """Return a contiguous, read-only view. numba would compile again for each kind of array."""
    view = np.ascontiguousarray(values, dtype)
    view = view.view() if view.flags.aligned else view.copy()
    view.flags.writeable = False
    return view


@inlined
def padded(size: int) -> int:
    """Round up to a multiple of `PADDING`."""
    return -(-size // PADDING) * PADDING


def aligned_empty(size: int, dtype: Any = np.float32) -> Any:
    """Return an unfilled vector that starts at a cache line."""
    n_bytes = size * np.dtype(dtype).itemsize
    memory = np.empty(n_bytes + CACHE_LINE, dtype=np.uint8)
    start = -memory.__array_interface__["data"][0] % CACHE_LINE
    return memory[start : start + n_bytes].view(dtype)


def aligned_zeros(size: int) -> Floats:
    """Return float32 zeros that start at a cache line."""
    (vector := aligned_empty(size)).fill(0)
    return vector
