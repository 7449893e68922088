"""The exact gradient at a point, in float64, and the check of its optimality (KKT) conditions."""

import numpy as np

from ..._maths.families.multinomial import MIN_TERM_SIZE
from ..._maths.penalties.blocks import multiply
from ..._maths.penalties.lasso import PenaltyArrays, check_coefficients
from ..._maths.penalties.norm_conditions import check_groups, norms_value
from ..._maths.penalties.zero_groups import Norms
from ..._runtime.jit import subroutine
from ..._runtime.types import MAX_ROUNDING, ROUNDING, Floats
from .arrays import DesignArrays, Points, SolverArrays, fill
from .losses import MULTINOMIAL, derivatives, loss_value

_FEW_NON_ZEROS = 8  # with under one column in this many in use, X b gathers them from each row
_RESOLUTION = 1 / 32  # of a gradient's rounding error: half a unit in the last place of its terms


@subroutine
def evaluate(solver: SolverArrays, row: int) -> None:
    """Compute a point's eta, residuals and gradients from its coefficients and intercepts."""
    design, loss, points, model = solver.design, solver.loss, solver.points, solver.model
    coef, eta = points.coef[row], points.eta[row]
    residual, atol = points.residual[row], points.residual_atol[row]
    n, columns, all_terms = len(loss.weights), solver.penalty.columns, 0.0
    for c in range(len(coef)):
        by_column, intercept = design.by_column[c], points.intercept[row, c]
        terms = abs(intercept) + solver.offset_sizes[c]
        fill(by_column, 0.0)
        for j in range(coef.shape[1]):
            if coef[c, j] != 0:
                by_column[columns[j]] += coef[c, j]
                terms += abs(coef[c, j]) * design.magnitude[columns[j]]
        for i in range(c * n, (c + 1) * n):
            eta[i] = intercept + loss.offset[i]
        _add_product(design, by_column, eta[c * n : (c + 1) * n])
        atol[c], all_terms = terms, all_terms + terms
    derivatives(loss, eta, residual, model.exact_curvature, model.exact_probabilities)
    # The residuals' rounding error, as in `Objective.residuals`.
    curvatures = squares = 0.0
    for c in range(len(coef)):
        for i in range(n):
            curvature, value = model.exact_curvature[c * n + i], residual[c * n + i]
            curvatures += curvature * curvature / loss.weights[i]
            squares += value * value / loss.weights[i]
    for c in range(len(coef)):
        size, terms = solver.residual_units[c], atol[c]
        if loss.family == MULTINOMIAL:
            size, terms = min(max(np.sqrt(squares), MIN_TERM_SIZE), 1.0), all_terms
        atol[c] = ROUNDING * (size + np.sqrt(curvatures) * terms)
    _transposed_product(design, residual, n)
    penalty = solver.penalty
    multiply(penalty.quadratic, coef, points.quadratic_gradient[row], penalty.block_states)
    set_gradients(penalty, design.magnitude, design.by_column, points, row)
    solver.state[0].time_in_call += solver.dimensions.evaluation_cost


@subroutine
def _add_product(design: DesignArrays, coef: Floats, eta: Floats) -> None:
    """Add X b to `eta`, given a coefficient for each column."""
    values, stored, raw, used = design.values, design.stored, design.by_stored[0], design.non_zeros
    rows, starts = design.sweep_columns.rows, design.sweep_columns.starts
    count, centre, n = 0, 0.0, len(eta)
    for k in range(len(stored)):
        raw[k] = coef[stored[k]] * design.inverse_scale[stored[k]]
        if raw[k] != 0:
            used[count], count, centre = k, count + 1, centre + raw[k] * design.centre[stored[k]]
    for i in range(n):
        total = -centre
        if design.by_rows and _FEW_NON_ZEROS * count > len(stored):
            total += _dot(values, i * len(stored), raw)
        elif design.by_rows:
            for a in range(count):
                total += values[np.uint64(i * len(stored) + used[a])] * raw[np.uint64(used[a])]
        eta[i] += total
    if design.by_rows:
        return
    for a in range(count):
        if len(starts):
            for entry in range(starts[stored[used[a]]], starts[stored[used[a]] + 1]):
                eta[rows[entry]] += raw[used[a]] * values[entry]
        else:
            _add_multiple(values, used[a] * n, raw[used[a]], eta)


@subroutine
def _transposed_product(design: DesignArrays, residual: Floats, n: int) -> None:
    """Set `design.by_column` to X' residual, for each response, in one pass over X."""
    values, stored, raw = design.values, design.stored, design.by_stored
    rows, starts = design.sweep_columns.rows, design.sweep_columns.starts
    for c in range(len(raw)):
        fill(raw[c], 0.0)
    for outer in range(n if design.by_rows else len(stored)):
        for c in range(len(raw)):
            own = residual[c * n : (c + 1) * n]
            if design.by_rows:
                _add_multiple(values, outer * len(stored), own[outer], raw[c])
            elif len(starts):
                total = 0.0
                for entry in range(starts[stored[outer]], starts[stored[outer] + 1]):
                    total += values[np.uint64(entry)] * own[rows[np.uint64(entry)]]
                raw[c, outer] = total
            else:
                raw[c, outer] = _dot(values, outer * n, own)
    for c in range(len(raw)):
        target, total = design.by_column[c], 0.0
        for i in range(c * n, (c + 1) * n):
            total += residual[i]
        fill(target, 0.0)
        for k in range(len(stored)):
            j = np.uint64(stored[k])
            target[j] = (raw[c, k] - total * design.centre[j]) * design.inverse_scale[j]


@subroutine
def _dot(values: Floats, first: int, vector: Floats) -> float:
    """Return the inner product of `vector` with the entries of `values` from `first` on."""
    line, total = values[first:], 0.0
    for i in range(len(vector)):
        total += line[i] * vector[i]
    return total


@subroutine
def _add_multiple(values: Floats, first: int, amount: float, vector: Floats) -> None:
    """Add `amount` times the entries of `values` from `first` on to `vector`."""
    line = values[first:]
    for i in range(len(vector)):
        vector[i] += amount * line[i]


@subroutine
def set_gradients(
    penalty: PenaltyArrays, magnitude: Floats, by_column: Floats, points: Points, row: int
) -> None:
    """Set a point's `neg_gradient` and its rounding error, given X' residual in `by_column`."""
    coef, quadratic, columns = points.coef[row], points.quadratic_gradient[row], penalty.columns
    for c in range(len(coef)):
        neg_gradient, atol = points.neg_gradient[row, c], points.gradient_atol[row, c]
        loss_part, residual_atol = by_column[c], points.residual_atol[row, c]
        for j in range(len(columns)):
            column = np.uint64(columns[j])
            neg_gradient[j] = loss_part[column] - quadratic[c, j]
            atol[j] = residual_atol * magnitude[column] + 1e-300
        for block in penalty.quadratic.records:  # a block's product is rounded as its terms are
            if not block.largest:
                continue
            values, squares = coef[c, block.start :], 0.0
            for i in range(block.count):
                squares += values[i] * values[i]
            if squares:
                for j in range(block.start, block.start + block.count):
                    atol[j] += ROUNDING * block.largest * np.sqrt(squares)


@subroutine
def check_kkt(
    penalty: PenaltyArrays,
    norms: Norms | None,
    residual_units: Floats,
    points: Points,
    row: int,
    capped_atol: Floats,
    tol: float,
    margin: float,
) -> tuple[float, float, float, float]:
    """Check the KKT conditions of an exact point, at its own lambda.

    `margin` times a gradient's rounding error is excused, up to a cap. Without the cap, large
    coefficients or a large theta would excuse anything. Returns the violation; the dual scale; the
    penalty's part of the duality gap; and the worst rounding error beyond the cap, as a violation.
    """
    coef, neg_gradient, atol = points.coef[row], points.neg_gradient[row], points.gradient_atol[row]
    lam, spread, unresolved = points.lam[row], penalty.spread, 0.0
    for c in range(len(coef)):
        unit, capped, exceeds = MAX_ROUNDING * residual_units[c], capped_atol[c], False
        for j in range(len(spread)):
            cap = unit * spread[j] if spread[j] > 0 else np.inf
            capped[j] = min(margin * atol[c, j], cap)
            exceeds |= margin * atol[c, j] > cap
        if not exceeds:
            continue
        for j in range(len(spread)):
            if capped[j] < margin * atol[c, j]:
                allowed = max(capped[j], tol * lam * penalty.scales[j])
                unresolved = max(unresolved, tol * _RESOLUTION * atol[c, j] / allowed)
    in_norms, dual_scale, cost, inner = check_groups(
        norms, coef, neg_gradient, capped_atol, lam, tol
    )
    outside, dual_scale, gap = check_coefficients(
        penalty, coef, neg_gradient, capped_atol, lam, tol, dual_scale
    )
    return max(outside, in_norms), dual_scale, gap + cost - dual_scale * inner, unresolved


@subroutine
def intercept_violation(solver: SolverArrays, row: int, tol: float) -> float:
    """Return the KKT violation of an exact point's intercepts."""
    if not solver.settings.fit_intercept:
        return 0.0
    points, n, worst = solver.points, len(solver.loss.weights), 0.0
    for c in range(points.intercept.shape[1]):
        total = 0.0
        for i in range(c * n, (c + 1) * n):
            total += points.residual[row, i]
        unit = points.lam[row] * solver.penalty.intercept_scale
        worst = max(worst, abs(total) / max(unit, points.residual_atol[row, c] / tol))
    return worst


@subroutine
def objective_value(
    solver: SolverArrays, coef: Floats, points: Points, row: int, size: int
) -> tuple[float, float]:
    """Return the objective at this `row` of `points` and the current lambda, and its error.

    The point has `size` columns, which may be the working set's. `coef` has all its coefficients.
    """
    penalty, lambda_term = solver.penalty, norms_value(solver.norms, coef)
    factor, half_ridge, quadratic, error = penalty.limits.factor, penalty.l2_ratio / 2, 0.0, 0.0
    for c in range(len(coef)):
        for j in range(coef.shape[1]):
            lambda_term += factor[j] * (abs(coef[c, j]) + half_ridge * coef[c, j] * coef[c, j])
    own = points.coef[row]
    gradient, atol = points.quadratic_gradient[row], points.gradient_atol[row]
    for c in range(len(own)):
        for j in range(size):
            quadratic += own[c, j] * gradient[c, j]
            error += abs(own[c, j]) * atol[c, j]
    value = loss_value(solver.loss, points.eta[row]) + solver.state[0].lam * lambda_term
    value += quadratic / 2
    error += ROUNDING * (abs(value) + abs(solver.loss.at_perfect_fit))
    return value, error + solver.settings.rounding_floor
