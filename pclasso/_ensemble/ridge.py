"""Spectral ridge: a ridge penalty that charges each principal component by its variance.

With Z the penalised columns, each over the root of its penalty factor f, and Z's covariance
``V diag(e) V'``, a solution has ``sqrt(f) b = V a`` and minimises ::

    sum_i w_i loss(y_i, eta_i) + (c lambda / 2) sum_j (e_1 / e_j)^power a_j^2
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._fitting.problem import Problem
from .._maths.dataset import Dataset, SolverData
from .._maths.design import reciprocal
from .._runtime.threads import call_interruptibly
from .._runtime.types import Floats
from .components import find_components, require_memory_for_components
from .newton import RidgeProblem

POWERS = (-0.5, 0.0, 0.5, 1.0)
# A grid runs from keeping this share of the first component to losing this share of the last.
_GRID_MARGIN = 0.01
_N_LAMBDAS = 25  # for each power; scores change slowly along a ridge path
_NULL_LAMBDA = 1e12  # times e_1: a lambda that leaves only the unpenalised terms
_BATCH = 4e6  # values in a stack of linear predictors or coefficients, which is 32 MB
_COLLINEAR = 1e-10  # of the covariates' largest singular value


class RidgeSettings(NamedTuple):
    """The power and the lambda of each of some spectral ridge fits."""

    powers: Floats
    lambdas: Floats

    def take(self, index: Any) -> "RidgeSettings":
        """Return the settings at this slice, mask or list of positions."""
        return RidgeSettings(self.powers[index], self.lambdas[index])


def n_settings(count: int | None) -> int:
    """Return the number of fits in ``SpectralRidge.settings(count)``."""
    return 1 + len(POWERS) * (count or _N_LAMBDAS)


def require_memory_for_ridge(problem: Problem, rows: Dataset) -> None:
    """Raise if spectral ridge on these rows would exceed the memory."""
    n_rows, n_columns = rows.n_rows, int(((problem.factors > 0) & problem.movable).sum())
    if rows.reducible(problem.options.family):  # its cross-products stand for this many rows
        n_rows = rows.X.shape[1] + 2
    require_memory_for_components(n_rows, n_columns, sparse.issparse(rows.X))


class RidgeFits(NamedTuple):
    """The coefficients and intercepts of some ridge fits, in X's units, and their violations."""

    coef: Floats  # fits x responses x columns
    intercept: Floats  # fits x responses
    violation: Floats


class SpectralRidge:
    """Fits spectral ridge to one set of rows, whose principal components it finds once."""

    def __init__(self, problem: Problem, prepared: SolverData) -> None:
        self.problem, self.prepared = problem, prepared
        design, used = prepared.design, problem.used
        movable = problem.movable[used] & (design.spread > 0)
        factors = problem.factors[used]
        self.components = find_components(design, reciprocal(np.sqrt(factors * movable)))
        # The covariates are made orthonormal, so that their units and collinearity cost nothing.
        free = np.flatnonzero(movable & (factors == 0))
        units = np.zeros((len(free), design.n_columns))
        units[np.arange(len(free)), free] = 1 / design.spread[free]
        left, singular, _ = call_interruptibly(
            lambda: np.linalg.svd(design.times(units) * np.sqrt(design.weights), False),
            design.n_rows * len(free) ** 2,
        )
        kept = singular > _COLLINEAR * singular.max(initial=0)
        self._covariates = (left[:, kept] / singular[kept]).T @ units
        constant = np.ones((int(prepared.solve_intercept), design.n_rows))
        basis = np.vstack([self.components.scores, design.times(self._covariates), constant])
        self._on_scores = RidgeProblem(prepared.family, prepared.offset, basis)

    def settings(self, count: int | None) -> RidgeSettings:
        """Return the setting of the null model, followed by `count` lambdas for each power."""
        count = count or _N_LAMBDAS
        values = self.components.values
        first, last = values[[0, -1]] if len(values) else (1.0, 1.0)
        grids = [
            first
            * np.geomspace(1 / _GRID_MARGIN, _GRID_MARGIN * (last / first) ** (1 + power), count)
            for power in POWERS
        ]
        return RidgeSettings(
            np.append(0.0, np.repeat(POWERS, count)), np.r_[_NULL_LAMBDA * first, *grids]
        )

    def batches(self, settings: RidgeSettings) -> list[RidgeSettings]:
        """Return the settings in batches that are small enough to solve at once."""
        size = self.prepared.family.n_responses * max(
            self.prepared.design.n_rows, self.problem.groups.n_columns
        )
        step = max(int(_BATCH / size), 1)
        starts = range(0, len(settings.powers), step)
        return [settings.take(slice(i, i + step)) for i in starts]

    def solve(self, settings: RidgeSettings) -> RidgeFits:
        """Return the fit at each of these settings."""
        prepared, options, values = self.prepared, self.problem.options, self.components.values
        design, family, rank = prepared.design, prepared.family, len(values)
        shape = len(settings.powers), family.n_responses
        costs = np.zeros((shape[0], 1, len(self._on_scores.basis)))
        costs[:, 0, :rank] = (values[:1] / values) ** settings.powers[:, None]
        costs *= family.penalty_scale() * settings.lambdas[:, None, None]
        basis_coef = self._on_scores.solve(costs, options.tol, options.max_iter)
        if family.by_class:  # a shift that all classes share changes no probability
            basis_coef -= basis_coef.mean(axis=1, keepdims=True)
        on_scores, on_covariates, constant = np.split(
            np.concatenate(basis_coef), [rank, rank + len(self._covariates)], axis=1
        )
        coef = self.components.coef(on_scores) + on_covariates @ self._covariates
        intercept = constant.sum(axis=1)
        # The certificate is for the coefficients that are returned, so eta comes from X again.
        eta = (design.times(coef) + intercept[:, None]).reshape(shape[0], -1) + prepared.offset
        violation = self._on_scores.violation(basis_coef, costs, eta)
        coef *= design.inverse_scale
        intercept = (intercept - coef @ design.origin).reshape(shape) + prepared.shift
        if family.by_class:
            intercept -= intercept.mean(axis=1, keepdims=True)
        all_coef = np.zeros((*shape, self.problem.groups.n_columns))
        all_coef[..., self.problem.used] = coef.reshape(*shape, -1)
        return RidgeFits(all_coef, intercept * (not family.shift_invariant), violation)
