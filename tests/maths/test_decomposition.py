"""Spectra that are tied, graded, cut to one component or restated in other columns."""

import numpy as np
import pytest

import pclasso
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


def test_lanczos_finds_both_copies_of_a_tied_eigenvalue():
    with forced("lanczos"):
        assert theta(with_eigenvalues([5, 5, 4.9, *np.linspace(3.5, 1, 57)])) == 0


def test_lanczos_resolves_crowded_eigenvalues():
    values = np.linspace(2, 1, 201)
    with forced("lanczos"):
        assert theta(with_eigenvalues(values, n=300)) == pytest.approx(399, rel=1e-6)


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
