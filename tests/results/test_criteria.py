import numpy as np
import pytest

import pclasso
from tests.oracle import assert_close
from tests.properties.routes import forced

RNG = np.random.default_rng(5)
X = (RNG.normal(size=(50, 90)) + RNG.normal(size=(50, 3)).repeat(30, axis=1)) * np.geomspace(
    1, 3, 90
)
Y = 40 * (X[:, :6] @ [2, -1, 1, 1, 0.5, 0.3] + 2 * RNG.normal(size=50))
GROUPS, WEIGHTS = np.arange(90) // 30, np.append(0, RNG.uniform(1, 3, 49))


@pytest.mark.filterwarnings("ignore:The .* (still improves|takes the responses)")
@pytest.mark.parametrize("y", [Y, np.c_[Y, Y[::-1] / 2]], ids=["one", "two"])
@pytest.mark.parametrize("penalty", [{"ratio": 1}, {"ratio": 0.7}, {"group_sparsity": 0.5}])
def test_each_criterion_is_its_formula(y, penalty):
    path = pclasso.fit(X, y, GROUPS, sample_weight=WEIGHTS, n_lambdas=40, **penalty)
    df, n = path.degrees_of_freedom(X), y[1:].size
    errors = ((path.predict(X) - y[..., None]) ** 2).reshape(50, -1, 40).sum(axis=1)
    rss, barred = 49 * WEIGHTS @ errors / WEIGHTS.sum(), np.where(df <= n / 2, 0, np.inf)
    expected = {
        ("bic", None): n * np.log(rss / n) + df * np.log(n) + barred,
        ("aic", None): n * np.log(rss / n) + 2 * df + barred,
        ("gcv", None): rss / n / (1 - np.minimum(df / n, 0.9)) ** 2 + barred,
        ("bic", 6400): rss / 6400 + df * np.log(n),
        ("aic", 900): rss / 900 + 2 * df,
    }
    for (criterion, variance), scores in expected.items():
        model = path.best(X, criterion, noise_variance=variance)
        assert model.lam == path.lambdas[scores.argmin()] and model.certified
    assert path.best(X).lam == path.best(X, criterion="bic").lam > path.lambdas[-1]


@pytest.mark.parametrize("y", [Y, np.c_[Y, Y[::-1]]], ids=["one", "two"])
@pytest.mark.parametrize("sparsity", [None, 1, 0.5])
def test_degrees_of_freedom_are_the_same_on_the_rows(y, sparsity):
    options = {"ratio": 0.3, "group_sparsity": sparsity, "sample_weight": WEIGHTS, "n_lambdas": 8}
    path = pclasso.fit(X, y, [range(60), range(50, 85)], ungrouped="lasso", **options)
    with forced("on the coefficients"):
        expected = path.degrees_of_freedom(X)
    with forced("on the rows"):
        assert_close(path.degrees_of_freedom(X), expected, 1e-4)


def test_a_criterion_that_runs_into_the_limit_says_so():
    path = pclasso.fit(X, X[:, ::3].sum(axis=1), ratio=1)
    with pytest.warns(UserWarning, match="AIC still improves .* noise_variance"):
        path.best(X, "aic")


@pytest.mark.parametrize(
    ("fitted", "asked", "message"),
    [
        ({"y": Y > 0, "family": "binomial"}, {}, "best is defined for .* cross_validate"),
        ({}, {"criterion": "cp"}, "criterion must be one of"),
        ({}, {"criterion": "gcv", "noise_variance": 1}, "GCV has no use"),
        ({}, {"noise_variance": 0}, "noise_variance must be in"),
        ({}, {"X": X[1:]}, "the X that the path was fitted to"),
        ({"lambdas": 0.01}, {}, "Every solution has over 25 degrees"),
    ],
)
def test_bad_requests_are_named(fitted, asked, message):
    path = pclasso.fit(**{"X": X, "y": Y, "n_lambdas": 3, "ratio": 1} | fitted)
    with pytest.raises(ValueError, match=message):
        path.best(**{"X": X} | asked)


def test_it_warns_where_noise_would_pass_for_signal():
    rng = np.random.default_rng(1)
    X, y = rng.normal(size=(60, 300)), rng.normal(size=(60, 2))
    assert np.count_nonzero(pclasso.fit(X, y, ratio=1).best(X).coef) < 3
    with pytest.warns(UserWarning, match="share one noise variance"):
        pclasso.fit(X, y * [1, 0.15], ratio=1).best(X)
    with pytest.warns(UserWarning, match="relaxed fit leave out the search"):
        pclasso.fit(X, y[:, 0], ratio=1, relax=0.5, lambdas=[0.3, 0.25]).best(X)
