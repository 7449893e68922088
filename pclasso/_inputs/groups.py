"""Turn every form of `groups` into column indices."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from .._maths.groups import Groups
from .._runtime.notices import listing, warn
from .._runtime.types import Indices, Name
from .containers import as_array, as_name, as_series, is_dask, is_frame, is_missing, is_pandas
from .finder import ColumnFinder
from .gene_sets.annotations import lists_of_terms
from .gene_sets.frames import sets_in_table

CLUSTERS = "clusters"
_MATRIX_HINT = (
    "Pass a membership matrix as a data frame, with a row for each column of X and a column for "
    "each group."
)
_MAX_INDICES = 6  # a longer list of only zeros and ones is taken for a mask, not for indices

_NAMING_HINT = (
    " Name the columns as the groups do. For an AnnData, gene_symbols= takes the names from a "
    "column of var."
)


class LocatedGroups(NamedTuple):
    """Holds the groups as column indices, and the members that were not found in X."""

    groups: Groups
    unknown: set[Name]  # the members that are not columns of X


def read_groups(groups: Any, n_columns: int, names: Sequence[Name] | None) -> Groups:
    """Return the groups as column indices, and warn of members that X lacks.

    By default all columns form one group.
    """
    if groups is None:
        return Groups(("all",), (np.arange(n_columns),), n_columns)
    finder = ColumnFinder(n_columns, names)
    found, unknown = locate_groups(groups, finder)
    if unknown:
        count = len(found.names)
        warn(
            f"{len(unknown):,} names in groups are not columns of X and were dropped "
            f"({_example_names(unknown)}). {count:,} of {count + len(found.dropped):,} groups "
            f"remain, with {found.starts[-1]:,} members.{finder.hint(unknown)}"
        )
    return found


def refuse_clusters(groups: Any) -> None:
    """Refuse "clusters" in a call whose result is about the groups, and not a prediction."""
    if isinstance(groups, str) and groups == CLUSTERS:
        raise ValueError(
            "'clusters' serves only for prediction, since here you must see what each group is. "
            "Call cluster_groups(X) first, and pass its result."
        )


def _example_names(unknown: set[Name]) -> str:
    """Return up to three of the names, as text for a message."""
    return listing(sorted(unknown, key=str), 3)


def locate_groups(groups: Any, finder: ColumnFinder) -> LocatedGroups:
    """Convert any accepted form of `groups` to column indices, and collect unknown members."""
    n_columns, names = finder.n_columns, finder.names
    refuse_clusters(groups)
    if not is_frame(groups) or len(groups) == n_columns:
        groups = as_series(groups)
    if not (_is_collection(groups) or is_frame(groups)):
        raise TypeError(
            "groups must be one label for each column, a sequence of collections of columns, or "
            f"a mapping from names to such collections, not {groups!r}. To use a file, pass "
            "read_gmt(file) or read_gene_sets(file). Without groups, try 'clusters'."
        )
    if sparse.issparse(groups):
        raise TypeError(f"groups is a sparse matrix. {_MATRIX_HINT}")
    if isinstance(groups, Mapping):
        _refuse_indicator_matrix(list(groups.values()), n_columns)
        return _from_collections(groups.items(), finder)
    if getattr(groups, "shape", ())[1:] == (1,) and len(groups) == n_columns:  # a column of labels
        groups = as_array(groups, "groups").ravel()
    if is_frame(groups):
        return _from_collections(sets_in_table(groups, finder).items(), finder)
    entries = _as_list(groups)
    if not entries or any(_is_collection(entry) for entry in entries):
        _refuse_indicator_matrix(entries, n_columns)
        pairs = groups.items() if is_pandas(groups) else enumerate(entries)
        return _from_collections(pairs, finder)
    for label in lists_of_terms(entry for entry in entries if isinstance(entry, str))[:1]:
        warn(
            f"The label {label[:80]!r} in groups looks like a list of groups, but was read as one. "
            "For overlapping groups, pass a mapping from each group's name to its columns, or a "
            "data frame with a column 'member' and a column 'set' that holds lists."
        )
    if is_pandas(groups) and names is not None and is_labelled(groups, names):
        by_name = dict(zip(map(as_name, groups.index), entries, strict=True))
        if len(by_name) < len(entries):
            raise ValueError(
                "The index of groups repeats a column. For overlapping groups, pass a mapping "
                "from each group's name to its columns."
            )
        pairs = _columns_by_label(by_name.values(), by_name.keys()).items()
        return _from_collections(pairs, finder, by_name=True)
    if len(entries) != n_columns:
        raise ValueError(
            f"groups has {len(entries):,} labels but X has {n_columns:,} columns. Give one label "
            "for each column, or a list of lists of columns."
        )
    members = _columns_by_label(entries, range(n_columns))
    return LocatedGroups(
        Groups(tuple(members), tuple(map(np.array, members.values())), n_columns), set()
    )


def _refuse_indicator_matrix(lines: list[Any], n_columns: int) -> None:
    """Refuse an unlabelled 0/1 matrix, which would be misread as lists of the columns 0 and 1."""
    sizes = set()
    for line in lines:
        if not (isinstance(line, list | tuple) or getattr(line, "shape", ()) != ()):
            return
        values = (as_name(value) for value in _as_list(line) if not is_missing(value))
        if not all(type(value) in (int, float) and value in (0, 1) for value in values):
            return
        sizes.add(len(line))
    is_matrix = len(lines) > 1 and len(sizes) == 1 and min(sizes) > 1 and n_columns > 2
    if is_matrix and (len(lines) == n_columns or len(lines) * min(sizes) > _MAX_INDICES):
        raise ValueError(f"groups holds only flags, 0 and 1, which are not indices. {_MATRIX_HINT}")


def is_labelled(series: Any, names: Sequence[Name]) -> bool:
    """Return whether a pandas Series should be matched to `names` by index, not by position."""
    index = [as_name(label) for label in series.index]
    if index == list(range(len(index))):
        return set(index) == set(names)
    is_text = any(isinstance(label, str) for label in index)
    return is_text or not set(map(str, index)).isdisjoint(map(str, names))


def _is_collection(value: Any) -> bool:
    """Return whether `value` is an iterable other than text or a zero-dimensional array."""
    is_scalar = isinstance(value, str | bytes) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not is_scalar


def _as_list(collection: Any) -> list[Any]:
    """Return the elements of an array, Dask array or other iterable as a list."""
    if isinstance(collection, np.ndarray):
        return collection.tolist()
    return as_array(collection, "groups").tolist() if is_dask(collection) else list(collection)


def read_members(collection: Any, where: str, names: Sequence[Name] | None = None) -> list[Name]:
    """Return one group's members as names or indices, without missing values or empty padding.

    `where` names the group in error messages.
    """
    collection = as_series(collection)
    if isinstance(collection, np.ndarray) and collection.shape[1:] == (1,):
        collection = collection.ravel()
    if (
        isinstance(collection, Mapping)
        and names
        and any(
            isinstance(key, int)
            and isinstance(value, str)
            and value in names
            and names.index(value) != key
            for key, value in collection.items()
        )
    ):
        raise ValueError(
            f"{where} maps numbers to column names, so it is unclear which are its members. "
            "Pass a list of either, as table.to_dict('list') gives."
        )
    is_mask = is_pandas(collection) and collection.ndim == 1 and collection.dtype.kind == "b"
    if is_mask and names and is_labelled(collection, names):
        collection = collection.index[collection]
    members = [as_name(member) for member in _as_list(collection) if not is_missing(member)]
    if "" in members and "" not in (names or ()):
        return [member for member in members if member != ""]
    return members


def _columns_by_label(labels: Iterable[Any], columns: Iterable[Any]) -> dict[Name, list[Any]]:
    """Return the columns that have each label. Columns with a missing label are left out."""
    members: dict[Name, list[Any]] = {}
    for label, column in zip(labels, columns, strict=True):
        if not is_missing(label):
            members.setdefault(as_name(label), []).append(column)
    return members


def _from_collections(
    pairs: Iterable[tuple[Any, Any]], finder: ColumnFinder, by_name: bool = False
) -> LocatedGroups:
    """Build the groups from (name, members) pairs, and drop those with no column in X.

    With `by_name`, even members that are numbers are column names, not indices.
    """
    found: dict[Name, Indices] = {}
    unknown: set[Name] = set()
    dropped: list[Name] = []
    for label, given in pairs:
        if (name := as_name(label)) in found:
            raise ValueError(f"groups has two groups named {name!r}. Rename one.")
        columns = None if by_name else _group_columns_fast(given, finder, unknown)
        if columns is None:
            columns = _group_columns(given, f"groups[{name!r}]", finder, unknown, by_name)
        if len(set(columns)) < len(columns):
            columns = list(dict.fromkeys(columns))
        if columns:
            found[name] = np.fromiter(columns, np.intp, len(columns))
            if isinstance(given, set | frozenset):
                found[name].sort()
        else:
            dropped.append(name)
    if unknown and not found:
        raise ValueError(
            f"None of the names in groups ({_example_names(unknown)}) is a column of X "
            f"({listing(finder.names or (), 3)}).{finder.hint(unknown) or _NAMING_HINT}"
        )
    groups = Groups(tuple(found), tuple(found.values()), finder.n_columns, tuple(dropped))
    return LocatedGroups(groups, unknown)


def _group_columns_fast(
    members: Any, finder: ColumnFinder, unknown: set[Name]
) -> Sequence[int] | None:
    """Return a group's column indices if it lists only plain names or indices, or else None.

    This is a shortcut for `_group_columns` that does not check each member separately.
    """
    if type(members) is np.ndarray and members.ndim == 1 and members.dtype.kind in "iuUO":
        members = members.tolist()
    elif type(members) in (tuple, set, frozenset, range):
        members = list(members)
    if type(members) is not list or not members:
        return None
    if len(members) == finder.n_columns and _look_like_mask(members[:3], len(members[:3])):
        return None
    if type(members[0]) is not str:
        return members if finder.are_indices(members) else None
    if finder.names is None or finder.numeric_names:
        return None
    find, columns, absent = finder.position.get, [], []
    try:
        for member in members:
            if (column := find(member)) is None:
                absent.append(member)
            else:
                columns.append(column)
        if not all(absent) or not "".join(absent).isascii():
            return None
    except TypeError:  # something among them is not text
        return None
    unknown.update(absent)
    return columns


def _group_columns(
    given: Any, where: str, finder: ColumnFinder, unknown: set[Name], by_name: bool
) -> Sequence[int]:
    """Return one group's column indices, and add the names that X lacks to `unknown`."""
    collection, n_columns = as_series(given), finder.n_columns
    if not _is_collection(collection):
        if is_missing(collection):
            return ()
        raise TypeError(
            f"{where} must be a collection of columns, not {collection!r}. Put a single column "
            "in a list."
        )
    members = read_members(collection, where, finder.names)
    if len(members) == n_columns and all(isinstance(member, bool) for member in members):
        return [j for j, chosen in enumerate(members) if chosen]
    if not by_name and _look_like_mask(members, n_columns):
        raise ValueError(
            f"{where} holds only flags. Give the columns' indices or names, or a mask of "
            f"{n_columns:,} booleans with one for each column."
        )
    if not by_name and finder.are_indices(members):
        return members  # type: ignore[return-value]
    columns = [finder.position.get(m) if by_name else finder.find(m, where) for m in members]
    unknown.update(m for m, j in zip(members, columns, strict=True) if j is None)
    return [j for j in columns if j is not None]


def _look_like_mask(members: Sequence[Name], n_columns: int) -> bool:
    """Return whether the members are booleans, or a 0 or 1 for each column, and so not indices."""
    if any(isinstance(member, bool) for member in members[:1]):
        return True
    return len(members) == n_columns > 2 and set(members) <= {0, 1}
