"""The largest eigenvalues of a symmetric matrix, with every copy of those that are tied.

A method with one start vector, such as ARPACK's, sees one direction of each eigenspace, and so
drops the other copies. Nothing later could notice, since the certificate takes the spectrum as
given.
"""

from collections.abc import Callable

import numpy as np

from .._runtime.threads import check_interrupt
from .._runtime.types import Floats

_TOL = 1e-12  # of a Ritz pair's residual, over the largest eigenvalue
_EXTRA_WIDTH = 6  # a block has this many more vectors than are wanted
_BLOCKS_KEPT, _BLOCKS_ADDED = 3, 8  # at a restart, and before the next one
_MAX_RESTARTS = 100
_DEPENDENT = 1e-8  # a unit vector with less than this outside the basis adds nothing to it


def basis_width(count: int) -> int:
    """Return the most vectors that `leading_eigenpairs` holds in its basis."""
    return (_BLOCKS_KEPT + _BLOCKS_ADDED) * (count + _EXTRA_WIDTH)


def leading_eigenpairs(
    times: Callable[[Floats], Floats], size: int, count: int, seed: int
) -> tuple[Floats, Floats]:
    """Return the `count` largest eigenvalues in decreasing order, and their vectors as columns.

    `times` multiplies the matrix by some columns. This is the block Lanczos method with thick
    restarts. Its blocks are wider than `count`.
    """
    width = min(count + _EXTRA_WIDTH, size)
    basis: Floats = np.empty((size, 0))
    products = basis
    block: Floats = np.random.default_rng(seed).standard_normal((size, width))
    for _ in range(_MAX_RESTARTS):
        for _ in range(_BLOCKS_ADDED):
            check_interrupt()
            if not (new := _orthonormal_complement(block, basis)).shape[1]:
                break
            block = times(new)
            basis, products = np.hstack([basis, new]), np.hstack([products, block])
        values, rotation = np.linalg.eigh(basis.T @ products)
        values, rotation = values[::-1], rotation[:, ::-1][:, : _BLOCKS_KEPT * width]
        basis, products = basis @ rotation, products @ rotation
        block = products[:, :width] - basis[:, :width] * values[:width]  # the residuals
        if np.linalg.norm(block[:, :count], axis=0).max() <= _TOL * values[0]:
            return values[:count], basis[:, :count]
    raise np.linalg.LinAlgError("the block Lanczos method did not converge")


def _orthonormal_complement(block: Floats, basis: Floats) -> Floats:
    """Return an orthonormal basis of what the columns of `block` add to an orthonormal `basis`."""
    lengths = np.linalg.norm(block, axis=0)
    block = block[:, lengths > 0] / lengths[lengths > 0]
    for _ in range(2):  # the second pass removes what rounding has left of the basis
        left, singular, _ = np.linalg.svd(block - basis @ (basis.T @ block), full_matrices=False)
        block = left[:, singular > _DEPENDENT]
    return block
