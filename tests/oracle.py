"""Hold a production path against `reference/`."""

import numpy as np

FAMILIES = ["gaussian", "binomial", "poisson", "cox"]  # those with one response
ALL_FAMILIES = [*FAMILIES, "multinomial"]


def solutions(path, problem):
    """Each lambda with its intercept and coefficients, in the units of the reference problem."""
    for lam, intercept, coef in zip(path.lambdas, path.intercept, path.expanded_coef, strict=True):
        yield lam, *problem.from_user_units(intercept, coef)


def violations(path, problem):
    """The KKT violation at each lambda, relative to each coefficient's own penalty."""
    return np.array([problem.certificate(b0, b, lam) for lam, b0, b in solutions(path, problem)])


def assert_certified(path, problem, tol=1e-3):
    assert path.converged.all()
    assert violations(path, problem).max() <= tol * 1.001


def assert_close(actual, expected, share=1e-6):
    """Equal to within a share of the largest expected value."""
    np.testing.assert_allclose(actual, expected, rtol=0, atol=share * np.abs(expected).max())
