"""A checked problem, and the paths that solve it."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._inputs.arrays import is_dask
from .._inputs.groups import ColumnFinder, Groups, read_groups
from .._inputs.rows import Rows, prepare, read_rows
from .._inputs.values import (
    read_bounds,
    read_choice,
    read_count,
    read_flag,
    read_group_weights,
    read_lambdas,
    read_number,
    read_penalty_factor,
)
from .._maths.design import reciprocal
from .._maths.families.base import FAMILIES, Cox, Gaussian
from .._maths.moments import Moments
from .._maths.penalty import Penalty, WeightFunction, custom_weights
from .._results.model import Baseline, Schema
from .._results.path import Path, Setup
from .._results.spectrum import Spectrum, decompose_design, match_spectrum
from .._runtime.jit import interruptible
from .._runtime.memory import require_memory
from .._runtime.types import Floats, Indices, Name
from .._solver.objective import Objective
from .._solver.path import find_start, solve_path


@dataclass(frozen=True, eq=False)
class Problem:
    """Everything that `fit` was told, checked, except the data and `ratio` or `theta`."""

    family: str
    classes: tuple[Name, ...] | None
    feature_names: tuple[Name, ...] | None
    groups: Groups
    has_offset: bool
    has_weights: bool
    standardize: bool
    centred: bool
    lambdas: Floats | None
    n_lambdas: int
    lambda_min_ratio: float | None
    factors: Floats
    lower: Floats
    upper: Floats
    null_space: str
    rank: int | None
    group_weights: Floats | None  # None stands for "equal_ratio"
    quadratic_penalty: WeightFunction | None
    spectrum: Spectrum | None
    tol: float
    max_iter: int
    screening: bool = True  # tests switch the strong rule off


def read_problem(X: Any, y: Any, groups: Any, options: dict[str, Any]) -> tuple[Problem, Any]:
    """Check `fit`'s arguments, which `options` holds in full. The data are Rows or DaskRows."""
    family = FAMILIES[read_choice(options["family"], "family", tuple(FAMILIES))]
    standardize = read_flag(options["standardize"], "standardize")
    centred = read_flag(options["fit_intercept"], "fit_intercept") or family is Cox
    null_space = read_choice(options["null_space"], "null_space", ("free", "penalized"))
    read_choice(options["progress"], "progress", ("auto", True, False))
    rank, lowest, lambdas = options["rank"], options["lambda_min_ratio"], options["lambdas"]
    rank = None if rank is None else read_count(rank, "rank")
    lowest = None if lowest is None else read_number(lowest, "lambda_min_ratio", "(0, 1)")
    lambdas = None if lambdas is None else read_lambdas(lambdas)
    n_lambdas = read_count(options["n_lambdas"], "n_lambdas")
    tol = read_number(options["tol"], "tol", "(0, 1)")
    max_iter = min(read_count(options["max_iter"], "max_iter"), 2**62)
    function = options["quadratic_penalty"]
    if function is not None and not callable(function):
        raise TypeError(f"quadratic_penalty must be a function of eigenvalues, not {function!r}.")

    data: Any
    weights, offset = options["sample_weight"], options["offset"]
    if is_dask(X):
        from .._inputs.dask_rows import read_dask_rows

        data, names, classes = read_dask_rows(X, y, weights, offset, family), None, None
    else:
        data, names, classes = read_rows(X, y, weights, offset, family)
    p, spectrum = data.X.shape[1], options["spectrum"]
    found = read_groups(groups, p, names)
    if spectrum is not None:
        spectrum = match_spectrum(
            spectrum, None if groups is None else found, p, names,
            standardize=standardize, centred=centred, rank=rank,
        )  # fmt: skip
        found = spectrum._groups
    finder = ColumnFinder(p, names)
    lower, upper = read_bounds(options["bounds"], found, finder)
    n_lambdas = n_lambdas if lambdas is None else len(lambdas)
    require_memory(
        n_lambdas * (12 * len(found.columns) + 64),
        f"A path of {n_lambdas:,} lambdas and {len(found.columns):,} coefficients",
        "Ask for fewer lambdas.",
    )
    problem = Problem(
        family=family.name,
        classes=classes,
        feature_names=names,
        groups=found,
        has_offset=offset is not None,
        has_weights=weights is not None,
        standardize=standardize,
        centred=centred,
        lambdas=lambdas,
        n_lambdas=n_lambdas,
        lambda_min_ratio=lowest,
        factors=read_penalty_factor(options["penalty_factor"], finder),
        lower=lower,
        upper=upper,
        null_space=null_space,
        rank=rank,
        group_weights=read_group_weights(options["group_weights"], found),
        quadratic_penalty=function,
        spectrum=spectrum,
        tol=tol,
        max_iter=max_iter,
    )
    return problem, data


class Fitter:
    """Fits paths to one data set. They share its scaling, its spectrum and its float32 copies."""

    def __init__(self, problem: Problem, data: Rows | Moments, penalised: bool) -> None:
        """A plain lasso needs no spectrum, and gets none unless `penalised`."""
        self.problem, self.data = problem, data
        self.prepared = prepare(
            data, FAMILIES[problem.family], centred=problem.centred, standardize=problem.standardize
        )
        self.spectrum = problem.spectrum or (self._decompose() if penalised else None)
        self.custom: tuple[Floats, ...] | None = None
        parts = self.spectrum._parts if self.spectrum else ()
        if parts and (function := problem.quadratic_penalty):
            parts = components = tuple(part.components() for part in parts)
            self.custom = tuple(
                custom_weights(function, part, problem.null_space, name)
                for part, name in zip(components, problem.groups.names, strict=True)
            )
        self.penalty = Penalty.of(parts, problem.groups, problem.null_space, self.custom)
        given = problem.group_weights
        self.group_weights = self.penalty.equal_ratio_weights() if given is None else given

    def _decompose(self) -> Spectrum:
        problem = self.problem
        parts = decompose_design(self.prepared.design, problem.groups, problem.rank)
        return Spectrum(
            problem.feature_names, problem.standardize, problem.centred, problem.rank,
            problem.groups, parts,
        )  # fmt: skip

    def objective(self, theta: float) -> Objective:
        problem, prepared = self.problem, self.prepared
        scale = reciprocal(prepared.design.inverse_scale)
        scale[scale == 0] = 1
        return Objective(
            design=prepared.design,
            family=prepared.family,
            offset=prepared.offset,
            fit_intercept=prepared.solve_intercept,
            penalty=self.penalty,
            strengths=prepared.family.penalty_scale() * theta * self.group_weights,
            factors=problem.factors,
            lower=problem.lower * scale,
            upper=problem.upper * scale,
        )

    @interruptible()
    def path(
        self,
        theta: float,
        ratio: float | None,
        lambdas: Floats | None,
        check_in: Callable[[], None] = lambda: None,
        advance: Callable[[], object] = lambda: None,
    ) -> Path:
        problem, family = self.problem, self.prepared.family
        objective = self.objective(theta)
        start = find_start(objective, problem.max_iter, check_in)
        lambdas = self._default_lambdas(start.lambda_max) if lambdas is None else lambdas
        coef, intercept, hazards, checks = [], [], [], []
        batches = solve_path(
            objective, start, lambdas, tol=problem.tol, max_iter=problem.max_iter,
            screening=problem.screening, check_in=check_in, advance=advance,
        )  # fmt: skip
        with closing(batches):  # on an error, that stops its threads
            for batch, left in batches:
                scaled = np.array([point.coef for point in batch.points])
                raw = self._in_user_units(scaled, objective)
                origin = raw @ self.prepared.design.origin[problem.groups.columns]
                coef.append(_non_zeros(raw))
                intercept.append(np.array([point.intercept for point in batch.points]) - origin)
                checks.append((*batch[1:], left))
                if isinstance(family, Cox):
                    eta = np.array([point.eta for point in batch.points])
                    hazards.append(family.log_baseline(eta) - origin[:, None])
        violation, gap, deviance, left = map(np.concatenate, zip(*checks, strict=True))
        null = objective.null_deviance
        explainable = null > 1e-14 * family.residual_unit * family.link_unit
        intercepts = np.concatenate(intercept) + self.prepared.y_origin
        return Path(
            lambdas=lambdas.copy(),
            lambda_max=start.lambda_max,
            intercept=np.zeros(len(lambdas)) if family.shift_invariant else intercepts,
            theta=theta,
            ratio=ratio,
            group_weights=self.group_weights.copy(),
            deviance_ratio=1 - deviance / null if explainable else np.zeros(len(lambdas)),
            kkt_violation=violation,
            duality_gap=gap,
            converged=violation <= problem.tol,
            n_iter=problem.max_iter - left,
            spectrum=self.spectrum,
            _coef=_stacked(coef, len(problem.groups.columns)),
            _baseline=Baseline(family.times, np.vstack(hazards))
            if isinstance(family, Cox)
            else None,
            _schema=self._schema,
            _setup=self._setup,
        )

    def _default_lambdas(self, lambda_max: float) -> Floats:
        wide = self.data.n_rows < self.problem.groups.n_columns
        lowest = self.problem.lambda_min_ratio or (1e-2 if wide else 1e-4)
        # When nothing can enter, every lambda gives the same model and any grid will do.
        return (lambda_max or 1.0) * lowest ** np.linspace(0, 1, self.problem.n_lambdas)

    def _in_user_units(self, scaled: Floats, objective: Objective) -> Floats:
        columns = self.problem.groups.columns
        raw = scaled * self.prepared.design.inverse_scale[columns]
        for limit, given in (
            (objective.lower, self.problem.lower),
            (objective.upper, self.problem.upper),
        ):
            if np.isfinite(given).any():  # a coefficient at its bound stays exactly there
                raw = np.where(scaled == limit[columns], given[columns], raw)
        return raw

    @cached_property
    def _schema(self) -> Schema:
        problem = self.problem
        return Schema(
            problem.family, problem.classes, problem.feature_names, problem.groups,
            problem.has_offset, self.prepared.design.deviation,
        )  # fmt: skip

    @cached_property
    def _setup(self) -> Setup:
        problem, data = self.problem, self.data
        needed = problem.has_weights and problem.family == Gaussian.name and isinstance(data, Rows)
        return Setup(
            standardize=problem.standardize,
            centred=problem.centred,
            null_space=problem.null_space,
            custom_weights=self.custom,
            factors=problem.factors,
            lower=problem.lower,
            upper=problem.upper,
            sample_weight=data.weights.copy() if needed else None,  # type: ignore[union-attr]
        )


def _non_zeros(rows: Floats) -> tuple[Floats, Indices, Indices]:
    """Their values, their columns, and their number in each row."""
    places = np.flatnonzero(rows != 0)
    starts = np.searchsorted(places, np.arange(len(rows) + 1) * rows.shape[1])
    return rows.ravel()[places], (places % rows.shape[1]).astype(np.int32), np.diff(starts)


def _stacked(batches: list[tuple[Floats, Indices, Indices]], width: int) -> sparse.csr_array:
    """One matrix of every batch's rows. SciPy's `vstack` is slower, and can swallow a Ctrl-C."""
    values, columns, counts = map(np.concatenate, zip(*batches, strict=True))
    starts = np.concatenate([[0], np.cumsum(counts)])
    starts = starts.astype(np.int32 if len(values) < 2**31 else np.int64)
    return sparse.csr_array((values, columns, starts), shape=(len(counts), width))
