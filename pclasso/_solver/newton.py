"""The second-order step, for problems on which the sweeps crawl.

It minimises the objective's quadratic model in the coefficients that are free to move, under the
constraints that none changes sign or passes a bound, and that no norm falls below 0. The sweeps let
coefficients in, and this step lets them out.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.optimize import nnls

from .._runtime.threads import single_threaded_blas
from .._runtime.types import ROUNDING, Floats, Indices
from .hessian import (
    BlockCache,
    Inverse,
    LocalModel,
    cholesky,
    on_coefficients,
    on_rows,
    prefers_rows,
)
from .kernels.arrays import newton_costs
from .objective import Objective, Point
from .solutions import Solution

_FIRST_CONSTRAINTS, _MAX_CONSTRAINTS = 16, 512  # a round takes on as many again as it has
_MIN_LENGTH = 1e-12  # a shorter step changes nothing


class Newton:
    """Takes steps on one objective, and keeps the inverses of its blocks from one to the next."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self._cache = objective, BlockCache()

    def step(self, point: Point, lam: float, n_steps: int = 0) -> Point:
        """Return an exact point that is no worse. `n_steps` have been taken at this lambda."""
        objective, penalty = self.objective, self.objective.penalty
        free = np.flatnonzero(penalty.free(objective.table(point.coef), lam))
        if not len(free) or min(newton_costs(objective.dimensions, len(free))) == np.inf:
            return point
        local, coef = LocalModel(objective, point.coef, point.eta, free, lam), point.coef[free]
        factor = penalty.limits.factor[local.memberships]
        lower, upper = (limit.ravel()[free] for limit in penalty.limits[1:])
        slope = point.neg_gradient[free] - local.slope - lam * factor * np.sign(coef)
        slope -= (elastic_net := lam * penalty.l2_ratio * factor) * coef
        signed = lam * factor > 0
        lower, upper = (
            np.where(signed & (coef > 0), 0, lower),
            np.where(signed & (coef < 0), 0, upper),
        )
        # NumPy's threads and SciPy's would fight for the cores. Rounding can make a step
        # long enough to overflow, and then the line search refuses it.
        with single_threaded_blas(), np.errstate(over="ignore", invalid="ignore"):
            ridges = local.ridges(coef, slope) + elastic_net
            inverse = (
                on_rows(local, ridges, self._cache)
                if prefers_rows(objective, len(free), n_steps)
                else on_coefficients(local, ridges)
            )
            constraints = _Constraints(local, coef, lower, upper)
            step, binding = constraints.minimum(inverse, slope)
            for target in constraints.targets(step, binding):
                moved = self._moved(point, free, target)
                if (length := self._line_search(point, moved, lam)) == 1:
                    return moved
        return (
            objective.evaluate(point.towards(moved, length).solution())
            if length > _MIN_LENGTH
            else point
        )

    def _moved(self, point: Point, free: Indices, target: Floats) -> Point:
        """Return the exact point at which the coefficients `free` have the values `target`."""
        coef = point.coef.copy()
        coef[free] = target
        return self.objective.evaluate(Solution.from_dense(coef, point.intercept))

    def _line_search(self, start: Point, end: Point, lam: float) -> float:
        """Halve the step to `end` until it raises the objective no more. Return its share."""
        objective, length, point = self.objective, 1.0, end
        limit = objective.value(start, lam)
        limit += ROUNDING * abs(limit) + float(np.abs(start.coef) @ start.gradient_atol)
        while (
            length > _MIN_LENGTH
            and not objective.value(point, lam) <= limit + objective.rounding_floor
        ):
            length /= 2
            # The best intercepts are far from linear in the step, if it passes a well fitted row.
            point = start.towards(end, length)
            point = point._replace(eta=objective.with_best_intercepts(point.eta)[0])
        return length


class _Constraints:
    """The constraints `rows @ step + room >= 0`, which keep signs, bounds and norms valid."""

    def __init__(self, local: LocalModel, coef: Floats, lower: Floats, upper: Floats) -> None:
        self.coef, self.lower, self.upper, self.local = coef, lower, upper, local
        below, above = (np.flatnonzero(np.isfinite(limit)) for limit in (lower, upper))
        self.bounded = np.concatenate([below, above])
        self.limits, count = np.concatenate([lower[below], upper[above]]), len(self.bounded)
        signs = np.repeat([1.0, -1.0], [len(below), len(above)])
        normed = np.flatnonzero(local.radial)
        entries = (
            np.append(np.arange(count), count + local.norms[normed]),
            np.append(self.bounded, normed),
        )
        self.rows = sparse.csr_array(
            (np.append(signs, local.radial[normed]), entries), (count + len(local.roots), len(coef))
        )
        self.room = np.append(signs * (coef[self.bounded] - self.limits), local.roots)

    def minimum(self, inverse: Inverse, slope: Floats) -> tuple[Floats, Indices]:
        """Return the constrained Newton step, and the constraints that are active at it.

        Those that the step meets first are taken on, round by round. Their multipliers solve the
        dual problem, which is a small non-negative least squares.
        """
        step = free = inverse(slope[:, None])[:, 0]
        taken, effects = np.empty(0, dtype=np.intp), np.empty((len(slope), 0))
        multipliers: Floats = np.empty(0)
        while True:
            decreases = -(self.rows @ step)
            decreases[taken] = 0
            met = np.flatnonzero(decreases > self.room)
            met = met[np.argsort(self.room[met] / decreases[met])]
            if not len(met):
                return step, taken[multipliers > 0]
            if len(taken) >= _MAX_CONSTRAINTS:
                return step * self.room[met[0]] / decreases[met[0]], met[:1]
            met = met[: max(len(taken), _FIRST_CONSTRAINTS)]
            taken = np.append(taken, met)
            effects = np.hstack([effects, inverse(self.rows[met].toarray().T)])
            rows = self.rows[taken]
            multipliers = _multipliers(rows @ effects, rows @ free + self.room[taken])
            step = free + effects @ multipliers

    def targets(self, step: Floats, binding: Indices) -> list[Floats]:
        """Return the coefficients to try: those after the step, clipped to their bounds.

        If the step takes a group's norm to 0, a copy with that group exactly 0 comes first.
        """
        target, count = np.clip(self.coef + step, self.lower, self.upper), len(self.bounded)
        bounds = binding[binding < count]
        target[self.bounded[bounds]] = self.limits[bounds]
        gone = np.isin(self.local.norms, binding[binding >= count] - count)
        return [np.where(gone, 0.0, target), target] if gone.any() else [target]


def _multipliers(gram: Floats, slack: Floats) -> Floats:
    """Return the Lagrange multipliers m >= 0 that minimise m' gram m / 2 + slack' m."""
    unit = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-300))
    root = cholesky((gram + gram.T) * np.outer(unit, unit / 2), ROUNDING)
    target = solve_triangular(root, -slack * unit, lower=True, check_finite=False)
    size = np.abs(target).max() or 1.0
    try:
        return unit * size * nnls(root.T, target / size, maxiter=30 * len(slack))[0]
    except (RuntimeError, ValueError):  # the step is then clipped, and the line search judges it
        return np.zeros(len(slack))
