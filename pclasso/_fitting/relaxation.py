"""The relaxed fit (Meinshausen 2007): each solution again, on its own non-zero coefficients."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from .._maths.families.gaussian import Gaussian
from .._runtime.speed import SPEED
from .._runtime.threads import Workers, thread_budget
from .._runtime.types import EPSILON, Floats, Indices
from .._solver.certificate import certify
from .._solver.hessian import LocalModel
from .._solver.kernels.state import StepChoices
from .._solver.objective import Objective
from .._solver.path import SolverControl
from .._solver.separation import unbounded_columns
from .._solver.solutions import CertifiedBatch, Solution, SolutionBatch
from .._solver.solver import Solver
from .._solver.unpenalised import complete_certificate

_CHAIN_LENGTH = 13  # consecutive solutions, each warm-started from the last, form one thread's task


def solve_relaxed(
    objective: Objective,
    unrelaxed: CertifiedBatch,
    lambdas: Floats,
    control: SolverControl,
    user_facing: bool,
) -> CertifiedBatch:
    """Return each solution refitted on its non-zero coefficients, at the relaxed `lambdas`.

    A refitted solution is certified only if the unrelaxed one was too.
    """
    workers, tol = Workers(), control.tol

    def solve_chain(first: int) -> CertifiedBatch:
        """Refit the `_CHAIN_LENGTH` solutions from index `first`, with warm starts."""
        parts, last, choices = [], None, StepChoices()
        groups = objective.penalty.groups
        _, memberships = groups.split_flat(_chain_support(unrelaxed.solutions, first))
        columns = np.unique(groups.columns[memberships])
        narrow = replace(objective, design=objective.design.only(columns))
        for i in range(first, min(first + _CHAIN_LENGTH, len(lambdas))):
            solution, lam = unrelaxed.solutions[i], lambdas[i : i + 1]
            own = _restrict_to_support(narrow, solution)
            solver = Solver(own, tol, control.max_iter)
            solver.choices = choices
            start = own.evaluate(solution if last is None else _warm_start_from(last, solution))
            last = solver.minimise(start, lam[0], solution.n_iter)
            checked = certify(own, SolutionBatch.of([last]), lam, tol)
            if checked.kkt_violation[0] > tol and last.n_iter < control.max_iter:
                last = solver.minimise(own.evaluate(last), lam[0], last.n_iter)  # as a path does
                checked = certify(own, SolutionBatch.of([last]), lam, tol)
            parts.append(complete_certificate(own, checked, lam, tol) if user_facing else checked)
            choices = solver.choices
        return CertifiedBatch.concatenate(parts)

    large = objective.design.values.size >= SPEED.threads_from
    with workers.running(thread_budget() if large else 1):
        found = CertifiedBatch.concatenate(
            workers.map(solve_chain, range(0, len(lambdas), _CHAIN_LENGTH))
        )
    failed = unrelaxed.kkt_violation * (unrelaxed.kkt_violation > tol)
    return found._replace(kkt_violation=np.maximum(found.kkt_violation, failed))


def _chain_support(solutions: SolutionBatch, first: int) -> Indices:
    """Return the coefficients that are not 0 in some solution of the chain from `first`."""
    start, end = solutions.starts[[first, min(first + _CHAIN_LENGTH, len(solutions))]]
    return np.unique(solutions.indices[start:end])


def _restrict_to_support(objective: Objective, solution: Solution) -> Objective:
    """Return the objective with the solution's zero coefficients fixed at 0."""
    return objective.within(solution.dense(objective.penalty.shape) != 0)


def _warm_start_from(last: Solution, unrelaxed: Solution) -> Solution:
    """Return the unrelaxed solution, with the values of `last` where both are not 0."""
    _, ours, theirs = np.intersect1d(unrelaxed.indices, last.indices, True, return_indices=True)
    values = unrelaxed.values.copy()
    values[ours] = last.values[theirs]
    return Solution(unrelaxed.indices, values, last.intercept)


def first_ill_posed(
    objective: Objective, unrelaxed: CertifiedBatch, refitted: CertifiedBatch
) -> tuple[int, str] | None:
    """Return the index of the first ``relax=0`` refit that is not "unique" or not "finite".

    The second value is that word. The result is None if every refit is well posed.
    """
    seen: Indices = np.empty(0, dtype=np.intp)
    for i, (solution, refit) in enumerate(
        zip(unrelaxed.solutions, refitted.solutions, strict=True)
    ):
        # If a chain's columns are independent, so are those of each of its solutions.
        if i % _CHAIN_LENGTH == 0:
            may_be_collinear = _has_collinear_columns(
                objective, _chain_support(unrelaxed.solutions, i)
            )
        if not np.array_equal(support := solution.indices, seen):
            if may_be_collinear and _has_collinear_columns(objective, support):
                return i, "unique"
            if len(unbounded_columns(_restrict_to_support(objective, solution), refit)):
                return i, "finite"
        seen = support
    return None


def _has_collinear_columns(objective: Objective, support: Indices) -> bool:
    """Return whether the selected columns are collinear in a direction that has no penalty.

    A column's copies in groups with no quadratic penalty count as one column.
    """
    design, penalty = objective.design, objective.penalty
    responses, memberships = penalty.groups.split_flat(support)
    # Collinearity is a property of the columns, so the test uses least squares for every family.
    zero_y = np.zeros((design.n_rows, penalty.n_responses))
    least_squares = replace(objective, family=Gaussian(zero_y, design.weights))
    zero_coef, is_curved = np.zeros(objective.size), penalty.curved
    for c in np.unique(responses):
        own = memberships[responses == c]
        flat, curved = own[~is_curved[own]], own[is_curved[own]]
        flat = flat[np.unique(penalty.groups.columns[flat], return_index=True)[1]]
        if len(flat) > design.n_rows:
            return True
        chosen = np.union1d(flat, curved) if len(own) <= SPEED.most_unknowns else np.sort(flat)
        if not len(chosen):
            continue
        hessian, _ = LocalModel(
            least_squares, zero_coef, zero_y.ravel(), chosen, 0.0
        ).unit_hessian()
        rank = lapack.dpstrf(hessian, tol=100 * EPSILON * len(chosen))[2]
        if rank < len(chosen):
            return True
    return False
