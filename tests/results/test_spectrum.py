import pickle

import numpy as np
import pytest
import scipy.linalg
from scipy import sparse

import pclasso
from pclasso._runtime.speed import SPEED
from reference.problem import make_problem
from tests.marks import ignore_ungrouped
from tests.oracle import assert_certified, assert_close

LISTS = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
NAMED = {f"g{k}": [f"x{j}" for j in group] for k, group in enumerate(LISTS)}


@pytest.mark.parametrize("rows", [40, 6])
def test_components_are_those_of_the_weighted_covariance(data, rows):
    weights = 1 + np.arange(rows) % 3
    spectrum = pclasso.decompose(data.X[:rows], sample_weight=weights)
    e, V = spectrum.eigenvalues("all"), spectrum.eigenvectors("all")
    assert len(e) == min(rows - 1, 12) and (np.diff(e) < 0).all()
    assert_close(V * e @ V.T, np.cov(data.X[:rows].T, aweights=weights, ddof=0), 1e-12)


def test_units_do_not_change_the_rank(data):
    X = np.column_stack([data.X[:, :4], data.X[:, :2].sum(axis=1)]) * [1e-9, 1, 1e9, 1, 1e-3]
    assert len(pclasso.decompose(X).eigenvalues("all")) == 4


def test_a_spectrum_is_reused(data, monkeypatch):
    path = pclasso.fit(data.X, data.y, LISTS, ratio=0.5)
    monkeypatch.delattr("pclasso._maths.decomposition.decompose_columns")
    again = pclasso.fit(data.X, data.y, ratio=0.5, spectrum=path.spectrum)
    np.testing.assert_array_equal(again.coef, path.coef)


def test_unlabelled_rows_are_matched_by_name(data, frame):
    other = frame.iloc[10:, ::-1].assign(unused=np.arange(30))
    wider = NAMED | {"g0": [*NAMED["g0"], "unused"]}
    path = pclasso.fit(frame[:10], data.y[:10], NAMED, spectrum=pclasso.decompose(other, wider))
    assert_certified(path, make_problem(data.X[:10], data.y[:10], LISTS, spectrum_rows=data.X[10:]))


@pytest.mark.parametrize("group_sparsity", [None, 0.8])
@pytest.mark.parametrize("rank", [None, 2])
def test_columns_in_an_order_that_is_not_its_own_inverse(data, frame, group_sparsity, rank):
    frame = frame * np.arange(1, 13) ** 0.5
    rotated = {name: columns[1:] + columns[:1] for name, columns in NAMED.items()}
    shuffled = pclasso.decompose(frame.iloc[10:, np.roll(np.arange(12), 5)], rotated, rank=rank)
    options = {"ratio": 0.3, "group_sparsity": group_sparsity, "n_lambdas": 5, "tol": 1e-9}
    expected, path = (
        pclasso.fit(frame[:20], data.y[:20], NAMED, spectrum=spectrum, **options)
        for spectrum in (
            pclasso.decompose(frame[10:], NAMED, rank=rank),
            pickle.loads(pickle.dumps(shuffled)),
        )
    )
    assert_close(path.coef, expected.coef)


@pytest.mark.parametrize("standardize", [False, True])
def test_given_covariances(data, frame, standardize):
    covariances = {name: frame[10:][columns[::-1]].cov(ddof=0) for name, columns in NAMED.items()}
    spectrum = pclasso.Spectrum.from_covariances(covariances, standardize=standardize)
    path = pclasso.fit(frame[:10], data.y[:10], NAMED, spectrum=spectrum, standardize=standardize)
    problem = make_problem(
        data.X[:10], data.y[:10], LISTS, spectrum_rows=data.X[10:], standardize=standardize
    )
    assert_certified(path, problem)


@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[1, 2], [2, 1]], "semidefinite"),
        ([[1, 0], [0.5, 1]], "symmetric"),
        (np.eye(3), "2 members"),
    ],
)
def test_bad_covariances(matrix, message):
    with pytest.raises(ValueError, match=message):
        pclasso.Spectrum.from_covariances([matrix], [[0, 1]])


@ignore_ungrouped
def test_a_spectrum_that_does_not_fit_is_refused(data):
    spectrum = pclasso.decompose(data.X, LISTS)
    with pytest.raises(ValueError, match="standardize=False"):
        pclasso.fit(data.X, data.y, spectrum=spectrum, standardize=True)
    with pytest.raises(ValueError, match="no group with the columns"):
        pclasso.fit(data.X, data.y, [[0, 5]], spectrum=spectrum)
    with pytest.raises(ValueError, match="12 columns but X has 11"):
        pclasso.fit(data.X[:, 1:], data.y, spectrum=spectrum)


@pytest.mark.parametrize("rows", [40, 6])
def test_constant_weights_are_ridge(data, rows):
    X, y = data.X[:rows] - data.X[:rows].mean(axis=0), data.y[:rows]
    path = pclasso.fit(
        X, y, theta=0.7, lambdas=0, quadratic_penalty=np.ones_like, null_space="penalized"
    )
    assert_close(
        path.coef[0], np.linalg.solve(X.T @ X / rows + 0.7 * np.eye(12), X.T @ y / rows), 1e-9
    )


def test_a_weight_that_rounds_below_zero_is_zero(data):
    path = pclasso.fit(data.X, data.y, quadratic_penalty=lambda e: e[0] * (1 - 2e-16) - e, tol=1e-9)
    assert_close(path.coef, pclasso.fit(data.X, data.y, tol=1e-9).coef)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("rank", [None, 1])
def test_lanczos_agrees_with_the_svd(data, monkeypatch, store, rank):
    monkeypatch.setattr(SPEED, "lanczos_from", 0)
    monkeypatch.setattr(SPEED, "truncated_from", 0)
    options = {"ratio": 0.5, "rank": rank, "null_space": "penalized"}
    assert_certified(
        pclasso.fit(store(data.X + 1), data.y, **options),
        make_problem(data.X + 1, data.y, **options),
    )


def test_lapack_failure_tries_another_driver_and_then_names_the_group(data, monkeypatch):
    def fail(*arguments, **options):
        raise np.linalg.LinAlgError("did not converge")

    groups = {"tall": [0, 1], "wide": range(2, 12)}
    expected = pclasso.fit(data.X[:6], data.y[:6], groups).theta
    for name in ("eigh", "eigvalsh", "svd"):
        monkeypatch.setattr(np.linalg, name, fail)
    assert pclasso.fit(data.X[:6], data.y[:6], groups).theta == pytest.approx(expected)
    monkeypatch.setattr(scipy.linalg, "eigh", fail)
    with pytest.raises(ValueError, match="group 'wide'"):
        pclasso.fit(data.X[:6], data.y[:6], groups)


def test_a_covariances_labels_are_not_ignored(frame):
    with pytest.raises(ValueError, match="but groups lists 'x0', 'x1'"):
        pclasso.Spectrum.from_covariances([frame[["x0", "x2"]].cov()], [["x0", "x1"]])
    with pytest.raises(ValueError, match="no column names"):
        pclasso.Spectrum.from_covariances([frame.set_axis(range(12), axis=1).cov()])
