"""Run a checked problem: decompose, solve, and return to the user's units."""

from collections.abc import Callable
from contextlib import closing
from functools import cached_property

import numpy as np
from scipy import sparse

from .._maths.decomposition import decompose_design
from .._maths.design import reciprocal
from .._maths.families.cox import Cox
from .._maths.families.gaussian import Gaussian
from .._maths.moments import Moments
from .._maths.penalties.quadratic import Penalty, custom_weights
from .._maths.rows import Rows, prepare
from .._results.path import Path
from .._results.schema import Baseline, Schema
from .._results.setup import Setup
from .._results.spectrum import Spectrum, parts_of
from .._runtime.jit import interruptible
from .._runtime.types import Floats, Indices
from .._solver.objective import Objective
from .._solver.path import Control, find_start, solve_path
from .problem import Problem

# By default a path ends at these shares of lambda_max, as glmnet's does.
_LOWEST_IF_WIDE, _LOWEST_IF_TALL = 1e-2, 1e-4


class Fitter:
    """Fits paths to one data set. They share its scaling, its spectrum and its float32 copies."""

    def __init__(self, problem: Problem, data: Rows | Moments, penalised: bool) -> None:
        """A plain lasso needs no spectrum, and gets none unless `penalised`."""
        self.problem, self.options, self.data = problem, problem.options, data
        self.prepared = prepare(
            data,
            self.options.family,
            centred=self.options.centred,
            standardize=self.options.standardize,
        )
        self.spectrum = problem.spectrum or (self._decompose() if penalised else None)
        self.custom: tuple[Floats, ...] | None = None
        parts = parts_of(self.spectrum)
        if parts and (function := self.options.quadratic_penalty):
            parts = components = tuple(part.components() for part in parts)
            self.custom = tuple(
                custom_weights(function, part, self.options.null_space, name)
                for part, name in zip(components, problem.groups.names, strict=True)
            )
        self.penalty = Penalty.of(parts, problem.groups, self.options.null_space, self.custom)
        given = problem.group_weights
        self.group_weights = self.penalty.equal_ratio_weights() if given is None else given

    def _decompose(self) -> Spectrum:
        problem = self.problem
        parts = decompose_design(self.prepared.design, problem.groups, self.options.rank)
        return Spectrum(
            feature_names=problem.feature_names,
            standardize=self.options.standardize,
            fit_intercept=self.options.centred,
            rank=self.options.rank,
            _groups=problem.groups,
            _parts=parts,
        )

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
        start = find_start(objective, self.options.max_iter, check_in)
        lambdas = self._default_lambdas(start.lambda_max) if lambdas is None else lambdas
        coef, intercept, hazards, checks = [], [], [], []
        batches = solve_path(
            objective,
            start,
            lambdas,
            Control(self.options.tol, self.options.max_iter, check_in, advance),
        )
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
            converged=violation <= self.options.tol,
            n_iter=self.options.max_iter - left,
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
        lowest = self.options.lambda_min_ratio or (_LOWEST_IF_WIDE if wide else _LOWEST_IF_TALL)
        # When nothing can enter, every lambda gives the same model and any grid will do.
        return (lambda_max or 1.0) * lowest ** np.linspace(0, 1, self.options.n_lambdas)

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
            family=self.options.family.name,
            classes=problem.classes,
            feature_names=problem.feature_names,
            groups=problem.groups,
            has_offset=problem.has_offset,
            deviation=self.prepared.design.deviation,
        )

    @cached_property
    def _setup(self) -> Setup:
        problem, data = self.problem, self.data
        needed = problem.has_weights and self.options.family is Gaussian
        return Setup(
            standardize=self.options.standardize,
            centred=self.options.centred,
            null_space=self.options.null_space,
            custom_weights=self.custom,
            factors=problem.factors,
            lower=problem.lower,
            upper=problem.upper,
            sample_weight=data.weights.copy() if needed and isinstance(data, Rows) else None,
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
