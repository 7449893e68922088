"""The principal components of every group, computed once and reused."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .._inputs.arrays import as_array, as_floats, as_name, column_names
from .._inputs.groups import Groups, read_groups
from .._inputs.rows import read_design
from .._inputs.values import read_count, read_flag
from .._maths.design import Design, make_design, reciprocal
from .._maths.eigen import (
    Components,
    GroupSpectrum,
    decompose_columns,
    decompose_covariance,
    is_truncated,
)
from .._runtime.frozen import Frozen
from .._runtime.memory import require_memory
from .._runtime.notices import listing
from .._runtime.threads import in_parallel
from .._runtime.types import Floats, Indices, Name

_THREADS_FROM = 4e4  # values in the average group


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(Frozen):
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
        matrices = _by_name(covariances)
        lists = _member_lists(matrices, groups)
        keys = list(dict.fromkeys(key for members in lists.values() for key in members))
        if groups is None or any(isinstance(key, str) for key in keys):
            names, position = tuple(keys), {key: j for j, key in enumerate(keys)}
            lists = {name: [position[key] for key in members] for name, members in lists.items()}
        else:
            names = None
        found = read_groups(lists, len(names) if names else int(max(keys, default=0)) + 1, None)
        parts = tuple(
            decompose_covariance(_read_covariance(matrices[name], name, len(m), standardize), None)
            for name, m in zip(found.names, found.members, strict=True)
        )
        return cls(names, standardize, True, None, found, parts, False)


def _by_name(collection: Any) -> dict[Name, Any]:
    pairs = collection.items() if isinstance(collection, Mapping) else enumerate(collection)
    return {as_name(name): value for name, value in pairs}


def _member_lists(matrices: dict[Name, Any], groups: Any) -> dict[Name, list[Any]]:
    labels = {name: column_names(matrix) for name, matrix in matrices.items()}
    given: dict[Name, Any] = labels if groups is None else _by_name(groups)
    if given.keys() != matrices.keys() or any(np.ndim(m) != 1 for m in given.values()):
        raise ValueError(
            "groups must list, in order, the columns of each of the covariances "
            f"({listing(matrices)}), unless those are data frames with column names."
        )
    lists = {name: [as_name(key) for key in members] for name, members in given.items()}
    for name, label in labels.items():
        numbered = label is None or label == tuple(range(len(label)))
        if numbered and groups is None:
            raise ValueError(f"covariances[{name!r}] has no column names, so pass groups too.")
        if label is None or numbered:
            continue
        if set(label) == set(lists[name]):
            lists[name] = list(label)  # a labelled matrix knows its own order
        elif any(isinstance(key, str) for key in lists[name]):
            raise ValueError(
                f"covariances[{name!r}] has the columns {listing(label)}, but groups lists "
                f"{listing(lists[name])}."
            )
    return lists


def _read_covariance(matrix: Any, name: Name, size: int, standardize: bool) -> Floats:
    argument = f"covariances[{name!r}]"
    values = as_array(matrix, argument)
    if values.shape != (size, size):
        raise ValueError(f"{argument} has shape {values.shape}, but the group has {size} members.")
    values = as_floats(values, argument, "column {1}, row {0}".format)
    unit = reciprocal(np.sqrt(np.abs(np.diag(values))))
    scaled = values * np.outer(np.where(unit, unit, 1), np.where(unit, unit, 1))
    slack = 1e-6  # what storing a covariance in float32 can do to it
    if np.abs(scaled - scaled.T).max() > slack:
        raise ValueError(f"{argument} is not symmetric, so it is not a covariance matrix.")
    if (lowest := np.linalg.eigvalsh(scaled)[0]) < -slack * size:
        raise ValueError(
            f"{argument} is not positive semidefinite (as a correlation, it has the eigenvalue "
            f"{lowest:.3g}), so it is not a covariance matrix."
        )
    chosen = scaled if standardize else values
    return (chosen + chosen.T) / 2


def decompose(
    X: Any,
    groups: Any = None,
    *,
    sample_weight: Any = None,
    standardize: bool = False,
    fit_intercept: bool = True,
    rank: int | None = None,
) -> Spectrum:
    """Find each group's principal components, for use in any number of fits.

    X need not be the training data: unlabelled samples serve too. Columns are matched by name when
    both tables are data frames. The arguments are those of `fit`.

    Examples
    --------
    >>> X = np.random.default_rng(0).normal(size=(50, 4))
    >>> decompose(X, ["a", "a", "b", "b"])
    Spectrum(2 groups, 4 memberships, standardize=False, rank=None)
    """
    standardize = read_flag(standardize, "standardize")
    centred = read_flag(fit_intercept, "fit_intercept")
    rank = None if rank is None else read_count(rank, "rank")
    design, names = read_design(X, sample_weight, centred=centred, standardize=standardize)
    found = read_groups(groups, design.n_columns, names)
    return Spectrum(names, standardize, centred, rank, found, decompose_design(design, found, rank))


def spectrum_bytes(n_rows: int, groups: Groups, rank: int | None) -> float:
    """What the spectrum and the penalty hold, plus the workspace of the largest group."""
    sizes = np.diff(groups.starts).astype(float)
    widths = np.minimum(sizes, n_rows)
    if rank is not None:
        widths[[is_truncated(n_rows, int(size), rank) for size in sizes]] = rank
    kept = widths if rank is None else np.minimum(widths, rank)
    return float(12 * sizes @ kept + 32 * (sizes * widths).max(initial=0))


def decompose_design(design: Design, groups: Groups, rank: int | None) -> tuple[GroupSpectrum, ...]:
    require_memory(
        spectrum_bytes(design.n_rows, groups, rank),
        "Decomposing the groups",
        "Use smaller groups, or keep a few components of each with, say, rank=10.",
    )

    def decompose_group(k: int) -> GroupSpectrum:
        try:
            return decompose_columns(design, groups.members[k], rank)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                f"No LAPACK driver could decompose group {groups.names[k]!r} ({error}). Try "
                "standardize=True, or leave the group out."
            ) from error

    count = len(groups.names)
    large = design.n_rows * groups.starts[-1] >= _THREADS_FROM * count
    return tuple(in_parallel(decompose_group, range(count), large))


def match_spectrum(
    spectrum: Any,
    groups: Groups | None,
    n_columns: int,
    names: Sequence[Name] | None,
    *,
    standardize: bool,
    centred: bool,
    rank: int | None,
) -> Spectrum:
    """Restate a user's spectrum in the columns and groups of X. No groups means its own."""
    if not isinstance(spectrum, Spectrum):
        raise TypeError(f"spectrum must come from decompose, not be a {type(spectrum).__name__}.")
    for option, wanted in (("standardize", standardize), ("fit_intercept", centred)):
        if getattr(spectrum, option) != wanted and (
            spectrum._from_table or option == "standardize"
        ):
            raise ValueError(
                f"spectrum was made with {option}={not wanted}, but this fit has {option}="
                f"{wanted}. Use the same in both. A Cox fit always counts as fit_intercept=True."
            )
    if rank is not None and spectrum.rank is not None and rank > spectrum.rank:
        raise ValueError(f"rank={rank}, but spectrum keeps only {spectrum.rank} components.")
    located = _locate(spectrum, n_columns, names)
    sources = [located[members] for members in spectrum._groups.members]
    if groups is None:
        if any((source < 0).any() for source in sources):
            labels = spectrum.feature_names or ()
            absent = [labels[j] for j in np.unique(spectrum._groups.columns) if located[j] < 0]
            raise ValueError(
                f"spectrum has columns that X lacks: {listing(absent)}. Pass groups as well, to "
                "use only the columns that X has."
            )
        groups = Groups(spectrum.group_names, tuple(sources), n_columns)
    by_members = {frozenset(source.tolist()): k for k, source in enumerate(sources)}
    by_name = {name: k for k, name in enumerate(spectrum.group_names)}
    parts = []
    for name, members in zip(groups.names, groups.members, strict=True):
        k = by_name.get(name)
        if k is None or not np.isin(members, sources[k]).all():
            k = by_members.get(frozenset(members.tolist()))
        if k is None or (spectrum.rank is not None and len(members) < len(sources[k])):
            raise ValueError(
                f"spectrum has no group with the columns of group {name!r}. Decompose the same "
                "groups, or leave out groups to use those of spectrum."
            )
        part = _restricted(spectrum._parts[k], sources[k], members)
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


def _locate(spectrum: Spectrum, n_columns: int, names: Sequence[Name] | None) -> Indices:
    """Where each of the spectrum's columns is in X, or -1."""
    width = spectrum._groups.n_columns
    if spectrum.feature_names is not None and names is not None:
        position = {name: j for j, name in enumerate(names)}
        return np.array([position.get(name, -1) for name in spectrum.feature_names])
    if spectrum.feature_names is not None and not spectrum._from_table:
        raise ValueError("spectrum names its columns, but X has no names. Pass a data frame.")
    if width > n_columns or (width < n_columns and spectrum._from_table):
        raise ValueError(
            f"spectrum is for {width:,} columns but X has {n_columns:,}. Use data frames for "
            "both, so that columns are matched by name."
        )
    return np.arange(width)


def _restricted(part: GroupSpectrum, source: Indices, members: Indices) -> GroupSpectrum:
    if np.array_equal(source, members):
        return part
    by_column = np.argsort(source)
    order = by_column[np.searchsorted(source, members, sorter=by_column)]
    if len(members) == len(source):
        return part.reordered(order)
    found = part.components()
    count = len(found.values)
    if count == 0:
        return Components(found.top, found.values, found.vectors[order])
    rows = (found.vectors[order] * np.sqrt(count * found.values)).T  # with the same covariance
    design = make_design(rows, np.full(count, 1 / count), centred=False, standardize=False)
    return decompose_columns(design, np.arange(len(members)), None)
