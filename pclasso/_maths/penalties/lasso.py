"""The optimality (KKT) conditions of the l1 term and the bounds, which both penalties have.

Arrays are responses x memberships. `neg_gradient` is minus the gradient of the loss and the
quadratic penalty, and `atol` is its rounding error. A condition may be violated by
`tol * lam * scale`, or by `atol`.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import inlined, subroutine
from ..._runtime.types import Floats, Indices, Mask
from ..design import Design
from .blocks import Blocks


class FactorsAndBounds(NamedTuple):
    """Each membership's multiplier of lambda |b|, and its bounds. A penalty's are by response."""

    factor: Floats
    lower: Floats
    upper: Floats


class PenaltyArrays(NamedTuple):
    """A penalty as the kernels read it, apart from its norms. See `Penalty` for the fields."""

    columns: Indices
    owners: Indices
    limits: FactorsAndBounds
    l1_limits: FactorsAndBounds  # the same, but a member of a norm has no room to move
    l2_ratio: float
    quadratic: Blocks
    scales: Floats
    intercept_scale: float
    spread: Floats
    block_states: Floats  # scratch space for `multiply`


@inlined
def violation(
    limits: FactorsAndBounds, c: int, j: int, coef: float, neg_gradient: float, lam: float
) -> float:
    """Return the objective's steepest rate of descent along one coefficient, or minus its slack."""
    l1 = lam * limits.factor[j]
    up = neg_gradient - (l1 if coef >= 0 else -l1) if coef < limits.upper[c, j] else -np.inf
    down = -neg_gradient - (l1 if coef <= 0 else -l1) if coef > limits.lower[c, j] else -np.inf
    return max(up, down)


@subroutine
def screen_coefficients(
    limits: FactorsAndBounds,
    coef: Floats,
    neg_gradient: Floats,
    atol: Floats,
    threshold: float,
    kept: Mask,
) -> None:
    """Mark in `kept` the non-zeros, and the zeros that would enter at the lambda `threshold`."""
    factor = limits.factor
    for c in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            slope = neg_gradient[c, j]
            if coef[c, j] != 0 or (
                abs(slope) + atol[c, j] > threshold * factor[j]
                and violation(limits, c, j, 0.0, slope, threshold) > -atol[c, j]
            ):
                kept[c, j] = True


@subroutine
def check_coefficients(
    penalty: PenaltyArrays,
    coef: Floats,
    neg_gradient: Floats,
    atol: Floats,
    lam: float,
    tol: float,
    dual_scale: float,
) -> tuple[float, float, float]:
    """Return the KKT violation, the dual scale and the duality gap of the coefficients in no norm.

    The dual point is the residual times the dual scale, which is lowered until it is feasible. The
    elastic net's ridge term counts as a part of the loss, as in the augmented lasso.
    """
    limits, ridge = penalty.l1_limits, lam * penalty.l2_ratio
    factor, lower, upper = limits.factor, limits.lower, limits.upper
    worst = cost = inner = squares = 0.0
    bounded = False
    for c in range(coef.shape[0]):
        for j in range(coef.shape[1]):
            value, slope, l1 = coef[c, j], neg_gradient[c, j], lam * factor[j]
            if value == 0 and abs(slope) <= l1:
                continue
            if not np.isfinite(value + slope):
                return np.inf, 0.0, np.inf
            if lower[c, j] < upper[c, j]:
                slope -= ridge * factor[j] * value
                unit = max(lam * penalty.scales[j], atol[c, j] / tol)
                worst = max(worst, violation(limits, c, j, value, slope, lam) / unit)
                cost, inner = cost + l1 * abs(value), inner + slope * value
                squares += ridge * factor[j] * value * value
                limit = upper[c, j] if slope > 0 else lower[c, j]
                bounded |= 0 < abs(limit) < np.inf
                if np.isinf(limit) and dual_scale * abs(slope) > l1 + atol[c, j]:
                    dual_scale = l1 / abs(slope)
    if bounded:
        for c in range(coef.shape[0]):
            for j in range(coef.shape[1]):
                slope = neg_gradient[c, j] - ridge * factor[j] * coef[c, j]
                limit = upper[c, j] if slope > 0 else lower[c, j]
                if np.isfinite(limit):
                    cost += abs(limit) * max(dual_scale * abs(slope) - lam * factor[j], 0.0)
    rest = 1 - dual_scale
    return worst, dual_scale, cost - dual_scale * inner + rest * rest * squares / 2


def lambda_max(limits: FactorsAndBounds, neg_gradient: Floats, atol: Floats) -> float:
    """Return the least lambda at which the l1 term holds every penalised coefficient at 0."""
    slope = np.maximum(neg_gradient * (limits.upper > 0), -neg_gradient * (limits.lower < 0))
    entering = (limits.factor > 0) & (slope > atol)
    return float(np.divide(slope, limits.factor, out=np.zeros(slope.shape), where=entering).max())


def scaled_limits(design: Design, columns: Indices, given: FactorsAndBounds) -> FactorsAndBounds:
    """Convert the user's limits to the design's units. A constant column is held at 0."""
    bounds = (np.where(design.spread > 0, limit * design.scale, 0) for limit in given[1:])
    return FactorsAndBounds(*(values[columns] for values in (given.factor, *bounds)))
