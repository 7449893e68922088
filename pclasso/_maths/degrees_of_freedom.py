"""Theorem 1 of the paper: df = tr[G (G + Q)^+] on the active set.

G is the weighted Gram matrix and Q the quadratic penalty.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._runtime.memory import require_memory
from .._runtime.types import EPSILON, Flags, Floats
from .design import Design
from .penalties.quadratic import Penalty


def degrees_of_freedom(design: Design, penalty: Penalty, strengths: Floats, free: Flags) -> Floats:
    """Without the intercept, for each row of `free`: the memberships that move with y."""
    columns = penalty.groups.columns
    active = free & (design.spread[columns] > 0)
    ever = np.flatnonzero(active.any(axis=0))
    require_memory(48 * len(ever) ** 2, "degrees_of_freedom", "Fit only the larger lambdas.")
    gram = design.gram(columns[ever], design.weights)
    hessian, gross = gram.copy(), gram.diagonal()
    penalty.add_submatrix(strengths, ever, hessian)
    gross = gross + penalty.largest_eigenvalues(strengths)[ever]
    unit = np.outer(gross**-0.5, gross**-0.5)
    gram, hessian = gram * unit, hessian * unit
    sets = {row.tobytes(): row for row in active[:, ever]}
    traces = {key: _trace(gram[np.ix_(s, s)], hessian[np.ix_(s, s)]) for key, s in sets.items()}
    return np.array([traces[row.tobytes()] for row in active[:, ever]])


def _trace(gram: Floats, hessian: Floats) -> float:
    """tr[G H^+]. H's null space lies in G's, so any largest definite part of H gives the same."""
    if not len(gram):
        return 0.0
    factor, pivots, rank, _ = lapack.dpstrf(hessian, tol=100 * EPSILON * len(gram))
    kept, factor = pivots[:rank] - 1, factor[:rank, :rank]
    if not rank:
        return 0.0
    half = solve_triangular(factor, gram[np.ix_(kept, kept)], trans="T")
    return float(np.trace(solve_triangular(factor, half.T, trans="T")))
