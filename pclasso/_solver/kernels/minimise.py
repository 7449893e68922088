"""Solve one lambda: check the KKT conditions, and sweep over a working set until they hold."""

import numpy as np

from ..._runtime.jit import subroutine
from ..._runtime.types import ROUNDING
from .arrays import MOVED, ORIGIN, SHORTENED, SolverArrays, copy_point, interpolate, newton_costs
from .block_descent import MAX_BLOCK_SWEEPS
from .evaluate import check_kkt, evaluate, intercept_violation, objective_value
from .loss_model import centre_model, read_moved_point, run_sweeps
from .losses import derivatives
from .state import AFTER_NEWTON_STEP, MINIMISE, NEEDS_MEMORY, NEEDS_NEWTON_STEP, PAUSED, RUNNING
from .working_set import (
    build_working_set,
    clear_kept,
    expand,
    restrict,
    screen,
    strong_rule_threshold,
)

_ACCEPT = 0.95  # of the tolerance, so that the certificate's own rounding cannot change the verdict
# Momentum compounds float32's errors, until in a flat direction they can outweigh the curvature.
# So the result is checked in float64 after at most this many sweeps.
_MAX_UNCHECKED_SWEEPS = 500
_MAX_COEF = 1e100  # larger coefficients would overflow that check
# On a few coefficients, sweeps are so cheap that their time budget could use up all of `max_iter`.
_MAX_SWEEPS_BEFORE_NEWTON = 5000
# Stop after this many rounds without progress: the limit of floating point has been reached.
# After half as many, a Newton step is tried, however cheap the sweeps have been.
_MAX_IDLE_ROUNDS = 8
_NEWTON_ITERATIONS = 100  # what a Newton step counts for against `max_iter`
_MODEL_COST = 1e4  # the nanoseconds that setting up a model counts for
# The norm of the model's error bounds its effect on a gradient, and is usually many times that.
_MODEL_SLACK = 3
# Curvature changes by at most exp(2 * move) when eta moves, so a step this short always descends.
_SAFE_MOVE = 0.25


@subroutine
def begin_lambda(solver: SolverArrays, lam: float, tol: float, n_iter: int) -> None:
    """Reset the progress of the lambda in hand, on which `n_iter` iterations have been spent."""
    state = solver.state[0]
    state.lam, state.tol, state.tol_share = lam, tol, solver.settings.tol_share
    state.sweep_time, state.lowest_violation, state.lowest_objective = 0.0, np.inf, np.inf
    state.n_iter, state.n_newton_steps, state.n_idle = n_iter, 0, 0
    state.is_newton_due, state.has_guess, state.use_momentum = False, False, True


@subroutine
def minimise(solver: SolverArrays) -> int:
    """Improve the exact point `state.current` until it meets the tolerance, and return a status."""
    state, settings, points = solver.state[0], solver.settings, solver.points
    while state.n_iter < settings.max_iter and state.n_idle < _MAX_IDLE_ROUNDS:
        if state.time_in_call > settings.pause_after:
            return PAUSED
        # 1. Check the KKT conditions of all coefficients.
        row, tol = state.current, _ACCEPT * state.tol
        solved_lam, points.lam[row] = points.lam[row], state.lam
        violation = _kkt_violation(solver, row, tol)
        if violation <= tol:
            break
        # 2. Choose the working set, by those conditions and by the strong rule.
        start = state.trial if state.has_guess else row
        if not state.is_newton_due:
            clear_kept(solver)
            screen(solver, start, settings.kkt_margin * state.lam)
            if solved_lam > state.lam:
                screen(solver, row, strong_rule_threshold(solver, solved_lam, state.lam))
            if not build_working_set(solver):
                points.lam[row] = solved_lam
                return NEEDS_MEMORY
        # 3. Ask for a Newton step, if the sweeps have had their time or make no progress.
        value, error = objective_value(solver, points.coef[row], points, row, points.coef.shape[2])
        _record_progress(solver, violation, value)
        is_stuck = state.n_idle == _MAX_IDLE_ROUNDS // 2 and settings.sweep_budget < np.inf
        if state.is_newton_due or is_stuck:
            state.phase = AFTER_NEWTON_STEP
            return NEEDS_NEWTON_STEP
        # 4. Sweep over the working set, and keep the result unless the objective has risen.
        restrict(solver, start, ORIGIN)
        if descend(solver):  # if the KKT check then fails, the sweeps stopped too soon
            state.tol_share /= 2
        state.has_guess = False
        accept_if_no_worse(solver, value + error)
    state.phase, points.lam[state.current] = state.next_phase, state.lam
    return RUNNING


@subroutine
def _kkt_violation(solver: SolverArrays, row: int, tol: float) -> float:
    """Return the largest KKT violation of an exact point, with that of its intercepts."""
    units, scratch = solver.residual_units, solver.capped_atol
    checked = check_kkt(solver.penalty, solver.norms, units, solver.points, row, scratch, tol, 1.0)
    return max(checked[0], intercept_violation(solver, row, tol))


@subroutine
def count_newton_step(solver: SolverArrays) -> None:
    """Count the Newton step that Python has taken, and let the sweeps go on from its result."""
    state = solver.state[0]
    state.n_iter += _NEWTON_ITERATIONS
    state.n_newton_steps += 1
    state.sweep_time, state.is_newton_due, state.has_guess = 0.0, False, False
    state.phase = MINIMISE


@subroutine
def _record_progress(solver: SolverArrays, violation: float, value: float) -> None:
    """Count this round as idle unless it has lowered the KKT violation or the objective."""
    state, share = solver.state[0], 1 - ROUNDING
    if violation < share * state.lowest_violation or value < share * state.lowest_objective:
        state.n_idle = 0
    else:
        state.n_idle += 1
    state.lowest_violation = min(state.lowest_violation, violation)
    state.lowest_objective = min(state.lowest_objective, value)


@subroutine
def accept_if_no_worse(solver: SolverArrays, limit: float) -> None:
    """Make the sweeps' result the `current` point, unless its exact objective is above `limit`."""
    state, points = solver.state[0], solver.points
    row = state.trial
    if expand(solver, ORIGIN, row) < _MAX_COEF:
        evaluate(solver, row)
        if objective_value(solver, points.coef[row], points, row, points.coef.shape[2])[0] <= limit:
            state.current, state.trial = row, state.current
            return
    # Momentum and block steps can both go uphill, and plain coordinate descent cannot.
    state.use_momentum = state.use_block_steps = False
    state.is_newton_due = solver.settings.sweep_budget < np.inf


@subroutine
def descend(solver: SolverArrays) -> bool:
    """Move the working set's ORIGIN by sweeps, and return whether they met their target.

    This is iteratively reweighted least squares: a loss that is not quadratic gets a new model
    after each run of sweeps. It stops early when a Newton step would be cheaper.
    """
    state, settings, run = solver.state[0], solver.settings, solver.model.run[0]
    coef, cost = solver.working.points.coef[ORIGIN, 0], solver.dimensions.update_cost
    n_nonzero, spent = 0, 0.0
    for a in range(solver.working.edges[-1]):
        n_nonzero += coef[a] != 0
    share = settings.min_budget_share if state.n_newton_steps else state.budget_share
    direct, by_rows = newton_costs(solver.dimensions, n_nonzero)
    budget = settings.sweep_budget * share * min(direct, by_rows) if settings.sweep_budget else 0.0
    limit = min(budget, settings.pause_after)
    end = min(state.n_iter + _MAX_UNCHECKED_SWEEPS, settings.max_iter)
    while True:
        run.max_sweeps, run.max_updates = end - state.n_iter, (limit - spent) / cost
        run.use_momentum, run.use_block_steps = state.use_momentum, state.use_block_steps
        converged = _minimise_model(solver, state.tol_share * state.tol * state.lam)
        state.n_iter += run.sweeps
        if run.sweeps >= MAX_BLOCK_SWEEPS:
            state.use_block_steps = False
        spent += run.updates * cost + _MODEL_COST
        # A later model loses track of rows with no curvature left, and can undo the first.
        if converged or state.n_iter >= end or spent >= limit or state.n_idle:
            break
    state.sweep_time += spent
    state.time_in_call += spent
    is_long = state.n_iter >= _MAX_SWEEPS_BEFORE_NEWTON and budget < np.inf
    state.is_newton_due = (state.sweep_time >= budget or is_long) and not converged
    if not state.n_newton_steps and (converged or state.is_newton_due):
        share = state.budget_share * (2.0 if converged else 0.5)
        state.budget_share = min(max(share, settings.min_budget_share), 1.0)
    return converged


@subroutine
def _minimise_model(solver: SolverArrays, allowed: float) -> bool:
    """Move ORIGIN to the minimum of its quadratic model. Return whether the loss is minimal too."""
    model, run, size = solver.model, solver.model.run[0], solver.working.edges[-1]
    centre_model(solver, allowed)
    run_sweeps(solver.descent, model)
    move, converged, length = read_moved_point(solver), run.remaining <= 1, 1.0
    if not model.is_quadratic:
        if not np.isfinite(move):  # momentum ran away, so end the run
            run.sweeps, converged = run.max_sweeps, False
        elif move > _SAFE_MOVE:
            length = _line_search(solver, _SAFE_MOVE / move)
        if converged and run.sweeps > 1:
            converged = _model_error(solver) * solver.settings.sensitivity <= _MODEL_SLACK * allowed
    if length < 1:
        interpolate(solver.working.points, MOVED, ORIGIN, 1 - length, ORIGIN, size)
    else:
        copy_point(solver.working.points, MOVED, ORIGIN, size)
    return converged and length == 1


@subroutine
def _line_search(solver: SolverArrays, shortest: float) -> float:
    """Halve the step from ORIGIN to MOVED until the objective does not rise. Return its share."""
    points, size, scratch = solver.working.points, solver.working.edges[-1], solver.state[0].trial
    expand(solver, ORIGIN, scratch)
    value, error = objective_value(solver, solver.points.coef[scratch], points, ORIGIN, size)
    length = 1.0
    while length > shortest:
        interpolate(points, MOVED, ORIGIN, 1 - length, SHORTENED, size)
        expand(solver, SHORTENED, scratch)
        new = objective_value(solver, solver.points.coef[scratch], points, SHORTENED, size)[0]
        if new <= value + error:
            break
        length /= 2
    return length


@subroutine
def _model_error(solver: SolverArrays) -> float:
    """Return the weighted norm of the true residuals at MOVED, less those that the model gives."""
    model, weights, eta = solver.model, solver.loss.weights, solver.working.points.eta
    residual, probabilities, squares = model.moved_residual, model.exact_probabilities, 0.0
    derivatives(solver.loss, eta[MOVED], residual, model.moved_curvature, model.moved_probabilities)
    for i in range(len(weights)):
        mean_change = 0.0
        if model.is_coupled:
            for k in range(i, len(residual), len(weights)):
                mean_change += probabilities[k] * (eta[MOVED, k] - eta[ORIGIN, k])
        for k in range(i, len(residual), len(weights)):
            weight = weights[i] * probabilities[k] if model.is_coupled else model.exact_curvature[k]
            change = weight * (eta[MOVED, k] - eta[ORIGIN, k] - mean_change)
            error = residual[k] - (model.exact_residual[k] - change)
            squares += error * error / weights[i]
    return np.sqrt(squares)
