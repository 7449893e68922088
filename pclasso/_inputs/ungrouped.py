"""The columns that are in no group."""

import dataclasses
import itertools
from collections.abc import Container

import numpy as np

from .._maths.groups import Groups
from .._runtime.notices import warn
from .._runtime.types import Floats, Mask, Name


def ungrouped_columns(groups: Groups, factors: Floats, movable: Mask) -> Mask:
    """Return a mask of the penalised columns that are in no group and are not held at 0.

    `factors` are the penalty factors, and `movable` marks the columns whose bounds are not both 0.
    """
    ungrouped = movable & (factors > 0)
    ungrouped[groups.columns[: groups.starts[-1]]] = False
    return ungrouped


def unused_name(name: str, taken: Container[Name]) -> str:
    """Return `name`, or the first of "name 2", "name 3", ... if it is already taken."""
    numbered = (f"{name} {k}" for k in itertools.count(2))
    return next(choice for choice in itertools.chain([name], numbered) if choice not in taken)


def with_group_of_ungrouped(ungrouped: Mask, groups: Groups) -> Groups:
    """Return the groups with one more, "(other columns)", that holds the ungrouped columns."""
    name = unused_name("(other columns)", {*groups.names, *groups.dropped})
    return dataclasses.replace(
        groups, names=(*groups.names, name), members=(*groups.members, np.flatnonzero(ungrouped))
    )


def warn_if_mostly_ungrouped(ungrouped: Mask, groups: Groups) -> None:
    """Warn if most columns are in no group. Having no groups at all is a deliberate lasso."""
    count = int(ungrouped.sum())
    grouped = groups.n_columns - (len(groups.columns) - groups.starts[-1])
    if count > grouped > 0:
        warn(
            f"{count:,} of {count + grouped:,} columns are in no group. They pay the l1 penalty "
            "alone, so they can carry nearly all of the model while the groups seem to explain "
            "it. Pass ungrouped='drop' to fit the groups alone, 'group' to make these one more "
            "group, or 'lasso' to keep this fit."
        )
