"""`stability_selection`: how often each group is among the first to enter."""

import os
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from .._fitting.fit import arguments_of, read_strength
from .._fitting.fitter import Fitter
from .._fitting.grids import next_leg
from .._fitting.problem import Problem, read_problem
from .._fitting.warnings import IN_HALVES, warn_if_unbounded, warn_unless_converged
from .._inputs.annotated import from_obs
from .._inputs.arrays import require_aligned
from .._inputs.options import Arguments
from .._inputs.subjects import read_subjects
from .._inputs.values import read_count, read_random_state
from .._maths.penalties.base import Penalty, Strength
from .._results.stability import Stability
from .._runtime.notices import counted, listing, warn
from .._runtime.progress import progress_bar
from .._runtime.threads import Workers, single_threaded_blas
from .._runtime.types import Flags, Floats
from .._solver.path import Control, find_start
from .entry import Entries, first_to_enter
from .halves import Halves, draw_halves
from .pool import Pool, read_n_jobs
from .scores import leaves_anything

# It needs no decomposition, and guidance does not cut false groups; see docs/evidence.md.
_NORM_RATIO = 1.0
_UNEQUAL = 1.5  # a group this many times as variable as the usual ones wins most votes on noise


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
    fit_options |= {"group_sparsity": group_sparsity, "ungrouped": ungrouped}
    strength, arguments = read_fit_options(stability_selection, fit_options)
    n_groups, count = read_count(n_groups, "n_groups"), read_n_subsamples(n_subsamples)
    subjects = from_obs(X, subjects, "subjects")
    require_aligned("subjects", X=X, y=y, **arguments.by_row, subjects=subjects)
    problem, source = read_problem(X, y, groups, arguments, guided=strength.is_guided)
    _require_a_choice(n_groups, len(problem.groups.names))
    n_jobs = read_n_jobs(n_jobs, source.shape[0], len(problem.groups.columns))
    subjects = read_subjects(subjects, source.shape[0])
    halves = draw_halves(count, source, subjects, read_random_state(random_state))
    return count_votes(problem, halves, strength, n_groups, n_jobs, least=n_groups / 2)


def read_fit_options(
    caller: Callable[..., object], fit_options: dict[str, Any]
) -> tuple[Strength, Arguments]:
    """The keywords of `fit`, with the defaults that suit voting."""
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
    return read_strength(ratio, theta, given["group_sparsity"]), arguments_of(caller, given)


def read_n_subsamples(n_subsamples: Any) -> int:
    if (count := read_count(n_subsamples, "n_subsamples", 2)) % 2:
        raise ValueError(f"n_subsamples must be even, since halves come in pairs, not {count}.")
    return count


def count_votes(
    problem: Problem, halves: Halves, strength: Strength, n_groups: int, n_jobs: int, least: float
) -> Stability:
    """It warns if the halves cast fewer than `least` votes on average."""
    options, names = problem.options, problem.groups.names
    count, workers = 2 * len(halves.sides), Workers()
    with (
        single_threaded_blas(),
        progress_bar(options.progress, count * options.n_lambdas, "Subsampling") as advance,
        workers.running(min(n_jobs, os.cpu_count() or 1)),
    ):
        job = _job_for(problem, halves, strength, n_groups, workers.check_in)
        ballots = list(Pool(job, n_jobs, workers, advance).map(range(count), options.n_lambdas))
    warn_unless_converged(
        [(f" in half-sample {k}", *ballot.entries[1:]) for k, ballot in enumerate(ballots)],
        options.tol,
    )
    separating = {j for ballot in ballots for j in ballot.unbounded} - job.unbounded
    warn_if_unbounded(problem, job.unbounded, separating, IN_HALVES)
    votes = np.array([ballot.entries.groups for ballot in ballots])
    idle = int(np.count_nonzero(~job.eligible & ~votes.any(axis=0)))
    _warn_if_few(votes, n_groups, least, options.max_features)
    return Stability(group_names=names, votes=votes, n_groups=n_groups, _n_idle=idle)


class _Ballot(NamedTuple):
    entries: Entries
    unbounded: Collection[int]  # the columns that had no finite optimum in this half


@dataclass(frozen=True, eq=False)
class _HalfJob:
    problem: Problem
    halves: Halves
    strength: Strength
    n_groups: int
    unbounded: set[int]  # the columns that have no finite optimum on all rows
    eligible: Flags  # the groups that can be chosen

    def run(
        self, task: int, check_in: Callable[[], None], advance: Callable[..., object]
    ) -> _Ballot:
        """A half keeps a separating covariate, or the groups that it confounds would get votes."""
        options = self.problem.options
        fitter = Fitter(self.problem, self.halves[task], self.strength.is_guided, shown=False)
        unbounded = fitter.unbounded_at_start([self.strength], check_in)
        objective = fitter.objective(self.strength)
        start = find_start(objective, options.max_iter, check_in)
        lambdas = self._continued(fitter.first_lambdas(start.lambda_max))
        is_left = not unbounded or leaves_anything(objective, start.point)
        control = Control(options.tol, options.max_iter, check_in)
        most, is_too_large = self.n_groups * is_left, self.problem.exceeds_max_features
        entries = first_to_enter(objective, start, lambdas, most, control, is_too_large)
        advance(options.n_lambdas)
        return _Ballot(entries, unbounded)

    def _continued(self, lambdas: Floats) -> Floats:
        while len(leg := next_leg(self.problem.options, lambdas)):
            lambdas = np.concatenate([lambdas, leg])
        return lambdas


def _job_for(
    problem: Problem,
    halves: Halves,
    strength: Strength,
    n_groups: int,
    check_in: Callable[[], None],
) -> _HalfJob:
    """Settle on all rows what the halves share. Only a quadratic penalty needs their spectrum."""
    whole = halves.whole()
    fitter = Fitter(problem, whole, strength.is_guided and problem.options.group_sparsity is None)
    eligible = _eligible(problem, fitter.penalty)
    _require_a_choice(n_groups, int(eligible.sum()))
    _require_penalised(fitter.penalty, eligible)
    _warn_of_unequal_scales(problem, fitter.penalty, eligible)
    strength = strength if strength.ratio is None else fitter.penalty.strength(strength.ratio)
    shared = problem.sharing(fitter.penalty.group_weights)
    unbounded = fitter.unbounded_at_start([strength], check_in)
    return _HalfJob(shared, halves, strength, n_groups, unbounded, eligible)


def _eligible(problem: Problem, penalty: Penalty) -> Flags:
    """The groups with a member that can move. The others would only lower the threshold."""
    groups = penalty.groups
    movable = penalty.movable & ~np.isin(problem.used[groups.columns], list(problem.absorbed))
    return np.bincount(groups.owners, movable)[: len(groups.names)] > 0


def _require_a_choice(n_groups: int, count: int) -> None:
    if n_groups >= count:
        raise ValueError(
            f"n_groups={n_groups} leaves nothing to choose among {counted(count, 'group')}. "
            "Give more groups, or an n_groups below the square root of their number."
        )


def _warn_of_unequal_scales(problem: Problem, penalty: Penalty, eligible: Flags) -> None:
    if problem.options.standardize:
        return
    squares, counts = (
        np.bincount(penalty.groups.owners, values)[: len(eligible)][eligible]
        for values in (penalty.spread**2, penalty.spread > 0)
    )
    scales = np.sqrt(squares / counts)
    if (factor := scales.max() / np.quantile(scales, 0.25)) > _UNEQUAL:
        warn(
            f"Without standardize, the columns of some groups vary {factor:,.1f} times as much as "
            "those of others. Such groups enter first whatever y is, so the bound on false groups "
            "does not hold. Pass standardize=True."
        )


def _require_penalised(penalty: Penalty, eligible: Flags) -> None:
    names = penalty.groups.names
    counts = np.bincount(penalty.groups.owners, penalty.penalised)[: len(names)]
    if free := [names[k] for k in np.flatnonzero(eligible & (counts == 0))]:
        raise ValueError(
            f"No lambda keeps {listing(free)} out of the model, so there is no entry to vote on. "
            "Give every group a positive group_weights or penalty_factor. To adjust for columns, "
            "name them in covariates."
        )


def _warn_if_few(votes: Flags, n_groups: int, least: float, max_features: int | None) -> None:
    if (mean := votes.sum(axis=1).mean()) < least:
        warn(
            f"The half-samples voted for {mean:.1f} groups on average, out of n_groups={n_groups}: "
            "their paths ended first, or more groups entered at once than there were votes. Lower "
            "n_groups or lambda_min_ratio, or, if groups overlap, pass group_sparsity=1."
            + f" max_features={max_features} may be too few for them."
            * (max_features is not None)
        )
