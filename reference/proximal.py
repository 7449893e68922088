"""Proximal gradient descent with momentum, for either objective.

Each iteration takes a gradient step on the loss and the quadratic penalty, and then applies the
proximal operator of the other penalties and the bounds. The vector x holds b0 and then b.
"""

import numpy as np
from numpy import ndarray

from .norm import GroupNorm
from .objective import Intercept, Problem
from .paper import soft_threshold


def solve_path(
    problem: Problem, lambdas: ndarray, tol: float = 1e-8, max_steps: int = 5000
) -> list[tuple[Intercept, ndarray]]:
    """Return (b0, b) for each lambda, starting each from the solution of the one before."""
    x = _join(*problem.zero_solution())
    path = []
    for lam in lambdas:
        x = _solve_one_lambda(problem, x, lam, tol, max_steps)
        if problem.exceeds_max_features(_split(x)[1]):
            break
        path.append(_split(x))
    return path


def _solve_one_lambda(
    problem: Problem, x: ndarray, lam: float, tol: float, max_steps: int
) -> ndarray:
    """Return the solution at `lam` by accelerated proximal gradient descent, starting from x."""

    def gradient(x: ndarray) -> ndarray:
        in_intercept, in_b = problem.gradient(*_split(x))
        return _join(in_intercept if problem.has_intercept else np.zeros_like(in_intercept), in_b)

    extrapolated = x
    step = 1.0
    momentum_steps = 0
    for count in range(max_steps):
        if count % 10 == 0 and problem.kkt_violation(*_split(x), lam) <= tol * lam:
            return x
        slope = gradient(extrapolated)
        step *= 1.2
        while True:  # backtrack until the step is short enough for the local curvature
            b0, z = _split(extrapolated - step * slope)
            new = _join(b0, _prox(problem, z, _split(x)[1], step * lam, tol))
            move = new - extrapolated
            if 2 * step * np.vdot(gradient(new) - slope, move) <= np.vdot(move, move):
                break
            step /= 2
        # Restart the momentum when it points uphill.
        momentum_steps = 0 if np.vdot(move, new - x) < 0 else momentum_steps + 1
        extrapolated = new + momentum_steps / (momentum_steps + 3) * (new - x)
        x = new
    raise ArithmeticError(f"No convergence at lambda {lam}. Raise max_steps or tol.")


def _prox(problem: Problem, z: ndarray, guess: ndarray, lam: float, tol: float) -> ndarray:
    """Return the b within the bounds that minimises |b - z|^2 / 2 + lam * (elastic net + norms)."""
    threshold_and_bounds = np.array([lam * problem.factors, problem.lower, problem.upper])
    divisor = 1 + lam * problem.ridge
    b = _threshold_and_clip(
        z / divisor, threshold_and_bounds[0] / divisor, problem.lower, problem.upper
    )
    for norm in problem.norms:
        k = norm.members
        b[..., k] = _group_prox(
            norm, z[..., k], guess[..., k], threshold_and_bounds[:, k], lam, tol
        )
    return b


def _threshold_and_clip(z: ndarray, threshold: ndarray, lower: ndarray, upper: ndarray) -> ndarray:
    """Return z soft-thresholded and then clipped to the bounds."""
    return np.clip(soft_threshold(z, threshold), lower, upper)


def _group_prox(
    norm: GroupNorm,
    z: ndarray,
    guess: ndarray,
    threshold_and_bounds: ndarray,
    lam: float,
    tol: float,
) -> ndarray:
    """Return the proximal operator of one group's norm, l1 penalty and bounds at z.

    There is no closed form. lam times the norm is the largest v' R^(1/2) b over all v with
    |v| <= lam * weight. Given v, the best b is a soft threshold, so v is found by projected
    gradient ascent. `guess` is a nearby b, which gives the first v.
    """
    threshold, lower, upper = threshold_and_bounds
    low = np.where(lower < 0, -z - threshold, -np.inf)
    high = np.where(upper > 0, -z + threshold, np.inf)
    if norm.intersects_box(low, high, lam):
        return np.zeros_like(z)
    radius = lam * norm.weight
    v = guess @ norm.root
    v *= radius / (np.linalg.norm(v) or 1)
    for _ in range(1000):
        b = _threshold_and_clip(z - v @ norm.root, threshold, lower, upper)
        before = v
        v = v + b @ norm.root / norm.max_eigenvalue
        v *= radius / np.maximum(radius, np.linalg.norm(v))
        if np.abs(v - before).max() <= tol / 100 * min(lam, np.abs(b).max()):
            break
    return b


def _join(b0: Intercept, b: ndarray) -> ndarray:
    """Return one array that holds the intercept and then the coefficients."""
    return np.concatenate([np.expand_dims(b0, -1), b], axis=-1)


def _split(x: ndarray) -> tuple[Intercept, ndarray]:
    """Return the intercept and the coefficients that `_join` put into x."""
    return x.T[0], x[..., 1:]
