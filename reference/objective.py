"""The general objective and its optimality (KKT) conditions. The objective is

    loss(b0 + Z b + offset) + lam * (factors' |b| + ridge' b^2 / 2 + group norms) + b' Q b / 2,

over lower <= b <= upper. Z has a centred and scaled copy of a column of X for each group that the
column is in. For K classes or responses, b0 has K entries, b has K rows, and the penalties sum
over the rows.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag

from . import losses
from .norm import GroupNorm

Intercept = float | ndarray


@dataclass
class Problem:
    """Holds every term of the objective as an explicit array. `make_problem` builds one."""

    family: str
    Z: ndarray
    y: ndarray
    w: ndarray  # the row weights, which sum to 1
    offset: ndarray  # has the shape of the linear predictor
    ties: str
    strata: ndarray | None
    has_intercept: bool
    theta: float
    blocks: list[ndarray]  # the diagonal blocks of Q
    norms: list[GroupNorm]
    factors: ndarray  # each coefficient's l1 penalty at lam = 1
    ridge: ndarray  # each coefficient's ridge penalty at lam = 1
    max_features: float
    lower: ndarray
    upper: ndarray
    # For each column of Z: the column of X that it copies, and that column's centre and scale.
    columns: ndarray
    centre: ndarray
    scale: ndarray

    @property
    def Q(self) -> ndarray:
        """Return the matrix of the quadratic penalty b' Q b / 2."""
        return block_diag(*self.blocks)

    def on_support(self, b: ndarray) -> "Problem":
        """Return the problem of a relaxed fit, in which the zeros of b are held at 0."""
        return replace(
            self, lower=np.where(b != 0, self.lower, 0), upper=np.where(b != 0, self.upper, 0)
        )

    def zero_solution(self) -> tuple[Intercept, ndarray]:
        """Return an intercept and coefficients that have the right shapes and are all 0."""
        b = np.zeros((*self.offset.shape[1:], self.Z.shape[1]))
        return b.sum(axis=-1), b

    def quadratic_gradient(self, b: ndarray) -> ndarray:
        """Return Q b, the gradient of the quadratic penalty, without forming Q."""
        parts = np.split(b.T, np.cumsum([len(block) for block in self.blocks])[:-1])
        return np.concatenate([A @ part for A, part in zip(self.blocks, parts, strict=True)]).T

    def eta(self, b0: Intercept, b: ndarray) -> ndarray:
        """Return the linear predictor."""
        return b0 + self.Z @ b.T + self.offset

    def objective(self, b0: Intercept, b: ndarray, lam: float) -> float:
        """Return the loss plus all the penalties."""
        loss = losses.loss(self.family, self.y, self.w, self.eta(b0, b), self.ties, self.strata)
        norms = sum(norm.value(b[..., norm.members]) for norm in self.norms)
        elastic_net = np.sum(self.factors * np.abs(b) + self.ridge * b**2 / 2)
        return loss + lam * (elastic_net + norms) + np.vdot(b, self.quadratic_gradient(b)) / 2

    def exceeds_max_features(self, b: ndarray) -> bool:
        """Return whether b selects more columns of X than `max_features`."""
        selected = self.columns[np.atleast_2d(b).any(axis=0)]
        return len(set(selected)) > self.max_features

    def loss_derivatives(self, b0: Intercept, b: ndarray) -> tuple[ndarray, ndarray]:
        """Return the gradient and the diagonal curvature of the loss in the linear predictor."""
        return losses.derivatives(
            self.family, self.y, self.w, self.eta(b0, b), self.ties, self.strata
        )

    def gradient(self, b0: Intercept, b: ndarray) -> tuple[Intercept, ndarray]:
        """Return the gradient of the loss plus the quadratic penalty, in b0 and in b."""
        in_eta, _ = self.loss_derivatives(b0, b)
        return in_eta.sum(axis=0), in_eta.T @ self.Z + self.quadratic_gradient(b)

    def kkt_residuals(self, b0: Intercept, b: ndarray, lam: float) -> tuple[float, ndarray]:
        """Return the error in the KKT condition of the intercept, and of each coefficient.

        The objective's subgradients in one coefficient fill an interval from `low` to `high`, and
        the error is the distance from 0 to that interval. The coefficients of a group whose norm
        is 0 share one error: the smallest that a subgradient of the norm can achieve for them all.
        """
        in_intercept, gradient = self.gradient(b0, b)
        gradient = gradient + lam * self.ridge * b
        low = gradient + lam * self.factors * np.where(b > 0, 1, -1)
        high = gradient + lam * self.factors * np.where(b < 0, -1, 1)
        low[b <= self.lower] = -np.inf
        high[b >= self.upper] = np.inf
        for norm in self.norms:
            group = np.s_[..., norm.members]
            norm_gradient = norm.gradient(b[group])
            if norm_gradient is None:
                low[group] = high[group] = norm.distance_to_box(low[group], high[group], lam)
            else:
                low[group] += lam * norm_gradient
                high[group] += lam * norm_gradient
        intercept_error = np.abs(in_intercept).max() if self.has_intercept else 0.0
        return intercept_error, np.maximum(np.maximum(low, -high), 0)

    def kkt_violation(self, b0: Intercept, b: ndarray, lam: float) -> float:
        """Return the largest error in any KKT condition."""
        intercept_error, errors = self.kkt_residuals(b0, b, lam)
        return max(intercept_error, errors.max())

    def certificate_scales(self) -> tuple[float, ndarray]:
        """Return the penalty at lam = 1 by which `certificate` divides each KKT error.

        These are the u_j of docs/method.md, first for the intercept and then for the coefficients.
        An unpenalised column takes the smallest penalty per standard deviation of any other.
        """
        penalty = self.factors.copy()
        std = np.sqrt(self.w @ self.Z**2)
        for norm in self.norms:
            n_coefficients = max(np.count_nonzero(std[norm.members]), 1) * self.offset[0].size
            penalty[norm.members] += norm.weight * np.sqrt(norm.min_eigenvalue / n_coefficients)
        penalised = (penalty > 0) & np.atleast_2d(self.lower < self.upper).any(axis=0)
        min_per_std = min(penalty[penalised] / std[penalised], default=0.0)
        intercept_scale = min([min_per_std, *penalty[penalised]])
        return intercept_scale, np.where(penalty > 0, penalty, min_per_std * std)

    def certificate(self, b0: Intercept, b: ndarray, lam: float, noise: float = 0.0) -> float:
        """Return the largest KKT error relative to its coefficient's penalty, as pclasso reports.

        `noise` is an allowance for rounding, which is first subtracted from each error.
        """
        intercept_error, errors = self.kkt_residuals(b0, b, lam)
        intercept_scale, scales = self.certificate_scales()
        relative = (errors - noise) / np.maximum(lam * scales, 1e-200)
        largest = relative[..., self.lower < self.upper].max(initial=0)
        if self.has_intercept:
            return np.maximum(
                largest, (intercept_error - noise) / max(lam * intercept_scale, 1e-200)
            )
        return largest

    def from_user_units(
        self, intercept: Intercept, expanded_coef: ndarray
    ) -> tuple[Intercept, ndarray]:
        """Return the (b0, b) for Z that corresponds to a solution of `pclasso.fit`."""
        return intercept + expanded_coef @ self.centre, expanded_coef * self.scale

    def to_user_units(self, b0: Intercept, b: ndarray) -> tuple[Intercept, ndarray]:
        """Return the intercept and the coefficients for X, summed over each column's copies."""
        expanded_coef = b / self.scale
        intercept = b0 - expanded_coef @ self.centre
        if self.family == "multinomial":
            intercept = intercept - np.mean(intercept)
        sum_copies = partial(np.bincount, self.columns)
        return intercept, np.apply_along_axis(sum_copies, -1, expanded_coef)
