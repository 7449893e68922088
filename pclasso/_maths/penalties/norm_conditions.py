"""The optimality (KKT) conditions of the groups that are in a norm. Arguments are as in `lasso`."""

import numpy as np

from ..._runtime.jit import by_pointer, inlined, kernel, subroutine
from ..._runtime.types import MAX_ROUNDING, ROUNDING, Floats, Mask, Record
from .blocks import count_non_zeros, fill_state
from .lasso import violation
from .zero_groups import GroupScratch, Norms, examine_zero, measure_direction

# A zero group's residual is sought down to this share of what is allowed, and if it is above that,
# to this relative accuracy. Choosing candidates needs less of both.
_GOAL, _ACCURACY = 0.1, 0.02
_ROUGH_GOAL, _ROUGH_ACCURACY = 0.02, 1.0  # the first is a share of a member's penalty
_MAX_DINKELBACH_STEPS = 100  # of Dinkelbach's iteration, which converges as Newton's method does


@inlined
def _copy_group(block: Record, source: Floats, target: Floats) -> None:
    """Copy one group's columns of `source` to the start of `target`'s rows."""
    for c in range(len(source)):
        values = source[c, block.start :]
        for i in range(block.count):
            target[c, i] = values[i]


@subroutine
def _group_norm(
    norms: Norms, block: Record, coef: Floats, lam: float, scratch: GroupScratch
) -> tuple[float, float]:
    """Return sqrt(b' R b) for one group, and leave R b in `scratch.product`."""
    _copy_group(block, coef, scratch.direction)
    for c in range(len(coef)):
        fill_state(norms.blocks, block, scratch.direction[c], scratch.state[c])
    return measure_direction(norms, block, lam, scratch)


@inlined
def _gradient_atol(block: Record, mu: float) -> float:
    """Return the rounding error in the gradient of `mu` times a group's norm."""
    return mu * min(
        2 * ROUNDING * block.largest / block.smallest, MAX_ROUNDING * np.sqrt(block.smallest)
    )


@subroutine
def norms_value(norms: Norms | None, coef: Floats) -> float:
    """Return the weighted sum of the groups' norms."""
    if norms is None:
        return 0.0
    total = 0.0
    for k in range(len(norms.weights)):
        block = norms.blocks.records[k]
        if norms.weights[k] and count_non_zeros(block, coef):
            total += norms.weights[k] * _group_norm(norms, block, coef, 0.0, norms.scratch)[0]
    return total


@kernel
def lambda_max(norms: Norms, neg_gradient: Floats, lam: float) -> float:
    """Return the least lambda, at or above `lam`, at which 0 is optimal for every group."""
    return _lambda_max(by_pointer(norms), neg_gradient, lam)


@subroutine
def _lambda_max(norms: Norms, neg_gradient: Floats, lam: float) -> float:
    """Raise `lam` until 0 is optimal for every group.

    Each rise is to the lambda at which the direction of steepest descent is level. The direction of
    the gradient itself gives a start, from which most groups need no further work.
    """
    scratch = norms.scratch
    for accuracy in (np.inf, _ACCURACY):
        for k, block in enumerate(norms.blocks.records):
            if not norms.weights[k]:
                continue
            _copy_group(block, neg_gradient, scratch.neg_gradient)
            for _ in range(1 if accuracy > 1 else _MAX_DINKELBACH_STEPS):
                goal = np.inf if accuracy > 1 else _gradient_atol(block, lam * norms.weights[k])
                if not examine_zero(norms, k, lam, goal, accuracy, scratch)[1]:
                    break
                length, gain = measure_direction(norms, block, 0.0, scratch)
                cost = norms.weights[k] * length
                for c in range(len(neg_gradient)):
                    for i in range(block.count):
                        cost += norms.limits.factor[block.start + i] * abs(scratch.direction[c, i])
                if not gain / cost > lam:
                    break
                lam = gain / cost
    return lam


@subroutine
def _check_group(
    norms: Norms,
    k: int,
    coef: Floats,
    atol: Floats,
    lam: float,
    slack: float,
    scratch: GroupScratch,
) -> tuple[float, float, float, float]:
    """Check one group, whose negative gradient is in `scratch`, and return four numbers.

    They are its KKT violation over what is allowed; a bound on its gradient's dual norm, over
    lambda; its penalty; and the inner product of its negative gradient and its coefficients,
    without the part that bounds resist.
    """
    block, mu = norms.blocks.records[k], lam * norms.weights[k]
    noise = _gradient_atol(block, mu)
    length = (
        _group_norm(norms, block, coef, lam, scratch)[0] if count_non_zeros(block, coef) else 0.0
    )
    if not length and mu:
        allowed = max(slack * norms.least_scales[k], noise)
        bound, residual = examine_zero(norms, k, lam, _GOAL * allowed, _ACCURACY, scratch)
        if residual:
            for c in range(len(coef)):
                for i in range(block.count):
                    allowed = max(allowed, atol[c, block.start + i])
        dual_norm = min(bound / mu, 1 + residual / (lam * norms.least_scales[k]))
        return residual / allowed, dual_norm, 0.0, 0.0
    worst = squares = share = inner = 0.0
    cost, multiplier = mu * length, mu / length if length else 0.0
    for c in range(len(coef)):
        for i in range(block.count):
            j, value = block.start + i, coef[c, block.start + i]
            slope, l1 = scratch.neg_gradient[c, i], lam * norms.limits.factor[j]
            rest = slope - multiplier * scratch.product[c, i]
            excess = max(violation(norms.limits, c, j, value, rest, lam), 0.0)
            worst = max(worst, excess / max(slack * norms.scales[j], noise, atol[c, j]))
            if excess > atol[c, j]:
                squares, share = squares + excess**2, max(share, excess / (lam * norms.scales[j]))
            cost, inner = cost + l1 * abs(value), inner + slope * value
            if value == norms.limits.lower[c, j] or value == norms.limits.upper[c, j]:
                inner -= max(rest * value - l1 * abs(value), 0.0)
    return (
        worst,
        1 + min(np.sqrt(squares / block.smallest) / mu, share) if squares else 1.0,
        cost,
        inner,
    )


@subroutine
def screen_groups(
    norms: Norms | None, coef: Floats, neg_gradient: Floats, threshold: float, kept: Mask
) -> None:
    """Mark in `kept` the non-zero groups, and those that would enter at the lambda `threshold`."""
    if norms is None:
        return
    for k in range(len(norms.weights)):
        block = norms.blocks.records[k]
        if not norms.weights[k] or kept[0, block.start]:
            continue
        if threshold and not count_non_zeros(block, coef):
            _copy_group(block, neg_gradient, norms.scratch.neg_gradient)
            goal = _ROUGH_GOAL * threshold * norms.least_scales[k]
            if not examine_zero(norms, k, threshold, goal, _ROUGH_ACCURACY, norms.scratch)[1]:
                continue
        for c in range(len(coef)):
            for j in range(block.start, block.start + block.count):
                kept[c, j] = True


@subroutine
def check_groups(
    norms: Norms | None, coef: Floats, neg_gradient: Floats, atol: Floats, lam: float, tol: float
) -> tuple[float, float, float, float]:
    """Return the KKT violation, the dual scale s, and the terms of the gap's `cost - s * inner`."""
    if norms is None:
        return 0.0, 1.0, 0.0, 0.0
    worst, dual_norm, cost, inner = 0.0, 1.0, 0.0, 0.0
    for k in range(len(norms.weights)):
        if norms.weights[k]:
            _copy_group(norms.blocks.records[k], neg_gradient, norms.scratch.neg_gradient)
            found = _check_group(norms, k, coef, atol, lam, tol * lam, norms.scratch)
            worst, dual_norm = max(worst, tol * found[0]), max(dual_norm, found[1])
            cost, inner = cost + found[2], inner + found[3]
    return worst, 1 / dual_norm, cost, inner
