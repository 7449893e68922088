"""Coordinate descent for the quadratic penalty."""

from typing import Any, NamedTuple

import numpy as np

from ..._runtime.jit import PADDING, aligned_zeros, inlined, kernel, lean
from ..._runtime.simd import load, prefetch, repeated, store, summed
from ..._runtime.types import Floats, Indices, Record, Records
from ..columns import add, add_dot
from ..loss_model import (
    Frame,
    Model,
    Task,
    carry_model_on,
    carry_on,
    enter,
    goal_after,
    leave,
    left_after,
    make_model,
    make_slots,
    may_go_on,
    momentum_after,
    outcome,
    padded_zeros,
    shuffle,
)
from .blocks import Blocks, diagonal

# Rounding A_k to float32 can make it indefinite. This share of its size on the diagonal of the
# model restores convexity; it shortens a step, and cannot move the point that steps converge to.
_DAMPING = 2e-7
_NEAR, _FAR = 2, 12  # how many updates ahead to prefetch
_MARGIN = 2.0  # a zero is left alone once its slack is this many times what is still moving


class Rows(NamedTuple):
    """Each A_k over its size, in float32 with padded rows: a matrix, or a factor and its gains."""

    values: Floats
    gains: Floats
    first_values: Indices
    first_gains: Indices
    diagonal: Floats  # for each membership, with the ridge


def float32_rows(blocks: Blocks, n_memberships: int) -> Rows:
    widths = -(-blocks.records["width"] // PADDING) * PADDING
    ends = (np.append(0, sizes.cumsum()) for sizes in (widths * blocks.records["count"], widths))
    first_values, first_gains = ends
    values, gains = aligned_zeros(first_values[-1]), aligned_zeros(first_gains[-1])
    rows = Rows(values, gains, first_values, first_gains, diagonal(blocks, n_memberships))
    _fill_rows(rows, blocks)
    return rows


@kernel
def _fill_rows(rows: Rows, blocks: Blocks) -> None:
    for k, block in enumerate(blocks.records):
        width, per_size = rows.first_gains[k + 1] - rows.first_gains[k], 1 / max(block.size, 1e-300)
        scale = 1.0 if block.factored else block.scale * per_size
        for r in range(block.width):
            gain = (
                block.scale * per_size * blocks.gains[block.first_gain + r] if block.factored else 1
            )
            rows.gains[rows.first_gains[k] + r] = gain
        for i in range(block.count):
            source = blocks.values[block.offset + i * block.width :]
            target = rows.values[rows.first_values[k] + i * width :]
            for r in range(block.width):
                target[r] = scale * source[r]
            rows.diagonal[block.start + i] *= per_size


@kernel
def lay_out(members: Records, places: Indices, owners: Indices, blocks: Records, rows: Rows) -> int:
    """Fill in the members' fields for the penalty, and return the length of the state.

    A member's row has `width` values from `row`, and adds to the state from `state` on, times the
    gains from `gain`. `own` is its place in the state, or -1 if the rows are a factor's.
    """
    state, width, last, count = 0, 0, -1, len(owners)
    for a in range(len(places)):
        member, j = members[a], places[a] if places[a] < count else places[a] % count
        k = owners[j]
        if k == len(blocks) or blocks[k].size == 0:
            continue
        block, start = blocks[k], places[a] - j + blocks[k].start
        if start != last:
            state, last = state + width, start
            width = rows.first_gains[k + 1] - rows.first_gains[k]
        member.row, member.gain = (
            rows.first_values[k] + (j - block.start) * width,
            rows.first_gains[k],
        )
        member.state, member.width, member.own = (
            state,
            width,
            -1 if block.factored else j - block.start,
        )
        member.strength, member.ridge = block.size, block.ridge / block.size
        member.diagonal = rows.diagonal[j]
    return state + width


@kernel
def descend(
    frame: Frame, rows: Rows, n_states: int, task: Task
) -> tuple[Floats, Floats, Floats, Floats, int, int, bool]:
    """Sweep in random order, joined by Nesterov's momentum, which restarts when it leads uphill.

    On correlated columns a fixed order needs many times the sweeps. See `Step` for the result.
    """
    model, count = make_model(frame, task), len(frame.members)
    # Invariant: the first state is (A_k / size less its ridge) @ step / coef_unit, or the same for
    # a factor's transpose times its gains. The second is that of one sweep earlier.
    slots, states = make_slots(frame, task, model), padded_zeros(2, n_states)
    _add_penalty(frame.members, slots)
    order, edges, seed = np.arange(count), frame.edges.copy(), np.uint64(count)
    sweeps, updates, streak, worst, left, goal = 0, 0, 0, np.inf, np.inf, 1.0
    while left > goal and may_go_on(task, sweeps, updates):
        momentum, last, worst, downhill = momentum_after(task, streak), worst, 0.0, 0.0
        carry_model_on(model, momentum)
        carry_on(states[0], states[1], momentum)
        for c in range(len(edges) - 1):
            seed = shuffle(order, edges[c], edges[c + 1], seed)
            some = order[edges[c] : edges[c + 1]]
            found = _sweep(frame, model, rows, states[0], slots, c, some, task.lam, momentum)
            worst, downhill = max(worst, found[0]), downhill + found[1]
        sweeps, updates = sweeps + 1, updates + edges[-1]
        _prune(order, edges, slots, _MARGIN * worst)
        streak, left = streak + 1 if downhill > 0 else 0, left_after(worst, last)
        goal = goal_after(frame, worst) if sweeps == 1 else goal
    coef, eta_change = outcome(frame, task, model, slots)
    pull_change = np.empty(count)
    for a in range(count):
        member = frame.members[a]
        pull = frame.coef_unit * _penalty_dot(member, rows, states[0])
        pull_change[a] = member.strength * (pull + member.ridge * (coef[a] - task.origin[a]))
    return coef, model.shift, eta_change, pull_change, sweeps, updates, left <= 1


@lean
def _add_penalty(members: Records, slots: Records) -> None:
    """`base` becomes the score without the pull of the ridge."""
    for a in range(len(slots)):
        slot, member = slots[a], members[a]
        slot.base += member.strength * (member.ridge + _DAMPING) * slot.coef
        slot.diagonal = max(slot.diagonal + member.strength * (member.diagonal + _DAMPING), 1e-300)
        slot.per_diagonal = 1 / slot.diagonal


@lean
def _sweep(
    frame: Frame,
    model: Model,
    rows: Rows,
    state: Floats,
    slots: Records,
    c: int,
    order: Indices,
    lam: float,
    momentum: float,
) -> tuple[float, float]:
    """Update each of one response's coefficients. Returns the worst violation and the progress."""
    columns, members, weights, moved = (
        frame.columns,
        frame.members,
        model.weights[c],
        model.moved[c],
    )
    enter(model, frame, c, frame.several)
    per_link, per_coef = 1 / frame.link_unit, 1 / frame.coef_unit
    per_shift, per_fit = model.top * model.total[c], model.top * frame.link_unit
    worst, downhill, end, shift = 0.0, 0.0, len(order) - 1, model.shift[c]
    waiting, amount = np.int64(0), np.float32(0)  # the last move, not yet added to `moved`
    for i in range(len(order)):
        # Records are prefetched far ahead, so that they can say what to prefetch near ahead.
        far = np.uint64(order[np.uint64(min(i + _FAR, end))])
        prefetch(slots, far)
        prefetch(members, far)
        later = members[np.uint64(order[np.uint64(min(i + _NEAR, end))])]
        prefetch(state, later.state + later.own)
        place = np.uint64(order[i])
        slot, member = slots[place], members[place]
        fit = add_dot(columns, waiting, amount, weights, moved, member.column, later.column)
        coef = slot.coef + momentum * (slot.coef - slot.previous)
        force = slot.base + coef * (slot.diagonal - member.strength * (member.ridge + _DAMPING))
        force -= member.strength * frame.coef_unit * _penalty_dot(member, rows, state)
        force -= per_shift * slot.mean * shift + per_fit * member.spread * fit
        excess = abs(force) - lam * member.factor
        new = np.copysign(max(excess, 0.0), force) * slot.per_diagonal
        new = min(max(new, member.lower), member.upper)
        step = new - coef
        waiting, amount = member.column, np.float32(step * (member.spread * per_link))
        if step:
            _penalty_add(member, np.float32(step * per_coef), rows, state, later.row)
            shift -= step * slot.mean
        worst = max(worst, abs(step) * slot.diagonal * slot.per_allowed)
        downhill += step * slot.diagonal * (new - slot.coef)
        slot.slack = -excess * slot.per_allowed if new == 0 and slot.coef == 0 else 0.0
        slot.coef, slot.previous = new, slot.coef
    if amount:
        add(columns, waiting, amount, weights, moved)
    model.shift[c] = shift
    leave(model, frame, c, frame.several)
    return worst, downhill


@inlined
def _penalty_dot(member: Record, rows: Rows, state: Floats) -> Any:
    """The member's entry of (A_k / size) @ step, without the ridge."""
    if member.width and member.own >= 0:
        return state[np.uint64(member.state + member.own)]
    total = repeated(0.0)
    for i in range(0, member.width, PADDING):
        total = total + load(rows.values, member.row + i) * load(state, member.state + i)
    return summed(total) if member.width else np.float32(0)


@inlined
def _penalty_add(member: Record, amount: Any, rows: Rows, state: Floats, later: int) -> None:
    for i in range(0, member.width, PADDING):
        prefetch(rows.values, later + i)
        row = load(rows.values, member.row + i)
        if member.own < 0:
            row = row * load(rows.gains, member.gain + i)
        store(state, member.state + i, load(state, member.state + i) + repeated(amount) * row)


@lean
def _prune(order: Indices, edges: Indices, slots: Records, enough: float) -> None:
    """Drop the zeros that have more than enough slack."""
    kept = start = 0
    for c in range(1, len(edges)):
        for a in order[start : edges[c]]:
            order[kept] = a
            kept += not slots[np.uint64(a)].slack > enough
        start, edges[c] = edges[c], kept
