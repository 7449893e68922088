"""The check that decides whether a solution has converged. docs/method.md states it."""

from dataclasses import replace

import numpy as np

from .._runtime.types import MAX_ROUNDING, Floats
from .kernels.batch import ROUNDING_MARGIN
from .objective import Objective
from .solutions import CertifiedBatch, Solution, SolutionBatch


def certify(
    objective: Objective, solutions: SolutionBatch, lambdas: Floats, tol: float
) -> CertifiedBatch:
    """Recompute everything from the coefficients, in float64, over all columns."""
    family = objective.family
    if family.by_class:
        solutions = _centred_over_classes(objective, solutions, lambdas)
    residuals = objective.residuals(solutions)
    violation, dual_scale, gap, quadratic = objective.check(solutions, residuals, lambdas, tol).T
    if objective.fit_intercept:
        slopes = np.abs(
            residuals.residual.reshape(len(lambdas), family.n_responses, -1).sum(axis=2)
        )
        atol = np.minimum(ROUNDING_MARGIN * residuals.atol, MAX_ROUNDING * family.residual_units)
        units = np.maximum(lambdas[:, None] * objective.penalty.intercept_scale, atol / tol)
        violation = np.maximum(violation, (slopes / units).max(axis=1))
        gap[~(slopes <= atol).all(axis=1)] = np.inf
    gap += family.dual_slack(residuals.eta, dual_scale) + (1 - dual_scale) ** 2 * quadratic
    return CertifiedBatch(
        solutions=replace(solutions, intercept=residuals.intercept),
        kkt_violation=np.where(np.isnan(violation), np.inf, violation),
        duality_gap=np.where(np.isnan(gap), np.inf, np.maximum(gap, 0)),
        deviance=family.deviance(residuals.eta),
        baseline=family.baseline(residuals.eta),
    )


def _centred_over_classes(
    objective: Objective, solutions: SolutionBatch, lambdas: Floats
) -> SolutionBatch:
    """Return equally good solutions whose unpenalised coefficients sum to 0 over the classes."""
    penalty = objective.penalty
    shiftable = {positive: penalty.shiftable(positive) for positive in np.unique(lambdas > 0)}
    if not any(free.any() for free in shiftable.values()):
        return solutions

    def centred(solution: Solution, lam: float) -> Solution:
        coef, free = solution.dense(penalty.shape), shiftable[lam > 0]
        coef[:, free] -= coef[:, free].mean(axis=0)
        return Solution.from_dense(coef, solution.intercept, solution.n_iter)

    return SolutionBatch.of(map(centred, solutions, lambdas))
