"""The two largest eigenvalues of many covariance matrices, by Lanczos's method.

They are all that the default penalty needs of a group of full rank, and LAPACK would reduce the
whole matrix. Lanczos's method can miss an eigenvalue, so a Cholesky factorisation checks that it
has not.
"""

import functools

import numpy as np

from .._runtime.jit import constant, kernel, subroutine
from .._runtime.types import EPSILON, Floats, Indices

_TOL = 1e-8  # of a Ritz pair's residual, over its value. The value's error is like the square.
_MAX_STEPS = 300
_CHECK_EVERY = 4  # steps
# Lanczos's method cannot separate eigenvalues that differ by less than this share of the first,
# and deflation leaves few digits of a second eigenvalue that is below this share.
_RESOLUTION = 1e-4
_MARGIN = 1e-12  # of the first eigenvalue: the most by which the second may have been missed


def top_two(stack: Floats, sizes: Indices) -> Floats | None:
    """Return the two largest eigenvalues of each matrix, or None unless all are proved to be so.

    Matrix k is the first `sizes[k]` rows and columns of `stack[k]`, and the rest of that is 0.
    """
    width, found, deflated = stack.shape[1], np.empty((len(stack), 2)), np.zeros(stack.shape)
    steps = min(2 * width, _MAX_STEPS)
    basis, tridiagonal = np.empty((steps + 2, width)), np.empty((3, steps))
    arrays = constant(stack), constant(sizes, np.int64), _starts(1 << width.bit_length())
    _find_top_two(*arrays, basis, tridiagonal, found, deflated)
    first, second = found.T
    if not (np.minimum(first - second, second) > _RESOLUTION * first).all():
        return None
    # If t I - (S - e_1 v v') is positive definite, then S has at most one eigenvalue above t.
    each = np.arange(width)
    deflated[:, each, each] += (second + _MARGIN * first)[:, None]
    return found if is_positive_definite(deflated) else None


def is_positive_definite(stack: Floats) -> bool:
    """Return whether a matrix, or every one of a stack, has a Cholesky factor."""
    try:
        np.linalg.cholesky(stack)
    except np.linalg.LinAlgError:
        return False
    return True


@functools.cache
def _starts(length: int) -> Floats:
    """Return two random vectors, whose first entries do not depend on `length`."""
    return constant(np.random.default_rng(0).standard_normal((length, 2)))


@kernel
def _find_top_two(
    stack: Floats,
    sizes: Indices,
    starts: Floats,
    basis: Floats,
    tridiagonal: Floats,
    found: Floats,
    deflated: Floats,
) -> None:
    """Fill `found`, and set `deflated` to e_1 v v' - S for the leading eigenvector v.

    One run would miss a repeated eigenvalue, so a second one starts afresh, orthogonal to v.
    """
    vector = basis[-1]
    for k in range(len(stack)):
        for j in range(sizes[k]):
            basis[0, j], vector[j] = starts[j, 0], 0.0
        found[k, 0] = first = _largest_eigenvalue(stack[k], sizes[k], basis, tridiagonal)
        for i in range(sizes[k]):
            basis[0, i] = starts[i, 1]
            for j in range(sizes[k]):
                deflated[k, i, j] = first * vector[i] * vector[j] - stack[k, i, j]
        found[k, 1] = _largest_eigenvalue(stack[k], sizes[k], basis, tridiagonal)


@subroutine
def _largest_eigenvalue(matrix: Floats, size: int, basis: Floats, tridiagonal: Floats) -> float:
    """Return the largest eigenvalue whose vector is orthogonal to `basis[-1]`, or NaN.

    The run starts from `basis[0]`, and leaves the eigenvector in `basis[-1]`. The basis stays
    orthogonal enough by itself until an eigenvalue has converged (Paige, 1980).
    """
    alpha, beta, ritz, known = tridiagonal[0], tridiagonal[1], tridiagonal[2], basis[-1]
    scale = bound = 0.0
    for j in range(size):
        scale = max(scale, matrix[j, j])
    _remove(known, basis[0], size)
    _normalise(basis[0], size)
    for k in range(len(alpha)):
        vector, following, last_beta = basis[k], basis[k + 1], beta[k - 1] if k else 0.0
        for j in range(size):
            following[j] = -last_beta * basis[max(k - 1, 0), j]
        _add_combination(matrix, vector, size, 1 / scale, following, size)
        alpha[k] = _remove(vector, following, size)
        _remove(known, following, size)
        beta[k], bound = _normalise(following, size), max(bound, alpha[k]) + last_beta
        if (k + 1) % _CHECK_EVERY and beta[k] > _TOL * bound:
            continue
        bound = _largest_root(alpha, beta, k + 1, bound)
        ritz[k] = 1.0  # from its last entry up, the Ritz vector grows, so the recurrence is stable
        for i in range(k, 0, -1):
            below = beta[i] * ritz[i + 1] if i < k else 0.0
            ritz[i - 1] = ((bound - alpha[i]) * ritz[i] - below) / beta[i - 1]
        _normalise(ritz, k + 1)
        if beta[k] * abs(ritz[k]) <= _TOL * bound:
            for j in range(size):
                known[j] = 0.0
            _add_combination(basis, ritz, k + 1, 1.0, known, size)
            _normalise(known, size)
            return scale * bound
    return np.nan


@subroutine
def _largest_root(alpha: Floats, beta: Floats, size: int, x: float) -> float:
    """Return a tridiagonal matrix's largest eigenvalue, by Laguerre's method from a bound `x`."""
    while True:
        # The determinant of x I - T is the product of the pivots. `slope` and `curvature` are the
        # derivatives of one pivot, over that pivot.
        inverse = slope = curvature = first = second = 0.0
        for i in range(size):
            term = beta[i - 1] * beta[i - 1] * inverse if i else 0.0
            if not x - alpha[i] - term > 0:
                return x
            inverse = 1 / (x - alpha[i] - term)
            curvature = term * (curvature - 2 * slope * slope) * inverse
            slope = (1 + term * slope) * inverse
            first, second = first + slope, second + slope * slope - curvature
        step = size / (first + np.sqrt(max((size - 1) * (size * second - first * first), 0.0)))
        x -= step
        if not step > EPSILON * x:
            return x


@subroutine
def _add_combination(
    rows: Floats, weights: Floats, count: int, factor: float, target: Floats, size: int
) -> None:
    """Add `factor` times the weighted sum of the first `count` rows to `target`, four at a time."""
    for i in range(0, count - 3, 4):
        a, b = factor * weights[i], factor * weights[i + 1]
        c, d = factor * weights[i + 2], factor * weights[i + 3]
        for j in range(size):
            target[j] += (
                a * rows[i, j] + b * rows[i + 1, j] + c * rows[i + 2, j] + d * rows[i + 3, j]
            )
    for i in range(count - count % 4, count):
        for j in range(size):
            target[j] += factor * weights[i] * rows[i, j]


@subroutine
def _remove(direction: Floats, vector: Floats, size: int) -> float:
    """Subtract from `vector` its part along a unit `direction`, and return that part's length."""
    length = 0.0
    for j in range(size):
        length += direction[j] * vector[j]
    for j in range(size):
        vector[j] -= length * direction[j]
    return length


@subroutine
def _normalise(vector: Floats, size: int) -> float:
    """Scale `vector` to length 1, and return the length that it had."""
    squares = 0.0
    for j in range(size):
        squares += vector[j] * vector[j]
    factor = 1 / np.sqrt(squares)
    for j in range(size):
        vector[j] *= factor
    return np.sqrt(squares)
