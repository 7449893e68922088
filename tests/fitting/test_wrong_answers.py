"""Inputs on which a certificate or a bound can be false, each with its right value."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Lasso

import pclasso
from reference import convex
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_close, solutions

RNG = np.random.default_rng(0)
X = np.sqrt(0.4) * RNG.normal(size=(80, 20)) + np.sqrt(0.6) * RNG.normal(size=(80, 1))
Y = X[:, :4] @ [3, -2, 1.5, 1] + RNG.normal(size=80)
GROUPS = [list(range(*ends)) for ends in ((0, 3), (3, 11), (11, 20))]
SURVIVAL = np.column_stack([RNG.exponential(np.exp(-Y / 3)), RNG.random(80) < 0.8])


@pytest.mark.parametrize("store", ["memory", "dask"])
def test_the_adaptive_lasso_in_dollars(store):
    y = Y * 1e4
    factors = 1 / np.abs(np.linalg.lstsq(X - X.mean(axis=0), y - y.mean(), rcond=None)[0])
    given = X if store == "memory" else pytest.importorskip("dask.array").from_array(X, (30, 20))
    path = pclasso.fit(given, y, penalty_factor=factors, ratio=1)
    assert path.converged.all()
    for lam, coef in zip(path.lambdas[5::10], path.coef[5::10], strict=True):
        assert_close(
            coef, Lasso(lam, tol=1e-13, max_iter=10**5).fit(X / factors, y).coef_ / factors, 3e-3
        )


@pytest.mark.filterwarnings("ignore:The best")
def test_folds_are_judged_against_their_own_penalty_too():
    options = {"ratios": [0.5, 1], "folds": 3, "n_lambdas": 20}
    tiny = pclasso.cross_validate(X, Y, GROUPS, penalty_factor=1e-6, **options)
    assert_close(
        tiny.scores, pclasso.cross_validate(X, Y, GROUPS, tol=1e-9, **options).scores, 1e-3
    )


@pytest.mark.parametrize(("ratio", "certified"), [(1e-9, 8), (1e-10, 8), (1e-12, 3), (1e-15, 1)])
@pytest.mark.parametrize("groups", [GROUPS, np.arange(20) // 2], ids=["uneven", "pairs"])
def test_a_vanishing_ratio_gives_the_limit_or_says_that_it_did_not(ratio, certified, groups):
    """At least the first `certified` solutions must converge, so the comparison is never empty."""
    options = {"n_lambdas": 8, "lambda_min_ratio": 0.01, "standardize": True}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        path = pclasso.fit(X, Y, groups, ratio=ratio, max_iter=10_000, **options)
    assert any(w.category is ConvergenceWarning for w in caught) != path.converged.all()
    assert path.converged[:certified].all()
    limit = pclasso.fit(X, Y, groups, ratio=1e-7, **options)
    assert limit.converged.all()
    error = np.abs(path.coef - limit.coef).max(axis=1) / np.abs(limit.coef).max()
    assert error[path.converged].max() < 1e-2


def thin_norm(ratio):
    options = {"n_lambdas": 4, "lambda_min_ratio": 0.1, "max_iter": 3000}
    return pclasso.fit(X, Y, [range(20)], group_sparsity=1, ratio=ratio, **options)


@pytest.mark.parametrize("ratio", [1e-5, 1e-6])
def test_a_thin_norm_is_judged_by_its_cheapest_direction(ratio):
    path = thin_norm(ratio)
    # Only the first component is affordable, and its fit is a soft threshold.
    direction = np.linalg.svd(X - X.mean(axis=0))[2][0]
    whole = np.polyfit(X @ direction, Y, 1)[0] * direction
    assert path.converged.all()
    assert_close(path.coef, np.outer(1 - path.lambdas / path.lambdas[0], whole), 3e-3)


def test_a_norm_that_is_thinner_than_rounding_is_not_certified():
    """Rounding decides whether the largest lambda is huge or infinite. Neither may pass quietly."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ConvergenceWarning)
        with pytest.raises((ConvergenceWarning, ValueError), match=r"not converge|larger ratio"):
            thin_norm(1e-15)


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("sparsity", [None, 0.5])
def test_the_gap_with_covariates_is_true_and_useful(data, responses, family, sparsity):
    groups, factors = [range(4), range(4, 10)], np.append(np.ones(10), [0, 0])
    options = {
        "family": family,
        "group_sparsity": sparsity,
        "ratio": 0.5,
        "penalty_factor": factors,
    }
    features = data.X * np.append(np.ones(11), 1e-3)
    path = pclasso.fit(
        features, responses[family], groups, tol=0.02, n_lambdas=3, lambda_min_ratio=0.2, **options
    )
    problem = make_problem(features, responses[family], groups, **options)
    for gap, (lam, *ours) in zip(path.duality_gap, solutions(path, problem), strict=True):
        best = problem.objective(*convex.solve(problem, lam), lam)
        assert problem.objective(*ours, lam) - best <= gap + 1e-9
        assert gap < 0.03 * (data.y.var() if family == "gaussian" else 1)


@pytest.mark.filterwarnings("ignore:The best")
def test_a_column_that_is_constant_in_one_fold_is_no_member_there():
    rare = np.zeros((80, 30))
    rare[70:] = RNG.normal(size=(10, 30))
    groups, split = (
        [[*GROUPS[0], *range(20, 50)], *GROUPS[1:]],
        [(np.arange(70), np.arange(70, 80))],
    )
    options = {"group_sparsity": 1, "lambdas": [0.5, 0.1], "tol": 1e-8}
    cv = pclasso.cross_validate(np.hstack([X, rare]), Y, groups, ratios=0.3, folds=split, **options)
    expected = pclasso.fit(X[:70], Y[:70], GROUPS, ratio=0.3, **options).predict(X[70:])
    assert_close(cv.held_out_predictions[0, 70:], expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group_sparsity": 1, "penalty_factor": {1: 100}}, "penalty_factor has no.*group_weights"),
        ({"group_sparsity": 1, "penalty_factor": {1: 0}}, "take it out of its groups"),
        ({"group_sparsity": 0, "group_weights": [1, 2, 3]}, "group_weights has no effect"),
    ],
)
def test_a_weight_that_multiplies_nothing_is_named(options, message):
    with pytest.warns(UserWarning, match=message):
        pclasso.fit(X, Y, GROUPS, n_lambdas=2, **options)


def test_a_column_that_the_strata_absorb_is_held_at_lambda_zero_alone():
    strata = np.arange(80) % 3
    features = np.column_stack([X[:, :6] + strata[:, None], strata])
    options = {"family": "cox", "strata": strata, "ratio": 0.5, "tol": 1e-8}
    with pytest.warns(UserWarning, match="strata absorb 6"):
        both, last = (pclasso.fit(features, SURVIVAL, lambdas=v, **options) for v in ([0.01, 0], 0))
    first = pclasso.fit(features, SURVIVAL, lambdas=0.01, **options)
    assert first.coef[0, 6] and not both.coef[1, 6] and both.converged.all()
    assert_close(both.coef, np.vstack([first.coef, last.coef]))


def test_a_huge_offset_in_some_rows_of_one_class():
    y, offset = np.digitize(Y, [-1, 1]), np.zeros((80, 3))
    offset[(y != 2) & (np.arange(80) % 4 > 0), 2] = -1000  # these rows cannot be of that class
    paths = [
        pclasso.fit(X, y, family="multinomial", offset=v, n_lambdas=4, lambda_min_ratio=0.1)
        for v in (offset, offset / 20)
    ]
    assert paths[0].converged.all()
    assert_close(paths[0].deviance_ratio, paths[1].deviance_ratio, 1e-3)


def test_a_cox_offset_that_the_baseline_absorbs():
    offsets = X[:, 5] / 3, X[:, 5] / 3 + 900
    curves = [
        pclasso.fit(X, SURVIVAL, family="cox", offset=v, lambdas=0.05, tol=1e-9)
        .at(0.05)
        .predict_survival(X, offset=v)
        for v in offsets
    ]
    assert curves[0].std() > 0.1
    assert_close(*curves)


def noise_in_unequal_units(seed):
    rng = np.random.default_rng(seed)
    scales = np.exp(2 * rng.normal(size=40)).repeat(4) * np.exp(rng.normal(size=160))
    return rng.normal(size=(50, 160)) * scales, rng.random(50) < 0.5, np.arange(160) // 4


def test_the_bound_on_false_groups_holds_in_unequal_units():
    options = {"family": "binomial", "n_groups": 4, "n_subsamples": 20, "n_lambdas": 20}
    counts = [
        len(pclasso.stability_selection(*noise_in_unequal_units(seed), **options).selected_groups())
        for seed in range(6)
    ]
    assert np.mean(counts) <= 1
    with pytest.warns(UserWarning, match="bound on false groups does not hold"):
        raw = pclasso.stability_selection(*noise_in_unequal_units(0), standardize=False, **options)
    assert len(raw.selected_groups()) >= 2


@pytest.mark.parametrize("kind", ["zeros", "bounds", "strata"])
def test_groups_that_can_never_be_chosen_do_not_lower_the_threshold(kind):
    strata, options = np.arange(80) % 2, {"n_groups": 2, "n_subsamples": 4, "family": "cox"}
    idle = {"zeros": np.zeros(80), "bounds": X[:, 0], "strata": strata}[kind]
    limit = np.repeat([np.inf, 0 if kind == "bounds" else np.inf], [20, 30])
    features = np.column_stack([X, *[idle] * 30])
    found = pclasso.stability_selection(
        features, SURVIVAL, np.arange(50), bounds=(-limit, limit), strata=strata, **options
    )
    assert found.threshold() == pickle.loads(pickle.dumps(found)).threshold() == 0.5 + 4 / 40


@pytest.mark.parametrize("group_sparsity", [1, 0.5])
def test_the_norms_first_lambda_in_huge_units(group_sparsity):
    options = {"group_sparsity": group_sparsity, "ratio": 0.1, "n_lambdas": 3}
    plain, huge = (pclasso.fit(X * unit, Y * unit, GROUPS, **options) for unit in (1, 1e9))
    np.testing.assert_allclose(huge.lambdas, plain.lambdas * 1e18, rtol=1e-6)


def test_custom_weights_reach_a_null_space_that_only_the_given_spectrum_has():
    rows, others = X[:, :3] * [0, 1, 1], X[::2, :3] * [1, 0, 1]
    options = {"theta": 5, "null_space": "penalized", "spectrum": pclasso.decompose(others)}
    usual = pclasso.fit(rows, Y, tol=1e-9, **options)
    custom = pclasso.fit(rows, Y, tol=1e-9, quadratic_penalty=lambda e: e[0] - e, **options)
    np.testing.assert_allclose(custom.coef, usual.coef, atol=1e-7)


def test_the_gap_is_small_when_the_l1_term_dwarfs_the_norm():
    options = {"group_sparsity": 0.5, "ratio": 0.5, "group_weights": [1e-12, 1e-12, 1e-12]}
    path = pclasso.fit(X, Y, GROUPS, n_lambdas=8, lambda_min_ratio=0.01, **options)
    assert path.duality_gap.max() < 1e-3 * Y.var()
