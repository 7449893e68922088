import datetime

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close


def read_only(X, folder):
    X = X.copy()
    X.flags.writeable = False
    return X


def mapped(X, folder):
    np.save(folder / "X.npy", X)
    return np.load(folder / "X.npy", mmap_mode="r")


def with_duplicate_entries(X, folder):
    half = sparse.coo_array(X / 2)
    return sparse.coo_array(
        (np.tile(half.data, 2), (np.tile(half.row, 2), np.tile(half.col, 2))), X.shape
    )


FORMS = {
    "float32": lambda X, _: X.astype(np.float32),
    "int8": lambda X, _: X.astype(np.int8),
    "bool": lambda X, _: X.astype(bool),
    "big-endian": lambda X, _: X.astype(">f8"),
    "object": lambda X, _: X.astype(object),
    "fortran": lambda X, _: np.asfortranarray(X),
    "strided": lambda X, _: X.repeat(2, axis=1)[:, ::2],
    "list": lambda X, _: X.tolist(),
    "unmasked": lambda X, _: np.ma.masked_array(X),
    "read-only": read_only,
    "mapped": mapped,
    "duplicates": with_duplicate_entries,
    "pandas": lambda X, _: pytest.importorskip("pandas").DataFrame(X).convert_dtypes(),
    "sparse pandas": lambda X, _: (
        pytest.importorskip("pandas").DataFrame(X.astype(int)).astype("Sparse[int]")
    ),
    "polars": lambda X, _: pytest.importorskip("polars").DataFrame(X.astype(int)),
    **{
        name: lambda X, _, name=name: getattr(sparse, name)(X)
        for name in ("csr_matrix", "csc_array", "coo_matrix", "lil_array", "dok_array", "bsr_array")
    },
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_gives_the_float64_result(data, tmp_path, form):
    X, options = (data.X > 0.3).astype(float), {"standardize": True, "tol": 1e-9, "n_lambdas": 9}
    given, expected = FORMS[form](X, tmp_path), pclasso.fit(X, data.y, data.groups, **options)
    path = pclasso.fit(given, data.y[:, None], data.groups, **options)
    assert_close(path.predict(given), expected.predict(X))


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@ignore_grid_edge
def test_inputs_are_never_written_to(data, store):
    X, others = store(data.X + 1e4), [data.y, np.arange(40.0), np.ones(40), np.array([0.1, 1])]
    arrays = [X if store is np.array else X.data, *others]
    before = [array.copy() for array in arrays]
    y, weights, offset, lambdas = others
    pclasso.cross_validate(
        X, y, sample_weight=weights, offset=offset, lambdas=lambdas, standardize=True
    )
    for array, copy in zip(arrays, before, strict=True):
        np.testing.assert_array_equal(array, copy)
        assert array.flags.writeable


@pytest.mark.parametrize(
    ("value", "word"),
    [
        (np.nan, "missing"),
        (None, "missing"),
        (np.inf, "infinity"),
        (1e200, "beyond the limit"),
        ("high", "non-numeric"),
        (datetime.date(2020, 1, 1), "non-numeric"),
        (1j, "complex"),
    ],
)
def test_a_bad_value_is_located(data, value, word):
    X, y = data.X.tolist(), data.y.tolist()
    X[7][2] = X[3][5] = y[4] = value
    row = "7" if word != "complex" else r"\d"
    with pytest.raises(
        (ValueError, TypeError), match=f"X has .*(?={word}|row).*row {row}"
    ) as error:
        pclasso.fit(X, data.y)
    assert word in str(error.value)
    with pytest.raises((ValueError, TypeError), match=f"y has .*{word}"):
        pclasso.fit(data.X, y)


def test_missing_values_are_located_in_every_container(data, frame):
    data.X[7, 2] = frame.iloc[7, 2] = np.nan
    for X in (data.X, np.ma.masked_invalid(data.X), sparse.csr_array(data.X)):
        with pytest.raises(ValueError, match="column 2, row 7"):
            pclasso.fit(X, data.y)
    for X in (
        frame,
        frame.convert_dtypes(),
        pytest.importorskip("polars").DataFrame(frame.to_dict("list")),
    ):
        with pytest.raises(ValueError, match="column 'x2', row 7"):
            pclasso.fit(X, data.y)


def test_text_and_date_columns_are_named(data, frame):
    for value in ("a", np.datetime64("2020-01-01")):
        with pytest.raises(TypeError, match="column 'extra', row 0"):
            pclasso.fit(frame.assign(extra=value), data.y)
    with pytest.raises(TypeError, match="column 'extra', row 0"):
        pclasso.fit(pytest.importorskip("polars").DataFrame({"extra": ["a"] * 40}), data.y)


def test_mismatched_shapes(data):
    with pytest.raises(ValueError, match="y has 39 rows but X has 40"):
        pclasso.fit(data.X, data.y[1:])
    with pytest.raises(ValueError, match="reshape"):
        pclasso.fit(data.y, data.y)
    with pytest.raises(ValueError, match="11 columns, but the model was fitted with 12"):
        pclasso.fit(data.X, data.y).predict(data.X[:, 1:])


def test_frames_are_matched_by_name(data, frame):
    path = pclasso.fit(frame, data.y)
    assert path.feature_names == tuple(frame)
    shuffled = frame.iloc[:, ::-1].assign(note="unused")
    assert_close(path.predict(shuffled), path.predict(data.X), 1e-13)
    polars = pytest.importorskip("polars").DataFrame(shuffled.to_dict("list"))
    assert_close(path.predict(polars), path.predict(data.X), 1e-13)
    with pytest.raises(ValueError, match=r"missing 2 of the columns.*'x3', 'x5'"):
        path.predict(frame.drop(columns=["x3", "x5"]))


def test_frames_are_never_silently_misaligned(data, frame):
    with pytest.raises(ValueError, match="same index in different orders"):
        pclasso.fit(frame, frame["x0"].sort_values())
    with pytest.raises(ValueError, match="duplicate column names: 'x0'"):
        pclasso.fit(frame.rename(columns={"x1": "x0"}), data.y)


def test_a_problem_too_large_for_memory_is_refused_at_once():
    X = np.broadcast_to(0.0, (10**6, 10**6))
    with pytest.raises(ValueError, match=r"needs about [\d,.]+ GB.*sparse X"):
        pclasso.fit(X, np.zeros(10**6))
    with pytest.raises(ValueError, match=r"Decomposing the groups needs about.*rank=10"):
        pclasso.fit(sparse.eye_array(500_000), np.arange(500_000))


def test_a_sparse_frame_of_numbers_and_flags(data, frame):
    pandas = pytest.importorskip("pandas")
    flags = pandas.get_dummies(frame["x0"] > 0, prefix="high", drop_first=True, sparse=True)
    X = frame.astype(pandas.SparseDtype(float, 0)).join(flags)
    expected = pclasso.fit(np.column_stack([data.X, data.X[:, 0] > 0]), data.y, tol=1e-9)
    assert_close(pclasso.fit(X, data.y, tol=1e-9).coef, expected.coef)


def test_a_newcomers_slips_are_named(data, frame):
    with pytest.warns(UserWarning, match="'x3' is also a column of X"):
        pclasso.fit(frame, frame["x3"])
    slips = {
        "X.T": (data.X.T, data.y),
        "'binomial'": (data.X, ["a", "b"] * 20),
        "the name 'x3'": (frame, "x3"),
    }
    for hint, (X, y) in slips.items():
        with pytest.raises((ValueError, TypeError), match=hint):
            pclasso.fit(X, y)
