"""What is kept of one model's predictions for one set of held-out rows."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from .._inputs.folds import Split
from .._maths.dataset import Dataset
from .._maths.families.base import Baseline, Family
from .._maths.families.cox import Cox
from .._measures.held_out import added_partial_deviance
from .._results.model import Model
from .._runtime.types import Floats
from .row_losses import event_terms

_NEGLIGIBLE_LOG_RISK = 700.0  # a row this far below all others adds nothing to a risk set


class CoxPrediction(NamedTuple):
    """A Cox model's baseline hazard, and the deviance that the held-out rows add."""

    baseline: Baseline
    deviance: float  # per unit of weight
    by_row: Floats  # each held-out row's part of that


class Prediction(NamedTuple):
    """One model's linear predictors for some held-out rows, as rows (x classes)."""

    link: Floats
    centred_link: Floats  # the same, with the training rows' mean row as the origin
    cox: CoxPrediction | None = None


def predict_folds(
    model: Model, family: type[Family], rows: Dataset, splits: Iterable[Split]
) -> Iterator[Prediction]:
    """Yield the model's predictions for the held-out rows of each split."""
    product = rows.X @ model.coef.T
    link = product + model.intercept + rows.offset
    for train, test in splits:
        origin = np.average(product[train], axis=0, weights=rows.weights[train])
        cox = model._baseline and _cox_prediction(
            model._baseline, family, rows, link, (train, test)
        )
        yield Prediction(link[test], product[test] - origin + rows.offset[test], cox)


def _cox_prediction(
    baseline: Baseline, family: type[Family], rows: Dataset, eta: Floats, split: Split
) -> CoxPrediction:
    """Score the held-out rows in risk sets that have the training rows too."""
    (train, test), by_row = (part[rows.weights[part] > 0] for part in split), np.zeros(len(eta))
    if not len(test):
        return CoxPrediction(baseline, 0.0, by_row[split[1]])
    by_row[test] = _added_deviances(family, rows, eta, (train, test))
    deviance = added_partial_deviance(family, rows.y, rows.weights, eta[None, None], train, test)
    return CoxPrediction(baseline, deviance.item(), by_row[split[1]])


def _added_deviances(family: type[Family], rows: Dataset, eta: Floats, split: Split) -> Floats:
    """Return what each held-out row adds to the training rows' Cox deviance, per unit of weight.

    A row adds the term of its own event. The held-out rows also enlarge the risk sets of the
    training rows' events, and share that cost in proportion to their risks. Without tied events,
    these parts add up exactly to `added_partial_deviance`.
    """
    both = np.concatenate(split)
    held_out, weights = np.arange(len(both)) >= len(split[0]), rows.weights[both]
    cox, eta = family(rows.y[both], weights / weights.sum()), eta[both]
    assert isinstance(cox, Cox)
    terms, log_risks, dies = cox.terms, eta + cox.log_weights, cox.events > 0
    when, n_times = cox.timeline.last[dies] - 1, len(cox.timeline.times)
    deaths = np.bincount(when, cox.events[dies], n_times)
    log_sums = terms.graph.log_sums(log_risks)
    training_only = np.where(held_out, log_risks.min() - _NEGLIGIBLE_LOG_RISK, log_risks)
    growth = log_sums - terms.graph.log_sums(training_only)
    of_training = np.bincount(when, (cox.events * ~held_out)[dies], n_times) / deaths
    # The held-out rows have the share 1 - exp(-growth) of each risk set.
    costs = terms.weights * of_training[terms.times] / exprel(-growth)
    shares = terms.graph.shares(log_risks, costs) / cox.weights
    return 2 * (event_terms(cox, eta) + shares)[held_out]
