"""Run the compiled loop, and do what it cannot: allocate, answer Ctrl-C, and take Newton steps."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._maths.design import Design
from .._runtime.jit import aligned_empty, constant
from .._runtime.speed import SPEED
from .._runtime.types import Floats, Indices, Records
from .kernels import arrays
from .kernels.arrays import DesignArrays, LoopSettings, Output, SolverArrays, WorkingSet
from .kernels.loop import solve_lambdas
from .kernels.loss_model import empty_model
from .kernels.losses import loss_arrays
from .kernels.minimise import begin_lambda
from .kernels.norm_descent import empty_groups
from .kernels.quadratic_descent import empty_rows
from .newton import Newton
from .objective import Objective, Point
from .solutions import Solution, SolutionBatch

_NEWTON_ITERATIONS = 100  # what a Newton step counts for against `max_iter`
_OUTPUT_ENTRIES = 1 << 18  # besides room for one full solution
_FIRST_ROW_LENGTH = 128  # the values of the quadratic penalty that each member starts with room for
_NO_STEPS = np.zeros(0, dtype=arrays.COARSE_STEP)


class Solver:
    """The compiled loop for one objective, with its arrays. One thread may use it at a time.

    `check_interrupt` is called at least every few tenths of a second, and may raise to cancel.
    """

    def __init__(
        self,
        objective: Objective,
        tol: float,
        max_iter: int,
        check_interrupt: Callable[[], None],
        lambdas: Any = (),
        steps: Records = _NO_STEPS,
        hand_over_segments: bool = False,
    ) -> None:
        self.objective, self._check_interrupt, self._newton = (
            objective,
            check_interrupt,
            Newton(objective),
        )
        longest = int((steps["end"] - steps["first"]).max(initial=0))
        self._n_working_points = arrays.LEFT_END + longest.bit_length() + 2
        penalty, norms = objective.penalty.arrays()
        self.arrays = SolverArrays(
            design=_design_arrays(objective.design, objective.family.n_responses),
            loss=loss_arrays(objective.family, objective.offset),
            penalty=penalty,
            norms=norms,
            residual_units=objective.family.residual_units,
            offset_sizes=objective.offset_sizes,
            dimensions=objective.dimensions,
            settings=_settings(objective, tol, max_iter, hand_over_segments),
            lambdas=constant(lambdas),
            steps=steps,
            state=np.zeros(1, dtype=arrays.STATE),
            points=objective.empty_points(arrays.N_FULL_POINTS),
            capped_atol=np.empty(objective.penalty.shape),
            output=_empty_output(objective, len(lambdas)),
            **self._working_arrays(norms, SPEED.first_capacity, 0),
        )
        self.state = state = self.arrays.state[0]
        state.before, state.upper, state.lower, state.current, state.trial = range(5)
        state.end_step, state.budget_share = len(steps), 1.0

    def minimise(self, point: Point, lam: float, n_iter: int = 0) -> Solution:
        """Solve one lambda from an exact point, on which `n_iter` iterations have been spent."""
        state, points = self.state, self.arrays.points
        begin_lambda(self.arrays, lam, self.arrays.settings.tol)
        point.write_to(points, state.current)
        points.lam[state.current], state.n_iter, state.minimising = lam, n_iter, 1
        state.phase = arrays.STOP
        for _ in self.run():
            pass
        intercept = points.intercept[state.current].copy()
        return Solution.from_dense(points.coef[state.current], intercept, int(state.n_iter))

    def start_path(self, point: Point, lam: float) -> None:
        """Set the solution from which the first coarse step goes down."""
        point.write_to(self.arrays.points, self.state.lower)
        self.arrays.points.lam[:] = lam

    def take_segment(self, other: "Solver") -> None:
        """Take over the segment that `other` has ready, and let that one go on to its next step."""
        ours, theirs, points = self.state, other.state, self.arrays.points
        for target, source in ((ours.upper, theirs.upper), (ours.lower, theirs.lower)):
            for table, values in zip(points, other.arrays.points, strict=True):
                table[target] = values[source]
        ours.phase, ours.step, ours.end_step = arrays.START_SEGMENT, theirs.step, theirs.step + 1
        ours.budget_share, ours.has_slow_sweeps = theirs.budget_share, theirs.has_slow_sweeps
        theirs.phase, theirs.step = arrays.START_STEP, theirs.step + 1

    def run(self) -> Iterator[int]:
        """Run the loop to its end, and yield its status whenever it returns to Python."""
        status = arrays.RUNNING
        while status != arrays.FINISHED:
            self._check_interrupt()
            status = solve_lambdas(self.arrays)
            if status == arrays.NEEDS_NEWTON_STEP:
                self._take_newton_step()
            elif status == arrays.NEEDS_MEMORY:
                self._grow()
            yield status

    def collect(self) -> tuple[Indices, SolutionBatch]:
        """Empty the output. Return the solutions' places among the lambdas, and the solutions."""
        output, count = self.arrays.output, self.state.n_stored
        self.state.n_stored, end = 0, output.starts[count]
        return output.path_indices[:count].copy(), SolutionBatch(
            starts=output.starts[: count + 1].copy(),
            indices=output.indices[:end].copy(),
            values=output.values[:end].copy(),
            intercept=output.intercept[:count].copy(),
            n_iter=output.n_iter[:count].copy(),
        )

    def _take_newton_step(self) -> None:
        """Replace the loop's current point by the result of one Newton step."""
        state, points = self.state, self.arrays.points
        point = Point.in_row(points, state.current)
        self._newton.step(point, state.lam, state.n_newton_steps).write_to(points, state.current)
        state.n_iter += _NEWTON_ITERATIONS
        state.n_newton_steps += 1
        state.sweep_time, state.stalled, state.has_guess = 0.0, 0, 0

    def _grow(self) -> None:
        """Enlarge the working set, and keep the points of a segment that is under way."""
        old, state = self.arrays.working, self.state
        n_members = max(2 * int(state.needed_members), len(old.members))
        n_values = 2 * int(state.needed_values)
        self.arrays = self.arrays._replace(
            **self._working_arrays(self.arrays.norms, n_members, n_values)
        )
        if state.phase == arrays.FINISH_MIDPOINT:
            new = self.arrays.working
            new.path_indices[:] = old.path_indices
            for table, values in zip(new.points, old.points, strict=True):
                table[..., : values.shape[-1]] = values

    def _working_arrays(self, norms: Any, n_members: int, n_values: int) -> dict[str, Any]:
        """Allocate the working set, its loss model, and the penalty's scratch space."""
        objective, count = self.objective, self._n_working_points
        design, family, penalty = objective.design, objective.family, objective.penalty
        n_members = min(n_members, objective.size)
        working = WorkingSet(
            kept=np.empty(penalty.shape, dtype=bool),
            indices=np.empty(n_members, dtype=np.int64),
            edges=np.zeros(family.n_responses + 1, dtype=np.int64),
            members=aligned_empty(n_members, arrays.MEMBER),
            points=arrays.empty_points(count, (1, n_members), family.n_responses, design.n_rows),
            path_indices=np.empty(count, dtype=np.int64),
        )
        n_values = max(n_values, _FIRST_ROW_LENGTH * n_members)
        return {
            "working": working,
            "model": empty_model(design, family, objective.has_shift, working),
            "descent": empty_rows(penalty, family, objective.dimensions, n_members, n_values)
            if norms is None
            else empty_groups(norms, family.n_responses, design.n_rows),
        }


def _design_arrays(design: Design, n_responses: int) -> DesignArrays:
    """Return the design as the kernels read it, with scratch space."""
    stored, values = design.stored
    if is_sparse := sparse.issparse(values):
        values = design.values.data
    by_rows = not (is_sparse or values.flags.f_contiguous)
    return DesignArrays(
        values=constant(values.ravel("C" if by_rows else "F")),
        by_rows=by_rows,
        stored=constant(stored, np.int64),
        centre=constant(design.centre),
        inverse_scale=constant(design.inverse_scale),
        magnitude=design.magnitude,
        sweep_columns=design.sweep_columns,
        sweep_means=design.sweep_means,
        by_column=np.empty((n_responses, design.n_columns)),
        by_stored=np.empty((n_responses, len(stored))),
        non_zeros=np.empty(len(stored), dtype=np.int64),
    )


def _settings(objective: Objective, tol: float, max_iter: int, hand_over: bool) -> LoopSettings:
    """Collect the scalar settings of the compiled loop."""
    spread: Floats = objective.penalty.spread
    choices = LoopSettings._fields[LoopSettings._fields.index("strong_rule_slope") :]
    return LoopSettings(
        tol=float(tol),
        max_iter=int(max_iter),
        fit_intercept=bool(objective.fit_intercept),
        hand_over_segments=hand_over,
        rounding_floor=objective.rounding_floor,
        sensitivity=float((spread / np.maximum(objective.penalty.scales, 1e-200)).max()),
        **{name: float(getattr(SPEED, name)) for name in choices},
    )


def _empty_output(objective: Objective, count: int) -> Output:
    """Allocate the buffer in which the loop stores up to `count` solutions."""
    n_entries = objective.size + min(count * objective.size, _OUTPUT_ENTRIES)
    return Output(
        path_indices=np.empty(count, dtype=np.int64),
        starts=np.zeros(count + 1, dtype=np.int64),
        indices=np.empty(n_entries, dtype=np.int64),
        values=np.empty(n_entries),
        intercept=np.empty((count, objective.family.n_responses)),
        n_iter=np.empty(count, dtype=np.int64),
    )
