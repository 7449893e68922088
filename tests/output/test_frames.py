import dataclasses
import sys

import narwhals as nw
import numpy as np
import pytest

import pclasso
from pclasso._results.stability import Stability
from tests.marks import ignore_ungrouped
from tests.output.known import known_model


@pytest.fixture(params=["pandas", "polars", "pyarrow"])
def table(request):
    library = pytest.importorskip(request.param)

    def columns(result, *arguments, **options):
        frame = nw.from_native(result.to_frame(*arguments, backend=request.param, **options))
        assert nw.get_native_namespace(frame) is library
        return frame.to_dict(as_series=False)

    columns.mixes_types = request.param == "pandas"
    return columns


def test_groups(table):
    model = dataclasses.replace(known_model(), _importance=np.array([0.7, 0.4, 0, -0.1]))
    assert table(model) == {
        "importance": [0.4, 0.7, -0.1],
        "group": ["late", "early", "(no group)"],
        "size": [3, 2, 2],
        "n_selected": [2, 2, 2],
        "contribution": [9, 6, 5],
        "share": [0.45, 0.3, 0.25],
        "direction": [-1 / 9, 1, 0.6],
        "top_features": ["c, b", "a, b", "age, f"],
    }


def test_features(table):
    assert table(known_model(), "features") == {
        "feature": ["b", "c", "age", "a", "f"],
        "coef": [3, -0.5, 0.5, 4, -2],
        "standardized_coef": [6, -5, 4, 4, -1],
        "groups": ["late; early", "late", "(no group)", "early", "(no group)"],
        "covariate": [False, False, True, False, False],
    }


def test_a_multinomial_model_has_a_row_for_each_class(table):
    model = known_model(classes=(0, 24, 72))
    groups, features = table(model), table(model, "features")
    assert groups["group"] == ["early", "late", "idle", "early", "(no group)"]
    assert groups["class"] == [0, 72, 0, 72, 72] and groups["direction"][:3] == [-1, -1 / 9, 1]
    assert groups["share"] == pytest.approx(np.array([10, 9, 7, 6, 5]) / 37)
    rows = list(zip(*features.values(), strict=True))
    assert rows[:3] == [
        ("b", 0, -5, -10, "early", False),
        ("e", 0, 7, 7, "idle", False),
        ("b", 72, 3, 6, "late; early", False),
    ]


def test_names_keep_their_types_where_the_library_can(table):
    model = known_model(groups=(7, True, 1.5), features=None)
    expected = [True, 7, "(no group)"] if table.mixes_types else ["True", "7", "(no group)"]
    assert repr(table(model)["group"]) == repr(expected)
    assert repr(table(model, "features")["feature"]) == "[2, 3, 0, 1, 6]"


def test_an_empty_model_has_the_columns_and_no_rows(data, table):
    empty = pclasso.fit(data.X, data.y, lambdas=100).at(100)
    for kind in ("groups", "features"):
        assert table(empty, kind) == {key: [] for key in table(known_model(), kind)}


@ignore_ungrouped
def test_paths_and_cross_validations(data, table):
    cv = pclasso.cross_validate(
        data.X, data.y, [[0, 1], [1, 5]], ratios=[1, 0.4], folds=3, n_lambdas=7
    )
    found, path = table(cv), table(cv.paths[1])
    assert found["ratio"] == [1] * 7 + [0.4] * 7 and found["score"][7:] == list(cv.scores[1])
    assert found["standard_error"][:7] == list(cv.standard_errors[0])
    for rule in ("min", "1se"):
        (i,), model = np.flatnonzero(found[f"best_{rule}"]), cv.best(rule)
        assert (found["ratio"][i], found["lambda"][i]) == (model.ratio, model.lam)
        assert found["n_nonzero"][i] == len(model.selected_features)
        assert found["n_groups_selected"][i] == len(model.selected_groups)
        loose = np.delete(np.abs(model.coef) * data.X.std(axis=0), [0, 1, 5]).sum()
        share = loose / (loose + sum(model.selected_groups.values()))
        assert found["ungrouped_share"][i] == pytest.approx(share)
    assert path["ungrouped_share"] == found["ungrouped_share"][7:]
    assert path["deviance_ratio"] == list(cv.paths[1].deviance_ratio)


def test_stability_and_spectra(table):
    stability = Stability(("a", "b", "c"), np.arange(4)[:, None] < [1, 3, 0], 1)
    assert table(stability) == {
        "group": ["b", "a", "c"],
        "frequency": [0.75, 0.25, 0],
        "selected": [True, False, False],
    }
    assert not any(table(stability, max_false=0.5)["selected"])
    spectrum = pclasso.Spectrum.from_covariances([np.diag([1, 4]), [[2]]], [[0, 1], [2]])
    assert table(spectrum) == {
        "group": [0, 0, 1],
        "component": [1, 2, 1],
        "eigenvalue": pytest.approx([4, 1, 2]),
    }


def test_the_frame_is_the_users_to_change(data):
    pandas = pytest.importorskip("pandas")
    path = pclasso.fit(data.X, data.y, n_lambdas=3)
    frame = path.to_frame()
    frame.loc[0, "lambda"] = -1
    assert path.lambdas[0] > 0 and isinstance(path.to_frame(backend=pandas), pandas.DataFrame)


def test_errors_name_their_cause(monkeypatch):
    with pytest.raises(ValueError, match="table must be one of 'groups', 'features'"):
        known_model().to_frame("genes")
    with pytest.raises(ValueError, match="backend must be one of 'pandas'"):
        known_model().to_frame(backend="excel")
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"needs pandas, which is not installed.*backend"):
        known_model().to_frame()
