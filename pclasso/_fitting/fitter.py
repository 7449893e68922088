"""Run a checked problem: decompose, solve, and return to the user's units."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._maths.decomposition import decompose_design
from .._maths.families.base import Baseline
from .._maths.groups import Groups
from .._maths.importance import Covariances, covariances
from .._maths.moments import Moments
from .._maths.penalties import make_penalty
from .._maths.penalties.base import Form, Layout, Strength
from .._maths.penalties.gaps import custom_weights
from .._maths.penalties.lasso import Limits, scaled_limits
from .._maths.rows import Rows, exceeds_cross_products, prepare
from .._results.path import Path
from .._results.schema import Schema
from .._results.setup import Setup
from .._results.spectrum import Spectrum, parts_of
from .._runtime.jit import interruptible
from .._runtime.types import Floats
from .._solver.collinearity import ChangeOfBasis
from .._solver.objective import Objective
from .._solver.path import Control, Start, find_start, solve_path
from .._solver.separation import unbounded_columns
from .._solver.solutions import CertifiedBatch, Solution, SolutionBatch
from .._solver.unpenalised import complete_certificate
from .grids import default_lambdas
from .problem import Problem
from .relaxation import first_ill_posed, relaxed

_PER_LAMBDA = (
    "lambdas",
    "intercept",
    "deviance_ratio",
    "kkt_violation",
    "duality_gap",
    "converged",
    "n_iter",
)
_NO_DEVIANCE = 1e-14  # in the family's units; less is the rounding of a constant y


class End(NamedTuple):
    """Where a path stopped."""

    solution: Solution
    lam: float


class Leg(NamedTuple):
    """A path, or a part of one."""

    path: Path
    end: End

    def then(self, later: "Leg") -> "Leg":
        """This leg and the one that went on from its end, as one."""
        first, second = self.path, later.path
        fields: dict[str, Any] = {
            name: np.concatenate([getattr(first, name), getattr(second, name)])
            for name in _PER_LAMBDA
        }
        coef = sparse.vstack([first._coef, second._coef], "csr")
        baseline = Baseline.stacked([first._baseline, second._baseline])
        fields["_at_max_features"] = second._at_max_features
        return Leg(replace(first, _coef=coef, _baseline=baseline, **fields), later.end)

    def padded(self, length: int) -> "Leg":
        """Return this leg with its last solution repeated until it has this length."""
        path, baseline = self.path, self.path._baseline
        if length == len(path.lambdas):
            return self
        rows = np.minimum(np.arange(length), len(path.lambdas) - 1)
        fields: dict[str, Any] = {name: getattr(path, name)[rows] for name in _PER_LAMBDA}
        baseline = baseline and baseline._replace(log_hazard=baseline.log_hazard[rows])
        return Leg(replace(path, _coef=path._coef[rows], _baseline=baseline, **fields), self.end)


class TooManyFeaturesError(ValueError):
    """The first of some lambdas already selects more than `max_features` columns."""


class Fitter:
    """Fits paths to one data set. They share its scaling, its spectrum and its float32 copies.

    Attributes
    ----------
    unbounded
        The columns whose coefficients have had no finite optimum in some path.
    ill_posed
        See `warn_if_ill_posed`.
    """

    def __init__(
        self, problem: Problem, data: Rows | Moments, guided: bool, shown: bool = True
    ) -> None:
        """Unless it is `guided`, no path needs the groups' components, and they are not found.

        Unless its paths are `shown` to the user, their duality gaps need not be tight.
        """
        self._shown = shown
        self.problem, self.options, self.data = problem, problem.options, data
        options, groups, used = problem.options, problem.used_groups, problem.used
        if groups is not problem.groups:
            data = data.with_columns(used)
        self.prepared = prepare(
            data,
            options.family,
            centred=options.centred,
            standardize=options.standardize,
            unpenalised=np.flatnonzero(problem.may_be_unpenalised[used]),
        )
        self.spectrum = problem.spectrum or (self._decompose() if guided else None)
        design, parts, custom = self.prepared.design, parts_of(self.spectrum), None
        given = Limits(problem.factors[used], problem.lower[used], problem.upper[used])
        limits, spread = scaled_limits(design, groups.columns, given), design.spread[groups.columns]
        layout = Layout(groups, limits, spread, self.prepared.family.n_responses)
        if parts and (function := options.quadratic_penalty):
            parts = components = tuple(part.components() for part in parts)
            # A column that is constant here may have varied where a given spectrum was found.
            sizes = [len(p.vectors) for p in components] if problem.spectrum else layout.sizes
            custom = tuple(
                custom_weights(function, part, options.null_space, name, int(size))
                for part, name, size in zip(components, groups.names, sizes, strict=True)
            )
        self.form = Form(options.group_sparsity, options.null_space, custom, options.l1_ratio)
        weights = None if problem.group_weights is None else problem.group_weights.of(layout)
        self.penalty = make_penalty(self.form, layout, parts, weights)
        self.unbounded: set[int] = set()
        self.ill_posed: list[tuple[float, str]] = []

    def _decompose(self) -> Spectrum:
        problem = self.problem
        parts = decompose_design(self.prepared.design, problem.used_groups, self.options.rank)
        return Spectrum(
            feature_names=problem.feature_names,
            standardize=self.options.standardize,
            fit_intercept=self.options.centred,
            rank=self.options.rank,
            _groups=problem.groups,
            _parts=parts,
        )

    def _given_objective(self, strength: Strength) -> Objective:
        prepared, family = self.prepared, self.prepared.family
        penalty = self.penalty.at(strength, family.penalty_scale())
        return Objective(
            prepared.design, family, prepared.offset, prepared.solve_intercept, penalty
        )

    def objective(self, strength: Strength) -> Objective:
        """Return the objective for positive lambdas, with the covariates in a good basis."""
        return ChangeOfBasis(self._given_objective(strength)).objective

    @interruptible()
    def unbounded_at_start(
        self, strengths: Sequence[Strength], check_in: Callable[[], None]
    ) -> set[int]:
        """Return the columns that have no finite optimum at any lambda."""
        if not (self.penalty.penalised.all() or self.prepared.family.quadratic):
            objective = self.objective(min(strengths, key=lambda strength: strength.theta))
            start = find_start(objective, self.options.max_iter, check_in)
            self._note_unbounded(objective, start.point.solution())
        return self.unbounded

    def _note_unbounded(self, objective: Objective, solution: Solution) -> None:
        self.unbounded.update(self.problem.used[unbounded_columns(objective, solution)].tolist())

    @interruptible()
    def solve(
        self,
        strength: Strength,
        lambdas: Floats | None = None,
        after: End | None = None,
        check_in: Callable[[], None] = lambda: None,
        advance: Callable[[int], object] = lambda count: None,
    ) -> Leg:
        """Fit the path at `lambdas`, or at the options' own: from its start, or on from `after`."""
        options = self.options
        may_stop_early = options.max_features is not None
        control = Control(options.tol, options.max_iter, check_in, advance, may_stop_early)
        basis = ChangeOfBasis(self._given_objective(strength))
        start = find_start(basis.objective, options.max_iter, check_in)
        lambdas = self.first_lambdas(start.lambda_max) if lambdas is None else lambdas
        if lambdas[-1]:
            self._note_unbounded(basis.objective, start.point.solution())
        top = start if after is None else start.moved_to(basis.objective, *after)
        batches, count = [], 0
        for part_basis, part_start, part_lambdas in self._parts(basis, top, lambdas, check_in):
            if (plain := self._solve_part(part_basis, part_start, part_lambdas, control)) is None:
                break
            reached = part_lambdas[: len(plain.solutions)]
            batches.append(self._finish_part(part_basis, plain, reached, control))
            end, count = End(plain.solutions[-1], float(reached[-1])), count + len(reached)
            if len(reached) < len(part_lambdas):
                break
        if not count:
            where = "" if strength.ratio is None else f" at ratio={strength.ratio:g}"
            raise TooManyFeaturesError(
                f"The largest lambda, {lambdas[0]:g}, already selects more than max_features="
                f"{options.max_features} columns{where}. Raise max_features or the lambdas. A "
                "column with penalty_factor 0 counts as selected, unless covariates names it."
            )
        solved = CertifiedBatch.concatenate(batches)
        path = self._path(strength, basis.original, start, lambdas[:count], solved)
        return Leg(replace(path, _at_max_features=count < len(lambdas)), end)

    def extend(
        self,
        leg: Leg,
        strength: Strength,
        lambdas: Floats,
        check_in: Callable[[], None] = lambda: None,
        advance: Callable[[int], object] = lambda count: None,
    ) -> Leg:
        """Return the leg continued over these lower `lambdas`, as far as `max_features` allows."""
        if leg.path._at_max_features:
            return leg
        try:
            return leg.then(self.solve(strength, lambdas, leg.end, check_in, advance))
        except TooManyFeaturesError:
            return leg._replace(path=replace(leg.path, _at_max_features=True))

    def _parts(
        self, basis: ChangeOfBasis, start: Start, lambdas: Floats, check_in: Callable[[], None]
    ) -> list[tuple[ChangeOfBasis, Start, Floats]]:
        """Split off lambda 0 if it needs its own objective, since no column is penalised there."""
        if lambdas[-1]:
            return [(basis, start, lambdas)]
        objective, absorbed = basis.original, list(self.problem.absorbed)
        held = np.isin(self.problem.used[objective.penalty.groups.columns], absorbed)
        last = ChangeOfBasis(objective.within(~held), at_zero=True)
        if last.basis is None and not absorbed:
            return [(basis, start, lambdas)]
        end = (
            last,
            find_start(last.objective, self.options.max_iter, check_in),
            lambdas[lambdas == 0],
        )
        return [(basis, start, lambdas[lambdas > 0])] * bool(lambdas[0]) + [end]

    def _solve_part(
        self, basis: ChangeOfBasis, start: Start, lambdas: Floats, control: Control
    ) -> CertifiedBatch | None:
        """Return the solutions before the first that exceeds `max_features`, if there are any."""
        kept, exceeds = [], self.problem.exceeds_max_features
        # Closing the generator stops its threads.
        with closing(solve_path(basis.objective, start, lambdas, control)) as batches:
            for batch in batches:
                checked = batch.solutions if control.may_stop_early else ()
                first = next((i for i, s in enumerate(checked) if exceeds(s.indices)), None)
                if first is not None:
                    kept += [batch.take(np.arange(first))] if first else []
                    break
                kept.append(batch)
        return CertifiedBatch.concatenate(kept) if kept else None

    def _finish_part(
        self, basis: ChangeOfBasis, plain: CertifiedBatch, lambdas: Floats, control: Control
    ) -> CertifiedBatch:
        """Relax the solutions, complete their certificates, and return to the original basis."""
        objective, relax, tol = basis.objective, self.options.relax, self.options.tol
        solved = plain
        if not lambdas[-1]:
            self._note_unbounded(objective, plain.solutions[-1])
        if relax < 1:
            solved = relaxed(objective, plain, relax * lambdas, control, self._shown)
        elif self._shown:
            solved = complete_certificate(objective, plain, lambdas, tol)
        if not relax and self._shown and (found := first_ill_posed(objective, plain, solved)):
            self.ill_posed.append((float(lambdas[found[0]]), found[1]))
        if (
            self._shown
            and isinstance(self.data, Moments)
            and exceeds_cross_products(basis.original.design, basis.columns)
        ):
            solved = solved.uncertified()
        return basis.undo(solved, tol)

    def _path(
        self,
        strength: Strength,
        objective: Objective,
        start: Start,
        lambdas: Floats,
        solved: CertifiedBatch,
    ) -> Path:
        options, prepared, family = self.options, self.prepared, self.prepared.family
        (solutions, violation, gap, deviance, baseline), penalty = solved, objective.penalty
        coef, origin = self._in_user_units(solutions, penalty.limits)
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
            lambda_max=start.lambda_max,
            intercept=np.zeros(len(lambdas)) if family.shift_invariant else intercept,
            theta=strength.theta,
            ratio=strength.ratio,
            group_weights=penalty.group_weights.copy(),
            deviance_ratio=1 - deviance / null if explainable else np.zeros(len(lambdas)),
            kkt_violation=violation,
            duality_gap=gap,
            converged=violation <= options.tol,
            n_iter=solutions.n_iter,
            spectrum=self.spectrum,
            _coef=coef,
            _baseline=baseline,
            _schema=self._schema,
            _setup=self._setup,
        )

    def covariances(self, groups: Groups, coef: sparse.csr_array) -> Covariances:
        design, problem = self.prepared.design, self.problem
        return covariances(design, problem.used, groups, problem.encoding.columns, coef)

    def with_importance(self, path: Path) -> Path:
        return replace(path, _covariances=self.covariances(self.problem.groups, path._coef))

    def first_lambdas(self, lambda_max: float) -> Floats:
        if self.options.lambdas is not None:
            return self.options.lambdas
        n_trials = round(self.data.n_rows * self.problem.response.trials_per_row)
        return default_lambdas(self.options, lambda_max, n_trials < len(self.problem.used))

    def _in_user_units(
        self, solutions: SolutionBatch, limits: Limits
    ) -> tuple[sparse.csr_array, Floats]:
        """The sparse coefficients, and their product with the origin as solutions x responses."""
        problem, design, (count, width) = self.problem, self.prepared.design, self.penalty.shape
        rows, places, scaled = solutions.rows, solutions.indices, solutions.values
        responses, memberships = np.divmod(places, width)
        columns, everyone = problem.used_groups.columns[memberships], problem.groups.columns
        raw = scaled * design.inverse_scale[columns]
        for limit, given in ((limits.lower, problem.lower), (limits.upper, problem.upper)):
            if np.isfinite(given).any():  # a coefficient at its bound stays exactly there
                raw = np.where(
                    scaled == limit[responses, memberships], given[problem.used[columns]], raw
                )
        origin = np.bincount(
            rows * count + responses, raw * design.origin[columns], len(solutions) * count
        )
        if width < len(everyone):  # the memberships of unused columns lie among the last ones
            memberships = np.flatnonzero(np.isin(everyone, problem.used))[memberships]
            places, width = responses * len(everyone) + memberships, len(everyone)
        index = np.int32 if max(len(raw), count * width) < 2**31 else np.int64
        starts = solutions.starts.astype(index)
        coef = sparse.csr_array(
            (raw, places.astype(index), starts), shape=(len(solutions), count * width)
        )
        return coef, origin.reshape(-1, count).astype(float)

    @cached_property
    def _schema(self) -> Schema:
        problem, deviation = self.problem, np.zeros(self.problem.groups.n_columns)
        deviation[problem.used] = self.prepared.design.deviation
        return Schema(
            family=self.options.family.name,
            classes=problem.response.classes,
            strata=problem.response.strata,
            feature_names=problem.feature_names,
            groups=problem.groups,
            has_offset=problem.has_offset,
            deviation=deviation,
            group_sparsity=self.form.group_sparsity,
            responses=problem.response.names,
            relax=self.options.relax,
            reading=problem.reading,
            l1_ratio=self.options.l1_ratio,
            encoding=problem.encoding,
        )

    @cached_property
    def _setup(self) -> Setup:
        problem, data, family = self.problem, self.data, self.prepared.family
        needed = problem.has_weights and family.quadratic
        return Setup(
            standardize=self.options.standardize,
            centred=self.options.centred,
            null_space=self.options.null_space,
            custom_weights=self.form.custom,
            max_features=self.options.max_features,
            factors=problem.factors,
            lower=problem.lower,
            upper=problem.upper,
            null_deviance=float(family.deviance(self.prepared.offset))
            if family.quadratic
            else None,
            sample_weight=data.weights.copy() if needed and isinstance(data, Rows) else None,
        )


def fitter_of_part(
    problem: Problem,
    data: Rows | Moments,
    strengths: Sequence[Strength],
    unbounded: set[int],
    check_in: Callable[[], None],
) -> tuple[Fitter, set[int]]:
    """The fitter of some of the rows, and the columns that it holds at 0.

    Those have no finite optimum here, but are not `unbounded` on all rows. An infinite coefficient
    would let a few held-out rows decide every score.
    """
    # A part is fitted at every lambda of all rows, which alone are limited by `max_features`.
    problem = replace(problem, options=replace(problem.options, max_features=None))
    guided, held = any(strength.is_guided for strength in strengths), set[int]()
    while True:
        fitter = Fitter(problem, data, guided, shown=False)
        if not (new := fitter.unbounded_at_start(strengths, check_in) - unbounded):
            return fitter, held
        problem, held = problem.holding(new), held | new
