"""Read the arguments that have a value for each column or group."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._maths.groups import Groups
from .._runtime.notices import listing
from .._runtime.types import Floats, Name
from .arrays import as_name, is_pandas
from .groups import ColumnFinder, is_labelled
from .values import read_choice, read_numbers, require_finite_non_negative


def _per_column(value: Any, argument: str, default: float, finder: ColumnFinder) -> Floats:
    """One number, one for each column, or a mapping from some columns to theirs."""
    values = np.full(finder.n_columns, default)
    labelled = is_pandas(value) and finder.names is not None and is_labelled(value, finder.names)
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
    factors = _per_column(value, "penalty_factor", 1.0, finder)
    return require_finite_non_negative(factors, "penalty_factor")


def read_bounds(bounds: Any, groups: Groups, finder: ColumnFinder) -> tuple[Floats, Floats]:
    """Lower and upper limits for each column, in the user's units."""
    pair = (None, None) if bounds is None else bounds
    if not isinstance(pair, tuple | list) or len(pair) != 2:
        raise TypeError(
            "bounds must be a pair (lower, upper), each None, a number, one number for each "
            "column, or a mapping from columns to numbers. (0, None) is non-negativity."
        )
    lower = _per_column(pair[0], "bounds[0]", -np.inf, finder)
    upper = _per_column(pair[1], "bounds[1]", np.inf, finder)

    def describe(j: int) -> str:
        name: Name = int(j) if finder.names is None else finder.names[j]
        return f"column {name!r} has ({lower[j]:g}, {upper[j]:g})"

    for j in np.flatnonzero(~((lower <= 0) & (upper >= 0)))[:1]:
        raise ValueError(
            f"bounds must include 0, where every path starts, but {describe(j)}. Use offset to "
            "move a coefficient's origin."
        )
    capped = (np.isfinite(lower) & (lower != 0)) | (np.isfinite(upper) & (upper != 0))
    for j in np.flatnonzero(capped & (np.bincount(groups.columns) > 1))[:1]:
        raise ValueError(
            f"In bounds, {describe(j)} and is in several groups. Its coefficient is a sum, on "
            "which only a sign can be imposed. Use 0 or no limit, or keep it in one group."
        )
    return lower, upper


def read_group_weights(value: Any, groups: Groups) -> Floats | None:
    """The g_k; None for 'equal_ratio', whose weights need the spectrum."""
    count = len(groups.names)
    if value is None:
        return np.ones(count)
    if isinstance(value, str):
        rule = read_choice(value, "group_weights", ("sqrt_size", "equal_ratio"))
        return np.sqrt(np.diff(groups.starts)) if rule == "sqrt_size" else None
    if isinstance(value, Mapping) or (is_pandas(value) and is_labelled(value, groups.names)):
        by_name = {as_name(name): weight for name, weight in value.items()}
        unknown = sorted(by_name.keys() - {*groups.names, *groups.dropped}, key=str)
        if unknown:
            raise ValueError(
                f"group_weights names {listing(unknown)}, but the groups are "
                f"{listing(groups.names)}."
            )
        value = [by_name.get(name, 1.0) for name in groups.names]
    weights = read_numbers(value, "group_weights")
    if weights.shape != (count,):
        raise ValueError(
            f"group_weights has shape {weights.shape} but there are {count:,} groups that are not "
            "empty. Give one weight for each, or a mapping from group names to weights."
        )
    return require_finite_non_negative(weights, "group_weights")
