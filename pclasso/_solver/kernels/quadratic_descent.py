"""Coordinate descent for the paper's penalty, as in its Algorithm 1."""

import numpy as np

from ..._maths.families.base import Family
from ..._maths.penalties.base import Penalty
from ..._runtime.jit import PADDING, aligned_empty, padded, subroutine
from ..._runtime.simd import extrapolate_padded, prefetch
from ..._runtime.speed import SPEED
from ..._runtime.types import Floats, Indices, Record
from .arrays import Dimensions, fill
from .block_descent import BLOCK_MOMENTUM_FROM, BLOCK_RATE, MAX_BLOCK_SWEEPS, update_block
from .columns import add, add_dot
from .loss_model import (
    LossModel,
    begin_response,
    begin_sweep,
    end_response,
    end_sweep,
    is_unfinished,
    run_sweeps,
    shuffle,
    soft_threshold,
)
from .penalty_rows import FEW_MEMBERS, SPAN, PenaltyRows, add_row, row_product

# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_NEAR, _FAR = 2, 12  # how many updates ahead to prefetch
_MARGIN = 2.0  # a zero is left alone once its slack is this many times the largest violation


def empty_rows(
    penalty: Penalty, family: Family, dimensions: Dimensions, n_members: int, n_values: int
) -> PenaltyRows:
    """Allocate the penalty's rows for `n_members` coefficients and `n_values` entries."""
    records, count = penalty.blocks.records, family.n_responses
    n_states = padded(count * int(records["width"].sum() + (FEW_MEMBERS + PADDING) * len(records)))
    vectors = aligned_empty(4 * n_states).reshape(4, n_states)
    is_tall = dimensions.column_length >= SPEED.block_steps_from_rows
    theta = SPEED.block_steps_from_theta if is_tall else np.inf
    return PenaltyRows(
        values=aligned_empty(n_values),
        gains=vectors[0],
        states=vectors[1:],
        spans=np.empty(count * len(records), dtype=SPAN),
        sizes=np.zeros(2, dtype=np.int64),
        edges=np.zeros(count + 1, dtype=np.int64),
        window=SPEED.shuffle_window,
        window_starts=np.empty(n_members // SPEED.shuffle_window + 1, dtype=np.int64),
        slacks=np.empty(n_members),
        block_scratch=np.empty((2, n_members)),
        block_order=np.empty(n_members, dtype=np.int64),
        l2_ratio=penalty.l2_ratio,
        block_steps_from=theta * family.penalty_scale(),
    )


@run_sweeps.register(PenaltyRows)
def _run_sweeps(rows: PenaltyRows, model: LossModel) -> None:
    """Sweep in random order, joined by Nesterov's momentum, which restarts when it leads uphill.

    On correlated columns a fixed order needs many times the sweeps. A large working set is swept
    window by window, so that its data stay in the cache, and the windows are shuffled too.
    """
    run, edges, spans = model.run[0], rows.edges, rows.spans[: rows.sizes[0]]
    has_block_steps = _start_run(rows, model)
    while is_unfinished(run):
        momentum, worst, progress = begin_sweep(model), 0.0, 0.0
        extrapolate_padded(rows.states[0], rows.states[1], rows.sizes[1], momentum)
        for c in range(len(edges) - 1):
            if model.is_coupled:
                begin_response(model, c)
            if has_block_steps:
                for span in spans:
                    if span.suits_block_steps and span.response == c:
                        violation, gain = update_block(rows, model, span, momentum)
                        worst, progress = max(worst, violation), progress + gain
                        run.updates += span.end - span.first
            for w in range(_shuffle_windows(rows, c, run)):
                first = rows.window_starts[w]
                end = min(first + rows.window, edges[c + 1])
                shuffle(model.order, first, end, run)
                violation, gain = _sweep(rows, model, c, first, end, momentum)
                worst, progress = max(worst, violation), progress + gain
            if model.is_coupled:
                end_response(model, c)
        run.updates += edges[-1]
        _drop_slack_members(model.order, edges, rows.slacks, _MARGIN * worst)
        end_sweep(model, worst, progress)
        if has_block_steps and run.sweeps == MAX_BLOCK_SWEEPS:
            break
    for member in model.members[: model.edges[-1]]:
        change = model.coef_unit * row_product(member, rows.values, rows.states[0])
        change += member.ridge * (member.coef - member.origin)
        member.quadratic_change = member.top_eigenvalue * change


@subroutine
def _shuffle_windows(rows: PenaltyRows, c: int, run: Record) -> int:
    """List where one response's windows start, in random order, and return their number."""
    count = 0
    for first in range(rows.edges[c], rows.edges[c + 1], rows.window):
        rows.window_starts[count] = first
        count += 1
    shuffle(rows.window_starts, 0, count, run)
    return count


@subroutine
def _start_run(rows: PenaltyRows, model: LossModel) -> bool:
    """Add the penalty to each member's curvature. Return whether some group takes block steps.

    The members of those groups are taken out of `order`.
    """
    members, run, has_block_steps = model.members, model.run[0], False
    for state in range(2):
        fill(rows.states[state][: rows.sizes[1]], 0.0)
    for member in members[: model.edges[-1]]:
        member.damping += member.top_eigenvalue * (member.ridge + _DAMPING)
        member.start_gradient += member.damping * member.coef
        elastic_net = run.lam * rows.l2_ratio * member.factor
        member.damping += elastic_net
        member.curvature += member.top_eigenvalue * (member.block_diagonal + _DAMPING) + elastic_net
        member.inverse_curvature = 1 / max(member.curvature, 1e-300)
    fill(rows.slacks[: model.edges[-1]], 0.0)
    for span in rows.spans[: rows.sizes[0]]:
        span.loss_bound = run.max_curvature * model.total_weight[span.response] * span.top_variance
        if run.use_block_steps and span.suits_block_steps:
            fill(rows.slacks[span.first : span.end], np.inf)
            has_block_steps = True
    for c in range(len(rows.edges)):
        rows.edges[c] = model.edges[c]
    _drop_slack_members(model.order, rows.edges, rows.slacks, 0.0)
    if 2 * rows.edges[-1] < model.edges[-1]:
        run.best_rate, run.momentum_from = BLOCK_RATE, BLOCK_MOMENTUM_FROM
    return has_block_steps


@subroutine
def _sweep(
    rows: PenaltyRows, model: LossModel, c: int, first: int, end: int, momentum: float
) -> tuple[float, float]:
    """Update the members `order[first:end]`. Return the largest violation and the progress."""
    columns, members = model.columns, model.members
    weights, residual_change = model.weights[c], model.residual_change[c]
    values, gains, state, run = rows.values, rows.gains, rows.states[0], model.run[0]
    order, slacks = model.order[first:end], rows.slacks[first:]
    lam, coef_unit = run.lam, model.coef_unit
    inverse_link_unit, inverse_coef_unit = 1 / model.link_unit, 1 / coef_unit
    shift_factor = run.max_curvature * model.total_weight[c]
    product_factor = run.max_curvature * model.link_unit
    worst, progress, last, shift = 0.0, 0.0, len(order) - 1, model.shift[c]
    pending, amount = np.int32(0), np.float32(0)  # the last move, which `add_dot` has to apply
    for i in range(len(order)):
        # Records are prefetched far ahead, so that they can say what to prefetch near ahead.
        prefetch(members, order[np.uint64(min(i + _FAR, last))])
        later = members[np.uint64(order[np.uint64(min(i + _NEAR, last))])]
        prefetch(state, later.state + later.place)
        member = members[np.uint64(order[i])]
        product = add_dot(
            columns, pending, amount, weights, residual_change, member.column, later.column
        )
        coef = member.coef + momentum * (member.coef - member.previous)
        # Step (c) of Algorithm 1 soft-thresholds z, which is the negative gradient at 0.
        z = member.start_gradient + coef * (member.curvature - member.damping)
        z -= member.top_eigenvalue * coef_unit * row_product(member, values, state)
        z -= shift_factor * member.model_mean * shift + product_factor * member.spread * product
        threshold = lam * member.factor
        new = soft_threshold(z, threshold) * member.inverse_curvature
        new = min(max(new, member.lower), member.upper)
        step = new - coef
        pending, amount = member.column, np.float32(step * (member.spread * inverse_link_unit))
        if step:
            add_row(member, np.float32(step * inverse_coef_unit), values, gains, state, later.row)
            shift -= step * member.model_mean
        worst = max(worst, abs(step) * member.curvature * member.inverse_allowed)
        progress += step * member.curvature * (new - member.coef)
        stays_zero = new == 0 and member.coef == 0
        slacks[i] = (threshold - abs(z)) * member.inverse_allowed if stays_zero else 0.0
        member.coef, member.previous = new, member.coef
    if amount:
        add(columns, pending, amount, weights, residual_change)
    model.shift[c] = shift
    return worst, progress


@subroutine
def _drop_slack_members(order: Indices, edges: Indices, slacks: Floats, limit: float) -> None:
    """Remove from `order` the members whose slack is above `limit`."""
    kept = start = 0
    for c in range(1, len(edges)):
        for i in range(start, edges[c]):
            order[np.uint64(kept)] = order[np.uint64(i)]
            kept += not slacks[np.uint64(i)] > limit
        start, edges[c] = edges[c], kept
