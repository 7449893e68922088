"""The objectives, written out with copied columns and an explicit SVD:

loss(b0 + Z b + offset) + lambda * (factors' |b| + ridge' b^2 / 2 + norms) + b' Q b / 2,

over lower <= b <= upper. With `l1_ratio=a`, factors are a * f_j, and ridge is (1 - a) * f_j.

Z has a centred and scaled copy of a column for each group that it is in. Without `group_sparsity`
there are no norms, and Q is block diagonal, with c * theta * g_k * A_k for group k. With
`group_sparsity=a`, Q is 0, group k has the norm a * m_k * sqrt(b_k' R_k b_k), and its members'
factors are (1 - a) * f_j.

For K classes or responses, b0 has K entries, b has K rows, the penalties sum over them, and each
norm is a * m_k * sqrt(K * sum of b_k' R_k b_k).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy import ndarray
from scipy.linalg import block_diag

from . import losses
from .norm import Norm, shape

Intercept = float | ndarray
Spectrum = tuple[ndarray, ndarray]  # the positive eigenvalues, and the kept eigenvectors


@dataclass
class Problem:
    family: str
    Z: ndarray
    y: ndarray
    w: ndarray
    offset: ndarray  # shaped as eta is
    ties: str
    strata: ndarray | None
    has_intercept: bool
    theta: float
    blocks: list[ndarray]  # of Q
    norms: list[Norm]
    factors: ndarray
    ridge: ndarray
    max_features: float
    lower: ndarray
    upper: ndarray
    # For each column of Z: the column of X that it copies, and that column's centre and scale.
    columns: ndarray
    centre: ndarray
    scale: ndarray

    @property
    def Q(self) -> ndarray:
        return block_diag(*self.blocks)

    def on_support(self, b: ndarray) -> "Problem":
        """The relaxed fit's problem: the coefficients that are 0 in b stay there."""
        return replace(
            self, lower=np.where(b != 0, self.lower, 0), upper=np.where(b != 0, self.upper, 0)
        )

    def zero(self) -> tuple[Intercept, ndarray]:
        b = np.zeros((*self.offset.shape[1:], self.Z.shape[1]))
        return b.sum(axis=-1), b

    def pull(self, b: ndarray) -> ndarray:
        """Q b, without forming Q."""
        parts = np.split(b.T, np.cumsum([len(block) for block in self.blocks])[:-1])
        return np.concatenate([A @ part for A, part in zip(self.blocks, parts, strict=True)]).T

    def eta(self, b0: Intercept, b: ndarray) -> ndarray:
        return b0 + self.Z @ b.T + self.offset

    def objective(self, b0: Intercept, b: ndarray, lam: float) -> float:
        fit = losses.loss(self.family, self.y, self.w, self.eta(b0, b), self.ties, self.strata)
        norms = sum(norm.value(b[..., norm.members]) for norm in self.norms)
        elastic_net = np.sum(self.factors * np.abs(b) + self.ridge * b**2 / 2)
        return fit + lam * (elastic_net + norms) + np.vdot(b, self.pull(b)) / 2

    def ends_path(self, b: ndarray) -> bool:
        """Whether b selects more columns of X than `max_features`."""
        return len(set(self.columns[np.atleast_2d(b).any(axis=0)])) > self.max_features

    def derivatives(self, b0: Intercept, b: ndarray) -> tuple[ndarray, ndarray]:
        """Of the loss, in eta."""
        return losses.derivatives(
            self.family, self.y, self.w, self.eta(b0, b), self.ties, self.strata
        )

    def gradient(self, b0: Intercept, b: ndarray) -> tuple[Intercept, ndarray]:
        """Of the loss and the quadratic penalty, in the intercept and in b."""
        slope, _ = self.derivatives(b0, b)
        return slope.sum(axis=0), slope.T @ self.Z + self.pull(b)

    def residuals(self, b0: Intercept, b: ndarray, lam: float) -> tuple[float, ndarray]:
        """The distance from 0 to the subgradients: in the intercept, and in each coefficient.

        The members of a group at 0 share the least distance that serves them all.
        """
        in_intercept, gradient = self.gradient(b0, b)
        gradient = gradient + lam * self.ridge * b
        least = gradient + lam * self.factors * np.where(b > 0, 1, -1)
        most = gradient + lam * self.factors * np.where(b < 0, -1, 1)
        least[b <= self.lower], most[b >= self.upper] = -np.inf, np.inf
        for norm in self.norms:
            k = np.s_[..., norm.members]
            if (push := norm.gradient(b[k])) is not None:
                least[k], most[k] = least[k] + lam * push, most[k] + lam * push
            else:
                least[k] = most[k] = norm.distance(least[k], most[k], lam)
        distances = np.maximum(np.maximum(least, -most), 0)
        return np.abs(in_intercept).max() * self.has_intercept, distances

    def kkt_violation(self, b0: Intercept, b: ndarray, lam: float) -> float:
        """The largest of the residuals."""
        in_intercept, in_b = self.residuals(b0, b, lam)
        return max(in_intercept, in_b.max())

    def scales(self) -> tuple[float, ndarray]:
        """What the certificate measures each residual against, over lambda."""
        own, spread = self.factors.copy(), np.sqrt(self.w @ self.Z**2)
        for norm in self.norms:
            count = max(np.count_nonzero(spread[norm.members]), 1) * self.offset[0].size
            own[norm.members] += norm.weight * np.sqrt(norm.least / count)
        counted = (own > 0) & np.atleast_2d(self.lower < self.upper).any(axis=0)
        lightest = min(own[counted] / spread[counted], default=0.0)
        return min([lightest, *own[counted]]), np.where(own > 0, own, lightest * spread)

    def certificate(self, b0: Intercept, b: ndarray, lam: float, noise: float = 0.0) -> float:
        """The largest residual relative to its own penalty, once `noise` is taken off each."""
        (in_intercept, in_b), (intercept_scale, scales) = self.residuals(b0, b, lam), self.scales()
        shares = ((in_b - noise) / np.maximum(lam * scales, 1e-200))[..., self.lower < self.upper]
        own = (in_intercept - noise) / max(lam * intercept_scale, 1e-200)
        return shares.max(initial=max(own * self.has_intercept, 0))

    def from_user_units(
        self, intercept: Intercept, expanded_coef: ndarray
    ) -> tuple[Intercept, ndarray]:
        return intercept + expanded_coef @ self.centre, expanded_coef * self.scale

    def to_user_units(self, b0: Intercept, b: ndarray) -> tuple[Intercept, ndarray]:
        """The intercept, and the sum of each column's coefficients."""
        intercept = b0 - (b / self.scale) @ self.centre
        if self.family == "multinomial":
            intercept = intercept - np.mean(intercept)
        return intercept, np.apply_along_axis(
            partial(np.bincount, self.columns), -1, b / self.scale
        )


def make_problem(
    X: ndarray,
    y: ndarray,
    groups: Sequence[Sequence[int]] | None = None,
    *,
    ratio: float = 0.9,
    theta: float | None = None,
    group_sparsity: float | None = None,
    l1_ratio: float = 1.0,
    max_features: float = np.inf,
    family: str = "gaussian",
    ties: str = "breslow",
    strata: Any = None,
    trials: Any = None,
    sample_weight: ndarray | None = None,
    offset: ndarray | None = None,
    standardize: bool = False,
    fit_intercept: bool = True,
    penalty_factor: Any = 1.0,
    bounds: tuple[Any, Any] = (-np.inf, np.inf),
    null_space: str = "free",
    rank: int | None = None,
    group_weights: Any = None,
    quadratic_penalty: Callable[[ndarray], ndarray] | None = None,
    spectrum_rows: ndarray | None = None,
) -> Problem:
    """The arguments are those of `pclasso.fit`, as plain arrays. Classes are 0, 1, 2, ..."""
    n, p = X.shape
    w = np.ones(n) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    if trials is not None:  # a row weighs what its trials do, and y is their mean
        y, w = y / np.maximum(trials, 1), w * trials
    axis = (int(y.max()) + 1,) if family == "multinomial" else y.shape[1:] * (family == "gaussian")
    offset, n_classes = np.zeros((n, *axis)) if offset is None else offset, np.prod(axis)
    strata = None if strata is None else np.asarray(strata)[w > 0]
    X, y, offset, w = X[w > 0], y[w > 0], offset[w > 0], w[w > 0] / w.sum()
    centred = fit_intercept or family == "cox"
    Z, centre, scale = _standardised(X, w, centred, standardize)
    source = np.sqrt(w)[:, None] * Z
    if spectrum_rows is not None:
        equal = np.full(len(spectrum_rows), 1 / len(spectrum_rows))
        source = np.sqrt(equal[0]) * _standardised(spectrum_rows, equal, centred, standardize)[0]

    members = [list(range(p))] if groups is None else [list(group) for group in groups]
    ungrouped = sorted(set(range(p)).difference(*members))
    columns = np.array([j for m in (*members, ungrouped) for j in m])
    factors = (np.ones(p) * penalty_factor)[columns]
    spectra = [_spectrum(source[:, m], rank) for m in members]
    varying = [np.abs(Z[:, m]).sum(axis=0) > 0 for m in members]  # a constant column is no member
    if group_sparsity is None:
        weigh = quadratic_penalty or (lambda e: e[:1] - e)
        theta, blocks = _quadratic(spectra, varying, ratio, theta, group_weights, null_space, weigh)
        blocks, norms = [losses.penalty_scale(family, y, w) * block for block in blocks], []
    else:
        if theta is not None or quadratic_penalty or str(group_weights) == "equal_ratio":
            raise ValueError("With group_sparsity there is no quadratic penalty to set.")
        if l1_ratio != 1:
            raise ValueError("With group_sparsity there is no elastic net.")
        theta, blocks = 0.0, [np.zeros((len(m), len(m))) for m in members]
        norms = _norms(spectra, varying, ratio, group_weights, group_sparsity * np.sqrt(n_classes))
        factors[: len(columns) - len(ungrouped)] *= 1 - group_sparsity
    return Problem(
        family=family,
        Z=Z[:, columns],
        y=y,
        w=w,
        offset=offset,
        ties=ties,
        strata=strata,
        has_intercept=fit_intercept and family != "cox",
        theta=theta,
        blocks=blocks + [np.zeros((1, 1))] * len(ungrouped),
        norms=norms,
        factors=l1_ratio * factors,
        ridge=(1 - l1_ratio) * factors,
        max_features=max_features,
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


def _spectrum(rows: ndarray, rank: int | None) -> Spectrum:
    """Return the positive eigenvalues of rows' rows, and their eigenvectors.

    A direction counts as constant if its variance on unit-scale columns is at most 100 eps size.
    """
    size, lengths = rows.shape[1], np.linalg.norm(rows, axis=0)
    U, d, _ = np.linalg.svd(rows / np.where(lengths > 0, lengths, 1), full_matrices=False)
    positive = np.count_nonzero(d**2 > 100 * np.finfo(float).eps * size)
    if positive == 0:
        return np.zeros(0), np.zeros((size, 0))
    order = np.argsort(-lengths)  # LAPACK is most accurate with the longest columns first
    _, d, Vt = np.linalg.svd(U[:, :positive].T @ rows[:, order], full_matrices=False)
    return d[:positive] ** 2, Vt[: min(positive, rank or positive), np.argsort(order)].T


def _sizes(varying: list[ndarray]) -> ndarray:
    return np.array([max(flags.sum(), 1) for flags in varying])


def _norms(
    spectra: list[Spectrum], varying: list[ndarray], ratio: float, group_weights: Any, share: float
) -> list[Norm]:
    by_size = group_weights is None or isinstance(group_weights, str)
    m = np.sqrt(_sizes(varying)) if by_size else np.ones(len(spectra)) * group_weights
    ends = np.cumsum([len(V) for _, V in spectra])
    return [
        Norm(slice(end - len(V), end), share * m_k, *shape(e[: V.shape[1]], V, ratio, flags))
        for (e, V), flags, m_k, end in zip(spectra, varying, m, ends, strict=True)
        if share * m_k > 0
    ]


def _quadratic(
    spectra: list[Spectrum],
    varying: list[ndarray],
    ratio: float,
    theta: float | None,
    group_weights: Any,
    null_space: str,
    weigh: Callable[[ndarray], ndarray],
) -> tuple[float, list[ndarray]]:
    """Theta, and theta * g_k * A_k for each group."""
    pairs = [_penalty(e, V, null_space, weigh) for e, V in spectra]
    odds, g = np.array([odds for _, odds in pairs]), np.ones(len(pairs))
    if isinstance(group_weights, str) and group_weights == "sqrt_size":
        g = np.sqrt(_sizes(varying))
    elif isinstance(group_weights, str):  # "equal_ratio"
        g = odds / odds[odds > 0].mean() if odds.any() else odds
    elif group_weights is not None:
        g = g * group_weights
    if theta is None:
        votes = (odds > 0) & (g > 0)
        theta = (1 - ratio) / ratio * np.mean(odds[votes] / g[votes]) if votes.any() else 0.0
    return theta, [theta * g_k * A for g_k, (A, _) in zip(g, pairs, strict=True)]


def _penalty(
    e: ndarray, V: ndarray, null_space: str, weigh: Callable[[ndarray], ndarray]
) -> tuple[ndarray, float]:
    """A_k, and the group's theta at ratio 1/2 (0 for no vote)."""
    size, kept = V.shape
    if kept == 0:
        return np.zeros((size, size)), 0.0
    if null_space == "free":
        A = V @ np.diag(weigh(e[:kept])) @ V.T
    else:
        weights = weigh(np.pad(e[:kept], (0, size - kept)))
        A = V @ np.diag(weights[:kept]) @ V.T
        A += weights[-1] * (np.eye(size) - V @ V.T) if kept < size else 0
    second = weigh(e)[1] if len(e) > 1 else 0.0
    return A, e[1] / second if second > 1e-9 * weigh(np.append(e, 0)).max() else 0.0
