"""Whether a group is rightly zero, and if it is not, the direction in which it enters.

With g for minus its gradient, a group is rightly zero if g = u + v, where u is within the l1 term's
box and v' R^-1 v <= mu^2. The least such v is R d, for the d that minimises

    d' R d / 2 - g' d + l1' |d|

and that d is also the direction of steepest descent. Any d gives a proof or a bound, so coordinate
descent runs only until the answer is plain. It needs no inverse, and often no pass at all.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import allocating, inlined, lean
from ..._runtime.types import Floats, Record
from ..loss_model import extrapolate
from .blocks import Blocks, add_row, fill_state, row_times
from .lasso import Limits

_MOST_PASSES = 5000  # at ratio 1e-3, full precision takes several hundred
_STALLED = 1e-3  # steps this far below the goal can no longer change the verdict


class Norms(NamedTuple):
    """The R_k with their diagonal, each one's multiplier of lambda, and the l1 term and bounds."""

    blocks: Blocks
    diagonal: Floats
    weights: Floats
    limits: Limits
    scales: Floats
    least_scales: Floats  # of each group's members


class Entry(NamedTuple):
    """Room for one group, as responses x members. `state` goes with `direction`."""

    force: Floats
    direction: Floats
    previous: Floats
    product: Floats
    state: Floats
    previous_state: Floats


@allocating
def make_entry(blocks: Blocks, n_responses: int) -> Entry:
    most = 1
    for block in blocks.records:
        most = max(most, block.count, block.width)
    room = np.zeros((6, n_responses, most))
    return Entry(room[0], room[1], room[2], room[3], room[4], room[5])


@inlined
def _beyond(limits: Limits, c: int, j: int, force: float, lam: float) -> float:
    """The part of a force on a zero that neither the l1 term nor a bound of 0 takes up."""
    l1 = lam * limits.factor[j]
    excess = force - min(max(force, -l1), l1)
    return 0.0 if (limits.upper[c, j] if force > 0 else limits.lower[c, j]) == 0 else excess


@lean
def examine_zero(
    norms: Norms, k: int, lam: float, goal: float, accuracy: float, entry: Entry
) -> tuple[float, float]:
    """A bound on the least v's length, and the largest residual of a subgradient, for `force`.

    A residual of 0 is a proof. Otherwise `direction` is set, and the residual is either at most
    `goal`, or known to about the share `accuracy`.
    """
    block, mu = norms.blocks.records[k], lam * norms.weights[k]
    squares = largest = 0.0
    for c in range(len(entry.force)):
        for i in range(block.count):
            excess = _beyond(norms.limits, c, block.start + i, entry.force[c, i], lam)
            entry.direction[c, i] = excess / block.least
            squares, largest = squares + excess**2, max(largest, abs(excess))
    bound = np.sqrt(squares / block.least)
    if not bound > mu:
        return bound, 0.0
    if block.width == 0:  # R is a multiple of I
        return bound, largest * (1 - mu / bound)
    if block.factored:
        bound = _dual_length(norms.blocks, block, squares, entry)
        if bound <= mu:
            return bound, 0.0
    return _descend(norms, k, lam, goal, accuracy, entry)


@lean
def _dual_length(blocks: Blocks, block: Record, squares: float, entry: Entry) -> float:
    """sqrt(v' R^-1 v) for v = `least * direction`. A factor's columns are R's eigenvectors."""
    for c in range(len(entry.force)):
        fill_state(blocks, block, entry.direction[c], entry.state[c])
        for r in range(block.width):
            gain, value = blocks.gains[block.first_gain + r], block.least * entry.state[c, r]
            if gain:
                squares -= (
                    block.scale
                    * value**2
                    / gain
                    / max(block.ridge + block.scale * gain, block.least)
                )
    return np.sqrt(squares / block.ridge)


@lean
def _descend(
    norms: Norms, k: int, lam: float, goal: float, accuracy: float, entry: Entry
) -> tuple[float, float]:
    block, mu = norms.blocks.records[k], lam * norms.weights[k]
    for c in range(len(entry.force)):
        for i in range(max(block.count, block.width)):
            entry.direction[c, i] = entry.previous[c, i] = 0.0
            entry.state[c, i] = entry.previous_state[c, i] = 0.0
    streak, bound, residual = 0, np.inf, np.inf
    for _ in range(_MOST_PASSES):
        moved, downhill = _pass(norms, block, lam, max(streak - 1, 0) / (streak + 2), entry)
        streak = streak + 1 if downhill > 0 else 0
        length, gain = measure_direction(norms, block, lam, entry)
        share, squares, residual = min(mu / length, 1.0) if length else 1.0, 0.0, 0.0
        for c in range(len(entry.force)):
            for i in range(block.count):
                j, force, product = block.start + i, entry.force[c, i], entry.product[c, i]
                squares += _beyond(norms.limits, c, j, force - product, lam) ** 2
                residual = max(
                    residual, abs(_beyond(norms.limits, c, j, force - share * product, lam))
                )
        bound = length + np.sqrt(squares / block.least)
        if bound <= mu:
            return bound, 0.0
        known = gain > mu * length and moved <= accuracy * residual
        if known or residual <= goal or not moved > _STALLED * goal:
            break
    return bound, residual


@lean
def _pass(
    norms: Norms, block: Record, lam: float, momentum: float, entry: Entry
) -> tuple[float, float]:
    """One pass after Nesterov's step. Returns the largest force, and whether it went down."""
    largest = downhill = 0.0
    for c in range(len(entry.force)):
        direction, previous, state = entry.direction[c], entry.previous[c], entry.state[c]
        extrapolate(direction, previous, block.count, momentum)
        extrapolate(state, entry.previous_state[c], block.width, momentum)
        for i in range(block.count):
            j, now = block.start + i, direction[i]
            force = entry.force[c, i] - row_times(norms.blocks, block, i, now, state)
            new = (
                _beyond(norms.limits, c, j, force + norms.diagonal[j] * now, lam)
                / norms.diagonal[j]
            )
            if new != now:
                add_row(norms.blocks, block, i, new - now, state)
                direction[i] = new
                largest = max(largest, abs(new - now) * norms.diagonal[j])
                downhill += (new - now) * (new - previous[i])
    return largest, downhill


@lean
def measure_direction(norms: Norms, block: Record, lam: float, entry: Entry) -> tuple[float, float]:
    """Set `product` to R d. Returns the norm of d, and g' d less its l1 term."""
    squares = gain = 0.0
    for c in range(len(entry.force)):
        state = entry.state[c]
        for i in range(block.count):
            value = entry.direction[c, i]
            entry.product[c, i] = row_times(norms.blocks, block, i, value, state)
            squares += value * entry.product[c, i]
            gain += value * entry.force[c, i] - lam * norms.limits.factor[block.start + i] * abs(
                value
            )
    return np.sqrt(max(squares, 0.0)), gain
