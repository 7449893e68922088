"""Spectral ridge, which charges principal component j the cost (e_1 / e_j) ** power:

loss(b0 + X b + offset) + (c * lam / 2) * sum_j (e_1 / e_j) ** power * a_j ** 2

The penalised columns are centred, scaled, and divided by the roots of their penalty factors. Their
covariance is V diag(e) V', and their coefficients are V a. Columns with a factor of 0 are free.
"""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from . import losses
from .problem import Intercept, Problem


def on_scores(lasso: Problem, lam: float, power: float) -> tuple[Problem, ndarray]:
    """From a lasso problem with no groups: the problem in a, and the matrix that turns a into b."""
    penalised = lasso.factors > 0
    scaling = np.eye(len(penalised))[:, penalised] / np.sqrt(lasso.factors[penalised])
    _, d, Vt = np.linalg.svd(np.sqrt(lasso.w)[:, None] * lasso.Z @ scaling, full_matrices=False)
    kept = d > 1e-6 * d[0]
    to_b = np.hstack([scaling @ Vt[kept].T, np.eye(len(penalised))[:, ~penalised]])
    c = losses.penalty_scale(lasso.family, lasso.y, lasso.w)
    costs = np.append(c * lam * (d[0] / d[kept]) ** (2 * power), np.zeros(sum(~penalised)))
    unlimited = np.full(len(costs), np.inf)
    problem = replace(lasso, Z=lasso.Z @ to_b, blocks=[np.diag(costs)], factors=0 * costs)
    return replace(problem, lower=-unlimited, upper=unlimited), to_b


def least_squares(lasso: Problem, lam: float, power: float) -> tuple[Intercept, ndarray]:
    """The Gaussian solution, from the normal equations."""
    problem, to_b = on_scores(lasso, lam, power)
    T, w, y = problem.Z, problem.w, problem.y - problem.offset
    b0 = float(w @ y) * problem.has_intercept
    return b0, to_b @ np.linalg.solve(T.T * w @ T + problem.Q, T.T * w @ (y - b0))


def solve(lasso: Problem, lam: float, power: float) -> tuple[Intercept, ndarray]:
    """The solution in any family, by CVXPY."""
    from . import convex

    problem, to_b = on_scores(lasso, lam, power)
    b0, a = convex.solve(problem, 0.0)
    return b0, a @ to_b.T
