"""Compare held-out predictions with what was observed, in bins of the prediction."""

from collections.abc import Callable

import numpy as np

from .._maths.risk_sets import EVENT, START, STOP
from .._output.calibration_curves import CalibrationCurve
from .._runtime.types import Floats, Indices
from .held_out import HeldOutRows
from .intervals import ratio_influence, t_quantile, wilson_interval
from .schema import Schema

_ROWS_PER_BIN, _MIN_BINS, _MAX_BINS = 30, 3, 10
Estimator = Callable[[Indices], tuple[float, Floats]]  # from rows to a value and their influence


def mean_curves(
    rows: HeldOutRows, schema: Schema, method: int, n_bins: int | None, level: float
) -> list[CalibrationCurve]:
    """Return a calibration curve of observed against predicted means for each class or response."""
    n, scored = len(rows.y), rows.scored
    means = np.full(rows.y.shape, np.nan)
    means[scored] = schema.kind.mean(rows.links[method, scored].T).T
    is_share, curves = schema.classes is not None, []
    for predicted, y in zip(means.reshape(n, -1).T, rows.y.reshape(n, -1).T, strict=True):

        def mean(chosen: Indices, y: Floats = y) -> tuple[float, Floats]:
            return ratio_influence(rows.weights[chosen] * y[chosen], rows.weights[chosen])

        curve = _binned_curve(rows, scored, predicted, mean, n_bins, level, is_share)
        curves.append(curve if is_share else curve._replace(rows=(predicted[scored], y[scored])))
    return curves


def median_event_time(rows: HeldOutRows) -> float:
    """Return the median time of the observed events among the scored rows."""
    y = rows.y[rows.scored]
    return float(np.quantile(y[y[:, EVENT] > 0, STOP], 0.5, method="lower"))


def survival_calibration(
    rows: HeldOutRows, method: int, time: float, n_bins: int | None, level: float
) -> CalibrationCurve:
    """Return Kaplan-Meier estimates at `time` against the predicted chances of surviving to it."""
    if time > (last := rows.y[rows.scored, STOP].max()):
        raise ValueError(
            f"time={time:g}, but no row is followed beyond {last:g}. Use an earlier one."
        )
    predicted = rows.survival(method, time)
    known = rows.scored[np.isfinite(predicted[rows.scored])]
    if not len(known):
        raise ValueError(
            "Every fold holds out whole strata, which then have no baseline hazard, so there are "
            "no held-out survival curves. Evaluate with folds that split the strata."
        )

    def survival(chosen: Indices) -> tuple[float, Floats]:
        return _kaplan_meier(rows.y[chosen], rows.weights[chosen], time)

    return _binned_curve(rows, known, predicted, survival, n_bins, level, is_share=True)


def _kaplan_meier(y: Floats, weights: Floats, time: float) -> tuple[float, Floats]:
    """Return the Kaplan-Meier estimate of survival past `time`, and each row's influence on it.

    The estimate is NaN if no row is followed so long.
    """
    dies = (y[:, EVENT] > 0) & (y[:, STOP] <= time)
    times, places = np.unique(y[dies, STOP], return_inverse=True)
    first, last = (np.searchsorted(times, y[:, end], "right") for end in (START, STOP))
    size = len(times) + 1
    at_risk = np.cumsum(np.bincount(first, weights, size) - np.bincount(last, weights, size))[:-1]
    hazards = np.minimum(np.bincount(places, weights[dies], len(times)) / at_risk, 1)
    survivors = at_risk * (1 - hazards)
    if (survivors <= 1e-12 * at_risk).any():
        return 0.0, 0 * weights
    if y[:, STOP].max() < time:
        return np.nan, 0 * weights
    chance, expected = float(np.prod(1 - hazards)), np.append(0, np.cumsum(hazards / survivors))
    on_log = expected[last] - expected[first]
    on_log[dies] -= 1 / survivors[places]
    return chance, chance * weights * on_log


def _binned_curve(
    rows: HeldOutRows,
    chosen: Indices,
    predicted: Floats,
    estimator: Estimator,
    n_bins: int | None,
    level: float,
    is_share: bool,
) -> CalibrationCurve:
    """Return a calibration curve, by applying `estimator` to bins of the `chosen` rows.

    The rows are binned by their prediction. Bins have about equal numbers of rows, and rows with
    equal predictions share a bin. With `is_share`, the intervals are Wilson's for a proportion.
    """
    n_bins = n_bins or int(np.clip(rows.n_units // _ROWS_PER_BIN, _MIN_BINS, _MAX_BINS))
    ranks = np.searchsorted(np.sort(predicted[chosen]), predicted[chosen])
    bins, points = ranks * min(n_bins, len(chosen)) // len(chosen), []
    for members in (chosen[bins == b] for b in np.unique(bins)):
        observed, influence = estimator(members)
        by_unit = np.bincount(np.unique(rows.units[members], return_inverse=True)[1], influence)
        count, low, high = len(by_unit), np.nan, np.nan
        if count > 1 and np.isfinite(observed):
            error = np.sqrt(count / (count - 1) * by_unit @ by_unit)
            quantile = t_quantile(level, count)
            low, high = observed - quantile * float(error), observed + quantile * float(error)
            if is_share:
                interval = wilson_interval(np.array(observed), error, quantile, count)
                observed, low, high = map(float, interval)
        centre = np.average(predicted[members], weights=rows.weights[members])
        points.append((centre, observed, low, high))
    centres, values, lows, highs = np.array(points).T
    return CalibrationCurve(centres, values, lows, highs)
