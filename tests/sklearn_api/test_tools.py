"""The estimators inside scikit-learn's tools, and as editors see them."""

import inspect
import pickle

import numpy as np
import pytest
from sklearn.ensemble import BaggingClassifier
from sklearn.model_selection import KFold, StratifiedKFold, permutation_test_score

import pclasso
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")
SHORT = {"ratios": 1, "alphas": 3}


def test_labels_that_scikit_learn_shuffles_are_paired_by_position(data, frame):
    def scores(X, y):
        return permutation_test_score(pclasso.PCLassoRegressor(), X, y, cv=2, n_permutations=3)[1]

    with pytest.warns(UserWarning, match="paired by position"):
        assert_close(scores(frame, pd.Series(data.y)), scores(data.X, data.y))
    shuffled = pd.Series(data.y, np.random.default_rng(0).permutation(40))
    with pytest.warns(UserWarning, match="paired by position") as caught:
        fitted = pclasso.PCLassoRegressorCV(cv=2, ratios=1, alphas=[0.1]).fit(frame, shuffled)
    assert len(caught) == 1 and fitted.score(frame, data.y) > 0.5
    with pytest.raises(ValueError, match=r"Use y\.to_numpy\(\)"):
        pclasso.fit(frame, shuffled)


@ignore_grid_edge
@pytest.mark.parametrize("missing", ["a", "b", "c"])
@pytest.mark.parametrize(
    "estimator",
    [
        pclasso.PCLassoClassifier(),
        pclasso.PCLassoClassifierCV(cv=2, **SHORT),
        pclasso.PCLassoEnsembleClassifier(cv=2),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_a_class_without_weight_gets_no_probability(data, responses, estimator, missing):
    y = np.array(["a", "b", "c"])[responses["multinomial"]]
    kept, is_other = y != missing, np.array(["a", "b", "c"]) != missing
    offset = data.X[:, :3] / 3
    chances = estimator.fit(data.X, y, 1.0 * kept, offset).predict_proba(data.X, offset)
    assert not chances[:, ~is_other].any() and missing not in estimator.predict(data.X, offset)
    assert estimator.coef_.shape == (3, 12) and estimator.classes_.tolist() == ["a", "b", "c"]
    assert_close(chances.sum(axis=1), np.ones(40))
    if type(estimator) is pclasso.PCLassoClassifier:
        options = {"family": "multinomial", "ratio": 0.95, "offset": offset[kept][:, is_other]}
        alone = pclasso.fit(data.X[kept], y[kept], lambdas=0.01, tol=1e-9, **options).at(0.01)
        assert_close(chances[:, is_other], alone.predict(data.X, offset=offset[:, is_other]), 1e-5)


def test_bagging_survives_a_rare_class(data):
    y = np.append(2, data.y[1:] > 0)
    bagged = BaggingClassifier(pclasso.PCLassoClassifier(), 8, random_state=0).fit(data.X, y)
    assert 0 < sum(np.isinf(member.intercept_[2]) for member in bagged.estimators_) < 8
    assert_close(bagged.predict_proba(data.X).sum(axis=1), np.ones(40))


class Spy(KFold):
    def split(self, X, y=None, groups=None):
        self.seen = [*getattr(self, "seen", []), (X, y)]
        return super().split(X, y, groups)


@ignore_grid_edge
@pytest.mark.filterwarnings("ignore:For the method")
def test_a_splitter_gets_x_and_y_as_they_were_given(data, frame, responses):
    y, spy = pd.Series(np.where(data.y > 0, "up", "down")), Spy(2)
    pclasso.PCLassoClassifierCV(cv=spy, **SHORT).fit(frame, y)
    pclasso.ensemble(frame, y, family="binomial", folds=spy, n_lambdas=2)
    assert [(X is frame, given is y) for X, given in spy.seen] == [(True, True)] * 2
    options = {"family": "binomial", "methods": ["lasso"], "n_lambdas": 2, "folds": 2}
    report = pclasso.evaluate(frame, y, inner_folds=(spy := Spy(2)), **options)
    train = report.folds[0][0]
    assert spy.seen[0][0].equals(frame.iloc[train]) and spy.seen[0][1].equals(y.iloc[train])

    class Own(StratifiedKFold):
        """It needs classes, so it gets a survival outcome's events."""

    tuned = pclasso.cross_validate(frame, responses["cox"], family="cox", folds=Own(2), n_lambdas=2)
    assert np.ptp([responses["cox"][test, 1].sum() for _, test in tuned.folds]) <= 1


def test_a_dask_frame_is_matched_by_name(data, frame):
    lazy = pytest.importorskip("dask.dataframe").from_pandas
    expected = pclasso.PCLassoRegressor().fit(frame, data.y).predict(frame)
    for X in (frame, lazy(frame, 2)):
        fitted = pclasso.PCLassoRegressor().fit(X, data.y)
        assert_close(fitted.predict(lazy(frame.iloc[:, ::-1], 2)), expected)


@pytest.mark.parametrize("name", [name for name in pclasso.__all__ if name.startswith("PCLasso")])
def test_the_source_is_found_and_pickles_name_no_private_module(name):
    kind = getattr(pclasso, name)
    assert f"class {name}(" in inspect.getsource(kind)
    assert all("_" not in inspect.get_annotations(base) for base in kind.__mro__)
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        saved = pickle.dumps(kind([0, 1], tol=0.5), protocol)
        assert b"_sklearn" not in saved and repr(pickle.loads(saved)) == repr(kind([0, 1], tol=0.5))
