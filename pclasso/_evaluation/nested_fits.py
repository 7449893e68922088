"""Run one tuner on one outer training set, and predict the rows that it did not see."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._ensemble.candidates import LASSO, STRENGTHS
from .._ensemble.problems import without_groups
from .._fitting.fitter import make_fold_fitter
from .._fitting.fold_rows import rows_for_fold
from .._fitting.problem import Problem
from .._inputs.containers import take_rows
from .._inputs.folds import Folds
from .._inputs.sources import RowsInMemory
from .._runtime.notices import Notice, recorded_warnings
from .._runtime.threads import Workers, at_each_check
from .estimators import fit_clone, naming_errors, predict_link
from .predictions import Prediction, predict_folds
from .splits import NestedSplits
from .tuners import Choice, TrainingSet, Tuner, only_covariates


class NestedTask(NamedTuple):
    """The indices of one tuner and of the training set on which to run it."""

    tuner: int
    training_set: int  # an outer fold, or their number for all rows


class Held(NamedTuple):
    """What has no finite optimum on one outer training set."""

    columns: set[int]  # they are left out
    levels: set[str]  # they get a fixed effect


class NestedResult(NamedTuple):
    """The result of a task. The final models have no `fold`, and predict the rows of every fold."""

    fold: int | None
    predictions: dict[str, list[Prediction]]
    choices: dict[str, Choice]
    models: dict[str, Any]  # a `Model`, or a user's estimator
    warnings: list[Notice]


@dataclass(frozen=True, eq=False)
class NestedJob:
    """The tuners, data and folds that all tasks of an evaluation share."""

    tuners: Sequence[Tuner]
    source: RowsInMemory
    splits: NestedSplits
    problem: Problem  # with the options that all methods share
    held: Sequence[Held]  # for each outer fold

    def run(self, task: NestedTask, advance: Callable[..., object]) -> NestedResult:
        """Tune and fit one tuner's methods on one training set, and predict held-out rows."""
        k, rows, outer = task.training_set, self.source.rows, self.splits.outer
        train, folds = self.splits.training(k, self.source)
        if train is None:
            data = TrainingSet(self.source, folds, ())
        else:
            rows = rows_for_fold(self.problem, self.source.filled_from(train), train, ()).rows
            source = replace(self.source, rows=rows.take(train), incomplete=None)
            data = TrainingSet(source, folds, self.held[k].columns, train)
        # The checks redraw the bar, so that it appears during a long first task.
        with recorded_warnings() as recorded, at_each_check(lambda: advance(0)):
            tuned = self.tuners[task.tuner].fit(data)
        advance(1)
        splits = outer if train is None else [outer[k]]
        predictions = {
            name: list(predict_folds(model, self.source.family, rows, splits))
            for name, (model, _) in tuned.items()
        }
        choices = {name: choice for name, (_, choice) in tuned.items()}
        if train is not None:
            return NestedResult(k, predictions, choices, {}, recorded)
        models = {name: model for name, (model, _) in tuned.items()}
        return NestedResult(None, predictions, choices, models, recorded)


def run_estimator(
    name: str, estimator: Any, X: Any, source: RowsInMemory, outer: Folds
) -> Iterator[NestedResult]:
    """Yield a user's estimator's result on each outer training set, and then on all rows."""
    rows, shape = source.rows, source.rows.offset.shape
    counted, link = np.flatnonzero(rows.weights), np.zeros(shape)
    for k in (*range(len(outer)), None):
        where = "all rows" if k is None else f"outer fold {k}"
        with naming_errors(name, where), recorded_warnings() as recorded:  # it may be one of ours
            fitted = fit_clone(estimator, X, source, counted if k is None else outer[k][0])
            link[counted] = predict_link(
                fitted, take_rows(X, counted), source.family, source.classes, link[counted].shape
            )
        predictions, shifted = [], link - link[counted[0]]  # a constant becomes exactly 0
        for train, test in outer if k is None else [outer[k]]:
            origin = np.average(shifted[train], axis=0, weights=rows.weights[train])
            predictions.append(Prediction(link[test], shifted[test] - origin))
        models = {name: fitted} if k is None else {}
        yield NestedResult(k, {name: predictions}, {name: Choice()}, models, recorded)


def separating_covariates(
    problem: Problem, source: RowsInMemory, folds: Folds, workers: Workers
) -> list[Held]:
    """Return, for each outer fold, the covariates with no finite optimum on its training rows.

    No method estimates them there, since an infinite coefficient would let a few held-out rows
    decide every score. Unlike `cross_validate`, this never looks at the fit to all rows, because
    that depends on the held-out y.
    """
    problem = only_covariates(without_groups(problem))
    if problem.options.family.quadratic or not problem.movable.any():
        return [Held(set(), set())] * len(folds)

    def held(k: int) -> Held:
        train = folds[k][0]
        own, levels = rows_for_fold(problem, source.filled_from(train), train, left_free=())
        _, columns = make_fold_fitter(problem, own.take(train), [STRENGTHS[LASSO]], set())
        return Held(columns, levels)

    return workers.map(held, range(len(folds)))
