"""Block descent for the norm penalty.

A norm of length t lies below the quadratic (b' R b / t + t) / 2, so a group that is in the model
takes a pass of coordinate descent on that. The bound is loose only along b itself, where the
objective is exactly quadratic, so the group is then scaled to its optimum on that ray, which may be
0. A group at 0 enters along its direction of steepest descent, by the same scaling.
"""

from typing import NamedTuple

import numpy as np

from ..._runtime.jit import allocating, inlined, kernel, lean
from ..._runtime.types import Floats, Indices, Records
from ..columns import add, add_dot, dot
from ..loss_model import (
    Frame,
    Model,
    Task,
    carry_model_on,
    enter,
    extrapolate,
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
    spill,
)
from .blocks import add_row, fill_state, row_times
from .norm_entry import Entry, Norms, examine_zero, make_entry

_TYPICAL = 0.3  # of the bound on a rescaling's effect
_ACCURACY = 0.3  # of an entering direction; the passes that follow refine it
_GOAL = 0.5  # a zero group stays there while its residual is within this share of what is allowed
# Groups at 0 are looked at in the first sweeps, then in every so many, and when the end is near.
_FIRST_SWEEPS, _EVERY, _NEAR_THE_END = 2, 4, 3.0


class Units(NamedTuple):
    """The working groups, and where their members begin and end in each response.

    Columns in no group are one more unit, with a weight of 0. A norm's members are all there.
    """

    norms: Norms
    groups: Indices
    firsts: Indices
    ends: Indices


class _Sweep(NamedTuple):
    slots: Records
    entered: Floats  # each coefficient as the sweep found it, after the momentum
    states: Floats  # for each unit and response, its block's state
    starts: Indices  # of each unit in `states`
    order: Indices
    entry: Entry
    ray: Floats  # the linear predictor of a group, and the change in `moved` along it
    response: Floats
    means: Floats


@kernel
def descend(
    frame: Frame, units: Units, task: Task
) -> tuple[Floats, Floats, Floats, Floats, int, int, bool]:
    """As `quadratic_descent.descend`, group by group."""
    model, count = make_model(frame, task), len(units.groups)
    sweep = _make_sweep(frame, units, task, model)
    states_before, order, seed = sweep.states.copy(), np.arange(count), np.uint64(count)
    sweeps, updates, streak, worst, left, goal = 0, 0, 0, np.inf, np.inf, 1.0
    while left > goal and may_go_on(task, sweeps, updates):
        momentum, last, worst = momentum_after(task, streak), worst, 0.0
        everyone = sweeps < _FIRST_SWEEPS or sweeps % _EVERY == 0 or last <= _NEAR_THE_END * goal
        carry_model_on(model, momentum)
        extrapolate(sweep.states, states_before, len(states_before), momentum)
        _carry_slots_on(sweep, momentum)
        seed = shuffle(order, 0, count, seed)
        for u in order:
            found, made, seed = _update(frame, model, units, sweep, int(u), task, everyone, seed)
            worst, updates = max(worst, found), updates + made
        sweeps, streak = sweeps + 1, streak + 1 if _progress(sweep) > 0 else 0
        left = left_after(worst, last) if everyone else np.inf
        goal = goal_after(frame, worst) if sweeps == 1 else goal
    coef, eta_change = outcome(frame, task, model, sweep.slots)
    return coef, model.shift, eta_change, np.zeros(len(coef)), sweeps, updates, left <= 1


@allocating
def _make_sweep(frame: Frame, units: Units, task: Task, model: Model) -> _Sweep:
    (count, n_responses), blocks = units.firsts.shape, units.norms.blocks
    starts = np.zeros(count + 1, dtype=np.int64)
    for u, k in enumerate(units.groups):
        width = blocks.records[k].width if _weight(units, u) else 0
        starts[u + 1] = starts[u] + n_responses * width
    sweep = _Sweep(
        slots=make_slots(frame, task, model),
        entered=np.empty(len(task.origin)),
        states=np.zeros(starts[-1]),
        starts=starts,
        order=np.arange(len(task.origin)),
        entry=make_entry(blocks, n_responses),
        ray=padded_zeros(n_responses, len(model.ones)),
        response=padded_zeros(n_responses, len(model.ones)),
        means=np.zeros(n_responses),
    )
    for u, k in enumerate(units.groups):
        for c in range(n_responses if starts[u + 1] > starts[u] else 0):
            block = blocks.records[k]
            state = sweep.states[starts[u] + c * block.width :]
            fill_state(blocks, block, task.origin[units.firsts[u, c] :], state)
    return sweep


@inlined
def _weight(units: Units, u: int) -> float:
    k = units.groups[u]
    return units.norms.weights[k] if k < len(units.norms.weights) else 0.0


@lean
def _carry_slots_on(sweep: _Sweep, momentum: float) -> None:
    for a in range(len(sweep.slots)):
        slot = sweep.slots[a]
        slot.coef, slot.previous = slot.coef + momentum * (slot.coef - slot.previous), slot.coef
        sweep.entered[a] = slot.coef


@lean
def _progress(sweep: _Sweep) -> float:
    """Positive if the sweep went on in the direction of the last."""
    total = 0.0
    for a in range(len(sweep.slots)):
        slot = sweep.slots[a]
        total += (slot.coef - sweep.entered[a]) * slot.diagonal * (slot.coef - slot.previous)
    return total


@lean
def _update(
    frame: Frame,
    model: Model,
    units: Units,
    sweep: _Sweep,
    u: int,
    task: Task,
    everyone: bool,
    seed: np.uint64,
) -> tuple[float, int, np.uint64]:
    """One group's turn. Returns its worst violation, the updates made, and the next seed."""
    mu, worst, updates = task.lam * _weight(units, u), 0.0, 0
    length = _length(units, sweep, u) if mu else 1.0
    if not length and not everyone:
        return worst, updates, seed
    for c in range(len(model.total)):
        first, end = units.firsts[u, c], units.ends[u, c]
        updates += end - first
        enter(model, frame, c, frame.coupled)
        if length:
            seed = shuffle(sweep.order, first, end, seed)
            worst = max(worst, _pass(frame, model, units, sweep, u, c, task, mu / length))
        else:
            _measure_forces(frame, model, sweep, c, first, end)
        leave(model, frame, c, frame.coupled)
    if not length:
        worst = _point_the_way(units, sweep, u, task.lam)
    if mu and (length or worst > _GOAL):
        worst = max(worst, _rescale(frame, model, units, sweep, u, task.lam, length > 0))
        updates *= 2
    return worst, updates, seed


@lean
def _length(units: Units, sweep: _Sweep, u: int) -> float:
    blocks, squares = units.norms.blocks, 0.0
    block = blocks.records[units.groups[u]]
    for c in range(units.firsts.shape[1]):
        slots, state = (
            sweep.slots[units.firsts[u, c] :],
            sweep.states[sweep.starts[u] + c * block.width :],
        )
        for i in range(block.count):
            coef = slots[i].coef
            if coef:
                squares += coef * row_times(blocks, block, i, coef, state)
    if squares > 0:
        return np.sqrt(squares)
    for c in range(units.firsts.shape[1]):  # a state can have drifted from tiny coefficients
        for a in range(units.firsts[u, c], units.ends[u, c]):
            squares = max(squares, block.least * sweep.slots[a].coef ** 2)
    return np.sqrt(max(squares, 0.0))


@lean
def _pass(
    frame: Frame,
    model: Model,
    units: Units,
    sweep: _Sweep,
    u: int,
    c: int,
    task: Task,
    stiffness: float,
) -> float:
    """Coordinate descent in one response, with `stiffness * R` in place of the norm."""
    columns, members, norms = frame.columns, frame.members, units.norms
    block = norms.blocks.records[units.groups[u] if stiffness else 0]
    first, end = units.firsts[u, c], units.ends[u, c]
    state = sweep.states[sweep.starts[u] + c * block.width if stiffness else 0 :]
    weights, moved, shift, worst = model.weights[c], model.moved[c], model.shift[c], 0.0
    per_link, per_shift, per_fit = (
        1 / frame.link_unit,
        model.top * model.total[c],
        model.top * frame.link_unit,
    )
    waiting, amount = np.int64(0), np.float32(0)  # the last move, not yet added to `moved`
    for at in range(first, end):
        a, later = sweep.order[at], members[sweep.order[min(at + 2, end - 1)]].column
        slot, member = sweep.slots[a], members[a]
        diagonal, force = slot.diagonal, slot.base - per_shift * slot.mean * shift
        if stiffness:
            diagonal += stiffness * norms.diagonal[block.start + a - first]
            force -= stiffness * row_times(norms.blocks, block, a - first, slot.coef, state)
        else:
            force -= slot.damping * (slot.coef - task.origin[a])
        per_diagonal = 1 / max(diagonal, 1e-300)
        fit = add_dot(columns, waiting, amount, weights, moved, member.column, later)
        force += diagonal * slot.coef - per_fit * member.spread * fit
        new = np.copysign(max(abs(force) - task.lam * member.factor, 0.0), force) * per_diagonal
        new = min(max(new, member.lower), member.upper)
        step, slot.coef = new - slot.coef, new
        waiting, amount = member.column, np.float32(step * member.spread * per_link)
        if step and stiffness:
            add_row(norms.blocks, block, a - first, step, state)
        shift -= step * slot.mean
        worst = max(worst, abs(step) * diagonal * slot.per_allowed)
    add(columns, waiting, amount, weights, moved)
    model.shift[c] = shift
    return worst


@lean
def _measure_forces(
    frame: Frame, model: Model, sweep: _Sweep, c: int, first: int, end: int
) -> None:
    for a in range(first, end):
        slot, member, later = sweep.slots[a], frame.members[a], frame.members[min(a + 2, end - 1)]
        fit = (
            frame.link_unit
            * member.spread
            * dot(frame.columns, member.column, model.moved[c], later.column)
        )
        fit += model.total[c] * slot.mean * model.shift[c]
        sweep.entry.force[c, a - first] = slot.base - model.top * fit


@lean
def _point_the_way(units: Units, sweep: _Sweep, u: int, lam: float) -> float:
    """A zero group's violation. If it is to enter, its slots and state get the direction."""
    k, entry, per_allowed = units.groups[u], sweep.entry, 0.0
    block = units.norms.blocks.records[k]
    for a in range(units.firsts[u, 0], units.ends[u, 0]):
        per_allowed = max(per_allowed, sweep.slots[a].per_allowed)
    worst = (
        per_allowed * examine_zero(units.norms, k, lam, _GOAL / per_allowed, _ACCURACY, entry)[1]
    )
    for c in range(len(entry.force) if worst > _GOAL else 0):
        for i in range(block.count):
            sweep.slots[units.firsts[u, c] + i].coef = entry.direction[c, i]
        for r in range(block.width):
            sweep.states[sweep.starts[u] + c * block.width + r] = entry.state[c, r]
    return worst


@lean
def _rescale(
    frame: Frame, model: Model, units: Units, sweep: _Sweep, u: int, lam: float, inside: bool
) -> float:
    """Move to the optimum on the ray of the group's slots, from them if `inside`, or else from 0.

    Returns what that does to a score: its usual effect, or the bound if the group leaves.
    """
    length, scale, effect = _length(units, sweep, u), 0.0, 0.0
    if length:
        unit = length * frame.link_unit / frame.coef_unit  # of the ray, which keeps it near 1
        slope, most, sensitivity = _trace_ray(frame, model, units, sweep, u, lam, unit)
        change, bend = _along_ray(frame, model, sweep)
        slope -= lam * _weight(units, u) * length + model.top * frame.link_unit * unit * change
        bend *= model.top * unit**2
        step = slope / bend if bend > 0 else -1.0 if slope < 0 else 0.0
        scale = min(max(inside + step, 0.0), most)
        _move_along_ray(frame, model, sweep, (scale - inside) * unit)
        effect = (
            np.sqrt(max(bend, 0.0))
            * sensitivity
            * abs(scale - 1)
            * inside
            * (_TYPICAL if scale else 1)
        )
    for c in range(len(model.total)):
        for a in range(units.firsts[u, c], units.ends[u, c]):
            slot, member = sweep.slots[a], frame.members[a]
            slot.coef = min(max(scale * slot.coef, member.lower), member.upper) if scale else 0.0
    for r in range(sweep.starts[u], sweep.starts[u + 1]):
        sweep.states[r] *= scale
    return effect


@lean
def _trace_ray(
    frame: Frame, model: Model, units: Units, sweep: _Sweep, u: int, lam: float, unit: float
) -> tuple[float, float, float]:
    """Set `ray` and `means` from the slots, in `unit`.

    Returns the slope along them of the first scores less the l1 term, the largest scale that the
    bounds permit, and the most that a change in eta of unit curvature can violate.
    """
    slope, most, sensitivity, per_unit = 0.0, np.inf, 0.0, 1 / unit
    for c in range(len(model.total)):
        ray, mean = sweep.ray[c], 0.0
        ray[:] = 0
        for a in range(units.firsts[u, c], units.ends[u, c]):
            slot, member = sweep.slots[a], frame.members[a]
            coef = slot.coef
            if coef:
                add(
                    frame.columns,
                    member.column,
                    np.float32(coef * member.spread * per_unit),
                    model.ones,
                    ray,
                )
                slope += coef * slot.base - lam * member.factor * abs(coef)
                mean += coef * slot.mean
                limit = member.upper if coef > 0 else member.lower
                most = min(most, limit / coef) if np.isfinite(limit) else most
                sensitivity = max(sensitivity, slot.diagonal * slot.per_allowed**2)
        sweep.means[c] = mean * per_unit
    return slope, most, np.sqrt(sensitivity)


@lean
def _along_ray(frame: Frame, model: Model, sweep: _Sweep) -> tuple[float, float]:
    """Centre the ray, and set `response`. Returns the model's slope and curvature along it."""
    for c in range(len(model.total)):
        ray, weights, response = sweep.ray[c], model.weights[c], sweep.response[c]
        mean = np.float32(sweep.means[c])
        for i in range(len(ray)):
            ray[i] -= mean
            response[i] = weights[i] * ray[i]
    _couple(model, sweep, frame.coupled)
    slope = bend = np.float32(0)
    for c in range(len(model.total)):
        ray, weights, response, moved = (
            sweep.ray[c],
            model.weights[c],
            sweep.response[c],
            model.moved[c],
        )
        shift = np.float32(model.shift[c] / frame.link_unit)
        for i in range(len(ray)):
            slope += ray[i] * (moved[i] + weights[i] * shift)
            bend += ray[i] * response[i]
    return np.float64(slope), np.float64(bend)


@lean
def _couple(model: Model, sweep: _Sweep, coupled: bool | None) -> None:
    if coupled is None:
        return
    for c in range(len(model.total)):
        for i in range(len(model.spare)):
            model.spare[i] = model.weights[c, i] * sweep.ray[c, i]
        spill(model, c, sweep.response)


@lean
def _move_along_ray(frame: Frame, model: Model, sweep: _Sweep, distance: float) -> None:
    amount = np.float32(distance / frame.link_unit)
    for c in range(len(model.total)):
        moved, weights, response = model.moved[c], model.weights[c], sweep.response[c]
        mean = np.float32(sweep.means[c])
        for i in range(len(moved)):
            moved[i] += amount * (response[i] + weights[i] * mean)
        model.shift[c] -= distance * sweep.means[c]
