"""Turn the arguments of `pclasso.fit` into the explicit arrays of a `Problem`.

`objective` states the objective, and `paper` has the same construction without any options.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import ndarray

from . import losses
from .norm import group_norms
from .objective import Problem
from .quadratic import ComponentPenalty, eigenvalue_gaps, quadratic_blocks
from .spectrum import GroupSpectrum, principal_components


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
    quadratic_penalty: ComponentPenalty | None = None,
    spectrum_rows: ndarray | None = None,
) -> Problem:
    """Return the problem that `pclasso.fit` solves for the same arguments.

    The arguments must be plain arrays, and classes must be numbered 0, 1, 2, ...
    """
    # Weight the rows, and drop those of weight 0.
    n, p = X.shape
    w = np.ones(n) if sample_weight is None else np.asarray(sample_weight, dtype=float)
    if trials is not None:  # y becomes the share of successes, weighted by the number of trials
        y = y / np.maximum(trials, 1)
        w = w * trials
    eta_shape = _linear_predictor_shape(family, y)
    offset = np.zeros(eta_shape) if offset is None else offset
    kept = w > 0
    X, y, offset, w = X[kept], y[kept], offset[kept], w[kept] / w.sum()
    strata = None if strata is None else np.asarray(strata)[kept]

    # Centre and scale the columns. The covariance is weighted.T @ weighted.
    centred = fit_intercept or family == "cox"
    Z, centre, scale = _centre_and_scale(X, w, centred, standardize)
    weighted = np.sqrt(w)[:, None] * Z
    if spectrum_rows is not None:
        equal_weights = np.full(len(spectrum_rows), 1 / len(spectrum_rows))
        rows, _, _ = _centre_and_scale(spectrum_rows, equal_weights, centred, standardize)
        weighted = np.sqrt(equal_weights)[:, None] * rows
    varying = np.count_nonzero(Z, axis=0) > 0

    # Give a column one copy for each of its groups. Columns in no group come last.
    members = [list(range(p))] if groups is None else [list(group) for group in groups]
    ungrouped = sorted(set(range(p)).difference(*members))
    columns = np.array([j for group in (*members, ungrouped) for j in group])
    factors = (np.ones(p) * penalty_factor)[columns]

    # Build either the quadratic penalty or the group norms from each group's components.
    spectra = [
        GroupSpectrum(*principal_components(weighted[:, m], rank), varying[m]) for m in members
    ]
    if group_sparsity is None:
        theta, blocks = quadratic_blocks(
            spectra, ratio, theta, group_weights, null_space, quadratic_penalty or eigenvalue_gaps
        )
        blocks = [losses.penalty_scale(family, y, w) * block for block in blocks]
        norms = []
    else:
        if theta is not None or quadratic_penalty or str(group_weights) == "equal_ratio":
            raise ValueError("With group_sparsity there is no quadratic penalty to set.")
        if l1_ratio != 1:
            raise ValueError("With group_sparsity there is no elastic net.")
        theta = 0.0
        blocks = [np.zeros((len(group), len(group))) for group in members]
        n_responses = np.prod(eta_shape[1:])
        norms = group_norms(spectra, ratio, group_weights, group_sparsity * np.sqrt(n_responses))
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
        lower=np.where(varying, bounds[0] * scale, 0)[columns],
        upper=np.where(varying, bounds[1] * scale, 0)[columns],
        columns=columns,
        centre=centre[columns],
        scale=scale[columns],
    )


def _linear_predictor_shape(family: str, y: ndarray) -> tuple[int, ...]:
    """Return (n, K) for K classes or responses, and otherwise (n,)."""
    if family == "multinomial":
        return len(y), int(y.max()) + 1
    return y.shape if family == "gaussian" else (len(y),)


def _centre_and_scale(
    X: ndarray, w: ndarray, centred: bool, standardize: bool
) -> tuple[ndarray, ndarray, ndarray]:
    """Return (X - centre) / scale, the centre and the scale, under the row weights w."""
    constant = (X[0] == X).all(axis=0)
    mean = np.where(constant, X[0], X[0] + w @ (X - X[0]))
    centre = mean if centred else np.zeros_like(mean)
    if not standardize:
        return X - centre, centre, np.ones_like(mean)
    scale = np.where(constant, 1, np.sqrt(w @ (X - mean) ** 2))
    return np.where(constant, 0, X - centre) / scale, centre, scale
