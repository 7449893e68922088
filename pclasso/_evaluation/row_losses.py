"""Each row's part of a deviance, and the calibration slope with each row's influence on it."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import log_softmax

from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._maths.families.cox import Cox
from .._runtime.types import Floats

_MAX_EFFECT = 64  # of one standard deviation on the link; beyond it, the outcomes are separated
_STEP = 1e-4  # of that effect, for central differences
_CONSTANT = 1e-11  # a predictor that varies by less than this share of its size is constant


def row_deviances(family: type[Family], y: Floats, link: Floats) -> Floats:
    """Return each row's deviance at the linear predictor `link`, in any family but Cox."""
    if family.quadratic:
        return ((y - link) ** 2).reshape(len(y), -1).sum(axis=1)
    if family.by_class:
        return -2 * (y * log_softmax(link, axis=1)).sum(axis=1)
    loss = family(y, np.full(len(y), 1 / len(y)))
    return loss.unit_deviance(loss.y, link)


def event_terms(cox: Cox, eta: Floats) -> Floats:
    """Return the term of each row's own event in half the deviance, per unit of weight."""
    terms, dies, own = cox.terms, cox.events > 0, np.zeros(len(eta))
    when, n_times = cox.timeline.last[dies] - 1, len(cox.timeline.times)
    log_sums = terms.graph.log_sums(eta + cox.log_weights)
    excess = np.bincount(terms.times, (log_sums - np.log(terms.least)) * terms.weights, n_times)
    own[dies] = (excess / np.bincount(when, cox.events[dies], n_times))[when] - eta[dies]
    return own


def cox_row_deviances(cox: Cox, eta: Floats) -> Floats:
    """Return what each row adds to the deviance of all, per unit of weight and to first order.

    A row adds the term of its own event, and it enlarges the risk sets that it is in. If its event
    is tied with others, it also lowers the likelihood of a perfect fit.
    """
    dies, tied = cox.events > 0, np.zeros(len(eta))
    when = cox.timeline.last[dies] - 1
    tied[dies] = 1 - cox.events[dies] / np.bincount(when, cox.events[dies])[when]
    return 2 * (event_terms(cox, eta) + (cox.events - cox.residual(eta)) / cox.weights - tied)


def calibration_slope(
    family: type[Family], rows: Dataset, predictor: Floats
) -> tuple[float, Floats]:
    """Return the coefficient of `predictor` in an unpenalised fit, and the rows' influence on it.

    The fit has an intercept and the offset. The weights must be positive and sum to 1. The slope is
    NaN if the predictor is constant, or if it separates the outcomes.
    """
    weights, undefined = rows.weights, (np.nan, np.full(len(predictor), np.nan))
    if not np.ptp(predictor) > _CONSTANT * np.abs(predictor).max():
        return undefined
    z = (predictor - weights @ predictor) / np.ptp(predictor)
    sd = np.sqrt(weights @ z**2)
    z, sd = z / sd, sd * np.ptp(predictor)
    if family.quadratic:
        y = rows.y - rows.offset - weights @ (rows.y - rows.offset)
        effect = weights @ (z * y)
        return float(effect / sd), weights * z * (y - effect * z) / sd
    loss = family(rows.y, weights)

    def link(effect: float) -> Floats:
        eta = effect * z + rows.offset
        return eta + loss.best_shift(eta)

    def score(effect: float) -> float:
        return float(z @ loss.residual(link(effect)))

    def by_row(effect: float) -> Floats:
        if isinstance(loss, Cox):
            return cox_row_deviances(loss, link(effect))
        return row_deviances(family, rows.y, link(effect))

    end = 1.0 if score(0) > 0 else -1.0
    while not end * score(end) < -_CONSTANT:
        if abs(end := 2 * end) > _MAX_EFFECT:
            return undefined
    effect = brentq(score, 0, end)
    information = score(effect - _STEP) - score(effect + _STEP)
    influence = weights * (by_row(effect - _STEP) - by_row(effect + _STEP)) / (2 * information)
    return effect / sd, influence / sd
