"""Each member against an oracle, and the model against its members."""

import re

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import Ridge

import pclasso
from pclasso._ensemble import components, ridge
from reference import losses, spectral_ridge
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_close

from .conftest import GROUPS, draw, extras

QUICK = {"folds": 2, "n_lambdas": 7}


def assert_is_spectral_ridge(member, X, y, solve=spectral_ridge.solve, **options):
    lasso = make_problem(X, y, [], **{"standardize": True} | options)
    power = float(re.search(r"power=([-.\d]+)", repr(member))[1])
    intercept, coef = lasso.to_user_units(*solve(lasso, member.lam, power))
    if member.family == "multinomial":  # a covariate's common shift is free
        coef = coef - coef.mean(axis=0)
    assert member.certified
    assert_close(member.coef * X.std(axis=0), coef * X.std(axis=0), 2e-4)
    if member.family != "cox":
        assert_close(X @ member.coef.T + member.intercept, X @ coef.T + intercept, 2e-4)


@pytest.mark.parametrize("p", [12, 60])
@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_members_solve_their_own_problems_and_the_model_is_their_mean(family, p):
    X, y = draw(family, p=p)
    options = extras(family, 48, p) | {"family": family}
    result = pclasso.ensemble(X, y, GROUPS, tol=1e-6, **QUICK, **options)
    members, offset = result.members, options["offset"]
    solve = spectral_ridge.least_squares if family == "gaussian" else spectral_ridge.solve
    assert_is_spectral_ridge(members["spectral ridge"], X, y, solve, **options)
    links = {name: member.predict(X, "link", offset=offset) for name, member in members.items()}
    norm = {"groups": GROUPS, "group_sparsity": 1, "ratio": 0.25, "ungrouped": "drop"}
    for name, own in (("lasso", {"ratio": 1}), ("guided norm", norm)):
        lam = members[name].lam
        path = pclasso.fit(X, y, lambdas=lam, standardize=True, tol=1e-7, **own, **options)
        assert_close(links[name], path.at(lam).predict(X, "link", offset=offset), 1e-4)
    mean = sum(result.weights[name] * link for name, link in links.items())
    assert_close(result.predict(X, "link", offset=offset), mean, 1e-10)
    assert sum(result.weights.values()) == pytest.approx(1) and result.model.certified


@pytest.mark.parametrize("power", [-0.5, 0.5, 1])
@pytest.mark.parametrize(
    ("n", "p", "form", "options"),
    [
        (120, 8, np.asarray, {}),
        (120, 8, np.asarray, {"fit_intercept": False}),
        (30, 50, np.asfortranarray, {"standardize": False}),
        (30, 50, sparse.csr_array, {}),
        (60, 8, sparse.coo_matrix, {"fit_intercept": False}),
    ],
)
def test_every_power_on_every_kind_of_data(monkeypatch, power, n, p, form, options):
    monkeypatch.setattr(ridge, "POWERS", (power,))
    monkeypatch.setattr(ridge, "_BATCH", 200)
    monkeypatch.setattr(components, "_MAX_FILLED", 1000)
    X, y = draw("gaussian", n, p)
    X = X / X.std(axis=0) * np.linspace(1, 9, p) * (np.random.default_rng(1).random((n, p)) < 0.7)
    X[:, 1] = 0
    member = pclasso.ensemble(form(X), y, tol=1e-6, **QUICK, **options).members["spectral ridge"]
    assert_is_spectral_ridge(member, X, y, spectral_ridge.least_squares, **options)
    assert member.coef[1] == 0


@pytest.mark.parametrize("p", [12, 60])
def test_power_0_is_scikit_learns_ridge(monkeypatch, p):
    monkeypatch.setattr(ridge, "POWERS", (0.0,))
    X, y = draw("gaussian", p=p)
    member = pclasso.ensemble(X, y, **QUICK).members["spectral ridge"]
    theirs = Ridge(len(y) * member.lam).fit(X / X.std(axis=0), y)
    assert_close(member.coef * X.std(axis=0), theirs.coef_)


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array])
def test_large_data_get_the_leading_components_and_are_told(monkeypatch, form):
    monkeypatch.setattr(components, "_LARGEST_GRAM", 10)
    monkeypatch.setattr(components, "_LEADING", 6)
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50, 5)) @ rng.normal(size=(5, 30))  # all of it is in those components
    y = X[:, 0] + rng.normal(size=50)
    result = pclasso.ensemble(form(X), y, **QUICK)
    assert "only the 5 leading components" in repr(result)
    assert_is_spectral_ridge(result.members["spectral ridge"], X, y, spectral_ridge.least_squares)


def test_nearly_collinear_columns_are_certified():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(40, 60)) * np.geomspace(1, 1e-8, 60) @ rng.normal(size=(60, 80)) + 20
    assert "Every solution is certified" in repr(pclasso.ensemble(X, rng.normal(size=40), **QUICK))


def test_a_fit_that_is_cut_short_says_so():
    with pytest.warns(ConvergenceWarning):
        result = pclasso.ensemble(*draw("poisson"), family="poisson", max_iter=1, tol=1e-7, **QUICK)
    assert result.members["spectral ridge"].certified is False and not result.model.certified
    assert "NOT" in repr(result) and "certified members" not in repr(result.model)


def test_survival_curves_have_the_baseline_of_the_mean():
    X, y = draw("cox")
    options = extras("cox", 48, 12)
    result = pclasso.ensemble(X, y, GROUPS, family="cox", **QUICK, **options)
    offset, strata = options["offset"], options["strata"]
    for model in (result.model, result.members["spectral ridge"]):
        eta = model.predict(X, "link", offset=offset)
        steps = losses.hazard_steps(y, options["sample_weight"], eta, "efron", strata)
        hazard = ((strata[:, None] == strata) & (y[:, 0] <= 6)) @ steps
        curves = model.predict_survival(X, [6], offset=offset, strata=strata)
        assert_close(curves[:, 0], np.exp(-hazard * np.exp(eta)))


def test_a_shared_column_is_split_equally_among_its_groups(result):
    member = result.members["spectral ridge"]
    assert member.selected_members("a")[3] == member.selected_members("b")[3] == member.coef[3] / 2
    assert "split equally" in repr(result.model)


@pytest.mark.parametrize(
    ("ungrouped", "users"),
    [(None, 2), ("drop", 0), ("lasso", 3), ("group", 3)],
)
def test_which_members_get_the_columns_in_no_group(ungrouped, users):
    X, y = draw("gaussian")
    y = y + 6e4 * X[:, 10] / X[:, 10].std()
    result = pclasso.ensemble(X, y, GROUPS, ungrouped=ungrouped, **QUICK)
    assert sum(member.coef[10] != 0 for member in result.members.values()) == users


def test_group_weights_reach_the_norm():
    result = pclasso.ensemble(*draw("gaussian"), GROUPS, group_weights={"a": 1e4}, **QUICK)
    assert "a" not in result.members["guided norm"].selected_groups
