"""Every way to a group's eigenvalues gives those of its weighted covariance."""

import numpy as np
import pytest
from scipy import sparse

import pclasso
from pclasso._maths import block_lanczos
from reference.spectrum import principal_components
from tests.oracle import assert_close
from tests.properties.cases import TIED_DESIGNS
from tests.properties.routes import forced

ROUTES = ["tiles", "threads", "no second copy", "one batch", "lanczos", "truncated"]


def assert_components(spectrum, X, weights, groups, rank):
    for k, members in enumerate(groups):
        e, V = np.linalg.eigh(np.atleast_2d(np.cov(X[:, members].T, aweights=weights, ddof=0)))
        kept = np.flatnonzero(e > 1e-10)[::-1][:rank]
        values, vectors = spectrum.eigenvalues(k), spectrum.eigenvectors(k)
        assert_close(values, e[kept], 1e-11)
        assert_close(vectors * values @ vectors.T, V[:, kept] * e[kept] @ V[:, kept].T, 1e-9)


@pytest.fixture
def table():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(70, 150)) * rng.uniform(1, 1.2, 150) + rng.normal(size=150)
    groups = [rng.permutation(150)[:size] for size in (7, 60, 1, 120, 8, 55, 7, 2)]
    return X, rng.uniform(0.1, 3, 70), groups


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("rank", [None, 3])
@pytest.mark.parametrize("routes", [[], *([name] for name in ROUTES), ROUTES[:3]], ids=str)
def test_every_route(table, store, rank, routes):
    X, weights, groups = table
    with forced(*routes):
        spectrum = pclasso.decompose(store(X), groups, sample_weight=weights, rank=rank)
    assert_components(spectrum, X, weights, groups, rank)
    # theta rests on the first two eigenvalues alone, which some routes find by other means.
    tops = [
        np.linalg.eigvalsh(np.cov(X[:, m].T, aweights=weights))[-2:] for m in groups if len(m) > 1
    ]
    path = pclasso.fit(
        X, X[:, 0], ratio=0.5, spectrum=spectrum, group_weights="equal_ratio", n_lambdas=1
    )
    assert_close(
        path.theta * np.delete(path.group_weights, 2), [e2 / (e1 - e2) for e2, e1 in tops], 1e-9
    )


def assert_leading_eigenpairs(X, rank, store):
    """Among tied eigenvalues any orthonormal eigenvectors will do, so they are tested as such."""
    spectrum, S = pclasso.decompose(store(X), rank=rank), np.cov(X.T, ddof=0)
    expected = np.linalg.eigh(S)[0][::-1]
    values, vectors = spectrum.eigenvalues("all"), spectrum.eigenvectors("all")
    assert_close(values, expected[expected > 1e-10][:rank], 1e-11)
    assert_close(S @ vectors, vectors * values, 1e-9)
    assert_close(vectors.T @ vectors, np.eye(len(values)), 1e-9)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("rank", [None, 1, 5])
@pytest.mark.parametrize("shape", [(360, 180), (120, 240), (24, 12)], ids=str)
@pytest.mark.parametrize("design", TIED_DESIGNS)
def test_every_route_keeps_each_copy_of_a_tied_eigenvalue(design, shape, rank, store):
    X = TIED_DESIGNS[design](np.random.default_rng(2), *shape)
    for routes in ([], ["truncated"], ["lanczos"], ["no second copy"]):
        with forced(*routes):
            assert_leading_eigenpairs(X, rank, store)


def test_large_sparse_groups_keep_their_tied_eigenvalues():
    block = np.random.default_rng(0).normal(size=(300, 127))
    assert_leading_eigenpairs(np.kron(np.eye(8), block), 8, sparse.csc_array)
    levels = np.repeat(np.arange(1000), 1 + np.arange(1000) % 3)
    assert_leading_eigenpairs(np.eye(1000)[levels], 8, sparse.csc_array)


def test_when_lanczos_fails_lapack_takes_over(table, monkeypatch):
    X, weights, groups = table
    monkeypatch.setattr(block_lanczos, "_BLOCKS_ADDED", 1)
    monkeypatch.setattr(block_lanczos, "_MAX_RESTARTS", 1)
    with forced("truncated"):
        spectrum = pclasso.decompose(X, groups, sample_weight=weights, rank=3)
    assert_components(spectrum, X, weights, groups, 3)


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("size", [2, 6, 30])
@pytest.mark.parametrize(("difference", "n_lost"), [(1e-5, 0), (1.5e-7, 1), (1e-9, 1)])
def test_nearly_equal_columns_count_as_one_as_in_the_reference(store, size, difference, n_lost):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, size))
    X[:, 1] = X[:, 0] + difference * size**0.25 * rng.normal(size=80)
    X *= np.geomspace(1e3, 1e-7, size)
    values = pclasso.decompose(store(X)).eigenvalues("all")
    expected, _ = principal_components((X - X.mean(axis=0)) / np.sqrt(80), None)
    assert len(values) == len(expected) == size - n_lost
    np.testing.assert_allclose(values, expected, rtol=1e-3)
