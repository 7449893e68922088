"""How held-out rows are scored. Linear predictors are solutions x rows, or x classes x rows."""

from collections.abc import Sequence

import numpy as np

from .._maths.families.base import Family
from .._maths.families.binomial import Binomial
from .._maths.families.cox import Cox
from .._maths.risk_sets import EVENT
from .._runtime.types import Floats, Indices
from .concordance import OneAgainstRest, Pairs

# Larger is better for these, and they depend on the order of the predictions alone.
RANKINGS = ("auc", "concordance")


def pairs_of(family: type[Family], y: Floats, weights: Floats) -> Pairs | OneAgainstRest:
    """Return the comparable pairs of rows, from which AUC or concordance is computed."""
    return (OneAgainstRest if family.by_class else Pairs)(y, weights)


def score_rows(
    measure: str, family: type[Family], y: Floats, weights: Floats, eta: Floats
) -> Floats:
    """Return each solution's weighted mean score on some held-out rows."""
    shares = weights / weights.sum()
    if measure in RANKINGS:
        return pairs_of(family, y, shares).concordance(eta)
    if measure == "deviance":
        return family(y, shares).deviance(eta.reshape(len(eta), -1))
    if family is Binomial:  # y is the share of a row's trials that are 1
        zero, one = (_errors(measure, family, np.full(len(y), label), eta) for label in (0, 1))
        return ((1 - y) * zero + y * one) @ shares
    return _errors(measure, family, y, eta) @ shares


def _errors(measure: str, family: type[Family], y: Floats, eta: Floats) -> Floats:
    """Return each solution's misclassification, absolute error or squared error in each row."""
    if measure == "misclassification":
        return family.predicted_class(eta) != family.fold_strata(y)
    error = np.abs(y.T - family.mean(eta)).reshape(len(eta), -1, len(y))
    return (error if measure == "mae" else error**2).sum(axis=1)


def added_partial_deviance(
    family: type[Family], y: Floats, weights: Floats, eta: Floats, train: Indices, test: Indices
) -> Floats:
    """Return the Cox deviance that held-out rows add to the training rows', per unit of weight.

    This is the estimate of Verweij and van Houwelingen. It keeps the risk sets large. `eta` is
    paths x solutions x rows.
    """

    def deviance(rows: Indices) -> Floats:
        rows = rows[weights[rows] > 0]
        loss = family(y[rows], weights[rows] / weights[test].sum())
        return np.array([loss.deviance(path[:, rows]) for path in eta])

    return deviance(np.concatenate([train, test])) - deviance(train)


def event_weight(family: type[Family], y: Floats, weights: Floats) -> float:
    """Return the total weight of the events of a Cox response, or 0 in any other family."""
    return float(weights @ y[:, EVENT]) if issubclass(family, Cox) else 0.0


def weighted_by_events(scores: Floats, weights: Floats, events: Floats) -> tuple[Floats, Floats]:
    """Return the folds' Cox deviances and weights per event, with their weighted mean unchanged.

    A fold's deviance grows with its events, so deviances per row would differ between folds with
    unequal events even if the model fitted all of them equally well. The deviance of folds without
    events is shared equally among all events. With events in fewer than two folds, nothing changes.
    """
    has_events = events > 0
    if has_events.sum() < 2:
        return scores, weights
    totals, shares = scores.T * (weights / weights.sum()), events / events.sum()
    per_event = np.divide(totals, shares, out=np.zeros_like(totals), where=has_events)
    per_event += totals[..., ~has_events].sum(axis=-1, keepdims=True)
    per_event[..., ~has_events] = totals.sum(axis=-1, keepdims=True)
    return per_event.T, events


def mean_and_error(
    scores: Sequence[Floats], weights: Sequence[float], passes: float
) -> tuple[Floats, Floats]:
    """Return the weighted mean of the folds' scores, and its standard error (NaN for one fold).

    `passes` is how often a held-out row is held out. Using rows again makes no error smaller.
    """
    mean = np.average(scores, axis=0, weights=weights)
    with np.errstate(over="ignore"):
        variance = np.average((np.array(scores) - mean) ** 2, axis=0, weights=weights)
    return mean, np.sqrt(passes * variance / (np.count_nonzero(weights) - 1 or np.nan))
