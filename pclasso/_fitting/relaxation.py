"""The relaxed fit (Meinshausen 2007): each solution again, on its own non-zero coefficients."""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from .._runtime.speed import SPEED
from .._runtime.threads import Workers, thread_budget
from .._runtime.types import EPSILON, Floats, Indices
from .._solver.certificate import certify
from .._solver.minimise import Effort, Minimiser
from .._solver.objective import Objective, Solution
from .._solver.path import Control
from .._solver.separation import unbounded_columns
from .solved import Solved

_CHAIN = 13  # solutions that each start from the one before; threads share out the chains


def relaxed(
    objective: Objective, plain: Solved, lambdas: Floats, control: Control, shown: bool
) -> Solved:
    """`lambdas` are the relaxed ones. A solution is certified only if its plain one was too."""
    workers = Workers(control.check_in)

    def chain(first: int) -> Solved:
        parts, last, patience = [], None, 1.0
        places = _places(plain.solutions[first : first + _CHAIN])
        columns = np.unique(objective.penalty.groups.columns[places % objective.penalty.shape[1]])
        narrow = replace(objective, design=objective.design.only(columns))
        for i in range(first, min(first + _CHAIN, len(lambdas))):
            solution, lam = plain.solutions[i], lambdas[i : i + 1]
            own = _on_support(narrow, solution)
            minimiser, effort = Minimiser(own, workers.check_in, patience), Effort(solution.left)
            start = own.evaluate(solution if last is None else _carried_over(last, solution))
            last = minimiser.solve(start, lam[0], control.tol, effort).solution(effort.left)
            parts.append(
                Solved.of(own, certify(own, [last], lam, control.tol), lam, control.tol, shown)
            )
            patience = minimiser.patience
        return Solved.joined(parts)

    large = objective.design.values.size >= SPEED.threads_from
    with workers.running(thread_budget() if large else 1):
        found = Solved.joined(workers.map(chain, range(0, len(lambdas), _CHAIN)))
    failed = plain.kkt_violation * (plain.kkt_violation > control.tol)
    return found._replace(kkt_violation=np.maximum(found.kkt_violation, failed))


def _places(solutions: list[Solution]) -> Indices:
    """Where any of these is not 0."""
    return np.unique(np.concatenate([s.places[s.values != 0] for s in solutions]))


def _on_support(objective: Objective, solution: Solution) -> Objective:
    penalty, support = objective.penalty, np.zeros(objective.size, dtype=bool)
    support[_places([solution])] = True
    bounds = (np.where(objective.table(support), limit, 0) for limit in penalty.limits[1:])
    return replace(objective, penalty=penalty.within(*bounds))


def _carried_over(last: Solution, plain: Solution) -> Solution:
    """The plain solution, with the values of the last relaxed one where both have any."""
    _, ours, theirs = np.intersect1d(plain.places, last.places, True, return_indices=True)
    values = plain.values.copy()
    values[ours] = last.values[theirs] * (values[ours] != 0)
    return Solution(plain.places, values, last.intercept)


def first_ill_posed(
    objective: Objective, plain: Solved, refitted: Solved
) -> tuple[int, str] | None:
    """With no l1 term left: the first solution that is not "unique", or not "finite"."""
    seen: Indices = np.empty(0, dtype=np.intp)
    for i, (solution, refit) in enumerate(zip(plain.solutions, refitted.solutions, strict=True)):
        if not i % _CHAIN:  # if a chain's columns are independent, so are those of each solution
            doubtful = _dependent(objective, _places(plain.solutions[i : i + _CHAIN]))
        if not np.array_equal(support := _places([solution]), seen):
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
