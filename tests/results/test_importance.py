"""A group's importance is its part's covariance with the linear predictor, over that's variance."""

import itertools

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.oracle import ALL_FAMILIES, assert_close
from tests.properties.routes import forced

pytestmark = pytest.mark.filterwarnings("ignore:The best")
GROUPS = {"a": [3, 0, 1], "b": [3, 4, 5, 6, 7], "c": [8, 2]}
WEIGHTS = np.append(0, np.geomspace(1, 50, 39))


def assert_is_the_definition(model, X, weights=None):
    coef = np.atleast_2d(model.coef)
    parts = {"(no group)": coef.copy()}
    for name in model.group_names:
        parts[name] = np.zeros(coef.shape)
        for j, value in model.selected_members(name).items():
            parts[name][:, j] = list(value.values()) if isinstance(value, dict) else value
        parts["(no group)"] -= parts[name]
    covariance, table = np.cov(X.T, aweights=weights), model.to_frame()
    rows = table["class"] if "class" in table else [0] * len(table)
    expected = [
        parts[name][c] @ covariance @ coef[c] for name, c in zip(table["group"], rows, strict=True)
    ]
    assert len(table) > 1 and table["importance"].sum() == pytest.approx(1)
    assert_close(table["importance"], expected / np.trace(coef @ covariance @ coef.T))


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize(
    ("store", "options"),
    [
        (np.array, {"ungrouped": "lasso", "standardize": True}),
        (
            sparse.csr_array,
            {"ungrouped": "drop", "group_sparsity": 0.5, "fit_intercept": False, "relax": 0.5},
        ),
    ],
)
def test_at_a_lambda_and_between_two(data, responses, family, store, options):
    X, y = (data.X + 1) * np.geomspace(0.5, 3, 12), responses[family]
    offset = (
        np.sin(np.arange(120).reshape(40, 3)) if family == "multinomial" else np.sin(np.arange(40))
    )
    path = pclasso.fit(
        store(X),
        y,
        GROUPS,
        family=family,
        sample_weight=WEIGHTS,
        offset=offset,
        n_lambdas=4,
        lambda_min_ratio=0.03,
        **options,
    )
    for lam in (path.lambdas[-1], 0.3 * path.lambdas[1] + 0.7 * path.lambdas[2]):
        assert_is_the_definition(path.at(lam), X, WEIGHTS)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
def test_across_the_ends_of_batches(data, responses, store):
    X, y = np.maximum(data.X, 0) * np.geomspace(0.5, 3, 12), responses["multinomial"]
    with forced("small batches", "threads"):
        path = pclasso.fit(
            store(X),
            y,
            GROUPS,
            family="multinomial",
            sample_weight=WEIGHTS,
            ungrouped="lasso",
            n_lambdas=22,
            lambda_min_ratio=1e-3,
        )
    for above, below in itertools.pairwise(path.lambdas[8:]):
        assert_is_the_definition(path.at(0.3 * above + 0.7 * below), X, WEIGHTS)


@pytest.mark.parametrize("fit_intercept", [True, False])
def test_from_moments(data, fit_intercept):
    X, y = np.tile(data.X, (3, 1)) + 2, np.tile(data.y, 3)
    lazy = pytest.importorskip("dask.array").from_array(X, (50, 12))
    path = pclasso.fit(lazy, y, GROUPS, lambdas=0.1, ungrouped="drop", fit_intercept=fit_intercept)
    assert_is_the_definition(path.at(0.1), X)


def test_after_tuning_averaging_and_saving(data, tmp_path):
    X, options = (
        np.hstack([data.X + 30 * data.X[:, :1], np.zeros((40, 30))]),
        {"folds": 3, "n_lambdas": 17},
    )
    options["ungrouped"] = "lasso"
    cv = pclasso.cross_validate(
        X, X[:, 1] - X[:, 4], GROUPS, ratios=1, lambda_min_ratio="auto", **options
    )
    mean = pclasso.ensemble(data.X, data.y, GROUPS, **options)
    for name, result in (("cv", cv), ("mean", mean)):
        result.save(tmp_path / name)
    (path,), mean = pclasso.load(tmp_path / "cv").paths, pclasso.load(tmp_path / "mean")
    assert_is_the_definition(path.at(path.lambdas[16:18].mean()), X)  # across two legs
    assert len(path.lambdas) > 17
    for model in (mean.model, mean.members["spectral ridge"]):
        assert_is_the_definition(model, data.X)


def test_summaries_and_plots_lead_with_it():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 104))
    y = X[:, :100].sum(axis=1) / 10 - X[:, 100:].sum(axis=1) * 0.6
    model = pclasso.fit(
        X, y, {"large": range(100), "small": range(100, 104)}, lambdas=1e-3, ratio=1
    ).at(1e-3)
    table = model.to_frame().set_index("group")
    assert table["share"]["large"] > 0.8 and table["importance"]["small"] > 0.5
    assert repr(model).index("small") < repr(model).index("large")
    ax = model.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == ["small", "large"]
    widths = np.reshape([bar.get_width() for bar in ax.patches], (2, 2))  # raising, then lowering
    assert_close(widths, np.diag(table["importance"][["large", "small"]])[:, ::-1])
