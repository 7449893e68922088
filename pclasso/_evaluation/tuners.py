"""Tune and fit each kind of method on one training set."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._ensemble.candidates import LASSO, RIDGE, STRENGTHS, CandidateJob
from .._ensemble.ensemble import require_memory_for_ensemble, tune_ensemble
from .._ensemble.models import lasso_model, ridge_model, with_importance_and_range
from .._ensemble.problems import MemberProblems
from .._ensemble.ridge import SpectralRidge, require_memory_for_ridge
from .._ensemble.stacking import HeldOutCandidates
from .._fitting.fitter import Fitter
from .._fitting.problem import Problem
from .._fitting.warnings import warn_if_unbounded, warn_unless_converged
from .._inputs.folds import Folds
from .._inputs.sources import RowsInMemory
from .._maths.dataset import Dataset
from .._maths.decomposition import require_memory_for_spectrum
from .._maths.design import make_design
from .._maths.groups import Groups
from .._resampling.cross_validate import check_measure, score_ratios, warn_if_on_edge
from .._resampling.fold_fits import fold_moments
from .._results.cross_validation import CrossValidation
from .._results.model import Model
from .._runtime.notices import recorded_warnings, warn
from .._runtime.types import Indices


class TrainingSet(NamedTuple):
    """The rows that a method may learn from, with their inner folds."""

    source: RowsInMemory
    folds: Folds
    held: Collection[int]  # the covariates to leave out, since they have no finite optimum here
    rows: Indices | None = None  # their places among all rows, unless they are all of them


class Choice(NamedTuple):
    """What the printout may say of the tuning of one method on one training set."""

    is_lasso: bool = False  # whether the chosen model is a plain lasso
    max_features: int | None = None  # that limit, if a larger model might have been chosen


class Tuned(NamedTuple):
    """One method's model on one training set."""

    model: Model
    choice: Choice = Choice()


class Tuner(ABC):
    """Tunes and fits one or more methods on a training set."""

    def check(self, rows: Dataset, folds: Folds) -> None:  # noqa: B027
        """Raise if `fit` would refuse these rows and inner folds. X has no values here."""

    def require_memory(self, rows: Dataset, folds: Folds) -> None:  # noqa: B027
        """Raise if `fit` on all these rows would exceed the memory."""

    @abstractmethod
    def fit(self, data: TrainingSet) -> dict[str, Tuned]:
        """Return the tuned model of each of this tuner's methods."""


@dataclass(frozen=True, eq=False)
class PathTuner(Tuner):
    """Methods that differ only in their ratios, and so share one cross-validation."""

    problem: Problem
    shuffle_seed: int | None  # if the groups are shuffled
    ratios: Mapping[str, Sequence[float]]  # by method
    measure: str
    share_spectrum: bool
    balances_l1_and_l2: bool  # whether `l1_ratio` is to follow the units of the training rows

    def check(self, rows: Dataset, folds: Folds) -> None:
        check_measure(self.measure, self.problem.options.family, rows, folds)

    def require_memory(self, rows: Dataset, folds: Folds) -> None:
        problem = self.problem
        if problem.spectrum is None and min(map(min, self.ratios.values())) < 1:
            require_memory_for_spectrum(rows.n_rows, problem.used_groups, problem.options.rank)

    def fit(self, data: TrainingSet) -> dict[str, Tuned]:
        problem = self.problem.with_zero_coefficients(data.held)
        if self.balances_l1_and_l2:
            l1_ratio = _balanced_l1_ratio(problem, data.source.rows)
            problem = problem.with_options(l1_ratio=l1_ratio)
        every = sorted({ratio for ratios in self.ratios.values() for ratio in ratios})
        uses_groups = every[0] < 1 or problem.options.group_sparsity is not None
        if data.rows is not None and problem.to_cluster is not None and uses_groups:
            problem = problem.with_clusters_of(data.source.rows)
            if self.shuffle_seed is not None:
                problem = with_shuffled_groups(problem, self.shuffle_seed)
        scored = score_ratios(
            problem,
            data.source,
            data.folds,
            every,
            self.measure,
            self.share_spectrum,
            n_jobs=1,
        )
        models = {}
        for name, ratios in self.ratios.items():
            own = _with_ratios(scored, [every.index(ratio) for ratio in ratios])
            with recorded_warnings() as of_grid:
                warn_if_on_edge(own, problem.options)
            with recorded_warnings() as of_choice:
                model = own.best()
            is_lasso = (
                model.ratio == model.l1_ratio == model.relax == 1 and not model.group_sparsity
            )
            models[name] = Tuned(model, Choice(is_lasso, own._binding_max_features))
            for cause, recorded in (("edge of the grid", of_grid), ("empty model", of_choice)):
                for message, category, _ in recorded:
                    warn(f"For the method {name!r}: {message}", category, cause)
        return models


def with_shuffled_groups(problem: Problem, seed: int) -> Problem:
    """Return the problem with the penalised columns permuted among the groups."""
    groups, limits = problem.groups, np.array([problem.lower, problem.upper])
    # A column with a finite bound other than 0 cannot be in several groups, so it stays in place.
    only_signs = (np.isinf(limits) | (limits == 0)).all(axis=0)
    movable = np.flatnonzero((problem.factors > 0) & problem.movable & only_signs)
    if all(np.isin(movable, members).all() for members in groups.members):
        raise ValueError(
            "The method 'shuffled' deals the columns into the groups at random, which changes "
            "nothing unless some group lacks some column. Pass groups, or leave the method out."
        )
    target = np.arange(groups.n_columns)
    # The second number keeps this permutation apart from those that make the folds.
    target[movable] = np.random.default_rng([seed, 1]).permutation(movable)
    members = tuple(np.sort(target[members]) for members in groups.members)
    return replace(problem, groups=replace(groups, members=members))


def _with_ratios(scored: CrossValidation, chosen: list[int]) -> CrossValidation:
    """Return the cross-validation restricted to the ratios with these indices."""
    return replace(
        scored,
        ratios=scored.ratios[chosen],
        paths=tuple(scored.paths[r] for r in chosen),
        scores=scored.scores[chosen],
        standard_errors=scored.standard_errors[chosen],
        converged=scored.converged[chosen],
        held_out_predictions=None,
        _deviance=None if scored._deviance is None else scored._deviance[chosen],
    )


def _balanced_l1_ratio(problem: Problem, rows: Dataset) -> float:
    """Return the `l1_ratio` that acts as 0.5 does when the columns and a numeric y have sd 1.

    The l1 and l2 terms scale differently, so a fixed value would make the fit depend on units.
    """
    rows, unit = rows.weighted(), 1.0
    if problem.options.family.quadratic:
        y = rows.y - rows.offset
        unit = float(np.sqrt(np.mean(rows.weights @ (y - rows.weights @ y) ** 2))) or 1.0
    penalised = (problem.factors > 0) & problem.movable
    if not problem.options.standardize and penalised.any():
        design = make_design(rows.X, rows.weights, centred=True, standardize=False)
        unit /= float(np.sqrt(np.mean(design.deviation[penalised] ** 2))) or 1.0
    return unit / (1 + unit)


@dataclass(frozen=True, eq=False)
class EnsembleTuner(Tuner):
    """Tunes and fits the ensemble on a training set."""

    problems: MemberProblems
    n_lambdas: int | None

    def require_memory(self, rows: Dataset, folds: Folds) -> None:
        require_memory_for_ensemble(self.problems, rows, folds, self.n_lambdas)

    def fit(self, data: TrainingSet) -> dict[str, Tuned]:
        groups, by_column, norm = self.problems
        if norm and data.rows is not None:
            norm = norm.with_clusters_of(data.source.rows)
            groups = norm.groups
        problems = MemberProblems(
            groups,
            by_column.with_zero_coefficients(data.held),
            norm and norm.with_zero_coefficients(data.held),
        )
        tuned = tune_ensemble(
            problems,
            data.source,
            data.folds,
            self.n_lambdas,
            n_jobs=1,
        )
        return {"ensemble": Tuned(tuned.model)}


@dataclass(frozen=True, eq=False)
class RidgeTuner(Tuner):
    """Ridge regression, which is the ensemble's spectral ridge at power 0."""

    problem: Problem  # without groups
    groups: Groups  # on which the model is laid out
    n_lambdas: int | None

    def require_memory(self, rows: Dataset, folds: Folds) -> None:
        require_memory_for_ridge(self.problem, rows)

    def fit(self, data: TrainingSet) -> dict[str, Tuned]:
        problem, rows = self.problem.with_zero_coefficients(data.held), data.source.rows
        fitter, empty = _fit_empty_lasso(problem, self.groups, data)
        ridge = SpectralRidge(problem, fitter.prepared)
        settings = ridge.settings(self.n_lambdas)
        settings = settings.take(settings.powers == 0)
        job = CandidateJob(
            problems={LASSO: problem},
            lambdas={LASSO: np.array([empty.lam])},
            settings=settings,
            rows=rows,
            moments=fold_moments(problem, data.source, data.folds, map),
            folds=data.folds,
            unbounded=set(fitter.unbounded),
        )
        found = [job.run(k, lambda count=1: None) for k in range(len(data.folds))]
        held_out = HeldOutCandidates(rows, data.folds, problem.options.family, found)
        best = np.nanargmin(held_out.deviance([eta[RIDGE] for eta in held_out.eta]))
        setting = settings.take([best])
        solved = ridge.solve(setting)
        checks = [
            (f" in fold {k}", settings.lambdas, fold.violations[RIDGE])
            for k, fold in enumerate(found)
        ]
        checks.append(("", setting.lambdas, solved.violation))
        warn_unless_converged(checks, problem.options.tol)
        warn_if_unbounded(problem, (), set().union(*(fold.held for fold in found)))
        model = with_importance_and_range(ridge_model(ridge, setting, solved, empty, rows), fitter)
        method = str(model._method).removeprefix("spectral ").replace(", power=0", "")
        return {"ridge": Tuned(replace(model, _method=method))}


@dataclass(frozen=True, eq=False)
class BaselineTuner(Tuner):
    """The intercept, the offset and the covariates, for which there is nothing to tune."""

    problem: Problem  # without groups
    groups: Groups

    def fit(self, data: TrainingSet) -> dict[str, Tuned]:
        problem = only_covariates(self.problem).with_zero_coefficients(data.held)
        fitter, model = _fit_empty_lasso(problem, self.groups, data)
        method = "the baseline, with no penalised column"
        return {
            "baseline": Tuned(replace(with_importance_and_range(model, fitter), _method=method))
        }


def only_covariates(problem: Problem) -> Problem:
    """Return the problem with every penalised column held at 0."""
    return problem.with_zero_coefficients(np.flatnonzero(problem.factors > 0))


def _fit_empty_lasso(problem: Problem, groups: Groups, data: TrainingSet) -> tuple[Fitter, Model]:
    """Fit the lasso at the smallest lambda that selects no penalised column."""
    at_top = problem.with_options(n_lambdas=1)
    fitter = Fitter(at_top, data.source.rows, guided=False)
    path, _ = fitter.solve(STRENGTHS[LASSO])
    warn_unless_converged([("", path.lambdas, path.kkt_violation)], problem.options.tol)
    warn_if_unbounded(problem, fitter.unbounded)
    return fitter, lasso_model(path.at(path.lambdas[0]), groups)
