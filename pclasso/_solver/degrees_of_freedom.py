"""Theorem 1 of the paper: df = tr[G (G + Q)^+] on the active set.

G is the weighted Gram matrix and Q the penalty's Hessian, which for a norm depends on the solution.
The elastic net adds its ridge term to the diagonal of Q, and that depends on lambda.
"""

import numpy as np
from scipy.linalg import lapack, solve_triangular

from .._runtime.memory import require_memory
from .._runtime.types import EPSILON, Floats
from .collinearity import BasisCache, ChangeOfBasis
from .hessian import BlockCache, LocalModel, on_rows, prefers_rows
from .objective import Objective


def degrees_of_freedom(objective: Objective, coef: Floats, lambdas: Floats, relax: float) -> Floats:
    """Return the traces, without the intercepts. `coef` has a flat row for each lambda."""
    traces = np.empty(len(lambdas))
    for at_zero in np.unique(lambdas == 0):
        own = (lambdas == 0) == at_zero
        independent = ChangeOfBasis(objective, BasisCache(objective.design), at_zero).objective
        traces[own] = _traces(independent, coef[own], lambdas[own], relax)
    return traces


def _traces(objective: Objective, coef: Floats, lambdas: Floats, relax: float) -> Floats:
    """Return tr[G (G + Q)^+] for each solution, by the cheaper of two routes."""
    design, penalty, cache = objective.design, objective.penalty, BlockCache()
    free = np.array(
        [
            penalty.free(objective.table(b), lam).ravel()
            for b, lam in zip(coef, lambdas, strict=True)
        ]
    )
    by_rows = np.array([prefers_rows(objective, int(size)) for size in free.sum(axis=1)])
    depends_on_lambda = penalty.normed.any() or penalty.l2_ratio > 0
    _, memberships = penalty.groups.split_flat(np.flatnonzero(free[~by_rows].any(axis=0)))
    ever = np.unique(penalty.groups.columns[memberships])
    largest = max(len(ever), int(free[~by_rows].sum(axis=1).max(initial=0)))
    require_memory(48 * largest**2, "degrees_of_freedom", "Fit only the larger lambdas.")
    everyone, traces = design.gram(ever, design.weights), np.zeros(len(coef))
    for i, lam in enumerate(lambdas):
        if i and not depends_on_lambda and np.array_equal(free[i], free[i - 1]):
            traces[i] = traces[i - 1]
        elif free[i].any():
            local = LocalModel(
                objective, coef[i], objective.offset, np.flatnonzero(free[i]), relax * lam
            )
            ridges = local.lam * penalty.l2_ratio * penalty.limits.factor[local.memberships]
            if by_rows[i]:
                traces[i] = _trace_on_rows(local, ridges, cache)
            else:
                kept = np.searchsorted(ever, local.columns)
                traces[i] = _trace(local, ridges, everyone[np.ix_(kept, kept)])
    return traces


def _trace_on_rows(local: LocalModel, ridges: Floats, cache: BlockCache) -> float:
    """Return the degrees of freedom as the trace of the hat matrix."""
    design, inverse = local.objective.design, on_rows(local, ridges, cache)
    columns = design.dense_columns(local.columns) * np.sqrt(design.weights)
    parts = (columns * (local.responses == c)[:, None] for c in np.unique(local.responses))
    return float(sum(np.vdot(part, inverse(part)) for part in parts))


def _trace(local: LocalModel, ridges: Floats, gram: Floats) -> float:
    """Return tr[G H^+], from the largest positive definite part of the Hessian H.

    H's null space lies in G's, so any such part gives the same.
    """
    gram *= local.responses == local.responses[:, None]
    hessian, unit = gram + np.diag(ridges), (gram.diagonal() + local.sizes + ridges) ** -0.5
    local.objective.penalty.add_hessian(local.curvature, local.free, hessian)
    gram, hessian = (matrix * np.outer(unit, unit) for matrix in (gram, hessian))
    factor, pivots, rank, _ = lapack.dpstrf(hessian, tol=100 * EPSILON * len(gram))
    if not rank:
        return 0.0
    kept, factor = pivots[:rank] - 1, factor[:rank, :rank]
    half = solve_triangular(factor, gram[np.ix_(kept, kept)], trans="T")
    return float(np.trace(solve_triangular(factor, half.T, trans="T")))
