"""Block coordinate descent for the guided norm.

A norm of length t lies below the quadratic (b' R b / t + t) / 2, so a group that is in the model
takes a pass of coordinate descent on that. The bound is loose only along b itself, where the
objective is exactly quadratic, so the group is then scaled to its optimum on that ray, which may be
0. A group at 0 enters along its direction of steepest descent, by the same scaling.
"""

from typing import NamedTuple

import numpy as np

from ..._maths.penalties.blocks import add_row, row_times
from ..._maths.penalties.zero_groups import Norms, examine_zero
from ..._runtime.jit import aligned_zeros, padded, record_dtype, subroutine
from ..._runtime.simd import extrapolate
from ..._runtime.types import Floats, Indices, Record, Records
from .arrays import SolverArrays, copy_values, fill
from .columns import add, add_dot, dot
from .loss_model import (
    LossModel,
    add_to_other_classes,
    begin_response,
    begin_sweep,
    end_response,
    end_sweep,
    is_unfinished,
    loss_gradient,
    prepare_descent,
    run_sweeps,
    shuffle,
    soft_threshold,
)

_TYPICAL = 0.3  # of the bound on a rescaling's effect
_ACCURACY = 0.3  # of an entering direction; the passes that follow refine it
_GOAL = 0.5  # a zero group stays there while its residual is within this share of what is allowed
# Groups at 0 are examined in the first sweeps, then in every so many, and when the end is near.
_FIRST_SWEEPS, _EVERY, _NEAR_THE_END = 2, 4, 3.0
# A group of the working set: its number, its norm's weight, and its first state value. The columns
# in no group are one more, with a weight of 0.
_GROUP = record_dtype(i8="number state", f8="weight")


class WorkingGroups(NamedTuple):
    """The groups of the working set, and their scratch space. A norm's members are all there."""

    norms: Norms
    groups: Records
    firsts: Indices  # groups x responses: where the members begin
    ends: Indices
    sizes: Indices  # the groups and the state values that are in use
    order: Indices
    states: Floats  # each block's state for each response, now and a sweep ago
    ray: Floats  # the linear predictor of one group's coefficients
    ray_change: Floats  # what a unit step along the ray adds to the model's `residual_change`
    ray_means: Floats


def empty_groups(norms: Norms, n_responses: int, n_rows: int) -> WorkingGroups:
    """Allocate the scratch space of block coordinate descent."""
    count, height = len(norms.weights) + 1, padded(n_rows)
    ray, ray_change = aligned_zeros(2 * n_responses * height).reshape(2, n_responses, height)
    return WorkingGroups(
        norms=norms,
        groups=np.empty(count, dtype=_GROUP),
        firsts=np.empty((count, n_responses), dtype=np.int64),
        ends=np.empty((count, n_responses), dtype=np.int64),
        sizes=np.zeros(2, dtype=np.int64),
        order=np.empty(count, dtype=np.int64),
        states=np.empty((2, n_responses * int(norms.blocks.records["width"].sum()))),
        ray=ray,
        ray_change=ray_change,
        ray_means=np.empty(n_responses),
    )


@prepare_descent.register(WorkingGroups)
def _find_groups(work: WorkingGroups, solver: SolverArrays) -> bool:
    """List the groups that have members in the working set, and where those members lie."""
    norms, working, owners = work.norms, solver.working, solver.penalty.owners
    count = n_states = 0
    for k in range(len(norms.weights) + 1):
        is_present = False
        for c in range(len(working.kept)):
            first = end = work.ends[count - 1, c] if count else working.edges[c]
            while end < working.edges[c + 1] and owners[working.indices[end]] == k:
                end += 1
            work.firsts[count, c], work.ends[count, c] = first, end
            is_present |= end > first
        if is_present:
            group, count = work.groups[count], count + 1
            group.number, group.state = k, n_states
            group.weight = norms.weights[k] if k < len(norms.weights) else 0.0
            if group.weight:
                n_states += len(working.kept) * norms.blocks.records[k].width
    work.sizes[0], work.sizes[1] = count, n_states
    return True


@run_sweeps.register(WorkingGroups)
def _run_sweeps(work: WorkingGroups, model: LossModel) -> None:
    """Sweep over the groups in random order, with Nesterov's momentum."""
    run, members, count = model.run[0], model.members[: model.edges[-1]], work.sizes[0]
    _start_run(work, model)
    while is_unfinished(run):
        is_due = run.sweeps < _FIRST_SWEEPS or run.sweeps % _EVERY == 0
        with_zeros = is_due or run.worst <= _NEAR_THE_END * run.goal
        momentum, worst, progress = begin_sweep(model), 0.0, 0.0
        extrapolate(work.states[0], work.states[1], work.sizes[1], momentum)
        for member in members:
            member.before_update = member.coef + momentum * (member.coef - member.previous)
            member.coef, member.previous = member.before_update, member.coef
        shuffle(work.order, 0, count, run)
        for i in range(count):
            worst = max(worst, _update_group(work, model, work.order[i], with_zeros))
        for member in members:
            step = member.coef - member.before_update
            progress += step * member.curvature * (member.coef - member.previous)
        end_sweep(model, worst, progress)
        if not with_zeros:
            run.remaining = np.inf


@subroutine
def _start_run(work: WorkingGroups, model: LossModel) -> None:
    """Compute each group's state, its block's product with the starting coefficients."""
    blocks = work.norms.blocks
    for state in range(2):
        fill(work.states[state][: work.sizes[1]], 0.0)
    for g in range(work.sizes[0]):
        group, work.order[g] = work.groups[g], g
        if not group.weight:
            continue
        block = blocks.records[group.number]
        for c in range(len(model.shift)):
            members = model.members[work.firsts[g, c] :]
            own_state = work.states[0, _state_start(work, g, c) :]
            for i in range(block.count):
                if members[i].coef:
                    add_row(blocks, block, i, members[i].coef, own_state)


@subroutine
def _state_start(work: WorkingGroups, g: int, c: int) -> int:
    """Return where the state of a group's block begins, for one response; see `blocks`."""
    group = work.groups[g]
    return group.state + c * (work.norms.blocks.records[group.number].width if group.weight else 0)


@subroutine
def _update_group(work: WorkingGroups, model: LossModel, g: int, with_zeros: bool) -> float:
    """Update one group, and return its largest KKT violation."""
    run, worst, updates = model.run[0], 0.0, 0
    weight = run.lam * work.groups[g].weight
    length = _norm(work, model, g) if weight else 1.0
    if not length and not with_zeros:
        return worst
    for c in range(len(model.shift)):
        first, end = work.firsts[g, c], work.ends[g, c]
        updates += end - first
        if model.is_coupled:
            begin_response(model, c)
        if length:
            shuffle(model.order, first, end, run)
            worst = max(worst, _coordinate_pass(work, model, g, c, weight / length))
        else:
            _load_gradient(work, model, c, first, end)
        if model.is_coupled:
            end_response(model, c)
    if not length:
        worst = _find_entry_direction(work, model, g)
    if weight and (length or worst > _GOAL):
        worst = max(worst, _rescale(work, model, g, length > 0))
        updates *= 2
    run.updates += updates
    return worst


@subroutine
def _norm(work: WorkingGroups, model: LossModel, g: int) -> float:
    """Return sqrt(b' R b) for one group."""
    blocks, squares, largest = work.norms.blocks, 0.0, 0.0
    block = blocks.records[work.groups[g].number]
    for c in range(len(model.shift)):
        members = model.members[work.firsts[g, c] :]
        state = work.states[0, _state_start(work, g, c) :]
        for i in range(block.count):
            coef = members[i].coef
            inner = state[i] if block.width and not block.factored else 0.0
            squares += coef * (block.ridge * coef + block.scale * inner)
            largest = max(largest, abs(coef))
        if block.factored:
            for r in range(block.width):
                gain = blocks.gains[block.first_gain + r]
                if gain:
                    squares += block.scale * state[r] * state[r] / gain
    # A state can have drifted from tiny coefficients.
    return np.sqrt(max(squares, block.smallest * largest * largest)) if largest else 0.0


@subroutine
def _coordinate_pass(
    work: WorkingGroups, model: LossModel, g: int, c: int, multiplier: float
) -> float:
    """Update a group's members in one response, with `multiplier * R` in place of the norm."""
    columns, members, order, norms = model.columns, model.members, model.order, work.norms
    block = norms.blocks.records[work.groups[g].number if multiplier else 0]
    first, end, lam = work.firsts[g, c], work.ends[g, c], model.run[0].lam
    state = work.states[0, _state_start(work, g, c) :]
    weights, residual_change = model.weights[c], model.residual_change[c]
    shift, worst = model.shift[c], 0.0
    inverse_link_unit = 1 / model.link_unit
    pending, amount = np.int32(0), np.float32(0)  # the last move, which `add_dot` has to apply
    for i in range(first, end):
        a, later = order[i], members[order[min(i + 2, end - 1)]].column
        member = members[a]
        curvature, z = member.curvature, member.start_gradient
        if multiplier:
            curvature += multiplier * norms.diagonal[block.start + a - first]
            z -= multiplier * row_times(norms.blocks, block, a - first, member.coef, state)
        else:
            z -= member.damping * (member.coef - member.origin)
        inverse_curvature = 1 / max(curvature, 1e-300)
        product = add_dot(columns, pending, amount, weights, residual_change, member.column, later)
        z += curvature * member.coef - loss_gradient(model, member, c, product, shift)
        new = soft_threshold(z, lam * member.factor) * inverse_curvature
        new = min(max(new, member.lower), member.upper)
        step, member.coef = new - member.coef, new
        pending, amount = member.column, np.float32(step * member.spread * inverse_link_unit)
        if step and multiplier:
            add_row(norms.blocks, block, a - first, step, state)
        shift -= step * member.model_mean
        worst = max(worst, abs(step) * curvature * member.inverse_allowed)
    add(columns, pending, amount, weights, residual_change)
    model.shift[c] = shift
    return worst


@subroutine
def _load_gradient(work: WorkingGroups, model: LossModel, c: int, first: int, end: int) -> None:
    """Put a zero group's negative gradient in the norms' scratch space."""
    members, target = model.members, work.norms.scratch.neg_gradient[c]
    for a in range(first, end):
        member, later = members[a], members[min(a + 2, end - 1)].column
        product = dot(model.columns, member.column, model.residual_change[c], later)
        loss_part = loss_gradient(model, member, c, product, model.shift[c])
        target[a - first] = member.start_gradient - loss_part


@subroutine
def _find_entry_direction(work: WorkingGroups, model: LossModel, g: int) -> float:
    """Return a zero group's violation. If it is to enter, its members get the direction."""
    k, scratch, inverse_allowed = work.groups[g].number, work.norms.scratch, 0.0
    block, lam = work.norms.blocks.records[k], model.run[0].lam
    for a in range(work.firsts[g, 0], work.ends[g, 0]):
        inverse_allowed = max(inverse_allowed, model.members[a].inverse_allowed)
    residual = examine_zero(work.norms, k, lam, _GOAL / inverse_allowed, _ACCURACY, scratch)[1]
    violation = residual * inverse_allowed
    if violation > _GOAL:
        for c in range(len(model.shift)):
            for i in range(block.count):
                model.members[work.firsts[g, c] + i].coef = scratch.direction[c, i]
            copy_values(scratch.state[c], work.states[0, _state_start(work, g, c) :], block.width)
    return violation


@subroutine
def _rescale(work: WorkingGroups, model: LossModel, g: int, is_active: bool) -> float:
    """Move to the optimum on the ray of a group's coefficients: from them, or from 0 if it enters.

    Returns the effect on a KKT condition: its usual size, or its bound if the group leaves.
    """
    run, length, scale, effect = model.run[0], _norm(work, model, g), 0.0, 0.0
    if length:
        unit = length * model.link_unit / model.coef_unit  # of the ray, which keeps it near 1
        slope, largest_scale, sensitivity = _compute_ray(work, model, g, unit)
        change, curvature = _derivatives_along_ray(work, model)
        slope -= run.lam * work.groups[g].weight * length
        slope -= run.max_curvature * model.link_unit * unit * change
        curvature *= run.max_curvature * unit * unit
        start = 1.0 if is_active else 0.0
        if curvature > 0:
            scale = max(start + slope / curvature, 0.0)
        elif not slope < 0:
            scale = start
        scale = min(scale, largest_scale)
        _move_along_ray(work, model, (scale - start) * unit)
        if is_active:
            effect = np.sqrt(max(curvature, 0.0)) * sensitivity * abs(scale - 1)
    for c in range(len(model.shift)):
        for member in model.members[work.firsts[g, c] : work.ends[g, c]]:
            member.coef = _clip(scale * member.coef, member) if scale else 0.0
    state = work.states[0]
    for r in range(_state_start(work, g, 0), _state_start(work, g, len(model.shift))):
        state[r] *= scale
    return effect * (_TYPICAL if scale else 1.0)


@subroutine
def _clip(value: float, member: Record) -> float:
    """Return the value, moved within the member's bounds."""
    return min(max(value, member.lower), member.upper)


@subroutine
def _compute_ray(
    work: WorkingGroups, model: LossModel, g: int, unit: float
) -> tuple[float, float, float]:
    """Set `ray` and `ray_means` from a group's coefficients, in `unit`.

    Returns the slope along the ray of the starting gradient less the l1 term, the largest scale
    that the bounds permit, and the most that a change in eta of unit curvature can violate.
    """
    slope, largest_scale = 0.0, np.inf
    sensitivity, lam = 0.0, model.run[0].lam
    inverse_unit = 1 / unit
    for c in range(len(model.shift)):
        ray, mean = work.ray[c], 0.0
        fill(ray, 0.0)
        for member in model.members[work.firsts[g, c] : work.ends[g, c]]:
            coef = member.coef
            if coef:
                amount = np.float32(coef * member.spread * inverse_unit)
                add(model.columns, member.column, amount, model.ones, ray)
                slope += coef * member.start_gradient - lam * member.factor * abs(coef)
                mean += coef * member.model_mean
                limit = member.upper if coef > 0 else member.lower
                if np.isfinite(limit):
                    largest_scale = min(largest_scale, limit / coef)
                weight = member.inverse_allowed * member.inverse_allowed
                sensitivity = max(sensitivity, member.curvature * weight)
        work.ray_means[c] = mean * inverse_unit
    return slope, largest_scale, np.sqrt(sensitivity)


@subroutine
def _derivatives_along_ray(work: WorkingGroups, model: LossModel) -> tuple[float, float]:
    """Centre the ray, and set `ray_change`. Return the model's slope and curvature along it."""
    for c in range(len(model.shift)):
        ray, weights, ray_change = work.ray[c], model.weights[c], work.ray_change[c]
        mean = np.float32(work.ray_means[c])
        for i in range(len(ray)):
            ray[i] -= mean
            ray_change[i] = weights[i] * ray[i]
    if model.is_coupled:
        for c in range(len(model.shift)):
            ray, weights, change = work.ray[c], model.weights[c], model.scratch
            for i in range(len(ray)):
                change[i] = weights[i] * ray[i]
            add_to_other_classes(model, c, work.ray_change)
    slope = curvature = np.float32(0)
    for c in range(len(model.shift)):
        ray, ray_change = work.ray[c], work.ray_change[c]
        weights, residual_change = model.weights[c], model.residual_change[c]
        shift = np.float32(model.shift[c] / model.link_unit)
        for i in range(len(ray)):
            slope += ray[i] * (residual_change[i] + weights[i] * shift)
            curvature += ray[i] * ray_change[i]
    return np.float64(slope), np.float64(curvature)


@subroutine
def _move_along_ray(work: WorkingGroups, model: LossModel, distance: float) -> None:
    """Update the loss model after a group's coefficients have moved along their ray."""
    amount = np.float32(distance / model.link_unit)
    for c in range(len(model.shift)):
        residual_change, weights = model.residual_change[c], model.weights[c]
        ray_change = work.ray_change[c]
        mean = np.float32(work.ray_means[c])
        for i in range(len(residual_change)):
            residual_change[i] += amount * (ray_change[i] + weights[i] * mean)
        model.shift[c] -= distance * work.ray_means[c]
