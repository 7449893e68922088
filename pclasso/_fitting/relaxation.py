"""The relaxed fit (Meinshausen 2007): each solution again, on its own non-zero coefficients."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from .._runtime.speed import SPEED
from .._runtime.threads import Workers, thread_budget
from .._runtime.types import EPSILON, Floats, Indices
from .._solver.certificate import certify
from .._solver.objective import Objective
from .._solver.path import Control
from .._solver.separation import unbounded_columns
from .._solver.solutions import CertifiedBatch, Solution, SolutionBatch
from .._solver.solver import Solver
from .._solver.unpenalised import complete_certificate

_CHAIN = 13  # solutions that each start from the one before; threads share out the chains


def relaxed(
    objective: Objective, plain: CertifiedBatch, lambdas: Floats, control: Control, shown: bool
) -> CertifiedBatch:
    """`lambdas` are the relaxed ones. A solution is certified only if its plain one was too."""
    workers, tol = Workers(control.check_in), control.tol

    def chain(first: int) -> CertifiedBatch:
        parts, last, budget_share = [], None, 1.0
        memberships = _chain_support(plain.solutions, first) % objective.penalty.shape[1]
        columns = np.unique(objective.penalty.groups.columns[memberships])
        narrow = replace(objective, design=objective.design.only(columns))
        for i in range(first, min(first + _CHAIN, len(lambdas))):
            solution, lam = plain.solutions[i], lambdas[i : i + 1]
            own = _on_support(narrow, solution)
            solver = Solver(own, tol, control.max_iter, workers.check_in)
            solver.state.budget_share = budget_share
            start = own.evaluate(solution if last is None else _carried_over(last, solution))
            last = solver.minimise(start, lam[0], solution.n_iter)
            checked = certify(own, SolutionBatch.of([last]), lam, tol)
            if checked.kkt_violation[0] > tol and last.n_iter < control.max_iter:
                last = solver.minimise(own.evaluate(last), lam[0], last.n_iter)  # as a path does
                checked = certify(own, SolutionBatch.of([last]), lam, tol)
            parts.append(complete_certificate(own, checked, lam, tol) if shown else checked)
            budget_share = solver.state.budget_share
        return CertifiedBatch.concatenate(parts)

    large = objective.design.values.size >= SPEED.threads_from
    with workers.running(thread_budget() if large else 1):
        found = CertifiedBatch.concatenate(workers.map(chain, range(0, len(lambdas), _CHAIN)))
    failed = plain.kkt_violation * (plain.kkt_violation > tol)
    return found._replace(kkt_violation=np.maximum(found.kkt_violation, failed))


def _chain_support(solutions: SolutionBatch, first: int) -> Indices:
    """Return the coefficients that are not 0 in some solution of the chain from `first`."""
    start, end = solutions.starts[[first, min(first + _CHAIN, len(solutions))]]
    return np.unique(solutions.indices[start:end])


def _on_support(objective: Objective, solution: Solution) -> Objective:
    return objective.within(solution.dense(objective.penalty.shape) != 0)


def _carried_over(last: Solution, plain: Solution) -> Solution:
    """Return the plain solution, with the last relaxed one's values where both are not 0."""
    _, ours, theirs = np.intersect1d(plain.indices, last.indices, True, return_indices=True)
    values = plain.values.copy()
    values[ours] = last.values[theirs]
    return Solution(plain.indices, values, last.intercept)


def first_ill_posed(
    objective: Objective, plain: CertifiedBatch, refitted: CertifiedBatch
) -> tuple[int, str] | None:
    """With no l1 term left: the first solution that is not "unique", or not "finite"."""
    seen: Indices = np.empty(0, dtype=np.intp)
    for i, (solution, refit) in enumerate(zip(plain.solutions, refitted.solutions, strict=True)):
        if not i % _CHAIN:  # if a chain's columns are independent, so are those of each solution
            doubtful = _dependent(objective, _chain_support(plain.solutions, i))
        if not np.array_equal(support := solution.indices, seen):
            if doubtful and _dependent(objective, support):
                return i, "unique"
            if len(unbounded_columns(_on_support(objective, solution), refit)):
                return i, "finite"
        seen = support
    return None


def _dependent(objective: Objective, support: Indices) -> bool:
    """Whether a response's columns are collinear in a direction that no quadratic term holds.

    A column's copies in groups that do not hold it count as one.
    """
    design, penalty = objective.design, objective.penalty
    responses, memberships = np.divmod(support, penalty.shape[1])
    curvature, held = penalty.curvature(np.zeros(penalty.shape), 0.0), penalty.curved
    for c in np.unique(responses):
        own = memberships[responses == c]
        loose, curved = own[~held[own]], own[held[own]]
        loose = loose[np.unique(penalty.groups.columns[loose], return_index=True)[1]]
        if len(loose) > design.n_rows:
            return True
        chosen = np.union1d(loose, curved) if len(own) <= SPEED.most_unknowns else np.sort(loose)
        hessian = design.gram(penalty.groups.columns[chosen], design.weights)
        penalty.add_hessian(curvature, chosen, hessian)
        unit = hessian.diagonal() ** -0.5
        hessian *= np.outer(unit, unit)
        if len(unit) and lapack.dpstrf(hessian, tol=100 * EPSILON * len(unit))[2] < len(unit):
            return True
    return False
