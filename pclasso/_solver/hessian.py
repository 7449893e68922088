"""The objective's Hessian in some coefficients, inverted at the cost of the smaller dimension.

It is Z'WZ + D - UU'. Z has the coefficients' columns, W is the loss's Hessian in eta, D has a block
for each group and response, and U has a column for each norm, which is linear along its own ray.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lu_factor, lu_solve

from .._runtime.speed import SPEED
from .._runtime.types import ROUNDING, Floats, Indices
from .kernels.arrays import newton_costs
from .objective import Objective

Inverse = Callable[[Floats], Floats]  # applied to each column of a matrix
BlockCache = dict[tuple[int, bytes], tuple[Inverse, Floats]]

_BLOCK_SHARE = 1e-3  # a block's diagonal can cancel, so this share of its size stands under it
# A ridge on the step leaves the solution as it is. It keeps a step along a flat direction to about
# this many times the size of the coefficients. Inverting a singular block needs the second.
_MAX_FLAT_STEP, _MIN_RIDGE_ON_ROWS = 30, 1e-9
# That ridge can make the steps on the rows crawl. So at one lambda they may cost as much as this
# many steps on the coefficients, which then take over.
_ROW_STEP_BUDGET = 10


class LocalModel:
    """The objective's second-order expansion at a point, in the coefficients `free`.

    Attributes
    ----------
    slope, radial
        The norms' gradient, and the entries of U.
    norms, roots
        Each coefficient's column of U, or -1, and the root of each of those norms' cost.
    """

    def __init__(
        self, objective: Objective, coef: Floats, eta: Floats, free: Indices, lam: float
    ) -> None:
        penalty, table = objective.penalty, objective.table(coef)
        self.objective, self.coef, self.eta, self.free, self.lam = objective, table, eta, free, lam
        self.responses, self.memberships = penalty.groups.split_flat(free)
        self.columns = penalty.groups.columns[self.memberships]
        self.owners = penalty.groups.owners[self.memberships]
        self.curvature = penalty.curvature(table, lam)
        self.multiplier, self.slope = self.curvature.multiplier, self.curvature.slope.ravel()[free]
        self.radial = self.curvature.radial.ravel()[free]
        present = np.flatnonzero(np.bincount(self.owners, self.radial != 0))
        self.roots = self.curvature.roots[present]
        place = np.full(len(self.multiplier), -1)
        place[present] = np.arange(len(present))
        self.norms = place[self.owners]

    @cached_property
    def sizes(self) -> Floats:
        """The largest eigenvalue of the penalty's block, for each coefficient."""
        blocks = self.objective.penalty.blocks
        return (self.multiplier * np.append(blocks.records["largest"], 0))[self.owners]

    @cached_property
    def typical_curvature(self) -> Floats:
        """The typical size of the loss's part of each diagonal entry of the Hessian."""
        objective = self.objective
        weight = objective.family.curvature(self.eta).sum() / objective.family.n_responses
        return weight * objective.design.spread[self.columns] ** 2 + 1e-200

    def ridges(self, coef: Floats, slope: Floats) -> Floats:
        """Return the Levenberg-Marquardt damping of the diagonal, which falls with the gradient."""
        reach = _MAX_FLAT_STEP * np.sqrt(
            coef**2 @ self.typical_curvature + self.objective.null_deviance + 1e-200
        )
        return self.typical_curvature * (np.sqrt(slope**2 @ (1 / self.typical_curvature)) / reach)

    def unit_hessian(self) -> tuple[Floats, Floats]:
        """Return the Hessian scaled to a diagonal of at most 1, and the scale of each row."""
        objective, penalty = self.objective, self.objective.penalty
        columns = [self.columns[self.responses == c] for c in range(penalty.n_responses)]
        hessian, uncancelled = objective.family.hessian(
            self.eta, objective.design, columns, objective.has_shift
        )
        penalty.add_hessian(self.curvature, self.free, hessian)
        uncancelled += _BLOCK_SHARE * self.sizes
        scale = np.sqrt(np.maximum(np.maximum(uncancelled, hessian.diagonal()), 1e-200))
        hessian /= scale
        hessian /= scale[:, None]
        return hessian, scale


def prefers_rows(objective: Objective, size: int, steps: int = 0) -> bool:
    """Return whether Newton's system is cheaper with an unknown for each row than for each b.

    `steps` have been taken at this lambda already.
    """
    direct, by_rows = newton_costs(objective.dimensions, size)
    bias = max(SPEED.row_space_bias, steps / _ROW_STEP_BUDGET)
    return by_rows < np.inf and (direct == np.inf or bias * by_rows < direct)


def cholesky(matrix: Floats, ridge: float) -> Floats:
    """Return the lower factor of a matrix of unit scale, with the least ridge that is needed."""
    while True:
        matrix.flat[:: len(matrix) + 1] += ridge
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            if not ridge < 1:
                return np.eye(len(matrix))
            ridge *= 100


def on_coefficients(local: LocalModel, ridges: Floats) -> Inverse:
    """Return a function that solves Newton's system, by a Cholesky factor of the Hessian."""
    hessian, scale = local.unit_hessian()
    hessian.flat[:: len(scale) + 1] += ridges / scale**2
    root, scale = cholesky(hessian, ROUNDING * len(scale)).T, scale[:, None]
    return lambda right: cho_solve((root, False), right / scale, check_finite=False) / scale


def on_rows(local: LocalModel, ridges: Floats, cache: BlockCache) -> Inverse:
    """Return a function that solves Newton's system, by Woodbury's identity.

    There is an unknown for each entry of eta and for each norm.

    The step is D^-1 (right - Z'v + U r), where v = W Z step and r = U' step.
    """
    objective, n = local.objective, local.objective.design.n_rows
    count, n_norms = objective.family.n_responses, len(local.roots)
    ridges = np.maximum(ridges, _MIN_RIDGE_ON_ROWS * (local.typical_curvature + local.sizes))
    divide, Z, Y = _block_inverse(local, ridges, cache)  # Y is D^-1 Z'
    rays = divide(local.radial[:, None])[:, 0]
    normed = np.flatnonzero(local.radial)
    T = sparse.csc_array((rays[normed], (local.norms[normed], normed)), (n_norms, len(rays)))
    edges = np.searchsorted(local.responses, np.arange(count + 1))
    spans = list(map(slice, edges[:-1], edges[1:]))
    weigh = objective.family.curvature_operator(local.eta, objective.has_shift)
    V = np.vstack([(T[:, span] @ Z[span]).T for span in spans])
    K = np.zeros((count * n, count * n))
    for c, span in enumerate(spans):
        K[c * n : (c + 1) * n, c * n : (c + 1) * n] = Z[span].T @ Y[span]
    weighed = weigh(V)
    rest = np.maximum(1 - T @ local.radial, 0) + T @ (ridges * rays) + ROUNDING
    system = np.block([[weigh(K) + np.eye(len(K)), -weighed], [V.T, np.diag(rest)]])
    factor = lu_factor(system, overwrite_a=True, check_finite=False)

    def inverse(right: Floats) -> Floats:
        # Y' right would be the same but for rounding, which leaves a singular block's inverse
        # far from symmetric.
        step = divide(right)
        known = weigh(np.vstack([Z[span].T @ step[span] for span in spans]))
        unknowns = lu_solve(factor, np.vstack([known, T @ right]), check_finite=False)
        step += T.T @ unknowns[count * n :]
        for c, span in enumerate(spans):
            step[span] -= Y[span] @ unknowns[c * n : (c + 1) * n]
        return step

    return inverse


def _block_inverse(
    local: LocalModel, ridges: Floats, cache: BlockCache
) -> tuple[Inverse, Floats, Floats]:
    """Return a function that applies D^-1, and the matrices Z' and D^-1 Z'.

    `cache` keeps the inverses of positive definite blocks, which need no ridge.
    """
    design, penalty = local.objective.design, local.objective.penalty
    Z = design.dense_columns(local.columns)
    Y, parts, kept = Z / ridges[:, None], [], BlockCache()
    is_fixed = ((penalty.blocks.records["smallest"] > 0) & (not penalty.l2_ratio)).tolist()
    multipliers = local.multiplier.tolist()
    for k, span, members in penalty.by_block(local.free):
        if not (multiplier := multipliers[k]):
            continue
        key = k, members.tobytes()
        if (found := kept.get(key) or cache.get(key)) is None:
            solve = penalty.blocks.inverse(
                k, members, ridges[span] * (not is_fixed[k]) / multiplier
            )
            found = solve, solve(Z[span])
        if is_fixed[k]:
            kept[key] = found
        np.divide(found[1], multiplier, out=Y[span])
        parts.append((span, found[0], multiplier))
    cache.clear()
    cache.update(kept)

    def divide(right: Floats) -> Floats:
        result = right / ridges[:, None]
        for span, solve, multiplier in parts:
            result[span] = solve(right[span]) / multiplier
        return result

    return divide, Z, Y
