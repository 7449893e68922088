"""Find the principal components of all penalised columns together, for spectral ridge."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._maths.design import Design
from .._maths.eigen import eigh
from .._runtime.memory import require_memory
from .._runtime.threads import call_interruptibly
from .._runtime.types import Floats

_LARGEST_GRAM = 2500  # rows of a Gram matrix, whose eigenvectors then take seconds in each fold
_LEADING = 250  # the components that are kept when not all can be
_MAX_FILLED = 2e7  # values (160 MB) of dense scores or eigenvectors, when X itself is sparse
_SUBSPACE_PASSES = 4  # of subspace iteration; more only reorder components of nearly equal variance
# An eigenvalue below this share of the largest counts as 0: a Gram matrix gives it under 3 digits.
_ZERO_EIGENVALUE = 1e-12


class RidgeComponents(NamedTuple):
    """The principal components of Z, which is the design's columns times `scale`."""

    design: Design
    scale: Floats
    values: Floats  # decreasing
    scores: Floats  # components x rows
    vectors: Floats  # V', or with `by_row` the matrix M for which V' = M Z
    by_row: bool
    complete: bool  # whether they span all of Z's rows

    def coef(self, along: Floats) -> Floats:
        """Return the columns' coefficients, given each fit's coefficients on the components."""
        mixed = along @ self.vectors
        return (
            self.design.left_multiply(mixed) * self.scale if self.by_row else mixed
        ) * self.scale


def find_components(design: Design, scale: Floats) -> RidgeComponents:
    """Return the principal components. A column whose `scale` is 0 has no part in them."""
    n, p = design.n_rows, design.n_columns
    return call_interruptibly(lambda: _find_components(design, scale), n * p * min(n, p))


def _finds_all(n_rows: int, n_columns: int, is_sparse: bool) -> bool:
    """Return whether all the components are found, and not only the leading ones."""
    side = min(n_rows, n_columns)
    return side <= (_LEADING if is_sparse and n_rows * side > _MAX_FILLED else _LARGEST_GRAM)


def require_memory_for_components(n_rows: int, n_columns: int, is_sparse: bool) -> None:
    """Raise unless the principal scores of this many rows and columns fit in memory."""
    complete = _finds_all(n_rows, n_columns, is_sparse)
    require_memory(
        32 * (n_rows * min(n_rows, n_columns) if complete else (n_rows + n_columns) * _LEADING),
        f"Finding the principal scores of {n_rows:,} rows and {n_columns:,} columns",
        "Use fewer rows or columns. cross_validate needs no scores, and nor does evaluate with "
        "methods=['lasso', 'pclasso'].",
    )


def _find_components(design: Design, scale: Floats) -> RidgeComponents:
    """Decompose the smaller Gram matrix of Z, or approximate the leading components if large."""
    columns, n = np.flatnonzero(scale * design.spread), design.n_rows
    side, root = min(n, len(columns)), np.sqrt(design.weights)
    is_sparse = sparse.issparse(design.values)
    complete = _finds_all(n, len(columns), is_sparse)
    require_memory_for_components(n, len(columns), is_sparse)
    if complete and n < len(columns):
        gram = design.weighted_row_gram(columns, (scale * design.inverse_scale)[columns])
        values, left = _positive_eigenpairs(gram)
        left /= np.sqrt(values)[:, None]
        if is_sparse and side * design.n_columns > _MAX_FILLED:
            return RidgeComponents(
                design, scale, values, left @ gram / root, left * root, True, True
            )
        vectors: Floats = design.left_multiply(left * root) * scale
    elif not complete:
        values, vectors = _leading_components(design, scale)
    elif side:
        own = scale[columns]
        values, right = _positive_eigenpairs(
            design.gram(columns, design.weights) * own * own[:, None]
        )
        vectors = np.zeros((len(values), design.n_columns))
        vectors[:, columns] = right
    else:
        values, vectors = np.empty(0), np.empty((0, design.n_columns))
    scores = design.times(vectors * scale)
    return RidgeComponents(design, scale, values, scores, vectors, False, complete)


def _positive_eigenpairs(gram: Floats) -> tuple[Floats, Floats]:
    """Return the positive eigenvalues, largest first, and their eigenvectors as rows."""
    values, vectors = eigh(gram)
    kept = np.flatnonzero(values > _ZERO_EIGENVALUE * values[-1])[::-1]
    return values[kept], vectors.T[kept]


def _leading_components(design: Design, scale: Floats) -> tuple[Floats, Floats]:
    """Return the leading eigenvalues and eigenvectors, approximated by subspace iteration.

    It starts from random scores of the rows, so the order of the columns plays no part.
    """
    scores: Floats = np.random.default_rng(0).standard_normal((_LEADING, design.n_rows))
    for _ in range(_SUBSPACE_PASSES):
        spanning = design.left_multiply(scores * design.weights) * scale
        basis = linalg.qr(spanning.T, mode="economic", overwrite_a=True)[0].T
        scores = design.times(basis * scale)
    values, rotation = _positive_eigenpairs((scores * design.weights) @ scores.T)
    return values, rotation @ basis
