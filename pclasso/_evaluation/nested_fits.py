"""Run one tuner on one outer training set, and predict the rows that it did not see."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._ensemble.candidates import LASSO, STRENGTHS
from .._ensemble.problems import without_groups
from .._fitting.fitter import make_fold_fitter
from .._fitting.problem import Problem
from .._inputs.folds import Folds, Split
from .._inputs.sources import RowsInMemory
from .._maths.dataset import Dataset
from .._maths.families.base import Baseline
from .._results.model import Model
from .._results.solutions import schema_of
from .._runtime.notices import Notice, recorded_warnings
from .._runtime.threads import Workers, at_each_check
from .._runtime.types import Floats
from .splits import NestedSplits
from .tuners import TrainingSet, Tuner, only_covariates


class NestedTask(NamedTuple):
    """The indices of one tuner and of the training set on which to run it."""

    tuner: int
    training_set: int  # an outer fold, or their number for all rows


class Prediction(NamedTuple):
    """One model's linear predictors for one outer fold, as rows (x classes)."""

    link: Floats  # of the held-out rows
    centred_link: Floats  # the same, with the training rows' mean row as the origin
    training_link: Floats | None  # for a Cox model, whose risk sets include the training rows
    baseline: Baseline | None


class NestedResult(NamedTuple):
    """The result of a task. The final models have no `fold`, and predict the rows of every fold."""

    fold: int | None
    predictions: dict[str, list[Prediction]]
    models: dict[str, Model]
    warnings: list[Notice]


@dataclass(frozen=True, eq=False)
class NestedJob:
    """The tuners, data and folds that all tasks of an evaluation share."""

    tuners: Sequence[Tuner]
    source: RowsInMemory
    splits: NestedSplits
    held: Sequence[set[int]]  # see `separating_covariates`

    def run(self, task: NestedTask, advance: Callable[..., object]) -> NestedResult:
        """Tune and fit one tuner's methods on one training set, and predict held-out rows."""
        k, rows = task.training_set, self.source.rows
        train, folds = self.splits.training[k]
        if train is None:
            data = TrainingSet(self.source, folds, ())
        else:
            source = replace(self.source, rows=rows.take(train))
            data = TrainingSet(source, folds, self.held[k])
        # The checks redraw the bar, so that it appears during a long first task.
        with recorded_warnings() as recorded, at_each_check(lambda: advance(0)):
            models = self.tuners[task.tuner].fit(data)
        advance(1)
        splits = self.splits.outer if train is None else [self.splits.outer[k]]
        if train is not None:
            encoding = schema_of(next(iter(models.values()))).encoding
            rows = encoding.with_unseen_levels_averaged(rows, rows, train)
        predictions = {name: _predict(model, rows, splits) for name, model in models.items()}
        if train is None:
            return NestedResult(None, predictions, models, recorded)
        return NestedResult(k, predictions, {}, recorded)


def _predict(model: Model, rows: Dataset, splits: Sequence[Split]) -> list[Prediction]:
    """Return the model's linear predictors for the held-out rows of each split."""
    product, predictions = rows.X @ model.coef.T, []
    link = product + model.intercept + rows.offset
    for train, test in splits:
        origin = np.average(product[train], axis=0, weights=rows.weights[train])
        prediction = Prediction(
            link=link[test],
            centred_link=product[test] - origin + rows.offset[test],
            training_link=None if model._baseline is None else link[train],
            baseline=model._baseline,
        )
        predictions.append(prediction)
    return predictions


def separating_covariates(
    problem: Problem, rows: Dataset, folds: Folds, workers: Workers
) -> list[set[int]]:
    """Return, for each outer fold, the covariates with no finite optimum on its training rows.

    Every method leaves them out there, since an infinite coefficient would let a few held-out rows
    decide every score. Unlike `cross_validate`, this never looks at the fit to all rows, because
    that depends on the held-out y.
    """
    problem = only_covariates(without_groups(problem))
    if problem.options.family.quadratic or not problem.movable.any():
        return [set() for _ in folds]

    def held(split: Split) -> set[int]:
        training = rows.take(split[0])
        return make_fold_fitter(problem, training, [STRENGTHS[LASSO]], set())[1]

    return workers.map(held, folds)
