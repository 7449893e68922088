"""What the choice may depend on, and what it may not."""

import joblib
import numpy as np
import pytest

import pclasso
from pclasso._ensemble import ridge
from reference import spectral_ridge
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_close

from .conftest import GROUPS, draw, extras

QUICK = {"folds": np.arange(48) % 3, "n_lambdas": 6}


def scores(result):
    return result.to_frame().set_index("model")


@pytest.mark.parametrize("family", ["gaussian", "multinomial", "cox"])
def test_units_column_order_and_workers_change_nothing(family):
    (X, y), rng = draw(family), np.random.default_rng(1)
    order, units, scale = rng.permutation(12), 10 ** rng.uniform(-4, 4, 12), 1e-9
    options = QUICK | {"family": family, "tol": 1e-5, "n_lambdas": 5}
    base = pclasso.ensemble(X, y, GROUPS, n_jobs=1, **options)
    threaded = pclasso.ensemble(X, y, GROUPS, n_jobs=2, **options)
    assert np.array_equal(threaded.model.coef, base.model.coef)
    moved = {name: np.argsort(order)[columns] for name, columns in GROUPS.items()}
    scale, other_X = scale if family == "gaussian" else 1, (X * units)[:, order]
    other = pclasso.ensemble(other_X, y * scale, moved, **options)
    assert other.weights == base.weights
    assert_close(other.predict(other_X, "link") / scale, base.predict(X, "link"), 1e-4)


def test_processes_give_the_same_result():
    X, y = draw("gaussian")
    with joblib.parallel_config("loky"):
        there = pclasso.ensemble(X, y, n_jobs=2, **QUICK)
    assert_close(there.model.coef, pclasso.ensemble(X, y, **QUICK).model.coef)


@pytest.mark.parametrize("n", [36, 150])
def test_no_held_out_row_reaches_a_scaling_or_a_spectrum(monkeypatch, n):
    """The scores are those of fits that never saw the held-out rows, which are wild."""
    monkeypatch.setattr(ridge, "POWERS", (1.0,))
    X, y = draw("gaussian", n)
    ids = np.arange(n) % 3
    X[ids == 0, :5] *= 3
    result = pclasso.ensemble(X, y, GROUPS, folds=ids, n_lambdas=8, tol=1e-7)
    members, errors = result.members, []
    norm = {"groups": GROUPS, "group_sparsity": 1, "ratio": 0.25, "ungrouped": "drop"}
    for k in range(3):
        train, new, links = (X[ids != k], y[ids != k]), X[ids == k], []
        for name, own in (("lasso", {"ratio": 1}), ("guided norm", norm)):
            path = pclasso.fit(*train, lambdas=members[name].lam, standardize=True, tol=1e-7, **own)
            links.append(path.predict(new)[:, 0])
        lasso = make_problem(*train, [], standardize=True)
        solution = spectral_ridge.least_squares(lasso, members["spectral ridge"].lam, 1.0)
        intercept, coef = lasso.to_user_units(*solution)
        links.append(new @ coef + intercept)
        mean = np.dot(list(result.weights.values()), links)
        errors.append(
            [np.mean((y[ids == k] - eta) ** 2) for eta in (mean, *links, train[1].mean())]
        )
    table = scores(result).loc[["ensemble", *members, "null model"]]
    np.testing.assert_allclose(table.deviance, np.mean(errors, axis=0), rtol=1e-5)
    np.testing.assert_allclose(table.standard_error, np.std(errors, axis=0) / 2**0.5, rtol=1e-3)


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_the_lasso_alone_is_that_of_cross_validate(family):
    X, y = draw(family)
    options = QUICK | extras(family, 48, 12) | {"family": family, "tol": 1e-6}
    cv = pclasso.cross_validate(X, y, ratios=1, standardize=True, **options)
    alone = scores(pclasso.ensemble(X, y, **options)).loc["lasso alone"]
    assert alone.deviance == pytest.approx(cv.scores.min(), rel=1e-5)
    assert alone.standard_error == pytest.approx(cv.standard_errors[0, cv.scores.argmin()], 1e-3)


def test_a_permuted_response_stays_near_the_null_model():
    losses, alarms = [], 0
    for seed in range(8):
        data = pclasso.simulate(n_rows=80, group_size=12, n_test_rows=500, random_state=seed)
        y = np.random.default_rng(seed).permutation(data.y)
        result = pclasso.ensemble(data.X, y, data.groups, folds=5, n_lambdas=15)
        losses.append(np.mean((result.predict(data.X_test) - y.mean()) ** 2) / y.var())
        alarms += repr(result).startswith("Nothing beats the null model")
    assert np.median(losses) < 0.04 and alarms >= 6


def test_clear_evidence_moves_the_weights():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 120))
    sparse = pclasso.ensemble(X, X[:, 7] + 0.1 * rng.normal(size=80), folds=4, n_lambdas=15)
    assert sparse.weights["lasso"] > 0.9 and repr(sparse).startswith("Ensemble")
    assert scores(sparse).difference["lasso"] == 0  # it has the weight, so it keeps its lambda
    home = pclasso.simulate(n_test_rows=0)
    guided = pclasso.ensemble(home.X, home.y, home.groups, folds=4, n_lambdas=25)
    assert guided.weights["guided norm"] > 0.4
    assert scores(guided).difference["lasso"] > 0  # here it is taken below its own best


def test_weights_are_repeated_rows_at_any_scale():
    (X, y), counts = draw("gaussian"), np.arange(48) % 4
    rows, options = np.repeat(np.arange(48), counts), QUICK | {"tol": 1e-7}
    repeated = pclasso.ensemble(X[rows], y[rows], GROUPS, **options | {"folds": rows % 3})
    for scale in (1, 1e-7):
        weighted = pclasso.ensemble(X, y, GROUPS, sample_weight=counts * scale, **options)
        assert_close(weighted.predict(X), repeated.predict(X))


def test_trials_are_rows():
    X, _ = draw("binomial")
    trials = np.full(48, 4)
    y = np.random.default_rng(0).binomial(trials, np.where(X[:, 0] > np.median(X[:, 0]), 0.8, 0.3))
    rows, options = np.repeat(np.arange(48), 4), QUICK | {"family": "binomial", "tol": 1e-7}
    long = pclasso.ensemble(X[rows], np.arange(192) % 4 < y[rows], **options | {"folds": rows % 3})
    assert_close(pclasso.ensemble(X, y, trials=trials, **options).predict(X), long.predict(X), 1e-5)


def test_subjects_stay_whole():
    X, y = draw("gaussian")
    with pytest.raises(ValueError, match="other rows of its subject"):
        pclasso.ensemble(X, y, subjects=np.arange(48) // 2, **QUICK)


@pytest.mark.parametrize(
    ("X", "y"),
    [
        (np.arange(24.0).reshape(8, 3) ** 2, np.full(8, 0.1)),
        (np.full((8, 3), 0.1), np.arange(8.0)),
        (np.zeros((8, 3)), np.arange(8.0)),
        *((np.zeros((40, 3)), np.sin(k * np.arange(40.0))) for k in range(1, 5)),
    ],
)
def test_with_nothing_to_learn_the_model_is_the_mean_of_y(X, y):
    result = pclasso.ensemble(X, y, [0, 0, 1], folds=2)
    assert not result.model.coef.any() and result.model.intercept == pytest.approx(y.mean())
    assert repr(result).startswith("Nothing beats")


def test_small_and_awkward_problems():
    X, y = draw("gaussian")
    one_split = [(np.arange(30), np.arange(30, 48))]
    for result in (
        pclasso.ensemble(X[:2], y[:2], folds=2),
        pclasso.ensemble(X[:, :1], y, **QUICK),
        pclasso.ensemble(X, y, folds=one_split),
        pclasso.ensemble(X, y, penalty_factor=0, **QUICK),
        pclasso.ensemble(X[:, [0, 0, 1, 2, 2]], y, penalty_factor=[0, 0, np.inf, 1, 1], **QUICK),
        pclasso.ensemble(X, X[:, 0] > np.median(X[:, 0]), family="binomial", **QUICK),
    ):
        assert "Every solution is certified" in repr(result)
        assert np.isfinite(result.model.coef).all()


def test_a_separating_covariate_is_named():
    X, y = draw("binomial")
    X[:, 11] = y * (np.arange(48) < 9)
    with pytest.warns(UserWarning, match="no finite optimum.*column 11"):
        result = pclasso.ensemble(X, y, family="binomial", penalty_factor={11: 0}, **QUICK)
    assert np.isfinite(result.model.coef).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        *(
            ({name: 1}, f"takes no {name}")
            for name in ("ratio", "theta", "group_sparsity", "lambdas", "bounds", "rank")
        ),
        ({"standardise": True}, "Did you mean 'standardize'"),
        ({"groups": GROUPS, "group_weights": "equal_ratio"}, "no member"),
        ({"group_weights": [2]}, "give groups"),
        ({"groups": GROUPS, "penalty_factor": {4: 0}}, "column 4, which is in a group"),
    ],
)
def test_an_option_that_a_member_cannot_honour_is_an_error(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pclasso.ensemble(*draw("gaussian"), **options)


def test_a_dask_array_is_refused():
    X, y = draw("gaussian")
    with pytest.raises(TypeError, match="Dask"):
        pclasso.ensemble(pytest.importorskip("dask.array").from_array(X), y)


def test_two_folds_need_more_standard_errors_to_rule_out_noise():
    def alarms(signal, runs):
        for seed in range(runs):
            rng = np.random.default_rng(seed)
            X = rng.normal(size=(60, 30))
            y = rng.normal(size=60) + signal * X[:, :3].sum(axis=1)
            yield "may not predict" in repr(pclasso.ensemble(X, y, folds=2, n_lambdas=8))

    assert sum(alarms(0, 50)) >= 41  # two standard errors would give about 33
    assert sum(alarms(5, 10)) <= 4
