"""Passes over a dense X in tiles, which stay in the processor's cache and can go to threads."""

import math
from collections.abc import Callable
from typing import TypeVar

from .._runtime.speed import SPEED
from .._runtime.threads import in_parallel, single_threaded_blas, thread_budget
from .._runtime.types import Floats

T = TypeVar("T")


def map_tiles(task: Callable[[slice, slice], T], X: Floats) -> list[tuple[slice, slice, T]]:
    """Return each tile's rows and columns with `task(rows, columns)`, in a fixed order."""
    n, p = X.shape
    # Lower tiles than square ones would be transposed into too many cache lines.
    height = min(n, max(math.isqrt(SPEED.cached_values), SPEED.cached_values // p))
    width = SPEED.cached_values // height
    tiles = [
        (slice(i, i + height), slice(j, j + width))
        for j in range(0, p, width)
        for i in range(0, n, height)
    ]

    def run(share: list[tuple[slice, slice]]) -> list[tuple[slice, slice, T]]:
        with single_threaded_blas():
            return [(*tile, task(*tile)) for tile in share]

    if X.size < 4 * SPEED.threads_from:
        return run(tiles)
    step = -(-len(tiles) // (4 * thread_budget()))
    shares = [tiles[first : first + step] for first in range(0, len(tiles), step)]
    return [found for share in in_parallel(run, shares, large=True) for found in share]
