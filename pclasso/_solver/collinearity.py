"""Replace nearly collinear unpenalised columns by an orthonormal basis of the same span.

The fit does not depend on the basis of the unpenalised columns. In a bad one, such as the powers of
a year, every gradient can be tiny while the objective is far above its minimum.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._maths.design import Design, reciprocal
from .._runtime.threads import call_interruptibly
from .._runtime.types import EPSILON, Floats, Indices, Mask
from .objective import Objective
from .solutions import CertifiedBatch, Solution, SolutionBatch

_NEARLY_COLLINEAR = 0.1  # a column is replaced if the others leave less than this of its spread
_MOSTLY_ROUNDING = 0.05  # a direction is an exact dependence if more than this of it is rounding
_BARELY_RESOLVED = 1e-7  # of a direction, that is rounding
_MAX_COLUMNS, _MAX_VALUES = 2000, 5e7  # of the QR decomposition
# A solution is not certified if rounding its coefficients in the user's basis moves the linear
# predictor by this share of the residuals' size.
_MAX_PREDICTION_ERROR = 0.01
_MIN_DEVIANCE = 1e-6  # of the null deviance; an exact fit is judged as one with this much left


class Basis(NamedTuple):
    """New columns of unit spread, for those that were nearly combinations of the others."""

    replaced: Indices
    values: Floats  # replaced x rows
    transform: Floats  # replaced x all the columns: `values` is this times them
    is_complete: bool = True  # if not, rounding may hide a further direction


def is_too_large(design: Design, n_columns: int) -> bool:
    """Return whether orthogonalising this many columns would take too long."""
    return min(n_columns, design.n_rows) > _MAX_COLUMNS or n_columns * design.n_rows > _MAX_VALUES


def orthonormal_basis(values: Floats, errors: Floats, weights: Floats) -> Basis:
    """Find the `Basis` of the rows of `values`, by a pivoted QR decomposition.

    `errors` is the size of each one's rounding. A dependence within that is exact, and is harmless.
    """
    unit, root = reciprocal(np.sqrt(values**2 @ weights)), np.sqrt(weights)
    unit *= errors * unit <= _MOSTLY_ROUNDING
    if not unit.any():
        return Basis(np.empty(0, dtype=np.intp), values[:0], np.empty((0, len(values))))
    scaled = (values * unit[:, None] * root).T
    Q, R, pivots = linalg.qr(scaled, mode="economic", pivoting=True, overwrite_a=True)
    left = np.abs(R.diagonal())
    rank = int(np.count_nonzero(left > 4 * EPSILON))
    transform = np.zeros((rank, len(values)))
    transform[:, pivots[:rank]] = linalg.solve_triangular(R[:rank, :rank], np.eye(rank)).T
    transform *= unit
    is_real = (rounding := np.abs(transform) @ errors) <= _MOSTLY_ROUNDING
    chosen = np.flatnonzero(is_real & (left[:rank] < _NEARLY_COLLINEAR))
    # A dependent column that has a part in a barely resolved direction may hold a fainter one.
    faint = chosen[rounding[chosen] > _BARELY_RESOLVED]
    dependent = np.setdiff1d(np.arange(len(values)), np.flatnonzero(is_real))
    has_part = np.abs(R[np.ix_(faint, dependent)]) > _MOSTLY_ROUNDING * left[faint, None]
    return Basis(pivots[chosen], Q.T[chosen] / root, transform[chosen], not has_part.any())


def unpenalised_columns(objective: Objective, at_zero: bool) -> Indices:
    """Return the columns that have no penalty and no bounds: at lambda 0, or at the others."""
    penalty, (_, lower, upper) = objective.penalty, objective.penalty.limits
    held: Mask = penalty.penalised & (not at_zero)
    if not held.all():
        held |= penalty.curved | (np.isfinite(lower) | np.isfinite(upper)).any(axis=0)
    return np.flatnonzero(np.bincount(penalty.groups.columns, held) == 0)


class _NewColumns(NamedTuple):
    """A `Basis`, and the design that holds its columns."""

    basis: Basis
    design: Design
    growth: float  # how far an old column's gradient can exceed those of the new ones


class BasisCache:
    """Orthogonalises each set of a design's columns once, for all the objectives on that design."""

    def __init__(self, design: Design) -> None:
        self._design, self._found = design, dict[bytes, _NewColumns | None]()

    def new_columns(self, columns: Indices) -> _NewColumns | None:
        """Return what replaces these unpenalised columns, or None if they can stay as they are."""
        design = self._design
        if len(columns) < 2 or is_too_large(design, len(columns)):
            return None
        if (key := columns.tobytes()) not in self._found:
            work = design.n_rows * len(columns) ** 2
            self._found[key] = call_interruptibly(lambda: _orthogonalise(design, columns), work)
        return self._found[key]


def _orthogonalise(design: Design, columns: Indices) -> _NewColumns | None:
    """Replace the nearly collinear ones among these columns, each by one of the same spread."""
    values, spread = design.dense_columns(columns), design.spread[columns]
    basis = orthonormal_basis(values, design.rounding_errors[columns], design.weights)
    if not len(replaced := basis.replaced):
        return None
    design = design.with_columns(columns[replaced], basis.values * spread[replaced, None])
    root = np.sqrt(design.weights)
    new = design.dense_columns(columns) * reciprocal(spread)[:, None] * root
    old = values[replaced] / spread[replaced, None] * root
    growth = np.abs(np.linalg.lstsq(new.T, old.T, rcond=1e-6)[0]).sum(axis=0).max()
    return _NewColumns(basis, design, max(float(growth), 1.0))


class ChangeOfBasis:
    """An objective whose nearly collinear unpenalised columns are replaced, and the way back."""

    def __init__(self, original: Objective, cache: BasisCache, at_zero: bool = False) -> None:
        self.original = self.objective = original
        self.columns = unpenalised_columns(original, at_zero)
        self.basis: Basis | None = None
        if new := cache.new_columns(self.columns):
            # An old column is a sum of new ones. Tighter conditions on these keep its own in tol.
            penalty = copy.copy(original.penalty)
            is_unpenalised = np.isin(penalty.groups.columns, self.columns)
            penalty.scales = penalty.scales / np.where(is_unpenalised, new.growth, 1)
            self.basis = new.basis
            self.objective = replace(original, design=new.design, penalty=penalty)

    def undo(self, batch: CertifiedBatch, tol: float) -> CertifiedBatch:
        """Return the solutions in the original basis, with the cost of that basis's rounding."""
        if self.basis is None:
            return batch
        batch = batch if self.basis.is_complete else batch.uncertified()
        objective, family = self.original, self.original.family
        solutions, errors = zip(*map(self._in_original_basis, batch.solutions), strict=True)
        # Moving eta by `error` changes the loss by at most its slope and curvature times that.
        error, curvature = np.array(errors), family.penalty_scale()
        deviance = np.maximum(batch.deviance, _MIN_DEVIANCE * objective.null_deviance)
        slope = np.sqrt(curvature * deviance) if family.quadratic else 2 * family.residual_unit
        allowed = _MAX_PREDICTION_ERROR * (np.sqrt(deviance) if family.quadratic else 1)
        violation = np.where(error > allowed, tol * error / np.maximum(allowed, 1e-300), 0)
        return batch._replace(
            solutions=SolutionBatch.of(solutions),
            kkt_violation=np.maximum(batch.kkt_violation, violation),
            duality_gap=batch.duality_gap + 2 * error * (slope + curvature * error),
        )

    def _in_original_basis(self, solution: Solution) -> tuple[Solution, float]:
        """Convert one solution back. Also return the rounding error that this gives X b."""
        assert self.basis is not None
        design, penalty = self.original.design, self.original.penalty
        coef, replaced = solution.dense(penalty.shape), self.columns[self.basis.replaced]
        new = (coef @ penalty.groups.summation)[:, replaced] * design.spread[replaced]
        coef[:, np.isin(penalty.groups.columns, replaced)] = 0
        first_memberships = np.unique(penalty.groups.columns, return_index=True)[1]
        coef[:, first_memberships[self.columns]] += (change := new @ self.basis.transform)
        error = float((np.abs(change) @ design.rounding_errors[self.columns]).sum())
        return Solution.from_dense(coef, solution.intercept, solution.n_iter), error
