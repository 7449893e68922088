"""Spectra that are tied, graded, cut to one component or restated in other columns."""

import numpy as np
import pytest

import pclasso
from pclasso._maths.lanczos import top_two
from tests.marks import ignore_ungrouped
from tests.oracle import assert_close
from tests.properties.routes import forced


def with_eigenvalues(values, n=100):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(n, len(values)))
    left = np.linalg.qr(rows - rows.mean(axis=0))[0]
    return left * np.sqrt(n * np.array(values)) @ np.linalg.qr(rows[: len(values)])[0]


def theta(X, **options):
    return pclasso.fit(X, X[:, 0], ratio=0.5, n_lambdas=1, **options).theta


def covariance(spectrum):
    return spectrum.eigenvectors(0) * spectrum.eigenvalues(0) @ spectrum.eigenvectors(0).T


BULK = np.linspace(1, 0.2, 38)
SPECTRA = {
    "one spike": [30, 1.2, *BULK],
    "crowded": [1.002, 1.001, *BULK],
    "the first two nearly tied": [3, 3 - 1e-6, *BULK],
    "the second and third tied": [3, 1, *BULK],
    "the second and third nearly tied": [3, 1 + 1e-6, *BULK],
    "only two values": [2, *np.ones(39)],
    "graded": np.geomspace(1, 1e-9, 40),
    "a tiny second": [1e9, 1.2, *BULK],
}


@pytest.mark.parametrize("rank", [None, 1])
@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
@pytest.mark.parametrize("name", SPECTRA)
def test_theta_is_that_of_the_true_eigenvalues(name, unit, rank):
    X, (first, second, *_) = with_eigenvalues(SPECTRA[name]), SPECTRA[name]
    with forced("lanczos", "truncated"):
        found = pclasso.fit(unit * X, X[:, 0], ratio=0.5, n_lambdas=1, rank=rank).theta
    rounding = 1e-14 * first / min(second, first - second)
    assert found == pytest.approx(second / (first - second), rel=1e-11 + rounding, abs=0)


@pytest.mark.parametrize("rank", [None, 1, 2])
def test_tied_leading_eigenvalues_give_no_theta(rank):
    with forced("lanczos", "truncated"):
        assert theta(with_eigenvalues([5, 5, 4.9, *np.linspace(3.5, 1, 57)]), rank=rank) == 0


@pytest.mark.parametrize("rank", [None, 2])
def test_a_leading_component_is_found_though_it_is_orthogonal_to_the_usual_random_vectors(rank):
    n, p = 400, 300
    usual = [np.random.default_rng(0).standard_normal((p, width)) for width in (1, 2, 8)]
    vectors = np.linalg.qr(np.hstack([*usual, np.random.default_rng(1).normal(size=(p, p))]))[0]
    white = with_eigenvalues(np.ones(p), n)
    X = white * np.sqrt([*np.linspace(0.1, 0.5, p - 3), 1, 3, 5]) @ vectors.T
    with forced("lanczos", "truncated"):
        assert theta(X, rank=rank) == pytest.approx(1.5)


@pytest.mark.parametrize("routes", [[], ["truncated"]], ids=str)
def test_theta_needs_the_second_eigenvalue_even_at_rank_one(routes):
    with forced(*routes):
        assert theta(with_eigenvalues([4, 3, *np.linspace(2, 1, 8)]), rank=1) == pytest.approx(3)


def test_a_small_eigenvalue_above_rounding_is_kept():
    values = [1, 0.5, 1e-10, 0]
    spectrum = pclasso.decompose(with_eigenvalues(values), [range(4)])
    assert spectrum.eigenvalues(0) == pytest.approx(values[:3], rel=1e-3, abs=0)


def test_columns_in_very_different_units_keep_their_places(data):
    X = data.X[:, :4] * [1e-4, 1, 1e4, 1e2]
    spread = np.outer(X.std(axis=0), X.std(axis=0))
    assert_close(covariance(pclasso.decompose(X, [range(4)])) / spread, np.corrcoef(X.T))


@pytest.mark.parametrize("n_rows", [40, 4], ids=["full rank", "wide"])
@pytest.mark.parametrize("members", [[1, 2, 5, 0, 4, 3], [4, 0, 2]], ids=["all", "some"])
@ignore_ungrouped
def test_a_spectrum_is_restated_in_the_fits_order(data, n_rows, members):
    X, y = data.X[:n_rows], data.y[:n_rows]
    spectrum = pclasso.decompose(X, [[3, 0, 4, 1, 5, 2]])
    path = pclasso.fit(X, y, [members], spectrum=spectrum, n_lambdas=1)
    assert_close(covariance(path.spectrum), np.cov(X[:, members].T, ddof=0))


def test_a_given_spectrum_is_cut_to_the_fits_rank(data):
    spectrum, options = pclasso.decompose(data.X, data.groups), {"rank": 2, "n_lambdas": 4}
    given, own = (
        pclasso.fit(data.X, data.y, data.groups, spectrum=s, **options) for s in (spectrum, None)
    )
    assert_close(given.coef, own.coef, 1e-4)


def test_the_check_of_lanczos_passes_on_plain_matrices_so_that_lapack_is_not_needed():
    rng, sizes = np.random.default_rng(0), np.arange(3, 70)
    columns = rng.normal(size=(len(sizes), 90, 69)) + rng.normal(size=(len(sizes), 90, 1)) / 4
    columns *= rng.uniform(0.5, 2, 69) * (np.arange(69) < sizes[:, None, None])
    stack = columns.transpose(0, 2, 1) @ columns
    expected = np.linalg.eigvalsh(stack)[:, :-3:-1]
    found = top_two(stack, sizes)
    assert found is not None
    np.testing.assert_allclose(found, expected, rtol=1e-13)


def test_an_eigenvalue_that_both_start_vectors_miss_is_not_lost():
    starts = np.random.default_rng(0).standard_normal((40, 2))
    vectors = np.linalg.qr(np.hstack([starts, np.random.default_rng(1).normal(size=(40, 38))]))[0]
    values = np.array([3, 2, *np.linspace(0.1, 0.2, 37), 2.1])  # the last is orthogonal to both
    found = top_two((vectors * values @ vectors.T)[None], np.array([40]))
    assert found is None or found[0] == pytest.approx([3, 2.1])
