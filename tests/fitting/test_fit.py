import json
import pathlib
import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import pclasso
from reference import algorithm1, convex
from reference.problem import make_problem
from tests.oracle import FAMILIES, assert_certified, assert_close, violations

GROUPS = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
OVERLAPPING = [[0, 1, 2, 3, 4], [3, 4, 5, 6], [6, 7, 0]]


@pytest.mark.parametrize(
    ("name", "share"),
    [
        *(
            (name, 1e-7)
            for name in ("one_group", "four_groups", "overlapping", "more_columns_than_rows")
        ),
        ("standardized", 3e-4),  # R adds 0.01 to every eigenvalue gap
        ("binomial", 3e-2),  # R ends its outer loop early
    ],
)
def test_matches_r_pclasso(name, share):
    r = json.loads((pathlib.Path(__file__).parents[1] / "golden" / f"{name}.json").read_text())
    options = {key: r[key] for key in ("family", "ratio", "standardize")}
    path = pclasso.fit(
        r["X"], r["y"], r["groups"], n_lambdas=12, lambda_min_ratio=0.02, tol=1e-10, **options
    )
    np.testing.assert_allclose(path.theta, r["theta"], rtol=1e-10)
    np.testing.assert_allclose(path.lambdas, r["lambdas"], rtol=1e-10)
    assert_close(path.coef, r["coef"], share)
    assert_close(path.intercept, r["intercept"], 10 * share)


@pytest.mark.parametrize("family", FAMILIES)
def test_production_numpy_and_cvxpy_agree(data, responses, family):
    options = {
        "family": family,
        "ratio": 0.5,
        "standardize": True,
        "sample_weight": np.arange(40) % 3,
    }
    path = pclasso.fit(
        data.X,
        responses[family],
        OVERLAPPING,
        n_lambdas=4,
        lambda_min_ratio=0.05,
        tol=1e-9,
        **options,
    )
    problem = make_problem(data.X, responses[family], OVERLAPPING, **options)
    for i, plain in enumerate(algorithm1.solve_path(problem, path.lambdas)):
        for solution in (plain, convex.solve(problem, path.lambdas[i])):
            intercept, coef = problem.to_user_units(*solution)
            np.testing.assert_allclose(path.coef[i], coef, atol=1e-4)
            assert path.intercept[i] == pytest.approx(intercept * (family != "cox"), abs=1e-4)


def test_default_path(data):
    tall, wide = pclasso.fit(data.X, data.y), pclasso.fit(data.X[:8], data.y[:8])
    assert (tall.ratio, tall.coef.shape, tall.n_nonzero[0]) == (0.9, (100, 12), 0)
    np.testing.assert_allclose(tall.lambdas, tall.lambda_max * np.geomspace(1, 1e-4, 100))
    np.testing.assert_allclose(wide.lambdas, wide.lambda_max * np.geomspace(1, 1e-2, 100))


@pytest.mark.parametrize("family", FAMILIES)
def test_own_lambdas_give_the_same_path(data, responses, family):
    path = pclasso.fit(data.X, responses[family], GROUPS, family=family)
    again = pclasso.fit(data.X, responses[family], GROUPS, family=family, lambdas=path.lambdas)
    np.testing.assert_array_equal(again.coef, path.coef)


@pytest.mark.parametrize("lambdas", [0.3, [0.1, 0.5], [0.2, 3, 0.01], [1e6], [1e-9], [0.2, 0.2]])
def test_any_lambdas(data, lambdas):
    path = pclasso.fit(data.X, data.y, GROUPS, lambdas=lambdas)
    assert path.lambdas.tolist() == sorted(np.atleast_1d(lambdas), reverse=True)
    assert_certified(path, make_problem(data.X, data.y, GROUPS))


def test_lambda_zero_at_ratio_one_is_least_squares(data):
    path = pclasso.fit(data.X, data.y, ratio=1, lambdas=0)
    expected = np.linalg.lstsq(np.column_stack([np.ones(40), data.X]), data.y, rcond=None)[0]
    assert_close([*path.intercept, *path.coef[0]], expected, 1e-10)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("standardize", [False, True])
def test_constant_column_is_exactly_zero(data, standardize, store):
    data.X[:, 1] = 0.1
    path = pclasso.fit(store(data.X), data.y, GROUPS, standardize=standardize, lambdas=[1, 0.01, 0])
    assert not path.coef[:, 1].any() and path.coef[-1, 0] and path.converged.all()


@pytest.mark.parametrize("constant", ["X", "y"])
def test_nothing_to_explain_gives_the_intercept(data, constant):
    X, y = (np.ones((40, 3)), data.y) if constant == "X" else (data.X, np.full(40, 0.1))
    path = pclasso.fit(X, y)
    assert path.lambda_max == 0 and not path.coef.any() and path.converged.all()
    np.testing.assert_allclose(path.intercept, y.mean())


@pytest.mark.parametrize("shape", ["one column", "two rows", "copies"])
def test_degenerate_shapes(data, shape):
    X = {"one column": data.X[:, :1], "two rows": data.X[:2], "copies": np.tile(data.X[:, :2], 3)}[
        shape
    ]
    assert_certified(pclasso.fit(X, data.y[: len(X)]), make_problem(X, data.y[: len(X)]))


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize(
    ("unit", "origin", "y_unit"), [(1e-30, 0, 1e30), (1e30, 0, 1), (1, 1e8, 1)]
)
def test_other_units_give_the_same_predictions(data, store, unit, origin, y_unit):
    expected = pclasso.fit(data.X, data.y, GROUPS, tol=1e-8).predict(data.X)
    X = store(data.X * unit + origin)
    assert_close(pclasso.fit(X, data.y * y_unit, GROUPS, tol=1e-8).predict(X) / y_unit, expected)


@pytest.mark.filterwarnings("ignore:There is no finite optimum")
def test_separable_classes(data):
    y = (data.X[:, 0] > 0).astype(float)
    path = pclasso.fit(data.X, y, GROUPS, family="binomial", lambda_min_ratio=1e-8)
    assert_certified(path, make_problem(data.X, y, GROUPS, family="binomial"))
    assert pclasso.fit(data.X, y, GROUPS, family="binomial", lambdas=0, ratio=1).converged.all()


def test_iteration_limit_warns_with_the_accuracy_reached(data):
    with pytest.warns(ConvergenceWarning, match=r"lambda=\d.*KKT violation of \d") as caught:
        path = pclasso.fit(data.X, data.y, GROUPS, max_iter=1, tol=1e-9)
    assert caught[0].filename == __file__
    assert not path.converged.all() and path.coef[-1].any() and "NOT converge" in repr(path)
    assert path.n_iter.max() == 1
    expected = violations(path, make_problem(data.X, data.y, GROUPS))
    np.testing.assert_allclose(path.kkt_violation, expected, atol=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratio": 0.5, "theta": 1}, "not both"),
        ({"ratio": 0}, r"ratio must be in \(0, 1\]"),
        ({"ratio": "high"}, "ratio must be a number"),
        ({"theta": np.nan}, "theta must be in"),
        ({"family": "logistic"}, "family must be one of .*'binomial'"),
        ({"lambdas": [1, -1]}, "lambdas must be finite and not negative"),
        ({"lambdas": []}, "at least one"),
        ({"n_lambdas": 0}, "n_lambdas"),
        ({"n_lambdas": 10**13}, r"needs about [\d,.]+ GB.*fewer lambdas"),
        ({"lambda_min_ratio": 1}, "lambda_min_ratio"),
        ({"standardize": "yes"}, "standardize"),
        ({"null_space": "penalised"}, "'penalized'"),
        ({"rank": 1.5}, "rank"),
        ({"tol": 0}, "tol"),
        ({"group_weights": [1, 2]}, "there are 3 groups"),
        ({"group_weights": {"x": 1}}, "group_weights names 'x'"),
        ({"sample_weight": -np.ones(40)}, "must not be negative"),
        ({"sample_weight": np.zeros(40)}, "zero in every row"),
        ({"penalty_factor": [1, 2]}, "12 columns"),
        ({"penalty_factor": -1}, "not negative"),
        ({"bounds": (1, 2)}, "must include 0"),
        ({"bounds": 0}, "must be a pair"),
        ({"quadratic_penalty": lambda e: -e}, "non-negative"),
        ({"quadratic_penalty": lambda e: e[1:]}, "one weight for each"),
        ({"spectrum": "pca"}, "must come from decompose"),
    ],
)
def test_bad_options_are_named(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pclasso.fit(data.X, data.y, GROUPS, **options)


def test_at_interpolates_and_refuses_to_extrapolate(data):
    path = pclasso.fit(data.X, data.y, GROUPS)
    np.testing.assert_array_equal(path.at(path.lambdas[40]).coef, path.coef[40])
    between = path.at(path.lambdas[40:42] @ [0.25, 0.75])
    assert_close(between.predict(data.X), path.predict(data.X)[:, 40:42] @ [0.25, 0.75], 1e-12)
    assert not path.at(10 * path.lambda_max).coef.any()
    with pytest.raises(ValueError, match="outside this path"):
        path.at(0)


def test_overlap_is_summed_and_counted(data):
    path = pclasso.fit(data.X, data.y, OVERLAPPING, ratio=0.5)
    columns, expanded = [*np.concatenate(OVERLAPPING), 8, 9, 10, 11], path.expanded_coef
    assert_close(path.coef, [np.bincount(columns, row) for row in expanded], 1e-14)
    by_group = np.split(expanded, [5, 9, 12], axis=1)[:3]
    np.testing.assert_array_equal(path.n_groups_selected, sum(g.any(axis=1) for g in by_group))
    np.testing.assert_array_equal(path.n_nonzero, np.count_nonzero(path.coef, axis=1))
    size = np.abs(by_group[0][50]) @ data.X[:, :5].std(axis=0)
    assert path.at(path.lambdas[50]).selected_groups[0] == pytest.approx(size)
    members = path.at(path.lambdas[50]).selected_members(2)
    assert members == {j: b for j, b in zip(OVERLAPPING[2], by_group[2][50], strict=True) if b}


def test_results_are_immutable_and_hold_no_data():
    data = pclasso.simulate(n_rows=5000, n_groups=2, group_size=5, n_test_rows=0)
    saved = pickle.dumps(pclasso.fit(data.X, data.y, data.groups))
    assert len(saved) < data.y.nbytes
    path = pickle.loads(saved)
    for array in (path.coef, path.lambdas, path.intercept, path.at(1).coef):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 1
    with pytest.raises(AttributeError):
        path.theta = 1
