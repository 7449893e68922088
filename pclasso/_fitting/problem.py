"""Check everything that `fit` was told against the data."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._inputs.arrays import column_names
from .._inputs.columns import (
    leave_out,
    read_bounds,
    read_group_weights,
    read_penalty_factor,
    require_only_signs_on_shared_columns,
)
from .._inputs.containers import is_dask
from .._inputs.groups import ColumnFinder, read_groups
from .._inputs.options import Arguments, Options, read_options
from .._inputs.rows import read_rows
from .._maths.groups import Groups
from .._maths.rows import Rows
from .._results.spectrum import Spectrum, groups_in, match_spectrum
from .._runtime.memory import require_memory
from .._runtime.types import Classes, Floats, Name

if TYPE_CHECKING:
    from .._inputs.dask_rows import DaskRows


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """Everything that `fit` was told, checked, except the data and `ratio` or `theta`."""

    options: Options
    classes: Classes
    feature_names: tuple[Name, ...] | None
    groups: Groups
    has_offset: bool
    has_weights: bool
    factors: Floats
    lower: Floats
    upper: Floats
    group_weights: Floats | None  # None stands for "equal_ratio"
    spectrum: Spectrum | None


def read_problem(
    X: Any, y: Any, groups: Any, given: Arguments
) -> tuple[Problem, "Rows | DaskRows"]:
    options = read_options(given)
    data: Rows | DaskRows
    if is_dask(X):
        from .._inputs.dask_rows import read_dask_rows

        data = read_dask_rows(X, y, given.sample_weight, given.offset, options.family)
        names, classes = column_names(X), None
    else:
        data, names, classes = read_rows(X, y, given.sample_weight, given.offset, options.family)
    p, spectrum = data.X.shape[1], None
    if groups is None and given.spectrum is not None:
        listed = groups_in(given.spectrum, p, names)
    else:
        listed = read_groups(groups, p, names)
    finder = ColumnFinder(p, names)
    factors = read_penalty_factor(given.penalty_factor, finder)
    excluded = np.isinf(factors)
    found, factors, lower, upper = leave_out(
        excluded, listed, factors, *read_bounds(given.bounds, finder)
    )
    require_only_signs_on_shared_columns(lower, upper, found, finder)
    if given.spectrum is not None:
        spectrum = match_spectrum(given.spectrum, found, excluded, names, options)
    require_memory(
        options.n_lambdas * (12 * len(found.columns) + 64),
        f"A path of {options.n_lambdas:,} lambdas and {len(found.columns):,} coefficients",
        "Ask for fewer lambdas.",
    )
    problem = Problem(
        options=options,
        classes=classes,
        feature_names=names,
        groups=found,
        has_offset=given.offset is not None,
        has_weights=given.sample_weight is not None,
        factors=factors,
        lower=lower,
        upper=upper,
        group_weights=read_group_weights(given.group_weights, found, listed),
        spectrum=spectrum,
    )
    return problem, data
