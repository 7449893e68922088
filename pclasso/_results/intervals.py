"""Scores of several methods on the same rows, and their confidence intervals."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from .._measures.held_out import RANKINGS
from .._runtime.types import Floats

LARGER_IS_BETTER = ("r2", *RANKINGS)
_RTOL = 1e-9  # a difference below this share of the scores is no difference


class Intervals(NamedTuple):
    """Estimates, with the lower and upper ends of their confidence intervals."""

    estimate: Floats
    low: Floats
    high: Floats


def ratio_influence(numerators: Floats, denominators: Floats) -> tuple[float, Floats]:
    """Return the ratio of two sums over the rows, and each row's influence on that ratio."""
    total = denominators.sum()
    ratio = float(numerators.sum() / total)
    return ratio, (numerators - ratio * denominators) / total


def t_quantile(level: float, n_units: int) -> float:
    """Return Student's t quantile for a two-sided interval from `n_units` rows or subjects."""
    return float(stdtrit(max(n_units - 1, 1), (1 + level) / 2))


def wilson_interval(share: Floats, error: Floats, quantile: float, n_units: int) -> Intervals:
    """Return Wilson's interval for a proportion, at the sample size that `error` implies.

    A proportion of 0 or 1 has no standard error, so it is given the size `n_units`.
    """
    share = np.clip(share, 0, 1)
    variance = share * (1 - share)
    inside = variance > _RTOL
    width = quantile**2 * np.where(inside, error**2 / np.where(inside, variance, 1), 1 / n_units)
    centre, half = share + width / 2, np.sqrt(width * variance + width**2 / 4)
    low, high = (centre - half) / (1 + width), (centre + half) / (1 + width)
    return Intervals(share, np.clip(low, 0, share), np.clip(high, share, 1))


class PairedScores(NamedTuple):
    """The estimates and standard errors of an evaluation. The first measure is the deviance."""

    measures: tuple[str, ...]
    estimates: Floats  # measures x methods
    errors: Floats
    paired_errors: Floats  # measures x methods x methods, for the differences
    n_informative: int  # the rows or subjects that set the degrees of freedom
    brier_span: tuple[float, float] | None = None  # the times of a Cox Brier score; from format 5

    def intervals(self, measure: str, level: float) -> Intervals:
        """Return each method's score, with an interval that stays within the measure's range."""
        i, quantile = self.measures.index(measure), t_quantile(level, self.n_informative)
        estimate, margin = self.estimates[i], quantile * self.errors[i]
        if measure in RANKINGS:
            return wilson_interval(estimate, self.errors[i], quantile, self.n_informative)
        if measure == "calibration slope":
            return Intervals(estimate, estimate - margin, estimate + margin)
        if measure == "r2":
            return Intervals(estimate, estimate - margin, np.minimum(estimate + margin, 1))
        return Intervals(estimate, np.clip(estimate - margin, 0, estimate), estimate + margin)

    def differences(self, measure: str, versus: int, level: float) -> Intervals:
        """Return each method's score minus that of method number `versus`, with intervals."""
        i = self.measures.index(measure)
        difference = self.estimates[i] - self.estimates[i, versus]
        margin = t_quantile(level, self.n_informative) * self.paired_errors[i, versus]
        for values in (difference, margin):
            values[np.abs(values) <= _RTOL * abs(self.estimates[i, versus])] = 0
        return Intervals(difference, difference - margin, difference + margin)
