"""A row that is far from all others gets one warning that names it, and ordinary data get none."""

import warnings

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.oracle import ALL_FAMILIES

pd = pytest.importorskip("pandas")
EMPTY_MODEL = {"lambdas": 1e30, "ratio": 1}


def said(call, *arguments, **options):
    """What each warning of outliers names."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*arguments, **options)
    return [text.partition(": ")[0] for w in caught if "outlier" in (text := str(w.message))]


def in_fit(X, y, **options):
    return said(pclasso.fit, X, y, **EMPTY_MODEL, **options)


def table(n=80, p=12, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, p)) * rng.uniform(0.5, 2, p) + 3, 2 * rng.normal(size=n)


def lazily(X):
    return pytest.importorskip("dask.array").from_array(X, chunks=(len(X) // 2 + 1, -1))


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array, lazily])
@pytest.mark.parametrize(("n", "unit"), [(30, 1e-20), (6000, 1e9)])
def test_each_kind_of_outlier_in_each_container(store, n, unit):
    X, y = table(n)
    row, weights = n - 7, np.ones(n)
    weights[[0, 2]] = 0  # so that positions among the counted rows would be wrong
    assert not in_fit(store(X * unit), y)
    filled, scaled, cell, several, wild_y = X.copy(), X.copy(), X.copy(), X.copy(), y.copy()
    filled[row], scaled[row], cell[row, 4], wild_y[row] = 9999999999, 100 * X[row], -999, 100
    several[[row, 5, 2]] = [[-9999], [-999], [1e12]]
    for values, response, expected in [
        (filled, y, f"X has an extreme outlier in row {row}"),
        (scaled, y, f"X has an extreme outlier in row {row}"),
        (cell, y, f"X has an extreme outlier in row {row}"),
        (X, wild_y, f"y has an extreme outlier in row {row}"),
    ]:
        assert in_fit(store(values * unit), response / unit, sample_weight=weights) == [expected]
    found = in_fit(store(several * unit), y, sample_weight=weights)
    assert found == [f"X has an extreme outlier in rows {row}, 5"]
    weights[row] = 0
    assert not in_fit(store(filled * unit), wild_y, sample_weight=weights)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_a_column_in_large_units_hides_no_row_and_a_rare_value_is_none(store):
    X, y = table()
    X[:, 0] *= 1e5
    X[:, 1] = 0
    X[[3, 9], 1] = 1, 1e-3
    assert not in_fit(store(X), y, standardize=True)
    X[20] = 999
    assert in_fit(store(X), y, standardize=True) == ["X has an extreme outlier in row 20"]


def test_what_the_fit_does_not_see_is_no_outlier():
    X, y = table()
    shift = 500.0 * (np.arange(80) == 4)
    assert not in_fit(X, y + shift, offset=shift)
    counts, exposure = np.random.default_rng(0).poisson(4 * (1 + shift)), np.log1p(shift)
    assert not in_fit(X, counts, family="poisson", offset=exposure)
    assert in_fit(X, counts, family="poisson") == ["y has an extreme outlier in row 4"]
    assert in_fit(X, np.c_[1e6 * y, y + shift]) == ["y has an extreme outlier in row 4"]
    assert not in_fit(X, np.c_[20 + y + 1e6 * shift, np.ones(80)], family="cox")
    X[4, 2] = 1e6
    assert not in_fit(X, y, penalty_factor={2: np.inf})


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_every_family(data, responses, family):
    X = data.X.copy()
    assert not in_fit(X, responses[family], family=family)
    X[11] *= 100
    assert in_fit(X, responses[family], family=family) == ["X has an extreme outlier in row 11"]


@pytest.mark.parametrize(
    "call",
    [
        lambda X, y, g: pclasso.cross_validate(X, y, g, folds=2, ratios=0.9, n_lambdas=2),
        lambda X, y, g: pclasso.ensemble(X, y, g, folds=2, n_lambdas=3),
        lambda X, y, g: pclasso.stability_selection(X, y, g, n_groups=1, n_subsamples=2),
        lambda X, y, g: pclasso.find_groups(X, y, g, min_size=2, n_subsamples=2),
        lambda X, y, g: pclasso.PCLassoRegressorCV(g, cv=2, alphas=2, ratios=1).fit(X, y),
    ],
)
def test_every_call_warns_once_with_the_label(call):
    X, y = table(40)
    X[3] *= 100
    y[8] = 100
    labels = [f"S{i}" for i in range(40)]
    assert said(call, pd.DataFrame(X, labels), pd.Series(y, labels), np.arange(12) // 4) == [
        "X has an extreme outlier in row 'S3' (position 3), and "
        "y has an extreme outlier in row 'S8' (position 8)"
    ]


def test_skewed_and_mostly_constant_data_seldom_warn():
    rng = np.random.default_rng(0)
    draws = [rng.lognormal, lambda size: rng.poisson(0.03, size) + 0.1]
    alarms = [in_fit(draw(size=(100, 4)), draw(size=100)) for draw in draws for _ in range(50)]
    assert sum(map(len, alarms)) <= 2


@pytest.mark.parametrize("name", ["bardet", "gasoline", "nmes1988", "prediction/soil"])
def test_real_data_do_not_warn(real_file, name):
    values = pd.read_csv(real_file(f"{name}.csv.gz")).select_dtypes("number")
    assert not in_fit(values.iloc[:, 1:], values.iloc[:, 0])
