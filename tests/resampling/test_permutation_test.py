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


def p_values(products, standardise=False):
    """From resamples x columns x responses, of which the first resample is the observed one."""
    q = (products**2).sum(axis=2)
    t = np.array(
        [np.sqrt(len(s)) * (q[:, s].mean(1) - q.mean(1)) / q.std(1) for s in SETS.values()]
    )
    if standardise:
        t = (t - t.mean(axis=1, keepdims=True)) / t.std(axis=1, keepdims=True)
    return (t.max(axis=0) >= t[:, :1] - 1e-7).mean(axis=1)


def orders_within(blocks):
    orders = np.array(list(itertools.permutations(range(len(blocks)))))
    return orders[(blocks[orders] == blocks).all(axis=1)]


def enumerated(X, residuals, blocks=None, covariates=None, standardise=False):
    """From the definition, with every order of the rows within blocks, repeats and all."""
    n = len(X)
    blocks = np.zeros(n) if blocks is None else np.asarray(blocks)
    Z = 1.0 * (blocks[:, None] == np.unique(blocks))
    Z = Z if covariates is None else np.column_stack([Z, covariates])
    X, r = (v - Z @ np.linalg.lstsq(Z, v, rcond=None)[0] for v in (X, residuals.reshape(n, -1)))
    products = np.einsum("ij,bik->bjk", X / X.std(axis=0), r[orders_within(blocks)])
    return p_values(products, standardise)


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
    many = family == "poisson"  # only its y has over 1,000 arrangements
    np.testing.assert_allclose(found.p_value, enumerated(X, response, standardise=many))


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
    np.testing.assert_allclose(table_of(X, y).p_value, p_values(X[::-1, :, None]))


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


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("subjects", [np.array([0, 0, 1, 2, 2, 2, 3, 4, 5]), None])
def test_intervals_flip_the_signs_of_efficient_cox_scores(subjects, container):
    X, rng = awkward(9), np.random.default_rng(2)
    start, stop = np.array([[0.0, 4, 0, 0, 2, 5, 0, 1, 0], [4, 9, 8, 2, 5, 6, 7, 6, 1]])
    event, strata = np.array([1, 0, 1, 0, 1, 1, 0, 1, 1]), np.array([0, 0, 1, 0, 0, 0, 1, 0, 1])
    z, offset, w = rng.normal(size=9), rng.normal(size=9) / 2, rng.uniform(0.5, 2, 9)
    at_risk = (start[:, None] < stop) & (stop <= stop[:, None]) & (strata[:, None] == strata)

    def score_parts(slope, x):
        """Each row's part of the score of x, and the information between x and z.

        Only these subjects have recurrent events, so only they share in the expected events.
        """
        shares = at_risk * (w * np.exp(offset + slope * z))[:, None]
        shares /= shares.sum(axis=0)
        centred = x[:, None] - x @ shares
        parts = ((np.eye(9) - shares * (subjects is not None)) * centred) @ (w * event)
        return parts, z @ (shares * centred) @ (w * event)

    slope = optimize.brentq(lambda b: score_parts(b, z)[0].sum(), -9, 9, xtol=1e-13)
    own, information = score_parts(slope, z)
    parts = [score_parts(slope, x) for x in X.T]
    efficient = np.array([part - own * cross / information for part, cross in parts]).T
    Z = np.column_stack([strata, 1 - strata, z])
    efficient /= (X - Z @ np.linalg.lstsq(Z, X, rcond=None)[0]).std(axis=0)
    owners = np.arange(9) if subjects is None else subjects
    signs = np.array(list(itertools.product([1, -1], repeat=owners.max() + 1)))[:, owners]
    options = {"covariates": z, "offset": offset, "sample_weight": w, "strata": strata}
    y = np.column_stack([start, stop, event])
    found = table_of(container(X), y, family="cox", subjects=subjects, ties="breslow", **options)
    np.testing.assert_allclose(found.p_value, p_values((signs @ efficient)[:, :, None]))


def test_cells_of_a_patient_are_one_survival_time():
    subjects = np.repeat(np.arange(6), [3, 4, 3, 5, 4, 3])
    time, event = np.array([9.0, 8, 6, 7, 3, 2]), np.array([0, 1, 0, 1, 1, 1])
    X, y = awkward(len(subjects)), np.column_stack([0 * time, time, event])[subjects]
    expected = enumerated(means_by(subjects, X), martingale(0 * time, time, event, 0 * event))
    np.testing.assert_allclose(table_of(X, y, family="cox", subjects=subjects).p_value, expected)


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_a_covariate_of_cells_is_fitted_within_samples(container):
    rng, subjects = np.random.default_rng(1), np.arange(7).repeat(12)
    X, y, depth = awkward(84), np.array([0, 1, 0, 0, 1, 1, 0]), rng.normal(size=84)
    depth += y[subjects] / 2
    X += np.outer(depth, X.std(axis=0) * rng.normal(size=14))
    slopes = np.linalg.lstsq(np.column_stack([depth, np.eye(7)[subjects]]), X, rcond=None)[0][0]
    options = {"family": "binomial", "subjects": subjects, "covariates": depth * 1e5}
    expected = enumerated(means_by(subjects, X - np.outer(depth, slopes)), y)
    np.testing.assert_allclose(table_of(container(X), y[subjects], **options).p_value, expected)


def test_rows_stay_within_the_levels_of_a_factor():
    X, y, site = awkward(9), np.arange(9.0) ** 2, np.arange(9) % 3 == 1
    found = table_of(X, y, covariates={"site": np.where(site, "a", "b")}, level=0.004)
    np.testing.assert_allclose(found.p_value, enumerated(X, y, site, standardise=True))


@pytest.mark.parametrize("container", [np.asarray, sparse.csc_array])
def test_whole_subjects_move_where_y_is_theirs(container):
    subjects = np.random.default_rng(0).permutation(np.repeat(np.arange(7), [1, 5, 2, 3, 9, 2, 4]))
    X, y = awkward(len(subjects)), np.array([0, 1, 0, 0, 1, 1, 0])
    found = table_of(container(X), y[subjects], family="binomial", subjects=subjects)
    np.testing.assert_allclose(found.p_value, enumerated(means_by(subjects, X), y))


def test_means_move_among_subjects_and_deviations_within_them():
    subjects, y = np.array([0, 0, 1, 1, 1, 2, 3]), np.array([0.0, 3, 1, 2, 7, 9, 4])
    cells = np.arange(7).repeat(3)
    X = awkward(21)
    found = table_of(X, y[cells], subjects=subjects[cells])
    X = means_by(cells, X) - X.mean(axis=0)
    means = means_by(subjects, y)
    deviations, x_means = y - means[subjects], means_by(subjects, X)[subjects]
    relevant = means.var(ddof=1) * 7 / 4 * (x_means**2).sum(axis=0)
    relevant += deviations @ deviations / 3 * ((X - x_means) ** 2).sum(axis=0)
    X /= (relevant * X.var(axis=0)) ** 0.25
    residuals = [
        means[among][subjects] + deviations[within]
        for among, within in itertools.product(orders_within(np.zeros(4)), orders_within(subjects))
    ]
    np.testing.assert_allclose(found.p_value, p_values((residuals @ X)[:, :, None]))


def test_the_order_of_the_rows_changes_no_complete_test():
    samples = np.arange(12).repeat(3)
    X, shuffled = awkward(36), np.random.default_rng(0).permutation(36)
    first, second = (
        table_of(X[rows], samples[rows] % 2, family="binomial", subjects=samples[rows] // 2)
        for rows in (np.arange(36), shuffled)
    )
    np.testing.assert_allclose(first.p_value, second.p_value)
    assert first.direction.equals(second.direction) and first.p_value.notna().all()


def test_random_permutations_come_close_and_count_the_observed_one():
    X, y = awkward(7), np.arange(7.0) ** 2
    expected = enumerated(X, y, standardise=True)
    np.testing.assert_allclose(table_of(X, y).p_value, expected, atol=0.035)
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
    if kind == "donors":
        return X, y[subjects], {"subjects": subjects}
    if kind == "visits":
        return X, y + 2 * rng.normal(size=n)[subjects], {"subjects": subjects}
    # Subjects that are high in X are high in y too, so only comparisons within them are null.
    return X, y + 2 * nuisance[subjects], {"subjects": subjects, "covariates": subjects.astype(str)}


@pytest.mark.parametrize("kind", ["scales", "covariates", "donors", "visits", "within"])
def test_the_least_p_value_is_uniform_under_the_null(kind):
    rng = np.random.default_rng(1)
    cases = (null_case(kind, rng) for _ in range(60))
    least = np.sort([table_of(X, y, **options).p_value.min() for X, y, options in cases])
    assert np.abs(least - (np.arange(60) + 0.5) / 60).max() < 0.2  # Kolmogorov's 1% point
