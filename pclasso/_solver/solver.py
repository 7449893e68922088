"""Run the compiled loop, and do what it cannot: allocate, answer Ctrl-C, and take Newton steps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from .._maths.design import Design
from .._runtime.jit import aligned_empty, constant
from .._runtime.speed import SPEED
from .._runtime.threads import check_interrupt
from .._runtime.types import Floats, Indices, Record, Records
from .kernels import arrays, state
from .kernels.arrays import DesignArrays, LoopSettings, Output, SolverArrays, WorkingSet
from .kernels.loop import solve_lambdas
from .kernels.loss_model import empty_model
from .kernels.losses import loss_arrays
from .kernels.norm_descent import empty_groups
from .kernels.quadratic_descent import empty_rows
from .kernels.state import StepChoices, new_state
from .newton import Newton
from .objective import Objective, Point
from .solutions import Solution, SolutionBatch

_OUTPUT_ENTRIES = 1 << 18  # besides room for one full solution
_FIRST_ROW_LENGTH = 128  # the values of the quadratic penalty that each member starts with room for
_NO_STEPS = np.zeros(0, dtype=arrays.COARSE_STEP)

Found = tuple[Indices, SolutionBatch]  # solutions, with their places among the lambdas


class Solver:
    """The compiled loop for one objective, with its arrays. One thread may use it at a time.

    Attributes
    ----------
    choices
        The `StepChoices` that the last run ended with, and that the next one begins with.
    """

    def __init__(
        self,
        objective: Objective,
        tol: float,
        max_iter: int,
        lambdas: Any = (),
        steps: Records = _NO_STEPS,
        hand_over_segments: bool = False,
    ) -> None:
        self.objective, self._newton, self.choices = objective, Newton(objective), StepChoices()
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
            state=new_state(state.STOP, self.choices),
            points=objective.empty_points(state.N_FULL_POINTS),
            capped_atol=np.empty(objective.penalty.shape),
            output=_empty_output(objective, len(lambdas)),
            **self._working_arrays(norms, SPEED.first_capacity, 0),
        )

    @property
    def _state(self) -> Record:
        """The loop's state, which only the loop writes to."""
        return self.arrays.state[0]

    def _begin(self, phase: int, **fields: float) -> None:
        """Give the loop a new state, in which it begins at this phase."""
        self.arrays = self.arrays._replace(state=new_state(phase, self.choices, **fields))

    def minimise(self, point: Point, lam: float, n_iter: int = 0) -> Solution:
        """Solve one lambda from an exact point, on which `n_iter` iterations have been spent."""
        points = self.arrays.points
        point.write_to(points, state.FIRST_CURRENT)
        points.lam[state.FIRST_CURRENT] = lam
        self._begin(state.START_LAMBDA, lam=lam, n_iter=n_iter)
        for _ in self.run():
            pass
        row, n_iter = self._state.current, int(self._state.n_iter)
        return Solution.from_dense(points.coef[row], points.intercept[row].copy(), n_iter)

    def start_path(self, point: Point, lam: float) -> None:
        """Set the solution from which the first coarse step goes down."""
        point.write_to(self.arrays.points, state.FIRST_LOWER)
        self.arrays.points.lam[:] = lam
        self._begin(state.START_STEP, end_step=len(self.arrays.steps))

    def take_segment(self, other: "Solver") -> int:
        """Take the segment that `other` has ready. Return where it ends among the lambdas."""
        theirs, step = other._state, other._state.step - 1
        for ours, values in zip(self.arrays.points, other.arrays.points, strict=True):
            ours[state.FIRST_UPPER] = values[theirs.upper]
            ours[state.FIRST_LOWER] = values[theirs.lower]
        self.choices = other.choices
        self._begin(state.START_SEGMENT, step=step, end_step=step + 1)
        return int(self.arrays.steps[step].end)

    def run(self) -> Iterator[tuple[int, Found | None]]:
        """Run the loop to its end. Yield the status and any solutions of each of its calls."""
        status = state.RUNNING
        while status != state.FINISHED:
            check_interrupt()
            status = solve_lambdas(self.arrays)
            self.choices = StepChoices.of(self._state)
            if status == state.NEEDS_NEWTON_STEP:
                self._take_newton_step()
            elif status == state.NEEDS_MEMORY:
                self._grow()
            yield status, self._read_output()

    def _read_output(self) -> Found | None:
        """Return a copy of the solutions that the loop's last call stored, if there are any."""
        if not (count := self._state.n_stored):
            return None
        output = self.arrays.output
        end = output.starts[count]
        return output.path_indices[:count].copy(), SolutionBatch(
            starts=output.starts[: count + 1].copy(),
            indices=output.indices[:end].copy(),
            values=output.values[:end].copy(),
            intercept=output.intercept[:count].copy(),
            n_iter=output.n_iter[:count].copy(),
        )

    def _take_newton_step(self) -> None:
        """Replace the loop's current point by the result of one Newton step."""
        now, points = self._state, self.arrays.points
        point = Point.in_row(points, now.current)
        self._newton.step(point, now.lam, now.n_newton_steps).write_to(points, now.current)

    def _grow(self) -> None:
        """Enlarge the working set, and keep the points of a segment that is under way."""
        old, now = self.arrays.working, self._state
        n_members = max(2 * int(now.needed_members), len(old.members))
        larger = self._working_arrays(self.arrays.norms, n_members, 2 * int(now.needed_values))
        self.arrays = self.arrays._replace(**larger)
        if now.depth:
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
