"""X's columns in float32, and what coordinate descent does with one of them.

Dense and sparse columns are one type, so that a kernel is compiled once for both. An update does so
little arithmetic that it would mostly wait for memory, so a product also prefetches a later column.
"""

from typing import Any

import numpy as np

from ..._maths.design import Columns
from ..._runtime.jit import PADDING, inlined_in_order
from ..._runtime.simd import load, prefetch, repeated, store, summed
from ..._runtime.types import Floats


@inlined_in_order
def dot(columns: Columns, j: int, vector: Floats, later: int) -> float:
    """Return column j times `vector`, and prefetch column `later`."""
    if len(columns.starts):
        return _sparse_dot(columns, j, vector, later)
    total, size = repeated(0.0), len(vector)
    for i in range(0, size, PADDING):
        prefetch(columns.values, later * size + i)
        total = total + load(columns.values, j * size + i) * load(vector, i)
    return summed(total)


@inlined_in_order
def _sparse_dot(columns: Columns, j: int, vector: Floats, later: int) -> Any:
    """Do `dot` for a sparse column."""
    values, rows, start = columns.values, columns.rows, columns.starts[np.uint64(later)]
    for k in range(start, start + 3 * PADDING, PADDING):  # the processor follows longer runs itself
        prefetch(values, k)
        prefetch(rows, k)
    first, end = columns.starts[j], columns.starts[j + 1]
    rest = end - (end - first) % 4
    a = b = c = d = np.float32(0)  # four sums, so that none waits for the last addition
    for k in range(first, rest, 4):
        a += values[np.uint64(k)] * vector[rows[np.uint64(k)]]
        b += values[np.uint64(k + 1)] * vector[rows[np.uint64(k + 1)]]
        c += values[np.uint64(k + 2)] * vector[rows[np.uint64(k + 2)]]
        d += values[np.uint64(k + 3)] * vector[rows[np.uint64(k + 3)]]
    for k in range(rest, end):
        a += values[np.uint64(k)] * vector[rows[np.uint64(k)]]
    return (a + b) + (c + d)


@inlined_in_order
def add(columns: Columns, j: Any, amount: Any, weights: Floats, vector: Floats) -> None:
    """Add `amount * weights * x_j` to `vector`."""
    values, rows = columns.values, columns.rows
    if len(columns.starts):
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            row = rows[k]
            vector[row] += amount * weights[row] * values[k]
        return
    for i in range(0, len(vector), PADDING):
        weighted = load(weights, i) * load(values, j * len(vector) + i)
        store(vector, i, load(vector, i) + repeated(amount) * weighted)


@inlined_in_order
def add_dot(
    columns: Columns, k: Any, amount: Any, weights: Floats, vector: Floats, j: int, later: int
) -> float:
    """Do `add` for column k and then `dot` for column j. One loop for both is much quicker."""
    if not amount or len(columns.starts):
        if amount:
            add(columns, k, amount, weights, vector)
        return dot(columns, j, vector, later)
    values, total, size = columns.values, repeated(0.0), len(vector)
    for i in range(0, size, PADDING):
        prefetch(values, later * size + i)
        weighted = load(weights, i) * load(values, k * size + i)
        value = load(vector, i) + repeated(amount) * weighted
        store(vector, i, value)
        total = total + load(values, j * size + i) * value
    return summed(total)


@inlined_in_order
def moments(columns: Columns, j: int, weights: Floats) -> tuple[Any, Any]:
    """Return the weighted sums of column j and of its square."""
    if len(columns.starts):
        first = second = np.float32(0)
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            term = weights[columns.rows[k]] * columns.values[k]
            first, second = first + term, second + term * columns.values[k]
        return first, second
    firsts = seconds = repeated(0.0)
    for i in range(0, len(weights), PADDING):
        value = load(columns.values, j * len(weights) + i)
        weighted = load(weights, i) * value
        firsts, seconds = firsts + weighted, seconds + weighted * value
    return summed(firsts), summed(seconds)
