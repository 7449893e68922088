"""Each family's loss and derivatives for the compiled loop, chosen by a tag at run time.

The certificate does not use these. It recomputes the same quantities in NumPy, from `families`.
"""

from typing import NamedTuple

import numpy as np

from ..._maths.families import Binomial, Cox, Gaussian, Multinomial, Poisson
from ..._maths.families.base import Family
from ..._maths.families.poisson import LARGEST_EXPONENT
from ..._maths.sum_graph import SumGraph, split_amounts, weighted_log_sums
from ..._runtime.jit import constant, subroutine
from ..._runtime.types import Floats

GAUSSIAN, BINOMIAL, POISSON, MULTINOMIAL, COX = range(5)
_TAGS = {f.name: tag for tag, f in enumerate((Gaussian, Binomial, Poisson, Multinomial, Cox))}
_NO_RISK_SETS = SumGraph.of([(np.arange(0), np.arange(0), 1.0)], 0, 0)


class LossArrays(NamedTuple):
    """A family and its data. Vectors hold the responses end to end, as eta does."""

    family: int
    y: Floats  # for Cox, the events
    weights: Floats  # of the rows
    offset: Floats
    at_perfect_fit: float  # the value that `loss_value` subtracts
    risk_sets: SumGraph
    risk_set_weights: Floats
    log_weights: Floats
    scratch: Floats  # for Cox's sums


def loss_arrays(family: Family, offset: Floats) -> LossArrays:
    """Return a family and its data as the kernels read them."""
    y, risk_sets = family.y.T, _NO_RISK_SETS
    risk_set_weights = log_weights = family.weights[:0]
    if isinstance(family, Cox):
        y, log_weights = family.events / family.weights, family.log_weights
        risk_sets, risk_set_weights = family.terms.graph, family.terms.weights
    return LossArrays(
        family=_TAGS[family.name],
        y=constant(y.ravel()),
        weights=constant(family.weights),
        offset=constant(offset),
        at_perfect_fit=family.saturated_loss,
        risk_sets=risk_sets,
        risk_set_weights=constant(risk_set_weights),
        log_weights=constant(log_weights),
        scratch=np.empty((4, risk_sets.n_nodes)),
    )


@subroutine
def derivatives(
    loss: LossArrays, eta: Floats, residual: Floats, curvature: Floats, probabilities: Floats
) -> None:
    """Set `Family.residual` and `Family.curvature`, and a multinomial's `probabilities`."""
    y, weights, n = loss.y, loss.weights, len(loss.weights)
    if loss.family == GAUSSIAN:
        for first in range(0, len(eta), n):
            for i in range(n):
                place = np.uint64(first + i)
                residual[place], curvature[place] = weights[i] * (y[place] - eta[place]), weights[i]
    elif loss.family == BINOMIAL:
        for i in range(n):
            odds = np.exp(-abs(eta[i]))
            smaller = odds / (1 + odds)  # this form keeps its digits when the classes separate
            residual[i] = weights[i] * ((y[i] - 1) + smaller if eta[i] > 0 else y[i] - smaller)
            curvature[i] = weights[i] * smaller * (1 - smaller)
    elif loss.family == MULTINOMIAL:
        _multinomial_derivatives(loss, eta, residual, curvature, probabilities)
    else:
        if loss.family == COX:
            logs = loss.scratch[3][:n]
            _set_log_risks(loss, eta, logs)
            split_amounts(loss.risk_sets, logs, loss.risk_set_weights, curvature, loss.scratch)
        for i in range(n):
            if loss.family == POISSON:
                curvature[i] = weights[i] * np.exp(min(eta[i], LARGEST_EXPONENT))
            residual[i] = weights[i] * y[i] - curvature[i]


@subroutine
def _set_log_risks(loss: LossArrays, eta: Floats, logs: Floats) -> None:
    """Set `logs` to the log of each row's weighted relative risk."""
    for i in range(len(eta)):
        logs[i] = eta[i] + loss.log_weights[i]


@subroutine
def _softmax_terms(eta: Floats, i: int, n: int) -> tuple[int, float]:
    """Return the place of row i's largest eta, and the sum of exp(eta - that) over the others."""
    top, others = i, 0.0
    for place in range(i, len(eta), n):
        if eta[place] > eta[top]:
            top = place
    for place in range(i, len(eta), n):
        if place != top:
            others += np.exp(eta[place] - eta[top])
    return top, others


@subroutine
def _multinomial_derivatives(
    loss: LossArrays, eta: Floats, residual: Floats, curvature: Floats, probabilities: Floats
) -> None:
    """Do `derivatives` for the softmax loss."""
    n = len(loss.weights)
    for i in range(n):
        top, others = _softmax_terms(eta, i, n)
        for place in range(i, len(eta), n):
            p = probabilities[place] = np.exp(eta[place] - eta[top]) / (1 + others)
            rest = others / (1 + others) if place == top else 1 - p  # without cancellation
            residual[place] = loss.weights[i] * (rest if loss.y[place] else -p)
            curvature[place] = loss.weights[i] * p * rest


@subroutine
def loss_value(loss: LossArrays, eta: Floats) -> float:
    """Return half of `Family.deviance`."""
    y, weights, n, total = loss.y, loss.weights, len(loss.weights), 0.0
    if loss.family == COX:
        logs = loss.scratch[3][:n]
        _set_log_risks(loss, eta, logs)
        total = weighted_log_sums(loss.risk_sets, logs, loss.risk_set_weights, loss.scratch)
    for first in range(0, len(eta), n):
        for i in range(n):
            observed, link, term = y[first + i], eta[first + i], 0.0
            if loss.family == GAUSSIAN:
                term = (observed - link) * (observed - link) / 2
            elif loss.family == BINOMIAL:
                term = np.log1p(np.exp(-abs(link))) + ((link > 0) - observed) * link
            elif loss.family == POISSON:
                term = np.exp(min(link, LARGEST_EXPONENT)) - observed * link
            elif loss.family == COX:
                term = -observed * link
            elif observed:
                top, others = _softmax_terms(eta, i, n)
                term = np.log1p(others) + (eta[top] - link)
            total += weights[i] * term
    return total - loss.at_perfect_fit
