"""How the numba kernels are compiled."""

import contextlib
import gc
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np

from .cache import keep_on_disk
from .subroutines import F, subroutine
from .types import Floats

# Enough freedom to vectorise sums, while infinite bounds keep their meaning.
_OPTIONS = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
PADDING = 16  # float32 values in a cache line; what sweeps read is padded to a multiple of it


def aligned_zeros(size: int) -> Floats:
    """Float32 zeros that start at a cache line."""
    room = np.zeros(size + PADDING, dtype=np.float32)
    start = -room.ctypes.data // 4 % PADDING
    return room[start : start + size]


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the result on disk wherever that is possible."""
    if numba.config.DISABLE_JIT:
        return _refuse
    dispatcher = numba.njit(no_cfunc_wrapper=True, **_OPTIONS)(function)
    dispatcher.compile = _without_collecting()(dispatcher.compile)
    keep_on_disk(dispatcher)
    return dispatcher


@contextlib.contextmanager
def _without_collecting() -> Iterator[None]:
    """The compiler makes so many objects that the garbage collector takes 6% of its time."""
    was_on = gc.isenabled()
    try:
        gc.disable()
        yield
    finally:
        if was_on:
            gc.enable()


def _refuse(*arguments: object, **keywords: object) -> None:
    raise RuntimeError(
        "NUMBA_DISABLE_JIT is set, but pclasso's solver is written with vector instructions that "
        "Python cannot run. Unset it to fit. Loading and predicting work without it."
    )


def inlined(function: F) -> F:
    """A helper that becomes part of the kernels that call it. It cannot allocate."""
    return subroutine(function, _OPTIONS | {"_nrt": False, "forceinline": True})


def lean(function: F) -> F:
    """A step that only kernels call. It cannot allocate, and so need not count references.

    Counting them for a tuple of arrays would take longer than the arithmetic of a short loop.
    """
    return subroutine(function, _OPTIONS | {"_nrt": False})


def allocating(function: F) -> F:
    """A step that only kernels call, and that makes arrays."""
    return subroutine(function, _OPTIONS)


def in_order(function: F) -> F:
    """As `inlined`. Free to reorder, LLVM would sum a sparse column with slow gathers."""
    return subroutine(
        function, _OPTIONS | {"_nrt": False, "forceinline": True, "fastmath": {"contract"}}
    )


@contextlib.contextmanager
def interruptible() -> Iterator[None]:
    """Keep Ctrl-C a KeyboardInterrupt. numba wraps one that arrives as a kernel returns arrays."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
