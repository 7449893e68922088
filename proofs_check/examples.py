"""Instances built to reach a bound, or to part pcLasso from the lasso.

With G = X'X / n, Q = G + t A / n and the score g = (X'w - t A b*) / n, the error v solves
Q v = g - lambda z, for a subgradient z of |b|_1. Each instance picks G and g to get the v it wants.
"""

import numpy as np
from numpy import ndarray
from numpy.typing import ArrayLike

from .instance import Instance, centred_basis


def build(
    gram: ArrayLike, truth: ArrayLike, score: ArrayLike, t: float, lambda_excess: float = 0
) -> Instance:
    """The instance with this G, b* and g. Its direction is Q's flattest."""
    G, b = np.asarray(gram, float), np.asarray(truth, float)
    A = np.linalg.eigvalsh(G)[-1] * np.eye(len(b)) - G
    X = centred_basis(len(b) + 3, len(b)) @ np.linalg.cholesky(G).T
    flattest = np.linalg.eigh(G + t * A)[1][:, 0]
    return Instance(X, b, np.zeros(len(X)), t, lambda_excess, flattest).with_score(np.array(score))


def _with_correlations(gram: ArrayLike, correlations: list[float], t: float) -> Instance:
    """The instance without noise whose X'y / n is `correlations`."""
    G = np.asarray(gram, float)
    truth = np.linalg.solve(G, correlations)
    return build(G, truth, t * (G @ truth - np.linalg.eigvalsh(G)[-1] * truth), t)


def leak(variances: ndarray, t: float) -> Instance:
    """The score pulls the one true coefficient down, and all others but the last up.

    If Q is constant on these k orthogonal columns, the constrained error is sqrt(1 - 1/k) of the
    most that Theorem 4 can reach. The last column serves only to set d_1 or gamma.
    """
    p = len(variances)
    return build(np.diag(variances), 10 * np.eye(p)[0], np.r_[-1, np.ones(p - 2), 0], t)


def _shrunk(variances: list[float], t: float) -> Instance:
    """The score pulls both true coefficients the same way as the l1 penalty does."""
    return build(np.diag(variances), [10, -20, 0], [-1, 1, 0], t)


def cone_edge(spill: float) -> Instance:
    """Two columns with the Lagrangian error (-1, spill), for any spill below 3."""
    v, score = np.array([-1, spill]), np.array([-0.5, 0.5])
    image, across = score - 1, np.array([spill, 1])  # Q v at lambda = 1, and a normal to v
    Q = np.outer(image, image) / (image @ v) + np.outer(across, across)
    low, high = np.linalg.eigvalsh(Q)
    t = 2 * high / low  # above 1, so that G's first component is Q's flattest direction
    return build((t * low * np.eye(2) - Q) / (t - 1), [2, 0], score, t)


_LEAKS = 50  # columns, for 0.99 of the ceiling
_FAINT = 1e-3  # a variance that makes kappa all but equal to h

# Each pair has t on both sides of 1, where h and kappa change their form.
LEAKS = leak(np.r_[np.full(_LEAKS, 0.3), 1], 0.4), leak(np.r_[np.ones(_LEAKS), 0.3], 3)
FAINT_LEAKS = leak(np.r_[np.full(_LEAKS, _FAINT), 1], 0.4), LEAKS[1]
SHRUNK = _shrunk([0.3, 0.3, 1], 0.4), _shrunk([1, 1, 0.3], 3)
FAINT_SHRUNK = _shrunk([_FAINT, _FAINT, 1], 0.4), SHRUNK[1]

# At t = 1, Q is a multiple of the identity whatever G is.
ALIGNED_LEAK = leak(np.r_[1, np.full(_LEAKS, 0.3)], 1)
CONE_EDGE = cone_edge(2.97)
# Here b* = 3 lambda / 2, the largest coefficient that can be estimated as 0.
ERASED = build([[1]], [3], [-1], 1)
ORTHOGONAL = build(np.eye(2), [2, 1], [1, -0.5], 0.4)
# b* lies along the second component, and the bias t A b* is ten times the noise.
BIASED = build(np.diag([1, 0.5]), [0, 2], [0.1, -1], 1)

# b* lies along the first component of two near copies, and the noise along the second, where the
# lasso multiplies it by 1,000. Lambda meets the condition of the lasso's own theory too.
TWINS = build([[1, 0.999], [0.999, 1]], [2000, 2000], [1, -1], 0.7)
# The noise cancels the bias of the quadratic penalty, so lambda may be too small for the lasso.
CANCELLED = build([[1, 0.1], [0.1, 0.04]], [1, 0], [0, 0], 1, lambda_excess=1e-3)

# One column with |x|^2 = n = 100, t = 1, w = 0, b* = 1 and lambda = 0.5.
COUNTEREXAMPLE = Instance(
    np.resize([1.0, -1.0], (100, 1)), np.ones(1), np.zeros(100), 1, 0.5, np.ones(1)
)
# The estimate is (1, 0), along the first component, though b* is (1, 1).
ALIGNED_ESTIMATE = build(np.diag([1, 0.01]), [1, 1], [0, -1], 1)

# Orthogonal columns, whose scores stand still until they enter.
STEADY_ENTRY = _with_correlations(np.diag([1, 1.2, 4]), [0.9, 1, 0.3], 0.5)
# Column 1's score gains 0.99 for each unit that lambda falls, and just reaches the second lambda.
LATE_ENTRY = _with_correlations(
    np.array([[1, -0.99, 0], [-0.99, 1, 0], [0, 0, 4]]), [1, 0.526, 0.3], 0.5
)
# Here it gains 2, so the strong rule discards a column that then enters.
SUDDEN_ENTRY = _with_correlations([[1, -2, 0], [-2, 5, 0], [0, 0, 6]], [1, 0.4, 0.3], 0.5)

# For the identities: nothing about it is symmetric.
_SPREAD = np.array([1, 1.3, 0.8, 1.1, 0.9, 1.2])
CORRELATED = build(
    (0.8 + 0.2 * np.eye(6)) * np.outer(_SPREAD, _SPREAD),
    [3, -1, 2, 0, 0, 1],
    [0.1, -0.2, 0.05, 0.2, -0.1, 0.15],
    0.6,
)
