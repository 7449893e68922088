"""Statements of equality. The quantity is a discrepancy, and the bound is its tolerance."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from sklearn.linear_model import ElasticNet, Lasso

from reference import convex
from reference.problem import make_problem

from .controls import LASSO, THETA_OFF, instead
from .examples import CORRELATED
from .instance import Instance
from .penalty import grouped_path, penalty_matrix, stacked, two_groups
from .statements import Verdict, statement, worst

_DRAWS = 200  # of the noise, for Theorem 1
_STANDARD_ERRORS = 4.5  # chance alone exceeds this about once in 100,000 instances

_identity = partial(statement, effort=0.5, examples=(CORRELATED,), controls=(LASSO, THETA_OFF))


def _agreement(ours: Any, theirs: Any, size: float, share: float = 1e-6) -> Verdict:
    return np.abs(ours - theirs).max(), share * size


def _peer(model: Any, X: ndarray, y: ndarray) -> ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.set_params(fit_intercept=False, tol=1e-14, max_iter=10**6).fit(X, y).coef_


def _theorem_1(i: Instance, formula_theta: float) -> Verdict:
    rng = np.random.default_rng(int(1e9 * abs(i.direction[0])))
    groups = two_groups(i) if i.p > 1 and rng.random() < 0.5 else [list(range(i.p))]
    null_space = rng.choice(["free", "penalized"]).item()
    A = formula_theta * penalty_matrix(i.X, groups, null_space)
    sigma, mean, draws = i.lam, i.X @ i.truth, []
    options = {"theta": i.t, "lambdas": 0.5 * sigma / np.sqrt(i.n), "null_space": null_space}
    for noise in sigma * rng.standard_normal((_DRAWS, i.n)):
        path = i.solver(i.X, mean + noise, groups, tol=1e-6, **options)
        active = path.coef[0] != 0
        gram = i.X[:, active].T @ i.X[:, active]
        formula = 1 + np.trace(np.linalg.lstsq(gram + A[np.ix_(active, active)], gram, 1e-12)[0])
        draws.append((noise, path.predict(i.X)[:, 0], formula, path.degrees_of_freedom(i.X)[0]))
    noises, fits, *estimates = map(np.array, zip(*draws, strict=True))
    covariances = (noises * (fits - fits.mean(axis=0))).sum(axis=1) / sigma**2
    gaps = covariances * _DRAWS / (_DRAWS - 1) - np.array(estimates)
    return worst((abs(g.mean()), _STANDARD_ERRORS * g.std() / np.sqrt(_DRAWS)) for g in gaps)


@_identity(effort=0.04, controls=(LASSO, instead("lasso's formula", lambda i: _theorem_1(i, 0))))
def theorem_1(i: Instance) -> Verdict:
    """The formula, and the library's value, have the mean sum(cov(y, fit)) / sigma^2."""
    return _theorem_1(i, i.t)


@_identity()
def section_2(i: Instance) -> Verdict:
    """At lambda = 0, component j is shrunk by d_j^2 / (d_j^2 + t (d_1^2 - d_j^2))."""
    U, d, _ = np.linalg.svd(i.X, full_matrices=False)
    factors = d**2 / (d**2 + i.t * (d[0] ** 2 - d**2))
    return _agreement(i.X @ i.fit(0).coef[0], U @ (factors * (i.y @ U)), np.abs(i.y).max())


@_identity()
def section_2_ratio(i: Instance) -> Verdict:
    """`ratio` is that factor for the second component."""
    if i.p < 2:
        return None
    second, ratio = np.linalg.svd(i.X, full_matrices=False)[0][:, 1], 1 / (1 + i.t)
    path = i.solver(i.X, second, ratio=ratio, lambdas=0)
    return _agreement(path.predict(i.X)[:, 0], ratio * second, np.abs(second).max())


def _unit_pair(i: Instance) -> tuple[ndarray, float]:
    X = i.X[:, :2] / np.linalg.norm(i.X[:, :2], axis=0)
    return X, X[:, 0] @ X[:, 1]


def _appendix_a(i: Instance, multiple: float) -> Verdict:
    """The solution is that of A = multiple * |rho| [[1, -s], [-s, 1]], with s the sign of rho."""
    if i.p < 2 or not np.abs(i.X[:, :2]).sum(axis=0).all():
        return None
    X, rho = _unit_pair(i)
    if not 1e-3 < abs(rho) < 0.999:
        return None
    A = multiple * np.array([[abs(rho), -rho], [-rho, abs(rho)]])
    b = i.solver(X, i.y, theta=i.t, lambdas=0).coef[0]
    return _agreement(b, np.linalg.solve(X.T @ X + i.t * A, X.T @ i.y), np.abs(b).max())


@_identity(erratum=True, controls=())
def appendix_a_as_printed(i: Instance) -> Verdict:
    return _appendix_a(i, multiple=2)


@_identity()
def appendix_a(i: Instance) -> Verdict:
    return _appendix_a(i, multiple=1)


def _contours(i: Instance, multiple: float) -> Verdict:
    if i.p < 2 or not np.abs(i.X[:, :2]).sum(axis=0).all():
        return None
    X, rho = _unit_pair(i)
    if not 1e-3 < rho < 0.999:
        return None
    lam, C, q = i.lam, abs(i.direction[0]), multiple * i.t * rho
    reach = (np.sqrt(lam**2 + 2 * q * C) - lam) / q  # where the contour meets an axis
    across = np.linspace(-1, 1, 9) * reach / np.sqrt(2)
    along = (C - q * across**2) / (np.sqrt(2) * lam)
    parabola = np.column_stack([along + across, along - across]) / np.sqrt(2)
    line = np.linspace([0, -reach], [reach, 0], 9)
    b = np.vstack([parabola, line, -parabola, -line])
    A = penalty_matrix(X, [[0, 1]])
    penalty = lam * np.abs(b).sum(axis=1) + i.t / 2 * ((b @ A) * b).sum(axis=1)
    return _agreement(penalty, C, C)


@_identity(controls=(instead("as printed", lambda i: _contours(i, multiple=4)),))
def appendix_a_contours(i: Instance) -> Verdict:
    """For rho > 0 the level set C is two turned parabolas, joined by two lines."""
    return _contours(i, multiple=1)


@_identity()
def appendix_b(i: Instance) -> Verdict:
    """pcLasso is the lasso on X stacked over sqrt(t) A^(1/2)."""
    if (path := grouped_path(i, n_lambdas=2, lambda_min_ratio=0.1)) is None:
        return None
    X, y = stacked(i)
    b = _peer(Lasso(path.lambdas[1] * i.n / len(y)), X, y)
    return _agreement(X @ path.coef[1], X @ b, np.abs(y).max())


@_identity()
def elastic_net(i: Instance) -> Verdict:
    """Not in the paper: for t < 1, pcLasso is an elastic net on y / (1 - t)."""
    if i.t > 0.99:
        return None
    path = i.fit(n_lambdas=2, lambda_min_ratio=0.1)
    l1, l2 = path.lambdas[1] / (1 - i.t), i.t * i.d2[0] / i.n / (1 - i.t)
    b = _peer(ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2)), i.X, i.y / (1 - i.t))
    return _agreement(path.coef[1], b, np.abs(b).max())


@_identity(effort=0.3)
def constrained_form(i: Instance) -> Verdict:
    """The constrained estimates that the bounds use are those of CVXPY."""
    problem = make_problem(i.X, i.y, theta=i.t, null_space="penalized")
    _, b = convex.solve(problem, 0, radius=np.abs(i.truth).sum())
    difference = i.constrained_error + i.truth - b
    return np.sqrt(i.curvature(difference)), 1e-4 * np.linalg.norm(i.y)
