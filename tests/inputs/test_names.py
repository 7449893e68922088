"""AnnData, and names that are given beside an array."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.oracle import assert_close

anndata, pd, da = map(pytest.importorskip, ("anndata", "pandas", "dask.array"))
GROUPS = {"a": ["x7", "x0", "x1", "x2"], "b": ["x2", "x5", "x9", "x10"]}
QUICK = {"n_lambdas": 3, "lambda_min_ratio": 0.1, "tol": 1e-8}


@pytest.fixture
def table(frame):
    return frame.where(frame > -0.3, 0).rename(index="cell{}".format)


def annotated(table, storage=np.array):
    obs, var = pd.DataFrame(index=table.index), pd.DataFrame(index=table.columns)
    return anndata.AnnData(storage(table.to_numpy()), obs, var)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix, sparse.csc_array])
@pytest.mark.parametrize("form", ["plain", "view", "backed"])
def test_anndata_is_its_frame(data, table, storage, form, tmp_path):
    X = annotated(table, storage)
    if form == "view":
        X = annotated(table[::-1], storage)[::-1]
    elif form == "backed":
        X.write_h5ad(tmp_path / "cells.h5ad")
        X = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    y = pd.Series(data.y, table.index)
    path, expected = (pclasso.fit(given, y, GROUPS, **QUICK) for given in (X, table))
    assert_close(path.coef, expected.coef)
    assert path.feature_names == tuple(table)
    shuffled = annotated(table.assign(extra=1.0).iloc[:, ::-1], storage)
    for given in (X, shuffled):
        assert_close(path.predict(given), expected.predict(table))
    spectra = [pclasso.decompose(given, GROUPS).eigenvalues("b") for given in (X, table)]
    assert_close(*spectra)
    assert pclasso.cluster_groups(X, 3) == pclasso.cluster_groups(table, 3)
    assert pclasso.match_groups(GROUPS, X, min_size=4) == GROUPS
    with pytest.raises(ValueError, match="same index in different orders"):
        pclasso.fit(X, y[::-1], GROUPS)


@pytest.mark.filterwarnings("error", "ignore:The best")
@pytest.mark.parametrize("storage", [np.array, sparse.csr_matrix, da.from_array])
@pytest.mark.parametrize("kind", ["Regressor", "Classifier", "RegressorCV", "ClassifierCV"])
def test_estimators_take_anndata(data, table, storage, kind):
    X, y = annotated(table, storage), pd.Series(data.y > 0, table.index).astype(int)
    options = {"cv": 2, "alphas": [0.05], "ratios": 0.8} if "CV" in kind else {}
    ours, theirs = (getattr(pclasso, f"PCLasso{kind}")(GROUPS, **options) for _ in range(2))
    assert_close(ours.fit(X, y).coef_, theirs.fit(table, y).coef_)
    assert ours.feature_names_in_.tolist() == list(table) and ours.n_features_in_ == 12
    assert ours.score(X[:, ::-1], y) == pytest.approx(theirs.score(table, y))
    assert not hasattr(ours.set_params(groups=None).fit(table.to_numpy(), y), "feature_names_in_")


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
def test_faults_of_an_anndata_are_named(data, table):
    with pytest.raises(ValueError, match=r"\.X is None"):
        pclasso.fit(anndata.AnnData(shape=(40, 12)), data.y)
    with pytest.raises(ValueError, match="var_names_make_unique"):
        pclasso.fit(annotated(table.rename(columns={"x1": "x0"})), data.y)
    table.iloc[3, 5] = np.nan
    with pytest.raises(ValueError, match="column 'x5', row 3"):
        pclasso.fit(annotated(table, sparse.csr_matrix), data.y)


def test_anndata_is_not_imported():
    code = "import sys, pclasso; pclasso.match_groups([['a']], ['a'], min_size=1); "
    subprocess.run([sys.executable, "-c", code + "assert 'anndata' not in sys.modules"], check=True)


@pytest.mark.parametrize("storage", [np.array, sparse.csr_array, da.from_array, np.ndarray.tolist])
def test_feature_names_make_an_array_a_frame(data, table, storage):
    X, names = storage(table.to_numpy()), {"feature_names": table.columns}
    options = {"folds": np.arange(40) % 2, "ratios": 0.7, "penalty_factor": {"x3": 0}} | QUICK
    cv = pclasso.cross_validate(X, data.y, GROUPS, **names, **options)
    expected = pclasso.cross_validate(table, data.y, GROUPS, **options)
    assert_close(cv.scores, expected.scores)
    assert_close(cv.predict(table.iloc[:, ::-1]), expected.predict(table))


def test_feature_names_elsewhere(data, table):
    X, names = table.to_numpy(), {"feature_names": np.array(table.columns, dtype="S")}
    assert pclasso.decompose(X, GROUPS, **names).feature_names == tuple(table)
    assert pclasso.cluster_groups(X, 3, **names) == pclasso.cluster_groups(table, 3)
    model = pclasso.PCLassoRegressor(GROUPS, **names).fit(X, data.y)
    assert_close(model.predict(X), model.predict(table.iloc[:, ::-1]))
    with pytest.raises(ValueError, match="column names of its own"):
        pclasso.fit(table, data.y, feature_names=table.columns[::-1])


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (list("abc"), "3 names but X has 12"),
        (list("abcdefghijka"), "repeats names: 'a'"),
        ([*"abcdefghijk", None], "missing name at column 11"),
        ("abcdefghijkl", "in order"),
        (set("abcdefghijkl"), "in order"),
    ],
)
def test_bad_feature_names(data, names, message):
    with pytest.raises((TypeError, ValueError), match=message):
        pclasso.fit(data.X, data.y, feature_names=names)
