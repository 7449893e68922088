"""Algorithm 1 for the general problem: coordinate descent inside reweighted least squares.

`paper` has the algorithm as printed. This version adds the other families, row weights, penalty
factors, bounds and the elastic net.
"""

import numpy as np
from numpy import ndarray

from .objective import Intercept, Problem
from .paper import soft_threshold


def solve_path(
    problem: Problem, lambdas: ndarray, tol: float = 1e-8, max_steps: int = 2000
) -> list[tuple[Intercept, ndarray]]:
    """Return (b0, b) for each lambda, starting each from the solution of the one before."""
    if problem.norms:
        raise ValueError("Coordinate descent cannot solve the group norm. Use `proximal`.")
    b0, b = problem.zero_solution()
    path = []
    for lam in lambdas:
        for _ in range(max_steps):
            if problem.kkt_violation(b0, b, lam) <= tol * lam:
                break
            for k in np.ndindex(np.shape(b0)):  # each class in turn, or the one response
                b0, b = _irls_step(problem, b0, b, k, lam)
        else:
            raise ArithmeticError(f"No convergence at lambda {lam}. Raise max_steps or tol.")
        if problem.exceeds_max_features(b):
            break
        path.append((b0, b))
    return path


def _irls_step(
    problem: Problem, b0: Intercept, b: ndarray, k: tuple[int, ...], lam: float
) -> tuple[Intercept, ndarray]:
    """Return (b0, b) after one step of reweighted least squares for class or response k."""
    gradient, w = problem.loss_derivatives(b0, b)
    new_b0, new_b = np.array(b0), b.copy()
    new_b0[k], new_b[k] = _weighted_least_squares(
        problem, gradient.T[k], w.T[k], new_b0[k], b[k], lam
    )
    # Halve a step that raises the objective. A Gaussian step never does.
    before = problem.objective(b0, b, lam)
    while problem.objective(new_b0, new_b, lam) > before + 1e-12 * (1 + abs(before)):
        new_b0, new_b = (b0 + new_b0) / 2, (b + new_b) / 2
    return new_b0[()], new_b


def _weighted_least_squares(
    problem: Problem,
    gradient: ndarray,
    w: ndarray,
    b0: float,
    b: ndarray,
    lam: float,
    sweeps: int = 3,
) -> tuple[float, ndarray]:
    """Return (b0, b) after a few coordinate sweeps on a quadratic approximation of the loss.

    `gradient` and `w` are the first and second derivatives of the loss in the linear predictor.
    """
    Z, Q, b = problem.Z, problem.Q, b.copy()
    w = np.maximum(w, 1e-10 * problem.w)
    r = -gradient / w  # the working residual
    v = w @ Z**2
    for _ in range(sweeps):
        if problem.has_intercept:
            shift = w @ r / w.sum()
            b0 = b0 + shift
            r = r - shift
        for j in np.flatnonzero(v):
            partial = r + Z[:, j] * b[j]  # step (a)
            s = Q[j] @ b - Q[j, j] * b[j]  # step (b), with theta inside Q
            shrunk = soft_threshold(w @ (Z[:, j] * partial) - s, lam * problem.factors[j])
            curvature = v[j] + Q[j, j] + lam * problem.ridge[j]
            b[j] = min(max(shrunk / curvature, problem.lower[j]), problem.upper[j])  # step (c)
            r = partial - Z[:, j] * b[j]
    return b0, b
