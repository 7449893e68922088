"""Instances built to reach a bound, or to tell pcLasso from the lasso.

Let G = X'X / n and Q = G + t A / n, and let g = (X'w - t A b*) / n be the negative gradient at b*.
The error v solves Q v = g - lambda z, for a subgradient z of |b|_1. So a choice of G and g gives
an instance the error that is wanted.
"""

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .instance import Instance, centred_basis


def _from_gram(
    gram: ArrayLike, truth: ArrayLike, neg_gradient: ArrayLike, t: float, lambda_excess: float = 0
) -> Instance:
    """Return the instance with the given X'X / n, true coefficients and negative gradient at b*.

    Its `direction` is the eigenvector of Q with the smallest eigenvalue.
    """
    G, b = np.asarray(gram, float), np.asarray(truth, float)
    A = np.linalg.eigvalsh(G)[-1] * np.eye(len(b)) - G
    X = centred_basis(len(b) + 3, len(b)) @ np.linalg.cholesky(G).T
    least_curved = np.linalg.eigh(G + t * A)[1][:, 0]
    noiseless = Instance(X, b, np.zeros(len(X)), t, lambda_excess, least_curved)
    return noiseless.with_neg_gradient(np.array(neg_gradient))


def _with_correlations(gram: ArrayLike, correlations: list[float], t: float) -> Instance:
    """Return the instance without noise whose X'y / n is `correlations`."""
    G = np.asarray(gram, float)
    truth = np.linalg.solve(G, correlations)
    return _from_gram(G, truth, t * (G @ truth - np.linalg.eigvalsh(G)[-1] * truth), t)


def _spread_error(variances: ndarray, t: float) -> Instance:
    """Return an orthogonal design whose error is spread evenly over the columns off the support.

    The gradient lowers the one true coefficient, and raises all the others but the last. If Q is
    constant on those k columns, the constrained error is sqrt(1 - 1/k) of the most that Theorem 4
    can reach. The last column serves only to set d_1 or gamma.
    """
    p = len(variances)
    return _from_gram(np.diag(variances), 10 * np.eye(p)[0], np.r_[-1, np.ones(p - 2), 0], t)


def _shrunk(variances: list[float], t: float) -> Instance:
    """Return an orthogonal design whose noise adds to the l1 penalty's shrinkage of b*."""
    return _from_gram(np.diag(variances), [10, -20, 0], [-1, 1, 0], t)


def cone_edge(off_support: float) -> Instance:
    """Return a two-column instance whose Lagrangian error is (-1, off_support).

    Lemma 11 confines the error to the cone where off_support <= 3. Any smaller value works here.
    """
    v = np.array([-1, off_support])
    neg_gradient = np.array([-0.5, 0.5])
    Qv = neg_gradient - 1  # at lambda = 1
    normal = np.array([off_support, 1])  # orthogonal to v
    Q = np.outer(Qv, Qv) / (Qv @ v) + np.outer(normal, normal)
    low, high = np.linalg.eigvalsh(Q)
    t = 2 * high / low  # above 1, so that G's first component has Q's smallest eigenvalue
    return _from_gram((t * low * np.eye(2) - Q) / (t - 1), [2, 0], neg_gradient, t)


_N_SPREAD_COLUMNS = 50  # enough columns for the error to reach 0.99 of the sharp bound
_SMALL_VARIANCE = 1e-3  # a variance that makes kappa almost equal to h

# Each pair has one t below 1 and one above, because the formulas for h and kappa change at 1.
SPREAD_ERROR = (
    _spread_error(np.r_[np.full(_N_SPREAD_COLUMNS, 0.3), 1], 0.4),
    _spread_error(np.r_[np.ones(_N_SPREAD_COLUMNS), 0.3], 3),
)
SPREAD_ERROR_SMALL_GAMMA = (
    _spread_error(np.r_[np.full(_N_SPREAD_COLUMNS, _SMALL_VARIANCE), 1], 0.4),
    SPREAD_ERROR[1],
)
SHRUNK = _shrunk([0.3, 0.3, 1], 0.4), _shrunk([1, 1, 0.3], 3)
SHRUNK_SMALL_GAMMA = _shrunk([_SMALL_VARIANCE, _SMALL_VARIANCE, 1], 0.4), SHRUNK[1]

# At t = 1, Q is a multiple of the identity whatever G is.
SPREAD_ERROR_ALIGNED = _spread_error(np.r_[1, np.full(_N_SPREAD_COLUMNS, 0.3)], 1)
CONE_EDGE = cone_edge(2.97)
# Here b* = 3 lambda / 2, the largest coefficient that can be estimated as 0.
ESTIMATED_AS_ZERO = _from_gram([[1]], [3], [-1], 1)
ORTHOGONAL = _from_gram(np.eye(2), [2, 1], [1, -0.5], 0.4)
# b* lies along the second component, and the bias t A b* is ten times the noise.
BIASED = _from_gram(np.diag([1, 0.5]), [0, 2], [0.1, -1], 1)

# b* lies along the first component of two near copies, and the noise along the second, where the
# lasso multiplies the noise by 1,000. Lambda meets the condition of the lasso's own theory too.
NEAR_DUPLICATES = _from_gram([[1, 0.999], [0.999, 1]], [2000, 2000], [1, -1], 0.7)
# The noise cancels the bias of the quadratic penalty, so lambda may be too small for the lasso.
NOISE_CANCELS_BIAS = _from_gram([[1, 0.1], [0.1, 0.04]], [1, 0], [0, 0], 1, lambda_excess=1e-3)

# One column with |x|^2 = n = 100, t = 1, w = 0, b* = 1 and lambda = 0.5.
THEOREM_8_COUNTEREXAMPLE = Instance(
    np.resize([1.0, -1.0], (100, 1)), np.ones(1), np.zeros(100), 1, 0.5, np.ones(1)
)
# The estimate is (1, 0), along the first component, though b* is (1, 1).
ALIGNED_ESTIMATE = _from_gram(np.diag([1, 0.01]), [1, 1], [0, -1], 1)

# Orthogonal columns, whose gradients are constant until they enter the model.
STEADY_ENTRY = _with_correlations(np.diag([1, 1.2, 4]), [0.9, 1, 0.3], 0.5)
# Column 1's gradient grows by 0.99 for each unit that lambda falls, so the strong rule only just
# keeps that column at the second lambda.
LATE_ENTRY = _with_correlations(
    np.array([[1, -0.99, 0], [-0.99, 1, 0], [0, 0, 4]]), [1, 0.526, 0.3], 0.5
)
# Here the gradient grows by 2, so the strong rule discards a column that then enters.
SUDDEN_ENTRY = _with_correlations([[1, -2, 0], [-2, 5, 0], [0, 0, 6]], [1, 0.4, 0.3], 0.5)

# The identities use correlated columns with unequal scales, so that no symmetry hides an error.
_SCALES = np.array([1, 1.3, 0.8, 1.1, 0.9, 1.2])
CORRELATED = _from_gram(
    (0.8 + 0.2 * np.eye(6)) * np.outer(_SCALES, _SCALES),
    [3, -1, 2, 0, 0, 1],
    [0.1, -0.2, 0.05, 0.2, -0.1, 0.15],
    0.6,
)
