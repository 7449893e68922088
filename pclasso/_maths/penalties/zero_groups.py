"""Whether 0 is optimal for a group, and if it is not, the direction in which it enters.

With g for minus its gradient, 0 is optimal if g = u + v, where u is within the l1 term's
box and v' R^-1 v <= mu^2. The least such v is R d, for the d that minimises

    d' R d / 2 - g' d + l1' |d|

and that d is also the direction of steepest descent. Any d gives a proof or a bound, so coordinate
descent runs only until the answer is plain. It needs no inverse, and often no pass at all.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import inlined, subroutine
from ..._runtime.simd import extrapolate, nesterov_momentum
from ..._runtime.types import Floats, Record
from .blocks import Blocks, add_row, fill_state, row_times
from .lasso import FactorsAndBounds

_MAX_PASSES = 5000  # at ratio 1e-3, full precision takes several hundred
_STALLED = 1e-3  # steps this far below the goal can no longer change the verdict


class GroupScratch(NamedTuple):
    """Scratch space for one group, as responses x members. `state` goes with `direction`."""

    neg_gradient: Floats
    direction: Floats
    previous: Floats
    product: Floats
    state: Floats
    previous_state: Floats


class Norms(NamedTuple):
    """The R_k with their diagonal, each one's multiplier of lambda, and the l1 term and bounds."""

    blocks: Blocks
    diagonal: Floats
    weights: Floats
    limits: FactorsAndBounds
    scales: Floats
    least_scales: Floats  # of each group's members
    scratch: GroupScratch


@inlined
def _soft_threshold(limits: FactorsAndBounds, c: int, j: int, slope: float, lam: float) -> float:
    """Return the part of a zero's gradient that neither the l1 term nor a bound of 0 balances."""
    l1 = lam * limits.factor[j]
    excess = slope - min(max(slope, -l1), l1)
    return 0.0 if (limits.upper[c, j] if slope > 0 else limits.lower[c, j]) == 0 else excess


@subroutine
def examine_zero(
    norms: Norms, k: int, lam: float, goal: float, accuracy: float, scratch: GroupScratch
) -> tuple[float, float]:
    """Return a bound on the least v's length, and the largest KKT residual of a group at 0.

    A residual of 0 proves that 0 is optimal. Otherwise `direction` is set, and the
    residual is either at most `goal`, or known to about the share `accuracy`.
    """
    block, mu = norms.blocks.records[k], lam * norms.weights[k]
    squares = largest = 0.0
    for c in range(len(scratch.neg_gradient)):
        for i in range(block.count):
            excess = _soft_threshold(
                norms.limits, c, block.start + i, scratch.neg_gradient[c, i], lam
            )
            scratch.direction[c, i] = excess / block.smallest
            squares, largest = squares + excess**2, max(largest, abs(excess))
    bound = np.sqrt(squares / block.smallest)
    if not bound > mu:
        return bound, 0.0
    if block.width == 0:  # R is a multiple of I
        return bound, largest * (1 - mu / bound)
    if block.factored:
        bound = _dual_norm(norms.blocks, block, squares, scratch)
        if bound <= mu:
            return bound, 0.0
    return _solve_direction(norms, k, lam, goal, accuracy, scratch)


@subroutine
def _dual_norm(blocks: Blocks, block: Record, squares: float, scratch: GroupScratch) -> float:
    """Return sqrt(v' R^-1 v) for a factored R, where v is `smallest * scratch.direction`."""
    for c in range(len(scratch.neg_gradient)):
        fill_state(blocks, block, scratch.direction[c], scratch.state[c])
        for r in range(block.width):
            gain, value = blocks.gains[block.first_gain + r], block.smallest * scratch.state[c, r]
            if gain:
                squares -= (
                    block.scale
                    * value**2
                    / gain
                    / max(block.ridge + block.scale * gain, block.smallest)
                )
    return np.sqrt(squares / block.ridge)


@subroutine
def _solve_direction(
    norms: Norms, k: int, lam: float, goal: float, accuracy: float, scratch: GroupScratch
) -> tuple[float, float]:
    """Minimise over the direction d by coordinate descent, and return what `examine_zero` does."""
    block, mu = norms.blocks.records[k], lam * norms.weights[k]
    for c in range(len(scratch.neg_gradient)):
        for i in range(max(block.count, block.width)):
            scratch.direction[c, i] = scratch.previous[c, i] = 0.0
            scratch.state[c, i] = scratch.previous_state[c, i] = 0.0
    since_restart, bound, residual = 0, np.inf, np.inf
    for _ in range(_MAX_PASSES):
        momentum = nesterov_momentum(since_restart)
        moved, downhill = _sweep_direction(norms, block, lam, momentum, scratch)
        since_restart = since_restart + 1 if downhill > 0 else 0
        length, gain = measure_direction(norms, block, lam, scratch)
        share, squares, residual = min(mu / length, 1.0) if length else 1.0, 0.0, 0.0
        for c in range(len(scratch.neg_gradient)):
            for i in range(block.count):
                j, slope = block.start + i, scratch.neg_gradient[c, i]
                product = scratch.product[c, i]
                squares += _soft_threshold(norms.limits, c, j, slope - product, lam) ** 2
                residual = max(
                    residual, abs(_soft_threshold(norms.limits, c, j, slope - share * product, lam))
                )
        bound = length + np.sqrt(squares / block.smallest)
        if bound <= mu:
            return bound, 0.0
        if not np.isfinite(bound):  # `max` has skipped the NaNs, so `residual` proves nothing
            return np.inf, np.inf
        known = gain > mu * length and moved <= accuracy * residual
        if known or residual <= goal or not moved > _STALLED * goal:
            break
    return bound, residual


@subroutine
def _sweep_direction(
    norms: Norms, block: Record, lam: float, momentum: float, scratch: GroupScratch
) -> tuple[float, float]:
    """Update the entries of d, with momentum. Return the largest gradient, and the progress.

    With momentum the sweep goes forwards and then back (symmetric Gauss-Seidel). One that only
    goes forwards turns the error as it shrinks it, and on one-hot columns momentum then diverges.
    """
    largest = downhill = 0.0
    n_updates = 2 * block.count - 1 if momentum else block.count
    for c in range(len(scratch.neg_gradient)):
        direction, previous, state = scratch.direction[c], scratch.previous[c], scratch.state[c]
        extrapolate(direction, previous, block.count, momentum)
        extrapolate(state, scratch.previous_state[c], block.width, momentum)
        for update in range(n_updates):
            i = update if update < block.count else n_updates - 1 - update
            j, now = block.start + i, direction[i]
            slope = scratch.neg_gradient[c, i] - row_times(norms.blocks, block, i, now, state)
            new = (
                _soft_threshold(norms.limits, c, j, slope + norms.diagonal[j] * now, lam)
                / norms.diagonal[j]
            )
            if new != now:
                add_row(norms.blocks, block, i, new - now, state)
                direction[i] = new
                largest = max(largest, abs(new - now) * norms.diagonal[j])
                downhill += (new - now) * (new - previous[i])
    return largest, downhill


@subroutine
def measure_direction(
    norms: Norms, block: Record, lam: float, scratch: GroupScratch
) -> tuple[float, float]:
    """Set `scratch.product` to R d. Return sqrt(d' R d), and g' d less its l1 term."""
    squares = gain = 0.0
    for c in range(len(scratch.neg_gradient)):
        state = scratch.state[c]
        for i in range(block.count):
            value = scratch.direction[c, i]
            scratch.product[c, i] = row_times(norms.blocks, block, i, value, state)
            squares += value * scratch.product[c, i]
            l1 = lam * norms.limits.factor[block.start + i]
            gain += value * scratch.neg_gradient[c, i] - l1 * abs(value)
    return np.sqrt(max(squares, 0.0)), gain
