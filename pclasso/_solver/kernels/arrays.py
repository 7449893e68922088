"""The arrays that the compiled loop reads and writes. Python allocates them all.

Coefficients are responses x memberships. The linear predictor eta has the responses end to end.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._maths.design import Columns
from ..._maths.penalties.lasso import PenaltyArrays
from ..._maths.penalties.zero_groups import Norms
from ..._runtime.jit import inlined, record_dtype, subroutine
from ..._runtime.types import Floats, Indices, Mask, Records
from .losses import LossArrays

# A step of the coarse grid solves at `lam` to `tol`. It yields the solutions at
# `lambdas[first:end]`, of which `lam` is the last. A step that only bridges a gap yields none.
COARSE_STEP = record_dtype(f8="lam tol", i8="first end")

# The rows of the working set's points. The bisection's stack starts at LEFT_END.
ORIGIN, MOVED, SHORTENED, LEFT_END = range(4)


class Points(NamedTuple):
    """Some values of the coefficients with their gradients, in one row for each point.

    `neg_gradient` is minus the gradient of the loss and the quadratic penalty. Its loss part was
    taken at `residual`, which lags behind `eta` between two exact evaluations.
    """

    coef: Floats
    neg_gradient: Floats
    quadratic_gradient: Floats
    gradient_atol: Floats  # the rounding error of `neg_gradient`
    eta: Floats
    residual: Floats  # minus the loss's gradient in eta
    intercept: Floats
    residual_atol: Floats  # the rounding error of each response's residuals
    lam: Floats


def empty_points(count: int, shape: tuple[int, int], n_responses: int, n_rows: int) -> Points:
    """Allocate `count` points, whose coefficients have this `shape`."""
    widths = [shape] * 4 + [(n_responses * n_rows,)] * 2 + [(n_responses,)] * 2 + [()]
    return Points._make(np.empty((count, *width)) for width in widths)


class DesignArrays(NamedTuple):
    """The design in float64. The fields that are not explained here are those of `Design`."""

    values: Floats  # flat; a sparse X has the `rows` and `starts` of `sweep_columns`
    by_rows: bool  # whether dense values are in C order
    stored: Indices  # the columns that `values` holds
    centre: Floats
    inverse_scale: Floats
    magnitude: Floats
    sweep_columns: Columns
    sweep_means: Floats
    by_column: Floats  # scratch space, as responses x columns
    by_stored: Floats  # the same for the stored columns
    non_zeros: Indices  # scratch space for some of those


# A coefficient in the working set, in one record so that an update reads little memory.
#   column, spread, column_mean   its column, that column's spread, and the mean left in the sweeps'
#   factor, lower, upper, scale   its l1 factor and bounds, and the unit of its KKT condition
#   origin, previous, coef        its value at the model's centre, a sweep ago, and now
#   before_update                 its value when the update of its group began
#   start_gradient                its negative gradient at the model's centre
#   model_mean, curvature         its column's mean and curvature, under the model's weights
#   damping                       the part of `curvature` that is no product with another vector
#   inverse_allowed               1 / its allowed KKT violation
#   quadratic_change              the change in the quadratic penalty's gradient, after the sweeps
#   padding                       nothing; it makes the record three whole cache lines long
# The others belong to the quadratic penalty; see `penalty_rows`. A sweep reads only the first two
# cache lines.
MEMBER = record_dtype(
    f8="coef previous start_gradient model_mean curvature inverse_curvature inverse_allowed "
    "damping spread factor lower upper top_eigenvalue",
    i8="row",
    i4="column state width place",
    float64="origin before_update column_mean scale ridge block_diagonal quadratic_change padding",
)


class WorkingSet(NamedTuple):
    """The coefficients that the sweeps may move. Response c has the members from `edges[c]` on."""

    kept: Mask  # responses x memberships, from the screening
    indices: Indices  # each member's membership, in increasing order within a response
    edges: Indices
    members: Records
    points: Points  # their coefficients are 1 x members
    path_indices: Indices  # the place among the lambdas of each point on the bisection's stack


class Output(NamedTuple):
    """Solutions in the order in which they were found, with their non-zeros end to end."""

    path_indices: Indices
    starts: Indices
    indices: Indices
    values: Floats
    intercept: Floats
    n_iter: Indices


class Dimensions(NamedTuple):
    """The sizes from which the cost of a step is estimated."""

    n_rows: int
    n_responses: int
    n_groups: int
    column_length: float  # the stored values of a column, on average
    update_cost: float  # the nanoseconds in which a sweep updates one coefficient, roughly
    evaluation_cost: float  # the same for an exact gradient
    most_unknowns: int  # of Newton's system


@subroutine
def newton_costs(dimensions: Dimensions, size: int) -> tuple[float, float]:
    """Estimate the nanoseconds of a Newton step in `size` coefficients, on them and on the rows.

    A cost is infinite if the matrices would be too large. The terms are measured: Python, passes
    over memory, and BLAS's products.
    """
    n, count, most = dimensions.n_rows, dimensions.n_responses, dimensions.most_unknowns
    groups = min(float(dimensions.n_groups), size / 4 + 1)
    common, unknowns = 1.5e6 + dimensions.evaluation_cost, n * count + groups
    direct = 1e4 * groups + size * dimensions.column_length * (4 + size / 30)
    direct += size * size * (8 + size / 80)
    by_rows = 1e5 * groups * count + size * n * (12 + n / 8)
    by_rows += unknowns * unknowns * (8 + unknowns / 20)
    return (
        common + direct if size <= most else np.inf,
        common + by_rows if unknowns <= most and size * n <= most * most else np.inf,
    )


class LoopSettings(NamedTuple):
    """The scalars of a problem. Those from `strong_rule_slope` on are explained in `Speed`."""

    tol: float
    max_iter: int
    fit_intercept: bool
    hand_over_segments: bool  # whether other threads solve the lambdas between the coarse steps
    rounding_floor: float  # an objective is never known more exactly than this
    sensitivity: float  # the most that a unit error in the residuals violates a KKT condition
    strong_rule_slope: float
    kkt_margin: float
    tol_share: float
    sweep_budget: float
    min_budget_share: float
    pause_after: float


class SolverArrays(NamedTuple):
    """Everything that one run of the compiled loop reads and writes."""

    design: DesignArrays
    loss: LossArrays
    penalty: PenaltyArrays
    norms: Norms | None
    residual_units: Floats
    offset_sizes: Floats
    dimensions: Dimensions
    settings: LoopSettings
    lambdas: Floats
    steps: Records
    state: Records
    points: Points
    capped_atol: Floats  # scratch space for a KKT check
    working: WorkingSet
    model: Any  # a LossModel
    descent: Any  # the scratch space of the penalty's coordinate descent
    output: Output


@inlined
def fill(values: Any, value: Any) -> None:
    """Set all of a vector. Assigning to a slice takes much longer to compile."""
    for i in range(len(values)):
        values[i] = value


@subroutine
def copy_values(source: Floats, target: Floats, size: int) -> None:
    """Copy the first `size` values of `source` to `target`."""
    for i in range(size):
        target[i] = source[i]


@subroutine
def copy_point(points: Points, source: int, target: int, size: int) -> None:
    """Copy the point `source` to the row `target`, in `size` columns and without its lambda."""
    atol = points.gradient_atol
    for table in (points.coef, points.neg_gradient, points.quadratic_gradient, atol):
        for c in range(table.shape[1]):
            copy_values(table[source, c], table[target, c], size)
    for rows in (points.eta, points.residual, points.intercept, points.residual_atol):
        copy_values(rows[source], rows[target], rows.shape[1])


@subroutine
def _interpolate_values(near: Floats, far: Floats, share: float, target: Floats, size: int) -> None:
    """Set the first `size` values of `target` to `near + share * (far - near)`."""
    for i in range(size):
        target[i] = near[i] + share * (far[i] - near[i])


@subroutine
def interpolate(points: Points, near: int, far: int, share: float, target: int, size: int) -> None:
    """Set the point `target` to lie `share` of the way from `near` to `far`, in `size` columns.

    Between two solutions, that is nearly the solution. A negative share extrapolates.
    """
    for table in (points.coef, points.neg_gradient, points.quadratic_gradient):
        for c in range(table.shape[1]):
            _interpolate_values(table[near, c], table[far, c], share, table[target, c], size)
    atol = points.gradient_atol
    for c in range(atol.shape[1]):
        _interpolate_values(atol[near, c], atol[far, c], abs(share), atol[target, c], size)
    for rows in (points.eta, points.residual, points.intercept, points.residual_atol):
        _interpolate_values(rows[near], rows[far], share, rows[target], rows.shape[1])
