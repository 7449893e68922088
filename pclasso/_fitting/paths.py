"""Build a `Path` from the solver's output, and join or pad paths."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._maths.dataset import Dataset, SolverData
from .._maths.families.base import Baseline
from .._maths.moments import Moments
from .._maths.penalties.base import Penalty, PenaltyOptions, PenaltyParameters
from .._maths.risk_sets import STOP, STRATUM
from .._results.link_range import link_ranges
from .._results.path import Path
from .._results.schema import Schema
from .._results.setup import Setup
from .._results.solutions import column_coef
from .._results.spectrum import Spectrum
from .._runtime.types import Floats
from .._solver.objective import Objective
from .._solver.solutions import CertifiedBatch, SolutionBatch
from .problem import Problem

_PER_LAMBDA = (
    "lambdas",
    "intercept",
    "deviance_ratio",
    "kkt_violation",
    "duality_gap",
    "converged",
    "n_iter",
)
_NO_DEVIANCE = 1e-14  # a smaller null deviance, in the family's units, means that y is constant


class PathBuilder:
    """Converts the solver's output for one data set into `Path` objects in the user's units."""

    def __init__(
        self,
        problem: Problem,
        data: Dataset | Moments,
        prepared: SolverData,
        spectrum: Spectrum | None,
        form: PenaltyOptions,
    ) -> None:
        self._problem, self._options, self._data = problem, problem.options, data
        self._prepared, self._spectrum, self._form = prepared, spectrum, form

    def build(
        self,
        strength: PenaltyParameters,
        objective: Objective,
        lambda_max: float,
        lambdas: Floats,
        solved: CertifiedBatch,
    ) -> Path:
        """Return the `Path` of these certified solutions, with X's scaling undone."""
        options, prepared, family = self._options, self._prepared, self._prepared.family
        solutions, violation, gap, deviance, baseline = solved
        penalty = objective.penalty
        coef, origin = self._in_user_units(solutions, penalty)
        intercept = solutions.intercept - origin + prepared.shift
        if family.by_class:
            intercept -= intercept.mean(axis=1, keepdims=True)
        intercept = intercept if family.several else intercept[:, 0]
        if baseline:
            baseline.log_hazard[:] += prepared.shift - origin
        null = objective.null_deviance
        explainable = null > _NO_DEVIANCE * family.residual_unit * family.link_unit
        return Path(
            lambdas=lambdas.copy(),
            lambda_max=lambda_max,
            intercept=np.zeros(len(lambdas)) if family.shift_invariant else intercept,
            theta=strength.theta,
            ratio=strength.ratio,
            group_weights=penalty.group_weights.copy(),
            deviance_ratio=1 - deviance / null if explainable else np.zeros(len(lambdas)),
            kkt_violation=violation,
            duality_gap=gap,
            converged=violation <= options.tol,
            n_iter=solutions.n_iter,
            spectrum=self._spectrum,
            _coef=coef,
            _baseline=baseline,
            _schema=self._schema,
            _setup=self._setup,
        )

    def _in_user_units(
        self, solutions: SolutionBatch, penalty: Penalty
    ) -> tuple[sparse.csr_array, Floats]:
        """Return the sparse coefficients in X's units, and the intercepts' centring terms.

        A centring term is the product of the coefficients with the centres of the columns. There is
        one for each solution and response.
        """
        problem, design, limits = self._problem, self._prepared.design, penalty.limits
        n_responses, width = penalty.shape
        rows, indices, scaled = solutions.rows, solutions.indices, solutions.values
        responses, memberships = penalty.groups.split_flat(indices)
        columns, all_columns = problem.used_groups.columns[memberships], problem.groups.columns
        raw = scaled * design.inverse_scale[columns]
        for limit, given in ((limits.lower, problem.lower), (limits.upper, problem.upper)):
            if np.isfinite(given).any():  # a coefficient at its bound stays exactly there
                raw = np.where(
                    scaled == limit[responses, memberships], given[problem.used[columns]], raw
                )
        origin = np.bincount(
            rows * n_responses + responses,
            raw * design.origin[columns],
            len(solutions) * n_responses,
        )
        if width < len(all_columns):  # the memberships of unused columns lie among the last ones
            memberships = np.flatnonzero(np.isin(all_columns, problem.used))[memberships]
            indices, width = responses * len(all_columns) + memberships, len(all_columns)
        index = np.int32 if max(len(raw), n_responses * width) < 2**31 else np.int64
        starts = solutions.starts.astype(index)
        coef = sparse.csr_array(
            (raw, indices.astype(index), starts), shape=(len(solutions), n_responses * width)
        )
        return coef, origin.reshape(-1, n_responses).astype(float)

    @cached_property
    def _schema(self) -> Schema:
        """The description of the columns and the response that a path needs to predict."""
        problem, deviation = self._problem, np.zeros(self._problem.groups.n_columns)
        design, imputation, means = self._prepared.design, problem.imputation, 0 * deviation
        deviation[problem.used], means[problem.used] = design.deviation, design.origin + design.mean
        return Schema(
            family=self._options.family.name,
            classes=problem.response.classes,
            strata=problem.response.strata,
            feature_names=problem.feature_names,
            groups=problem.groups,
            has_offset=problem.has_offset,
            deviation=deviation,
            group_sparsity=self._form.group_sparsity,
            responses=problem.response.names,
            relax=self._options.relax,
            reading=problem.reading,
            l1_ratio=self._options.l1_ratio,
            encoding=problem.encoding,
            last_follow_up=self._last_follow_up(),
            means=imputation.means if imputation else means,
            n_filled=imputation.n_values if imputation else None,
        )

    def _last_follow_up(self) -> Floats | None:
        """Return the last time at which a row of each stratum is followed, for a Cox fit."""
        if not (family := self._prepared.family).shift_invariant:
            return None
        last = np.zeros(len(self._problem.response.strata or [0]))
        np.maximum.at(last, family.y[:, STRATUM].astype(int), family.y[:, STOP])
        return last

    @cached_property
    def _setup(self) -> Setup:
        """The options of the fit that a path keeps, to state its objective later."""
        problem, data, family = self._problem, self._data, self._prepared.family
        keeps_weights = problem.has_weights and family.quadratic
        return Setup(
            standardize=self._options.standardize,
            centred=self._options.centred,
            null_space=self._options.null_space,
            custom_weights=self._form.custom,
            max_features=self._options.max_features,
            factors=problem.factors,
            lower=problem.lower,
            upper=problem.upper,
            null_deviance=float(family.deviance(self._prepared.offset))
            if family.quadratic
            else None,
            sample_weight=data.weights.copy()
            if keeps_weights and isinstance(data, Dataset)
            else None,
        )


def with_link_ranges(path: Path, rows: Dataset | None) -> Path:
    """Return the path with each solution's range on these rows, if they are in memory."""
    if rows is None:
        return path
    ranges = link_ranges(rows, column_coef(path))
    return replace(path, _link_ranges=ranges.reshape(len(path.lambdas), -1, 2))


def concatenate_paths(first: Path, second: Path) -> Path:
    """Return one path with the solutions of `first`, followed by those of `second`."""
    fields: dict[str, Any] = {
        name: np.concatenate([getattr(first, name), getattr(second, name)]) for name in _PER_LAMBDA
    }
    return replace(
        first,
        _coef=sparse.vstack([first._coef, second._coef], "csr"),
        _baseline=Baseline.stacked([first._baseline, second._baseline]),
        _at_max_features=second._at_max_features,
        **fields,
    )


def pad_path(path: Path, length: int) -> Path:
    """Return the path with its last solution repeated until there are `length` solutions."""
    if length == len(path.lambdas):
        return path
    rows = np.minimum(np.arange(length), len(path.lambdas) - 1)
    fields: dict[str, Any] = {name: getattr(path, name)[rows] for name in _PER_LAMBDA}
    if baseline := path._baseline:
        baseline = baseline._replace(log_hazard=baseline.log_hazard[rows])
    return replace(path, _coef=path._coef[rows], _baseline=baseline, **fields)
