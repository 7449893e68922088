"""Read the arguments that have a value for each column or group."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._maths.groups import Groups
from .._maths.penalties.base import GroupWeights
from .._runtime.notices import listing
from .._runtime.types import Floats, Mask
from .containers import as_name, as_series, is_pandas
from .finder import ColumnFinder
from .groups import is_labelled
from .values import read_choice, read_numbers, require_finite_non_negative


def _read_per_column(value: Any, argument: str, default: float, finder: ColumnFinder) -> Floats:
    """Return a float for each column, from a number, a sequence, or a mapping by column.

    Columns that are not mentioned, or that are given None, get the `default`.
    """
    values, value = np.full(finder.n_columns, default), as_series(value)
    labelled = (
        is_pandas(value)
        and value.ndim == 1
        and finder.names is not None
        and is_labelled(value, finder.names)
    )
    if labelled or isinstance(value, Mapping):
        for label, number in value.items():
            key = as_name(label)
            column = finder.position.get(key) if labelled else finder.find(key, argument)
            if column is None:
                raise ValueError(
                    f"{argument} names {key!r}, which is not a column of X.{finder.hint([key])}"
                )
            values[column] = default if number is None else read_numbers(number, argument)
    elif value is not None:
        if isinstance(value, list | tuple):
            value = [default if entry is None else entry for entry in value]
        given = read_numbers(value, argument)
        if given.shape not in ((), values.shape):
            raise ValueError(
                f"{argument} has shape {given.shape} but X has {len(values):,} columns. Give one "
                "number, one for each column, or a mapping from columns to numbers."
            )
        values[:] = given
    return values


def read_penalty_factor(value: Any, finder: ColumnFinder) -> Floats:
    """Return each column's checked penalty factor, which is 1 by default."""
    factors = _read_per_column(value, "penalty_factor", 1.0, finder)
    for j in np.flatnonzero(~(factors >= 0))[:1]:
        raise ValueError(
            f"penalty_factor must be present and not negative, but column {finder.name(j)!r} has "
            f"{factors[j]:g}. Use 0 for no l1 penalty, and inf to leave a column out."
        )
    return factors


def require_unpenalised(penalty_factor: Any, is_covariate: Mask, finder: ColumnFinder) -> None:
    """Refuse a mapping that penalises a covariate. An array's entries for covariates are unused."""
    if not isinstance(penalty_factor, Mapping):
        return
    factors = _read_per_column(penalty_factor, "penalty_factor", 0.0, finder)
    for j in np.flatnonzero(is_covariate[: len(factors)] & (factors > 0))[:1]:
        raise ValueError(
            f"penalty_factor is {factors[j]:g} for column {finder.name(j)!r}, but that is one of "
            "the covariates, which have no penalty. Leave it out of one of the two."
        )


def without_columns(removed: Mask, groups: Groups) -> Groups:
    """Take columns out of their groups, and drop the groups that become empty."""
    if not removed.any():
        return groups
    members = {
        name: columns[~removed[columns]]
        for name, columns in zip(groups.names, groups.members, strict=True)
    }
    kept = {name: columns for name, columns in members.items() if len(columns)}
    dropped = (*groups.dropped, *(name for name in members if name not in kept))
    return Groups(tuple(kept), tuple(kept.values()), groups.n_columns, dropped)


def leave_out(
    excluded: Mask, groups: Groups, factors: Floats, lower: Floats, upper: Floats
) -> tuple[Groups, Floats, Floats, Floats]:
    """Return groups, penalty factors and bounds that ungroup the `excluded` and hold them at 0."""
    return (
        without_columns(excluded, groups),
        np.where(excluded, 1.0, factors),
        np.where(excluded, 0.0, lower),
        np.where(excluded, 0.0, upper),
    )


def read_bounds(bounds: Any, finder: ColumnFinder) -> tuple[Floats, Floats]:
    """Return the lower and upper bounds of each coefficient, in the user's units."""
    pair = (None, None) if bounds is None else bounds
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            "bounds must be a pair (lower, upper), each None, a number, one number for each "
            "column, or a mapping from columns to numbers. (0, None) is non-negativity."
        )
    lower = _read_per_column(pair[0], "bounds[0]", -np.inf, finder)
    upper = _read_per_column(pair[1], "bounds[1]", np.inf, finder)
    for j in np.flatnonzero(~((lower <= 0) & (upper >= 0)))[:1]:
        raise ValueError(
            f"bounds must include 0, where every path starts, but "
            f"{_describe_bounds(j, lower, upper, finder)}. Use offset to move a coefficient's "
            "origin."
        )
    return lower, upper


def _describe_bounds(j: int, lower: Floats, upper: Floats, finder: ColumnFinder) -> str:
    """Return the name and bounds of column `j`, as text for an error."""
    return f"column {finder.name(j)!r} has ({lower[j]:g}, {upper[j]:g})"


def require_only_signs_on_shared_columns(
    lower: Floats, upper: Floats, groups: Groups, finder: ColumnFinder
) -> None:
    """Refuse a finite, non-zero bound on a column that is in several groups."""
    capped = (np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0))
    for j in np.flatnonzero(capped & (np.bincount(groups.columns) > 1))[:1]:
        raise ValueError(
            f"In bounds, {_describe_bounds(j, lower, upper, finder)} and is in several groups. Its "
            "coefficient is a sum, on which only a sign can be imposed. Use 0 or no limit, or "
            "keep it in one group."
        )


def read_group_weights(
    value: Any, groups: Groups, listed: Groups, size_power: float
) -> GroupWeights | None:
    """Return each group's penalty weight g_k, or None for 'equal_ratio', which needs eigenvalues.

    `listed` are the groups before any column was left out. A sequence may follow either, and
    need not include the group that `ungrouped` adds.
    """
    count, value = len(groups.names), as_series(value)
    defaults = np.full(count, np.nan)
    if value is None:
        return GroupWeights(defaults, size_power)
    if isinstance(value, str):
        rule = read_choice(value, "group_weights", ("sqrt_size", "equal_ratio"))
        return GroupWeights(defaults, 0.5) if rule == "sqrt_size" else None
    if isinstance(value, Mapping) or (is_pandas(value) and is_labelled(value, listed.names)):
        by_name = {as_name(name): weight for name, weight in value.items()}
        unknown = sorted(by_name.keys() - {*groups.names, *groups.dropped}, key=str)
        if unknown:
            raise ValueError(
                f"group_weights names {listing(unknown)}, but the groups are "
                f"{listing(groups.names)}."
            )
        require_finite_non_negative(
            read_numbers([*by_name.values()], "group_weights"), "group_weights"
        )
        weights = read_numbers(list(map(by_name.get, groups.names, defaults)), "group_weights")
    else:
        weights = require_finite_non_negative(read_numbers(value, "group_weights"), "group_weights")
    kept = set(groups.names)
    for order in (listed.names, [name for name in listed.names if name in kept]):
        if weights.shape == (len(order),):
            given = dict(zip(order, weights.tolist(), strict=True))
            weights = np.array(list(map(given.get, groups.names, defaults)))
            break
    if weights.shape != (count,):
        raise ValueError(
            f"group_weights has shape {weights.shape} but there are {count:,} groups that are not "
            "empty. Give one weight for each, or a mapping from group names to weights."
        )
    return GroupWeights(weights, size_power)
