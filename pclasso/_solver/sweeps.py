"""The first-order step: the penalty's sweeps over a working set, on the loss's quadratic model."""

import numpy as np

from .._maths.loss_model import MEMBER, Frame, Step, Task
from .._maths.penalties.lasso import Limits
from .._runtime.jit import kernel
from .._runtime.types import Floats, Indices, Records
from .objective import Objective, Point, Solution

# The norm of the model's error bounds its effect on a score, and is usually many times that effect.
_MODEL_SLACK = 3
# Curvature changes by at most exp(2 * move) when eta moves, so a step this short always descends.
_SAFE_MOVE = 0.25


class WorkingSet:
    """The coefficients that may move, at sorted `places`. Its points have only those."""

    def __init__(self, objective: Objective, places: Indices) -> None:
        design, family, penalty = objective.design, objective.family, objective.penalty
        self.objective, self.places, (count, width) = objective, places, penalty.shape
        members = np.zeros(len(places), dtype=MEMBER)
        by_column = design.spread, design.sweep_means
        _describe(
            members, places, penalty.groups.columns, by_column, penalty.limits, penalty.scales
        )
        frame = Frame(
            columns=design.sweep_columns,
            members=members,
            edges=places.searchsorted(np.arange(count + 1) * width),
            coupled=family.by_class or None,
            has_shift=objective.has_shift,
            quadratic=family.quadratic,
            link_unit=family.link_unit,
            coef_unit=family.link_unit / design.widest,
        )
        self._lower, self._upper = members["lower"].copy(), members["upper"].copy()
        self._descend = penalty.descent(frame, places)

    def solution(self, point: Point, left: int = 0) -> Solution:
        """Within the bounds, which a point that was extrapolated may have passed."""
        coef = np.minimum(np.maximum(point.coef, self._lower), self._upper)
        return Solution(self.places, coef, point.intercept, left)

    def sweep(
        self, point: Point, lam: float, allowed: float, limits: tuple[int, float], momentum: bool
    ) -> tuple[Point, Step]:
        """Minimise the model about `point`, within `limits` on the sweeps and the updates.

        The step is `settled` only if that is likely to have minimised the objective too.
        """
        objective, family = self.objective, self.objective.family
        residual, curvature = family.residual(point.eta), family.curvature(point.eta)
        model = point.residual - residual, curvature, family.shares(point.eta)
        task = Task(point.coef, point.score, point.floor, *model, lam, allowed, *limits, momentum)
        step = Step(*self._descend(task))
        moved = Point(
            step.coef,
            point.intercept + step.shift if objective.fit_intercept else point.intercept,
            point.eta + step.eta_change,
            point.residual,
            point.pull + step.pull_change,
            point.score - step.pull_change,
            point.floor,
        )
        if family.quadratic:
            return moved, step
        if not np.isfinite(move := np.abs(step.eta_change).max()):  # momentum ran away: end the run
            return moved, step._replace(sweeps=limits[0], settled=False)
        if move > _SAFE_MOVE:
            length = objective.line_search(point, moved, lam, _SAFE_MOVE / move, self.places)
            if length < 1:
                return point.towards(moved, length), step._replace(settled=False)
        if step.settled and step.sweeps > 1:
            error = family.residual(moved.eta) - residual + self._fall(task, step.eta_change)
            size = np.sqrt(error @ (error / objective.weights)) * objective.sensitivity
            step = step._replace(settled=bool(size <= _MODEL_SLACK * allowed))
        return moved, step

    def _fall(self, task: Task, change: Floats) -> Floats:
        """The model's fall in the residuals for a change in eta."""
        if not len(task.shares):
            return task.curvature * change
        change, weights = change.reshape(task.shares.shape), self.objective.family.weights
        return (weights * task.shares * (change - (task.shares * change).sum(axis=0))).ravel()


@kernel
def _describe(
    members: Records,
    places: Indices,
    columns: Indices,
    by_column: tuple[Floats, Floats],
    limits: Limits,
    scales: Floats,
) -> None:
    for a, place in enumerate(places):
        member, c = members[a], 0 if place < len(columns) else place // len(columns)
        j = place - c * len(columns)
        member.column, member.factor, member.scale = columns[j], limits.factor[j], scales[j]
        member.spread, member.mean = by_column[0][columns[j]], by_column[1][columns[j]]
        member.lower, member.upper = limits.lower[c, j], limits.upper[c, j]
