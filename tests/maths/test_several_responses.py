"""A Gaussian y of several columns."""

import pickle

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import MultiTaskLasso
from sklearn.metrics import r2_score

import pclasso
from tests import outside
from tests.oracle import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The best")
GROUPS = {"a": [0, 1, 2, 3], "b": [3, 4, 5, 6, 7], "c": [8, 9, 10, 11]}
PENALTIES = [{"ratio": 0.5}, {"ratio": 0.3, "group_sparsity": 0.7}]


@pytest.fixture
def Y(data):
    noise = np.random.default_rng(3).normal(size=(40, 2))
    return np.column_stack([data.y, 3 * data.X[:, [5, 9]] - data.X[:, [0]] + noise + [100, -7]])


@pytest.fixture
def named(Y):
    return pytest.importorskip("pandas").DataFrame(Y, columns=["fat", "<b>$ugar$", "water"])


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_one_group_a_column_is_the_multi_task_lasso(data, Y, store):
    path = pclasso.fit(store(data.X), Y, np.arange(12), group_sparsity=1, n_lambdas=6, tol=1e-9)
    for lam, coef, intercept in zip(
        path.lambdas[1:], path.coef[1:], path.intercept[1:], strict=True
    ):
        theirs = MultiTaskLasso(lam * np.sqrt(3), tol=1e-13, max_iter=10**5).fit(data.X, Y)
        assert_close(coef, theirs.coef_)
        assert_close(intercept, theirs.intercept_)


def test_agrees_with_glmnets_mgaussian():
    case = outside.mgaussian()
    assert_close(pclasso.fit(case.X, case.y, tol=1e-10, **case.options).coef, case.expected["coef"])


@pytest.mark.parametrize("penalty", PENALTIES)
def test_copies_of_one_response_give_copies_of_one_fit(data, penalty):
    options = {"n_lambdas": 6, "tol": 1e-9, **penalty}
    one, four = (
        pclasso.fit(data.X, y, GROUPS, **options) for y in (data.y, np.tile(data.y, (4, 1)).T)
    )
    assert_close(four.lambdas, one.lambdas)
    assert_close(four.coef, one.coef[:, None].repeat(4, axis=1))
    assert_close(four.deviance_ratio, one.deviance_ratio)


def test_one_column_is_still_one_response(data):
    path = pclasso.fit(data.X, data.y[:, None], n_lambdas=3)
    assert path.coef.shape == (3, 12) and path.responses is None


def test_cross_validation_sums_the_responses_errors(data, Y):
    weights, offset = np.geomspace(1, 9, 40), np.sin(Y)
    options = {
        "ratios": 0.5,
        "lambdas": [0.3, 0.05],
        "folds": 3,
        "sample_weight": weights,
        "tol": 1e-9,
    }
    together = pclasso.cross_validate(data.X, Y, GROUPS, offset=offset, **options)
    apart = [
        pclasso.cross_validate(data.X, y, GROUPS, offset=o, **options)
        for y, o in zip(Y.T, offset.T, strict=True)
    ]
    assert_close(together.scores, sum(cv.scores for cv in apart))
    assert_close(
        together.held_out_predictions, np.stack([cv.held_out_predictions for cv in apart], 2)
    )


def test_degrees_of_freedom_add_up_under_the_quadratic_penalty(data, Y):
    options = {"ratio": 0.5, "lambdas": [0.5, 0.05], "tol": 1e-9}
    apart = sum(pclasso.fit(data.X, y, GROUPS, **options).degrees_of_freedom(data.X) for y in Y.T)
    assert_close(pclasso.fit(data.X, Y, GROUPS, **options).degrees_of_freedom(data.X), apart)


def test_names_reach_tables_plots_and_files(data, frame, named, tmp_path):
    offset = named[["water", "fat", "<b>$ugar$"]] / 9
    cv = pclasso.cross_validate(
        frame, named, GROUPS, offset=offset, ratios=0.5, n_lambdas=8, folds=3
    )
    cv.save(tmp_path / "cv")
    for model in (
        cv.best(),
        pclasso.load(tmp_path / "cv").best(),
        pickle.loads(pickle.dumps(cv.best())),
    ):
        assert model.responses == tuple(named) and model.classes is None
        expected = data.X @ model.coef.T + model.intercept + named.to_numpy() / 9
        assert_close(model.predict(frame, offset=offset), expected)
        assert (
            set(model.to_frame()["response"])
            == set(model.to_frame("features")["response"])
            == set(named)
        )
        assert model.selected_features["x9"]["water"] == model.coef[2, 9]
        assert "3 responses" in repr(model) and "<b>" not in model._repr_html_()
    for draw in (model.plot, model.plot_coefficients, cv.paths[0].plot):
        assert "response water" in [text.get_text() for text in draw().get_legend().get_texts()]
    assert any("[water]" in label.get_text() for label in model.plot_members().get_yticklabels())


def test_groups_are_found_for_any_response():
    rng = np.random.default_rng(0)
    X, sets = rng.normal(size=(80, 200)), {k: range(10 * k, 10 * k + 10) for k in range(20)}
    Y = np.column_stack([X[:, 30:40].sum(axis=1), -X[:, 70:80].sum(axis=1)]) + rng.normal(
        size=(80, 2)
    )
    stable = pclasso.stability_selection(X, Y, sets, n_groups=2, n_subsamples=10)
    assert set(stable.selected_groups()) == {3, 7}
    found = pclasso.find_groups(X, Y, sets, n_subsamples=20, n_groups=2)
    assert found.selected_groups() == {3: "up with y[0]", 7: "down with y[1]"}


def test_an_ensemble_of_copies_is_that_of_one(data):
    one, two = (
        pclasso.ensemble(data.X, y, folds=3, n_lambdas=6)
        for y in (data.y, np.c_[data.y, data.y + 5])
    )
    for name, member in two.members.items():
        assert_close(member.coef, np.tile(one.members[name].coef, (2, 1)), 1e-2)
    assert_close(np.diff(two.predict(data.X)), np.full((40, 1), 5), 1e-2)


def test_the_regressors_score_by_name(frame, named):
    regressor = pclasso.PCLassoRegressor(alpha=0.1).fit(frame, named)
    assert regressor.coef_.shape == (3, 12) and regressor.model_.responses == tuple(named)
    expected = r2_score(named, regressor.predict(frame))
    assert regressor.score(frame, named.iloc[:, ::-1]) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:Response 0 varies")
def test_unlike_units_and_survival_times_are_named(data, named, responses):
    with pytest.warns(UserWarning, match="'water' varies .* times as much as .* largest decides"):
        pclasso.fit(data.X, named * [1, 1, 1000], n_lambdas=2)
    with pytest.warns(UserWarning, match="pass family='cox'"):
        pclasso.fit(data.X, responses["cox"] / [20, 1] + [0, 1], n_lambdas=2)
    with pytest.warns(UserWarning, match="pass family='cox'"):
        pclasso.fit(data.X, responses["cox"], n_lambdas=2)


def test_bad_responses_are_named(data, named):
    with pytest.raises(ValueError, match="offset needs a column for each response"):
        pclasso.fit(data.X, named, offset=data.y)
    with pytest.raises(ValueError, match="y has 39 rows"):
        pclasso.fit(data.X, named[1:])
    with pytest.raises(TypeError, match="non-numeric value 'a' at column 'id'"):
        pclasso.fit(data.X, named.assign(id="a"))
    named.iloc[4, 2] = np.nan
    with pytest.raises(ValueError, match=r"missing value .* column 'water', row 4"):
        pclasso.fit(data.X, named)
