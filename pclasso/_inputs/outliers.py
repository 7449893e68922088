"""Find the few rows of X or y that lie so far from all others that they would decide a fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._maths.dataset import Dataset
from .._maths.dense import row_squares
from .._maths.families.base import Family
from .._maths.families.gaussian import Gaussian
from .._maths.families.poisson import Poisson
from .._runtime.notices import warn
from .._runtime.types import Floats, Indices, Matrix
from .containers import as_array, as_name, row_labels

_MIN_ROWS = 8  # among fewer, large gaps arise by chance
# An outlier is this many times as far from the mean of the other rows as any of them is. In 26
# real data sets, the largest such ratio was 1.9 for X and 2.9 for y.
_MIN_RATIO = 5.0
# Heavy tails have large ratios by nature, so the ratio's logarithm must also be this multiple of
# Hill's estimate of the tail index, which is taken from the next few rows.
_TAIL_MULTIPLE, _TAIL_ROWS = 5.0, 10
_CERTAIN_RATIO = 15.0  # a ratio above this marks an outlier however heavy the tail is
_SCREENING_RATIO = 2.0  # lower, because outliers still distort the first means and deviations
_MIN_MEDIAN_Z = 10.0  # on standardised columns, a row must be this far out in half of them
_SAMPLE_VALUES, _SAMPLE_ROWS = 16_000, 32  # the size of the sample that gives means and deviations
_KEPT_ROWS = 64  # of each kind, in `extreme_rows`
_NAMED_ROWS = 5  # the warning lists at most this many


class Outliers(NamedTuple):
    """Holds the positions of the outlying rows of X or of y, farthest first."""

    argument: str
    rows: Indices


def warn_of_outliers(rows: Dataset, family: type[Family], columns: Indices, *given: Any) -> None:
    """Warn once of outlying rows in these columns of X, or in y.

    The rows are named by the labels of the first of the `given` arguments that has any.
    """
    if found := find_outliers(rows, family, columns):
        labels = (index for index in map(row_labels, given) if index is not None)
        report_outliers(found, next(labels, None))


def find_outliers(rows: Dataset, family: type[Family], columns: Indices) -> list[Outliers]:
    """Return the outlying rows of X and of y. Rows of zero weight are ignored."""
    counted = np.flatnonzero(rows.weights)
    if len(counted) < _MIN_ROWS:
        return []
    found = [Outliers("X", _outlying_rows(rows.X, counted, columns))]
    in_y = [
        row
        for values in _numeric_responses(rows, family, counted)
        for row in _positions_beyond_gap(np.abs(values - _trimmed_mean(values)))
    ]
    found.append(Outliers("y", counted[list(dict.fromkeys(in_y))]))
    return [outliers for outliers in found if len(outliers.rows)]


def report_outliers(found: Sequence[Outliers], labels: Any) -> None:
    """Issue one warning that names the outlying rows. `labels` holds row labels, or is None."""

    def name(row: int) -> str:
        label = row if labels is None else as_name(labels[row])
        return str(row) if label == row else f"{label!r} (position {row})"

    def describe(argument: str, rows: Indices) -> str:
        names = ", ".join(map(name, rows[:_NAMED_ROWS].tolist()))
        if len(rows) > _NAMED_ROWS:
            names += f" and {len(rows) - _NAMED_ROWS:,} more"
        return f"{argument} has an extreme outlier in {'rows' if len(rows) > 1 else 'row'} {names}"

    warn(
        f"{', and '.join(describe(*outliers) for outliers in found)}: over {_MIN_RATIO:g} times "
        "as far from the mean as any other row. One such row can decide the whole fit. Look for a "
        "missing-value code or a wrong unit. Correct the row, drop it, or give it a sample_weight "
        "of 0. If the values are right, consider a transformation such as the logarithm.",
        cause="outliers",
    )


def extreme_rows(X: Floats, y: Floats) -> Indices:
    """Return the farthest rows and a sample of the rest, to stand for all in `find_outliers`."""
    all_rows = np.arange(len(y))
    if len(y) <= 4 * _KEPT_ROWS:
        return all_rows
    distances = _distances(X, *_mean_and_scale(X, all_rows), np.arange(X.shape[1]))
    farthest = [
        _largest_positions(d, _KEPT_ROWS) for d in (*distances, np.abs(y - _trimmed_mean(y)))
    ]
    return np.unique(np.concatenate([*farthest, all_rows[:: len(y) // _KEPT_ROWS]]))


def _numeric_responses(rows: Dataset, family: type[Family], counted: Indices) -> Floats:
    """Return y adjusted for the offset, as responses x counted rows, for the outlier check.

    The result is empty for classes, and for Cox times, of which only the order matters.
    """
    y, offset = rows.y[counted], rows.offset[counted]
    if issubclass(family, Gaussian):
        return np.atleast_2d((y - offset).T)
    if issubclass(family, Poisson):  # a large exposure explains a large count
        return (y * np.exp(np.minimum(np.median(offset) - offset, 0)))[None]
    return np.empty((0, len(counted)))


def _trimmed_mean(values: Floats) -> float:
    """Return the mean without the values at either end that could be outliers."""
    trimmed = _max_outlier_count(len(values))
    central = np.partition(values, [trimmed, -trimmed - 1])[trimmed:-trimmed]
    return float(central[0] + (central - central[0]).mean())  # exact if they are all equal


def _max_outlier_count(n_rows: int) -> int:
    """Return the most rows that can count as outliers. More would be a subpopulation."""
    return max(min(n_rows // _MIN_ROWS, 3), n_rows // 20)


def _largest_positions(values: Floats, count: int) -> Indices:
    """Return the positions of the largest values, in decreasing order."""
    top = np.argpartition(values, -count)[-count:]
    return top[np.argsort(-values[top], kind="stable")]


def _positions_beyond_gap(distances: Floats, screening: bool = False) -> Indices:
    """Return the positions of the few distances that a large gap separates from all others."""
    most, tail = _max_outlier_count(len(distances)), min(_TAIL_ROWS, len(distances) // 4)
    top = _largest_positions(distances, most + tail + 1)
    ordered = distances[top]
    # With few rows the tail index is uncertain, so the least ratio is up to about twice as large.
    least = _SCREENING_RATIO if screening else _MIN_RATIO * (_TAIL_ROWS / tail) ** 0.5
    for k in np.flatnonzero(ordered[:most] > least * ordered[1 : most + 1])[::-1]:
        logs = np.log(ordered[ordered > 0][k : k + tail + 2])
        if len(logs) > 2:  # otherwise the other rows have no spread to compare with
            gap, tail_index = logs[0] - logs[1], (logs[1:-1] - logs[-1]).mean()
            if screening or gap > min(_TAIL_MULTIPLE * tail_index, np.log(_CERTAIN_RATIO)):
                return top[: k + 1]
    return top[:0]


def _outlying_rows(X: Matrix, counted: Indices, columns: Indices) -> Indices:
    """Return the positions of the `counted` rows that are outliers in these columns of X.

    Data without suspect rows take one pass over X. A second pass leaves the suspects out of the
    means.
    """
    distances = _distances(X, *_mean_and_scale(X, counted), columns)[:, counted]
    suspects = np.concatenate([_positions_beyond_gap(d, screening=True) for d in distances])
    if not len(suspects):
        return suspects
    mean, scale = _mean_and_scale(X, np.delete(counted, suspects))
    raw, standardised = (
        counted[_positions_beyond_gap(d)] for d in _distances(X, mean, scale, columns)[:, counted]
    )
    # A rare value in one column has a large z-score too, and does no harm to the other columns.
    varying = columns[scale[columns] > 0]
    unflagged = standardised[~np.isin(standardised, raw)]
    block = X[unflagged][:, varying]
    far = np.abs(as_array(block, "X") - mean[varying])
    counts = (far * scale[varying] > _MIN_MEDIAN_Z).sum(axis=1)
    return np.concatenate([raw, unflagged[counts >= max(len(varying) / 2, 2)]])


def _mean_and_scale(X: Matrix, rows: Indices) -> tuple[Floats, Floats]:
    """Return each column's mean and 1 / deviation (0 if constant), from a sample of these rows."""
    rows = rows[:: max(len(rows) // max(_SAMPLE_VALUES // X.shape[1], _SAMPLE_ROWS), 1)]
    sample = X[rows]
    if sparse.issparse(sample):
        mean = sample.sum(axis=0) / len(rows)
        variance = sample.power(2).sum(axis=0) / len(rows) - mean**2
        variance[variance < 1e-12 * mean**2] = 0  # the rounding error of that difference
    else:
        first = sample[0].copy()
        sample -= first  # so that a constant column has exactly no variance
        shift = sample.mean(axis=0)
        mean, variance = first + shift, np.einsum("ij,ij->j", sample, sample) / len(rows) - shift**2
    return mean, np.where(variance > 0, variance, np.inf) ** -0.5


def _distances(X: Matrix, mean: Floats, scale: Floats, columns: Indices) -> Floats:
    """Return each row's distance from the mean in these columns: as given, and standardised."""
    weights = np.zeros((2, X.shape[1]))
    with np.errstate(over="ignore", invalid="ignore"):
        weights[0, columns], weights[1, columns] = 1, scale[columns] ** 2
        squares = (_sparse_squares if sparse.issparse(X) else row_squares)(X, mean, weights)
    return np.sqrt(np.fmin(np.fmax(squares, 0), np.finfo(float).max))


def _sparse_squares(X: Any, mean: Floats, weights: Floats) -> Floats:
    """Do `row_squares` for a CSC matrix."""
    counts = np.diff(X.indptr)
    of_zeros = np.where(counts < X.shape[0], mean**2, 0)
    stored = X.data - np.repeat(mean, counts)
    stored *= stored
    stored -= np.repeat(of_zeros, counts)
    squares = (sparse.csc_array((stored, X.indices, X.indptr), X.shape) @ weights.T).T
    return squares + (weights @ of_zeros)[:, None]
