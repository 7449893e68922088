"""Coefficients with no finite optimum."""

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

pandas = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error:.*no finite optimum")
GENES = {"genes": [f"g{j}" for j in range(8)]}


def study(family, mixed):
    """Three rows have `rare`. Their outcomes are all extreme, or if `mixed`, all but one."""
    rng = np.random.default_rng(0)
    X = pandas.DataFrame(rng.normal(size=(60, 8)), columns=GENES["genes"])
    X["age"], X["rare"], eta = rng.normal(50, 9, 60), np.arange(60) < 3, 2 * X["g0"].to_numpy()
    y, extreme, other = {
        "binomial": (1 * (eta > rng.logistic(size=60)), 1, 0),
        "multinomial": (np.digitize(eta + rng.logistic(size=60), [-1, 1]), 2, 0),
        "poisson": (rng.poisson(np.exp(eta / 2)), 0, 2),
        "cox": (np.column_stack([rng.exponential(np.exp(-eta)), np.ones(60)]), [1, 0], [1, 1]),
    }[family]
    y[:3] = extreme
    if mixed:
        y[2] = other
        y[1] = 1 if family == "multinomial" else y[1]
    return (
        X,
        y,
        {
            "family": family,
            "penalty_factor": {"rare": 0, "age": 0},
            "n_lambdas": 10,
            "lambda_min_ratio": 0.05,
        },
    )


@pytest.mark.parametrize("family", ["binomial", "multinomial", "poisson", "cox"])
@pytest.mark.parametrize("group_sparsity", [None, 0.5])
def test_a_separating_covariate_is_named_and_no_other(family, group_sparsity):
    X, y, options = study(family, mixed=False)
    options["group_sparsity"] = group_sparsity
    for call in (
        pclasso.fit,
        lambda *data, **o: pclasso.cross_validate(*data, folds=3, ratios=0.5, **o),
    ):
        with pytest.warns(
            UserWarning, match="^There is no finite optimum .* column 'rare':"
        ) as caught:
            call(X, y, GENES, **options)
        assert sum("There is no finite" in str(warning.message) for warning in caught) == 1
    bounded = pclasso.fit(X, y, GENES, bounds=({"rare": -3}, {"rare": 3}), **options)
    assert np.abs(bounded.coef[..., -1]).max() == 3
    X, y, options = study(family, mixed=True)
    assert np.abs(pclasso.fit(X, y, GENES, **options).coef[..., -1]).max() < 10


@pytest.mark.parametrize("family", ["binomial", "poisson", "cox"])
@ignore_grid_edge
def test_a_fold_that_separates_does_not_decide_the_choice(family):
    X, y, options = study(family, mixed=True)
    options |= {"ratios": 0.9, "folds": np.arange(60) % 5, "tol": 1e-8}
    with pytest.warns(UserWarning, match="some of the training sets .* column 'rare', so"):
        cv = pclasso.cross_validate(X, y, GENES, **options)
    assert "g0" in cv.best("1se").selected_features and "rare" in cv.best().selected_features
    (train, test), path = cv.folds[2], cv.paths[0]
    X = X.drop(columns="rare")
    without = pclasso.fit(
        X.iloc[train],
        y[train],
        GENES,
        family=family,
        theta=path.theta,
        lambdas=path.lambdas,
        penalty_factor={"age": 0},
        tol=1e-8,
    )
    assert_close(cv.held_out_predictions[0, test], without.predict(X.iloc[test]), 1e-5)


def test_a_combination_and_lambda_zero_are_found_too():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(50, 4)) * [1, 1e4, 1, 1]
    y = X[:, 0] + X[:, 1] / 1e4 > 0
    with pytest.warns(UserWarning, match="columns 0, 1:"):
        pclasso.fit(
            sparse.csr_array(X),
            y,
            family="binomial",
            ratio=1,
            penalty_factor=[0, 0, 1, 1],
            n_lambdas=2,
        )
    with pytest.warns(UserWarning, match="columns 0, 1"):
        pclasso.fit(X, y, family="binomial", ratio=1, lambdas=[0.1, 0], standardize=True)
    with pytest.warns(UserWarning, match="columns 0, 1:"):
        pclasso.fit(
            X,
            y,
            [[0, 1], [2, 3]],
            family="binomial",
            group_sparsity=1,
            group_weights=[0, 1],
            n_lambdas=2,
        )
    assert pclasso.fit(
        X, y, family="binomial", ratio=1, lambdas=1e-6, standardize=True
    ).converged.all()
    copies = np.column_stack([X[:, 0], 2 * X[:, 0], X[:, 2]])
    assert pclasso.fit(copies, y, family="binomial", ratio=1, lambdas=0).converged.all()


@pytest.mark.parametrize("group_sparsity", [None, 1])
@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_decide_a_separating_coefficient(seed, group_sparsity):
    """The gradient vanishes in rounding at a log odds of about 35. Nothing should push it on."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(32, 6)) + rng.normal(size=(32, 1))
    y = 1 * (X[:, 0] + 2 * rng.logistic(size=32) > 0)
    X[:, 5] = y * (np.arange(32) < 8)
    options = {"family": "binomial", "standardize": True, "group_sparsity": group_sparsity}
    for _ in range(4):
        X[:, :5] *= 1 + 1e-12 * rng.normal(size=(32, 5))
        with pytest.warns(UserWarning, match="no finite optimum"):
            path = pclasso.fit(X, y, [range(5)], penalty_factor={5: 0}, n_lambdas=6, **options)
        assert path.converged.all()
        assert (path.coef[:, 5] > 15).all() and (path.coef[:, 5] < 60).all()
