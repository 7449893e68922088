"""Many lambdas at once, by matrix products, for large groups under a large theta.

There the solution is nearly dense and the penalty is ill-conditioned, so coordinate descent needs
dozens of sweeps, each bound by memory. Here one group at a time takes accelerated proximal-gradient
steps that read only its A_k, while a bound on the group's curvature stands in for the loss. X is
read twice for each group and pass, and every product serves all the lambdas.
"""

from typing import NamedTuple

import numpy as np

from .._maths.design import DenseColumns
from .._runtime.jit import PADDING, aligned_zeros, kernel
from .._runtime.threads import Workers
from .._runtime.types import Flags, Floats, Indices
from .lanes import load, repeated, summed
from .objective import Objective, Point

# Measured points from which this beats the sweeps. Theta is taken times the group's weight.
_LEAST_THETA = 2.0
_LEAST_MEAN_SIZE = 100
_LEAST_THETA_TIMES_SQUARED_SIZE = 1e6
MAX_PASSES = 40
_HALVES_FROM = 1e6  # multiplications in a step; below this, two threads wait for the interpreter
_DIVERGED = 1e6  # a violation of this many lambdas
_FEW_LAMBDAS = 8  # for so few, BLAS spends longer on rearranging a matrix than on the product


def suits(objective: Objective) -> bool:
    """Whether X is dense, and every column is in a large, full-rank, strongly penalised group."""
    penalty, blocks = objective.penalty, objective.penalty.blocks.records
    if not penalty.separable or objective.size > penalty.groups.starts[-1]:
        return False
    size = objective.size / len(blocks)
    theta = -blocks["scale"].max() / objective.family.penalty_scale()  # negative unless full rank
    return (
        size >= _LEAST_MEAN_SIZE
        and theta >= max(_LEAST_THETA, _LEAST_THETA_TIMES_SQUARED_SIZE / size**2)
        and isinstance(objective.design.sweep_columns, DenseColumns)
    )


def float32_blocks(objective: Objective) -> list[Floats]:
    """Each A_k / size, with padded rows."""
    blocks, matrices = objective.penalty.blocks, []
    for k, block in enumerate(blocks.records):
        count = int(block["count"])
        matrix = aligned_zeros(count * -(-count // PADDING) * PADDING).reshape(count, -1)
        np.multiply(
            blocks.matrix(k)[0],
            block["scale"] / block["size"],
            out=matrix[:, :count],
            casting="same_kind",
        )
        matrix[range(count), range(count)] = (
            1 + blocks.matrix(k)[0].diagonal() * block["scale"] / block["size"]
        )
        matrices.append(matrix)
    return matrices


def solve_together(
    objective: Objective,
    matrices: list[Floats],
    starts: list[Point],
    lambdas: Floats,
    tol: float,
    workers: Workers,
) -> tuple[Floats, Indices] | None:
    """The coefficients and passes for each start and lambda, or None if any does not settle."""
    coef, passes = np.empty((len(starts), objective.size)), np.empty(len(starts), dtype=int)
    size = objective.size / len(matrices)
    count = min(len(starts), 2 if len(starts) * size**2 >= _HALVES_FROM else 1)
    parts = [slice(first, None, count) for first in range(count)]
    results = workers.map(
        lambda part: _solve(objective, matrices, starts[part], lambdas[part], tol, workers), parts
    )
    for part, result in zip(parts, results, strict=True):
        if result is None:
            return None
        coef[part], passes[part] = result
    return coef, passes


def _solve(
    objective: Objective,
    matrices: list[Floats],
    starts: list[Point],
    lambdas: Floats,
    tol: float,
    workers: Workers,
) -> tuple[Floats, Indices] | None:
    family = objective.family
    groups = [_Group(objective, k, matrix, starts) for k, matrix in enumerate(matrices)]
    eta, reference = np.array([p.eta for p in starts]), np.array([p.residual for p in starts])
    result, lanes = np.empty((len(starts), objective.size)), np.arange(len(starts))
    passes = np.zeros(len(starts), dtype=int)
    for _ in range(MAX_PASSES):
        passes[lanes] += 1
        eta = objective.shifted(eta)[0]
        change, curvature = family.residual(eta) - reference, family.curvature(eta)
        typical = np.max((curvature**2 / family.weights).sum(axis=-1) / curvature.sum(axis=-1))
        worst = np.zeros(len(lanes))
        for group in groups:
            workers.check_in()
            eta_change = group.relax(change, typical, lambdas[lanes], worst)
            eta += eta_change
            change -= curvature * eta_change
        if not worst.max() < _DIVERGED:
            break
        result[lanes] = np.hstack([group.coef for group in groups])
        moving = worst > tol
        if not moving.any():
            return result, passes
        if not moving.all():
            lanes, eta, reference = lanes[moving], eta[moving], reference[moving]
            for group in groups:
                group.keep(moving)
    return None


class _Lanes(NamedTuple):
    """One group's arrays, with a row for each lambda."""

    coef: Floats
    previous: Floats
    origin: Floats
    step: Floats
    score: Floats
    lambdas: Floats
    worst: Floats


class _Model(NamedTuple):
    limits: Floats
    bound: float  # on the loss's curvature
    strength: float
    unit: float
    momentum: float


class _Group:
    """One group's coefficients, with a row for each lambda."""

    def __init__(self, objective: Objective, k: int, matrix: Floats, starts: list[Point]) -> None:
        design, penalty, block = (
            objective.design,
            objective.penalty,
            objective.penalty.blocks.records[k],
        )
        span = slice(block["start"], block["start"] + block["count"])
        self.matrix, self.values = matrix, design.sweep_columns.values
        self.strength, self.top_eigenvalue = block["size"], -block["size"] / block["scale"]
        self.link_unit = objective.family.link_unit
        self.coef_unit = self.link_unit / design.widest
        self.columns: Indices | slice = (columns := penalty.groups.columns[span])
        self.spread = design.spread[columns]
        if (np.diff(columns) == 1).all():  # a slice needs no copy of the columns
            self.columns = slice(columns[0], columns[-1] + 1)
        self.limits = np.array([values[span] for values in penalty.limits])
        self.origin = np.array([point.coef[span] for point in starts])
        self.score = np.array([point.score[span] for point in starts])
        self.coef, self.previous = self.origin.copy(), self.origin.copy()

    def keep(self, lanes: Flags) -> None:
        self.origin, self.score = self.origin[lanes], self.score[lanes]
        self.coef, self.previous = self.coef[lanes], self.previous[lanes]

    def _times(self, step: Floats) -> Floats:
        if len(step) <= _FEW_LAMBDAS:
            return _few_times(step, self.matrix)
        return step[:, : len(self.matrix)] @ self.matrix

    def relax(self, change: Floats, curvature: float, lambdas: Floats, worst: Floats) -> Floats:
        """Move the coefficients, given the change in the residuals; return the change in eta.

        `worst` is raised to each lambda's relative KKT violation before the move.
        """
        link_unit, coef_unit = self.link_unit, self.coef_unit
        X = self.values[self.columns, : change.shape[1]]
        score = (change / link_unit).astype(np.float32) @ X.T * (link_unit * self.spread)
        bound, entry = curvature * self.top_eigenvalue, self.coef.copy()
        score += self.score + bound * entry
        root = np.sqrt(1 + self.strength / bound)  # of the condition number
        step = aligned_zeros(len(entry) * self.matrix.shape[1]).reshape(len(entry), -1)
        step[:, : entry.shape[1]] = (entry - self.origin) / coef_unit
        lanes = _Lanes(self.coef, self.previous, self.origin, step, score, lambdas, worst)
        model = _Model(self.limits, bound, self.strength, coef_unit, (root - 1) / (root + 1))
        for i in range(int(root) + 2):
            _proximal_step(lanes, model, self._times(step), i == 0)
        moved = (self.coef - entry) * (self.spread / link_unit)
        return (moved.astype(np.float32) @ X) * np.float64(link_unit)


@kernel
def _few_times(vectors: Floats, matrix: Floats) -> Floats:
    """`vectors @ matrix.T` for padded rows, four vectors at a time."""
    (count, width), zero = vectors.shape, repeated(np.float32(0))
    product = np.empty((count, len(matrix)), dtype=np.float32)
    for j in range(len(matrix)):
        for a in range(0, count, 4):
            b, c, d = min(a + 1, count - 1), min(a + 2, count - 1), min(a + 3, count - 1)
            sum_a = sum_b = sum_c = sum_d = zero
            for i in range(0, width, PADDING):
                row = load(matrix, j * width + i)
                sum_a = sum_a + row * load(vectors, a * width + i)
                sum_b = sum_b + row * load(vectors, b * width + i)
                sum_c = sum_c + row * load(vectors, c * width + i)
                sum_d = sum_d + row * load(vectors, d * width + i)
            product[a, j], product[b, j] = summed(sum_a), summed(sum_b)
            product[c, j], product[d, j] = summed(sum_c), summed(sum_d)
    return product


@kernel
def _proximal_step(lanes: _Lanes, model: _Model, product: Floats, measure: bool) -> None:
    """One step of FISTA from `origin + unit * step`; `step` then holds the next such point.

    When it is to `measure`, that point is `coef` itself, and nothing moves but `step`.
    """
    coef, previous, origin, step, score, lambdas, worst = lanes
    limits, bound, strength, unit, momentum = model
    length, per_unit = 1 / (strength + bound), 1 / unit
    for lane in range(len(coef)):
        lam, largest = lambdas[lane], 0.0
        for j in range(coef.shape[1]):
            now, before = coef[lane, j], previous[lane, j]
            point = now if measure else now + momentum * (now - before)
            slope = score[lane, j] - bound * point - strength * unit * product[lane, j]
            free, cut = point + length * slope, length * lam * limits[0, j]
            new = min(max(free - min(max(free, -cut), cut), limits[1, j]), limits[2, j])
            if measure:
                largest = max(largest, abs(new - now))
            else:
                now, before = coef[lane, j], previous[lane, j] = new, now
            step[lane, j] = (now + momentum * (now - before) - origin[lane, j]) * per_unit
        worst[lane] = max(worst[lane], largest / (length * lam))
