"""A useful duality gap for solutions with unpenalised coefficients.

A dual point must leave no gradient in those at all, so the certificate's own is 0, and its gap is
the whole objective. The residual after refitting them is a dual point too, and a close one.
"""

import numpy as np
from scipy.linalg import pinvh

from .._runtime.types import Floats, Indices
from .certificate import Certificates, certify
from .hessian import Local
from .objective import Objective, Point, Solution

_MOST_STEPS = 8  # each gains about as many digits as the solution had
_MOST_COEFFICIENTS = 500  # each solution takes an eigendecomposition of this size


def tightened_gaps(
    objective: Objective, checked: Certificates, lambdas: Floats, tol: float
) -> Floats:
    penalty, solutions = objective.penalty, checked.solutions
    loose = ~penalty.penalised & penalty.movable
    if not 0 < loose.sum() * penalty.n_responses <= _MOST_COEFFICIENTS:
        return checked.duality_gap
    before, refits = [], []
    for point, lam in zip(
        objective.points(solutions, objective.fit(solutions)), lambdas, strict=True
    ):
        before.append(objective.value(point, lam))
        (coef, score, _), (_, lower, upper) = objective.tables(point), penalty.limits
        held = ((coef <= lower) & (score <= 0)) | ((coef >= upper) & (score >= 0))
        refits.append(_Refit(objective, point, np.flatnonzero(loose & ~held)))
    for _ in range(_MOST_STEPS):
        after, moved = [], []
        points = objective.points(solutions, objective.fit(solutions))
        for point, refit, lam in zip(points, refits, lambdas, strict=True):
            after.append(objective.value(point, lam))
            moved.append(refit.step(point))
        if not any(moved):
            break
        solutions, last = [new or old for new, old in zip(moved, solutions, strict=True)], solutions
    else:
        solutions = last
    gaps = np.subtract(before, after) + certify(objective, solutions, lambdas, tol).duality_gap
    return np.fmin(np.maximum(gaps, 0), checked.duality_gap)


class _Refit:
    """Newton's method in some coefficients, with the Hessian of its first point."""

    def __init__(self, objective: Objective, point: Point, free: Indices) -> None:
        self.free, self.bounds = (
            free,
            [limit.ravel()[free] for limit in objective.penalty.limits[1:]],
        )
        if len(free):
            hessian, scale = Local(objective, point.coef, point.eta, free, 0.0).unit_hessian()
            self.inverse = pinvh(hessian, atol=1e-13) / np.outer(scale, scale)

    def step(self, point: Point) -> Solution | None:
        """None once their gradient is rounding error."""
        score = point.score[self.free]
        if (np.abs(score) <= point.floor[self.free]).all():
            return None
        point.coef[self.free] = np.clip(point.coef[self.free] + self.inverse @ score, *self.bounds)
        return point.solution()
