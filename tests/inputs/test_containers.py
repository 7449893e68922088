"""Every container gives the array's result, and its nulls are missing values."""

import numpy as np
import pytest

import pclasso
from tests.marks import ignore_grid_edge, ignore_ungrouped
from tests.oracle import assert_close

pd, pl, pa, xr, da = map(
    pytest.importorskip, ["pandas", "polars", "pyarrow", "xarray", "dask.array"]
)
QUICK = {"lambdas": [0.3, 0.1], "tol": 1e-9}


def masked(values):
    filled = [values[0] if value is None else value for value in values]
    return np.ma.masked_array(filled, [value is None for value in values])


COLUMNS = {
    "arrow": pa.array,
    "arrow dictionary": lambda v: pa.array(v).dictionary_encode(),
    "arrow chunks": lambda v: pa.chunked_array([pa.array(v).dictionary_encode()]),
    "arrow scalars": lambda v: list(pa.array(v)),
    "arrow table": lambda v: pa.table({"v": v}),
    "polars": pl.Series,
    "polars frame": lambda v: pl.DataFrame({"v": v}),
    "pandas": lambda v: pd.Series(v).convert_dtypes(),
    "pandas frame": lambda v: pd.DataFrame({"v": v}),
    "xarray": lambda v: xr.DataArray(pd.Series(v).to_numpy()),
    "masked": masked,
    "masked column": lambda v: masked(v)[:, None],
    "masked entries": lambda v: list(masked(v)),
    "masked dask": lambda v: da.from_array(masked(v), chunks=7, asarray=False),
}
TABLES = {
    "record batch": pa.RecordBatch.from_pandas,
    "xarray": lambda X: xr.DataArray(X.to_numpy()),
    "sparse, filled with NA": lambda X: X.astype(pd.SparseDtype(float, pd.NA)),
    "partly sparse": lambda X: X.astype({"x2": pd.SparseDtype(float, pd.NA)}),
    "masked rows": lambda X: list(np.ma.masked_array(X.fillna(0).to_numpy(), X.isna())),
}


@pytest.mark.parametrize("form", TABLES)
def test_tables(data, frame, form):
    X, expected = TABLES[form](frame), pclasso.fit(frame, data.y, ratio=0.95, **QUICK)
    path = pclasso.fit(X, data.y, ratio=0.95, **QUICK)
    assert_close(path.predict(X), expected.predict(frame))
    assert_close(expected.degrees_of_freedom(X), expected.degrees_of_freedom(frame))
    assert_close(pclasso.decompose(X).eigenvalues("all"), expected.spectrum.eigenvalues("all"))
    model = pclasso.PCLassoRegressor(alpha=0.1).fit(X, data.y)
    assert_close(model.predict(X), expected.predict(frame)[:, 1])
    frame.iloc[7, 2] = np.nan
    for fit in (pclasso.fit, model.fit):
        with pytest.raises(ValueError, match=r"column (2|'x2'), row 7|contains NaN"):
            fit(TABLES[form](frame), data.y)


@pytest.mark.parametrize("form", COLUMNS)
@ignore_grid_edge
def test_columns_without_nulls(data, form):
    def scores(wrap):
        return pclasso.cross_validate(
            data.X,
            wrap(data.y.tolist()),
            wrap(list("aabbbacccbcc")),
            folds=wrap([0, 1, 1, 0] * 10),
            sample_weight=wrap(list(range(40))),
            ratios=0.5,
            **QUICK,
        ).scores

    assert_close(scores(COLUMNS[form]), scores(list))


@pytest.mark.parametrize("form", COLUMNS)
@ignore_ungrouped
def test_a_null_label_or_member_is_no_group_or_member(data, frame, form):
    wrap = COLUMNS[form]
    expected = pclasso.fit(frame, data.y, {"a": [0, 1, 3]}, **QUICK)
    for groups in (
        wrap(["a", "a", None, "a", *[None] * 8]),
        {"a": wrap(["x0", "x1", "x3", None])},
        {"a": wrap([0, 1, None, 3])},
    ):
        path = pclasso.fit(frame, data.y, groups, **QUICK)
        assert path.group_names == ("a",)
        assert_close(path.coef, expected.coef)


@pytest.mark.parametrize("form", COLUMNS)
def test_a_null_value_is_refused(data, form):
    def holed(values):
        return COLUMNS[form]([*values[:2], None, *values[3:]])

    X, y, labels = data.X, data.y, ["a", "b"] * 20
    for call in (
        lambda: pclasso.fit(X, holed(y.tolist())),
        lambda: pclasso.fit(X, holed(labels), family="binomial"),
        lambda: pclasso.fit(X, y, sample_weight=holed([1] * 40)),
        lambda: pclasso.fit(X, y, offset=holed([1] * 40)),
        lambda: pclasso.cross_validate(X, y, folds=holed(labels)),
        lambda: pclasso.PCLassoClassifier().fit(X, holed(labels)),
    ):
        with pytest.raises(ValueError, match=r"(missing|masked) .*row 2"):
            call()
    for options in (
        {"penalty_factor": holed([1.0] * 12)},
        {"bounds": (None, holed([1.0] * 12))},
        {"group_weights": holed([1.0] * 3)},
        {"lambdas": holed([3.0, 2.0, 1.0])},
    ):
        with pytest.raises(ValueError, match=rf"{next(iter(options))}.*(nan|shape)"):
            pclasso.fit(X, y, data.groups, **options)


@ignore_ungrouped
def test_the_padding_of_a_wide_sheet_is_ignored(data, frame):
    sets = {"a": ["x0", "x1", "x2"], "b": ["x3", "x4"]}
    sheet = pd.DataFrame({name: pd.Series(members) for name, members in sets.items()})
    expected = pclasso.fit(frame, data.y, sets, **QUICK)
    for groups in (
        sheet.assign(empty=np.nan).to_dict("list"),
        dict(sheet.convert_dtypes()),
        sheet.fillna("").to_dict("list"),
        sheet.to_numpy().T,
        pa.array([*sets.values(), None]),
        pl.Series([*sets.values(), None]),
    ):
        assert_close(pclasso.fit(frame, data.y, groups, **QUICK).coef, expected.coef)
    covariances = {name: frame[members].cov(ddof=0).to_numpy() for name, members in sets.items()}
    spectrum = pclasso.Spectrum.from_covariances(covariances, sheet.to_dict("list"))
    assert_close(pclasso.fit(frame, data.y, spectrum=spectrum, **QUICK).coef, expected.coef)
