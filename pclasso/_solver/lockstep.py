"""Many lambdas at once, by matrix products, for large groups under a large theta.

There the solution is nearly dense and the penalty is ill-conditioned, so coordinate descent needs
dozens of sweeps, each bound by memory. Here one group at a time takes accelerated proximal-gradient
steps that read only its A_k, while a bound on the group's curvature stands in for the loss. X is
read twice for each group and pass, and every product serves all the lambdas.
"""

import numpy as np

from .._design import DenseColumns
from .._jit import kernel
from .._types import Flags, Floats, Indices
from .objective import Objective, Point
from .steps import Stepper

# Measured points from which this beats the sweeps. Theta is taken times the group's weight.
_LEAST_THETA = 2.0
_LEAST_MEAN_SIZE = 100
_LEAST_THETA_TIMES_SIZE = 2000
MAX_PASSES = 40


def suits(objective: Objective) -> bool:
    """Whether X is dense, and every column is in a large, full-rank, strongly penalised group."""
    blocks, groups = objective.penalty.blocks, objective.penalty.groups
    if not blocks or len(groups.columns) > groups.starts[-1]:
        return False
    size = len(groups.columns) / len(blocks)
    theta = objective.strengths.min() / objective.family.penalty_scale()
    return (
        size >= _LEAST_MEAN_SIZE
        and theta >= max(_LEAST_THETA, _LEAST_THETA_TIMES_SIZE / size)
        and all(not block.factored and block.gains < 0 for block in blocks)
        and isinstance(objective.design.sweep_columns, DenseColumns)
    )


def solve_together(
    stepper: Stepper, starts: list[Point], lambdas: Floats, tol: float
) -> tuple[Floats, Indices] | None:
    """The coefficients and passes for each start and lambda, or None if any does not settle."""
    objective, family = stepper.objective, stepper.objective.family
    groups = [_Group(stepper, k, starts) for k in range(len(objective.penalty.blocks))]
    eta, reference = np.array([p.eta for p in starts]), np.array([p.residual for p in starts])
    result, lanes = np.empty((len(starts), len(stepper.members))), np.arange(len(starts))
    passes = np.zeros(len(starts), dtype=int)
    for _ in range(MAX_PASSES):
        passes[lanes] += 1
        eta = objective.shifted(eta)[0]
        change, curvature = family.residual(eta) - reference, family.curvature(eta)
        typical = np.max((curvature**2 / family.weights).sum(axis=-1) / curvature.sum(axis=-1))
        worst = np.zeros(len(lanes))
        for group in groups:
            stepper.check_in()
            eta_change = group.relax(change, typical, lambdas[lanes], worst)
            eta += eta_change
            change -= curvature * eta_change
        if not worst.max() < 1e6:
            break
        result[lanes] = np.hstack([group.coef for group in groups])
        moving = worst > tol
        if not moving.any():
            return result, passes
        if not moving.all():
            lanes, eta, reference = lanes[moving], eta[moving], reference[moving]
            for group in groups:
                group.keep(moving)
    return None


class _Group:
    """One group's coefficients, with a row for each lambda."""

    def __init__(self, stepper: Stepper, k: int, starts: list[Point]) -> None:
        penalty, self.frame = stepper.objective.penalty, stepper.frame
        span, self.top_eigenvalue = penalty.spans[k], penalty.blocks[k].size
        members = stepper.members[span]
        self.strength, size, first = members["strength"][0], len(members), members["row"][0]
        rows = self.frame.rows[first : first + size * members["width"][0]]
        self.matrix = rows.reshape(size, -1)[:, :size]
        self.spread, self.columns = members["spread"].copy(), members["column"]
        if (np.diff(self.columns) == 1).all():  # a slice needs no copy of the columns
            self.columns = slice(self.columns[0], self.columns[-1] + 1)
        self.limits = np.array([members[field] for field in ("factor", "lower", "upper")])
        self.origin = np.array([point.coef[span] for point in starts])
        self.score = np.array([point.score[span] for point in starts])
        self.coef, self.previous = self.origin.copy(), self.origin.copy()

    def keep(self, lanes: Flags) -> None:
        self.origin, self.score = self.origin[lanes], self.score[lanes]
        self.coef, self.previous = self.coef[lanes], self.previous[lanes]

    def relax(self, change: Floats, curvature: float, lambdas: Floats, worst: Floats) -> Floats:
        """Move the coefficients, given the change in the residuals; return the change in eta.

        `worst` is raised to each lambda's relative KKT violation before the move.
        """
        link_unit, coef_unit = self.frame.link_unit, self.frame.coef_unit
        X = self.frame.columns.values[self.columns, : change.shape[1]]
        score = (change / link_unit).astype(np.float32) @ X.T * (link_unit * self.spread)
        bound, entry = curvature * self.top_eigenvalue, self.coef.copy()
        score += self.score + bound * entry
        root = np.sqrt(1 + self.strength / bound)  # of the condition number
        step = ((entry - self.origin) / coef_unit).astype(np.float32)
        for i in range(int(root) + 2):
            _proximal_step(
                self.coef, self.previous, self.origin, step, step @ self.matrix, score, self.limits,
                lambdas, bound, self.strength, coef_unit, (root - 1) / (root + 1), worst, i == 0,
            )  # fmt: skip
        moved = (self.coef - entry) * (self.spread / link_unit)
        return (moved.astype(np.float32) @ X) * np.float64(link_unit)


@kernel
def _proximal_step(
    coef: Floats,
    previous: Floats,
    origin: Floats,
    step: Floats,
    product: Floats,
    score: Floats,
    limits: Floats,
    lambdas: Floats,
    bound: float,
    strength: float,
    unit: float,
    momentum: float,
    worst: Floats,
    measure: bool,
) -> None:
    """One step of FISTA from `origin + unit * step`; `step` then holds the next such point.

    When it is to `measure`, that point is `coef` itself, and nothing moves but `step`.
    """
    length, per_unit = 1 / (strength + bound), 1 / unit
    for lane in range(len(coef)):
        lam, largest = lambdas[lane], 0.0
        for j in range(coef.shape[1]):
            now, before = coef[lane, j], previous[lane, j]
            point = now if measure else now + momentum * (now - before)
            slope = score[lane, j] - bound * point - strength * unit * product[lane, j]
            free, cut = point + length * slope, length * lam * limits[0, j]
            new = min(max(free - min(max(free, -cut), cut), limits[1, j]), limits[2, j])
            if measure:
                largest = max(largest, abs(new - now))
            else:
                now, before = coef[lane, j], previous[lane, j] = new, now
            step[lane, j] = (now + momentum * (now - before) - origin[lane, j]) * per_unit
        worst[lane] = max(worst[lane], largest / (length * lam))
