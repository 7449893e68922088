"""`fit`'s groups of rows, and what a failed `fit` leaves behind."""

import numpy as np
import pytest
import sklearn
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from pclasso import PCLassoClassifier, PCLassoClassifierCV, PCLassoRegressor, PCLassoRegressorCV
from tests.marks import ignore_grid_edge

SUBJECT = np.random.default_rng(0).permutation(np.arange(40) % 9)
QUICK = {"ratios": 0.5, "alphas": 3, "eps": 0.2}


def assert_kept_together(model, subject):
    assert len(model.cross_validation_.folds) == 3
    for train, test in model.cross_validation_.folds:
        assert set(subject[train]).isdisjoint(subject[test])


@pytest.mark.parametrize("family", ["gaussian", "binomial", "cox"])
@ignore_grid_edge
def test_groups_of_rows_reach_the_splitter(data, responses, family):
    options = {"groups": data.groups, "cv": GroupKFold(3)} | QUICK
    model = (
        PCLassoClassifierCV(**options)
        if family == "binomial"
        else PCLassoRegressorCV(family=family, **options)
    )
    assert_kept_together(model.fit(data.X, responses[family], groups=SUBJECT), SUBJECT)
    assert len(model.model_.group_names) == 3


@ignore_grid_edge
def test_metadata_routing(data):
    X, y = data.X, data.y
    with sklearn.config_context(enable_metadata_routing=True):
        model = PCLassoRegressorCV(cv=GroupKFold(3), **QUICK)
        pipeline = make_pipeline(StandardScaler(), model)
        assert_kept_together(pipeline.fit(X, y, groups=SUBJECT)[-1], SUBJECT)
        search = GridSearchCV(model, {"rule": ["1se"]}, cv=GroupKFold(2)).fit(X, y, groups=SUBJECT)
        assert_kept_together(search.best_estimator_, SUBJECT)
        nested = cross_validate(
            pipeline, X, y, cv=KFold(2), params={"groups": SUBJECT}, return_estimator=True
        )
        assert_kept_together(nested["estimator"][0][-1], SUBJECT[20:])

        model.set_fit_request(groups="subject")
        assert_kept_together(pipeline.fit(X, y, subject=SUBJECT[::-1])[-1], SUBJECT[::-1])
        for cv in (2, KFold(2), [(np.arange(9), np.arange(9, 15))]):  # groups for the outer loop
            inner = PCLassoRegressorCV(cv=cv, **QUICK)
            outer = cross_validate(inner, X, y, cv=GroupKFold(2), params={"groups": SUBJECT})
            assert np.isfinite(outer["test_score"]).all()


@pytest.mark.parametrize(
    ("cv", "groups", "message"),
    [
        (3, SUBJECT, "need a splitter"),
        (GroupKFold(3), None, "groups=row_groups"),
        (GroupKFold(3), np.arange(12), r"of rows, in fit\) has 12 rows"),
        (GroupKFold(3), [None, *SUBJECT[1:]], "missing label at row 0"),
    ],
)
def test_groups_of_rows_are_never_ignored(data, cv, groups, message):
    with pytest.raises(ValueError, match=message):
        PCLassoRegressorCV(cv=cv).fit(data.X, data.y, groups=groups)


@pytest.mark.parametrize("failure", [ValueError, KeyboardInterrupt])
@pytest.mark.parametrize("tuned", [False, True])
@ignore_grid_edge
def test_a_failed_refit_leaves_the_old_model(frame, responses, monkeypatch, tuned, failure):
    def fail(*arguments, **options):
        raise failure

    model = PCLassoClassifierCV(cv=2, **QUICK) if tuned else PCLassoClassifier(alpha=0.05)
    old, new = (np.where(responses["binomial"], *labels) for labels in ("ab", "zy"))
    predicted, before = model.fit(frame, old).predict(frame), dict(vars(model))
    monkeypatch.setattr("pclasso._sklearn.lambdas.fit", fail)
    with pytest.raises(failure):
        model.fit(frame.to_numpy()[:, :5], new)
    assert vars(model).keys() == before.keys()
    assert all(getattr(model, name) is value for name, value in before.items())
    assert model.predict(frame).tolist() == predicted.tolist()


def test_the_old_model_keeps_its_family(data, responses):
    y = responses["poisson"]
    model = PCLassoRegressor(family="poisson", alpha=0.1).fit(data.X, y)
    score = model.score(data.X, y)
    with pytest.raises(ValueError, match="two columns"):
        model.set_params(family="cox").fit(data.X, y)
    assert model.score(data.X, y) == score
