"""Fit and score one fold."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._fitting.fitter import WarmStart, make_fold_fitter
from .._fitting.fold_rows import rows_for_fold
from .._fitting.problem import Problem
from .._inputs.folds import Folds, Split
from .._inputs.sources import DataSource, Mapper
from .._maths.dataset import Dataset, exceeds_cross_products
from .._maths.families.cox import Cox
from .._maths.moments import MomentBlocks, Moments
from .._maths.penalties.base import PenaltyParameters
from .._maths.risk_sets import STRATUM
from .._measures.brier import BrierScore, FollowUp
from .._measures.held_out import added_partial_deviance, event_weight, score_rows
from .._results.choice import COUNTING_MEASURES
from .._results.path import Path
from .._results.schema import linear_predictor
from .._results.solutions import column_coef
from .._runtime.types import Floats, Indices, Name


class FoldTask(NamedTuple):
    """The index of one fold, and the lambdas at which to fit it."""

    fold: int
    lambdas: Floats  # ratios x lambdas
    warm_starts: Sequence[WarmStart | None]  # for each ratio; None starts at lambda_max


class FoldResult(NamedTuple):
    """One fold's scores and predictions. Arrays begin with the axes ratios x lambdas."""

    violations: Floats
    weight: float  # of the held-out rows
    scores: Floats | None = None
    eta: Floats | None = None  # for the held-out rows
    centred_eta: Floats | None = None  # less the training rows' mean, when folds are pooled
    deviance: Floats | None = None  # for breaking ties
    warm_starts: Sequence[WarmStart | None] = ()
    held: Collection[Name] = ()  # the columns and levels with no finite optimum in this fold alone
    events: float = 0.0  # the weight of the held-out events, if the score is a Cox deviance


@dataclass(frozen=True, eq=False)
class FoldJob:
    """The data and options that all folds of a cross-validation share."""

    problem: Problem
    rows: Dataset | None  # None if only the moments are in memory
    moments: MomentBlocks | None  # of each fold's held-out rows
    folds: Folds | None
    strengths: list[PenaltyParameters]
    measure: str
    pooled: bool
    unbounded: set[int]  # the columns that have no finite optimum on all rows

    def __len__(self) -> int:
        return len(self.moments.blocks if self.moments else self.folds or ())

    def run(self, task: FoldTask, advance: Callable[..., object]) -> FoldResult:
        """Fit every ratio's path to one fold's training rows, and score it on the others."""
        problem, rows, fixed_levels = self.problem, self.rows, set[str]()
        if rows is not None and self.folds is not None:
            training = self.folds[task.fold][0]
            rows, fixed_levels = rows_for_fold(problem, rows, training, problem.separating_levels)
        data = training_data(rows, self.moments, self.folds, task.fold)
        fitter, held = make_fold_fitter(problem, data, self.strengths, self.unbounded)
        del data
        solved = [
            fitter.solve(strength, lambdas, start, advance)
            for strength, lambdas, start in zip(
                self.strengths, task.lambdas, task.warm_starts, strict=True
            )
        ]
        del fitter
        result = self._score(task.fold, [path for path, _ in solved], rows)
        result = result._replace(held={*problem.names_of(held), *fixed_levels})
        if self.problem.options.open_ended:
            return result._replace(warm_starts=[start for _, start in solved])
        return result

    def _score(self, k: int, paths: list[Path], rows: Dataset | None) -> FoldResult:
        """Score the paths on fold k's held-out rows, or on their moments for a Dask array."""
        violations = np.array([path.kkt_violation for path in paths])
        if rows is not None and self.folds is not None:
            return self._score_rows(paths, violations, rows, self.folds[k])
        assert self.moments is not None
        if not (held_out := self.moments.blocks[k]).n_rows:
            return FoldResult(violations, 0.0)
        errors = [held_out.squared_error(path.coef, path.intercept) for path in paths]
        return FoldResult(violations, held_out.weight, np.array(errors))

    def _score_rows(
        self, paths: list[Path], violations: Floats, rows: Dataset, split: Split
    ) -> FoldResult:
        """Predict the held-out rows of `split` with each path, and score the predictions."""
        (train, test), family = split, self.problem.options.family
        weight = rows.weights[test].sum()
        held_out, eta_of_all_rows = rows.take(test), None
        if issubclass(family, Cox) and weight:
            eta_of_all_rows = linear_predictors(paths, rows)
        eta = (
            linear_predictors(paths, held_out)
            if eta_of_all_rows is None
            else eta_of_all_rows[..., test]
        )

        def scored(measure: str) -> Floats:
            if eta_of_all_rows is not None and measure == "deviance":
                return added_partial_deviance(
                    family, rows.y, rows.weights, eta_of_all_rows, train, test
                )
            if eta_of_all_rows is not None and measure == "brier":
                assert self.folds is not None
                follow_up = FollowUp.of(rows, self.folds.held_out_rows)
                return _brier_scores(paths, held_out, follow_up, eta)
            y, weights = held_out.y, held_out.weights
            return np.array([score_rows(measure, family, y, weights, e) for e in eta])

        events = event_weight(family, held_out.y, held_out.weights)
        return FoldResult(
            violations,
            float(weight),
            scores=scored(self.measure) if weight and not self.pooled else None,
            eta=eta,
            centred_eta=linear_predictors(paths, held_out, _mean_row(rows, train))
            if self.pooled
            else None,
            deviance=scored("deviance") if weight and self.measure in COUNTING_MEASURES else None,
            events=events if self.measure == "deviance" else 0.0,
        )


def fold_moments(
    problem: Problem, source: DataSource, folds: Folds, mapper: Mapper
) -> MomentBlocks | None:
    """Return the moments of each fold's held-out rows, or None if the rows serve better."""
    moments, unpenalised = source.blocks(folds.ids, mapper), problem.may_be_unpenalised
    if moments is None or source.rows is None or unpenalised.sum() < 2:
        return moments
    design, _ = moments.whole().as_rows(centred=problem.options.centred, standardize=False)
    return None if exceeds_cross_products(design, np.flatnonzero(unpenalised)) else moments


def training_data(
    rows: Dataset | None, moments: MomentBlocks | None, folds: Folds | None, k: int
) -> Dataset | Moments:
    """Return fold k's training data: their moments if there are any, or else the rows."""
    if moments is not None:
        return moments.without(k)
    assert rows is not None and folds is not None
    return rows.take(folds[k][0])


def _brier_scores(paths: list[Path], held_out: Dataset, follow_up: FollowUp, eta: Floats) -> Floats:
    """Return a Cox fold's integrated Brier scores, from the held-out rows' `eta`."""
    brier, scores = BrierScore(held_out.y, held_out.weights, follow_up), np.empty(eta.shape[:2])
    strata, times = held_out.y[:, STRATUM], follow_up.times
    for r, i in np.ndindex(scores.shape):
        baseline = paths[r]._baseline
        assert baseline is not None
        scores[r, i] = brier.of(baseline.survival(eta[r, i], strata.astype(int), times, i))
    return scores


def _mean_row(rows: Dataset, chosen: Indices) -> Floats:
    """Return the weighted mean of the `chosen` rows of X."""
    shares = np.bincount(chosen, rows.weights[chosen], len(rows.weights))
    return (shares / shares.sum()) @ rows.X


def linear_predictors(paths: list[Path], rows: Dataset, origin: Floats | None = None) -> Floats:
    """Return the paths' linear predictors, as ratios x lambdas (x classes) x rows.

    If a row of X is given as `origin`, the intercepts are replaced so that it predicts 0.
    """
    eta = np.empty((len(paths), len(paths[0].lambdas), *rows.offset.T.shape))
    for target, path in zip(eta, paths, strict=True):
        coef = column_coef(path)
        intercept = path.intercept.ravel() if origin is None else -(coef @ origin)
        np.add(
            linear_predictor(rows.X, coef, intercept).T.reshape(target.shape),
            rows.offset.T,
            out=target,
        )
    return eta
