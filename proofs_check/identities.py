"""Statements of equality. The quantity is a discrepancy, and the bound is its tolerance."""

import warnings
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from sklearn.linear_model import ElasticNet, Lasso

from reference import convex
from reference.problem import make_problem

from .controls import LASSO, THETA_OFF, false_variant
from .examples import CORRELATED
from .instance import Instance
from .penalty import augmented_data, grouped_path, penalty_matrix, two_groups
from .statements import Comparison, statement, worst

_N_DRAWS = 200  # the number of noise vectors that are simulated for Theorem 1
_STANDARD_ERRORS = 4.5  # chance alone exceeds this about once in 100,000 instances

_identity_statement = partial(
    statement, instance_share=0.5, examples=(CORRELATED,), controls=(LASSO, THETA_OFF)
)


def _agreement(ours: Any, theirs: Any, size: float, share: float = 1e-6) -> Comparison:
    """Return the largest difference between two results, and its tolerance share * size."""
    return np.abs(ours - theirs).max(), share * size


def _sklearn_coef(model: Any, X: ndarray, y: ndarray) -> ndarray:
    """Return the coefficients of a scikit-learn model, fitted precisely with no intercept."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.set_params(fit_intercept=False, tol=1e-14, max_iter=10**6).fit(X, y).coef_


def _theorem_1(instance: Instance, formula_theta: float) -> Comparison:
    """Compare Theorem 1's degrees of freedom with sum(cov(y, fit)) / sigma^2, by simulation.

    Both the formula, evaluated at `formula_theta`, and `Path.degrees_of_freedom` are compared.
    """
    rng = np.random.default_rng(int(1e9 * abs(instance.direction[0])))
    groups = (
        two_groups(instance) if instance.p > 1 and rng.random() < 0.5 else [list(range(instance.p))]
    )
    null_space = rng.choice(["free", "penalized"]).item()
    A = formula_theta * penalty_matrix(instance.X, groups, null_space)
    sigma = instance.lam
    mean = instance.X @ instance.truth
    draws = []
    options = {
        "theta": instance.t,
        "lambdas": 0.5 * sigma / np.sqrt(instance.n),
        "null_space": null_space,
    }
    for noise in sigma * rng.standard_normal((_N_DRAWS, instance.n)):
        path = instance.solver(instance.X, mean + noise, groups, tol=1e-6, **options)
        active = path.coef[0] != 0
        gram = instance.X[:, active].T @ instance.X[:, active]
        formula = 1 + np.trace(np.linalg.lstsq(gram + A[np.ix_(active, active)], gram, 1e-12)[0])
        draws.append(
            (noise, path.predict(instance.X)[:, 0], formula, path.degrees_of_freedom(instance.X)[0])
        )
    noises, fits, *estimates = map(np.array, zip(*draws, strict=True))
    covariances = (noises * (fits - fits.mean(axis=0))).sum(axis=1) / sigma**2
    gaps = covariances * _N_DRAWS / (_N_DRAWS - 1) - np.array(estimates)
    return worst((abs(g.mean()), _STANDARD_ERRORS * g.std() / np.sqrt(_N_DRAWS)) for g in gaps)


@_identity_statement(
    instance_share=0.04,
    controls=(LASSO, false_variant("lasso's formula", lambda instance: _theorem_1(instance, 0))),
)
def theorem_1(instance: Instance) -> Comparison:
    """Check that the formula for the degrees of freedom, and pclasso's value, are unbiased."""
    return _theorem_1(instance, instance.t)


@_identity_statement()
def section_2(instance: Instance) -> Comparison:
    """Check that at lambda = 0 component j is shrunk by d_j^2 / (d_j^2 + t (d_1^2 - d_j^2))."""
    U, d, _ = np.linalg.svd(instance.X, full_matrices=False)
    factors = d**2 / (d**2 + instance.t * (d[0] ** 2 - d**2))
    return _agreement(
        instance.X @ instance.fit(0).coef[0],
        U @ (factors * (instance.y @ U)),
        np.abs(instance.y).max(),
    )


@_identity_statement()
def section_2_ratio(instance: Instance) -> Comparison:
    """Check that at lambda = 0 the second component is shrunk by the factor `ratio`."""
    if instance.p < 2:
        return None
    second = np.linalg.svd(instance.X, full_matrices=False)[0][:, 1]
    ratio = 1 / (1 + instance.t)
    path = instance.solver(instance.X, second, ratio=ratio, lambdas=0)
    return _agreement(path.predict(instance.X)[:, 0], ratio * second, np.abs(second).max())


def _two_unit_columns(instance: Instance) -> tuple[ndarray, float]:
    """Return the first two columns of X scaled to length 1, and their correlation rho."""
    X = instance.X[:, :2] / np.linalg.norm(instance.X[:, :2], axis=0)
    return X, X[:, 0] @ X[:, 1]


def _appendix_a(instance: Instance, multiple: float) -> Comparison:
    """Compare the two-column fit with that for A = multiple * [[|rho|, -rho], [-rho, |rho|]]."""
    if instance.p < 2 or not np.abs(instance.X[:, :2]).sum(axis=0).all():
        return None
    X, rho = _two_unit_columns(instance)
    if not 1e-3 < abs(rho) < 0.999:
        return None
    A = multiple * np.array([[abs(rho), -rho], [-rho, abs(rho)]])
    b = instance.solver(X, instance.y, theta=instance.t, lambdas=0).coef[0]
    return _agreement(
        b, np.linalg.solve(X.T @ X + instance.t * A, X.T @ instance.y), np.abs(b).max()
    )


@_identity_statement(erratum=True, controls=())
def appendix_a_as_printed(instance: Instance) -> Comparison:
    """Check Appendix A's printed penalty matrix for two columns, which is twice too large."""
    return _appendix_a(instance, multiple=2)


@_identity_statement()
def appendix_a(instance: Instance) -> Comparison:
    """Check Appendix A's penalty matrix for two columns, without the printed factor of 2."""
    return _appendix_a(instance, multiple=1)


def _contours(instance: Instance, multiple: float) -> Comparison:
    """Check that the penalty is constant on Appendix A's contour, drawn for multiple * t / 4."""
    if instance.p < 2 or not np.abs(instance.X[:, :2]).sum(axis=0).all():
        return None
    X, rho = _two_unit_columns(instance)
    if not 1e-3 < rho < 0.999:
        return None
    lam = instance.lam
    C = abs(instance.direction[0])  # the level of the contour
    q = multiple * instance.t * rho
    axis_crossing = (np.sqrt(lam**2 + 2 * q * C) - lam) / q  # where the contour meets an axis
    across = np.linspace(-1, 1, 9) * axis_crossing / np.sqrt(2)
    along = (C - q * across**2) / (np.sqrt(2) * lam)
    parabola = np.column_stack([along + across, along - across]) / np.sqrt(2)
    line = np.linspace([0, -axis_crossing], [axis_crossing, 0], 9)
    b = np.vstack([parabola, line, -parabola, -line])
    A = penalty_matrix(X, [[0, 1]])
    penalty = lam * np.abs(b).sum(axis=1) + instance.t / 2 * ((b @ A) * b).sum(axis=1)
    return _agreement(penalty, C, C)


@_identity_statement(
    controls=(false_variant("as printed", lambda instance: _contours(instance, multiple=4)),)
)
def appendix_a_contours(instance: Instance) -> Comparison:
    """Check that for rho > 0 a contour of the penalty is two parabolas joined by two lines."""
    return _contours(instance, multiple=1)


@_identity_statement()
def appendix_b(instance: Instance) -> Comparison:
    """Check that pcLasso equals the lasso on X stacked over sqrt(t) A^(1/2)."""
    if (path := grouped_path(instance, n_lambdas=2, lambda_min_ratio=0.1)) is None:
        return None
    X, y = augmented_data(instance)
    b = _sklearn_coef(Lasso(path.lambdas[1] * instance.n / len(y)), X, y)
    return _agreement(X @ path.coef[1], X @ b, np.abs(y).max())


@_identity_statement()
def elastic_net(instance: Instance) -> Comparison:
    """Check that for t < 1 pcLasso equals an elastic net on y / (1 - t). The paper omits this."""
    if instance.t > 0.99:
        return None
    path = instance.fit(n_lambdas=2, lambda_min_ratio=0.1)
    l1 = path.lambdas[1] / (1 - instance.t)
    l2 = instance.t * instance.eigenvalues[0] / instance.n / (1 - instance.t)
    b = _sklearn_coef(
        ElasticNet(l1 + l2, l1_ratio=l1 / (l1 + l2)), instance.X, instance.y / (1 - instance.t)
    )
    return _agreement(path.coef[1], b, np.abs(b).max())


@_identity_statement(instance_share=0.3)
def constrained_form(instance: Instance) -> Comparison:
    """Check that the constrained estimates which the bounds use agree with those of CVXPY."""
    problem = make_problem(instance.X, instance.y, theta=instance.t, null_space="penalized")
    _, b = convex.solve(problem, 0, radius=np.abs(instance.truth).sum())
    difference = instance.constrained_error + instance.truth - b
    return np.sqrt(instance.curvature(difference)), 1e-4 * np.linalg.norm(instance.y)
