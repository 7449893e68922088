"""Block proximal gradient steps, for large groups under a strong quadratic penalty.

There the solution is dense and A_k is ill-conditioned, so coordinate descent needs dozens of
sweeps, each of which waits for X to come from memory. Here one group at a time takes a gradient
step in the loss, followed by the proximal step of both penalties. That step is solved by
coordinate descent, which reads only the group's A_k. X is read twice for each step.
"""

import numpy as np

from ..._runtime.jit import subroutine
from ..._runtime.simd import extrapolate_padded, nesterov_momentum
from ..._runtime.types import Record
from .arrays import copy_values, fill
from .columns import add, dot
from .loss_model import LossModel, loss_gradient, shuffle, soft_threshold
from .penalty_rows import PenaltyRows, add_row, row_product

# The proximal step is solved until its violations have fallen to this share, or to this share of
# the sweeps' goal.
_REDUCTION, _GOAL_SHARE = 0.01, 0.6
_NEGLIGIBLE = 0.25  # a move that removes a violation below this share of that is not made
# The groups are then nearly independent. So a sweep of block steps may be trusted to cut the
# violations to this share, and momentum would only slow the first few.
BLOCK_RATE, BLOCK_MOMENTUM_FROM = 0.15, 6
_MAX_INNER_SWEEPS = 40
# A run that needs this many sweeps shows that the groups are not nearly independent. Block steps
# are then slow, and with momentum they can diverge. So the run ends, and clears `use_block_steps`.
MAX_BLOCK_SWEEPS = 12


@subroutine
def update_block(
    rows: PenaltyRows, model: LossModel, span: Record, momentum: float
) -> tuple[float, float]:
    """Take one step in a group. Return its largest KKT violation, and its progress."""
    members, columns, c = model.members, model.columns, span.response
    targets, previous = rows.block_scratch[0], rows.block_scratch[1]
    residual_change = model.residual_change[c]
    for a in range(span.first, span.end):
        member, later = members[a], members[min(a + 1, span.end - 1)].column
        coef = member.coef + momentum * (member.coef - member.previous)
        member.previous = member.coef
        member.coef = member.before_update = previous[a] = coef
        product = dot(columns, member.column, residual_change, later)
        loss_part = loss_gradient(model, member, c, product, model.shift[c])
        targets[a] = member.start_gradient - loss_part + span.loss_bound * coef
        rows.block_order[a] = a
    worst = _proximal_step(rows, model, span)
    return worst, _update_loss_model(model, span)


@subroutine
def _proximal_step(rows: PenaltyRows, model: LossModel, span: Record) -> float:
    """Minimise the penalties plus `loss_bound / 2` times the squared distance from the target."""
    members, run, order = model.members, model.run[0], rows.block_order
    targets, previous = rows.block_scratch[0], rows.block_scratch[1]
    values, gains, state = rows.values, rows.gains, rows.states[0]
    lam, bound, unit, inverse_unit = run.lam, span.loss_bound, model.coef_unit, 1 / model.coef_unit
    first_worst, goal, since_restart = 0.0, _GOAL_SHARE * run.goal, 0
    start, width = members[span.first].state, members[span.first].width
    fill(rows.states[2][start : start + width], 0.0)
    for sweep in range(_MAX_INNER_SWEEPS):
        momentum = nesterov_momentum(since_restart) if run.use_momentum else 0.0
        worst = progress = 0.0
        extrapolate_padded(state[start:], rows.states[2][start:], width, momentum)
        shuffle(order, span.first, span.end, run)
        for i in range(span.first, span.end):
            a, later = np.uint64(order[i]), members[np.uint64(order[min(i + 1, span.end - 1)])]
            member = members[a]
            coef = member.coef + momentum * (member.coef - previous[a])
            diagonal = member.top_eigenvalue * (member.block_diagonal - member.ridge)
            z = targets[a] + diagonal * coef
            z -= member.top_eigenvalue * unit * row_product(member, values, state)
            curvature = bound + diagonal + member.damping
            new = soft_threshold(z, lam * member.factor) / curvature
            new = min(max(new, member.lower), member.upper)
            violation = abs(new - coef) * curvature * member.inverse_allowed
            worst = max(worst, violation)
            is_free = new * coef > 0 and member.lower < coef < member.upper
            if is_free and violation < _NEGLIGIBLE * goal:
                new = coef
            if new != coef:
                amount = np.float32((new - coef) * inverse_unit)
                add_row(member, amount, values, gains, state, later.row)
            progress += (new - coef) * (new - member.coef)
            member.coef, previous[a] = new, member.coef
        if sweep == 0:
            first_worst = worst
        since_restart = since_restart + 1 if progress > 0 else 0
        run.updates += (span.end - span.first) // 3  # each is cheaper than an update that reads X
        goal = max(goal, _REDUCTION * first_worst)
        if not worst > goal:
            break
    return first_worst


@subroutine
def _update_loss_model(model: LossModel, span: Record) -> float:
    """Apply the group's step to the model, and raise `loss_bound` if the step has exceeded it."""
    members, c, unit = model.members, span.response, model.link_unit
    weights, residual_change = model.weights[c], model.residual_change[c]
    before = model.moved_residual
    squares = progress = shift = curvature = 0.0
    n = len(before) // len(model.shift)
    copy_values(residual_change, before, n)
    for a in range(span.first, span.end):
        member = members[a]
        step = member.coef - member.before_update
        if step:
            amount = np.float32(step * member.spread / unit)
            add(model.columns, member.column, amount, weights, residual_change)
            shift, squares = shift - step * member.model_mean, squares + step * step
        progress += step * span.loss_bound * (member.coef - member.previous)
    model.shift[c] += shift
    for i in range(n):
        change = (residual_change[i] - before[i]) * unit + weights[i] * shift
        curvature += change * change / weights[i]
    if squares:
        span.loss_bound = max(span.loss_bound, model.run[0].max_curvature * curvature / squares)
    return progress
