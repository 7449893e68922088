"""Single passes over a dense X, which NumPy would make with several temporary copies."""

import functools

import numpy as np

from .._runtime.jit import PADDING, aligned_empty, constant, kernel, padded
from .._runtime.simd import prefetch
from .._runtime.threads import in_parallel_ranges
from .._runtime.types import Floats

_TILE_WIDTH = 256  # columns that are transposed together


def _lines(X: Floats) -> tuple[Floats, bool]:
    """Return X or its transpose, whichever is in C order, and whether that is X."""
    by_rows = not X.flags.f_contiguous
    return constant(X if by_rows else X.T), by_rows


def column_moments(X: Floats, weights: Floats, about: Floats) -> tuple[Floats, Floats]:
    """Return each column's weighted first and second moments about the values `about`."""
    first, second = np.zeros((2, len(about)))
    _add_column_moments(*_lines(X), constant(weights), constant(about), first, second)
    return first, second


def row_squares(X: Floats, about: Floats, weights: Floats) -> Floats:
    """Return each row's sum of squares about `about`, for two rows of column `weights`."""
    squares = np.zeros((2, len(X)))
    _add_row_squares(*_lines(X), constant(about), *map(constant, weights), *squares)
    return squares


def float32_columns(X: Floats, centre: Floats, scale: Floats) -> Floats:
    """Return the columns of `(X - centre) * scale` end to end, each padded with zeros."""
    packed = aligned_empty(X.shape[1] * padded(len(X))).reshape(X.shape[1], -1)
    arguments = *_lines(X), constant(centre), constant(scale), packed
    in_parallel_ranges(functools.partial(_pack, *arguments), X.shape[1], X.size)
    packed[:, len(X) :] = 0
    return packed.ravel()


@kernel
def _add_column_moments(
    lines: Floats, by_rows: bool, weights: Floats, about: Floats, first: Floats, second: Floats
) -> None:
    """Do the work of `column_moments`."""
    for k in range(len(lines)):
        line, total, squares = lines[k], 0.0, 0.0
        if by_rows:
            for j in range(len(line)):
                gap = line[j] - about[j]
                first[j] += weights[k] * gap
                second[j] += weights[k] * gap * gap
        else:
            for i in range(len(line)):
                gap = line[i] - about[k]
                total += weights[i] * gap
                squares += weights[i] * gap * gap
            first[k], second[k] = total, squares


@kernel
def _add_row_squares(
    lines: Floats, by_rows: bool, about: Floats, u: Floats, v: Floats, by_u: Floats, by_v: Floats
) -> None:
    """Do the work of `row_squares`, for the weights `u` and `v`."""
    for k in range(len(lines)):
        line, first, second = lines[k], 0.0, 0.0
        if by_rows:
            for j in range(len(line)):
                gap = line[j] - about[j]
                first += u[j] * gap * gap
                second += v[j] * gap * gap
            by_u[k], by_v[k] = first, second
        else:
            for i in range(len(line)):
                gap = line[i] - about[k]
                by_u[i] += u[k] * gap * gap
                by_v[i] += v[k] * gap * gap


@kernel
def _pack(
    lines: Floats,
    by_rows: bool,
    centre: Floats,
    scale: Floats,
    packed: Floats,
    first: int,
    end: int,
) -> None:
    """Fill these columns for `float32_columns`. Rows are transposed a cache line at a time."""
    if not by_rows:
        for j in range(first, end):
            for i in range(lines.shape[1]):
                packed[j, i] = (lines[j, i] - centre[j]) * scale[j]
        return
    for left in range(first, end, _TILE_WIDTH):
        for top in range(0, len(lines), PADDING):
            rows = lines[top : top + PADDING]
            for j in range(left, min(left + _TILE_WIDTH, end)):
                target, column = packed[j, top:], np.uint64(j)
                prefetch(target, PADDING)
                for i in range(len(rows)):
                    target[i] = (rows[i, column] - centre[j]) * scale[j]
