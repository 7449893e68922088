"""Solve a checked problem: scale the data, decompose the groups, and run the solver."""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from .._maths.dataset import Dataset, exceeds_cross_products, prepare
from .._maths.decomposition import decompose_design
from .._maths.groups import Groups
from .._maths.moments import Moments
from .._maths.penalties import make_penalty
from .._maths.penalties.base import CoefficientLayout, Penalty, PenaltyOptions, PenaltyParameters
from .._maths.penalties.group_matrix import custom_weights
from .._maths.penalties.lasso import FactorsAndBounds, scaled_limits
from .._measures.importance import Covariances, covariances
from .._results.path import Path
from .._results.spectrum import Spectrum, group_spectra_of
from .._runtime.types import Floats
from .._solver.collinearity import BasisCache, ChangeOfBasis
from .._solver.objective import Objective
from .._solver.path import SolverControl, Start, find_start, solve_path
from .._solver.separation import unbounded_columns
from .._solver.solutions import CertifiedBatch, Solution
from .._solver.unpenalised import complete_certificate
from .grids import default_lambdas
from .paths import PathBuilder, concatenate_paths
from .problem import Problem
from .relaxation import first_ill_posed, solve_relaxed
from .units import ridge_excess, warn_of_ridge_excess

WarmStart = tuple[Solution, float]  # the last solution of a path, and its lambda


class TooManyFeaturesError(ValueError):
    """The first of some lambdas already selects more than `max_features` columns."""


class Fitter:
    """Fits paths to one data set, which is scaled and decomposed once for all of them.

    Attributes
    ----------
    unbounded
        The columns whose coefficients have had no finite optimum in some path.
    ill_posed
        The lambdas at which ``relax=0`` had no "unique" or no "finite" solution, with that word.
    """

    def __init__(
        self, problem: Problem, data: Dataset | Moments, guided: bool, user_facing: bool = True
    ) -> None:
        """Scale the data, and build the penalty.

        The groups' principal components are found only if `guided` is true. Paths that are not
        `user_facing`, such as those of folds, skip the work that tightens their duality gaps.
        """
        self.problem, self.options, self.data = problem, problem.options, data
        self._user_facing = user_facing
        self.unbounded: set[int] = set()
        self.ill_posed: list[tuple[float, str]] = []
        self.prepared = prepare(
            data if problem.used_groups is problem.groups else data.with_columns(problem.used),
            self.options.family,
            centred=self.options.centred,
            standardize=self.options.standardize,
            unpenalised=np.flatnonzero(problem.may_be_unpenalised[problem.used]),
        )
        self.spectrum = problem.spectrum or (self._decompose() if guided else None)
        form, self.penalty = self._make_penalty()
        self._has_l1_term = ((problem.factors > 0) & problem.movable)[problem.used]
        if user_facing:
            warn_of_ridge_excess(self.options.l1_ratio, self.prepared, self._has_l1_term)
        self._bases = BasisCache(self.prepared.design)
        self._starts: dict[PenaltyParameters, tuple[ChangeOfBasis, Start]] = {}
        self._builder = PathBuilder(problem, data, self.prepared, self.spectrum, form)

    def _make_penalty(self) -> tuple[PenaltyOptions, Penalty]:
        """Return the penalty's options, and the penalty on the scaled columns."""
        problem, options, design = self.problem, self.options, self.prepared.design
        groups, used = problem.used_groups, problem.used
        given = FactorsAndBounds(problem.factors[used], problem.lower[used], problem.upper[used])
        limits = scaled_limits(design, groups.columns, given)
        spread = design.spread[groups.columns]
        layout = CoefficientLayout(groups, limits, spread, self.prepared.family.n_responses)
        parts, custom = group_spectra_of(self.spectrum), None
        if parts and (function := options.quadratic_penalty):
            parts = components = tuple(part.components() for part in parts)
            # A column that is constant here may have varied where a given spectrum was found.
            sizes = [len(p.vectors) for p in components] if problem.spectrum else layout.sizes
            custom = tuple(
                custom_weights(function, part, options.null_space, name, int(size))
                for part, name, size in zip(components, groups.names, sizes, strict=True)
            )
        form = PenaltyOptions(options.group_sparsity, options.null_space, custom, options.l1_ratio)
        weights = None if problem.group_weights is None else problem.group_weights.of(layout)
        return form, make_penalty(form, layout, parts, weights)

    def with_theta(self, strength: PenaltyParameters) -> PenaltyParameters:
        """Return `strength` with the theta that its ratio, if it has one, gives on these data."""
        return strength if strength.ratio is None else self.penalty.strength(strength.ratio)

    def _decompose(self) -> Spectrum:
        """Return the principal components of each group of the scaled data."""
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

    def start(self, strength: PenaltyParameters) -> tuple[ChangeOfBasis, Start]:
        """Return the objective for positive lambdas, and its solution at lambda_max."""
        if (found := self._starts.get(strength)) is None:
            prepared, family = self.prepared, self.prepared.family
            penalty = self.penalty.at(strength, family.penalty_scale())
            original = Objective(
                prepared.design, family, prepared.offset, prepared.solve_intercept, penalty
            )
            basis = ChangeOfBasis(original, self._bases)
            found = basis, find_start(basis.objective, self.options.max_iter)
            if not self.penalty.penalised.all():  # otherwise the start is 0, and costs little
                self._starts[strength] = found
        return found

    def unbounded_at_start(self, strengths: Sequence[PenaltyParameters]) -> set[int]:
        """Return the columns that have no finite optimum at any lambda."""
        if not (self.penalty.penalised.all() or self.prepared.family.quadratic):
            basis, start = self.start(min(strengths, key=lambda strength: strength.theta))
            self._record_unbounded(basis.objective, start.point.solution())
        return self.unbounded

    def _record_unbounded(self, objective: Objective, solution: Solution) -> None:
        """Add to `unbounded` the columns whose coefficients diverge at this solution."""
        self.unbounded.update(self.problem.used[unbounded_columns(objective, solution)].tolist())

    def solve(
        self,
        strength: PenaltyParameters,
        lambdas: Floats | None = None,
        warm_start: WarmStart | None = None,
        advance: Callable[[int], object] = lambda count: None,
    ) -> tuple[Path, WarmStart]:
        """Return the path at `lambdas`, and the warm start from which it can be extended.

        By default, the lambdas are those of the options, and the solver starts at lambda_max.
        """
        options = self.options
        may_stop_early = options.max_features is not None
        control = SolverControl(options.tol, options.max_iter, advance, may_stop_early)
        basis, start = self.start(strength)
        lambdas = self.initial_lambdas(start.lambda_max) if lambdas is None else lambdas
        if lambdas[-1] > 0:
            self._record_unbounded(basis.objective, start.point.solution())
        first = start if warm_start is None else start.moved_to(basis.objective, *warm_start)
        parts = self._split_at_zero(basis, first, lambdas)
        batches, count = [], 0
        for part_basis, part_start, part_lambdas in parts:
            unrelaxed = self._solve_until_max_features(
                part_basis, part_start, part_lambdas, control
            )
            if unrelaxed is None:
                break
            reached = part_lambdas[: len(unrelaxed.solutions)]
            batches.append(self._relax_and_certify(part_basis, unrelaxed, reached, control))
            warm_start = unrelaxed.solutions[-1], float(reached[-1])
            count += len(reached)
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
        assert warm_start is not None
        path = self._builder.build(
            strength, basis.original, start.lambda_max, lambdas[:count], solved
        )
        return replace(path, _at_max_features=count < len(lambdas)), warm_start

    def extend(
        self,
        path: Path,
        warm_start: WarmStart,
        strength: PenaltyParameters,
        lambdas: Floats,
        advance: Callable[[int], object] = lambda count: None,
    ) -> tuple[Path, WarmStart]:
        """Return the path continued over these lower `lambdas`, and its new warm start.

        The path stops early if it reaches `max_features`.
        """
        if path._at_max_features:
            return path, warm_start
        try:
            extension, warm_start = self.solve(strength, lambdas, warm_start, advance)
        except TooManyFeaturesError:
            return replace(path, _at_max_features=True), warm_start
        return concatenate_paths(path, extension), warm_start

    def _split_at_zero(
        self,
        basis: ChangeOfBasis,
        start: Start,
        lambdas: Floats,
    ) -> list[tuple[ChangeOfBasis, Start, Floats]]:
        """Return the basis, start and lambdas of each run of the solver that the path needs.

        There is one run, unless lambda = 0 needs its own basis because no column is penalised
        there.
        """
        if lambdas[-1] > 0:
            return [(basis, start, lambdas)]
        objective, absorbed = basis.original, list(self.problem.absorbed)
        held = np.isin(self.problem.used[objective.penalty.groups.columns], absorbed)
        last = ChangeOfBasis(objective.within(~held), self._bases, at_zero=True)
        if last.basis is None and not absorbed:
            return [(basis, start, lambdas)]
        zero_start = find_start(last.objective, self.options.max_iter)
        zero_part = last, zero_start, lambdas[lambdas == 0]
        if lambdas[0] == 0:
            return [zero_part]
        return [(basis, start, lambdas[lambdas > 0]), zero_part]

    def _solve_until_max_features(
        self, basis: ChangeOfBasis, start: Start, lambdas: Floats, control: SolverControl
    ) -> CertifiedBatch | None:
        """Return the solutions before the first that exceeds `max_features`, or None if none."""
        kept, exceeds = [], self.problem.exceeds_max_features
        # Closing the generator stops its threads.
        with closing(solve_path(basis.objective, start, lambdas, control)) as batches:
            for batch in batches:
                checked = batch.solutions if control.may_stop_early else ()
                first = next((i for i, s in enumerate(checked) if exceeds(s.indices)), None)
                if first is not None:
                    if first > 0:
                        kept.append(batch.take(np.arange(first)))
                    break
                kept.append(batch)
        return CertifiedBatch.concatenate(kept) if kept else None

    def _relax_and_certify(
        self,
        basis: ChangeOfBasis,
        unrelaxed: CertifiedBatch,
        lambdas: Floats,
        control: SolverControl,
    ) -> CertifiedBatch:
        """Relax the solutions, complete their certificates, and return to the original basis."""
        objective, relax, tol = basis.objective, self.options.relax, self.options.tol
        solved = unrelaxed
        if lambdas[-1] == 0:
            self._record_unbounded(objective, unrelaxed.solutions[-1])
        if relax < 1:
            solved = solve_relaxed(
                objective, unrelaxed, relax * lambdas, control, self._user_facing
            )
        if not self._user_facing:
            return basis.undo(solved, tol)
        if relax == 1:
            solved = complete_certificate(objective, unrelaxed, lambdas, tol)
        elif relax == 0 and (found := first_ill_posed(objective, unrelaxed, solved)):
            index, lacking = found
            self.ill_posed.append((float(lambdas[index]), lacking))
        design = basis.original.design
        if isinstance(self.data, Moments) and exceeds_cross_products(design, basis.columns):
            solved = solved.uncertified()
        return basis.undo(solved, tol)

    def covariances(self, groups: Groups, coef: sparse.csr_array) -> Covariances:
        """Return the covariances from which the importance of groups is computed."""
        design, problem = self.prepared.design, self.problem
        return covariances(design, problem.used, groups, problem.encoding.columns, coef)

    def with_importance(self, path: Path) -> Path:
        """Return the path with the covariances that it needs to report groups' importance."""
        return replace(path, _covariances=self.covariances(self.problem.groups, path._coef))

    def initial_lambdas(self, lambda_max: float) -> Floats:
        """Return the user's lambdas, or else the default grid from `lambda_max` down."""
        if self.options.lambdas is not None:
            return self.options.lambdas
        if not np.isfinite(lambda_max):
            raise ValueError(
                "No finite lambda sets every coefficient to 0, because the penalty of some "
                "direction is 0 to within rounding. Use a larger ratio, or larger penalty weights."
            )
        n_trials = round(self.data.n_rows * self.problem.response.trials_per_row)
        excess = ridge_excess(self.options.l1_ratio, self.prepared, self._has_l1_term)
        return default_lambdas(self.options, lambda_max, n_trials < len(self.problem.used), excess)


def make_fold_fitter(
    problem: Problem,
    data: Dataset | Moments,
    strengths: Sequence[PenaltyParameters],
    unbounded: set[int],
) -> tuple[Fitter, set[int]]:
    """Return a fitter for a fold's training rows, and the columns that it fixes at 0.

    Those columns have no finite optimum on these rows, but are not `unbounded` on all rows. An
    infinite coefficient would let a few held-out rows decide every score.
    """
    # `max_features` limits only the path on all rows. A fold is fitted at each of its lambdas.
    problem = problem.with_options(max_features=None)
    guided = any(strength.is_guided for strength in strengths)
    held: set[int] = set()
    while True:
        fitter = Fitter(problem, data, guided, user_facing=False)
        if not (new := fitter.unbounded_at_start(strengths) - unbounded):
            return fitter, held
        problem = problem.with_zero_coefficients(new)
        held |= new
