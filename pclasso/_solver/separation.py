"""Find the coefficients that have no finite optimum, as when a covariate separates the classes.

The solver follows them until the gradient vanishes in rounding. The objective's curvature has then
vanished along with it, in every family, while at a true optimum it is like that of the empty model.
"""

import numpy as np

from .._runtime.threads import call_interruptibly
from .._runtime.types import Indices
from .hessian import LocalModel
from .objective import Objective
from .solutions import Solution, SolutionBatch

_VANISHED = 1e-8  # of the empty model's curvature
_FLAT = 1e-6  # a direction with less than this of a column's curvature is a dependence among them
_INVOLVED = 0.1  # of the largest entry of such a direction
_MAX_COEFFICIENTS = 2000  # the test takes two eigendecompositions of this size


def unbounded_columns(objective: Objective, solution: Solution) -> Indices:
    """Return the unpenalised columns whose coefficients have no finite optimum.

    `solution` is the one at lambda = 0, or else the start of the path.
    """
    if objective.family.quadratic:
        return np.empty(0, dtype=np.intp)
    penalty, coef = objective.penalty, solution.dense(objective.penalty.shape).ravel()
    chosen = np.flatnonzero(penalty.free(objective.table(coef), 0.0) & (objective.table(coef) != 0))
    if not 0 < len(chosen) <= _MAX_COEFFICIENTS:
        return chosen[:0]
    work = (objective.design.n_rows + len(chosen)) * len(chosen) ** 2
    return call_interruptibly(lambda: _without_curvature(objective, solution, chosen), work)


def _without_curvature(objective: Objective, solution: Solution, chosen: Indices) -> Indices:
    """Return the columns of the `chosen` coefficients along which the curvature has vanished."""
    penalty, coef = objective.penalty, solution.dense(objective.penalty.shape).ravel()
    empty, scale = LocalModel(objective, coef, objective.null_eta, chosen, 0.0).unit_hessian()
    values, vectors = np.linalg.eigh(empty)
    basis = vectors[:, values > _FLAT] / np.sqrt(values[values > _FLAT])
    eta = objective.residuals(SolutionBatch.of([solution])).eta[0]
    fitted, own_scale = LocalModel(objective, coef, eta, chosen, 0.0).unit_hessian()
    rescaled = basis * (own_scale / scale)[:, None]
    values, vectors = np.linalg.eigh(rescaled.T @ fitted @ rescaled)
    sizes = np.linalg.norm(basis @ vectors[:, values < _VANISHED], axis=1)
    involved = chosen[sizes > _INVOLVED * sizes.max()]
    _, memberships = penalty.groups.split_flat(involved)
    return np.unique(penalty.groups.columns[memberships])
