"""The rest of the certificate, for solutions that have unpenalised coefficients.

A dual point must leave no gradient in those at all, so the plain certificate's is 0, and its gap is
the whole objective. The residual after refitting them is a dual point too, and a close one.

A small gradient in each column also says little if the columns are nearly collinear. So the
gradient is checked again in an orthonormal basis of the directions that no penalty holds.
"""

import functools

import numpy as np
from scipy.linalg import pinvh

from .._runtime.threads import call_interruptibly
from .._runtime.types import MAX_ROUNDING, Floats, Indices, Mask
from .certificate import certify
from .collinearity import is_too_large, orthonormal_basis
from .hessian import LocalModel
from .objective import Objective, Point
from .solutions import CertifiedBatch, Solution, SolutionBatch

_MAX_STEPS = 8  # each gains about as many digits as the solution had
_MAX_COEFFICIENTS = 500  # each solution takes an eigendecomposition of this size
_FLAT = 1e-10  # of a block's largest eigenvalue; a direction that costs less is unpenalised
# Eigenvectors of a block are inexact, which moves X b by up to this share in a flat direction.
_EIGENVECTOR_ERROR = 1e-11
# A gradient that is this many times its tolerance in the orthonormal basis was hidden by
# collinearity. Columns that are far enough from collinear to be left alone can reach less.
_HIDDEN = 100


def complete_certificate(
    objective: Objective, checked: CertifiedBatch, lambdas: Floats, tol: float
) -> CertifiedBatch:
    """Tighten the duality gaps, and fail the solutions in which collinearity hides a gradient."""
    penalty, gaps = objective.penalty, checked.duality_gap
    unpenalised = ~penalty.penalised & penalty.movable
    if not unpenalised.any() and lambdas.all():
        return checked
    refitted = checked.solutions
    if 0 < unpenalised.sum() * penalty.n_responses <= _MAX_COEFFICIENTS:
        refitted, gain = _refit(objective, refitted, lambdas, unpenalised)
        tight = gain + certify(objective, refitted, lambdas, tol).duality_gap
        gaps = np.fmin(np.maximum(tight, 0), gaps)
    slopes = _hidden_gradients(objective, checked.solutions, lambdas)
    allowed = _HIDDEN * np.maximum(tol * lambdas * penalty.intercept_scale, _atol(objective))
    violation = np.where(slopes > allowed, tol * slopes / allowed, 0)
    if slopes.any() and refitted is not checked.solutions:
        slopes = _hidden_gradients(objective, refitted, lambdas)
    return checked._replace(
        kkt_violation=np.fmax(checked.kkt_violation, violation),
        duality_gap=np.where(slopes <= _HIDDEN * _atol(objective), gaps, np.inf),
    )


def _atol(objective: Objective) -> float:
    """Return the largest gradient, for a column of unit spread, that rounding may excuse."""
    return MAX_ROUNDING * objective.family.residual_unit


def _refit(
    objective: Objective, solutions: SolutionBatch, lambdas: Floats, unpenalised: Mask
) -> tuple[SolutionBatch, Floats]:
    """Minimise in the unpenalised coefficients. Return the result, and the objective's fall."""
    before, methods, shared = [], [], dict[bytes, _ChordMethod]()
    is_constant = objective.family.quadratic and not objective.penalty.normed.any()
    _, lower, upper = objective.penalty.limits
    for point, lam in zip(objective.points(solutions), lambdas, strict=True):
        before.append(objective.value(point, lam))
        coef, slope = objective.table(point.coef), objective.table(point.neg_gradient)
        held = ((coef <= lower) & (slope <= 0)) | ((coef >= upper) & (slope >= 0))
        free = np.flatnonzero(unpenalised & ~held)
        if not (is_constant and free.tobytes() in shared):
            shared[free.tobytes()] = _ChordMethod(objective, point, free)
        methods.append(shared[free.tobytes()])
    for step in range(_MAX_STEPS):
        after, moved = [], []
        for point, method, lam in zip(objective.points(solutions), methods, lambdas, strict=True):
            after.append(objective.value(point, lam))
            moved.append(method.step(point))
        if not any(moved) or step == _MAX_STEPS - 1:
            break
        solutions = SolutionBatch.of(new or old for new, old in zip(moved, solutions, strict=True))
    return solutions, np.subtract(before, after)


class _ChordMethod:
    """Newton's method in some coefficients, with the Hessian of its first point."""

    def __init__(self, objective: Objective, point: Point, free: Indices) -> None:
        self.free = free
        self.bounds = [limit.ravel()[free] for limit in objective.penalty.limits[1:]]
        if len(free):
            hessian, scale = LocalModel(objective, point.coef, point.eta, free, 0.0).unit_hessian()
            self.inverse = pinvh(hessian, atol=1e-13) / np.outer(scale, scale)

    def step(self, point: Point) -> Solution | None:
        """Return the next solution, or None once the gradient is rounding error."""
        slope = point.neg_gradient[self.free]
        if (np.abs(slope) <= point.gradient_atol[self.free]).all():
            return None
        point.coef[self.free] = np.clip(point.coef[self.free] + self.inverse @ slope, *self.bounds)
        return point.solution()


def _hidden_gradients(objective: Objective, solutions: SolutionBatch, lambdas: Floats) -> Floats:
    """Return each solution's largest gradient along nearly collinear unpenalised directions.

    It is 0 if there are no such directions, and NaN if they are too many to examine.
    """
    penalty, n = objective.penalty, objective.design.n_rows
    slopes, bases, residuals = np.zeros(len(lambdas)), dict[bytes, Floats | None](), None
    _, lower, upper = penalty.limits
    for i, (solution, lam) in enumerate(zip(solutions, lambdas, strict=True)):
        coef = solution.dense(penalty.shape)
        free = (coef > lower) & (coef < upper) & ~(penalty.penalised & (lam > 0))
        for c, own in enumerate(map(np.flatnonzero, free)):
            if own.tobytes() not in bases:
                find = functools.partial(_flat_directions, objective, own)
                bases[own.tobytes()] = call_interruptibly(find, n * len(own) ** 2)
            if (basis := bases[own.tobytes()]) is None:
                slopes[i] = np.nan
            elif len(basis):
                residuals = residuals or objective.residuals(solutions)
                gradient = basis @ residuals.residual[i, c * n : (c + 1) * n]
                slopes[i] = np.maximum(slopes[i], np.abs(gradient).max())
    return slopes


def _flat_directions(objective: Objective, memberships: Indices) -> Floats | None:
    """Return the `orthonormal_basis` of X b, over the b in `memberships` that cost nothing."""
    design, penalty = objective.design, objective.penalty
    if len(memberships) < 2:
        return np.empty((0, design.n_rows))
    if is_too_large(design, len(memberships)):
        return None
    columns = penalty.groups.columns[memberships]
    values = design.dense_columns(columns)
    errors = design.rounding_errors[columns]
    if (curved := penalty.curved[memberships]).any():
        quadratic = np.zeros((curved.sum(), curved.sum()))
        curvature = penalty.curvature(np.zeros(penalty.shape), 0.0)
        penalty.add_hessian(curvature, memberships[curved], quadratic)
        unit = penalty.blocks.records["largest"][penalty.groups.owners[memberships[curved]]] ** -0.5
        costs, vectors = np.linalg.eigh(quadratic * np.outer(unit, unit))
        flat = (vectors * unit[:, None])[:, costs < _FLAT].T
        spread = design.spread[columns[curved]]
        error = (
            np.abs(flat) @ errors[curved]
            + _EIGENVECTOR_ERROR * np.abs(flat).max(axis=1) * spread.max()
        )
        values = np.vstack([values[~curved], flat @ values[curved]])
        errors = np.append(errors[~curved], error)
    return orthonormal_basis(values, errors, design.weights).values
