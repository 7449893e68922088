"""Checked training data, and the arrays that the solver gets from them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._maths.design import Design, make_design
from .._maths.families.base import Classes, Family, Gaussian
from .._maths.moments import Moments, gather_moments
from .._runtime.memory import require_memory
from .._runtime.notices import warn
from .._runtime.types import Floats, Matrix, Name
from .arrays import as_array, read_features, read_vector, read_weights, require_aligned

# Dense Gaussian data with this many rows to a column are fitted from their cross-products. Fewer
# are enough when there are many columns, because the sweeps then wait for memory.
_TALL = 4
_TALL_IF_MANY, _MANY_COLUMNS = 2, 1500
_MOST_CROSSED_COLUMNS = 3000


@dataclass(frozen=True, eq=False)
class Rows:
    X: Matrix
    y: Floats
    weights: Floats
    offset: Floats

    @property
    def n_rows(self) -> int:
        return int(np.count_nonzero(self.weights))

    def take(self, rows: Any) -> "Rows":
        return Rows(self.X[rows], self.y[rows], self.weights[rows], self.offset[rows])

    def reducible(self, family: type[Family]) -> bool:
        """Whether their moments should stand in for these rows."""
        dense = not sparse.issparse(self.X)
        return family is Gaussian and dense and is_tall(self.n_rows, self.X.shape[1])

    def moments(self) -> Moments:
        return gather_moments(self.X, self.y - self.offset, self.weights)

    def weighted(self) -> "Rows":
        """The rows that count, with weights that sum to 1."""
        rows = self if self.weights.all() else self.take(np.flatnonzero(self.weights))
        weights = rows.weights / rows.weights.max()
        return Rows(rows.X, rows.y, weights / weights.sum(), rows.offset)


def read_rows(
    X: Any, y: Any, sample_weight: Any, offset: Any, family: type[Family]
) -> tuple[Rows, tuple[Name, ...] | None, Classes]:
    require_aligned(X=X, y=y, sample_weight=sample_weight, offset=offset)
    shape: Any = getattr(X, "shape", ())
    if len(shape) == 2 and not sparse.issparse(X):
        needed = (12 if getattr(X, "dtype", None) != np.float64 else 4) * shape[0] * shape[1]
        if not (is_tall(*shape) and family is Gaussian):
            remedy = "Use fewer rows or columns, or a sparse X."
            require_memory(needed, f"Fitting {shape[0]:,} x {shape[1]:,} dense values", remedy)
    values, names = read_features(X)
    n, p = values.shape
    if n != p and getattr(y, "shape", ())[:1] == (p,):
        raise ValueError(
            f"y has {p:,} rows but X has {n:,} rows and {p:,} columns. X needs a row for each "
            "sample: pass X.T."
        )
    response, classes = family.read(y, n)
    _warn_if_response_is_a_column(values, names or (), y, response)
    weights = read_weights(sample_weight, n)
    shift = np.zeros(n) if offset is None else read_vector(offset, "offset", n)
    family.require_fittable(response[weights > 0])
    return Rows(values, response, weights, shift), names, classes


def _warn_if_response_is_a_column(
    X: Matrix, names: Sequence[Name], y: Any, response: Floats
) -> None:
    labels = y.columns if hasattr(y, "columns") else [getattr(y, "name", None)]
    for label, values in zip(labels, np.atleast_2d(response.T), strict=False):
        if isinstance(label, str) and label in names:
            column = as_array(X[:, [names.index(label)]], "X")[:, 0]
            if np.array_equal(column, values):
                warn(f"The response {label!r} is also a column of X. Drop it from X.")


def read_design(
    X: Any, sample_weight: Any, *, centred: bool, standardize: bool
) -> tuple[Design, tuple[Name, ...] | None]:
    """The design and column names of a table that has no response."""
    require_aligned(X=X, sample_weight=sample_weight)
    values, names = read_features(X)
    n = values.shape[0]
    rows = Rows(values, np.zeros(n), read_weights(sample_weight, n), np.zeros(n)).weighted()
    return make_design(rows.X, rows.weights, centred=centred, standardize=standardize), names


def is_tall(n_rows: int, n_columns: int) -> bool:
    tall = _TALL if n_columns < _MANY_COLUMNS else _TALL_IF_MANY
    return n_rows >= tall * (n_columns + 1) and n_columns <= _MOST_CROSSED_COLUMNS


@dataclass(frozen=True, eq=False)
class Prepared:
    """Data as the solver sees them. `y_origin` has been subtracted from a Gaussian y."""

    design: Design
    family: Family
    offset: Floats
    solve_intercept: bool
    y_origin: float


def prepare(
    data: Rows | Moments, family: type[Family], *, centred: bool, standardize: bool
) -> Prepared:
    gaussian = family is Gaussian
    if isinstance(data, Rows):
        data = data.weighted()
        if data.reducible(family):
            data = data.moments()
    if isinstance(data, Moments):
        design, y = data.as_rows(centred=centred, standardize=standardize)
        origin = data.mean[-1] if centred else 0.0
        return Prepared(design, family(y, design.weights), np.zeros(len(y)), False, origin)
    design = make_design(data.X, data.weights, centred=centred, standardize=standardize)
    y, offset, origin = data.y, data.offset, 0.0
    if gaussian:
        y, offset = y - offset, np.zeros(len(y))
        if centred:  # in two moves, so that a constant y becomes exactly 0
            anchor = y[data.weights.argmax()]
            excess = float(data.weights @ (y - anchor))
            y, origin = (y - anchor) - excess, anchor + excess
    solve_intercept = centred and not family.shift_invariant
    return Prepared(design, family(y, data.weights), offset, solve_intercept, origin)
