"""Spectral ridge, which penalises principal component j by (e_1 / e_j) ** power:

loss(b0 + X b + offset) + (c * lam / 2) * sum_j (e_1 / e_j) ** power * a_j ** 2

The penalised columns are centred, scaled, and divided by the roots of their penalty factors. Their
covariance is V diag(e) V', and their coefficients are V a. Columns with a factor of 0 are free.
"""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from . import losses
from .objective import Intercept, Problem


def _problem_in_components(lasso: Problem, lam: float, power: float) -> tuple[Problem, ndarray]:
    """Return the ridge problem in the components' coefficients a, and the matrix from a to b.

    `lasso` is a problem without groups, which supplies the data and the penalty factors.
    """
    penalised = lasso.factors > 0
    scaling = np.eye(len(penalised))[:, penalised] / np.sqrt(lasso.factors[penalised])
    _, d, Vt = np.linalg.svd(np.sqrt(lasso.w)[:, None] * lasso.Z @ scaling, full_matrices=False)
    kept = d > 1e-6 * d[0]
    to_b = np.hstack([scaling @ Vt[kept].T, np.eye(len(penalised))[:, ~penalised]])
    c = losses.penalty_scale(lasso.family, lasso.y, lasso.w)
    penalties = np.append(c * lam * (d[0] / d[kept]) ** (2 * power), np.zeros(sum(~penalised)))
    unbounded = np.full(len(penalties), np.inf)
    problem = replace(
        lasso, Z=lasso.Z @ to_b, blocks=[np.diag(penalties)], factors=np.zeros_like(penalties)
    )
    return replace(problem, lower=-unbounded, upper=unbounded), to_b


def least_squares(lasso: Problem, lam: float, power: float) -> tuple[Intercept, ndarray]:
    """Return (b0, b) for the Gaussian family, from the normal equations."""
    problem, to_b = _problem_in_components(lasso, lam, power)
    T, w = problem.Z, problem.w
    y = problem.y - problem.offset
    b0 = float(w @ y) if problem.has_intercept else 0.0
    return b0, to_b @ np.linalg.solve(T.T * w @ T + problem.Q, T.T * w @ (y - b0))


def solve(lasso: Problem, lam: float, power: float) -> tuple[Intercept, ndarray]:
    """Return (b0, b) for any family, from CVXPY."""
    from . import convex

    problem, to_b = _problem_in_components(lasso, lam, power)
    b0, a = convex.solve(problem, 0.0)
    return b0, a @ to_b.T
