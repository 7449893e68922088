"""Find the first groups to enter a path."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.threads import check_interrupt
from .._runtime.types import Floats, Indices, Mask
from .._solver.objective import Objective
from .._solver.path import SolverControl, Start, solve_path
from .._solver.solutions import Solution

_TIED_LAMBDAS = 1e-9  # of lambda_max: entries that are closer are tied, whatever the tolerance

# Lambdas are cheaper together, but those past the last entry are wasted. So batches start with this
# many, and double up to the second.
_FIRST_BATCH, _LARGEST_BATCH = 4, 16


class EnteredGroups(NamedTuple):
    """The first groups to enter a path, and the KKT violations of the solutions used."""

    groups: Mask  # those that entered
    lambdas: Floats  # those whose solutions were used
    violations: Floats


def first_to_enter(
    objective: Objective,
    start: Start,
    lambdas: Floats,
    n_groups: int,
    control: SolverControl,
    is_too_large: Callable[[Indices], bool] = lambda indices: False,
) -> EnteredGroups:
    """Return the first `n_groups` groups to enter the model as lambda decreases.

    A step that lets in too many is halved. Groups that enter within the tolerance of each other are
    tied. If there is no room for them all, none counts, so the order of the groups plays no part.
    The search also ends before a solution whose set of non-zero coefficients `is_too_large`.
    """
    entered = np.zeros(len(objective.penalty.groups.names), dtype=bool)
    ahead, size = lambdas[lambdas < start.lambda_max], _FIRST_BATCH
    too_low: float | None = None
    solved, violations = [], []
    while entered.sum() < n_groups:
        check_interrupt()
        if too_low is None:
            batch, ahead, size = ahead[:size], ahead[size:], min(2 * size, _LARGEST_BATCH)
        else:
            apart = start.lam - too_low > max(
                control.tol * start.lam, _TIED_LAMBDAS * start.lambda_max
            )
            if not apart:
                break
            batch = np.array([(start.lam + too_low) / 2])
        if not len(batch):
            break
        parts, last = list(solve_path(objective, start, batch, control)), None
        checked = [pair for c in parts for pair in zip(c.solutions, c.kkt_violation, strict=True)]
        for lam, (solution, violation) in zip(batch.tolist(), checked, strict=True):
            solved.append(lam)
            violations.append(violation)
            is_over_limit = is_too_large(solution.indices)
            if (
                now := entered | _selected_groups(objective, solution)
            ).sum() > n_groups or is_over_limit:
                too_low = lam
                break
            entered, last = now, (solution, lam)
            if entered.sum() == n_groups:
                break
        if last is not None and entered.sum() < n_groups:
            start = start.moved_to(objective, *last)
    return EnteredGroups(entered, np.array(solved), np.array(violations))


def _selected_groups(objective: Objective, solution: Solution) -> Mask:
    """Return the mask of the groups in which some penalised coefficient is not 0."""
    penalty, count = objective.penalty, len(objective.penalty.groups.names)
    _, memberships = penalty.groups.split_flat(solution.indices)
    owners = penalty.groups.owners[memberships[penalty.penalised[memberships]]]
    return np.bincount(owners, minlength=count)[:count] > 0
