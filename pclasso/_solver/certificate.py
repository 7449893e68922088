"""The check that decides whether a solution has converged. docs/method.md states it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._runtime.jit import kernel
from .._runtime.types import MOST_ROUNDING, Floats
from .objective import Objective, Solution

# The solver aims at the rounding floor, and recomputing its gradient adds rounding of its own.
_MARGIN = 2.0
_RESOLUTION = 1 / 32  # of the floor: half a unit in the last place of a gradient's terms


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
    ceiling, rows = MOST_ROUNDING * family.residual_units, []
    for point, lam in zip(objective.points(solutions, fits), lambdas.tolist(), strict=True):
        coef, score, floor = objective.tables(point)
        doubt = _excuse(floor, objective.ceiling, penalty.scales, tol * lam)
        worst, *dual = penalty.audit(coef, score, floor, lam, tol)
        rows.append((max(worst, tol * doubt), *dual, point.coef @ point.pull / 2))
    violation, shrink, gap, quadratic = np.array(rows).T
    if objective.fit_intercept:
        slopes = fits.residual.reshape(len(lambdas), family.n_responses, -1).sum(axis=2)
        slopes, floors = np.abs(slopes), np.minimum(_MARGIN * fits.level, ceiling)
        units = np.maximum(lambdas[:, None] * penalty.intercept_scale, floors / tol)
        violation = np.maximum(violation, (slopes / units).max(axis=1))
        gap[~(slopes <= floors).all(axis=1)] = np.inf
    gap += family.dual_slack(fits.eta, shrink) + (1 - shrink) ** 2 * quadratic
    exact = [
        Solution(s.places, s.values, b0, s.left)
        for s, b0 in zip(solutions, fits.intercept, strict=True)
    ]
    violation, gap = (np.where(np.isnan(values), np.inf, values) for values in (violation, gap))
    return Certificates(exact, fits.eta, violation, np.maximum(gap, 0), family.deviance(fits.eta))


@kernel
def _excuse(floor: Floats, ceiling: Floats, scales: Floats, slack: float) -> float:
    """Turn each floor into what rounding may excuse, which is never much.

    A floor grows with the coefficients and with theta, until it would excuse anything. Returns the
    largest ratio of what a gradient cannot resolve to what it may be off by.
    """
    doubt = 0.0
    for c in range(floor.shape[0]):
        for j in range(floor.shape[1]):
            noise, most = floor[c, j], ceiling[c, j]
            floor[c, j] = _MARGIN * noise
            if _MARGIN * noise > most:
                floor[c, j] = most
                doubt = max(doubt, _RESOLUTION * noise / max(most, slack * scales[j]))
    return doubt
