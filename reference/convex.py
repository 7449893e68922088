"""The objective in CVXPY, for a general interior-point solver."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from numpy import ndarray

from .problem import Problem


def solve(problem: Problem, lam: float, radius: float | None = None) -> tuple[float, ndarray]:
    """The intercept and coefficients. A `radius` adds the constraint |b|_1 <= radius."""
    b0, b = cp.Variable(), cp.Variable(problem.Z.shape[1])
    values, vectors = np.linalg.eigh(problem.Q)
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    objective = (
        _loss(problem, b0 + problem.Z @ b + problem.offset)
        + lam * problem.factors @ cp.abs(b)
        + lam * sum(norm.weight * cp.norm(norm.root @ b[norm.members]) for norm in problem.norms)
        + cp.sum_squares(root @ b) / 2
    )
    constraints = [b[j] >= problem.lower[j] for j in np.flatnonzero(np.isfinite(problem.lower))]
    constraints += [b[j] <= problem.upper[j] for j in np.flatnonzero(np.isfinite(problem.upper))]
    if not problem.has_intercept:
        constraints.append(b0 == 0)
    if radius is not None:
        constraints.append(cp.norm1(b) <= radius)
    model = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():  # callers judge the accuracy themselves, by the objective
        warnings.simplefilter("ignore")
        try:
            model.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10, tol_feas=1e-10)
        except cp.SolverError:
            model.solve(cp.SCS, eps=1e-9)
    return float(b0.value) * problem.has_intercept, np.clip(b.value, problem.lower, problem.upper)


def _loss(problem: Problem, eta: Any) -> Any:
    y, w = problem.y, problem.w
    if problem.family == "gaussian":
        return w @ cp.square(y - eta) / 2
    if problem.family == "binomial":
        return w @ cp.logistic(eta) - (w * y) @ eta
    if problem.family == "poisson":
        return w @ cp.exp(eta) - (w * y) @ eta
    time, risk = y[:, 0], eta + np.log(w)
    return sum(
        w[i] * (cp.log_sum_exp(risk[time >= time[i]]) - eta[i]) for i in np.flatnonzero(y[:, 1])
    )
