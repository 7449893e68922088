"""The centred and scaled design matrix, as float64 operations on X that never write to it."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from .._runtime.jit import kernel
from .._runtime.speed import SPEED
from .._runtime.threads import single_threaded_blas
from .._runtime.types import EPSILON, LARGEST_VALUE, Floats, Indices, Matrix
from .dense import column_moments, float32_columns

# Subtracting a mean after a product, instead of before, loses digits in proportion to
# mean / deviation. Past these ratios the mean is taken out of the stored values. A sparse column
# that far from zero has almost no zeros, so it costs nothing to fill.
_MAX_MEAN_RATIO_DENSE = 100.0
_MAX_MEAN_RATIO_SPARSE = 4.0
_FEW_USED = 16  # with under one column in this many in use, a product gathers them first


class Columns(NamedTuple):
    """The columns in float32 and at unit spread, for the sweeps.

    Dense ones are centred and padded, and have no `rows` or `starts`.
    """

    values: Floats
    rows: Indices
    starts: Indices


class Design:
    """The centred and scaled columns of X, which are `(values - centre) * inverse_scale`.

    Attributes
    ----------
    origin, deviation
        In the user's units: what was subtracted from each column, and its standard deviation.
    mean
        What is left of each column's mean, which is 0 if there is an intercept.
    inverse_scale
        0 for a column that cannot enter the model, such as a constant one.
    spread
        The weighted root mean square of each column as the objective sees it.
    """

    def __init__(
        self,
        values: Matrix,
        weights: Floats,
        centre: Floats,
        origin: Floats,
        mean: Floats,
        deviation: Floats,
        standardize: bool,
    ) -> None:
        self.values, self.weights, self.centre = values, weights, centre
        self.origin, self.deviation, self.mean = origin, deviation, mean - origin
        self.n_rows, self.n_columns = values.shape
        size = np.where(origin == 0, np.hypot(deviation, mean), deviation)
        tiny = np.flatnonzero((size > 0) & (size < 1 / LARGEST_VALUE))
        if len(tiny):
            raise ValueError(
                f"Column {tiny[0]} of X varies by only {size[tiny[0]]:g}, below the limit of "
                f"{1 / LARGEST_VALUE:g}. Use other units."
            )
        self.inverse_scale = reciprocal(deviation) if standardize else (size > 0).astype(float)
        self.spread = size * self.inverse_scale
        self._subset: tuple[Indices, Matrix] | None = None

    def only(self, columns: Indices) -> Self:
        """Return a design whose products treat all other columns as 0, if that saves work."""
        if len(columns) * self.n_rows > min(SPEED.most_gathered, self.values.size / 2):
            return self
        other = copy.copy(self)
        other._subset = columns, take_columns(self.values, columns)
        other.inverse_scale = np.zeros(self.n_columns)
        other.inverse_scale[columns] = self.inverse_scale[columns]
        return other

    def with_columns(self, columns: Indices, values: Floats) -> Self:
        """Return a copy in which the objective sees these columns as the rows of `values`."""
        other, raw = copy.copy(self), values.T / self.inverse_scale[columns]
        for name in ("sweep_columns", "sweep_means", "magnitude"):
            vars(other).pop(name, None)
        other.centre = np.where(np.isin(np.arange(self.n_columns), columns), 0, self.centre)
        if sparse.issparse(self.values):
            order = np.arange(self.n_columns)
            order[columns] = self.n_columns + np.arange(len(columns))
            other.values = sparse.hstack([self.values, sparse.csc_array(raw)], "csc")[:, order]
        else:
            other.values = np.array(self.values)
            other.values[:, columns] = raw
        return other

    @property
    def stored(self) -> tuple[Indices, Matrix]:
        """The columns that products read, and their values."""
        return self._subset or (np.arange(self.n_columns), self.values)

    def times(self, coef: Floats) -> Floats:
        """Return X @ b for each row b of `coef`."""
        used: Indices | slice
        if self._subset:
            used, values = self._subset
        elif _FEW_USED * len(used := np.flatnonzero(coef.any(axis=0))) < self.n_columns:
            values = take_columns(self.values, used)
        else:
            used, values = slice(None), self.values
        raw = coef[:, used] * self.inverse_scale[used]
        return raw @ values.T - (raw @ self.centre[used])[:, None]

    def left_multiply(self, mix: Any, columns: Indices | None = None) -> Floats:
        """Return `mix @ X`, for all the columns or only for `columns`."""
        chosen = slice(None) if columns is None else columns
        if self._subset and columns is None:
            product = np.zeros((mix.shape[0], self.n_columns))
            product[:, self._subset[0]] = _dense(mix @ self._subset[1])
        else:
            values = self.values if columns is None else take_columns(self.values, columns)
            product = np.ascontiguousarray(_dense(mix @ values))
        _centre_and_scale(product, mix.sum(axis=1), self.centre[chosen], self.inverse_scale[chosen])
        return product

    def dense_columns(self, columns: Indices) -> Floats:
        """Return these centred and scaled columns, as the rows of a dense array."""
        block = _dense(take_columns(self.values, columns)) - self.centre[columns]
        block *= self.inverse_scale[columns]
        return np.ascontiguousarray(block.T)

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        """Return X' diag(weights) X for these columns."""
        raise NotImplementedError

    def weighted_row_gram(self, columns: Indices, scale: Floats) -> Floats:
        """Return Z Z', where Z is these centred columns times `scale` and the root weights."""
        raise NotImplementedError

    def covariances_of(self, memberships: Indices) -> Callable[[Sequence[Indices]], Floats]:
        """Return a function that maps groups of these columns to their stacked covariances.

        The matrices of one call are padded with zeros to one size.
        """

        def covariances(groups: Sequence[Indices]) -> Floats:
            size = max(map(len, groups))
            stack = np.zeros((len(groups), size, size))
            for target, columns in zip(stack, groups, strict=True):
                target[: len(columns), : len(columns)] = self.gram(columns, self.weights)
            return stack

        return covariances

    @cached_property
    def sweep_columns(self) -> Columns:
        """The float32 copy of the columns that coordinate descent reads."""
        raise NotImplementedError

    @cached_property
    def sweep_means(self) -> Floats:
        """The mean that is left in each of `sweep_columns`. It is 0 unless X is sparse."""
        return np.zeros(self.n_columns)

    @cached_property
    def rounding_errors(self) -> Floats:
        """The size of the rounding error in each column's values, as the user gave them."""
        return EPSILON * np.hypot(self.spread, self.origin * self.inverse_scale)

    @cached_property
    def magnitude(self) -> Floats:
        """The root mean square of each scaled column before centring, which sets its rounding."""
        return np.hypot(self.spread, self.centre * self.inverse_scale)

    @cached_property
    def max_spread(self) -> float:
        """The largest `spread` of any column, or 1 if all are constant."""
        return float(self.spread.max()) or 1.0

    @property
    def scale(self) -> Floats:
        """The factors that convert coefficients from the user's units to the design's."""
        return np.where(self.inverse_scale > 0, reciprocal(self.inverse_scale), 1)

    @cached_property
    def unit_spread_factors(self) -> Floats:
        """The factors that scale each column of `values` to a `spread` of 1."""
        return self.inverse_scale * reciprocal(self.spread)


class DenseDesign(Design):
    """The design of a dense X."""

    def _weighted_columns(self, columns: Indices, weights: Floats) -> tuple[Floats, float]:
        """Return these columns centred and times the root weights, and a remaining factor.

        Equal weights are not applied, but returned as that factor.
        """
        consecutive = len(columns) > 0 and (np.diff(columns) == 1).all()
        if consecutive:
            block = self.values[:, columns[0] : columns[-1] + 1] - self.centre[columns]
        else:
            block = take_columns(self.values, columns)
            block -= self.centre[columns]
        if weights.min() == weights.max():
            return block, weights[0]
        block *= np.sqrt(weights)[:, None]
        return block, 1.0

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        block, weight = self._weighted_columns(columns, weights)
        gram, scale = block.T @ block, self.inverse_scale[columns] * np.sqrt(weight)
        gram *= scale
        gram *= scale[:, None]
        return gram

    def weighted_row_gram(self, columns: Indices, scale: Floats) -> Floats:
        block, weight = self._weighted_columns(columns, self.weights)
        block *= scale
        return weight * (block @ block.T)

    def covariances_of(self, memberships: Indices) -> Callable[[Sequence[Indices]], Floats]:
        """Copy the columns to rows first, from which each group is quick to gather."""
        used = np.flatnonzero(np.bincount(memberships))
        if len(used) * self.n_rows > SPEED.most_gathered:
            return super().covariances_of(memberships)
        table = np.zeros((len(used) + 1, self.n_rows))  # the last row is the padding
        place, step = (
            np.full(self.n_columns + 1, len(used)),
            max(SPEED.cached_values // self.n_rows, 1),
        )
        place[used] = np.arange(len(used))
        for first in range(0, len(used), step):
            columns = used[first : first + step]
            block, weight = self._weighted_columns(columns, self.weights)
            block *= self.inverse_scale[columns] * np.sqrt(weight)
            table[first : first + len(columns)] = block.T

        def covariances(groups: Sequence[Indices]) -> Floats:
            sizes = np.array([len(columns) for columns in groups])
            members = np.full((len(groups), sizes.max()), -1)
            members[np.arange(sizes.max()) < sizes[:, None]] = np.concatenate(groups)
            blocks = table[place[members]]
            return blocks @ blocks.transpose(0, 2, 1)

        return covariances

    @cached_property
    def sweep_columns(self) -> Columns:
        packed = float32_columns(self.values, self.centre, self.unit_spread_factors)
        return Columns(packed, np.empty(0, dtype=np.uint32), np.empty(0, dtype=np.int64))


class SparseDesign(Design):
    """The design of a CSC matrix, which is centred implicitly and so stays sparse."""

    def gram(self, columns: Indices, weights: Floats) -> Floats:
        X, centre, scale = self.values, self.centre[columns], self.inverse_scale[columns]
        half, sums = np.zeros((len(columns), len(columns))), np.zeros(len(columns))
        count = int((X.indptr[columns + 1] - X.indptr[columns]).sum())
        ends = np.zeros((2, self.n_rows + 1), dtype=np.int64)
        by_row = ends, np.empty(count, dtype=np.uint32), np.empty(count)
        _add_products(X.data, X.indices, X.indptr, np.array(columns), weights, by_row, half, sums)
        half -= np.outer(sums - centre * weights.sum() / 2, centre)
        return (half + half.T) * np.outer(scale, scale)

    def weighted_row_gram(self, columns: Indices, scale: Floats) -> Floats:
        block = self.values[:, columns] @ sparse.diags_array(scale)
        centre = self.centre[columns] * scale
        cross = block @ centre - centre @ centre / 2
        root = np.sqrt(self.weights)
        return ((block @ block.T).toarray() - cross - cross[:, None]) * np.outer(root, root)

    @cached_property
    def sweep_means(self) -> Floats:
        return self.centre * self.inverse_scale

    @cached_property
    def sweep_columns(self) -> Columns:
        X = self.values
        values = X.data * np.repeat(self.unit_spread_factors, np.diff(X.indptr))
        return Columns(
            values.astype(np.float32), X.indices.astype(np.uint32), X.indptr.astype(np.int64)
        )


@kernel
def _centre_and_scale(product: Floats, sums: Floats, centre: Floats, scale: Floats) -> None:
    """Correct `mix @ values` in place for the columns' centring and scaling."""
    for i in range(len(sums)):
        for j in range(len(scale)):
            product[i, j] = (product[i, j] - sums[i] * centre[j]) * scale[j]


@kernel
def _add_products(
    data: Floats,
    rows: Indices,
    starts: Indices,
    columns: Indices,
    weights: Floats,
    by_row: tuple[Indices, Indices, Floats],
    half: Floats,
    sums: Floats,
) -> None:
    """Set `half + half'` to the weighted Gram matrix of sparse columns, and `sums` to their sums.

    On a small group SciPy's product is mostly overhead, during which it holds the GIL.
    """
    # The entries met so far are kept in `by_row`, from `first[row]` up to `last[row]`.
    ends, owners, values = by_row
    first, last = ends[0], ends[1]
    for j in columns:
        for k in range(starts[j], starts[j + 1]):
            first[rows[k] + 1] += 1
    for row in range(len(weights)):
        first[row + 1] += first[row]
        last[row] = first[row]
    for a, j in enumerate(columns):
        for k in range(starts[j], starts[j + 1]):
            row, weighted = rows[k], weights[rows[k]] * data[k]
            for other in range(np.uint64(first[row]), np.uint64(last[row])):
                half[a, owners[other]] += weighted * values[other]
            half[a, a] += weighted * data[k] / 2
            sums[a] += weighted
            owners[last[row]], values[last[row]] = a, data[k]
            last[row] += 1


def make_design(X: Matrix, weights: Floats, *, centred: bool, standardize: bool) -> Design:
    """Return the design of X, for row weights that are positive and sum to 1."""
    is_sparse = sparse.issparse(X)
    with single_threaded_blas():
        mean = weights @ X
    correction, square = (_sparse_moments if is_sparse else column_moments)(X, weights, mean)
    mean = mean + correction
    deviation = np.sqrt(np.maximum(square - correction**2, 0))
    for j in np.flatnonzero((deviation <= 4 * len(weights) * EPSILON * abs(mean)) & (mean != 0)):
        column = _dense(X[:, [j]])
        deviation[j] = 0.0 if column.min() == column.max() else deviation[j] or np.ptp(column) / 2
    origin = centre = mean if centred else np.zeros_like(mean)
    far = (
        np.abs(origin)
        > (_MAX_MEAN_RATIO_SPARSE if is_sparse else _MAX_MEAN_RATIO_DENSE) * deviation
    ) & (deviation > 0)
    if far.any():
        shift = np.where(far, origin, 0.0)
        if is_sparse:
            X = X - sparse.csc_array(np.ones((len(weights), 1))) @ sparse.csc_array(shift[None, :])
        else:
            X = X - shift
        centre = weights @ X
    kind = SparseDesign if is_sparse else DenseDesign
    return kind(X, weights, centre, origin, mean, deviation, standardize)


def _sparse_moments(X: Any, weights: Floats, about: Floats) -> tuple[Floats, Floats]:
    """Return the same moments as `column_moments`, for a CSC matrix."""

    def weighted_sums(data: Floats) -> Floats:
        return weights @ sparse.csc_array((data, X.indices, X.indptr), shape=X.shape)

    counts = np.diff(X.indptr)
    absent = np.where(counts == X.shape[0], 0, 1 - weighted_sums(np.ones_like(X.data)))
    stored = X.data - np.repeat(about, counts)
    return weighted_sums(stored) - absent * about, weighted_sums(stored**2) + absent * about**2


def take_columns(X: Matrix, columns: Indices) -> Matrix:
    """Return `X[:, columns]`, in the way that is quickest for X's storage."""
    by_rows = isinstance(X, np.ndarray) and X.flags.c_contiguous
    return X.take(columns, axis=1) if by_rows else X[:, columns]


def _dense(matrix: Any) -> Floats:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def reciprocal(values: Floats) -> Floats:
    """Return 1 / values, with 0 where the value is 0."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values != 0)
