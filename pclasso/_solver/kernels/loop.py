"""The loop over the lambdas: long steps with warm starts, then bisection between their solutions.

The steps of the coarse grid are sequential. The lambdas between two of them are a *segment*. They
start from interpolated solutions, since the path is nearly linear in lambda, and they depend on no
other segment. So another thread can solve them, with the same result.
"""

from ..._runtime.jit import by_pointer, kernel, subroutine
from .arrays import (
    BISECT,
    FINISH_MIDPOINT,
    FINISH_STEP,
    FINISHED,
    LEFT_END,
    NEEDS_MEMORY,
    ORIGIN,
    PAUSED,
    RUNNING,
    SEGMENT_READY,
    START_SEGMENT,
    START_STEP,
    STOP,
    SolverArrays,
    interpolate,
)
from .evaluate import evaluate, objective_value
from .losses import loss_value
from .minimise import accept_if_no_worse, begin_lambda, descend, minimise
from .working_set import build_working_set, expand, restrict, screen, strong_rule_threshold


@kernel
def solve_lambdas(solver: SolverArrays) -> int:
    """Go on from `solver.state` until Python is needed, and return a status that says why."""
    return _run(by_pointer(solver))


@subroutine
def _run(solver: SolverArrays) -> int:
    """Take the loop's next action, again and again, until one of them needs Python."""
    state, output, status = solver.state[0], solver.output, RUNNING
    state.since_pause = 0.0
    while status == RUNNING:
        has_room = output.starts[state.n_stored] + solver.working.kept.size <= len(output.values)
        if state.minimising:
            status = minimise(solver)
        elif state.phase == STOP or state.step == state.end_step:
            status = FINISHED
        elif state.since_pause > solver.settings.pause_after or not has_room:
            status = PAUSED
        elif state.phase == START_STEP:
            _start_step(solver)
        elif state.phase == FINISH_STEP:
            status = _finish_step(solver)
        elif state.phase == BISECT:
            _bisect(solver)
        else:
            status = _screen_segment(solver)
    return status


@subroutine
def _start_step(solver: SolverArrays) -> None:
    """Begin the next lambda of the coarse grid, from the line through the last two solutions."""
    state, points = solver.state[0], solver.points
    step, size = solver.steps[state.step], points.coef.shape[2]
    state.before, state.upper, state.lower = state.upper, state.lower, state.before
    upper, span = points.lam[state.upper], points.lam[state.before] - points.lam[state.upper]
    begin_lambda(solver, min(step.lam, upper), step.tol)
    interpolate(points, state.upper, state.upper, 0.0, state.current, size)
    points.lam[state.current] = upper
    state.minimising, state.phase = step.lam < upper, FINISH_STEP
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
    if step.end - step.first > 1:
        state.phase = START_SEGMENT
        return SEGMENT_READY if solver.settings.hand_over_segments else RUNNING
    state.phase, state.step = START_STEP, state.step + 1
    return RUNNING


@subroutine
def _screen_segment(solver: SolverArrays) -> int:
    """Build the segment's working set: at its start, or again after a lambda that had its own.

    The strong rule for the segment's longest step is applied at both ends. So it keeps all that the
    rule would keep at any lambda between them, if the gradient is linear there.
    """
    state, working, points = solver.state[0], solver.working, solver.points
    step, lambdas = solver.steps[state.step], solver.lambdas
    ratio = lambdas[step.first] / points.lam[state.upper]
    for i in range(step.first + 1, step.end):
        ratio = min(ratio, lambdas[i] / lambdas[i - 1])
    share = strong_rule_threshold(solver, 1.0, ratio)
    screen(solver, state.upper, share * points.lam[state.upper], False)
    screen(solver, state.lower, share * points.lam[state.lower], True)
    if not build_working_set(solver):
        return NEEDS_MEMORY
    if state.phase == START_SEGMENT:
        restrict(solver, state.upper, LEFT_END)
        restrict(solver, state.lower, LEFT_END + 1)
        working.path_indices[LEFT_END], working.path_indices[LEFT_END + 1] = (
            step.first - 1,
            step.end - 1,
        )
        state.depth = 1
    else:
        _finish_midpoint(solver)
    state.phase = BISECT
    return RUNNING


@subroutine
def _bisect(solver: SolverArrays) -> None:
    """Solve the lambda midway between the left end and the top of the stack, and push it.

    If there is none between them, the top becomes the left end.
    """
    state, points, places = solver.state[0], solver.working.points, solver.working.path_indices
    top, size = LEFT_END + state.depth, solver.working.edges[-1]
    if places[top] - places[LEFT_END] == 1:
        interpolate(points, top, top, 0.0, LEFT_END, size)
        points.lam[LEFT_END], places[LEFT_END] = points.lam[top], places[top]
        state.depth -= 1
        if not state.depth:
            state.phase, state.step = START_STEP, state.step + 1
        return
    middle, state.depth = top + 1, state.depth + 1
    places[middle] = (places[LEFT_END] + places[top] + 1) // 2
    lam, span = solver.lambdas[places[middle]], points.lam[LEFT_END] - points.lam[top]
    share = (points.lam[LEFT_END] - lam) / span if span else 0.0
    interpolate(points, LEFT_END, top, share, middle, size)
    interpolate(points, middle, middle, 0.0, ORIGIN, size)
    points.lam[middle] = lam
    begin_lambda(solver, lam, solver.settings.tol)
    if descend(solver):
        interpolate(points, ORIGIN, ORIGIN, 0.0, middle, size)
        _store_origin(solver, places[middle])
        return
    # The sweeps have not converged, so go on with exact gradients and Newton steps.
    full, row = solver.points, state.current
    expand(solver, middle, row)
    evaluate(solver, row)
    value, error = objective_value(solver, full.coef[row], full, row, full.coef.shape[2])
    accept_if_no_worse(solver, value + error)
    state.minimising, state.phase = 1, FINISH_MIDPOINT


@subroutine
def _finish_midpoint(solver: SolverArrays) -> None:
    """Store a midpoint that `minimise` solved, and push it if it lies within the working set."""
    state, kept = solver.state[0], solver.working.kept
    coef, middle, inside = solver.points.coef[state.current], LEFT_END + state.depth, True
    _store_current(solver, solver.working.path_indices[middle])
    for c in range(len(kept)):
        for j in range(kept.shape[1]):
            inside &= kept[c, j] or coef[c, j] == 0
    if inside:
        restrict(solver, state.current, middle)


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
