"""Fit and score one fold."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._fitting.fitter import End, fitter_of_part
from .._fitting.problem import Problem
from .._inputs.folds import Folds, Split
from .._inputs.sources import Mapper, Source
from .._maths.brier import BrierScore, brier_times, inverse_censoring
from .._maths.families.cox import Cox
from .._maths.measures import added_partial_deviance, event_weight, score_rows
from .._maths.moments import MomentBlocks, Moments
from .._maths.penalties.base import Strength
from .._maths.risk_sets import STRATUM
from .._maths.rows import Rows, exceeds_cross_products
from .._results.choice import COUNTING
from .._results.path import Path
from .._results.schema import linear_predictor
from .._results.solutions import column_coef
from .._runtime.types import Floats, Indices


class FoldTask(NamedTuple):
    fold: int
    lambdas: Floats  # ratios x lambdas
    after: Sequence[End | None]  # where each ratio's path goes on from


class Outcome(NamedTuple):
    """One fold's results. Arrays begin with the axes ratios x lambdas."""

    violations: Floats
    weight: float  # of the held-out rows
    scores: Floats | None = None
    eta: Floats | None = None  # for the held-out rows
    centred_eta: Floats | None = None  # less the training rows' mean, when folds are pooled
    deviance: Floats | None = None  # for breaking ties
    ends: Sequence[End | None] = ()
    held: Collection[int] = ()  # the columns that had no finite optimum in this fold alone
    events: float = 0.0  # the weight of the held-out events, if the score is a Cox deviance


@dataclass(frozen=True, eq=False)
class FoldJob:
    """Everything that any fold needs."""

    problem: Problem
    rows: Rows | None  # None if only the moments are in memory
    moments: MomentBlocks | None  # of each fold's held-out rows
    folds: Folds | None
    strengths: list[Strength]
    measure: str
    pooled: bool
    unbounded: set[int]  # the columns that have no finite optimum on all rows

    def __len__(self) -> int:
        return len(self.moments.blocks if self.moments else self.folds or ())

    def run(
        self, task: FoldTask, check_in: Callable[[], None], advance: Callable[..., object]
    ) -> Outcome:
        data = training_data(self.rows, self.moments, self.folds, task.fold)
        fitter, held = fitter_of_part(self.problem, data, self.strengths, self.unbounded, check_in)
        del data
        legs = [
            fitter.solve(strength, lambdas, after, check_in, advance)
            for strength, lambdas, after in zip(self.strengths, *task[1:], strict=True)
        ]
        del fitter
        ends = [leg.end for leg in legs] if self.problem.options.open_ended else []
        return self._score(task.fold, [leg.path for leg in legs])._replace(ends=ends, held=held)

    def _score(self, k: int, paths: list[Path]) -> Outcome:
        violations = np.array([path.kkt_violation for path in paths])
        if self.rows is not None and self.folds is not None:
            return self._score_rows(paths, violations, self.rows, self.folds[k])
        assert self.moments is not None
        if not (held_out := self.moments.blocks[k]).n_rows:
            return Outcome(violations, 0.0)
        errors = [held_out.squared_error(path.coef, path.intercept) for path in paths]
        return Outcome(violations, held_out.weight, np.array(errors))

    def _score_rows(
        self, paths: list[Path], violations: Floats, rows: Rows, split: Split
    ) -> Outcome:
        (train, test), family = split, self.problem.options.family
        averaged, weight = (
            self.problem.encoding.with_unseen_levels_averaged,
            rows.weights[test].sum(),
        )
        held_out, everyone = averaged(rows.take(test), rows, train), None
        if issubclass(family, Cox) and weight:
            everyone = link_of(paths, averaged(rows, rows, train))
        eta = link_of(paths, held_out) if everyone is None else everyone[..., test]

        def scored(measure: str) -> Floats:
            if everyone is not None and measure == "deviance":
                return added_partial_deviance(family, rows.y, rows.weights, everyone, train, test)
            if everyone is not None and measure == "brier":
                return _brier_scores(paths, rows, split, eta)
            y, weights = held_out.y, held_out.weights
            return np.array([score_rows(measure, family, y, weights, e) for e in eta])

        return Outcome(
            violations,
            float(weight),
            scores=scored(self.measure) if weight and not self.pooled else None,
            eta=eta,
            centred_eta=link_of(paths, held_out, _mean_row(rows, train)) if self.pooled else None,
            deviance=scored("deviance") if weight and self.measure in COUNTING else None,
            events=event_weight(family, held_out.y, held_out.weights)
            * (self.measure == "deviance"),
        )


def fold_moments(
    problem: Problem, source: Source, folds: Folds, mapper: Mapper
) -> MomentBlocks | None:
    """Return the moments of each fold's held-out rows, or None if the rows serve better."""
    moments, unpenalised = source.blocks(folds.ids, mapper), problem.may_be_unpenalised
    if moments is None or source.rows is None or unpenalised.sum() < 2:
        return moments
    design, _ = moments.whole().as_rows(centred=problem.options.centred, standardize=False)
    return None if exceeds_cross_products(design, np.flatnonzero(unpenalised)) else moments


def training_data(
    rows: Rows | None, moments: MomentBlocks | None, folds: Folds | None, k: int
) -> Rows | Moments:
    if moments is not None:
        return moments.without(k)
    assert rows is not None and folds is not None
    return rows.take(folds[k][0])


def _brier_scores(paths: list[Path], rows: Rows, split: Split, eta: Floats) -> Floats:
    """`eta` is the held-out rows'."""
    counted = rows.weights > 0
    (train, test), times = split, brier_times(rows.y[counted], rows.weights[counted])
    inverse, scores = inverse_censoring(rows.y[train], rows.weights[train]), np.empty(eta.shape[:2])
    brier, strata = (
        BrierScore(rows.y[test], rows.weights[test], times, inverse),
        rows.y[test, STRATUM],
    )
    for r, i in np.ndindex(scores.shape):
        baseline = paths[r]._baseline
        assert baseline is not None
        scores[r, i] = brier.of(baseline.survival(eta[r, i], strata.astype(int), times, i))
    return scores


def _mean_row(rows: Rows, chosen: Indices) -> Floats:
    shares = np.bincount(chosen, rows.weights[chosen], len(rows.weights))
    return (shares / shares.sum()) @ rows.X


def link_of(paths: list[Path], rows: Rows, origin: Floats | None = None) -> Floats:
    """Ratios x lambdas (x classes) x rows. An `origin` is the row whose link is 0."""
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
