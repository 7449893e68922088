"""The quadratic model of the loss, in float32, on which both kinds of coordinate descent work.

The model holds *changes* from a point whose gradient is known in float64. Its rounding error is
therefore a share of the step, not of the solution, and repeated steps reach any tolerance.
"""

from functools import singledispatch
from typing import Any, NamedTuple

import numpy as np

from ..._maths.design import Columns, Design
from ..._maths.families.base import Family
from ..._runtime.jit import aligned_zeros, inlined, padded, record_dtype, subroutine
from ..._runtime.simd import extrapolate, extrapolate_padded, nesterov_momentum
from ..._runtime.types import Floats, Indices, Record, Records
from .arrays import MOVED, ORIGIN, SolverArrays, WorkingSet, fill
from .columns import add, moments
from .losses import derivatives

_MIN_WEIGHT = 1e-12  # of the largest; a row's change in eta is recovered by dividing by it
# float32 cannot resolve a curvature below this share of a column's second moment, as is left when
# the column separates the outcomes. The model would then have no minimum, and rounding would decide
# the step. So this share is added as a proximal term, which does not move the final solution.
_DAMPING = 1e-6
_MIN_REST = 1e-30  # of the other classes' probability, so that its reciprocal fits in float32
_BEST_RATE = 0.6  # a sweep is never trusted to have cut the violations to less than this share
# One model cuts the violations to no less than these shares: what float32 can resolve, and what
# the quadratic model of another loss is worth solving to.
_RESOLUTION, _MODEL_ERROR = 1e-4, 0.03
_MIN_SWEEPS = 3  # whatever the budget, since the first only measures

# A run of sweeps on one model: its limits, and its progress. Curvatures are relative to
# `max_curvature`. `goal`, `worst` and `remaining` are KKT violations over what is allowed: the
# target, the largest that the last sweep met, and an estimate of what it left. `since_restart`
# counts the sweeps since momentum was restarted. The first `momentum_from` sweeps have none.
_RUN = record_dtype(
    f8="lam max_curvature max_updates goal worst remaining best_rate",
    i8="max_sweeps use_momentum use_block_steps sweeps updates since_restart momentum_from",
    u8="seed",
)


class LossModel(NamedTuple):
    """The model's weights, and its changes so far. Vectors are responses x padded rows.

    Invariant: `residual_change + weights * shift / link_unit` is the residual where the gradient
    was taken less the residual now, over `max_curvature * link_unit`. `shift` is the change in the
    intercept, which is kept at its optimum.
    """

    columns: Columns
    members: Records
    edges: Indices
    order: Indices  # in which members are updated
    run: Records
    has_shift: bool
    is_quadratic: bool
    is_coupled: bool  # whether the loss ties the responses together, as it does classes
    link_unit: float  # these two units keep the float32 vectors near 1
    coef_unit: float
    weights: Floats
    residual_change: Floats
    previous_change: Floats
    probabilities: Floats
    coupling: Floats  # with `probabilities`, it turns one class's change into the other classes'
    scratch: Floats
    ones: Floats
    total_weight: Floats
    residual_sum: Floats  # where the gradient was taken
    shift: Floats
    previous_shift: Floats
    exact_residual: Floats  # these three are at the model's centre, in float64
    exact_curvature: Floats
    exact_probabilities: Floats
    moved_residual: Floats  # scratch space for the same, after the sweeps
    moved_curvature: Floats
    moved_probabilities: Floats


def empty_model(design: Design, family: Family, has_shift: bool, working: WorkingSet) -> LossModel:
    """Allocate the loss model for a working set."""
    count, height = family.n_responses, padded(design.n_rows)
    vectors = aligned_zeros((5 * count + 2) * height).reshape(-1, height)
    vectors[-1, : design.n_rows] = 1
    return LossModel(
        design.sweep_columns,
        working.members,
        working.edges,
        np.empty(len(working.members), dtype=np.int64),
        np.zeros(1, dtype=_RUN),
        bool(has_shift),
        family.quadratic,
        family.by_class,
        family.link_unit,
        family.link_unit / design.max_spread,
        *vectors[:-2].reshape(5, count, height),
        *vectors[-2:],
        *np.zeros((4, count)),
        *np.empty((6, count * design.n_rows)),
    )


@subroutine
@singledispatch
def prepare_descent(descent: Any, solver: SolverArrays) -> bool:
    """Lay out the penalty for a new working set. Return False if that needs more memory."""
    raise NotImplementedError


@subroutine
@singledispatch
def run_sweeps(descent: Any, model: LossModel) -> None:
    """Minimise the model plus the penalty, within the limits of `model.run`.

    The result is each member's `coef` and `quadratic_change`.
    """
    raise NotImplementedError


@subroutine
def centre_model(solver: SolverArrays, allowed: float) -> None:
    """Expand the loss about the working set's ORIGIN, for KKT violations of `allowed` x scale."""
    model, points, run = solver.model, solver.working.points, solver.model.run[0]
    residual, curvature, n = model.exact_residual, model.exact_curvature, len(solver.loss.weights)
    derivatives(solver.loss, points.eta[ORIGIN], residual, curvature, model.exact_probabilities)
    top = 1e-300
    for value in curvature:
        top = max(top, value)
    run.max_curvature, run.lam, run.seed = top, solver.state[0].lam, model.edges[-1]
    run.sweeps = run.updates = run.since_restart = run.momentum_from = 0
    run.worst, run.remaining, run.goal, run.best_rate = np.inf, np.inf, 1.0, _BEST_RATE
    inverse_top, inverse_unit = 1 / top, 1 / (top * model.link_unit)
    for c in range(len(model.shift)):
        weights, residual_change = model.weights[c], model.residual_change[c]
        old = points.residual[ORIGIN, c * n :]
        new, own, total, old_sum, new_sum = residual[c * n :], curvature[c * n :], 0.0, 0.0, 0.0
        for i in range(n):
            weights[i] = max(own[i] * inverse_top, _MIN_WEIGHT)
            residual_change[i] = (old[i] - new[i]) * inverse_unit
            total, old_sum, new_sum = total + weights[i], old_sum + old[i], new_sum + new[i]
        model.total_weight[c] = total
        model.residual_sum[c] = model.shift[c] = model.previous_shift[c] = 0.0
        if model.has_shift:
            model.residual_sum[c] = old_sum
            if not model.is_coupled:  # `begin_response` solves the intercepts of coupled responses
                model.shift[c] = new_sum * inverse_top / total
        fill(model.previous_change[c], 0.0)
        if model.is_coupled:
            _set_coupling(model, c, n)
        _centre_members(solver, c, allowed)


@subroutine
def _set_coupling(model: LossModel, c: int, n: int) -> None:
    """Set the factors by which a move in class c changes the other classes' residuals."""
    for i in range(n):
        rest = 0.0
        for other in range(len(model.shift)):
            if other != c:
                rest += model.exact_probabilities[other * n + i]
        weight = model.exact_curvature[c * n + i] / model.run[0].max_curvature
        model.probabilities[c, i] = model.exact_probabilities[c * n + i]
        model.coupling[c, i] = weight / (model.weights[c, i] * max(rest, _MIN_REST))


@subroutine
def _centre_members(solver: SolverArrays, c: int, allowed: float) -> None:
    """Set the starting value, gradient and curvature of each member in response c."""
    model, points = solver.model, solver.working.points
    coef, neg_gradient = points.coef[ORIGIN, 0], points.neg_gradient[ORIGIN, 0]
    members, atol, top = model.members, points.gradient_atol[ORIGIN, 0], model.run[0].max_curvature
    for a in range(model.edges[c], model.edges[c + 1]):
        member, model.order[a] = members[a], a
        member.coef = member.previous = member.origin = coef[a]
        member.start_gradient = neg_gradient[a] + member.column_mean * model.residual_sum[c]
        member.inverse_allowed = 1 / max(allowed * member.scale, atol[a])
        member.model_mean, member.curvature = member.column_mean, member.spread * member.spread
        member.damping = member.quadratic_change = 0.0
        if not model.is_quadratic:
            first, second = moments(model.columns, member.column, model.weights[c])
            mean = first / model.total_weight[c] if model.has_shift else 0.0
            member.model_mean = mean * member.spread
            member.damping = _DAMPING * top * second * member.curvature
            member.curvature *= top * max(second - first * mean, 0.0)
            member.curvature += member.damping


@subroutine
def read_moved_point(solver: SolverArrays) -> float:
    """Set the working set's point MOVED to the sweeps' result. Return eta's largest change."""
    model, points, n = solver.model, solver.working.points, len(solver.loss.weights)
    members, product, unit, largest = model.members, model.scratch, model.link_unit, 0.0
    inverse_unit, quadratic = 1 / (model.run[0].max_curvature * unit), points.quadratic_gradient
    for c in range(len(model.shift)):
        residual, intercept = points.residual[ORIGIN, c * n :], model.shift[c]
        fill(product, 0.0)
        for a in range(model.edges[c], model.edges[c + 1]):
            member = members[a]
            step, change = member.coef - member.origin, member.quadratic_change
            points.coef[MOVED, 0, a], intercept = member.coef, intercept + step * member.column_mean
            quadratic[MOVED, 0, a] = quadratic[ORIGIN, 0, a] + change
            points.neg_gradient[MOVED, 0, a] = points.neg_gradient[ORIGIN, 0, a] - change
            points.gradient_atol[MOVED, 0, a] = points.gradient_atol[ORIGIN, 0, a]
            if model.is_coupled and step:  # `residual_change` has the other classes' effects too
                amount = np.float32(step * member.spread / unit)
                add(model.columns, member.column, amount, model.ones, product)
        if not model.is_coupled:
            weights, exact = model.weights[c], model.exact_residual[c * n :]
            residual_change = model.residual_change[c]
            for i in range(n):
                at_centre = np.float32((residual[i] - exact[i]) * inverse_unit)
                product[i] = (residual_change[i] - at_centre) / weights[i]
        old, new = points.eta[ORIGIN, c * n :], points.eta[MOVED, c * n :]
        for i in range(n):
            change = unit * product[i] + model.shift[c]
            new[i], points.residual[MOVED, c * n + i] = old[i] + change, residual[i]
            largest = np.inf if np.isnan(change) else max(largest, abs(change))
        if not solver.settings.fit_intercept:
            intercept = 0.0
        points.intercept[MOVED, c] = points.intercept[ORIGIN, c] + intercept
    return largest


@inlined
def loss_gradient(model: LossModel, member: Record, c: int, product: float, shift: float) -> float:
    """Return the change in a member's loss gradient, given its column times `residual_change`."""
    of_shift = model.total_weight[c] * member.model_mean * shift
    return model.run[0].max_curvature * (of_shift + model.link_unit * member.spread * product)


@subroutine
def begin_response(model: LossModel, c: int) -> None:
    """Before a class's coefficients move: note its residuals, and solve its intercept."""
    weights, residual_change = model.weights[c], model.residual_change[c]
    before, total = model.scratch, np.float32(0)
    shift = np.float32(model.shift[c] / model.link_unit)
    for i in range(len(residual_change)):
        before[i] = residual_change[i] + weights[i] * shift
        total += residual_change[i]
    if model.has_shift:
        gradient = model.residual_sum[c] / model.run[0].max_curvature - model.link_unit * total
        model.shift[c] = gradient / model.total_weight[c]


@subroutine
def end_response(model: LossModel, c: int) -> None:
    """After a class's coefficients have moved: update the other classes' residuals."""
    weights, residual_change, change = model.weights[c], model.residual_change[c], model.scratch
    shift = np.float32(model.shift[c] / model.link_unit)
    for i in range(len(residual_change)):
        change[i] = residual_change[i] + weights[i] * shift - change[i]
    add_to_other_classes(model, c, model.residual_change)


@subroutine
def add_to_other_classes(model: LossModel, c: int, target: Floats) -> None:
    """Add to the other rows of `target` the effect of class c's change, which is in `scratch`."""
    change, coupling = model.scratch, model.coupling[c]
    for other in range(len(target)):
        if other != c:
            row, probabilities = target[other], model.probabilities[other]
            for i in range(len(row)):
                row[i] -= change[i] * (coupling[i] * probabilities[i])


@inlined
def soft_threshold(z: float, threshold: float) -> float:
    """Return the paper's S(z, threshold): z moved towards 0 by the threshold, but not past 0."""
    return np.copysign(max(abs(z) - threshold, 0.0), z)


@inlined
def is_unfinished(run: Record) -> bool:
    """Return whether the run needs another sweep, and may have it."""
    has_budget = run.updates < run.max_updates or run.sweeps < _MIN_SWEEPS
    return run.remaining > run.goal and run.sweeps < run.max_sweeps and has_budget


@subroutine
def begin_sweep(model: LossModel) -> float:
    """Extrapolate the model's vectors by Nesterov's momentum, and return that momentum."""
    run, momentum = model.run[0], 0.0
    if run.use_momentum and run.sweeps >= run.momentum_from:
        momentum = nesterov_momentum(run.since_restart)
    extrapolate_padded(
        model.residual_change, model.previous_change, model.residual_change.size, momentum
    )
    extrapolate(model.shift, model.previous_shift, len(model.shift), momentum)
    return momentum


@subroutine
def end_sweep(model: LossModel, worst: float, progress: float) -> None:
    """Record the largest violation that a sweep met. Restart the momentum unless it progressed."""
    run = model.run[0]
    rate = min(max(worst / run.worst, run.best_rate), 1.0) if 0 < run.worst < np.inf else 1.0
    run.worst, run.remaining = worst, worst * rate
    run.sweeps += 1
    run.since_restart = run.since_restart + 1 if progress > 0 else 0
    if run.sweeps == 1:
        run.goal = max(1.0, worst * (_RESOLUTION if model.is_quadratic else _MODEL_ERROR))


@subroutine
def shuffle(order: Indices, start: int, stop: int, run: Record) -> None:
    """Shuffle part of `order`, with Knuth's linear congruential generator."""
    seed = run.seed
    for i in range(start + 1, stop):
        seed = seed * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        k = start + np.int64(((seed >> np.uint64(32)) * np.uint64(i - start + 1)) >> np.uint64(32))
        here, there = np.uint64(i), np.uint64(k)
        order[here], order[there] = order[there], order[here]
    run.seed = seed
