"""The loop over the lambdas: long steps with warm starts, then bisection between their solutions.

The steps of the coarse grid are sequential. The lambdas between two of them are a *segment*. They
start from interpolated solutions, since the path is nearly linear in lambda, and they depend on no
other segment. So another thread can solve them, with the same result.

| Phase             | What the loop does                               | Next phase                |
|-------------------|--------------------------------------------------|---------------------------|
| START_STEP        | extrapolates a start for the next coarse step    | MINIMISE, FINISH_STEP     |
| FINISH_STEP       | stores that step's solution                      | START_SEGMENT, START_STEP |
| START_SEGMENT     | builds one working set for the whole segment     | BISECT                    |
| BISECT            | solves a midpoint by sweeps alone, if they can   | BISECT, MINIMISE,         |
|                   |                                                  | START_STEP                |
| FINISH_MIDPOINT   | stores a midpoint that needed MINIMISE           | BISECT                    |
| START_LAMBDA      | begins one lambda that belongs to no path        | MINIMISE                  |
| MINIMISE          | alternates exact KKT checks and sweeps           | `next_phase`              |
| AFTER_NEWTON_STEP | counts the Newton step that Python has taken     | MINIMISE                  |
| STOP              | returns FINISHED                                 |                           |

| Status            | What Python does, after it has read the output and before it calls again     |
|-------------------|------------------------------------------------------------------------------|
| PAUSED            | nothing; it can now answer Ctrl-C                                            |
| NEEDS_NEWTON_STEP | replaces the point `current` by the result of a Newton step                  |
| NEEDS_MEMORY      | enlarges the working set                                                     |
| SEGMENT_READY     | gives the segment between the points `upper` and `lower` to another solver   |
| FINISHED          | calls no more                                                                |
"""

from ..._runtime.jit import by_pointer, kernel, subroutine
from .arrays import LEFT_END, ORIGIN, SolverArrays, copy_point, interpolate
from .evaluate import evaluate, objective_value
from .losses import loss_value
from .minimise import accept_if_no_worse, begin_lambda, count_newton_step, descend, minimise
from .state import (
    AFTER_NEWTON_STEP,
    BISECT,
    FINISH_MIDPOINT,
    FINISH_STEP,
    FINISHED,
    MINIMISE,
    NEEDS_MEMORY,
    PAUSED,
    RUNNING,
    SEGMENT_READY,
    START_LAMBDA,
    START_SEGMENT,
    START_STEP,
    STOP,
)
from .working_set import (
    build_working_set,
    clear_kept,
    expand,
    restrict,
    screen,
    strong_rule_threshold,
)


@kernel
def solve_lambdas(solver: SolverArrays) -> int:
    """Go on from `solver.state` until Python is needed, and return a status that says why."""
    return _run(by_pointer(solver))


@subroutine
def _run(solver: SolverArrays) -> int:
    """Empty the output, and go from phase to phase until one of them needs Python."""
    state, output, status = solver.state[0], solver.output, RUNNING
    state.time_in_call, state.n_stored = 0.0, 0
    while status == RUNNING:
        has_room = output.starts[state.n_stored] + solver.working.kept.size <= len(output.values)
        if state.phase == MINIMISE:
            status = minimise(solver)
        elif state.phase == STOP:
            status = FINISHED
        elif state.time_in_call > solver.settings.pause_after or not has_room:
            status = PAUSED
        elif state.phase == START_STEP:
            _start_step(solver)
        elif state.phase == FINISH_STEP:
            status = _finish_step(solver)
        elif state.phase == START_SEGMENT:
            status = _start_segment(solver)
        elif state.phase == BISECT:
            _bisect(solver)
        elif state.phase == FINISH_MIDPOINT:
            status = _finish_midpoint(solver)
        elif state.phase == START_LAMBDA:
            begin_lambda(solver, state.lam, solver.settings.tol, state.n_iter)
            state.phase, state.next_phase = MINIMISE, STOP
        elif state.phase == AFTER_NEWTON_STEP:
            count_newton_step(solver)
    return status


@subroutine
def _start_step(solver: SolverArrays) -> None:
    """Begin the next lambda of the coarse grid, from the line through the last two solutions."""
    state, points = solver.state[0], solver.points
    step, size = solver.steps[state.step], points.coef.shape[2]
    state.before, state.upper, state.lower = state.upper, state.lower, state.before
    upper, span = points.lam[state.upper], points.lam[state.before] - points.lam[state.upper]
    begin_lambda(solver, min(step.lam, upper), step.tol, 0)
    copy_point(points, state.upper, state.current, size)
    points.lam[state.current] = upper
    if step.lam >= upper:  # the last solution serves this lambda too
        state.phase = FINISH_STEP
        return
    state.phase, state.next_phase = MINIMISE, FINISH_STEP
    if span > 0:
        share = min((upper - state.lam) / span, 1.0)
        interpolate(points, state.upper, state.before, -share, state.trial, size)
        # A guess that raises the loss has overshot, perhaps to where the loss has no curvature.
        guess = loss_value(solver.loss, points.eta[state.trial])
        state.has_guess = guess <= loss_value(solver.loss, points.eta[state.upper])


@subroutine
def _finish_step(solver: SolverArrays) -> int:
    """Store the coarse step's solution, and go on to its segment or to the next step."""
    state, step = solver.state[0], solver.steps[solver.state[0].step]
    if step.end > step.first:
        _store_current(solver, step.end - 1)
    state.lower, state.current = state.current, state.lower
    has_segment = step.end - step.first > 1
    if has_segment and not solver.settings.hand_over_segments:
        state.phase = START_SEGMENT
        return RUNNING
    _go_to_next_step(solver)
    return SEGMENT_READY if has_segment else RUNNING


@subroutine
def _go_to_next_step(solver: SolverArrays) -> None:
    """Leave the coarse step in hand, and stop if that was the last one."""
    state = solver.state[0]
    state.step += 1
    state.phase = START_STEP if state.step < state.end_step else STOP


@subroutine
def _start_segment(solver: SolverArrays) -> int:
    """Build the segment's working set, and put the segment's two ends on the bisection's stack."""
    if not _screen_segment(solver):
        return NEEDS_MEMORY
    state, places = solver.state[0], solver.working.path_indices
    step = solver.steps[state.step]
    restrict(solver, state.upper, LEFT_END)
    restrict(solver, state.lower, LEFT_END + 1)
    places[LEFT_END], places[LEFT_END + 1] = step.first - 1, step.end - 1
    state.depth, state.phase = 1, BISECT
    return RUNNING


@subroutine
def _screen_segment(solver: SolverArrays) -> bool:
    """Build the segment's working set. Return False if that needs more memory.

    The strong rule for the segment's longest step is applied at both ends. So it keeps all that the
    rule would keep at any lambda between them, if the gradient is linear there.
    """
    state, points = solver.state[0], solver.points
    step, lambdas = solver.steps[state.step], solver.lambdas
    ratio = lambdas[step.first] / points.lam[state.upper]
    for i in range(step.first + 1, step.end):
        ratio = min(ratio, lambdas[i] / lambdas[i - 1])
    share = strong_rule_threshold(solver, 1.0, ratio)
    clear_kept(solver)
    screen(solver, state.upper, share * points.lam[state.upper])
    screen(solver, state.lower, share * points.lam[state.lower])
    return build_working_set(solver)


@subroutine
def _bisect(solver: SolverArrays) -> None:
    """Solve the lambda midway between the left end and the top of the stack, and push it.

    If there is none between them, the top becomes the left end.
    """
    state, points, places = solver.state[0], solver.working.points, solver.working.path_indices
    top, size = LEFT_END + state.depth, solver.working.edges[-1]
    if places[top] - places[LEFT_END] == 1:
        copy_point(points, top, LEFT_END, size)
        points.lam[LEFT_END], places[LEFT_END] = points.lam[top], places[top]
        state.depth -= 1
        if not state.depth:
            _go_to_next_step(solver)
        return
    middle, state.depth = top + 1, state.depth + 1
    places[middle] = (places[LEFT_END] + places[top] + 1) // 2
    lam, span = solver.lambdas[places[middle]], points.lam[LEFT_END] - points.lam[top]
    share = (points.lam[LEFT_END] - lam) / span if span else 0.0
    interpolate(points, LEFT_END, top, share, middle, size)
    copy_point(points, middle, ORIGIN, size)
    points.lam[middle] = lam
    begin_lambda(solver, lam, solver.settings.tol, 0)
    if descend(solver):
        copy_point(points, ORIGIN, middle, size)
        _store_origin(solver, places[middle])
        return
    # The sweeps have not converged, so go on with exact gradients and Newton steps.
    full, row = solver.points, state.current
    expand(solver, middle, row)
    evaluate(solver, row)
    value, error = objective_value(solver, full.coef[row], full, row, full.coef.shape[2])
    accept_if_no_worse(solver, value + error)
    state.phase, state.next_phase = MINIMISE, FINISH_MIDPOINT


@subroutine
def _finish_midpoint(solver: SolverArrays) -> int:
    """Store a midpoint that `minimise` solved, and push it if it lies within the working set."""
    if not _screen_segment(solver):  # `minimise` has had a working set of its own
        return NEEDS_MEMORY
    state, kept = solver.state[0], solver.working.kept
    coef, middle, inside = solver.points.coef[state.current], LEFT_END + state.depth, True
    _store_current(solver, solver.working.path_indices[middle])
    for c in range(len(kept)):
        for j in range(kept.shape[1]):
            inside &= kept[c, j] or coef[c, j] == 0
    if inside:
        restrict(solver, state.current, middle)
    state.phase = BISECT
    return RUNNING


@subroutine
def _store_current(solver: SolverArrays, path_index: int) -> None:
    """Append the `current` point to the output, as the solution of lambda `path_index`."""
    state, output = solver.state[0], solver.output
    coef, end = solver.points.coef[state.current], output.starts[state.n_stored]
    for c in range(len(coef)):
        output.intercept[state.n_stored, c] = solver.points.intercept[state.current, c]
        for j in range(coef.shape[1]):
            if coef[c, j] != 0:
                output.indices[end], output.values[end] = c * coef.shape[1] + j, coef[c, j]
                end += 1
    _close_solution(solver, path_index, end)


@subroutine
def _store_origin(solver: SolverArrays, path_index: int) -> None:
    """Append the working set's point ORIGIN to the output, within its bounds."""
    state, output, working = solver.state[0], solver.output, solver.working
    coef, end = working.points.coef[ORIGIN, 0], output.starts[state.n_stored]
    for c in range(len(working.kept)):
        output.intercept[state.n_stored, c] = working.points.intercept[ORIGIN, c]
        for a in range(working.edges[c], working.edges[c + 1]):
            value = min(max(coef[a], working.members[a].lower), working.members[a].upper)
            if value != 0:
                output.indices[end] = c * working.kept.shape[1] + working.indices[a]
                output.values[end] = value
                end += 1
    _close_solution(solver, path_index, end)


@subroutine
def _close_solution(solver: SolverArrays, path_index: int, end: int) -> None:
    """Complete the output's last solution, whose non-zeros have been written up to `end`."""
    state, output = solver.state[0], solver.output
    output.path_indices[state.n_stored], output.n_iter[state.n_stored] = path_index, state.n_iter
    state.n_stored += 1
    output.starts[state.n_stored] = end
