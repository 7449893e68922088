"""The two leading eigenvalues, as theta shows them, on spectra that are hard for Lanczos."""

import numpy as np
import pytest

import pclasso
from pclasso._maths.lanczos import top_two

from .test_decomposition import with_eigenvalues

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


@pytest.mark.parametrize("unit", [1e-40, 1, 1e40])
@pytest.mark.parametrize("name", SPECTRA)
def test_theta_is_that_of_the_true_eigenvalues(name, unit):
    X, (first, second, *_) = with_eigenvalues(SPECTRA[name]), SPECTRA[name]
    theta = pclasso.fit(unit * X, X[:, 0], ratio=0.5, n_lambdas=1).theta
    rounding = 1e-14 * first / min(second, first - second)
    assert theta == pytest.approx(second / (first - second), rel=1e-11 + rounding, abs=0)


def test_padded_matrices_agree_with_lapack_and_need_no_help_from_it():
    rng, sizes = np.random.default_rng(0), np.arange(3, 70)
    columns = rng.normal(size=(len(sizes), 90, 69)) + rng.normal(size=(len(sizes), 90, 1)) / 4
    columns *= rng.uniform(0.5, 2, 69) * (np.arange(69) < sizes[:, None, None])
    stack = columns.transpose(0, 2, 1) @ columns
    expected = np.linalg.eigvalsh(stack)[:, :-3:-1]
    np.testing.assert_allclose(top_two(stack, sizes), expected, rtol=1e-13)
