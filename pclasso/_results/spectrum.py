"""The principal components of every group, computed once and reused."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._inputs.covariances import read_covariances
from .._inputs.groups import ColumnFinder
from .._inputs.names import positions_among
from .._inputs.options import Options
from .._inputs.values import read_flag
from .._maths.decomposition import restricted
from .._maths.eigen import (
    GroupSpectrum,
)
from .._maths.groups import Groups
from .._output.frames import Backend, Column, make_frame
from .._runtime.notices import listing
from .._runtime.types import Floats, Indices, Mask, Name
from .base import Stored


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Stored):
    """The principal components of each group, to pass as `spectrum=`.

    Get one from `decompose`, from `Spectrum.from_covariances`, or as `Path.spectrum`.

    Attributes
    ----------
    feature_names : tuple or None
        The columns' names, by which it is matched to a data frame.
    standardize, fit_intercept : bool
        Whether the columns were scaled and centred. A fit must use the same choices.
    rank : int or None
        The most components that a group keeps.
    """

    feature_names: tuple[Name, ...] | None
    standardize: bool
    fit_intercept: bool
    rank: int | None
    _groups: Groups
    _parts: tuple[GroupSpectrum, ...]
    # Whether it came from a table, and so knows how many columns X has.
    _from_table: bool = field(default=True)

    @property
    def group_names(self) -> tuple[Name, ...]:
        """The groups, in the order given."""
        return self._groups.names

    def eigenvalues(self, group: Name) -> Floats:
        """The group's positive eigenvalues, largest first."""
        return self._parts[self._groups.index(group)].components().values.copy()

    def eigenvectors(self, group: Name) -> Floats:
        """The group's principal directions, as a members x components matrix."""
        return self._parts[self._groups.index(group)].components().vectors.copy()

    def to_frame(self, *, backend: Backend = "pandas") -> Any:
        """A data frame of each `group`, `component` (from 1) and `eigenvalue`.

        See `Model.to_frame` for `backend`.
        """
        values = [part.components().values for part in self._parts]
        pairs = zip(self.group_names, values, strict=True)
        columns: dict[str, Column] = {
            "group": [name for name, found in pairs for _ in found],
            "component": np.array([i + 1 for found in values for i in range(len(found))], int),
            "eigenvalue": np.concatenate([np.empty(0), *values]),
        }
        return make_frame(columns, backend)

    def __repr__(self) -> str:
        return (
            f"Spectrum({len(self._parts):,} groups, {self._groups.starts[-1]:,} memberships, "
            f"standardize={self.standardize}, rank={self.rank})"
        )

    @classmethod
    def from_covariances(
        cls, covariances: Any, groups: Any = None, *, standardize: bool = False
    ) -> "Spectrum":
        """Build a spectrum from a known covariance matrix for each group.

        Parameters
        ----------
        covariances : mapping or sequence of square matrices
            One for each group, in the units of X.
        groups : mapping or sequence of collections, optional
            Each group's column names or indices, in the order of its matrix. Without it the
            matrices must be data frames, whose column names are used.
        standardize : bool
            Turn each covariance into a correlation, for fits with `standardize=True`.

        Examples
        --------
        >>> spectrum = Spectrum.from_covariances({"pair": [[2, 1], [1, 2]]}, {"pair": [0, 1]})
        >>> spectrum.eigenvalues("pair").round(6)
        array([3., 1.])
        """
        standardize = read_flag(standardize, "standardize")
        names, found, parts = read_covariances(covariances, groups, standardize)
        return cls(names, standardize, True, None, found, parts, False)


def groups_of_spectrum(spectrum: Any, n_columns: int, names: Sequence[Name] | None) -> Groups:
    """Return the groups of a user's spectrum, with their members as column indices of X."""
    located = _column_positions(spectrum, n_columns, names)
    sources = tuple(located[members] for members in spectrum._groups.members)
    if any((source < 0).any() for source in sources):
        labels = spectrum.feature_names
        absent = [labels[j] for j in np.unique(spectrum._groups.columns) if located[j] < 0]
        raise ValueError(
            f"spectrum has columns that X lacks: {listing(absent)}. "
            "Pass groups as well, to use only the columns that X has."
        )
    return Groups(spectrum.group_names, sources, n_columns)


def match_spectrum(
    spectrum: Any,
    groups: Groups,
    excluded: Mask,
    names: Sequence[Name] | None,
    options: Options,
) -> Spectrum:
    """Return a user's spectrum rearranged for the columns of X and the fit's `groups`.

    The columns in the mask `excluded` are already absent from `groups`, and are taken out of the
    components. It is an error if the spectrum was made with other groups or options.
    """
    located = _column_positions(spectrum, groups.n_columns, names)
    centred, rank = options.centred, options.rank
    for option, wanted in (("standardize", options.standardize), ("fit_intercept", centred)):
        if getattr(spectrum, option) != wanted and (
            spectrum._from_table or option == "standardize"
        ):
            raise ValueError(
                f"spectrum was made with {option}={not wanted}, but this fit has {option}="
                f"{wanted}. Use the same in both. A Cox fit always counts as fit_intercept=True."
            )
    if rank is not None and spectrum.rank is not None and rank > spectrum.rank:
        raise ValueError(f"rank={rank}, but spectrum keeps only {spectrum.rank} components.")
    sources = [located[members] for members in spectrum._groups.members]
    left_out = set(np.flatnonzero(excluded).tolist())
    by_members = {frozenset(source.tolist()) - left_out: k for k, source in enumerate(sources)}
    by_members |= {frozenset(source.tolist()): k for k, source in enumerate(sources)}
    by_name = {name: k for k, name in enumerate(spectrum.group_names)}
    parts = []
    for name, members in zip(groups.names, groups.members, strict=True):
        k = by_name.get(name)
        if k is None or not np.isin(members, sources[k]).all():
            k = by_members.get(frozenset(members.tolist()))
        if k is not None and spectrum.rank is not None and left_out & set(sources[k].tolist()):
            raise ValueError(
                f"spectrum keeps only {spectrum.rank} components of group {name!r}, too few to "
                "take a column out of it. Decompose the groups without the columns left out."
            )
        if k is None or (spectrum.rank is not None and len(members) < len(sources[k])):
            raise ValueError(
                f"spectrum has no group with the columns of group {name!r}. Decompose the same "
                "groups, or leave out groups to use those of spectrum."
            )
        part = restricted(spectrum._parts[k], sources[k], members)
        parts.append(part if rank is None else part.truncated(rank))
    return replace(
        spectrum,
        feature_names=None if names is None else tuple(names),
        fit_intercept=centred,
        rank=rank or spectrum.rank,
        _groups=groups,
        _parts=tuple(parts),
        _from_table=True,
    )


def _column_positions(spectrum: Any, n_columns: int, names: Sequence[Name] | None) -> Indices:
    """Return the index in X of each of the spectrum's columns, or -1 where X lacks the column."""
    if not isinstance(spectrum, Spectrum):
        raise TypeError(f"spectrum must come from decompose, not be a {type(spectrum).__name__}.")
    width = spectrum._groups.n_columns
    if spectrum.feature_names is not None and names is not None:
        return positions_among(names, spectrum.feature_names)
    if spectrum.feature_names is not None and not spectrum._from_table:
        raise ValueError("spectrum names its columns, but X has no names. Pass a data frame.")
    if names is not None and not spectrum._from_table:  # its members were typed as numbers
        finder = ColumnFinder(n_columns, names)
        for members in spectrum._groups.members:
            for member in members.tolist():
                if (
                    member in finder.ambiguous_numbers
                    or finder.position.get(member, member) != member
                ):
                    finder.find(member, "spectrum")
    if width > n_columns or (width < n_columns and spectrum._from_table):
        raise ValueError(
            f"spectrum is for {width:,} columns but X has {n_columns:,}. Use data frames for "
            "both, so that columns are matched by name."
        )
    return np.arange(width)


def group_spectra_of(spectrum: Spectrum | None) -> tuple[GroupSpectrum, ...]:
    """Return each group's principal components, or () for a fit that has no spectrum."""
    return () if spectrum is None else spectrum._parts
