"""The fit does not depend on the basis of the unpenalised columns, and the gap stays a true bound.

The oracle is given the same span in an orthonormal basis, which is exact for polynomials.
"""

import warnings

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import pclasso
from reference import convex
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_close

from .cases import cases
from .checks import slack

pytestmark = pytest.mark.filterwarnings("ignore:.*(in no group|no effect|The best|outlier)")


def powers(values, degree):
    """The raw powers, and an orthonormal basis of their span."""
    unit = (values - values.mean()) / np.ptp(values) * 2
    good = np.linalg.qr(np.polynomial.legendre.legvander(unit, degree))[0][:, 1:]
    return values[:, None] ** np.arange(1, degree + 1), good * np.sqrt(len(values))


def covariates(kind, rng, n):
    if kind == "twins":
        first, difference = rng.normal(size=(2, n))
        second = first + 1e-7 * difference
        return np.column_stack([first, second]), np.column_stack([first, 1e7 * (second - first)])
    return powers(rng.permutation(2015.0 + np.arange(n) % 6), {"square": 2, "cube": 3}[kind])


def objective_of(path, i, X, problem):
    """The objective from the user's own predictions, which need no change of basis."""
    b = problem.from_user_units(0, path.expanded_coef[i])[1]
    b[..., problem.factors == 0] = 0
    eta = (np.asarray(path.coef[i], np.longdouble) @ X.T).T + path.intercept[i]
    shifted = problem.offset + (eta - problem.Z @ b.T).astype(float)
    at_eta = type(problem)(**vars(problem) | {"offset": shifted})
    return at_eta.objective(problem.zero_solution()[0], b, path.lambdas[i])


@given(
    cases(extras=("sample_weight", "offset", "group_weights"), wild=False, largest=16),
    st.sampled_from(["square", "cube", "twins"]),
)
def test_a_certified_solution_is_near_the_minimum_in_any_basis(case, kind):
    (n, p), options = case.X.shape, case.options
    assume(n >= 24 and options.get("group_sparsity") != 1)
    raw, good = covariates(kind, case.rng(), n)
    options |= {"fit_intercept": True, "penalty_factor": np.append(np.ones(p), 0 * raw[0])}
    ours, oracle = (case.but(X=np.hstack([case.X, extra])) for extra in (raw, good))
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", ".*no finite optimum|.*did not converge")
        path, problem, i = ours.fit(), oracle.problem(), 1 + case.seed % 5
    assume(not any("no finite optimum" in str(w.message) for w in caught) and path.lambda_max > 0)
    best = convex.solve(problem, path.lambdas[i])
    least = problem.objective(*best, path.lambdas[i])
    counted = options.get("sample_weight", np.ones(n)) * options.get("trials", 1) > 0
    excess = objective_of(path, i, ours.X[counted], problem) - least
    assert path.converged.all() and excess <= path.duality_gap[i] + 100 * slack(problem)
    assert excess <= 2.1e-3 * (least - problem.objective(*best, 0)) + 1e4 * slack(problem)
    assert path.duality_gap[i] < 0.02 * (1 + abs(least))


def trend(n, degree, p=6, seed=0):
    rng = np.random.default_rng(seed)
    genes, (raw, good) = rng.normal(size=(n, p)), powers(2015.0 + rng.integers(6, size=n), degree)
    y = genes[:, 0] + good @ rng.uniform(1, 2, degree) + rng.normal(size=n) / 2
    options = {"penalty_factor": np.append(np.ones(p), np.zeros(degree))}
    return np.hstack([genes, raw]), np.hstack([genes, good]), y, options


@pytest.mark.parametrize("n", [30, 300], ids=["rows", "tall"])
@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    "more",
    [
        {"groups": [range(3), range(3, 6)]},
        {"ratio": 1, "standardize": True},
        {"groups": [range(6)], "relax": 0.5},
        {"groups": [range(6)], "lambdas": [0.1, 0], "group_sparsity": 0.5},
        {"ratio": 1, "lambdas": 0, "penalty_factor": None},
    ],
    ids=["groups", "lasso", "relaxed", "norm to 0", "least squares"],
)
def test_a_cubic_in_the_year_gives_the_fit_of_orthogonal_polynomials(n, store, more):
    raw, good, y, options = trend(n, 3)
    ours, oracle = (pclasso.fit(store(X), y, **options | more) for X in (raw, good))
    assert ours.converged.all() and ours.duality_gap.max() < 1e-2
    assert_close(ours.predict(raw), oracle.predict(good), 1e-3)
    assert_close(ours.degrees_of_freedom(raw), oracle.degrees_of_freedom(good), 0.01)


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("call", [pclasso.cross_validate, pclasso.ensemble])
def test_tuning_does_not_depend_on_the_basis(family, call):
    (raw, good, y, options), rng = trend(240, 3), np.random.default_rng(1)
    y = {
        "gaussian": y,
        "binomial": y > 3 * rng.logistic(size=240),
        "multinomial": np.digitize(y + 3 * rng.logistic(size=240), [-2, 2]),
        "poisson": rng.poisson(np.exp(y / 4)),
        "cox": np.column_stack([rng.exponential(np.exp(-y / 4)), np.ones(240)]),
    }[family]
    options |= {"family": family, "folds": 3, "n_lambdas": 5}
    options |= {"ratios": 0.5} if call is pclasso.cross_validate else {}
    ours, oracle = (call(X, y, [range(6)], **options) for X in (raw, good))
    column = "score" if call is pclasso.cross_validate else "deviance"
    assert_close(ours.to_frame()[column], oracle.to_frame()[column], 1e-3)


def assert_honest(X, good, y, groups=None, **options):
    """A certified solution is near the oracle's, and every gap is a true bound."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = pclasso.fit(X, y, groups, **options)
    assert any(w.category is ConvergenceWarning for w in caught) != path.converged.all()
    X, known = np.asarray(X), {k: options[k] for k in ("penalty_factor", "ratio") if k in options}
    problem = make_problem(good, y, groups, **known)
    for i, lam in enumerate(path.lambdas):
        least = problem.objective(*convex.solve(problem, lam), lam)
        excess = objective_of(path, i, X, problem) - least
        assert excess <= path.duality_gap[i] + 1e-7
        assert excess < 0.01 * least or not path.converged[i]
    return path


@pytest.mark.parametrize("degree", [4, 5])
def test_the_gap_is_true_for_higher_powers_of_a_year(degree):
    raw, good, y, options = trend(60, degree)
    assert_honest(raw, good, y, [range(6)], lambdas=[0.3, 0.01], **options)


@pytest.mark.parametrize("span", [(0, 1), (-1, 1), (3, 40), (10, 12)])
def test_the_gap_is_true_for_a_polynomial_of_degree_14(span):
    rng = np.random.default_rng(0)
    raw, good = powers(rng.uniform(*span, 80), 14)
    path = assert_honest(raw, good, good.sum(axis=1) / 4 + rng.normal(size=80), ratio=1, lambdas=0)
    assert path.converged.all() or span[0] > 0


def test_bounded_covariates_cannot_fool_the_certificate():
    raw, good, y, options = trend(60, 3)
    bounds = np.append(np.full(6, -np.inf), np.full(3, -1e15)), np.inf
    assert_honest(raw, good, y, [range(6)], lambdas=[0.3, 0.01], bounds=bounds, **options)


def test_cross_products_that_cannot_tell_covariates_apart_are_not_certified():
    array = pytest.importorskip("dask.array").from_array
    raw, good, y, options = trend(300, 3)
    assert not assert_honest(array(raw), good, y, [range(6)], lambdas=0.1, **options).converged[0]
    raw, good, y, options = trend(300, 2)
    assert assert_honest(array(raw), good, y, [range(6)], lambdas=0.1, **options).converged[0]
