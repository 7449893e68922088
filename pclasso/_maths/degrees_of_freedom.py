"""Theorem 1 of the paper: df = tr[G (G + Q)^+] on the active set.

G is the weighted Gram matrix and Q the penalty's Hessian, which for a norm depends on the solution.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._runtime.memory import require_memory
from .._runtime.types import EPSILON, Floats
from .design import Design
from .penalties.base import Penalty


def degrees_of_freedom(design: Design, penalty: Penalty, coef: Floats, lambdas: Floats) -> Floats:
    """Without the intercept. `coef` has a row for each lambda, in the design's units."""
    columns, owners = penalty.groups.columns, penalty.groups.owners
    free = np.array([penalty.free(b[None], lam)[0] for b, lam in zip(coef, lambdas, strict=True)])
    ever = np.flatnonzero(free.any(axis=0))
    require_memory(48 * len(ever) ** 2, "degrees_of_freedom", "Fit only the larger lambdas.")
    everyone, traces = design.gram(columns[ever], design.weights), np.zeros(len(coef))
    sizes = np.append(penalty.blocks.records["size"], 0)
    for i, (b, lam) in enumerate(zip(coef[:, None], lambdas, strict=True)):
        curvature, kept = penalty.curvature(b, lam), free[i, ever]
        if i and not penalty.normed.any() and np.array_equal(free[i], free[i - 1]):
            traces[i] = traces[i - 1]
            continue
        gram = everyone[np.ix_(kept, kept)]
        hessian = gram.copy()
        penalty.add_hessian(curvature, ever[kept], hessian)
        unit = (gram.diagonal() + (curvature.stiffness * sizes)[owners[ever[kept]]]) ** -0.5
        traces[i] = _trace(gram * np.outer(unit, unit), hessian * np.outer(unit, unit))
    return traces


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
