"""Data as other fields and formats keep them."""

import warnings

import numpy as np
import pytest

import pclasso
from pclasso._runtime import memory
from tests.oracle import assert_close

pd, pl, pa, da = map(pytest.importorskip, ["pandas", "polars", "pyarrow", "dask.array"])
QUICK = {"lambdas": [0.3, 0.1], "tol": 1e-9}
ROWS = [f"s{i}" for i in range(40)]


@pytest.mark.parametrize(
    "name", ["CNSR", "OSCNSR", "is_censored", "os.cens", "alive", "isCens", "event_free"]
)
def test_an_event_column_that_is_named_for_censoring_warns(data, responses, name):
    time, event = responses["cox"].T
    y = pd.DataFrame({"AVAL": time, name: 1 - event})
    model = pclasso.PCLassoRegressor(family="cox", alpha=0.1).fit(data.X, responses["cox"])
    three = y.assign(start=0.0)[["start", name, "AVAL"]]
    for form in (y, y[[name, "AVAL"]], y.to_records(index=False), pl.from_pandas(y), three):
        with pytest.warns(UserWarning, match=rf"'{name}'.*== 0"):
            pclasso.fit(data.X, form, family="cox", lambdas=0.3)
    with pytest.warns(UserWarning, match="means censored"):
        model.score(data.X, y)


@pytest.mark.parametrize(
    "names",
    [("censoring_time", "event"), ("t", "uncensored"), ("t", "not_censored"), ("t", "licensed")],
)
def test_other_names_do_not(data, responses, names):
    with warnings.catch_warnings(action="error"):
        path = pclasso.fit(
            data.X, pd.DataFrame(responses["cox"], columns=names), family="cox", **QUICK
        )
    assert_close(path.coef, pclasso.fit(data.X, responses["cox"], family="cox", **QUICK).coef)


ORDERED = {
    "categorical": lambda v, order: pd.Categorical(v, order, ordered=True),
    "pandas": lambda v, order: pd.Series(pd.Categorical(v, order, ordered=True)),
    "frame": lambda v, order: pd.DataFrame({"y": pd.Categorical(v, order, ordered=True)}),
    "polars": lambda v, order: pl.Series(v, dtype=pl.Enum(order)),
    "arrow": lambda v, order: pa.array(pd.Categorical(v, order, ordered=True)),
    "chunks": lambda v, order: pa.chunked_array([pa.array(pd.Categorical(v, order, ordered=True))]),
}


@pytest.mark.filterwarnings("ignore:A column-vector")
@pytest.mark.parametrize("form", ORDERED)
def test_an_order_of_classes_that_is_overruled_warns(data, responses, form):
    labels = ["high" if value else "low" for value in responses["binomial"]]
    y = ORDERED[form](labels, ["low", "unused", "high"])
    with pytest.warns(UserWarning, match="probability of 'low'"):
        path = pclasso.fit(data.X, y, family="binomial", **QUICK)
    with pytest.warns(UserWarning, match="probability of 'low'"):
        pclasso.PCLassoClassifier(alpha=0.1).fit(data.X, y)
    with warnings.catch_warnings(action="error"):
        same = pclasso.fit(
            data.X, ORDERED[form](labels, ["high", "low"]), family="binomial", **QUICK
        )
    assert_close(path.coef, same.coef)
    grades = ["low", "mid", "high"]
    with pytest.warns(UserWarning, match="in the order 'high', 'low', 'mid'"):
        y = ORDERED[form]([grades[k] for k in responses["multinomial"]], grades)
        pclasso.fit(data.X, y, family="multinomial", lambdas=1)


@pytest.mark.parametrize(
    "index", [ROWS, pd.date_range("2020", periods=40), np.repeat(ROWS[:10], 4)]
)
@pytest.mark.parametrize("lag", [1, 5, -2])
def test_a_lagged_regression_goes_by_position(data, frame, index, lag):
    early, late = (slice(-abs(lag)), slice(abs(lag), None))[:: np.sign(lag)]
    X, y = frame.set_axis(index).iloc[early], pd.Series(data.y, index).iloc[late]
    expected = pclasso.fit(data.X[early], data.y[late], ratio=1, **QUICK).coef[-1]
    tuned = pclasso.PCLassoRegressorCV(ratios=1, alphas=[0.1], cv=2)
    for coef in (
        lambda: pclasso.fit(X, y, ratio=1, sample_weight=y * 0 + 1, **QUICK).coef[-1],
        lambda: pclasso.cross_validate(X, y, ratios=1, folds=2, lambdas=0.1, tol=1e-9).best().coef,
        lambda: tuned.fit(X, y).coef_,
    ):
        with pytest.warns(UserWarning, match="lagged regression") as said:
            assert_close(coef(), expected)
        assert len(said) == 1


def test_a_lag_with_a_gap_or_a_rotation_is_refused(data, frame):
    X, y = frame.set_axis(ROWS), pd.Series(data.y, ROWS)
    with pytest.raises(ValueError, match="different places"):
        pclasso.fit(X.iloc[:-2], y.iloc[1:].drop("s20"))
    with pytest.raises(ValueError, match="different places"):
        pclasso.fit(X.iloc[:-1], y.iloc[[*range(2, 40), 0]])
    with pytest.raises(ValueError, match="different orders"):
        pclasso.fit(X, y.iloc[np.roll(range(40), 1)])


def test_bytes_are_decoded(data, frame, responses):
    names = ["é", *frame.columns[1:]]
    raw, y = np.array([name.encode() for name in names]), np.array([b"a", b"b"] * 20)
    expected = pclasso.fit(data.X, data.y, [[0, 1]], ungrouped="lasso", **QUICK)
    for X, given in ((frame.set_axis(raw, axis=1), None), (data.X, raw), (data.X, raw.tolist())):
        path = pclasso.fit(
            X, data.y, {b"a": [raw[0], "x1"]}, feature_names=given, ungrouped="lasso", **QUICK
        )
        assert (path.feature_names, path.group_names) == (tuple(names), ("a",))
        assert_close(path.predict(frame.set_axis(names, axis=1)), expected.predict(data.X))
    assert pclasso.fit(data.X, y, family="binomial", lambdas=1).classes == ("a", "b")


@pytest.mark.parametrize("kind", ["Int128", "UInt128", "Float16", "arrow", "pandas"])
def test_rare_types_of_number(data, frame, responses, kind):
    def typed(table):
        if kind in ("arrow", "pandas"):
            arrow = pa.table({name: column.to_numpy("f2") for name, column in table.items()})
            return arrow if kind == "arrow" else arrow.to_pandas(types_mapper=pd.ArrowDtype)
        if not hasattr(pl, kind):
            pytest.skip(f"this polars has no {kind}")
        return pl.from_pandas(table).cast(getattr(pl, kind))

    X, y = (frame * 4 + 30).round(), pd.DataFrame(responses["cox"], columns=["time", "event"])
    time, event = (typed(y)[name] for name in y)
    expected = pclasso.fit(X, y.time, sample_weight=y.event, ratio=1, **QUICK).predict(X)
    for response in (time, typed(y[["time"]])):
        path = pclasso.fit(typed(X), response, sample_weight=event, ratio=1, **QUICK)
        assert_close(path.predict(typed(X)), expected)
    estimator = pclasso.PCLassoRegressor(alpha=0.1, ratio=1).fit(typed(X), time, event)
    assert_close(estimator.predict(typed(X)), expected[:, 1])
    assert_close(estimator.score(typed(X), time, event), estimator.score(X, y.time, y.event))
    classifier = pclasso.PCLassoClassifier(alpha=0.1).fit(typed(X), event)
    assert classifier.score(typed(X), event, time) == classifier.score(X, y.event, y.time)
    fits = [pclasso.fit(X, given, family="cox", **QUICK).coef for given in (typed(y), y)]
    assert_close(*fits)


@pytest.mark.parametrize("kind", ["dask", "float32"])
def test_an_estimator_weighs_an_array_before_it_copies_it(data, monkeypatch, kind):
    def unread(block):
        pytest.fail("X was computed.")

    X = np.full((40, 12), np.nan, "f4")  # scikit-learn complains of these once it has its copy
    if kind == "dask":
        X = da.ones((40, 12)).map_blocks(unread, meta=np.empty((0, 0)))
    fitted = pclasso.PCLassoRegressor().fit(data.X, data.y)
    monkeypatch.setattr(memory, "machine_memory", lambda: 3000)
    for call in (
        lambda: pclasso.PCLassoRegressor().fit(X, data.y),
        lambda: pclasso.PCLassoClassifierCV().fit(X, data.y > 0),
        lambda: fitted.predict(X),
    ):
        with pytest.raises(ValueError, match="40 x 12 dense values needs"):
            call()
