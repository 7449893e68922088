"""An AnnData, however it is kept, gives the fit of the plain table that it stands for."""

import pickle
import warnings

import numpy as np
import pytest
from scipy import sparse

import pclasso
from pclasso._runtime import memory
from tests.oracle import assert_close

pd, anndata, h5py = map(pytest.importorskip, ["pandas", "anndata", "h5py"])
QUICK = {"lambdas": [0.3, 0.1], "tol": 1e-9}
SETS = {"a": ["x0", "x1", "x2", "x3"], "b": ["x4", "x5", "x6", "x7"], "c": ["x8", "x9", "x10"]}
IDS = [f"E{j:02}" for j in range(12)]


@pytest.fixture
def adata(data, frame, responses):
    """The data are in a layer and in .raw, and .X has other values."""
    time, event = responses["cox"].T
    obs = pd.DataFrame(
        {
            "y": data.y,
            "label": pd.Categorical(np.where(responses["binomial"], "yes", "no")),
            "start": time / 3,
            "time": time,
            "event": event == 1,
            "weight": np.arange(40) % 3 + 1,
            "shift": np.sin(np.arange(40)),
            "site": pd.Categorical(["u", "v"] * 20),
        },
        [f"cell{i}" for i in range(40)],
    )
    var = pd.DataFrame({"symbol": pd.Categorical(frame.columns)}, IDS)
    whole = anndata.AnnData(data.X.copy(), obs, var, layers={"log": sparse.csr_matrix(data.X)})
    whole.raw = whole.copy()
    whole.X = data.X[::-1].copy()
    return whole


@pytest.mark.parametrize("source", [{"layer": "log"}, {"use_raw": True}])
def test_every_function_reads_it_and_every_result_remembers_how(adata, data, frame, source):
    if "use_raw" in source:
        adata = adata[:, :5].copy()
    how, weights = {"gene_symbols": "symbol", **source}, adata.obs.weight.to_numpy()
    options = {"ratios": 0.5, "lambdas": [9, 0.1, 1e-3], "tol": 1e-9}
    expected = pclasso.cross_validate(frame, data.y, SETS, folds=np.arange(40) % 2, **options)
    cv = pclasso.cross_validate(adata, "y", SETS, folds="site", **options, **how)
    assert_close(cv.scores, expected.scores)
    for got, wanted in [
        (cv, expected),
        (cv.paths[0], expected.paths[0]),
        (cv.best(), expected.best()),
    ]:
        for result in (got, pickle.loads(pickle.dumps(got))):
            for cohort in (adata[:7, ::-1], frame[:7], data.X[:7]):
                assert_close(result.predict(cohort), wanted.predict(data.X[:7]))
    assert_close(cv.paths[0].degrees_of_freedom(adata), expected.paths[0].degrees_of_freedom(frame))
    assert_close(
        pclasso.decompose(adata, SETS, sample_weight="weight", **how).eigenvalues("b"),
        np.linalg.eigvalsh(np.cov(data.X[:, 4:8].T, fweights=weights, ddof=0))[::-1],
    )
    assert pclasso.cluster_groups(adata, 3, **how) == pclasso.cluster_groups(frame, 3)
    few = {"n_groups": 1, "n_subsamples": 4, "n_lambdas": 10}
    np.testing.assert_array_equal(
        pclasso.stability_selection(adata, "y", SETS, **few, **how).votes,
        pclasso.stability_selection(frame, data.y, SETS, **few).votes,
    )


def test_the_default_is_x_although_there_is_a_raw(adata, data):
    path = pclasso.fit(adata, "y", **QUICK)
    assert path.feature_names == tuple(IDS)
    assert_close(path.coef, pclasso.fit(data.X[::-1], data.y, **QUICK).coef)


@pytest.mark.parametrize(
    ("family", "y", "named"),
    [
        ("gaussian", "y", {"sample_weight": "weight", "offset": "shift"}),
        ("binomial", "label", {}),
        ("binomial", "event", {"trials": "weight"}),
        ("multinomial", "label", {"offset": ["shift", "weight"]}),
        ("cox", ["time", "event"], {"strata": "site", "offset": "shift"}),
        ("cox", ["start", "time", "event"], {}),
    ],
)
def test_arguments_by_row_are_named_in_obs(adata, family, y, named):
    plain = {key: adata.obs[name].to_numpy() for key, name in named.items()}
    expected = pclasso.fit(adata.X, adata.obs[y].to_numpy(), family=family, **plain, **QUICK).at(
        0.1
    )
    y = tuple(y) if len(y) == 3 else y
    model = pclasso.fit(adata, y, family=family, **named, **QUICK).at(0.1)
    method = "predict_survival" if family == "cox" else "predict"
    again = named.keys() & {"offset", "strata"}
    assert_close(
        getattr(model, method)(adata, **{key: named[key] for key in again}),
        getattr(expected, method)(adata.X, **{key: plain[key] for key in again}),
    )


def test_estimators_take_names_in_obs(adata):
    for estimator, y in [
        (pclasso.PCLassoClassifier(alpha=0.05, class_weight="balanced"), "label"),
        (pclasso.PCLassoRegressor(alpha=0.05, family="cox"), ["time", "event"]),
    ]:
        names = y, "weight", "shift"
        plain = adata.X, *(adata.obs[name].to_numpy() for name in names)
        expected = estimator.fit(*plain).score(*plain)
        assert_close(estimator.fit(adata, *names).score(adata, *names), expected)


def test_a_list_of_labels_is_not_a_list_of_names(adata):
    path = pclasso.fit(adata, ["time", "event"] * 20, family="binomial", lambdas=1)
    assert path.classes == ("event", "time")


def test_symbols_that_repeat_or_are_missing(adata, data):
    adata.var["symbol"] = ["A", None, "B", "A", " ", "A", *"CDEFGH"]
    with pytest.warns(UserWarning, match="no symbol for 2 columns.*1 symbol more than") as said:
        path = pclasso.fit(adata[:, ::-1], "y", gene_symbols="symbol", layer="log", **QUICK)
    assert len(said) == 1
    assert path.feature_names[::-1][:6] == ("A", "E01", "B", "A (E03)", "E04", "A (E05)")
    model = path.at(0.1)
    with warnings.catch_warnings(action="error"):
        assert_close(model.predict(adata), model.predict(data.X[:, ::-1]))
    with pytest.raises(ValueError, match=r"needs: 'A'\."):  # another gene does not take its place
        model.predict(adata[:, 1:])


@pytest.mark.parametrize(
    "option", [{"gene_symbols": "symbol"}, {"layer": "log"}, {"use_raw": True}]
)
def test_options_are_never_ignored(adata, data, frame, option):
    (name,) = option
    for call in (
        lambda: pclasso.fit(frame, data.y, **option),
        lambda: pclasso.cross_validate(data.X, data.y, **option),
        lambda: pclasso.stability_selection(frame, data.y, SETS, **option),
        lambda: pclasso.decompose(frame, **option),
        lambda: pclasso.cluster_groups(frame, **option),
    ):
        with pytest.raises(TypeError, match=f"{name}=.* needs an AnnData"):
            call()
    bare = anndata.AnnData(adata.to_df())
    with pytest.raises(ValueError, match=f"^{name} "):
        pclasso.fit(bare, data.y, **option)
    with pytest.raises(ValueError, match=f"was fitted with .*{name}"):
        pclasso.fit(adata, data.y, lambdas=1, **option).predict(bare)


def test_other_mistakes_are_named(adata, frame):
    for X, y, options, message in [
        (adata, "age", {}, "y names 'age', which is not in X.obs. It has 'y', 'label'"),
        (adata, "y", {"layer": "log", "use_raw": True}, "not both"),
        (adata, "y", {"gene_symbols": IDS}, "use feature_names"),
        (adata.raw, "y", {}, "has no obs"),
        (adata.raw, adata.obs.y, {"layer": "log"}, "not in X.layers"),
        (frame, "y", {}, "Only an AnnData's obs"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            pclasso.fit(X, y, **options)


@pytest.mark.parametrize("store", [np.float32, sparse.csr_matrix])
@pytest.mark.parametrize("use_raw", [False, True])
def test_a_file_is_weighed_before_it_is_read(adata, tmp_path, monkeypatch, store, use_raw):
    adata.X = store(adata.X)
    adata.raw = adata.copy()
    adata.write_h5ad(tmp_path / "cells.h5ad")
    backed = anndata.read_h5ad(tmp_path / "cells.h5ad", backed="r")
    options = {"family": "binomial", "use_raw": use_raw, **QUICK}
    path = pclasso.fit(adata[:30], "label", **options)
    assert_close(pclasso.fit(backed[:30], "label", **options).coef, path.coef)
    assert_close(path.predict(backed), path.predict(adata))
    monkeypatch.setattr(h5py.Dataset, "__getitem__", lambda *_: pytest.fail("It was read."))
    monkeypatch.setattr(h5py.Dataset, "__array__", lambda *_, **__: pytest.fail("It was read."))
    for X in (backed, backed[:30]):
        monkeypatch.setattr(memory, "machine_memory", lambda: 3000)  # dense values alone would fit
        with pytest.raises(ValueError, match="GB of memory"):
            pclasso.fit(X, "label", **options)
        with pytest.raises(ValueError, match="GB of memory"):
            pclasso.decompose(X, use_raw=use_raw)
        monkeypatch.setattr(memory, "machine_memory", lambda: 1000)
        with pytest.raises(ValueError, match="GB of memory"):
            path.predict(X)
    backed.file.close()


@pytest.mark.filterwarnings("ignore:X.var")
def test_a_lazily_read_anndata_with_categorical_columns(tmp_path, data):
    lazy_reader = getattr(anndata.experimental, "read_lazy", None) or pytest.skip("old anndata")
    pytest.importorskip("xarray")
    obs = pd.DataFrame({"a": data.y, "b": data.y**2}, index=[f"c{i}" for i in range(40)])
    obs["kind"] = pd.Categorical(np.where(data.y > 0, "high", "low"))
    var = pd.DataFrame({"symbol": pd.Categorical([*"zyxwvutsrz", None, "q"])}, index=IDS)
    whole = anndata.AnnData(data.X, obs=obs, var=var)
    whole.write_h5ad(tmp_path / "cells.h5ad")
    lazy = lazy_reader(tmp_path / "cells.h5ad")
    for options in ({"y": ["b", "a"]}, {"y": "kind", "family": "binomial"}):
        found, expected = (
            pclasso.fit(X, gene_symbols="symbol", **options, **QUICK) for X in (lazy, whole)
        )
        assert found.feature_names == (*"zyxwvutsr", "z (E09)", "E10", "q")
        assert_close(found.predict(lazy), expected.predict(whole))
