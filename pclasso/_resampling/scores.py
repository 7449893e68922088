"""Compute each column's score statistic against the null model, to test and describe sets."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._fitting.fitter import Fitter
from .._fitting.problem import Problem
from .._maths.dataset import Dataset
from .._maths.design import make_design, reciprocal
from .._maths.penalties.base import PenaltyParameters
from .._runtime.types import Floats, Indices, Mask, Matrix
from .._solver.objective import Objective, Point
from .samples import NEGLIGIBLE, averaging_matrix, orthonormal_basis, standardised

# A product with X takes this many vectors, which is enough for BLAS's full speed. It takes fewer
# if it would exceed so many multiplications, since Ctrl-C must wait for it.
_BATCH, _MAX_WORK = 64, 500_000_000


class NullModel(NamedTuple):
    """The residuals and linear predictor of the fit to the covariates alone."""

    residuals: Floats  # rows x responses, times the weights; all 0 if the fit is perfect
    eta: Floats  # the linear predictor, with the offset


def fit_null_model(problem: Problem, rows: Dataset, covariates: Indices) -> NullModel:
    """Fit y to the `covariates` alone. The `rows` have positive weights that sum to 1."""
    if problem.options.family.quadratic:  # a Fitter may keep only the moments of the rows
        root, y = np.sqrt(rows.weights)[:, None], (rows.y - rows.offset).reshape(len(rows.y), -1)
        y = y - y[0]
        y = root * (y - rows.weights @ y)
        basis = linalg.orth(standardised(rows.X, covariates, rows.weights) * root)
        left = y - basis @ (basis.T @ y)
        residuals = root * left * (linalg.norm(left) > NEGLIGIBLE * linalg.norm(y))
        return NullModel(residuals, rows.y - (left / root).reshape(rows.y.shape))
    others = np.setdiff1d(np.arange(rows.X.shape[1]), covariates)
    fitter = Fitter(problem.with_zero_coefficients(others), rows, guided=False, user_facing=False)
    basis, start = fitter.start(PenaltyParameters(1.0, 0.0))
    objective, point = basis.objective, start.point
    residuals = point.residual.reshape(-1, len(rows.weights)).T * has_residuals(objective, point)
    return NullModel(residuals, point.eta)


def has_residuals(objective: Objective, point: Point) -> bool:
    """Return whether the fit is not perfect. One that separates all outcomes is perfect."""
    return bool(np.abs(point.residual).sum() > NEGLIGIBLE * objective.family.residual_unit)


class ColumnScores:
    """Computes products of residuals with X's columns, adjusted for strata and covariates.

    The columns are standardised but never weighted: a weight moves with its response, and a test is
    exact only if nothing that stays in place depends on what moves.

    `subjects` are those within which residuals are permuted, or None if none are.

    Attributes
    ----------
    residuals : samples x responses
    tested
        The `usable` columns that still vary in a way that the residuals do.
    """

    def __init__(
        self,
        X: Matrix,
        residuals: Floats,
        covariates: Floats,
        strata: Indices,
        subjects: Indices | None,
        usable: Mask,
    ) -> None:
        n = X.shape[0]
        self._design = make_design(X, np.full(n, 1 / n), centred=True, standardize=True)
        self._batch = int(np.clip(_MAX_WORK // max(self._design.values.size, 1), 1, _BATCH))
        self._strata, self._basis = _unit_indicators(strata), np.empty((0, n))
        if subjects is not None:
            # With one slope for both, a covariate would move residuals from within subjects to
            # between them, where they would meet the subjects' noise.
            means = (averaging_matrix(subjects) @ covariates)[subjects]
            covariates = np.column_stack([means, covariates - means])
        self._basis = orthonormal_basis(self._adjusted(covariates.T).T).T
        self.residuals = self._adjusted(residuals.T).T
        variance = np.ones(X.shape[1])
        for directions in (self._strata, self._basis):
            for part in self.batches(directions):
                variance -= (self._design.left_multiply(part) ** 2).sum(axis=0) / n
        if subjects is not None:
            # In a paired design, the total variance would hide a column that differs between
            # subjects, and the variance within them has so few degrees of freedom that noise often
            # looks like a signal. Their geometric mean had more power than either in simulations.
            relevant = self._permutation_variance(variance, subjects)
            variance = np.sqrt(np.abs(variance * relevant)) * (relevant > NEGLIGIBLE**2)
        self.tested = usable & (self._design.deviation > 0) & (variance > NEGLIGIBLE**2)
        self._scale = reciprocal(np.sqrt(n * np.where(self.tested, variance, 0)))

    def batches(self, vectors: Any) -> Iterator[Any]:
        """Yield the rows of `vectors` in batches that are small enough for one product with X."""
        return (vectors[i : i + self._batch] for i in range(0, vectors.shape[0], self._batch))

    def of(self, vectors: Floats) -> Floats:
        """Return the product of each row of `vectors` with each adjusted, standardised column."""
        products = self._design.left_multiply(self._adjusted(vectors))
        products *= self._scale
        return products

    def sums(self, members: sparse.csr_array) -> Floats:
        """Return the sum of each set's columns, scaled to unit length, as sets x samples."""
        sums = self._adjusted(self._design.times(members.toarray() * self._scale))
        return sums * reciprocal(np.linalg.norm(sums, axis=1, keepdims=True))

    def _adjusted(self, vectors: Floats) -> Floats:
        """Return each row of `vectors` with the strata and covariates regressed out."""
        if self._strata.shape[0] == 1:  # sparse products would only be slower
            left = vectors - vectors.mean(axis=1, keepdims=True)
        else:
            left = vectors - (vectors @ self._strata.T) @ self._strata
        left -= (left @ self._basis.T) @ self._basis
        before, after = (np.linalg.norm(v, axis=1, keepdims=True) for v in (vectors, left))
        return left * (after > NEGLIGIBLE * before)

    def _permutation_variance(self, variance: Floats, subjects: Indices) -> Floats:
        """Return each column's variances between and within subjects, weighted as y's are."""
        n, count = len(subjects), subjects.max() + 1
        nuisance = sparse.vstack([self._strata, sparse.csr_array(self._basis)], "csr")
        fitted, between = self._design.left_multiply(nuisance), np.zeros_like(variance)
        for part in self.batches(_unit_indicators(subjects)):
            means = self._design.left_multiply(part) - (part @ nuisance.T) @ fitted
            between += (means**2).sum(axis=0) / n
        means = averaging_matrix(subjects) @ self.residuals
        of_means = means.var(axis=0).sum() * n / max(count - 1, 1)
        of_deviations = ((self.residuals - means[subjects]) ** 2).sum() / (n - count)
        total = of_means * between + of_deviations * (variance - between)
        return total / (max(of_means, of_deviations) or 1)


def _unit_indicators(labels: Indices) -> sparse.csr_array:
    """Return the indicator vector of each label, scaled to unit length, as labels x rows."""
    lengths = np.sqrt(np.bincount(labels))[labels]
    return sparse.csr_array((1 / lengths, (labels, np.arange(len(labels)))))
