"""The p-values of `find_groups`, against plain enumeration and under the null."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse, special

import pclasso

pytestmark = pytest.mark.filterwarnings("ignore:Stability selection is left|No set can be")
SETS = {"a": [0, 1, 2], "b": [2, 3, 4, 5, 6], "c": [7, 8], "d": [1, 8, 9, 10]}


def table_of(X, y, sets=SETS, **options):
    """No frequency can meet this max_false, so only the test runs."""
    found = pclasso.find_groups(X, y, sets, min_size=2, max_false=1e-9, **options)
    return found.to_frame().set_index("group").loc[list(sets)]


def awkward(n, p=14, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) + rng.normal(size=(n, 1))
    X[:, :3] += np.linspace(-2, 2, n)[:, None]
    return X * 10.0 ** rng.integers(-4, 5, p) + 100 * rng.normal(size=p)


def enumerated(X, residuals, blocks=None, covariates=None):
    """From the definition, with every order of the rows within blocks, repeats and all."""
    n = len(X)
    blocks = np.zeros(n) if blocks is None else np.asarray(blocks)
    Z = 1.0 * (blocks[:, None] == np.unique(blocks))
    Z = Z if covariates is None else np.column_stack([Z, covariates])
    X, r = (v - Z @ np.linalg.lstsq(Z, v, rcond=None)[0] for v in (X, residuals.reshape(n, -1)))
    X = X / X.std(axis=0)
    orders = np.array(list(itertools.permutations(range(n))))
    orders = orders[(blocks[orders] == blocks).all(axis=1)]
    q = (np.einsum("ij,bik->bjk", X, r[orders]) ** 2).sum(axis=2)
    t = np.array(
        [np.sqrt(len(s)) * (q[:, s].mean(1) - q.mean(1)) / q.std(1) for s in SETS.values()]
    )
    z = (t - t.mean(axis=1, keepdims=True)) / t.std(axis=1, keepdims=True)
    return (z.max(axis=0) >= z[:, :1] - 1e-7).mean(axis=1)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize(
    ("family", "y"),
    [
        ("gaussian", [3e5, 1e5, 4e5, 1e5, 9e5, 26e5]),
        ("binomial", [0, 0, 1, 0, 0, 1, 1]),
        ("binomial", [0, 0, 0, 0, 1, 1, 1, 1]),  # each labelling ties with its mirror image
        ("poisson", [0, 2, 0, 1, 2, 9, 7]),
        ("multinomial", [0, 0, 1, 0, 1, 2, 2]),
    ],
)
def test_each_family_agrees_with_enumeration(family, y, container):
    X, y = awkward(len(y)), np.array(y)
    response = np.eye(3)[y] if family == "multinomial" else y
    found = table_of(container(X), y, family=family)
    np.testing.assert_allclose(found.p_value, enumerated(X, response))


def test_weights_and_offsets_move_with_y_and_a_weight_of_0_drops_a_row():
    X, y = awkward(7), np.array([1, 0, 4, 2, 9, 30, 5])
    w, exposure = np.array([1, 3, 0.5, 2, 1, 0.7, 0]), np.array([2, 1, 5, 1, 3, 4, 1])
    for family, residuals in {
        "poisson": y - exposure * (w @ y) / (w @ exposure),
        "gaussian": y - np.log(exposure) - np.average(y - np.log(exposure), weights=w),
    }.items():
        found = table_of(X, y, family=family, sample_weight=w, offset=np.log(exposure))
        np.testing.assert_allclose(found.p_value, enumerated(X[:6], (w * residuals)[:6]))


def test_residuals_from_covariates_are_permuted():
    X, age = awkward(6), np.array([31.0, 70, 45, 52, 38, 66])
    y = np.array([0, 0, 1, 0, 1, 1])
    Z = np.column_stack([np.ones(6), age / 50])
    logistic = optimize.root(lambda b: Z.T @ (y - special.expit(Z @ b)), [0, 0], tol=1e-13).x
    for family, residuals in (("gaussian", y), ("binomial", y - special.expit(Z @ logistic))):
        found = table_of(X, y, family=family, covariates=age * 3e7)
        np.testing.assert_allclose(found.p_value, enumerated(X, residuals, covariates=age))


def test_tall_data_keep_their_rows():
    X, y = awkward(70), np.eye(70)[-1]
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    t = np.array([((X[:, s] ** 2).mean(1) - (X**2).mean(1)) / (X**2).std(1) for s in SETS.values()])
    z = (t - t.mean(axis=1, keepdims=True)) / t.std(axis=1, keepdims=True)
    np.testing.assert_allclose(table_of(X, y).p_value, (z.max(axis=0) >= z[:, -1:]).mean(axis=1))


def martingale(start, stop, event, strata):
    at_risk = (start[:, None] < stop) & (stop <= stop[:, None]) & (strata[:, None] == strata)
    return event - at_risk @ (event / at_risk.sum(axis=0))


def test_survival_times_stay_in_their_strata():
    X, strata = awkward(8), np.array([0, 1, 1, 0, 1, 0, 1, 1])
    time, event = np.array([9.0, 8, 6, 7, 3, 2, 3, 1]), np.array([0, 1, 0, 1, 1, 1, 1, 1])
    found = table_of(X, np.column_stack([time, event]), family="cox", strata=strata)
    expected = enumerated(X, martingale(0 * time, time, event, strata), strata)
    np.testing.assert_allclose(found.p_value, expected)


def means_by(subjects, values):
    return np.array([values[subjects == s].mean(axis=0) for s in np.unique(subjects)])


def test_a_subjects_intervals_are_one_outcome():
    X, subjects = awkward(9), np.array([0, 0, 1, 2, 2, 2, 3, 4, 5])
    start, stop = np.array([[0.0, 4, 0, 0, 2, 5, 0, 0, 0], [4, 9, 8, 2, 5, 6, 7, 3, 1]])
    event = np.array([0, 0, 1, 0, 0, 1, 0, 1, 1])
    found = table_of(X, np.column_stack([start, stop, event]), family="cox", subjects=subjects)
    residuals = np.bincount(subjects, martingale(start, stop, event, 0 * event))
    np.testing.assert_allclose(found.p_value, enumerated(means_by(subjects, X), residuals))


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_whole_subjects_move_where_y_is_theirs(container):
    subjects = np.random.default_rng(0).permutation(np.repeat(np.arange(7), [1, 5, 2, 3, 9, 2, 4]))
    X, y = awkward(len(subjects)), np.array([0, 1, 0, 0, 1, 1, 0])
    found = table_of(container(X), y[subjects], family="binomial", subjects=subjects)
    np.testing.assert_allclose(found.p_value, enumerated(means_by(subjects, X), y))


def test_pairs_stay_together_beside_subjects_that_have_no_pair():
    X, y = awkward(9), np.array([0, 1, 0, 1, 0, 0, 1, 1, 1])
    subjects = np.array([0, 0, 1, 1, 2, 3, 4, 5, 5])
    found = table_of(X, y, family="binomial", subjects=subjects)
    units = np.vstack([X[:7], X[7:].mean(axis=0)])
    np.testing.assert_allclose(found.p_value, enumerated(units, y[:8], [0, 0, 1, 1, 2, 2, 2, 2]))


def test_random_permutations_come_close_and_count_the_observed_one():
    X, y, blocks = awkward(9), np.arange(9.0) ** 2, np.arange(9) % 4 == 1
    X[:, 7:9] += 5 * np.outer(blocks, X[:, 7:9].std(axis=0))
    found = table_of(X, y, subjects=blocks)  # 7! 2! orders
    np.testing.assert_allclose(found.p_value, enumerated(X, y, blocks), atol=0.035)
    X = np.random.default_rng(0).normal(size=(60, 200))
    X[:, :5] += 3 * X[:, :1]
    sets = {"a": range(5), "b": range(5, 10)}
    assert table_of(X, X[:, 0], sets).p_value["a"] == 1 / 2000
    assert table_of(X, X[:, 0], sets, level=0.004).p_value["a"] == 1 / 5000


def null_case(kind, rng):
    """Each would fool a test that ignored it: the first set alone follows the nuisance."""
    n, first = 24, np.arange(14) < 3
    X, y, nuisance = rng.normal(size=(n, 14)), rng.normal(size=n), rng.normal(size=n)
    if kind == "scales":
        return rng.exponential(size=(n, 14)) * np.where(first, 1e4, 1e-3), np.exp(y), {}
    if kind == "covariates":
        return X + 2 * np.outer(nuisance, first), y + 2 * nuisance, {"covariates": nuisance}
    subjects = (
        np.repeat(np.arange(6), [2, 2, 3, 4, 6, 7]) if kind == "donors" else np.arange(n) // 3
    )
    X += 2 * np.outer(nuisance[subjects], first)
    return (
        X,
        y[subjects] if kind == "donors" else y + 2 * nuisance[subjects],
        {"subjects": subjects},
    )


@pytest.mark.parametrize("kind", ["scales", "covariates", "donors", "pairs"])
def test_the_least_p_value_is_uniform_under_the_null(kind):
    rng = np.random.default_rng(1)
    cases = (null_case(kind, rng) for _ in range(60))
    least = np.sort([table_of(X, y, **options).p_value.min() for X, y, options in cases])
    assert np.abs(least - (np.arange(60) + 0.5) / 60).max() < 0.2  # Kolmogorov's 1% point
