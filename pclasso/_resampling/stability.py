"""`stability_selection`: how often each group is among the first to enter."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from .._fitting.fit import read_fit_keywords, read_strength
from .._fitting.fitter import Fitter
from .._fitting.grids import extension_lambdas
from .._fitting.problem import Problem, read_problem
from .._fitting.warnings import IN_HALVES, warn_if_unbounded, warn_unless_converged
from .._inputs.alignment import require_aligned
from .._inputs.annotated import from_obs
from .._inputs.copies import warn_of_copies
from .._inputs.groups import refuse_clusters
from .._inputs.options import Arguments
from .._inputs.subjects import read_subjects
from .._inputs.values import read_count, read_random_state
from .._maths.penalties.base import Penalty, PenaltyParameters
from .._results.stability import Stability
from .._runtime.notices import counted, listing, warn
from .._runtime.types import Floats, Mask
from .._solver.path import SolverControl
from .entry import EnteredGroups, first_to_enter
from .halves import Halves, draw_halves
from .pool import open_pool, read_n_jobs
from .scores import has_residuals

# The default ratio with `group_sparsity`. A ratio of 1 needs no decomposition, and a lower one does
# not reduce the number of false groups; see docs/evidence.md.
_NORM_RATIO = 1.0
# A group that is this many times as variable as the usual ones wins most votes even if y is noise.
_UNEQUAL_SCALE = 1.5


def stability_selection(
    X: Any,
    y: Any,
    groups: Any,
    *,
    n_groups: int = 10,
    n_subsamples: int = 100,
    subjects: Any = None,
    group_sparsity: float | None = 1.0,
    ungrouped: Literal["lasso", "drop", "group"] | None = "drop",
    n_jobs: int | None = None,
    random_state: Any = 0,
    **fit_options: Any,
) -> Stability:
    """Count how often each group is among the first to enter, over random halves of the rows.

    This is stability selection (Meinshausen and Buhlmann 2010) with complementary pairs (Shah and
    Samworth 2013). The rows are split in two again and again, balanced in classes, events or
    non-zero counts. Each half goes down its own certified path, and votes for the first `n_groups`
    groups to enter. Groups that tie for the last places get no vote.

    Parameters
    ----------
    X, y, groups
        As for `fit`. A Dask array is read once, into 20 random blocks of rows, and each half takes
        10 of them.
    n_groups : int
        The most votes of one half. For `Stability.threshold` to be reachable with one false group,
        keep it below the square root of the number of groups.
    n_subsamples : int
        The number of halves, which must be even.
    subjects : array, optional
        A label for each row, such as its patient or donor. Each half then takes whole subjects.
        Without it, the rows must be independent.
    group_sparsity, ungrouped
        As for `fit`, with other defaults: groups enter whole, and nothing else competes.
    n_jobs, random_state
        As for `cross_validate`. The result does not depend on `n_jobs`.
    **fit_options
        Any other keyword of `fit`. `standardize` is True unless it, or a `spectrum`, says
        otherwise: groups with larger values would always enter first, which voids the bound. With
        `group_sparsity`, the default `ratio` is 1. Without it, the halves keep the `theta` of all
        rows, as folds do. Each half adjusts for the `covariates`, and stops voting before it
        selects more than `max_features` columns. `l1_ratio` needs ``group_sparsity=None``.

    Returns
    -------
    Stability

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(80, 30))
    >>> y = X[:, 3:6].sum(axis=1) + rng.normal(size=80)
    >>> found = stability_selection(X, y, np.arange(30) // 3, n_groups=2, n_subsamples=10)
    >>> list(found.selected_groups())
    [1]
    """
    refuse_clusters(groups)
    fit_options |= {"group_sparsity": group_sparsity, "ungrouped": ungrouped}
    strength, arguments = read_fit_options(stability_selection, fit_options)
    n_groups, count = read_count(n_groups, "n_groups"), read_n_subsamples(n_subsamples)
    subjects = from_obs(X, subjects, "subjects")
    require_aligned("subjects", X=X, y=y, **arguments.by_row, subjects=subjects)
    problem, source = read_problem(X, y, groups, arguments, guided=strength.is_guided)
    _require_more_groups_than_votes(n_groups, len(problem.groups.names))
    n_jobs = read_n_jobs(n_jobs, source.shape[0], len(problem.groups.columns))
    subjects = read_subjects(subjects, source.shape[0])
    warn_of_copies(source.rows, subjects)
    halves = draw_halves(count, source, subjects, read_random_state(random_state))
    return count_votes(problem, halves, strength, n_groups, n_jobs, min_votes=n_groups / 2)


def read_fit_options(
    caller: Callable[..., object], fit_options: dict[str, Any]
) -> tuple[PenaltyParameters, Arguments]:
    """Return the ratio or theta and `fit`'s other keywords, with stability selection's defaults."""
    given = dict(fit_options)
    ratio, theta = given.pop("ratio", None), given.pop("theta", None)
    if ratio is None and theta is None and given["group_sparsity"] is not None:
        ratio = _NORM_RATIO
    if given.get("relax", 1) != 1:
        raise ValueError(
            f"{caller.__name__} counts which groups enter, and relax changes only the size of "
            "their coefficients. Leave it out."
        )
    given.setdefault("standardize", getattr(given.get("spectrum"), "standardize", True))
    return read_strength(ratio, theta, given["group_sparsity"]), read_fit_keywords(caller, given)


def read_n_subsamples(n_subsamples: Any) -> int:
    """Check that `n_subsamples` is a positive even number, and return it."""
    if (count := read_count(n_subsamples, "n_subsamples", 2)) % 2:
        raise ValueError(f"n_subsamples must be even, since halves come in pairs, not {count}.")
    return count


def count_votes(
    problem: Problem,
    halves: Halves,
    strength: PenaltyParameters,
    n_groups: int,
    n_jobs: int,
    min_votes: float,
) -> Stability:
    """Fit every half-sample, and return which groups were among the first to enter in each.

    It warns if the halves cast fewer than `min_votes` votes on average.
    """
    options, names = problem.options, problem.groups.names
    count = 2 * len(halves.sides)
    with open_pool(n_jobs, options.progress, count * options.n_lambdas, "Subsampling") as pool:
        job = _make_half_job(problem, halves, strength, n_groups)
        results = list(pool.map(job, range(count), options.n_lambdas))
    warn_unless_converged(
        [(f" in half-sample {k}", *result.entries[1:]) for k, result in enumerate(results)],
        options.tol,
    )
    separating = {j for result in results for j in result.unbounded} - job.unbounded
    warn_if_unbounded(problem, job.unbounded, problem.names_of(separating), IN_HALVES)
    votes = np.array([result.entries.groups for result in results])
    idle = int(np.count_nonzero(~job.eligible & ~votes.any(axis=0)))
    _warn_if_few_votes(votes, n_groups, min_votes, options.max_features)
    n_filled = problem.imputation.n_values if problem.imputation else 0
    return Stability(
        group_names=names, votes=votes, n_groups=n_groups, _n_idle=idle, _n_filled=n_filled
    )


class _HalfResult(NamedTuple):
    """The groups that one half-sample voted for, and its columns with no finite optimum."""

    entries: EnteredGroups
    unbounded: Collection[int]  # the columns that had no finite optimum in this half


@dataclass(frozen=True, eq=False)
class _HalfJob:
    """The data and options that all half-samples of a stability selection share."""

    problem: Problem
    halves: Halves
    strength: PenaltyParameters
    n_groups: int
    unbounded: set[int]  # the columns that have no finite optimum on all rows
    eligible: Mask  # the groups that can be chosen

    def run(self, task: int, advance: Callable[..., object]) -> _HalfResult:
        """Fit the half-sample with index `task`, and return the first groups to enter.

        A covariate that separates the outcomes stays in the fit. Otherwise the groups that it
        confounds would get votes.
        """
        options = self.problem.options
        fitter = Fitter(self.problem, self.halves[task], self.strength.is_guided, user_facing=False)
        unbounded = fitter.unbounded_at_start([self.strength])
        basis, start = fitter.start(self.strength)
        objective = basis.objective
        lambdas = self._with_extensions(fitter.initial_lambdas(start.lambda_max))
        is_perfect_fit = bool(unbounded) and not has_residuals(objective, start.point)
        n_votes = 0 if is_perfect_fit else self.n_groups
        control = SolverControl(options.tol, options.max_iter)
        is_too_large = self.problem.exceeds_max_features
        entries = first_to_enter(objective, start, lambdas, n_votes, control, is_too_large)
        advance(options.n_lambdas)
        return _HalfResult(entries, unbounded)

    def _with_extensions(self, lambdas: Floats) -> Floats:
        """Return the lambdas with every extension that ``lambda_min_ratio="auto"`` allows."""
        while len(lower := extension_lambdas(self.problem.options, lambdas)):
            lambdas = np.concatenate([lambdas, lower])
        return lambdas


def _make_half_job(
    problem: Problem,
    halves: Halves,
    strength: PenaltyParameters,
    n_groups: int,
) -> _HalfJob:
    """Return the halves' job, with the theta and group weights that all rows give.

    Only the quadratic penalty needs the principal components of all rows for that.
    """
    whole = halves.whole()
    fitter = Fitter(problem, whole, strength.is_guided and problem.options.group_sparsity is None)
    eligible = _eligible_groups(problem, fitter.penalty)
    _require_more_groups_than_votes(n_groups, int(eligible.sum()))
    _require_penalised(fitter.penalty, eligible)
    _warn_of_unequal_scales(problem, fitter.penalty, eligible)
    strength = fitter.with_theta(strength)
    shared = problem.with_group_weights(fitter.penalty.group_weights)
    unbounded = fitter.unbounded_at_start([strength])
    return _HalfJob(shared, halves, strength, n_groups, unbounded, eligible)


def _eligible_groups(problem: Problem, penalty: Penalty) -> Mask:
    """Return the mask of the groups in which some coefficient can be other than 0."""
    groups = penalty.groups
    movable = penalty.movable & ~np.isin(problem.used[groups.columns], list(problem.absorbed))
    return np.bincount(groups.owners, movable)[: len(groups.names)] > 0


def _require_more_groups_than_votes(n_groups: int, count: int) -> None:
    """Raise unless there are more than `n_groups` groups among which to choose."""
    if n_groups >= count:
        raise ValueError(
            f"n_groups={n_groups} leaves nothing to choose among {counted(count, 'group')}. "
            "Give more groups, or an n_groups below the square root of their number."
        )


def _warn_of_unequal_scales(problem: Problem, penalty: Penalty, eligible: Mask) -> None:
    """Warn if, without `standardize`, some groups' columns vary far more than others'."""
    if problem.options.standardize:
        return
    squares, counts = (
        np.bincount(penalty.groups.owners, values)[: len(eligible)][eligible]
        for values in (penalty.spread**2, penalty.spread > 0)
    )
    scales = np.sqrt(squares / counts)
    if (factor := scales.max() / np.quantile(scales, 0.25)) > _UNEQUAL_SCALE:
        warn(
            f"Without standardize, the columns of some groups vary {factor:,.1f} times as much as "
            "those of others. Such groups enter first whatever y is, so the bound on false groups "
            "does not hold. Pass standardize=True."
        )


def _require_penalised(penalty: Penalty, eligible: Mask) -> None:
    """Raise if an eligible group has no penalised member, and so is always in the model."""
    names = penalty.groups.names
    counts = np.bincount(penalty.groups.owners, penalty.penalised)[: len(names)]
    if free := [names[k] for k in np.flatnonzero(eligible & (counts == 0))]:
        raise ValueError(
            f"No lambda keeps {listing(free)} out of the model, so there is no entry to vote on. "
            "Give every group a positive group_weights or penalty_factor. To adjust for columns, "
            "name them in covariates."
        )


def _warn_if_few_votes(
    votes: Mask, n_groups: int, min_votes: float, max_features: int | None
) -> None:
    """Warn if the half-samples voted for fewer than `min_votes` groups on average."""
    if (mean := votes.sum(axis=1).mean()) < min_votes:
        hint = (
            "" if max_features is None else f" max_features={max_features} may be too few for them."
        )
        warn(
            f"The half-samples voted for {mean:.1f} groups on average, out of n_groups={n_groups}: "
            "their paths ended first, or more groups entered at once than there were votes. Lower "
            f"n_groups or lambda_min_ratio, or, if groups overlap, pass group_sparsity=1.{hint}"
        )
