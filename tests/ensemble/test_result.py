"""Tables, figures, files and the estimators."""

import pickle

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold
from sklearn.utils.estimator_checks import check_estimator

import pclasso
from pclasso import PCLassoEnsembleClassifier, PCLassoEnsembleRegressor
from pclasso._ensemble import candidates, ridge
from tests.oracle import assert_close

from .conftest import GROUPS, draw, extras


@pytest.mark.parametrize("family", ["gaussian", "multinomial", "cox"])
def test_saving_and_pickling_keep_everything(tmp_path, family):
    X, y = draw(family)
    options = extras(family, 48, 12)
    result = pclasso.ensemble(X, y, GROUPS, family=family, folds=3, n_lambdas=5, **options)
    result.save(tmp_path / "all")
    result.model.save(tmp_path / "one")
    assert repr(pclasso.load(tmp_path / "one")) == repr(result.model)
    for copy in (pclasso.load(tmp_path / "all"), pickle.loads(pickle.dumps(result, 0))):
        assert repr(copy) == repr(result) and copy.to_frame().equals(result.to_frame())
        models = ([each.model, *each.members.values()] for each in (copy, result))
        for ours, theirs in zip(*models, strict=True):
            assert repr(ours) == repr(theirs) and ours.group_sparsity == theirs.group_sparsity
            assert np.array_equal(ours.coef, theirs.coef)
            if family == "cox":
                new = {"X": X, "offset": options["offset"], "strata": options["strata"]}
                assert np.array_equal(ours.predict_survival(**new), theirs.predict_survival(**new))


def test_the_table_and_the_figure_agree(result):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    table = result.to_frame().set_index("model")
    assert list(table.index[-3:]) == ["lasso alone", "ridge alone", "null model"]
    assert table.weight.dropna().to_dict() == result.weights
    assert_close(table.difference, table.deviance - table.deviance["lasso alone"])
    assert_close(table.deviance_ratio, 1 - table.deviance / table.deviance["null model"])
    assert table.difference_error["lasso alone"] == 0
    drawn = [bars[0].get_xdata()[0] for bars in result.plot().containers]
    assert_close(drawn[:6], table.difference.to_numpy()[:6])
    for draw_model in (result.model.plot, result.model.plot_members):
        draw_model().figure.canvas.draw()
    pyplot.close("all")
    assert "optimistic" in result._repr_html_() and "<c>" not in result.model._repr_html_()
    assert "a mean of certified members" in repr(result.model)


def test_an_anndata_is_read_by_name():
    anndata, pandas = pytest.importorskip("anndata"), pytest.importorskip("pandas")
    X, y = draw("gaussian")
    obs = pandas.DataFrame({"y": y, "donor": np.arange(48) // 4}, map(str, range(48)))
    cells = anndata.AnnData(0 * X, obs, layers={"logs": X})
    options = {"folds": 3, "n_lambdas": 5}
    named = pclasso.ensemble(cells, "y", layer="logs", subjects="donor", **options)
    plain = pclasso.ensemble(X, y, subjects=np.arange(48) // 4, **options)
    assert_close(named.predict(cells), plain.predict(X))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.filterwarnings("ignore:.*repeat another row")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")  # one cuts max_iter
@pytest.mark.parametrize("kind", [PCLassoEnsembleRegressor, PCLassoEnsembleClassifier])
def test_scikit_learns_own_checks(monkeypatch, kind):
    monkeypatch.setitem(candidates._GRIDS, "lasso", (4, 0.02, 0.02))  # the checks fit very often
    monkeypatch.setattr(ridge, "POWERS", (0.5,))
    results = check_estimator(kind(cv=2), on_fail=None)
    failed = [r for r in results if r["status"] not in ("passed", "skipped")]
    assert len(results) > 50 and [(r["check_name"], r["exception"]) for r in failed] == []


@pytest.mark.parametrize("family", ["cox", "binomial"])
def test_an_estimator_is_the_function(family):
    X, y = draw(family)
    options, subjects = extras(family, 48, 12), np.arange(48) // 4
    by_row = {
        key: options.pop(key) for key in ("sample_weight", "offset", "strata") if key in options
    }
    options |= {"groups": GROUPS, "ungrouped": "lasso", "group_weights": {"b": 0.5}}
    theirs = pclasso.ensemble(
        X, y, family=family, folds=GroupKFold(3), subjects=subjects, **options, **by_row
    )
    kind, own = PCLassoEnsembleClassifier, {}
    if family == "cox":
        kind, own = PCLassoEnsembleRegressor, {"family": family}
    ours = kind(cv=GroupKFold(3), **options, **own).fit(X, y, groups=subjects, **by_row)
    assert ours.ensemble_.weights == theirs.weights
    assert_close(ours.coef_.ravel() * X.std(axis=0), theirs.model.coef * X.std(axis=0), 5e-3)
    assert np.array_equal(pickle.loads(pickle.dumps(ours)).coef_, ours.coef_)
