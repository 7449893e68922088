"""Statements of equality. The quantity is a discrepancy, and the bound is its tolerance."""

import warnings
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag
from sklearn.linear_model import ElasticNet, Lasso

import pclasso
from reference import convex
from reference.problem import make_problem

from .instance import TOL, Instance
from .statements import Verdict, statement


def _agreement(ours: Any, theirs: Any, size: float, share: float = 1e-6) -> Verdict:
    return np.abs(ours - theirs).max(), share * size


def _two_groups(i: Instance) -> list[list[int]]:
    return [list(range(i.p // 2)), list(range(i.p // 2, i.p))]


def _penalty_matrix(X: ndarray) -> ndarray:
    """V diag(d_1^2 - d_j^2) V', as the paper defines A."""
    _, d, Vt = np.linalg.svd(X, full_matrices=False)
    return Vt.T @ np.diag(np.where(d > 1e-9 * d[0], d[0] ** 2 - d**2, 0)) @ Vt


def _peer(model: Any, X: ndarray, y: ndarray) -> ndarray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.set_params(fit_intercept=False, tol=1e-14, max_iter=10**6).fit(X, y).coef_


@statement(0.04, search=False)
def theorem_1(i: Instance) -> Verdict:
    """The formula's mean is the sum of cov(y, fit) / sigma^2, to 4.5 standard errors."""
    rng = np.random.default_rng(int(1e9 * abs(i.direction[0])))
    groups = _two_groups(i) if i.p > 1 and rng.random() < 0.5 else None
    null_space: Any = rng.choice(["free", "penalized"]).item()
    sigma, mean, differences = i.lam, i.X @ i.truth, []
    for noise in sigma * rng.standard_normal((200, i.n)):
        path = pclasso.fit(
            i.X, mean + noise, groups, theta=i.t, lambdas=0.5 * sigma / np.sqrt(i.n),
            null_space=null_space, tol=1e-6, progress=False,
        )  # fmt: skip
        differences.append((noise, path.predict(i.X)[:, 0], path.degrees_of_freedom(i.X)[0]))
    noises, fits, formula = map(np.array, zip(*differences, strict=True))
    covariances = (noises * (fits - fits.mean(axis=0))).sum(axis=1) / sigma**2
    gaps = covariances * len(fits) / (len(fits) - 1) - formula
    return abs(gaps.mean()), 4.5 * gaps.std() / np.sqrt(len(gaps))


@statement(0.5, search=False)
def section_2(i: Instance) -> Verdict:
    """At lambda = 0, component j is shrunk by d_j^2 / (d_j^2 + t (d_1^2 - d_j^2))."""
    U, d, _ = np.linalg.svd(i.X, full_matrices=False)
    factors = d**2 / (d**2 + i.t * (d[0] ** 2 - d**2))
    return _agreement(i.X @ i.fit(0).coef[0], U @ (factors * (i.y @ U)), np.abs(i.y).max())


@statement(0.5, search=False)
def section_2_ratio(i: Instance) -> Verdict:
    """`ratio` is that factor for the second component."""
    if i.p < 2:
        return None
    second, ratio = np.linalg.svd(i.X, full_matrices=False)[0][:, 1], 1 / (1 + i.t)
    path = pclasso.fit(i.X, second, ratio=ratio, lambdas=0, progress=False)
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
    b = pclasso.fit(X, i.y, theta=i.t, lambdas=0, progress=False).coef[0]
    return _agreement(b, np.linalg.solve(X.T @ X + i.t * A, X.T @ i.y), np.abs(b).max())


@statement(0.5, search=False, erratum=True)
def appendix_a_as_printed(i: Instance) -> Verdict:
    return _appendix_a(i, multiple=2)


@statement(0.5, search=False)
def appendix_a(i: Instance) -> Verdict:
    return _appendix_a(i, multiple=1)


@statement(0.5, search=False)
def appendix_a_contours(i: Instance) -> Verdict:
    """For rho > 0 the level set C is two turned parabolas, joined by two lines."""
    if i.p < 2 or not np.abs(i.X[:, :2]).sum(axis=0).all():
        return None
    X, rho = _unit_pair(i)
    if not 1e-3 < rho < 0.999:
        return None
    lam, C, q = i.lam, abs(i.direction[0]), i.t * rho
    reach = (np.sqrt(lam**2 + 2 * q * C) - lam) / q  # where the contour meets an axis
    across = np.linspace(-1, 1, 9) * reach / np.sqrt(2)
    along = (C - q * across**2) / (np.sqrt(2) * lam)
    parabola = np.column_stack([along + across, along - across]) / np.sqrt(2)
    line = np.linspace([0, -reach], [reach, 0], 9)
    b = np.vstack([parabola, line, -parabola, -line])
    penalty = lam * np.abs(b).sum(axis=1) + i.t / 2 * ((b @ _penalty_matrix(X)) * b).sum(axis=1)
    return _agreement(penalty, C, C)


def _stacked(i: Instance) -> tuple[ndarray, ndarray]:
    A = block_diag(*(_penalty_matrix(i.X[:, group]) for group in _two_groups(i)))
    values, vectors = np.linalg.eigh(A)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    return np.vstack([i.X, np.sqrt(i.t) * root]), np.append(i.y, np.zeros(i.p))


def _grouped_path(i: Instance, **options: Any) -> pclasso.Path | None:
    if i.p < 2 or not np.abs(i.X).sum(axis=0).all():
        return None
    return pclasso.fit(i.X, i.y, _two_groups(i), theta=i.t, tol=TOL, progress=False, **options)


@statement(0.5, search=False)
def appendix_b(i: Instance) -> Verdict:
    """pcLasso is the lasso on X stacked over sqrt(t) A^(1/2)."""
    if (path := _grouped_path(i, n_lambdas=2, lambda_min_ratio=0.1)) is None:
        return None
    X, y = _stacked(i)
    b = _peer(Lasso(path.lambdas[1] * i.n / len(y)), X, y)
    return _agreement(X @ path.coef[1], X @ b, np.abs(y).max())


@statement(0.5, search=False)
def appendix_b_strong_rule(i: Instance) -> Verdict:
    """If no score moves faster than lambda, then the columns that the rule discards are 0."""
    if (path := _grouped_path(i, n_lambdas=12, lambda_min_ratio=0.05)) is None:
        return None
    X, y = _stacked(i)
    lambdas, scores = path.lambdas[:, None], (y - path.coef @ X.T) @ X / i.n
    discarded = np.abs(scores[:-1]) < 2 * lambdas[1:] - lambdas[:-1]
    unit_slope = np.abs(np.diff(scores, axis=0)) <= -np.diff(lambdas, axis=0)
    if not (discarded & unit_slope).any():
        return None
    # A column can be non-zero only where its score reaches lambda.
    return (np.abs(scores[1:]) / lambdas[1:])[discarded & unit_slope].max(), 1


@statement(0.5, search=False)
def elastic_net(i: Instance) -> Verdict:
    """Not in the paper: for t < 1, pcLasso is an elastic net on y / (1 - t)."""
    if i.t > 0.99:
        return None
    path = i.fit(n_lambdas=2, lambda_min_ratio=0.1)
    l1, l2 = path.lambdas[1] / (1 - i.t), i.t * i.d2[0] / i.n / (1 - i.t)
    b = _peer(ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2)), i.X, i.y / (1 - i.t))
    return _agreement(path.coef[1], b, np.abs(b).max())


@statement(0.3, search=False)
def constrained_form(i: Instance) -> Verdict:
    """The constrained estimates that the bounds use are those of CVXPY."""
    problem = make_problem(i.X, i.y, theta=i.t, null_space="penalized")
    _, b = convex.solve(problem, 0, radius=np.abs(i.truth).sum())
    difference = i.constrained_error + i.truth - b
    return np.sqrt(i.curvature(difference)), 1e-4 * np.linalg.norm(i.y)
