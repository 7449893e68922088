"""Proximal gradient descent with momentum, for either objective.

Step down the gradient of the smooth part, then move to the point that best trades the distance
from there against the penalties that have a kink.
"""

import numpy as np
from numpy import ndarray

from .norm import Norm
from .problem import Intercept, Problem


def solve_path(
    problem: Problem, lambdas: ndarray, tol: float = 1e-8, max_steps: int = 5000
) -> list[tuple[Intercept, ndarray]]:
    """The intercept and coefficients for each lambda, each started from the one before."""
    x, path = _join(*problem.zero()), []
    for lam in lambdas:
        x = _solve(problem, x, lam, tol, max_steps)
        if problem.ends_path(_split(x)[1]):
            break
        path.append(_split(x))
    return path


def _solve(problem: Problem, x: ndarray, lam: float, tol: float, max_steps: int) -> ndarray:
    """x holds the intercept and then the coefficients."""

    def gradient(x: ndarray) -> ndarray:
        in_intercept, in_b = problem.gradient(*_split(x))
        return _join(in_intercept * problem.has_intercept, in_b)

    ahead, step, run = x, 1.0, 0
    for count in range(max_steps):
        if count % 10 == 0 and problem.kkt_violation(*_split(x), lam) <= tol * lam:
            break
        slope, step = gradient(ahead), 1.2 * step
        while True:  # halve the step until it suits the curvature that it meets
            b0, z = _split(ahead - step * slope)
            new = _join(b0, _prox(problem, z, _split(x)[1], step * lam, tol))
            move = new - ahead
            if 2 * step * np.vdot(gradient(new) - slope, move) <= np.vdot(move, move):
                break
            step /= 2
        run = 0 if np.vdot(move, new - x) < 0 else run + 1  # drop momentum that points uphill
        x, ahead = new, new + run / (run + 3) * (new - x)
    return x


def _prox(problem: Problem, z: ndarray, guess: ndarray, lam: float, tol: float) -> ndarray:
    """The b within the bounds that minimises |b - z|^2 / 2 + lam * (elastic net + norms)."""
    limits = np.array([lam * problem.factors, problem.lower, problem.upper])
    divisor = 1 + lam * problem.ridge
    b = _shrink(z / divisor, limits[0] / divisor, problem.lower, problem.upper)
    for norm in problem.norms:
        k = norm.members
        b[..., k] = _group_prox(norm, z[..., k], guess[..., k], limits[:, k], lam, tol)
    return b


def _shrink(z: ndarray, threshold: ndarray, lower: ndarray, upper: ndarray) -> ndarray:
    return np.clip(z - np.clip(z, -threshold, threshold), lower, upper)


def _group_prox(
    norm: Norm, z: ndarray, guess: ndarray, limits: ndarray, lam: float, tol: float
) -> ndarray:
    """The same for one group, where there is no formula.

    lam times the norm is the largest v' R^(1/2) b over |v| <= lam * weight. Given v, the best b
    is a soft threshold, so climb in v and keep it in its ball.
    """
    threshold, lower, upper = limits
    least = np.where(lower < 0, -z - threshold, -np.inf)
    most = np.where(upper > 0, -z + threshold, np.inf)
    if norm.meets(least, most, lam):
        return np.zeros_like(z)
    radius, v = lam * norm.weight, guess @ norm.root
    v *= radius / (np.linalg.norm(v) or 1)
    for _ in range(1000):
        b = _shrink(z - v @ norm.root, threshold, lower, upper)
        before, v = v, v + b @ norm.root / norm.largest
        v *= radius / np.maximum(radius, np.linalg.norm(v))
        if np.abs(v - before).max() <= tol / 100 * min(lam, np.abs(b).max()):
            break
    return b


def _join(b0: Intercept, b: ndarray) -> ndarray:
    return np.concatenate([np.expand_dims(b0, -1), b], axis=-1)


def _split(x: ndarray) -> tuple[Intercept, ndarray]:
    return x.T[0], x[..., 1:]
