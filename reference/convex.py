"""The objective in CVXPY, for a general interior-point solver."""

import contextlib
import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from numpy import ndarray

from . import losses
from .objective import Intercept, Problem

# Clarabel's most exact setting often stalls on exponential cones, where its default does not.
_SOLVERS: list[dict[str, Any]] = [
    *(
        {"solver": cp.CLARABEL, "tol_gap_abs": tol, "tol_gap_rel": tol, "tol_feas": tol}
        for tol in (1e-10, 1e-8)
    ),
    {"solver": cp.SCS, "eps": 1e-9},
]


def solve(problem: Problem, lam: float, radius: float | None = None) -> tuple[Intercept, ndarray]:
    """Return (b0, b) at `lam`. A `radius` adds the constraint |b|_1 <= radius."""
    # Here b has a column for each class or response.
    offset = problem.offset.reshape(len(problem.Z), -1)
    b0 = cp.Variable((1, offset.shape[1]))
    b = cp.Variable((problem.Z.shape[1], offset.shape[1]))
    values, vectors = np.linalg.eigh(problem.Q)
    root = np.sqrt(np.maximum(values, 0))[:, None] * vectors.T
    norms = sum(norm.weight * cp.norm(norm.root @ b[norm.members], "fro") for norm in problem.norms)
    ridge = lam * cp.sum(problem.ridge @ cp.square(b)) / 2 if problem.ridge.any() else 0
    objective = (
        _loss(problem, np.ones((len(offset), 1)) @ b0 + problem.Z @ b + offset)
        + lam * (cp.sum(problem.factors @ cp.abs(b)) + norms)
        + ridge
        + cp.sum_squares(root @ b) / 2
    )
    lower, upper = (np.full(b.shape[::-1], limit).T for limit in (problem.lower, problem.upper))
    constraints = [b[j, k] >= lower[j, k] for j, k in np.argwhere(np.isfinite(lower))]
    constraints += [b[j, k] <= upper[j, k] for j, k in np.argwhere(np.isfinite(upper))]
    if problem.family == "multinomial":
        constraints.append(cp.sum(b0) == 0)
    if not problem.has_intercept:
        constraints.append(b0 == 0)
    if radius is not None:
        constraints.append(cp.sum(cp.abs(b)) <= radius)
    _solve_or_raise(cp.Problem(cp.Minimize(objective), constraints))
    intercept = b0.value[0] if problem.has_intercept else np.zeros(offset.shape[1])
    coef = np.clip(b.value.T, problem.lower, problem.upper)
    return (intercept, coef) if problem.offset.ndim == 2 else (float(intercept[0]), coef[0])


def _solve_or_raise(model: Any) -> None:
    """Solve the model with the first of `_SOLVERS` that reaches its own tolerance."""
    for settings in _SOLVERS:
        with warnings.catch_warnings(), contextlib.suppress(cp.SolverError):
            warnings.filterwarnings("ignore", "Solution may be inaccurate")  # as the status says
            model.solve(**settings)
            if model.status == cp.OPTIMAL:
                return
    raise ArithmeticError(f"No solver reached the optimum. The last status is {model.status}.")


def _loss(problem: Problem, eta: Any) -> Any:
    """Return the family's loss as a CVXPY expression in the linear predictor eta."""
    y, w = problem.y, problem.w
    if problem.family == "multinomial":
        return w @ (cp.log_sum_exp(eta, axis=1) - eta[np.arange(len(y)), y.astype(int)])
    if problem.family == "gaussian":
        return cp.sum(w @ cp.square(y.reshape(eta.shape) - eta)) / 2
    eta = eta[:, 0]
    if problem.family == "binomial":
        return w @ cp.logistic(eta) - (w * y) @ eta
    if problem.family == "poisson":
        return w @ cp.exp(eta) - (w * y) @ eta
    terms = zip(*losses.risk_sets(y, w, problem.ties, problem.strata), strict=True)
    return -(w * y[:, -1]) @ eta + sum(
        weight * cp.log_sum_exp(eta[log_weights > -np.inf] + log_weights[log_weights > -np.inf])
        for weight, log_weights in terms
    )
