"""The columns that are in no group."""

import dataclasses
import itertools
from collections.abc import Container

import numpy as np

from .._maths.groups import Groups
from .._runtime.notices import warn
from .._runtime.types import Flags, Floats, Name


def loose_columns(groups: Groups, factors: Floats, movable: Flags) -> Flags:
    """Those in no group, but for unpenalised covariates and columns that are held at 0."""
    loose = movable & (factors > 0)
    loose[groups.columns[: groups.starts[-1]]] = False
    return loose


def unused_name(name: str, taken: Container[Name]) -> str:
    numbered = (f"{name} {k}" for k in itertools.count(2))
    return next(choice for choice in itertools.chain([name], numbered) if choice not in taken)


def with_group_of(loose: Flags, groups: Groups) -> Groups:
    name = unused_name("(other columns)", {*groups.names, *groups.dropped})
    return dataclasses.replace(
        groups, names=(*groups.names, name), members=(*groups.members, np.flatnonzero(loose))
    )


def warn_if_mostly_loose(loose: Flags, groups: Groups) -> None:
    """With no groups at all, the lasso is what was asked for."""
    count, grouped = int(loose.sum()), groups.n_columns - (len(groups.columns) - groups.starts[-1])
    if count > grouped > 0:
        warn(
            f"{count:,} of {count + grouped:,} columns are in no group. They pay the l1 penalty "
            "alone, so they can carry nearly all of the model while the groups seem to explain "
            "it. Pass ungrouped='drop' to fit the groups alone, 'group' to make these one more "
            "group, or 'lasso' to keep this fit."
        )
