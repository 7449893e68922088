"""Labels of rows and columns are never overruled by positions."""

import numpy as np
import pytest

import pclasso
from tests.marks import ignore_grid_edge, ignore_ungrouped
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")
ROWS = [f"s{i}" for i in range(40)]
IDS = ["7", "2", "5", "1", "30", "31", "6", "33", "34", "35", "36", "37"]
QUICK = {"lambdas": [0.3, 0.1], "tol": 1e-9}
MOVED = "same labels in different places"


def shifted(values, index=ROWS):
    """Labelled as if it had lost another row than a table that lost its fourth."""
    kind = pd.Series if np.ndim(values) == 1 else pd.DataFrame
    return kind(values, index=index).drop(index[30])


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(ROWS),
        pd.RangeIndex(40),
        pd.date_range("2020", periods=40),
        pd.MultiIndex.from_product([range(20), ["a", "b"]]),
        pd.CategoricalIndex(ROWS),
    ],
)
def test_rows_that_slipped_are_refused(data, frame, index):
    X = frame.set_axis(index).drop(index[3])
    with pytest.raises(ValueError, match=f"X and y have the {MOVED}: row 3"):
        pclasso.fit(X, shifted(data.y, index))


def test_every_argument_with_rows_is_checked(data, frame, responses):
    X, y, ones = frame.set_axis(ROWS).drop("s3"), np.delete(data.y, 3), shifted(np.ones(40))
    cox, own = np.delete(responses["cox"], 3, axis=0), pd.Series(y, X.index)
    model = pclasso.PCLassoRegressor(family="cox", alpha=0.2).fit(X, cox, offset=y)
    calls = [
        lambda: pclasso.fit(X, shifted(responses["cox"]), family="cox"),
        lambda: pclasso.fit(X, y, sample_weight=ones),
        lambda: pclasso.fit(X.reset_index(drop=True), own, offset=ones),
        lambda: pclasso.cross_validate(X, y, folds=shifted(np.arange(40) % 2)),
        lambda: pclasso.decompose(X, sample_weight=ones),
        lambda: pclasso.cluster_groups(X, sample_weight=ones),
        lambda: model.model_.predict(X, offset=ones),
        lambda: model.predict_survival(X, offset=ones),
        lambda: pclasso.assess(model, X, shifted(responses["cox"]), offset=y),
    ]
    for call in calls:
        with pytest.raises(ValueError, match=MOVED):
            call()
    with pytest.warns(UserWarning, match="paired by position"):  # as scikit-learn's tools expect
        model.score(X, shifted(responses["cox"]), offset=y)
    with pytest.warns(UserWarning, match="y and cv disagree"):
        pclasso.PCLassoRegressorCV(cv=shifted(np.arange(40) % 2)).fit(X.values, own)


def test_ids_as_numbers_and_as_text_are_the_same_rows(data, frame):
    X = frame.set_axis(range(100, 140))
    with pytest.raises(ValueError, match="different orders"):
        pclasso.fit(X, pd.Series(data.y, X.index.astype(str))[::-1])


def test_renumbered_or_unrelated_labels_go_by_position(data, frame):
    expected, some = pclasso.fit(data.X, data.y, **QUICK).coef, np.arange(80)[::-2]
    for left, right in [(some, range(40)), (range(40), some), (ROWS, some), (some, some)]:
        path = pclasso.fit(frame.set_axis(left), pd.Series(data.y, right), **QUICK)
        assert_close(path.coef, expected)


@ignore_ungrouped
@pytest.mark.filterwarnings("ignore:X does not have valid feature names")
def test_xarray_coordinates_are_labels(data, frame):
    xarray = pytest.importorskip("xarray")
    X = xarray.DataArray(frame.set_axis(ROWS), dims=("sample", "gene"))
    y, factors = X[:, 0].copy(data=data.y), X[0].copy(data=np.arange(12.0))
    expected = pclasso.fit(data.X, data.y, [[0, 3]], penalty_factor=np.arange(12), **QUICK)
    for given in (X, X.chunk({"sample": 15})):
        path = pclasso.fit(given, y, [["x0", "x3"]], penalty_factor=factors[::-1], **QUICK)
        assert_close(path.predict(X[:, ::-1]), expected.predict(data.X))
        with pytest.raises(ValueError, match="different orders"):
            pclasso.fit(given, y[::-1])
    model = pclasso.PCLassoRegressor([["x0", "x3"]]).fit(X, y)
    assert_close(model.predict(X[:, ::-1]), model.predict(data.X))


@pytest.mark.parametrize(
    "options",
    [
        {"groups": [[7, 2, 5]]},
        {"groups": {"a": np.array([7.0, 2.0, np.nan])}},
        {"penalty_factor": {7: 0}},
        {"bounds": ({2: 0}, None)},
        {"spectrum": pclasso.Spectrum.from_covariances([[[2, 1], [1, 3]]], [[7, 2]])},
    ],
)
def test_gene_ids_are_not_read_as_positions(data, frame, options):
    with pytest.raises(ValueError, match=r"ambiguous.*the column '[72]'"):
        pclasso.fit(frame.set_axis(IDS, axis=1), data.y, **options)


@ignore_ungrouped
def test_numbers_with_one_reading_are_positions(data, frame):
    groups = [[0, 3, 6]]  # "6" is in place 6, and no column is called "0" or "3"
    path = pclasso.fit(frame.set_axis(IDS, axis=1), data.y, groups, **QUICK)
    assert_close(path.coef, pclasso.fit(data.X, data.y, groups, **QUICK).coef)


@ignore_ungrouped
def test_accents_match_however_they_are_stored(data, frame):
    X = frame.rename(columns={"x2": "e\u0301", "x5": "\xf6"})
    path = pclasso.fit(X, data.y, [["\xe9", "o\u0308"]], **QUICK)
    assert_close(path.coef, pclasso.fit(data.X, data.y, [[2, 5]], **QUICK).coef)


def test_the_row_numbers_of_a_sheet_are_not_members(data, frame):
    sheet = pd.DataFrame({"a": ["x4", "x5"], "b": ["x7", "x8"]})
    with pytest.raises(ValueError, match=r"to_dict\('list'\)"):
        pclasso.fit(frame, data.y, sheet.to_dict())


def test_a_covariances_rows_are_matched_to_its_columns(frame):
    covariance = frame[["x0", "x1", "x5"]].cov()
    spectrum = pclasso.Spectrum.from_covariances({"a": covariance.iloc[[1, 2, 0]]})
    assert_close(spectrum.eigenvalues("a"), np.linalg.eigvalsh(covariance)[::-1])


@pytest.mark.parametrize("name", ["dtype", "sparse", "columns", "split", "name", "collect"])
@ignore_grid_edge
def test_labels_that_are_also_attributes(data, frame, name):
    rows, ids = [name, *ROWS[1:]], np.arange(40) % 2
    X, y = frame.rename(columns={"x1": name}).set_axis(rows), pd.Series(data.y, rows)
    groups, options = pd.Series(data.groups, X.columns), {"ratios": 0.5, **QUICK}
    expected = pclasso.cross_validate(data.X, data.y, data.groups, folds=ids, **options)
    for folds in (pd.Series(ids, rows), pd.DataFrame({name: ids}, rows)):
        cv = pclasso.cross_validate(X, y, groups, folds=folds, **options)
        assert_close(cv.scores, expected.scores)
    model = pclasso.PCLassoRegressor(groups, alpha=0.1, ratio=0.5).fit(X, y)
    assert_close(model.predict(X), expected.paths[0].predict(data.X)[:, 1])
