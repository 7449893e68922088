"""Block proximal gradient steps, for large groups under a strong quadratic penalty.

There the solution is dense and A_k is ill-conditioned, so coordinate descent needs dozens of
sweeps, each of which waits for X to come from memory. Here one group at a time takes a gradient
step in the loss, followed by the proximal step of both penalties. That step is solved by
coordinate descent, which reads only the group's A_k. X is read twice for each step.
"""

import numpy as np

from ..._runtime.jit import subroutine
from ..._runtime.simd import extrapolate_padded
from ..._runtime.types import Record
from .arrays import fill
from .columns import add, dot
from .loss_model import LossModel, loss_gradient, nesterov_momentum, shuffle
from .penalty_rows import PenaltyRows, add_row, row_product

# The proximal step is solved until its violations have fallen to this share, or to this share of
# the sweeps' goal.
_REDUCTION, _GOAL_SHARE = 0.01, 0.6
_NEGLIGIBLE = 0.25  # a move that removes a violation below this share of that is not made
# The groups are then nearly independent. So a sweep of block steps may be trusted to cut the
# violations to this share, and momentum would only slow the first few.
BLOCK_RATE, BLOCK_MOMENTUM_FROM = 0.15, 6
_MAX_INNER_SWEEPS = 40
# A run that needs this many sweeps shows that the groups are not nearly independent. Block
# steps are then slow, and with momentum they can diverge, so the path takes no more of them.
MAX_BLOCK_SWEEPS = 12


@subroutine
def update_block(
    rows: PenaltyRows, model: LossModel, span: Record, momentum: float
) -> tuple[float, float]:
    """Take one step in a group. Return its largest KKT violation, and its progress."""
    members, columns, c = model.members, model.columns, span.response
    targets, previous, fall = rows.block_scratch[0], rows.block_scratch[1], model.fall[c]
    for a in range(span.first, span.end):
        member, later = members[a], members[min(a + 1, span.end - 1)].column
        coef = member.coef + momentum * (member.coef - member.previous)
        member.previous, member.coef, member.entered, previous[a] = member.coef, coef, coef, coef
        product = dot(columns, member.column, fall, later)
        loss_part = loss_gradient(model, member, c, product, model.shift[c])
        targets[a] = member.start_gradient - loss_part + span.loss_bound * coef
        rows.block_order[a] = a
    worst = _proximal_step(rows, model, span)
    return worst, _update_loss_model(model, span)


@subroutine
def _proximal_step(rows: PenaltyRows, model: LossModel, span: Record) -> float:
    """Minimise the penalties plus `loss_bound / 2` times the squared distance from the target."""
    members, run, order, head = (
        model.members,
        model.run[0],
        rows.block_order,
        model.members[span.first],
    )
    targets, previous = rows.block_scratch[0], rows.block_scratch[1]
    values, gains, state = rows.values, rows.gains, rows.states[0]
    lam, bound, unit, per_unit = run.lam, span.loss_bound, model.coef_unit, 1 / model.coef_unit
    first_worst, goal, streak = 0.0, _GOAL_SHARE * run.goal, 0
    fill(rows.states[2][head.state : head.state + head.width], 0.0)
    for sweep in range(_MAX_INNER_SWEEPS):
        momentum, worst, progress = run.use_momentum * nesterov_momentum(streak), 0.0, 0.0
        extrapolate_padded(state[head.state :], rows.states[2][head.state :], head.width, momentum)
        shuffle(order, span.first, span.end, run)
        for i in range(span.first, span.end):
            a, later = np.uint64(order[i]), members[np.uint64(order[min(i + 1, span.end - 1)])]
            member = members[a]
            coef = member.coef + momentum * (member.coef - previous[a])
            coupled = member.strength * (member.block_diagonal - member.ridge)
            slope = targets[a] + coupled * coef
            slope -= member.strength * unit * row_product(member, values, state)
            curvature = bound + coupled + member.damping
            new = np.copysign(max(abs(slope) - lam * member.factor, 0.0), slope) / curvature
            new = min(max(new, member.lower), member.upper)
            violation = abs(new - coef) * curvature * member.per_allowed
            worst = max(worst, violation)
            if (
                violation < _NEGLIGIBLE * goal
                and new * coef > 0
                and member.lower < coef < member.upper
            ):
                new = coef
            if new != coef:
                add_row(
                    member, np.float32((new - coef) * per_unit), values, gains, state, later.row
                )
            progress += (new - coef) * (new - member.coef)
            member.coef, previous[a] = new, member.coef
        first_worst, streak = first_worst if sweep else worst, streak + 1 if progress > 0 else 0
        run.updates += (span.end - span.first) // 3  # each is cheaper than an update that reads X
        goal = max(goal, _REDUCTION * first_worst)
        if not worst > goal:
            break
    return first_worst


@subroutine
def _update_loss_model(model: LossModel, span: Record) -> float:
    """Apply the group's step to the model, and raise `loss_bound` if the step has exceeded it."""
    members, c, unit = model.members, span.response, model.link_unit
    weights, fall, before = model.weights[c], model.fall[c], model.moved_residual
    squares = progress = shift = bend = 0.0
    n = len(before) // len(model.shift)
    for i in range(n):
        before[i] = fall[i]
    for a in range(span.first, span.end):
        member = members[a]
        step = member.coef - member.entered
        if step:
            add(
                model.columns, member.column, np.float32(step * member.spread / unit), weights, fall
            )
            shift, squares = shift - step * member.model_mean, squares + step * step
        progress += step * span.loss_bound * (member.coef - member.previous)
    model.shift[c] += shift
    for i in range(n):
        change = (fall[i] - before[i]) * unit + weights[i] * shift
        bend += change * change / weights[i]
    if squares:
        span.loss_bound = max(span.loss_bound, model.run[0].max_curvature * bend / squares)
    return progress
