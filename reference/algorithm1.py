"""The paper's Algorithm 1: cyclic coordinate descent, inside reweighted least squares."""

import numpy as np
from numpy import ndarray

from .problem import Intercept, Problem


def solve_path(
    problem: Problem, lambdas: ndarray, tol: float = 1e-8, max_steps: int = 2000
) -> list[tuple[Intercept, ndarray]]:
    """The intercept and coefficients for each lambda, each started from the one before."""
    if problem.norms:
        raise ValueError("Coordinate descent cannot solve the group norm. Use `proximal`.")
    (b0, b), path = problem.zero(), []
    for lam in lambdas:
        for _ in range(max_steps):
            if problem.kkt_violation(b0, b, lam) <= tol * lam:
                break
            for k in np.ndindex(np.shape(b0)):  # each class in turn, or the one response
                b0, b = _step(problem, b0, b, k, lam)
        if problem.ends_path(b):
            break
        path.append((b0, b))
    return path


def _step(
    problem: Problem, b0: Intercept, b: ndarray, k: tuple[int, ...], lam: float
) -> tuple[Intercept, ndarray]:
    slope, w = problem.derivatives(b0, b)
    new0, new = np.array(b0), b.copy()
    new0[k], new[k] = _weighted_least_squares(problem, slope.T[k], w.T[k], new0[k], b[k], lam)
    # Halve a step that raises the objective. A Gaussian step never does.
    before = problem.objective(b0, b, lam)
    while problem.objective(new0, new, lam) > before + 1e-12 * (1 + abs(before)):
        new0, new = (b0 + new0) / 2, (b + new) / 2
    return new0[()], new


def _weighted_least_squares(
    problem: Problem, slope: ndarray, w: ndarray, b0: float, b: ndarray, lam: float, sweeps: int = 3
) -> tuple[float, ndarray]:
    """A few sweeps on the loss's quadratic approximation at (b0, b), of curvature w."""
    Z, Q, b = problem.Z, problem.Q, b.copy()
    w = np.maximum(w, 1e-10 * problem.w)
    r = -slope / w  # the working residual
    v = w @ Z**2
    for _ in range(sweeps):
        if problem.has_intercept:
            shift = w @ r / w.sum()
            b0, r = b0 + shift, r - shift
        for j in np.flatnonzero(v):
            partial = r + Z[:, j] * b[j]  # step (a)
            s = Q[j] @ b - Q[j, j] * b[j]  # step (b), with theta inside Q
            force = w @ (Z[:, j] * partial) - s  # step (c)
            shrunk = np.sign(force) * max(abs(force) - lam * problem.factors[j], 0)
            curvature = v[j] + Q[j, j] + lam * problem.ridge[j]
            b[j] = min(max(shrunk / curvature, problem.lower[j]), problem.upper[j])
            r = partial - Z[:, j] * b[j]
    return b0, b
