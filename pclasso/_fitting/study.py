"""Check the arguments of `find_groups` against the data, and build the problem to fit."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._inputs.alignment import require_aligned
from .._inputs.annotated import DEFAULT_READING, from_obs, resolve_arguments
from .._inputs.columns import read_penalty_factor
from .._inputs.containers import is_dask
from .._inputs.covariate_checks import (
    find_separating_levels,
    label_faults,
    separation_faults,
    warn_of_faults,
)
from .._inputs.covariates import locate_covariates, read_encoding, values_outside_X, with_covariates
from .._inputs.finder import ColumnFinder
from .._inputs.matching import MatchedSets, match_sets
from .._inputs.missing import count_missing, filled, observed_means
from .._inputs.names import names_for
from .._inputs.options import Arguments, read_options
from .._inputs.responses import family_for_response
from .._inputs.rows import Response, read_rows
from .._inputs.sources import RowsInMemory
from .._inputs.subjects import read_subjects
from .._maths.dataset import Dataset
from .._maths.design import make_design
from .._output.wording import label
from .._runtime.notices import counted, listing, warn
from .._runtime.speed import SPEED
from .._runtime.types import Floats, Indices, Mask, Matrix
from .problem import Problem, read_problem

_MIN_COUNT = 100  # a value this large may be a count, but no logarithm, genotype or grade
_MIN_COUNTED = 3  # so many columns must reach that value before non-integers pass as counts
_UNEQUAL_DEPTH = 0.1  # the sd of the rows' totals over their mean; normalised data have less
_MAX_CODES = 40  # a covariate with more distinct whole numbers is hardly a list of batches


class Study(NamedTuple):
    """The checked data of `find_groups`. Covariates from outside X are its last columns."""

    problem: Problem
    source: RowsInMemory
    rows: Dataset
    subjects: Indices | None
    usable: Mask  # the columns that vary and are no covariates, whether in a set or not
    against: list[str]  # what "up" refers to, for each class or response that needs saying
    notes: list[str]  # what was kept and dropped, in words

    @property
    def covariates(self) -> Indices:
        """The columns of X that are adjusted for."""
        problem = self.problem
        return np.flatnonzero((problem.factors == 0) & problem.movable)


def read_study(
    X: Any,
    y: Any,
    sets: Any,
    given: Arguments,
    *,
    subjects: Any,
    covariates: Any,
    sizes: tuple[Any, Any],
) -> Study:
    """Check the arguments of `find_groups`. `sizes` holds `min_size` and `max_size`."""
    options = read_options(given)
    _require_supported(X, given)
    layers = [name for name in X.layers if name] if hasattr(X, "obs_names") else []
    X, y, given, _ = resolve_arguments(X, y, given)
    names, subjects = names_for(X, given.feature_names), from_obs(X, subjects, "subjects")
    X, located = locate_covariates(X, covariates, given.feature_names, allow_table=True)
    for name, value in [("subjects", subjects), *(("covariates", c.values) for c in located)]:
        require_aligned(name, X=X, y=y, **given.by_row, **{name: value})
    family = family_for_response(options.family, y)
    rows, _, response = read_rows(X, y, given, family)
    n, p = rows.X.shape
    finder, subjects = ColumnFinder(p, names), read_subjects(subjects, n)
    n_missing = count_missing(rows.X, names, values_outside_X(located), options.remedy_for_missing)
    encoding = read_encoding(located, finder, rows.weights)
    values = with_covariates(rows, encoding, located).X
    if n_missing:
        rows = dataclasses.replace(rows, X=filled(rows.X, observed_means(rows.X, rows.weights)))
    factors = read_penalty_factor(given.penalty_factor, finder)
    factors[[j for _, j, values in located if j is not None and values is None]] = 0
    counted_rows = rows.weighted()
    design = make_design(counted_rows.X, counted_rows.weights, centred=True, standardize=True)
    usable = (design.deviation > 0) & (factors > 0) & np.isfinite(factors)
    _warn_of_counts(counted_rows.X, usable, design.origin, design.deviation, layers)
    matched = match_sets(sets, finder, *sizes, usable)
    given = dataclasses.replace(
        given,
        feature_names=encoding.feature_names(names),
        penalty_factor=np.append(factors, np.zeros(encoding.n_added)),
        **DEFAULT_READING._asdict(),
    )
    problem, source = read_problem(values, y, matched.by_name(finder), given)
    assert isinstance(source, RowsInMemory)
    # Aliased covariates do no harm here, since their coefficients are never reported.
    separating = find_separating_levels(encoding, source.rows, family, problem.unbounded)
    warn_of_faults([*label_faults(encoding), *separation_faults(encoding, separating)])
    problem = dataclasses.replace(problem, encoding=encoding, separating_levels=separating)
    adjusted = [*map(finder.name, np.flatnonzero(factors == 0).tolist())]
    adjusted += [covariate.name for covariate, _ in encoding.added()]
    adjustment = f", adjusted for {listing(adjusted)}" if adjusted else ""
    notes = [
        f"Data: {counted(rows.n_rows, 'row')} and {counted(int(usable.sum()), 'column')} that vary"
        f"; {family.name}{adjustment}.",
        *([f"Filled in with means: {counted(n_missing, 'missing value')}."] if n_missing else []),
        *_notes_on_numeric_codes(problem, source.rows),
        _describe_matching(matched, *sizes),
    ]
    usable = np.append(usable, np.zeros(encoding.n_added, dtype=bool))
    against = _direction_labels(y, response, given)
    return Study(problem, source, source.rows, subjects, usable, against, notes)


def _require_supported(X: Any, given: Arguments) -> None:
    """Refuse the options that stability selection could honour but the permutation test cannot."""
    if is_dask(X):
        raise TypeError("X is lazy, but permutations need its rows in memory. Pass X.compute().")
    for option, is_set, reason in (
        ("standardize=False", not given.standardize, "sets are compared at one scale"),
        ("fit_intercept=False", not given.fit_intercept, "permutations keep the mean of y"),
        ("ungrouped", given.ungrouped != "drop", "only the sets are fitted"),
        ("bounds", given.bounds is not None, "the test counts both directions"),
        ("spectrum", given.spectrum is not None, "the sets are matched anew"),
    ):
        if is_set:
            raise ValueError(
                f"find_groups does not take {option}, since {reason}. Leave it out, or call "
                "stability_selection."
            )


def _warn_of_counts(
    X: Matrix, usable: Mask, means: Floats, deviations: Floats, layers: list[str]
) -> None:
    """Warn if X looks like raw counts, which sequencing depth would dominate.

    Estimated counts have fractions. They are known by large values that vary about as much as
    Poisson counts do, or more, and by zeros or unequal totals, which normalised arrays lack.
    """
    lowest, highest = (
        (ends.toarray().ravel() if sparse.issparse(ends) else ends)[usable]
        for ends in (X.min(axis=0), X.max(axis=0))
    )
    if not (large := highest >= _MIN_COUNT).any() or lowest.min() < 0:
        return
    dispersion = np.median(deviations[usable] ** 2 / means[usable])
    totals = X @ (1.0 * usable)
    is_raw = lowest.min() == 0 or totals.std() > _UNEQUAL_DEPTH * totals.mean()
    values = X.data if sparse.issparse(X) else X
    blocks = np.array_split(values, values.size // SPEED.cached_values + 1)
    if (is_raw and large.sum() >= _MIN_COUNTED and dispersion >= 0.5) or all(
        (block == np.rint(block)).all() for block in blocks
    ):
        hint = f", or name a layer that has such values: {listing(layers)}" if layers else ""
        warn(
            f"X looks like raw counts: it has no negative values, and some up to "
            f"{highest.max():,.0f}. Normalise them and take logs{hint}."
        )


def _notes_on_numeric_codes(problem: Problem, rows: Dataset) -> list[str]:
    """Return a note on the numeric covariates whose values could be codes for levels."""
    finder, names = ColumnFinder(rows.X.shape[1], problem.feature_names), []
    for j in np.flatnonzero(problem.factors == 0).tolist():
        column = rows.X[:, [j]]
        values = np.unique(column.toarray() if sparse.issparse(column) else column)
        if 2 < len(values) <= min(_MAX_CODES, len(rows.y) / 2) and not (values % 1).any():
            names.append(finder.name(j))
    if not names:
        return []
    return [
        f"Taken as a number, with one slope: {listing(names)}. If the values are codes, such as "
        "batches, make the covariate a factor: pass it as text or as a categorical, for example "
        "with .astype(str)."
    ]


def _describe_matching(matched: MatchedSets, min_size: int, max_size: int | None) -> str:
    """Return a sentence that counts the sets that were kept, dropped and merged."""
    dropped = [
        f"{count:,} {what}"
        for count, what in (
            (matched.n_small, f"dropped for fewer than {min_size} members"),
            (matched.n_large, f"dropped for more than {max_size} members"),
            (matched.n_merged, "merged with an identical set"),
        )
        if count
    ]
    used = len(np.unique(np.concatenate([*matched.members.values()])))
    unknown = ""
    if matched.n_unknown:
        unknown = f" X lacks {matched.n_unknown:,} of the members' names, and {used:,} are in use."
    return f"Sets: {'; '.join([f'{len(matched.members):,} kept', *dropped])}.{unknown}"


def _direction_labels(y: Any, response: Response, given: Arguments) -> list[str]:
    """Return the phrase that follows "up" or "down" for each response, such as "with y"."""
    name = getattr(y, "name", None)
    name = label(name) if isinstance(name, str) and name else "y"
    if given.family == "cox":
        return ["with hazard"]
    if response.names:
        return [
            f"with {label(n)}" if isinstance(n, str) else f"with y[{n}]" for n in response.names
        ]
    if response.classes is None or given.trials is not None:
        return [f"with {name}"]
    classes = response.classes[1:] if len(response.classes) == 2 else response.classes
    return [f"in {label(c)}" if isinstance(c, str) else f"in {name}={c}" for c in classes]
