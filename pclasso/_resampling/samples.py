"""Reduce a study's rows to its samples: the rows of one subject that share a value of y.

The rows of a sample, such as its cells, share noise and are not exchangeable. So the test, the
directions and stability selection all work on the samples' means.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from .._fitting.study import Study
from .._inputs.values import Random
from .._maths.dataset import Dataset
from .._maths.design import make_design, reciprocal
from .._runtime.memory import require_memory
from .._runtime.types import Floats, Indices, Matrix

NEGLIGIBLE = 1e-6  # of a standard deviation; less is rounding, or the tolerance of the null model
# A combination of covariates with less of its variance within samples is adjusted for between
# them, because the error of a slope from within would be larger than the noise of their means.
_WITHIN_SHARE = 0.5
# The number of rows goes with y if its correlation with y is beyond this many standard errors,
# and one standard deviation of y changes the variance of a mean by more than this share.
_CHANCE_Z, _NOISE_SHARE = 2.5, 0.1


class Samples(NamedTuple):
    """The data with one row for each sample. Without subjects, each row is its own sample."""

    rows: Dataset  # the weights are positive and sum to 1
    subjects: Indices  # of each sample, as 0, 1, 2, ...
    of_rows: Indices  # the sample of each of the study's rows that has a positive weight

    @property
    def n_subjects(self) -> int:
        return int(self.subjects.max()) + 1

    @property
    def sizes(self) -> Indices:
        """The number of the study's rows in each sample."""
        return np.bincount(self.of_rows)

    @property
    def are_means(self) -> bool:
        """Whether some sample is the mean of several rows."""
        return len(self.subjects) < len(self.of_rows)


def row_codes(values: Floats | Indices) -> Indices:
    """Number the distinct rows of `values` as 0, 1, 2, ..., in order of first appearance."""
    table = values.reshape(len(values), -1) + 0.0  # adding 0 turns -0.0 into 0.0
    _, firsts, codes = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(firsts))[codes.ravel()]


def averaging_matrix(labels: Indices, weights: Floats | None = None) -> sparse.csr_array:
    """Return the labels x rows matrix that takes the weighted mean of each label's rows."""
    weights = np.ones(len(labels)) if weights is None else weights
    shares = weights / np.bincount(labels, weights)[labels]
    return sparse.csr_array((shares, (labels, np.arange(len(labels)))))


def standardised(X: Matrix, columns: Indices, weights: Floats | None = None) -> Floats:
    """Return these columns of X as a dense array, with mean 0 and, unless constant, variance 1."""
    n = X.shape[0]
    if not len(columns):
        return np.empty((n, 0))
    weights = np.full(n, 1 / n) if weights is None else weights
    design = make_design(X[:, columns], weights, centred=True, standardize=True)
    return design.times(np.eye(len(columns))).T


def orthonormal_basis(columns: Floats) -> Floats:
    """Return an orthonormal basis of these standardised columns, ignoring rounding error."""
    basis, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return basis[:, sizes > NEGLIGIBLE * np.sqrt(len(columns))]


def samples_of(study: Study, included: Floats | float = 1.0) -> Samples:
    """Return the mean of each sample's rows, leaving out the rows where `included` is 0."""
    rows = study.rows.weighted()
    n = len(rows.y)
    if study.subjects is None:
        return Samples(rows, np.arange(n), np.arange(n))
    subjects = row_codes(study.subjects[study.rows.weights > 0])
    of_rows = row_codes(np.column_stack([subjects, rows.y]))
    firsts = np.unique(of_rows, return_index=True)[1]
    if len(firsts) == n:
        return Samples(rows, subjects, of_rows)
    mean = averaging_matrix(of_rows, rows.weights * included)
    X = _adjusted_means(rows, of_rows, mean, study.covariates)
    weights = averaging_matrix(of_rows) @ rows.weights
    means = Dataset(X, rows.y[firsts], weights / weights.sum(), mean @ rows.offset)
    return Samples(means, subjects[firsts], of_rows)


def _adjusted_means(
    rows: Dataset, of_rows: Indices, mean: sparse.csr_array, covariates: Indices
) -> Matrix:
    """Return the samples' means of X, adjusted for covariates that vary mainly within samples.

    The columns of such covariates become 0, so that they cost no degrees of freedom afterwards.
    """
    n, p = rows.X.shape
    design = make_design(rows.X, np.full(n, 1 / n), centred=True, standardize=True)
    means = mean @ design.values
    centring = averaging_matrix(of_rows, rows.weights)
    within, between, varying = _split_covariates(rows, of_rows, centring, covariates)
    if len(varying) or within.size:
        require_memory(16 * mean.shape[0] * p, "Adjusting the samples", "Use fewer columns.")
        means = means.toarray() if sparse.issparse(means) else means
        root = np.sqrt(rows.weights)[:, None]
        if within.size:
            deviations = within - (centring @ within)[of_rows]
            slopes = (
                design.left_multiply(linalg.pinv(root * deviations) * root.T) * design.deviation
            )
            slopes[:, covariates] = 0
            means -= (mean @ within) @ slopes
        means[:, varying] = 0
        means[:, varying[: between.shape[1]]] = mean @ between
    # A column whose means differ only by rounding must not be standardised into a signal.
    means = sparse.csc_array(means) if sparse.issparse(means) else means
    weights = np.full(mean.shape[0], 1 / mean.shape[0])
    spread = make_design(means, weights, centred=True, standardize=True).deviation
    scale = design.deviation.copy()
    scale[varying] = 1.0
    differs = spread * reciprocal(scale) > NEGLIGIBLE
    if sparse.issparse(means):
        return sparse.csc_array(means @ sparse.diags_array(1.0 * differs))
    return means * differs


def _split_covariates(
    rows: Dataset, of_rows: Indices, centring: sparse.csr_array, covariates: Indices
) -> tuple[Floats, Floats, Indices]:
    """Split the covariates into combinations that vary within samples and between samples.

    Returns the combinations that vary mainly within samples, those that vary mainly between them,
    and the columns of X that they replace. An offset that varies within samples counts as such a
    covariate, since grouping the rows by y would otherwise tie it to y.
    """

    def deviations(columns: Floats) -> Floats:
        return columns - (centring @ columns)[of_rows]

    n = len(of_rows)
    values = standardised(rows.X, covariates)
    varies = deviations(values).std(axis=0) > NEGLIGIBLE
    offsets = rows.offset.reshape(n, -1)
    offsets = standardised(offsets, np.arange(offsets.shape[1]))
    offsets = offsets[:, deviations(offsets).std(axis=0) > NEGLIGIBLE]
    constant = orthonormal_basis(values[:, ~varies])
    basis = np.column_stack([values[:, varies], offsets])
    basis = orthonormal_basis(basis - constant @ (constant.T @ basis)) * np.sqrt(n)
    shares, rotation = np.linalg.eigh(deviations(basis).T @ deviations(basis) / n)
    # The shares ascend. Only the covariates have columns of X to hold what varies between samples.
    n_between = min(int((shares < _WITHIN_SHARE).sum()), int(varies.sum()))
    basis = basis @ rotation
    within = basis[:, n_between:][:, shares[n_between:] > NEGLIGIBLE]
    return within, basis[:, :n_between], covariates[varies]


def balanced_size(samples: Samples, residuals: Floats) -> int:
    """Return the most rows that a sample may average if its noise is to be unrelated to y.

    Means of few rows are noisy. If they gather at some values of y, the samples are not
    exchangeable. Swapping the two samples of a pair is exact whatever their sizes.
    """
    subjects, by_subject = samples.subjects, averaging_matrix(samples.subjects)
    means = by_subject @ residuals
    has_three = np.bincount(subjects)[subjects] >= 3
    deviations, floor = residuals - means[subjects], NEGLIGIBLE * np.abs(residuals).max()
    for size in np.unique(samples.sizes)[::-1]:
        noise = 1 / np.minimum(samples.sizes, size)
        if not (
            _depends_on_residuals(by_subject @ noise, means, floor)
            or _depends_on_residuals(noise[has_three], deviations[has_three], floor)
        ):
            break
    return int(size)


def _depends_on_residuals(noise: Floats, residuals: Floats, floor: float) -> bool:
    """Return whether `noise` correlates clearly with the residuals or with their size."""
    if len(noise) < 3 or np.ptp(noise) <= NEGLIGIBLE * noise.max():
        return False
    table = np.column_stack([residuals, np.linalg.norm(residuals - residuals.mean(axis=0), axis=1)])
    table = standardised(table, np.flatnonzero(table.std(axis=0) > floor))
    logs = np.log(noise)
    z = np.abs(logs @ table) / logs.std() / np.sqrt(len(noise))
    return bool(((z > _CHANCE_Z) & (np.abs(noise @ table) > _NOISE_SHARE * noise.sum())).any())


def draw_rows(of_rows: Indices, size: int, rng: Random) -> Floats:
    """Return 1 for up to `size` random rows of each sample, and 0 for the other rows."""
    order = np.lexsort((rng.random(len(of_rows)), of_rows))
    ranks = np.argsort(order) - np.searchsorted(of_rows[order], of_rows)
    return 1.0 * (ranks < size)
