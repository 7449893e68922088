"""Spectral ridge: a ridge penalty that charges each principal component by its variance.

With Z the penalised columns, each over the root of its penalty factor f, and Z's covariance
``V diag(e) V'``, a solution has ``sqrt(f) b = V a`` and minimises ::

    sum_i w_i loss(y_i, eta_i) + (c lambda / 2) sum_j (e_1 / e_j)^power a_j^2
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._fitting.problem import Problem
from .._maths.design import reciprocal
from .._maths.rows import Prepared
from .._runtime.types import Floats
from .components import find_components
from .newton import RidgeProblem

POWERS = (-0.5, 0.0, 0.5, 1.0)
# A grid runs from keeping this share of the first component to losing this share of the last.
_END = 0.01
N_LAMBDAS = 25  # for each power; scores change slowly along a ridge path
_NULL = 1e12  # times e_1: a lambda that leaves only the unpenalised terms
_BATCH = 4e6  # values in a stack of linear predictors or coefficients, which is 32 MB
_COLLINEAR = 1e-10  # of the covariates' largest singular value


class Settings(NamedTuple):
    """One entry for each fit. The first is the null model."""

    powers: Floats
    lambdas: Floats


class RidgeFits(NamedTuple):
    """In the user's units."""

    coef: Floats  # fits x responses x columns
    intercept: Floats  # fits x responses
    violation: Floats


class SpectralRidge:
    """Fits to one set of rows, which share its components."""

    def __init__(self, problem: Problem, prepared: Prepared) -> None:
        self.problem, self.prepared = problem, prepared
        design, used = prepared.design, problem.used
        movable = (problem.lower < problem.upper)[used] & (design.spread > 0)
        factors = problem.factors[used]
        self.components = find_components(design, reciprocal(np.sqrt(factors * movable)))
        # The covariates are made orthonormal, so that their units and collinearity cost nothing.
        free = np.flatnonzero(movable & (factors == 0))
        units = np.zeros((len(free), design.n_columns))
        units[np.arange(len(free)), free] = 1 / design.spread[free]
        left, singular, _ = np.linalg.svd(
            design.times(units) * np.sqrt(design.weights), full_matrices=False
        )
        kept = singular > _COLLINEAR * singular.max(initial=0)
        self._covariates = (left[:, kept] / singular[kept]).T @ units
        constant = np.ones((int(prepared.solve_intercept), design.n_rows))
        basis = np.vstack([self.components.scores, design.times(self._covariates), constant])
        self._on_scores = RidgeProblem(prepared.family, prepared.offset, basis)

    def settings(self, count: int) -> Settings:
        values = self.components.values
        first, last = values[[0, -1]] if len(values) else (1.0, 1.0)
        grids = [
            first * np.geomspace(1 / _END, _END * (last / first) ** (1 + power), count)
            for power in POWERS
        ]
        return Settings(np.append(0.0, np.repeat(POWERS, count)), np.r_[_NULL * first, *grids])

    def batches(self, settings: Settings) -> list[Settings]:
        """Parts that are small enough to solve at once."""
        size = self.prepared.family.n_responses * max(
            self.prepared.design.n_rows, self.problem.groups.n_columns
        )
        step = max(int(_BATCH / size), 1)
        starts = range(0, len(settings.powers), step)
        return [Settings(*(part[i : i + step] for part in settings)) for i in starts]

    def solve(self, settings: Settings, check_in: Callable[[], None]) -> RidgeFits:
        prepared, options, values = self.prepared, self.problem.options, self.components.values
        design, family, rank = prepared.design, prepared.family, len(values)
        shape = len(settings.powers), family.n_responses
        costs = np.zeros((shape[0], 1, len(self._on_scores.basis)))
        costs[:, 0, :rank] = (values[:1] / values) ** settings.powers[:, None]
        costs *= family.penalty_scale() * settings.lambdas[:, None, None]
        along = self._on_scores.solve(costs, options.tol, options.max_iter, check_in)
        if family.by_class:  # a shift that all classes share changes no probability
            along -= along.mean(axis=1, keepdims=True)
        on_scores, on_covariates, constant = np.split(
            np.concatenate(along), [rank, rank + len(self._covariates)], axis=1
        )
        coef = self.components.coef(on_scores) + on_covariates @ self._covariates
        intercept = constant.sum(axis=1)
        # The certificate is for the coefficients that are returned, so eta comes from X again.
        eta = (design.times(coef) + intercept[:, None]).reshape(shape[0], -1) + prepared.offset
        violation = self._on_scores.violation(along, costs, eta)
        coef *= design.inverse_scale
        intercept = (intercept - coef @ design.origin).reshape(shape) + prepared.shift
        if family.by_class:
            intercept -= intercept.mean(axis=1, keepdims=True)
        everyone = np.zeros((*shape, self.problem.groups.n_columns))
        everyone[..., self.problem.used] = coef.reshape(*shape, -1)
        return RidgeFits(everyone, intercept * (not family.shift_invariant), violation)
