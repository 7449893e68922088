"""The check that decides whether a solution has converged."""

from typing import NamedTuple

import numpy as np

from .._runtime.types import Floats
from .kkt import audit
from .objective import Objective, Point

# The solver aims at the rounding floor, and recomputing its gradient adds rounding of its own.
_MARGIN = 2


class Certificates(NamedTuple):
    """One entry for each solution."""

    points: list[Point]
    kkt_violation: Floats
    duality_gap: Floats
    deviance: Floats


def certify(
    objective: Objective, coef: Floats, intercept: Floats, lambdas: Floats, tol: float
) -> Certificates:
    """Recompute everything from each row of `coef`, in float64, over all columns."""
    points, family = objective.evaluate(coef, intercept), objective.family
    eta = np.array([point.eta for point in points])
    deviance = family.deviance(eta)
    # The rounding floor grows with the coefficients, so it would excuse ones that had run away.
    # Those are far worse than all zeros, and get no floor.
    values = deviance / 2 + list(map(objective.penalties, points, lambdas))
    sane = values <= objective.null_deviance + 1e-12 * family.residual_unit * family.link_unit
    margins = np.where(sane, _MARGIN, 1e-20)
    violation, shrink, gap = np.transpose(
        [
            audit(objective.members, point.coef, point.score, margin * point.floor, lam, tol)
            for point, lam, margin in zip(points, lambdas, margins, strict=True)
        ]
    )
    if objective.fit_intercept:
        floor = objective.residual_floor(coef, np.array([point.intercept for point in points]), eta)
        slope = np.abs([point.residual.sum() for point in points])
        violation = np.maximum(violation, slope / np.maximum(lambdas, margins * floor / tol))
    quadratic = np.array([point.coef @ point.pull for point in points])
    gap += family.dual_slack(eta, shrink) + (1 - shrink) ** 2 * quadratic / 2
    return Certificates(points, violation, np.maximum(gap, 0), deviance)
