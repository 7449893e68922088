"""Fit and score the folds, on threads, processes or a Dask cluster."""

import functools
import uuid
import warnings
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._inputs.folds import Folds, Split
from .._maths.families.cox import Cox
from .._maths.measures import added_partial_deviance, score_rows
from .._maths.moments import Moments
from .._maths.penalties.base import Strength
from .._maths.rows import Rows
from .._results.path import Path
from .._results.schema import linear_predictor
from .._results.solutions import column_coef
from .._runtime.threads import Workers, single_threaded_blas
from .._runtime.types import Floats, Indices
from .fitter import Fitter
from .problem import Problem


class Outcome(NamedTuple):
    """One fold's results. Arrays begin with the axes ratios x lambdas."""

    violations: Floats
    weight: float  # of the held-out rows
    scores: Floats | None = None
    eta: Floats | None = None  # for the held-out rows
    centred_eta: Floats | None = None  # less the training rows' mean, when folds are pooled
    held: Collection[int] = ()  # the columns that had no finite optimum in this fold alone


@dataclass(frozen=True, eq=False)
class FoldJob:
    """Everything that any fold needs."""

    problem: Problem
    rows: Rows | None  # None if only the moments are in memory
    moments: list[Moments] | None  # of each fold's held-out rows
    folds: Folds | None
    strengths: list[Strength]
    lambdas: Floats
    measure: str
    pooled: bool
    unbounded: set[int]  # the columns that have no finite optimum on all rows

    def __len__(self) -> int:
        return len(self.folds or self.moments or ())

    def run(
        self,
        k: int,
        check_in: Callable[[], None] = lambda: None,
        advance: Callable[[], object] = lambda: None,
    ) -> Outcome:
        with single_threaded_blas():
            problem, data = self.problem, self._training_data(k)
            guided, held = any(strength.is_guided for strength in self.strengths), set[int]()
            while True:
                fitter = Fitter(problem, data, guided)
                if not (
                    new := fitter.unbounded_at_start(self.strengths, check_in) - self.unbounded
                ):
                    break
                # An infinite coefficient would let a few held-out rows decide every score.
                problem, held = problem.holding(new), held | new
            paths = [
                fitter.path(strength, lambdas, check_in, advance)
                for strength, lambdas in zip(self.strengths, self.lambdas, strict=True)
            ]
            del fitter, data
            return self._score(k, paths)._replace(held=held)

    def _score(self, k: int, paths: list[Path]) -> Outcome:
        violations = np.array([path.kkt_violation for path in paths])
        if self.rows is not None and self.folds is not None:
            return self._score_rows(paths, violations, self.rows, self.folds[k])
        assert self.moments is not None
        if not (held_out := self.moments[k]).n_rows:
            return Outcome(violations, 0.0)
        errors = [held_out.squared_error(path.coef, path.intercept) for path in paths]
        return Outcome(violations, held_out.weight, np.array(errors))

    def _training_data(self, k: int) -> Rows | Moments:
        if self.moments is not None:
            return functools.reduce(Moments.__add__, self.moments[:k] + self.moments[k + 1 :])
        assert self.rows is not None and self.folds is not None
        return self.rows.take(self.folds[k][0])

    def _score_rows(
        self, paths: list[Path], violations: Floats, rows: Rows, split: Split
    ) -> Outcome:
        (train, test), family = split, self.problem.options.family
        weight = float(rows.weights[test].sum())
        if family is Cox and self.measure == "deviance" and weight:
            eta = _link(paths, rows)
            added = [added_partial_deviance(rows.y, rows.weights, e, train, test) for e in eta]
            return Outcome(violations, weight, np.array(added), eta[..., test])
        held_out = rows.take(test)
        eta = _link(paths, held_out)
        if self.pooled:
            centred = _link(paths, held_out, _mean_row(rows, train))
            return Outcome(violations, weight, None, eta, centred)
        if not weight:
            return Outcome(violations, weight, None, eta)
        scores = [score_rows(self.measure, family, held_out.y, held_out.weights, e) for e in eta]
        return Outcome(violations, weight, np.array(scores), eta)


def _mean_row(rows: Rows, chosen: Indices) -> Floats:
    shares = np.bincount(chosen, rows.weights[chosen], len(rows.weights))
    return (shares / shares.sum()) @ rows.X


def _link(paths: list[Path], rows: Rows, origin: Floats | None = None) -> Floats:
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


def run_folds(
    job: FoldJob, n_jobs: int, workers: Workers, advance: Callable[..., object]
) -> Iterator[Outcome]:
    """Each fold's outcome, in order: from `workers`, unless joblib is set to use processes."""
    import joblib

    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    if n_jobs == 1:
        yield from (job.run(k, workers.check_in, advance) for k in range(len(job)))
    elif getattr(backend, "supports_sharedmem", False):
        folds = [workers.submit(job.run, k, workers.check_in, advance) for k in range(len(job))]
        yield from (fold.result() for fold in folds)
    else:
        handle = _sent(job, backend.client) if hasattr(backend, "client") else job
        lazily = "generator" if getattr(backend, "supports_return_generator", False) else "list"
        parallel = joblib.Parallel(n_jobs, batch_size=1, return_as=lazily)
        for outcome in parallel(joblib.delayed(FoldJob.run)(handle, k) for k in range(len(job))):
            advance(job.lambdas.size)
            yield outcome


def _sent(job: FoldJob, client: Any) -> Any:
    """The job as a task's result. Unlike scattered data, that outlives the workers that hold it."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return client.submit(_unchanged, job, key=f"pclasso-data-{uuid.uuid4().hex}")


def _unchanged(job: FoldJob) -> FoldJob:
    return job
