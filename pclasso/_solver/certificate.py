"""The check that decides whether a solution has converged."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.types import Floats
from .objective import Objective, Solution

# The solver aims at the rounding floor, and recomputing its gradient adds rounding of its own.
_MARGIN = 2.0
# That floor grows with the coefficients, so it would excuse ones that had run away. Those are far
# worse than all zeros, and get next to no floor.
_RUNAWAY_MARGIN = 1e-20
_NEGLIGIBLE_DEVIANCE = 1e-12  # in the family's units


class Certificates(NamedTuple):
    """One entry for each solution."""

    solutions: list[Solution]
    eta: Floats
    kkt_violation: Floats
    duality_gap: Floats
    deviance: Floats


def certify(
    objective: Objective, solutions: Sequence[Solution], lambdas: Floats, tol: float
) -> Certificates:
    """Recompute everything from the coefficients, in float64, over all columns."""
    solutions = list(map(objective.centred, solutions, lambdas.tolist()))
    family, penalty, fits = objective.family, objective.penalty, objective.fit(solutions)
    deviance, rows = family.deviance(fits.eta), []
    ceiling = (
        objective.null_deviance + _NEGLIGIBLE_DEVIANCE * family.residual_unit * family.link_unit
    )
    points = objective.points(solutions, fits)
    for point, lam, loss in zip(points, lambdas.tolist(), (deviance / 2).tolist(), strict=True):
        tables, quadratic = objective.tables(point), point.coef @ point.pull / 2
        found, margin = penalty.audit(*tables, lam, tol, _MARGIN), _MARGIN
        if not loss + quadratic + found[2] <= ceiling:
            found, margin = penalty.audit(*tables, lam, tol, _RUNAWAY_MARGIN), _RUNAWAY_MARGIN
        rows.append((*found, quadratic, margin))
    violation, shrink, _, gap, quadratic, margins = np.array(rows).T
    if objective.fit_intercept:
        slopes = fits.residual.reshape(len(lambdas), family.n_responses, -1).sum(axis=2)
        unit = np.maximum(lambdas, margins * fits.level / tol)
        violation = np.maximum(violation, np.abs(slopes).max(axis=1) / unit)
    gap += family.dual_slack(fits.eta, shrink) + (1 - shrink) ** 2 * quadratic
    exact = [
        Solution(s.places, s.values, b0, s.left)
        for s, b0 in zip(solutions, fits.intercept, strict=True)
    ]
    return Certificates(exact, fits.eta, violation, np.maximum(gap, 0), deviance)
