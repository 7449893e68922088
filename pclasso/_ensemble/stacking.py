"""Choose each member's penalty, and the members' weights, from held-out rows."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from .._inputs.folds import Folds
from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._maths.families.poisson import Poisson
from .._measures.held_out import added_partial_deviance, event_weight, score_rows
from .._runtime.types import Floats
from .candidates import LASSO, NORM, RIDGE, Candidates
from .ridge import RidgeSettings

# Half for single columns and half for dense fits, of which the groups get a quarter.
_PRIOR = {LASSO: 1 / 2, NORM: 1 / 8, RIDGE: 3 / 8}
_PRIOR_WITHOUT_GROUPS = {LASSO: 1 / 2, RIDGE: 1 / 2}
_PRIOR_STRENGTH = 4  # in log likelihood, so that it takes clear evidence to move the weights far
_MIN_SHARE = 1 / 2  # of the lasso's own best lambda; further down it fits mostly noise
_WEIGHT_DIGITS = 2  # of a weight; more would be noise, and would carry the solver's tolerance
_LOG_WEIGHT_STEP = 1e-5  # of a weight's logarithm, for central differences
_TIED_DEVIANCE = 1e-9  # deviances that differ by this share go to the larger penalty
_MAX_REPEATS = 100  # weights further apart than this are taken for importances, not counts


def effective_rows(weights: Floats, trials_per_row: float) -> float:
    """Return the effective number of rows, given their weights.

    Weights that are whole multiples of the smallest count as repeated rows. Other weights get
    Kish's effective sample size.
    """
    weights = weights[weights > 0] / weights.max()
    size = weights.sum() ** 2 / (weights @ weights)
    if weights.min() * _MAX_REPEATS >= 1:
        counts = weights / weights.min()
        size = counts.round().sum() if np.allclose(counts, counts.round(), rtol=1e-9) else size
    return float(size if trials_per_row == 1 else max(size, len(weights) * trials_per_row))


class HeldOutCandidates:
    """Scores the candidates' linear predictors, and mixtures of them, on the held-out rows."""

    def __init__(
        self, rows: Dataset, folds: Folds, family: type[Family], found: Sequence[Candidates]
    ) -> None:
        self.rows, self.family = rows, family
        counted = [k for k, (_, test) in enumerate(folds) if rows.weights[test].any()]
        self.splits, self.eta = [folds[k] for k in counted], [found[k].eta for k in counted]
        self.fold_weights = np.array([rows.weights[test].sum() for _, test in self.splits])
        self.fold_events = np.array(
            [event_weight(family, rows.y[test], rows.weights[test]) for _, test in self.splits]
        )
        tests = np.concatenate([test for _, test in self.splits])
        self.scored = np.unique(tests)
        self.passes = len(tests) / len(self.scored)

    def by_fold(self, eta_by_fold: Sequence[Floats]) -> Floats:
        """Return the held-out deviance as folds x fits, given each fold's linear predictors."""
        family, y, weights = self.family, self.rows.y, self.rows.weights
        return np.array(
            [
                added_partial_deviance(family, y, weights, eta[None], train, test)[0]
                if family.shift_invariant
                else score_rows("deviance", family, y[test], weights[test], eta)
                for eta, (train, test) in zip(eta_by_fold, self.splits, strict=True)
            ]
        )

    def deviance(self, eta_by_fold: Sequence[Floats]) -> Floats:
        """Return each fit's held-out deviance, averaged over the folds."""
        return np.average(self.by_fold(eta_by_fold), axis=0, weights=self.fold_weights)

    def linear_predictors(self, chosen: Sequence[tuple[str, int]]) -> list[Floats]:
        """Return each fold's linear predictors for these pairs of member and grid index."""
        return [np.array([eta[name][i] for name, i in chosen]) for eta in self.eta]


class StackingResult(NamedTuple):
    """Each member's chosen grid index and weight, and the held-out deviances."""

    candidates: dict[str, int]
    weights: dict[str, float]
    deviance: Floats  # folds x (the mean, the members, the lasso, ridge and the null model)


def choose_and_weigh(
    held_out: HeldOutCandidates, lambdas: Floats, settings: RidgeSettings, n_rows: float
) -> StackingResult:
    """Return each member's best penalty and its weight in the ensemble.

    `lambdas` are the lasso's, and `n_rows` is the effective number of held-out rows.
    """
    prior = _PRIOR if NORM in held_out.eta[0] else _PRIOR_WITHOUT_GROUPS
    curves = {name: held_out.deviance([eta[name] for eta in held_out.eta]) for name in prior}
    curves[RIDGE][0] = np.inf  # the null model
    best = {name: _first_minimum(curve) for name, curve in curves.items()}
    plain_ridge = _first_minimum(np.where(settings.powers == 0, curves[RIDGE], np.inf))
    rivals = [(LASSO, best[LASSO]), (RIDGE, plain_ridge), (RIDGE, 0)]

    def weigh() -> Floats:
        return _stacking_weights(
            held_out,
            held_out.linear_predictors([*best.items()]),
            np.array([*prior.values()]),
            n_rows,
        )

    # Averaging reduces the lasso's variance, so a smaller lambda than its own best one is better.
    target = lambdas[best[LASSO]] * max(weigh()[0], _MIN_SHARE)
    best[LASSO] = int(np.abs(np.log(lambdas / target)).argmin())
    shares = weigh()
    weights = dict(zip(prior, shares.tolist(), strict=True))
    eta_by_fold = [
        np.concatenate([np.tensordot(shares, eta[: len(shares)], 1)[None], eta])
        for eta in held_out.linear_predictors([*best.items(), *rivals])
    ]
    return StackingResult(best, weights, held_out.by_fold(eta_by_fold))


def _first_minimum(curve: Floats) -> int:
    """Return the index of the first value that equals the minimum up to rounding."""
    lowest = np.nanmin(curve)
    return int(np.argmax(curve <= lowest + _TIED_DEVIANCE * abs(lowest)))


def _stacking_weights(
    held_out: HeldOutCandidates, eta_by_fold: list[Floats], prior: Floats, n_rows: float
) -> Floats:
    """Return the weights that minimise the held-out deviance under a Dirichlet prior.

    Each fold's array in `eta_by_fold` has one linear predictor for each member.
    """
    from scipy.optimize import minimize

    # Numbers and counts have a dispersion of their own, which is estimated from the deviance.
    dispersed = held_out.family.quadratic or held_out.family is Poisson
    shifts = _LOG_WEIGHT_STEP * np.vstack([0 * prior, np.eye(len(prior)), -np.eye(len(prior))])

    def objective(logs: Floats) -> tuple[float, Floats]:
        weights = softmax(logs + shifts, axis=1)
        deviance = held_out.deviance([np.tensordot(weights, eta, 1) for eta in eta_by_fold])
        misfit = np.log(np.maximum(deviance, np.finfo(float).tiny)) if dispersed else deviance
        values = n_rows * misfit / 2 - _PRIOR_STRENGTH * np.log(weights) @ prior
        up, down = np.split(values[1:], 2)
        return values[0], (up - down) / (2 * _LOG_WEIGHT_STEP)

    bounds = [(np.log(_LOG_WEIGHT_STEP), -np.log(_LOG_WEIGHT_STEP))] * len(prior)
    options = {"ftol": 1e-13, "gtol": 1e-4}
    found = minimize(objective, np.log(prior), jac=True, bounds=bounds, options=options)
    weights = softmax(found.x).round(_WEIGHT_DIGITS)
    weights[weights.argmax()] += 1 - weights.sum()
    return weights.round(_WEIGHT_DIGITS)
