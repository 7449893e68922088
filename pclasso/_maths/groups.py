"""Which columns each group holds, and how their coefficients are laid out."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._runtime.notices import listing
from .._runtime.types import Indices, Name


@dataclass(frozen=True, eq=False)
class Groups:
    """Named groups of columns.

    A *membership* is one coefficient of the objective: a column in one of its groups, or a column
    that is in none. Memberships run group by group, with the ungrouped columns last.
    """

    names: tuple[Name, ...]
    members: tuple[Indices, ...]
    n_columns: int
    dropped: tuple[Name, ...] = ()  # groups that were given, but had no member among the columns

    def index(self, name: Name) -> int:
        """Return the position of the group with this name, or raise an error that lists names."""
        if name not in self.names:
            longer = [other for other in self.names if str(name).lower() in str(other).lower()]
            which = "Those with it in their name" if longer else "The groups"
            raise ValueError(
                f"There is no group {name!r}. {which} are {listing(longer or self.names)}."
            )
        return self.names.index(name)

    @cached_property
    def starts(self) -> Indices:
        """Where each group's memberships begin, and where the last group's end."""
        return np.cumsum([0, *(len(members) for members in self.members)])

    @cached_property
    def columns(self) -> Indices:
        """The column of each membership."""
        grouped = np.concatenate([np.empty(0, dtype=np.intp), *self.members])
        ungrouped = np.flatnonzero(np.bincount(grouped, minlength=self.n_columns) == 0)
        return np.concatenate([grouped, ungrouped])

    @cached_property
    def owners(self) -> Indices:
        """The group of each membership, which is the number of groups for an ungrouped column."""
        return np.repeat(np.arange(len(self.starts)), np.diff([*self.starts, len(self.columns)]))

    @cached_property
    def summation(self) -> sparse.csr_array:
        """The memberships x columns matrix that adds up a column's coefficients."""
        size = len(self.columns)
        return sparse.csr_array(
            (np.ones(size), self.columns, np.arange(size + 1)), shape=(size, self.n_columns)
        )

    def split_flat(self, indices: Indices) -> tuple[Indices, Indices]:
        """Return the response and the membership of each index into responses x memberships."""
        width = np.intp(len(self.columns))
        responses = indices // width  # with the next line, much quicker than np.divmod
        return responses, indices - responses * width

    def among(self, columns: Indices) -> "Groups":
        """Return the same groups, numbered for a table that has only these sorted columns."""
        if len(columns) == self.n_columns:
            return self
        places, starts = np.searchsorted(columns, self.columns), self.starts.tolist()
        members = tuple(places[first:end] for first, end in itertools.pairwise(starts))
        return Groups(self.names, members, len(columns))
