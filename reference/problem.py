"""The objective, written out with copied columns and an explicit SVD:

loss(b0 + Z b + offset) + lambda * factors' |b| + b' Q b / 2,   lower <= b <= upper

Z has a centred and scaled copy of a column for each group that it is in. Q is block diagonal,
with c * theta * g_k * A_k for group k.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag

from . import losses


@dataclass
class Problem:
    family: str
    Z: ndarray
    y: ndarray
    w: ndarray
    offset: ndarray
    has_intercept: bool
    theta: float
    blocks: list[ndarray]  # of Q
    factors: ndarray
    lower: ndarray
    upper: ndarray
    # For each column of Z: the column of X that it copies, and that column's centre and scale.
    columns: ndarray
    centre: ndarray
    scale: ndarray

    @property
    def Q(self) -> ndarray:
        return block_diag(*self.blocks)

    def pull(self, b: ndarray) -> ndarray:
        """Q b, without forming Q."""
        parts = np.split(b, np.cumsum([len(block) for block in self.blocks])[:-1])
        return np.concatenate([A @ part for A, part in zip(self.blocks, parts, strict=True)])

    def eta(self, b0: float, b: ndarray) -> ndarray:
        return b0 + self.Z @ b + self.offset

    def objective(self, b0: float, b: ndarray, lam: float) -> float:
        fit = losses.loss(self.family, self.y, self.w, self.eta(b0, b))
        return fit + lam * self.factors @ np.abs(b) + b @ self.pull(b) / 2

    def gradient(self, b0: float, b: ndarray) -> tuple[float, ndarray]:
        """Of the smooth part, in the intercept and in b."""
        slope, _ = losses.derivatives(self.family, self.y, self.w, self.eta(b0, b))
        return slope.sum(), self.Z.T @ slope + self.pull(b)

    def kkt_violation(self, b0: float, b: ndarray, lam: float) -> float:
        """The largest distance from 0 to a coefficient's set of subgradients."""
        in_intercept, gradient = self.gradient(b0, b)
        least = gradient + lam * self.factors * np.where(b > 0, 1, -1)
        most = gradient + lam * self.factors * np.where(b < 0, -1, 1)
        least[b <= self.lower], most[b >= self.upper] = -np.inf, np.inf
        return max(least.max(), -most.min(), abs(in_intercept) if self.has_intercept else 0.0)

    def from_user_units(self, intercept: float, expanded_coef: ndarray) -> tuple[float, ndarray]:
        return intercept + self.centre @ expanded_coef, expanded_coef * self.scale

    def to_user_units(self, b0: float, b: ndarray) -> tuple[float, ndarray]:
        """The intercept, and the sum of each column's coefficients."""
        return b0 - self.centre @ (b / self.scale), np.bincount(self.columns, b / self.scale)


def make_problem(
    X: ndarray,
    y: ndarray,
    groups: Sequence[Sequence[int]] | None = None,
    *,
    ratio: float = 0.9,
    theta: float | None = None,
    family: str = "gaussian",
    sample_weight: ndarray | None = None,
    offset: ndarray | None = None,
    standardize: bool = False,
    fit_intercept: bool = True,
    penalty_factor: Any = 1.0,
    bounds: tuple[Any, Any] = (-np.inf, np.inf),
    null_space: str = "free",
    rank: int | None = None,
    group_weights: Any = 1.0,
    quadratic_penalty: Callable[[ndarray], ndarray] = lambda e: e[:1] - e,
    spectrum_rows: ndarray | None = None,
) -> Problem:
    """The arguments are those of `pclasso.fit`, as plain arrays."""
    n, p = X.shape
    w = np.ones(n) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    offset = np.zeros(n) if offset is None else offset
    X, y, offset, w = X[w > 0], y[w > 0], offset[w > 0], w[w > 0] / w.sum()
    centred = fit_intercept or family == "cox"
    Z, centre, scale = _standardised(X, w, centred, standardize)
    source = np.sqrt(w)[:, None] * Z
    if spectrum_rows is not None:
        equal = np.full(len(spectrum_rows), 1 / len(spectrum_rows))
        source = np.sqrt(equal[0]) * _standardised(spectrum_rows, equal, centred, standardize)[0]

    members = [list(range(p))] if groups is None else [list(group) for group in groups]
    pairs = [_penalty(source[:, m], null_space, rank, quadratic_penalty) for m in members]
    odds, g = np.array([odds for _, odds in pairs]), np.ones(len(members))
    if isinstance(group_weights, str) and group_weights == "sqrt_size":
        g = np.sqrt([len(m) for m in members])
    elif isinstance(group_weights, str):  # "equal_ratio"
        g = odds / odds[odds > 0].mean() if odds.any() else odds
    else:
        g = g * group_weights
    if theta is None:
        votes = (odds > 0) & (g > 0)
        theta = (1 - ratio) / ratio * np.mean(odds[votes] / g[votes]) if votes.any() else 0.0

    c = losses.penalty_scale(family, y, w)
    ungrouped = sorted(set(range(p)).difference(*members))
    blocks = [c * theta * g_k * A for g_k, (A, _) in zip(g, pairs, strict=True)]
    columns = np.array([j for m in (*members, ungrouped) for j in m])
    return Problem(
        family=family,
        Z=Z[:, columns],
        y=y,
        w=w,
        offset=offset,
        has_intercept=fit_intercept and family != "cox",
        theta=theta,
        blocks=blocks + [np.zeros((1, 1))] * len(ungrouped),
        factors=(np.ones(p) * penalty_factor)[columns],
        lower=np.where(Z.any(axis=0), bounds[0] * scale, 0)[columns],
        upper=np.where(Z.any(axis=0), bounds[1] * scale, 0)[columns],
        columns=columns,
        centre=centre[columns],
        scale=scale[columns],
    )


def _standardised(
    X: ndarray, w: ndarray, centred: bool, standardize: bool
) -> tuple[ndarray, ndarray, ndarray]:
    constant = (X[0] == X).all(axis=0)
    mean = np.where(constant, X[0], X[0] + w @ (X - X[0]))
    centre = mean if centred else np.zeros_like(mean)
    if not standardize:
        return X - centre, centre, np.ones_like(mean)
    scale = np.where(constant, 1, np.sqrt(w @ (X - mean) ** 2))
    return np.where(constant, 0, X - centre) / scale, centre, scale


def _penalty(
    rows: ndarray, null_space: str, rank: int | None, weigh: Callable[[ndarray], ndarray]
) -> tuple[ndarray, float]:
    """A_k for the covariance rows' rows, and the group's theta at ratio 1/2 (0 for no vote)."""
    size, lengths = rows.shape[1], np.linalg.norm(rows, axis=0)
    positive = np.linalg.matrix_rank(rows / np.where(lengths > 0, lengths, 1), tol=1e-7)
    if positive == 0:
        return np.zeros((size, size)), 0.0
    order = np.argsort(-lengths)  # LAPACK is most accurate with the longest columns first
    _, d, Vt = np.linalg.svd(rows[:, order], full_matrices=False)
    kept = min(positive, rank or positive)
    e, V = d[:positive] ** 2, Vt[:kept, np.argsort(order)].T
    if null_space == "free":
        A = V @ np.diag(weigh(e[:kept])) @ V.T
    else:
        weights = weigh(np.pad(e[:kept], (0, size - kept)))
        A = V @ np.diag(weights[:kept]) @ V.T
        A += weights[-1] * (np.eye(size) - V @ V.T) if kept < size else 0
    second = weigh(e)[1] if positive > 1 else 0.0
    return A, e[1] / second if second > 1e-9 * weigh(np.append(e, 0)).max() else 0.0
