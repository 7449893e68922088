"""A data set in memory, and its conversion to the arrays that the solver takes."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.speed import SPEED
from .._runtime.threads import call_interruptibly
from .._runtime.types import Floats, Indices, Matrix
from .design import Design, make_design, take_columns
from .families.base import Family
from .families.gaussian import Gaussian
from .moments import Moments, gather_moments

_MANY_COLUMNS = 1500  # the sweeps then wait for memory, so that half as many rows make X tall
_MAX_CROSSED_COLUMNS = 3000
_MIN_EIGENVALUE = 1e-9  # of a correlation matrix; its cross-products know this to six digits


@dataclass(frozen=True, eq=False)
class Dataset:
    """X, y, the row weights and the offset, as checked arrays."""

    X: Matrix
    y: Floats
    weights: Floats
    offset: Floats

    @property
    def n_rows(self) -> int:
        """The number of rows with positive weight."""
        return int(np.count_nonzero(self.weights))

    def take(self, rows: Any) -> "Dataset":
        return Dataset(self.X[rows], self.y[rows], self.weights[rows], self.offset[rows])

    def whole(self) -> "Dataset":
        """Return all the rows, as `MomentBlocks.whole` returns all its moments."""
        return self

    def with_columns(self, columns: Indices) -> "Dataset":
        return dataclasses.replace(self, X=take_columns(self.X, columns))

    def reducible(self, family: type[Family]) -> bool:
        """Return whether the fit should use the cross-products of X and y in place of the rows."""
        dense = not sparse.issparse(self.X)
        return family is Gaussian and dense and is_tall(self.n_rows, self.X.shape[1])

    def moments(self) -> Moments:
        return gather_moments(self.X, self.y - self.offset, self.weights)

    def weighted(self) -> "Dataset":
        """Return the rows with positive weight, with the weights scaled to sum to 1."""
        rows = self if self.weights.all() else self.take(np.flatnonzero(self.weights))
        weights = rows.weights / rows.weights.max()
        return Dataset(rows.X, rows.y, weights / weights.sum(), rows.offset)


def is_tall(n_rows: int, n_columns: int) -> bool:
    """Return whether X has so many rows that fitting its cross-products is quicker."""
    tall = SPEED.tall if n_columns < _MANY_COLUMNS else SPEED.tall / 2
    return n_rows >= tall * (n_columns + 1) and n_columns <= _MAX_CROSSED_COLUMNS


@dataclass(frozen=True, eq=False)
class SolverData:
    """The design, family and offset that the solver takes. `shift` is added to its intercepts."""

    design: Design
    family: Family
    offset: Floats
    solve_intercept: bool
    shift: Floats | float


def exceeds_cross_products(design: Design, columns: Sequence[int] | Indices) -> bool:
    """Return whether these columns are too nearly collinear to be fitted from their moments."""
    if len(columns := np.array([j for j in columns if design.spread[j] > 0], dtype=int)) < 2:
        return False
    unit = 1 / design.spread[columns]
    eigenvalues = call_interruptibly(
        lambda: np.linalg.eigvalsh(design.gram(columns, design.weights) * np.outer(unit, unit)),
        design.n_rows * len(columns) ** 2,
    )
    return bool(eigenvalues[0] < _MIN_EIGENVALUE)


def prepare(
    data: Dataset | Moments,
    family: type[Family],
    *,
    centred: bool,
    standardize: bool,
    unpenalised: Sequence[int] | Indices = (),
) -> SolverData:
    """Centre and scale the data for the solver.

    Tall Gaussian rows are reduced to their moments, unless the `unpenalised` columns are too nearly
    collinear for that.
    """
    data = data.weighted() if isinstance(data, Dataset) else data
    if isinstance(data, Moments) or data.reducible(family):
        moments = data if isinstance(data, Moments) else data.moments()
        design, y = moments.as_rows(centred=centred, standardize=standardize)
        if isinstance(data, Moments) or not exceeds_cross_products(design, unpenalised):
            mean = moments.mean[-1] if centred else 0.0
            return SolverData(design, family(y, design.weights), np.zeros(len(y)), False, mean)
    design = make_design(data.X, data.weights, centred=centred, standardize=standardize)
    y, offset = data.y, data.offset.T
    origin: Floats | float = 0.0
    if issubclass(family, Gaussian):
        y, offset = y - data.offset, np.zeros(y.size)
        if centred:  # in two moves, so that a constant y becomes exactly 0
            anchor = y[data.weights.argmax()]
            excess = data.weights @ (y - anchor)
            y, origin = (y - anchor) - excess, anchor + excess
    elif centred and offset.any():  # what the intercept absorbs would only cost eta its digits
        origin = -np.median(offset, axis=-1)
        offset = offset + np.expand_dims(origin, -1)
    solve_intercept = centred and not family.shift_invariant
    return SolverData(design, family(y, data.weights), offset.ravel(), solve_intercept, origin)
