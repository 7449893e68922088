"""Check the arguments of `fit` against the data, and collect them in a `Problem`."""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._inputs.annotated import Reading, resolve_arguments
from .._inputs.columns import (
    leave_out,
    read_bounds,
    read_group_weights,
    read_penalty_factor,
    require_only_signs_on_shared_columns,
    require_unpenalised,
    without_columns,
)
from .._inputs.containers import is_dask
from .._inputs.covariate_checks import (
    aliasing_faults,
    find_separating_levels,
    label_faults,
    separation_faults,
    warn_of_faults,
)
from .._inputs.covariates import (
    locate_covariates,
    read_encoding,
    require_apart_from_response,
    values_outside_X,
    with_covariates,
)
from .._inputs.encoding import NO_COVARIATES, Encoding
from .._inputs.finder import ColumnFinder
from .._inputs.groups import read_groups
from .._inputs.missing import Imputation, count_missing, filled, observed_means
from .._inputs.names import names_for
from .._inputs.options import Arguments, Options, read_options
from .._inputs.outliers import warn_of_outliers
from .._inputs.responses import family_for_response
from .._inputs.rows import Response, read_rows
from .._inputs.sources import DataSource, RowsInMemory
from .._inputs.ungrouped import ungrouped_columns, warn_if_mostly_ungrouped, with_group_of_ungrouped
from .._maths.dataset import Dataset
from .._maths.groups import Groups
from .._maths.penalties.base import GroupWeights
from .._maths.risk_sets import STRATUM
from .._results.spectrum import Spectrum, groups_of_spectrum, match_spectrum
from .._runtime.memory import require_memory
from .._runtime.notices import listing, warn
from .._runtime.types import Floats, Indices, Mask, Name
from .clustering import asks_for_clusters, find_clusters, require_clusterable

# Strata are compared in this many blocks of rows. The first block rules out most columns, so X is
# never copied whole.
_STRATA_BLOCKS = 16


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """The checked arguments of `fit`, except the data, `ratio` and `theta`."""

    options: Options
    response: Response
    reading: Reading  # which matrix and gene names to take from an AnnData
    feature_names: tuple[Name, ...] | None
    groups: Groups
    has_offset: bool
    has_weights: bool
    factors: Floats  # each column's penalty factor
    lower: Floats  # each coefficient's bounds, which are both 0 if it is fixed at 0
    upper: Floats
    group_weights: GroupWeights | None  # None stands for "equal_ratio"
    spectrum: Spectrum | None
    encoding: Encoding = NO_COVARIATES
    absorbed: frozenset[int] = frozenset()  # the columns that vary only between strata
    separating_levels: frozenset[str] = frozenset()  # those with no finite optimum on all rows
    to_cluster: Mask | None = None  # the columns among which groups="clusters" are found
    imputation: Imputation | None = None  # with missing="mean"

    @property
    def movable(self) -> Mask:
        """The mask of the columns whose bounds allow a coefficient other than 0."""
        return self.lower < self.upper

    @property
    def unbounded(self) -> Mask:
        """The mask of the columns that have neither a lower nor an upper bound."""
        return np.isinf(self.lower) & np.isinf(self.upper)

    def names_of(self, columns: Iterable[int]) -> list[Name]:
        """Return the names of these columns, or their indices if the columns have no names."""
        names = self.feature_names or range(self.groups.n_columns)
        return [names[j] for j in columns]

    def with_options(self, **changes: Any) -> "Problem":
        """Return a copy of the problem in which these options are changed."""
        return dataclasses.replace(self, options=dataclasses.replace(self.options, **changes))

    @cached_property
    def used(self) -> Indices:
        """The indices of the columns that a fit reads: those in a group or not fixed at 0."""
        used = self.movable
        used[self.groups.columns[: self.groups.starts[-1]]] = True
        return np.flatnonzero(used if used.any() else ~used)

    @property
    def may_be_unpenalised(self) -> Mask:
        """The mask of the columns that have no penalty at some lambda of the path."""
        options, groups = self.options, self.groups
        at_zero = options.lambdas is not None and options.lambdas[-1] == 0
        free = (self.factors == 0) | at_zero
        if self.group_weights is not None and options.group_sparsity == 1:
            has_no_weight = np.append(self.group_weights.given == 0, False)
            free[groups.columns[has_no_weight[groups.owners]]] = True
        return free & self.movable

    @cached_property
    def used_groups(self) -> Groups:
        """The groups, with their columns numbered by position among the `used` columns."""
        return self.groups.among(self.used)

    def exceeds_max_features(self, coef_indices: Indices) -> bool:
        """Return whether a solution with these non-zero coefficients selects too many columns."""
        if (most := self.options.max_features) is None:
            return False
        _, memberships = self.used_groups.split_flat(coef_indices)
        selected = self.used[self.used_groups.columns[memberships]]
        return len(np.setdiff1d(selected, self.encoding.columns)) > most

    def with_group_weights(self, group_weights: Floats) -> "Problem":
        """Return a copy that uses these group weights in place of "equal_ratio".

        Folds and half-samples thereby keep the weights that were found on all rows.
        """
        shared = self.group_weights or GroupWeights(group_weights)
        return dataclasses.replace(self, group_weights=shared)

    def with_clusters_of(self, rows: Dataset) -> "Problem":
        """Return a copy whose groups are found anew on these rows, if they are clusters."""
        if self.to_cluster is None:
            return self
        groups, weights = find_clusters(rows, self.to_cluster), self.group_weights
        weights = weights and weights._replace(given=np.full(len(groups.names), np.nan))
        return dataclasses.replace(self, groups=groups, group_weights=weights)

    def with_zero_coefficients(self, columns: Iterable[int]) -> "Problem":
        """Return a copy in which the coefficients of these columns are fixed at 0."""
        free = ~np.isin(np.arange(self.groups.n_columns), list(columns))
        lower, upper = (np.where(free, limit, 0) for limit in (self.lower, self.upper))
        return dataclasses.replace(self, lower=lower, upper=upper)


def read_problem(
    X: Any, y: Any, groups: Any, given: Arguments, *, guided: bool = True
) -> tuple[Problem, DataSource]:
    """Check the arguments of a call, and return the problem and its data.

    `guided` says whether the call will use a ratio below 1 or a positive theta. `groups` may be the
    `Groups` that an earlier reading of the same call found by clustering.
    """
    options = read_options(given)
    X, y, given, reading = resolve_arguments(X, y, given)
    if asks_for_clusters(groups):
        require_clusterable(X, given)
    X, located = locate_covariates(X, given.covariates, given.feature_names)
    require_apart_from_response(located, y)

    # The rows. Covariates that were not numeric columns of X become its last columns.
    source: DataSource
    imputation = None
    if is_dask(X):
        from .._inputs.dask_rows import read_dask_rows

        if options.missing != "error":
            raise TypeError(
                f"missing={options.missing!r} needs a pass over X for its means, and a Dask array "
                "is read only once. Fill them in with dask.array.nanmean, or pass X.compute()."
            )
        source = read_dask_rows(X, y, given.sample_weight, given.offset, options.family)
        inputs = ColumnFinder(source.shape[1], names_for(X, given.feature_names))
        response, encoding = Response(), read_encoding(located, inputs, np.empty(0))
    else:
        options = dataclasses.replace(options, family=family_for_response(options.family, y))
        rows, names, response = read_rows(X, y, given, options.family)
        inputs = ColumnFinder(rows.X.shape[1], names)
        n_missing = count_missing(
            rows.X, names, values_outside_X(located), options.remedy_for_missing
        )
        encoding = read_encoding(located, inputs, rows.weights)
        rows = with_covariates(rows, encoding, located)
        source = RowsInMemory(rows, options.family, response.classes)
        if options.missing == "mean":
            imputation = Imputation(observed_means(rows.X, rows.weights), n_missing)
            complete = dataclasses.replace(rows, X=filled(rows.X, imputation.means))
            source = dataclasses.replace(
                source, rows=complete, incomplete=rows.X if n_missing else None
            )

    # The columns. The arguments refer to the `inputs`, which lack the added columns.
    p, names = source.shape[1], encoding.feature_names(inputs.names)
    finder = ColumnFinder(p, names) if located else inputs
    is_covariate = np.bincount(encoding.columns, minlength=p) > 0
    factors, lower, upper = _read_factors_and_bounds(given, inputs, encoding, is_covariate)
    excluded = np.isinf(factors)
    to_cluster = _columns_to_cluster(factors, is_covariate) if asks_for_clusters(groups) else None
    if isinstance(groups, Groups):
        listed = groups
    elif to_cluster is not None and source.rows is not None:
        listed = find_clusters(source.rows, to_cluster)
    elif groups is None and given.spectrum is not None:
        listed = groups_of_spectrum(given.spectrum, p, names)
    else:
        listed = read_groups(groups, inputs.n_columns, inputs.names)
        listed = dataclasses.replace(listed, n_columns=p) if encoding.n_added else listed
    found, factors, lower, upper = leave_out(
        excluded, without_columns(is_covariate, listed), factors, lower, upper
    )
    require_only_signs_on_shared_columns(lower, upper, found, finder)

    # The columns that are in no group.
    ungrouped = ungrouped_columns(found, factors, lower < upper)
    ungrouped &= to_cluster is None  # clusters leave out only the columns that are constant
    if options.ungrouped == "drop":
        if not listed.names:
            raise ValueError("ungrouped='drop' would drop every column, since groups is empty.")
        lower, upper = np.where(ungrouped, 0.0, lower), np.where(ungrouped, 0.0, upper)
    elif options.ungrouped == "group" and ungrouped.any():
        found = with_group_of_ungrouped(ungrouped, found)
        _require_added_group_in_spectrum(given.spectrum, found)
    elif options.ungrouped is None and groups is not None:
        warn_if_mostly_ungrouped(ungrouped, found)

    _warn_of_ineffective_weights(given, options, found, factors)
    sparsity = options.group_sparsity  # at 1, the warning above has been given
    if groups is None and (guided if sparsity is None else 0 < sparsity < 1):
        _warn_of_grouped_covariates(found, factors, lower < upper, finder)
    spectrum = None
    if given.spectrum is not None:
        spectrum = match_spectrum(given.spectrum, found, excluded | is_covariate, names, options)
    _require_memory_for_path(options, response, found)
    problem = Problem(
        options=options,
        response=response,
        reading=reading,
        feature_names=names,
        groups=found,
        has_offset=given.offset is not None,
        has_weights=given.sample_weight is not None,
        factors=factors,
        lower=lower,
        upper=upper,
        group_weights=read_group_weights(
            given.group_weights, found, listed, options.penalty.size_power
        ),
        spectrum=spectrum,
        encoding=encoding,
        to_cluster=to_cluster,
        imputation=imputation,
    )
    if response.strata is not None and source.rows is not None:
        problem = _fix_absorbed_at_zero(problem, source.rows)
    if source.rows is not None:  # a Dask array is checked when it is read
        problem = _with_covariates_checked(problem, source.rows)
        measured = problem.used
        for _, indicators in encoding.factors:  # a rare level is no outlier
            measured = np.setdiff1d(measured, indicators, assume_unique=True)
        warn_of_outliers(source.rows, options.family, measured, X, y)
    return problem, source


def _columns_to_cluster(factors: Floats, is_covariate: Mask) -> Mask:
    """Return the columns that are neither left out nor covariates, by name or by a factor of 0."""
    candidates = np.isfinite(factors) & ~is_covariate
    return candidates & (factors > 0) if factors[candidates].any() else candidates


def _with_covariates_checked(problem: Problem, rows: Dataset) -> Problem:
    """Warn of each covariate's faults, and return the problem with its `separating_levels`."""
    encoding, options = problem.encoding, problem.options
    if not encoding.covariates:
        return problem
    separating = find_separating_levels(encoding, rows, options.family, problem.unbounded)
    aliasing = aliasing_faults(encoding, rows, options.family, problem.movable, options.centred)
    warn_of_faults([*label_faults(encoding), *separation_faults(encoding, separating), *aliasing])
    return dataclasses.replace(problem, separating_levels=separating)


def _read_factors_and_bounds(
    given: Arguments, inputs: ColumnFinder, encoding: Encoding, is_covariate: Mask
) -> tuple[Floats, Floats, Floats]:
    """Return each column's penalty factor, lower bound and upper bound."""
    factors = encoding.extend(read_penalty_factor(given.penalty_factor, inputs), 0.0)
    require_unpenalised(given.penalty_factor, is_covariate, inputs)
    factors[is_covariate] = 0
    lower, upper = read_bounds(given.bounds, inputs)
    return factors, encoding.extend(lower, -np.inf), encoding.extend(upper, np.inf)


def _require_memory_for_path(options: Options, response: Response, groups: Groups) -> None:
    """Raise if the coefficients of the whole path might not fit in memory."""
    n_responses = len(response.classes or response.names or ()) if options.family.several else 1
    size = len(groups.columns) * n_responses
    require_memory(
        options.n_lambdas * (12 * size + 64),
        f"A path of {options.n_lambdas:,} lambdas and {size:,} coefficients",
        "Ask for fewer lambdas.",
    )


def _warn_of_grouped_covariates(
    groups: Groups, factors: Floats, movable: Mask, finder: ColumnFinder
) -> None:
    """Warn if the default groups still shrink a column whose penalty factor is 0."""
    members = np.unique(groups.columns[: groups.starts[-1]])
    free = members[(factors[members] == 0) & movable[members]].tolist()
    if not free or not factors[members].any():  # with no l1 term, the groups' penalty is meant
        return
    warn(
        f"penalty_factor is 0 for {'columns' if len(free) > 1 else 'column'} "
        f"{listing(map(finder.name, free))}, which removes only the l1 penalty. The default "
        "groups hold that column too, so their penalty still shrinks it. To make it an unpenalised "
        f"covariate, pass covariates=[{listing(map(finder.name, free))}] instead. To keep this fit "
        "without the warning, pass the groups explicitly."
    )


def _warn_of_ineffective_weights(
    given: Arguments, options: Options, groups: Groups, factors: Floats
) -> None:
    """Warn if `group_sparsity` of 0 or 1 cancels `group_weights` or `penalty_factor`."""
    weighted = given.group_weights is not None
    if options.group_sparsity == 0 and weighted:
        warn(
            "group_weights has no effect with group_sparsity=0, which is the lasso. Use "
            "penalty_factor, or a larger group_sparsity."
        )
    rescaled = weighted and np.ptp(factors) == 0  # both by one constant
    grouped = factors[groups.columns[: groups.starts[-1]]]
    if options.group_sparsity == 1 and (grouped != 1).any() and not rescaled:
        warn(
            "penalty_factor has no effect on a column in a group when group_sparsity=1, since "
            "there is no l1 term. Use group_weights, or a group_sparsity below 1. To leave a "
            "column unpenalised, take it out of its groups."
        )


def _fix_absorbed_at_zero(problem: Problem, rows: Dataset) -> Problem:
    """Return the problem with unpenalised columns fixed at 0 if constant in each Cox stratum.

    Any coefficient fits such a column equally well. The penalised ones are recorded in `absorbed`,
    and are fixed only at lambda = 0, where they are unpenalised too.
    """
    counted = np.flatnonzero(rows.weights)
    _, firsts, strata = np.unique(rows.y[counted, STRATUM], return_index=True, return_inverse=True)
    absorbed = np.flatnonzero(problem.movable)
    varied = np.zeros(len(problem.lower), dtype=bool)
    for block in np.array_split(np.arange(len(counted)), min(len(counted), _STRATA_BLOCKS)):
        own, first, origin = (
            rows.X[counted[chosen]][:, absorbed]
            for chosen in (block, firsts[strata[block]], 0 * block)
        )
        varied[absorbed] |= (own != origin).sum(axis=0) > 0
        if not len(absorbed := absorbed[(own != first).sum(axis=0) == 0]):
            break
    absorbed, lambdas = absorbed[varied[absorbed]], problem.options.lambdas
    unpenalised = absorbed[problem.factors[absorbed] == 0]
    if len(named := absorbed if lambdas is not None and lambdas[-1] == 0 else unpenalised):
        warn(
            f"The strata absorb {listing(problem.names_of(named))}: a column that is constant "
            "within each stratum has no effect to estimate, so where it is unpenalised its "
            "coefficient is 0."
        )
    return dataclasses.replace(
        problem.with_zero_coefficients(unpenalised), absorbed=frozenset(absorbed.tolist())
    )


def _require_added_group_in_spectrum(spectrum: object, groups: Groups) -> None:
    """Raise if a given spectrum lacks the group that ``ungrouped="group"`` has added."""
    if isinstance(spectrum, Spectrum) and groups.names[-1] not in spectrum.group_names:
        raise ValueError(
            f"ungrouped='group' makes a group of {len(groups.members[-1]):,} columns, whose "
            f"components spectrum does not have. Decompose them too, as a group named "
            f"{groups.names[-1]!r}, or pass ungrouped='lasso' or 'drop'."
        )
