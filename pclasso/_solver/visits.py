"""What the sweeps do with one column of X or one row of the penalty, in float32.

A visit does so little arithmetic that it would mostly wait for memory. So the operations also
prefetch for a later visit.
"""

from typing import Any

import numpy as np

from .._maths.design import DenseColumns
from .._runtime.jit import PADDING, by_storage, inlined
from .._runtime.types import Floats, Record
from .lanes import load, prefetch, repeated, store, summed

# Prefetched values. The processor follows longer runs by itself.
_OF_SPARSE_COLUMN = 3 * PADDING
_OF_PENALTY_ROW = 16 * PADDING


def dot(columns: Any, j: int, vector: Floats, later: int) -> float:
    """x_j' vector. Column `later` is prefetched."""
    raise NotImplementedError


def add(columns: Any, j: Any, amount: Any, weights: Floats, vector: Floats) -> None:
    """vector += amount * weights * x_j"""
    raise NotImplementedError


def add_dot(
    columns: Any, k: Any, amount: Any, weights: Floats, vector: Floats, j: int, later: int
) -> float:
    """`add` for column k, then `dot` for column j. One loop for both is half as fast again."""
    raise NotImplementedError


def moments(columns: Any, j: int, weights: Floats) -> tuple[float, float]:
    """The weighted sums of x_j and of its square."""
    raise NotImplementedError


@by_storage(dot)
def _choose_dot(columns: Any, j: Any, vector: Any, later: Any) -> Any:
    def dense(columns: Any, j: Any, vector: Any, later: Any) -> Any:
        total, size = repeated(0.0), len(vector)
        for i in range(0, size, PADDING):
            prefetch(columns.values, later * size + i)
            total = total + load(columns.values, j * size + i) * load(vector, i)
        return summed(total)

    def compressed(columns: Any, j: Any, vector: Any, later: Any) -> Any:
        start = columns.starts[np.uint64(later)]
        for k in range(0, _OF_SPARSE_COLUMN, PADDING):
            prefetch(columns.values, start + k)
            prefetch(columns.rows, start + k)
        first, end = columns.starts[j], columns.starts[j + 1]
        values, rows, rest = columns.values, columns.rows, end - (end - first) % 4
        a = b = c = d = np.float32(0)  # four sums, so that none waits for the last addition
        for k in range(first, rest, 4):
            a += values[np.uint64(k)] * vector[rows[np.uint64(k)]]
            b += values[np.uint64(k + 1)] * vector[rows[np.uint64(k + 1)]]
            c += values[np.uint64(k + 2)] * vector[rows[np.uint64(k + 2)]]
            d += values[np.uint64(k + 3)] * vector[rows[np.uint64(k + 3)]]
        for k in range(rest, end):
            a += values[np.uint64(k)] * vector[rows[np.uint64(k)]]
        return (a + b) + (c + d)

    return dense if columns.instance_class is DenseColumns else compressed


@by_storage(add)
def _choose_add(columns: Any, j: Any, amount: Any, weights: Any, vector: Any) -> Any:
    def dense(columns: Any, j: Any, amount: Any, weights: Any, vector: Any) -> None:
        for i in range(0, len(vector), PADDING):
            weighted = load(weights, i) * load(columns.values, j * len(vector) + i)
            store(vector, i, load(vector, i) + repeated(amount) * weighted)

    def compressed(columns: Any, j: Any, amount: Any, weights: Any, vector: Any) -> None:
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            row = columns.rows[k]
            vector[row] += amount * weights[row] * columns.values[k]

    return dense if columns.instance_class is DenseColumns else compressed


@by_storage(add_dot)
def _choose_add_dot(
    columns: Any, k: Any, amount: Any, weights: Any, vector: Any, j: Any, later: Any
) -> Any:
    def dense(
        columns: Any, k: Any, amount: Any, weights: Any, vector: Any, j: Any, later: Any
    ) -> Any:
        total, size = repeated(0.0), len(vector)
        for i in range(0, size, PADDING):
            prefetch(columns.values, later * size + i)
            weighted = load(weights, i) * load(columns.values, k * size + i)
            value = load(vector, i) + repeated(amount) * weighted
            store(vector, i, value)
            total = total + load(columns.values, j * size + i) * value
        return summed(total)

    def compressed(
        columns: Any, k: Any, amount: Any, weights: Any, vector: Any, j: Any, later: Any
    ) -> Any:
        add(columns, k, amount, weights, vector)
        return dot(columns, j, vector, later)

    return dense if columns.instance_class is DenseColumns else compressed


@by_storage(moments)
def _choose_moments(columns: Any, j: Any, weights: Any) -> Any:
    def dense(columns: Any, j: Any, weights: Any) -> Any:
        first = second = repeated(0.0)
        for i in range(0, len(weights), PADDING):
            value = load(columns.values, j * len(weights) + i)
            weighted = load(weights, i) * value
            first, second = first + weighted, second + weighted * value
        return summed(first), summed(second)

    def compressed(columns: Any, j: Any, weights: Any) -> Any:
        first = second = np.float32(0)
        for k in range(np.uint64(columns.starts[j]), np.uint64(columns.starts[j + 1])):
            weighted = weights[columns.rows[k]] * columns.values[k]
            first += weighted
            second += weighted * columns.values[k]
        return first, second

    return dense if columns.instance_class is DenseColumns else compressed


@inlined
def penalty_dot(member: Record, rows: Floats, state: Floats) -> Any:
    """This membership's entry of (A_k / size) @ step, without the ridge."""
    if member.own >= 0:
        return state[np.uint64(member.state + member.own)]
    total = repeated(0.0)
    for i in range(0, member.width, PADDING):
        total = total + load(rows, member.row + i) * load(state, member.state + i)
    return summed(total)


@inlined
def penalty_add(
    member: Record, amount: np.float32, rows: Floats, signs: Floats, state: Floats
) -> None:
    for i in range(0, member.width, PADDING):
        place = member.state + i
        row = load(rows, member.row + i) * load(signs, place)
        store(state, place, load(state, place) + repeated(amount) * row)


@inlined
def prefetch_penalty(member: Record, rows: Floats, state: Floats) -> None:
    prefetch(state, member.state + member.own)
    for i in range(0, min(member.width, _OF_PENALTY_ROW), PADDING):
        prefetch(rows, member.row + i)
