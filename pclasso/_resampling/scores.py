"""Each column's score against the null model, from which sets are tested and described."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._fitting.fitter import Fitter
from .._fitting.problem import Problem
from .._maths.design import make_design, reciprocal
from .._maths.penalties.base import Strength
from .._maths.rows import Rows
from .._runtime.jit import interruptible
from .._runtime.types import Flags, Floats, Indices, Matrix
from .._solver.objective import Objective, Point
from .._solver.path import find_start
from .permutations import Units

NEGLIGIBLE = 1e-6  # of a spread; less is rounding, or the tolerance of the null model's fit
# A product with X takes this many vectors, which is enough for BLAS's full speed. It takes fewer
# if it would exceed so many multiplications, since Ctrl-C must wait for it.
_BATCH, _MOST_WORK = 64, 500_000_000


@interruptible()
def null_residuals(problem: Problem, rows: Rows, covariates: Indices) -> Floats:
    """Rows x responses: the weighted residuals of the fit to the covariates alone.

    They are 0 if that fit is perfect. The `rows` have positive weights that sum to 1.
    """
    if problem.options.family.quadratic:  # a Fitter may keep only their moments
        root, y = np.sqrt(rows.weights)[:, None], (rows.y - rows.offset).reshape(len(rows.y), -1)
        y = y - y[0]
        y = root * (y - rows.weights @ y)
        basis = linalg.orth(_standardised(rows.X, covariates, rows.weights).T * root)
        left = y - basis @ (basis.T @ y)
        return root * left * (linalg.norm(left) > NEGLIGIBLE * linalg.norm(y))
    others = np.setdiff1d(np.arange(rows.X.shape[1]), covariates)
    fitter = Fitter(problem.holding(others), rows, guided=False, shown=False)
    objective = fitter.objective(Strength(1.0, 0.0))
    point = find_start(objective, problem.options.max_iter, lambda: None).point
    return point.residual.reshape(-1, len(rows.weights)).T * leaves_anything(objective, point)


def leaves_anything(objective: Objective, point: Point) -> bool:
    """Whether a fit falls short of being perfect, as one that separates all outcomes is."""
    return bool(np.abs(point.residual).sum() > NEGLIGIBLE * objective.family.residual_unit)


def _standardised(X: Matrix, columns: Indices, weights: Floats) -> Floats:
    """These columns, one to a row."""
    if not len(columns):
        return np.empty((0, X.shape[0]))
    design = make_design(X[:, columns], weights, centred=True, standardize=True)
    return design.times(np.eye(len(columns)))


class Scores:
    """Products with the columns of X, less what blocks and covariates explain, at unit length.

    The columns are averaged over each unit, and never weighted: a weight moves with its response,
    and a test is exact only if nothing that stays in place depends on what moves.

    Attributes
    ----------
    residuals : units x responses
    tested
        The `usable` columns of which anything is left.
    """

    def __init__(
        self, X: Matrix, residuals: Floats, units: Units, covariates: Indices, usable: Flags
    ) -> None:
        count, n = units.means.shape
        self.design = by_row = make_design(X, np.full(n, 1 / n), centred=True, standardize=True)
        if count < n:
            means = units.means @ by_row.values
            means = sparse.csc_array(means) if sparse.issparse(means) else means
            weights = np.full(count, 1 / count)
            self.design = make_design(means, weights, centred=True, standardize=True)
        self.batch = int(np.clip(_MOST_WORK // max(self.design.values.size, 1), 1, _BATCH))
        lengths = np.sqrt(np.bincount(units.blocks))[units.blocks]
        self._blocks = sparse.csr_array((1 / lengths, (units.blocks, np.arange(count))))
        self._basis = np.empty((0, count))
        if len(covariates):
            values = self.adjusted(_standardised(X, covariates, by_row.weights) @ units.means.T)
            _, sizes, basis = np.linalg.svd(values, full_matrices=False)
            self._basis = basis[sizes > NEGLIGIBLE * np.sqrt(count)]
        left = np.ones(X.shape[1])  # the share of each column's variance
        for directions in (self._blocks, self._basis):
            for part in self.batches(directions):
                left -= (self.design.combine_rows(part) ** 2).sum(axis=0) / count
        shrinkage = self.design.deviation * by_row.inverse_scale
        self.tested = usable & (left * shrinkage**2 > NEGLIGIBLE**2)
        self._scale = reciprocal(np.sqrt(count * np.where(self.tested, left, 0)))
        self.residuals = self.adjusted((units.means @ residuals).T * units.n_parts).T

    def batches(self, vectors: Any) -> Iterator[Any]:
        return (vectors[i : i + self.batch] for i in range(0, vectors.shape[0], self.batch))

    def adjusted(self, vectors: Floats) -> Floats:
        """Each row of `vectors`, less its fit to the blocks and covariates."""
        left = vectors - (vectors @ self._blocks.T) @ self._blocks
        left -= (left @ self._basis.T) @ self._basis
        before, after = (np.linalg.norm(v, axis=1, keepdims=True) for v in (vectors, left))
        return left * (after > NEGLIGIBLE * before)

    def of(self, vectors: Floats) -> Floats:
        """Vectors x columns, from a row of values over the units for each vector."""
        products = self.design.combine_rows(self.adjusted(vectors))
        products *= self._scale
        return products

    def sums(self, members: sparse.csr_array) -> Floats:
        """Sets x units: the sum of each set's columns, at unit length."""
        sums = self.adjusted(self.design.times(members.toarray() * self._scale))
        return sums * reciprocal(np.linalg.norm(sums, axis=1, keepdims=True))
