"""Test whether the held-out predictions know anything of y that the baseline does not.

The interval of a difference in deviance is a weak test of that, because the baseline's own noise
dominates it. This score test asks whether the methods' departures from the baseline go with the
baseline's residuals. docs/method.md states it.
"""

import numpy as np

from .._inputs.containers import as_array
from .._maths.dataset import Dataset
from .._maths.design import reciprocal
from .._maths.families.base import Family
from .._maths.risk_sets import EVENT, STRATUM
from .._runtime.types import Floats, Indices

# Folds of fewer rows or subjects, or of fewer events, would lose too much to their own means.
_MIN_UNITS, _MIN_EVENTS = 4, 2
_COLLINEAR = 1e-9  # of a covariate's range
_NEGLIGIBLE = 1e-9  # the share of the departures that rounding may leave of none at all


def score_statistic(
    family: type[Family],
    rows: Dataset,
    links: Floats,
    fold_ids: Indices,
    units: Indices,
) -> float:
    """Return the score over its standard error, which is positive if the methods help.

    `rows` are the scored ones, with only the covariates in X. `links` is methods x rows
    (x classes), with the baseline first. The error is that of models which never saw these rows.
    """
    n, weights = len(rows.y), rows.weights / rows.weights.sum()
    units = np.unique(units, return_inverse=True)[1]
    folds = _folds_or_one(family, rows, fold_ids, units)
    residuals, variances = _residuals_and_variances(family, rows.y, weights, links[0], folds)
    departures = (links[1:].mean(axis=0) - links[0]).reshape(n, -1)
    if family.by_class:
        departures = departures - departures.mean(axis=1, keepdims=True)
    sizes = [np.abs(values).max() for values in (departures, residuals, variances)]
    if not all(0 < size < np.inf for size in sizes):
        return 0.0
    variances = variances / sizes[2]
    if family.shift_invariant:
        folds = np.unique(folds + len(folds) * rows.y[:, STRATUM], return_inverse=True)[1]
    nuisance = _Nuisance(folds, as_array(rows.X, "X"), variances)
    departures = nuisance.removed_from(departures / sizes[0])
    residuals = nuisance.removed_from_weighted(residuals / sizes[1])
    if variances @ (departures**2).sum(axis=1) <= _NEGLIGIBLE**2 * variances.sum():
        return 0.0
    variance = _variance_of_score(departures, residuals, variances, weights, units)
    return float(np.vdot(departures, residuals) / np.sqrt(nuisance.inflation * variance or np.inf))


def _folds_or_one(
    family: type[Family], rows: Dataset, fold_ids: Indices, units: Indices
) -> Indices:
    """Return each row's fold as 0, 1, 2, ..., or 0 for all rows if the folds are tiny."""
    labels, folds = np.unique(fold_ids, return_inverse=True)
    are_tiny = units.max() + 1 < _MIN_UNITS * len(labels)
    if family.shift_invariant:
        are_tiny |= rows.y[:, EVENT].sum() < _MIN_EVENTS * len(labels)
    return 0 * folds if are_tiny else folds


def _residuals_and_variances(
    family: type[Family], y: Floats, weights: Floats, link: Floats, folds: Indices
) -> tuple[Floats, Floats]:
    """Return the weighted residuals as rows x responses, and each row's weighted variance function.

    For Cox they are martingale residuals and expected counts, from each fold's own risk sets.
    """
    if family.shift_invariant:
        y = y.copy()
        y[:, STRATUM] = np.unique(folds + len(y) * y[:, STRATUM], return_inverse=True)[1]
    loss, eta = family(y, weights), link.T.ravel()
    variances = loss.curvature(eta).reshape(-1, len(y)).mean(axis=0)
    return loss.residual(eta).reshape(-1, len(y)).T, variances


class _Nuisance:
    """Weighted least squares on the indicators of some blocks of rows, and on the covariates."""

    def __init__(self, blocks: Indices, covariates: Floats, weights: Floats) -> None:
        self._blocks, self._weights = blocks, weights[:, None]
        centred = covariates - covariates[0]
        centred = centred * reciprocal(np.abs(centred).max(axis=0, initial=0))
        centred -= self._block_means(self._weights * centred)
        _, singular, right = np.linalg.svd(np.sqrt(self._weights) * centred, full_matrices=False)
        kept = singular > _COLLINEAR * np.sqrt(weights.sum())
        self._basis = centred @ (right[kept].T / singular[kept])  # orthonormal under the weights
        # Each covariate takes a degree of freedom from the residuals.
        freedom = len(blocks) - blocks.max() - 1
        self.inflation = freedom / (freedom - kept.sum()) if freedom > kept.sum() else np.inf

    def _block_means(self, weighted: Floats) -> Floats:
        """Return each row's block mean of some columns, given them times the weights."""
        sums = _sums_by(self._blocks, weighted)
        return (sums * reciprocal(_sums_by(self._blocks, self._weights)))[self._blocks]

    def _fitted(self, weighted: Floats) -> Floats:
        """Return the fitted values of some columns, given them times the weights."""
        return self._block_means(weighted) + self._basis @ (self._basis.T @ weighted)

    def removed_from(self, values: Floats) -> Floats:
        return values - self._fitted(self._weights * values)

    def removed_from_weighted(self, weighted: Floats) -> Floats:
        return weighted - self._weights * self._fitted(weighted)


def _sums_by(labels: Indices, values: Floats) -> Floats:
    """Return the sums of the rows of `values` that have each of the labels 0, 1, 2, ..."""
    sums = np.zeros((labels.max() + 1, values.shape[1]))
    np.add.at(sums, labels, values)
    return sums


def _variance_of_score(
    departures: Floats, residuals: Floats, variances: Floats, weights: Floats, units: Indices
) -> float:
    """Return the variance of the sum of `departures * residuals`, if the two are unrelated."""
    totals = np.bincount(units, variances).astype(float)
    means = _sums_by(units, variances[:, None] * departures) * reciprocal(totals)[:, None]
    sums = _sums_by(units, residuals)
    # A weight may count repeated rows, or may scale one row, and a subject's rows may be
    # independent or alike. The larger of the two variances holds the level for both.
    between = max(
        np.vdot((means.T * shares) @ means, sums.T @ sums) / shares.sum()
        for shares in (totals, totals * np.bincount(units, weights))
    )
    # What varies within subjects adds a term for each. Without subjects, those are all 0.
    within = np.bincount(units, ((departures - means[units]) * residuals).sum(axis=1))
    return float(between + len(within) * within.var(ddof=1))
