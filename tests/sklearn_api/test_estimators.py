import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.linear_model import Lasso
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import (
    check_estimator,
    check_sample_weight_equivalence_on_dense_data,
)

import pclasso
from pclasso import PCLassoClassifier, PCLassoClassifierCV, PCLassoRegressor, PCLassoRegressorCV
from tests.oracle import assert_close
from tests.resampling.test_cross_validate import concordance

GROUPS = {"a": ["x0", "x1", "x2", "x3"], "b": ["x3", "x4", "x5"]}


SHORT = {"ratios": [0.95, 1], "alphas": 12, "cv": 3}  # the default grid would take minutes


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning", "ignore:The best")
@pytest.mark.filterwarnings("ignore:.*repeat another row")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")  # one cuts max_iter
@pytest.mark.parametrize(
    "estimator",
    [
        *(PCLassoRegressor(), PCLassoRegressorCV(**SHORT)),
        *(PCLassoClassifier(), PCLassoClassifierCV(**SHORT)),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learns_own_checks(estimator):
    results = check_estimator(estimator, on_fail=None)
    assert len(results) > 50
    assert [
        (r["check_name"], r["exception"])
        for r in results
        if r["status"] not in ("passed", "skipped")
    ] == []


@pytest.mark.filterwarnings("ignore:The best", "ignore:.*repeat another row")
@pytest.mark.parametrize("kind", [PCLassoRegressorCV, PCLassoClassifierCV])
def test_weights_equal_repeated_rows_on_the_default_grid(kind):
    check_sample_weight_equivalence_on_dense_data(kind.__name__, kind())


def test_alpha_is_that_of_lasso(data):
    ours, theirs = PCLassoRegressor(alpha=0.2, ratio=1), Lasso(0.2, tol=1e-12)
    assert_close(ours.fit(data.X, data.y).coef_, theirs.fit(data.X, data.y).coef_)


def test_pipeline_grid_search_and_selection(data, frame):
    pipeline = make_pipeline(
        StandardScaler().set_output(transform="pandas"), PCLassoRegressor(GROUPS)
    )
    grid = {"pclassoregressor__alpha": [100, 0.3], "pclassoregressor__ratio": [0.5, 1]}
    search = GridSearchCV(pipeline, grid, cv=3).fit(frame, data.y)
    best = pickle.loads(pickle.dumps(search.best_estimator_))
    assert best[-1].alpha == 0.3 and best[-1].feature_names_in_.tolist() == list(frame)
    np.testing.assert_array_equal(best.predict(frame), search.predict(frame))
    selector = SelectFromModel(clone(best[-1])).fit(frame, data.y)
    assert set(selector.get_feature_names_out()) == set(
        selector.estimator_.model_.selected_features
    )


def test_cross_validated_classifier(frame, responses):
    y = np.where(responses["binomial"], "yes", "no")
    model = PCLassoClassifierCV(GROUPS, cv=4, alphas=20, rule="1se").fit(frame, y)
    best = pclasso.cross_validate(frame, y, GROUPS, family="binomial", folds=4, n_lambdas=20).best(
        "1se"
    )
    assert (model.alpha_, model.ratio_) == (best.lam, best.ratio)
    assert_close(model.predict_proba(frame.iloc[:, ::-1])[:, 1], best.predict(frame), 1e-3)
    assert model.predict(frame).tolist() == best.predict(frame, "class").tolist()


def test_poisson_with_an_offset(data, responses):
    y, offset = responses["poisson"], np.linspace(0, 1, 40)
    model = PCLassoRegressor(family="poisson", alpha=0.1).fit(data.X, y, offset=offset)
    path = pclasso.fit(
        data.X, y, family="poisson", ratio=0.95, lambdas=0.1, offset=offset, tol=1e-9
    )
    assert_close(model.predict(data.X, offset), path.predict(data.X, offset=offset)[:, 0])
    plain = PCLassoRegressor(family="poisson", alpha=0.1).fit(data.X, y)
    expected = pclasso.fit(
        data.X, y, family="poisson", ratio=0.95, lambdas=0.1, tol=1e-9
    ).deviance_ratio[0]
    assert plain.score(data.X, y) == pytest.approx(expected)


def test_cox(data, responses):
    y = responses["cox"]
    model = PCLassoRegressorCV(family="cox", measure="concordance", cv=3, alphas=10).fit(data.X, y)
    assert model.score(data.X, y) == pytest.approx(
        concordance(y, data.X @ model.coef_, np.ones(40))
    )
    assert model.predict_survival(data.X, [0, 5]).shape == (40, 2)
    assert not hasattr(PCLassoRegressor(), "predict_survival")


def test_masked_input_is_refused_and_misaligned_input_warns(data, frame):
    masked, model = np.ma.masked_equal(data.X, data.X[3, 1]), PCLassoRegressor().fit(data.X, data.y)
    for call in (lambda: model.predict(masked), lambda: clone(model).fit(masked, data.y)):
        with pytest.raises(ValueError, match="X has a masked value at column 1, row 3"):
            call()
    with pytest.raises(ValueError, match="y has a masked value at row 2"):
        model.fit(data.X, np.ma.masked_equal(data.y, data.y[2]))
    y = frame["x0"] > 0
    for kind in (PCLassoRegressor, PCLassoClassifier):
        with pytest.warns(UserWarning, match="paired by position"):
            kind().fit(frame, y).score(frame, y[::-1])


@pytest.mark.parametrize("options", [{"cv": 1}, {"alphas": [-1]}, {"eps": 2}, {"rule": "max"}])
def test_errors_use_the_estimators_names(data, options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))} must"):
        PCLassoRegressorCV(**options).fit(data.X, data.y)


class NonNegative(PCLassoRegressor):
    def __init__(self, groups=None, *, alpha=0.01, note="mine"):
        super().__init__(groups, alpha=alpha, bounds=(0, None))
        self.note = note


class NonNegativeCV(PCLassoRegressorCV):
    def __init__(self, note="mine"):
        super().__init__(bounds=(0, None), cv=2, alphas=5, ratios=[0.5])
        self.note = note


@pytest.mark.parametrize("kind", [NonNegative, NonNegativeCV])
def test_a_subclass_may_add_and_fix_parameters(data, kind):
    assert PCLassoRegressor().fit(data.X, data.y).coef_.min() < 0
    model = pickle.loads(pickle.dumps(clone(kind(note="kept")).fit(data.X, data.y)))
    assert model.note == "kept" and model.coef_.min() == 0 < model.coef_.max()


class OnlyAlpha(PCLassoRegressor):
    def __init__(self, alpha=0.2):
        self.alpha = alpha


def test_a_subclass_need_not_set_every_parameter(data):
    expected = PCLassoRegressor(alpha=0.2).fit(data.X, data.y).coef_
    assert_close(OnlyAlpha().fit(data.X, data.y).coef_, expected)


def test_dask_keeps_fitted_estimators_whole_and_apart(data):
    dask = pytest.importorskip("dask")
    first, second = (PCLassoRegressor().fit(data.X, y) for y in (data.y, -data.y))
    assert dask.base.tokenize(first) != dask.base.tokenize(second)
    returned, _ = dask.compute(first, dask.delayed(0))
    np.testing.assert_array_equal(returned.predict(data.X), first.predict(data.X))
