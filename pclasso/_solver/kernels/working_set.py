"""Screen the coefficients, and move points between all of them and the working set."""

import numpy as np

from ..._maths.penalties.lasso import screen_coefficients
from ..._maths.penalties.norm_conditions import screen_groups
from ..._runtime.jit import inlined, subroutine
from .arrays import SolverArrays, copy_values, fill
from .loss_model import prepare_descent


@inlined
def strong_rule_threshold(solver: SolverArrays, solved: float, following: float) -> float:
    """Return the threshold of the sequential strong rule, from Appendix B of the paper.

    The rule discards a zero whose gradient at the lambda `solved` is below `2 following - solved`.
    """
    return max(following - solver.settings.strong_rule_slope * (solved - following), 0.0)


@subroutine
def clear_kept(solver: SolverArrays) -> None:
    """Begin a new screening, in which no coefficient is kept yet."""
    for c in range(len(solver.working.kept)):
        fill(solver.working.kept[c], False)


@subroutine
def screen(solver: SolverArrays, row: int, threshold: float) -> None:
    """Also keep a point's non-zeros, and the zeros that would enter at the lambda `threshold`."""
    points, kept = solver.points, solver.working.kept
    coef, neg_gradient, atol = points.coef[row], points.neg_gradient[row], points.gradient_atol[row]
    screen_groups(solver.norms, coef, neg_gradient, threshold, kept)
    screen_coefficients(solver.penalty.l1_limits, coef, neg_gradient, atol, threshold, kept)


@subroutine
def build_working_set(solver: SolverArrays) -> bool:
    """Make the kept coefficients the working set. Return False if that needs more memory."""
    working, penalty, design = solver.working, solver.penalty, solver.design
    kept, members, limits, count = working.kept, working.members, penalty.limits, 0
    for c in range(len(kept)):
        for j in range(kept.shape[1]):
            if kept[c, j] and count < len(members):
                member, column = members[count], penalty.columns[j]
                working.indices[count], member.column = j, column
                member.factor, member.scale = limits.factor[j], penalty.scales[j]
                member.spread, member.column_mean = penalty.spread[j], design.sweep_means[column]
                member.lower, member.upper = limits.lower[c, j], limits.upper[c, j]
            count += kept[c, j]
        working.edges[c + 1] = count
    solver.state[0].needed_members = count
    return count <= len(members) and prepare_descent(solver.descent, solver)


@subroutine
def restrict(solver: SolverArrays, row: int, target: int) -> None:
    """Copy a point of all the coefficients to the working set's point `target`."""
    full, working, part = solver.points, solver.working, solver.working.points
    for c in range(len(working.kept)):
        for a in range(working.edges[c], working.edges[c + 1]):
            j = working.indices[a]
            part.coef[target, 0, a] = full.coef[row, c, j]
            part.neg_gradient[target, 0, a] = full.neg_gradient[row, c, j]
            part.quadratic_gradient[target, 0, a] = full.quadratic_gradient[row, c, j]
            part.gradient_atol[target, 0, a] = full.gradient_atol[row, c, j]
        part.intercept[target, c] = full.intercept[row, c]
    copy_values(full.eta[row], part.eta[target], full.eta.shape[1])
    copy_values(full.residual[row], part.residual[target], full.eta.shape[1])
    part.lam[target] = full.lam[row]


@subroutine
def expand(solver: SolverArrays, row: int, target: int) -> float:
    """Copy the coefficients and intercepts of the working set's point to the full point `target`.

    They are put within their bounds, which extrapolation may have passed. Returns their l1 norm.
    """
    full, working, part, total = solver.points, solver.working, solver.working.points, 0.0
    for c in range(len(working.kept)):
        coef = full.coef[target, c]
        fill(coef, 0.0)
        for a in range(working.edges[c], working.edges[c + 1]):
            member, value = working.members[a], part.coef[row, 0, a]
            coef[working.indices[a]] = min(max(value, member.lower), member.upper)
            total += abs(value)
        full.intercept[target, c] = part.intercept[row, c]
    full.lam[target] = solver.state[0].lam
    return np.inf if np.isnan(total) else total
