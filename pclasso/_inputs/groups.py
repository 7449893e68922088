"""Turn every form of `groups` into column indices."""

import numbers
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from .._maths.groups import Groups
from .._runtime.notices import listing, warn
from .._runtime.types import Indices, Name
from .containers import as_array, as_name, as_series, is_dask, is_frame, is_missing, is_pandas

_WHOLE_NUMBER = re.compile(r"\s*(\d{1,18})(?:\.0*)?\s*")


def read_groups(groups: Any, n_columns: int, names: Sequence[Name] | None) -> Groups:
    if groups is None:
        return Groups(("all",), (np.arange(n_columns),), n_columns)
    if not is_frame(groups) or len(groups) == n_columns:
        groups = as_series(groups)
    if not _is_collection(groups):
        raise TypeError(
            "groups must be one label for each column, a sequence of collections of columns, or "
            f"a mapping from names to such collections, not {groups!r}. To use a GMT file, pass "
            "read_gmt(file)."
        )
    if isinstance(groups, Mapping):
        return _from_collections(groups.items(), n_columns, names)
    if getattr(groups, "shape", ())[1:] == (1,) and len(groups) == n_columns:  # a column of labels
        groups = as_array(groups, "groups").ravel()
    if is_frame(groups):
        raise TypeError(
            "groups cannot be a data frame. For a table of sets and members, pass a mapping such "
            "as table.groupby('set')['member'].agg(list)."
        )
    entries = _entries(groups)
    if not entries or any(_is_collection(entry) for entry in entries):
        pairs = groups.items() if is_pandas(groups) else enumerate(entries)
        return _from_collections(pairs, n_columns, names)
    if is_pandas(groups) and names is not None and is_labelled(groups, names):
        by_name = dict(zip(map(as_name, groups.index), entries, strict=True))
        if len(by_name) < len(entries):
            raise ValueError(
                "The index of groups repeats a column. For overlapping groups, pass a mapping "
                "from each group's name to its columns."
            )
        pairs = _collect(by_name.values(), by_name.keys()).items()
        return _from_collections(pairs, n_columns, names, by_name=True)
    if len(entries) != n_columns:
        raise ValueError(
            f"groups has {len(entries):,} labels but X has {n_columns:,} columns. Give one label "
            "for each column, or a list of lists of columns."
        )
    members = _collect(entries, range(n_columns))
    return Groups(tuple(members), tuple(np.array(m) for m in members.values()), n_columns)


def is_labelled(series: Any, names: Sequence[Name]) -> bool:
    """Whether a pandas Series is indexed by names, as opposed to running in their order."""
    index = [as_name(label) for label in series.index]
    if index == list(range(len(index))):
        return set(index) == set(names)
    is_text = any(isinstance(label, str) for label in index)
    return is_text or not set(map(str, index)).isdisjoint(map(str, names))


def _is_collection(value: Any) -> bool:
    is_scalar = isinstance(value, str | bytes) or getattr(value, "shape", None) == ()
    return isinstance(value, Iterable) and not is_scalar


def _entries(collection: Any) -> list[Any]:
    if isinstance(collection, np.ndarray):
        return collection.tolist()
    return as_array(collection, "groups").tolist() if is_dask(collection) else list(collection)


def read_members(collection: Any, where: str, names: Sequence[Name] | None = None) -> list[Name]:
    """What a group lists, less the missing values that pad a short column of a sheet."""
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
    members = [as_name(member) for member in _entries(collection) if not is_missing(member)]
    if "" in members and "" not in (names or ()):
        return [member for member in members if member != ""]
    return members


def _collect(labels: Iterable[Any], columns: Iterable[Any]) -> dict[Name, list[Any]]:
    members: dict[Name, list[Any]] = {}
    for label, column in zip(labels, columns, strict=True):
        if not is_missing(label):
            members.setdefault(as_name(label), []).append(column)
    return members


def _from_collections(
    pairs: Iterable[tuple[Any, Any]],
    n_columns: int,
    names: Sequence[Name] | None,
    by_name: bool = False,
) -> Groups:
    finder = ColumnFinder(n_columns, names)
    found: dict[Name, Indices] = {}
    unknown: set[Name] = set()
    dropped: list[Name] = []
    for label, given in pairs:
        name, collection = as_name(label), as_series(given)
        if not _is_collection(collection) and is_missing(collection):
            collection = ()
        if not _is_collection(collection):
            raise TypeError(
                f"groups[{name!r}] must be a collection of columns, not {collection!r}. "
                "Put a single column in a list."
            )
        if name in found:
            raise ValueError(f"groups has two groups named {name!r}. Rename one.")
        where = f"groups[{name!r}]"
        members = read_members(collection, where, names)
        if len(members) == n_columns and all(isinstance(member, bool) for member in members):
            columns: list[int | None] = [j for j, chosen in enumerate(members) if chosen]
        elif not by_name and _are_flags(members, n_columns):
            raise ValueError(
                f"{where} holds only flags. Give the columns' indices or names, or a mask of "
                f"{n_columns:,} booleans with one for each column."
            )
        elif not by_name and finder.are_indices(members):
            columns = members  # type: ignore[assignment]
        else:
            columns = [
                finder.position.get(m) if by_name else finder.find(m, where) for m in members
            ]
            unknown.update(m for m, j in zip(members, columns, strict=True) if j is None)
        kept = [j for j in dict.fromkeys(columns) if j is not None]
        if kept:
            unordered = isinstance(collection, set | frozenset)
            found[name] = np.array(sorted(kept) if unordered else kept, dtype=np.intp)
        else:
            dropped.append(name)
    if unknown:
        examples = listing(sorted(unknown, key=str), 3)
        if not found:
            raise ValueError(
                f"None of the names in groups ({examples}) is a column of X "
                f"({listing(names or (), 3)}).{finder.hint(unknown)}"
            )
        warn(
            f"{len(unknown):,} names in groups are not columns of X and were dropped ({examples}). "
            f"{len(found):,} of {len(found) + len(dropped):,} groups remain, with "
            f"{sum(map(len, found.values())):,} members.{finder.hint(unknown)}"
        )
    return Groups(tuple(found), tuple(found.values()), n_columns, tuple(dropped))


def _are_flags(members: Sequence[Name], n_columns: int) -> bool:
    """Whether these are booleans, or zeros and ones that were hardly meant as indices."""
    if any(isinstance(member, bool) for member in members[:1]):
        return True
    return len(members) == n_columns > 2 and set(members) <= {0, 1}


def _composed(name: str) -> str:
    """macOS stores an accent apart from its letter, and most other systems do not."""
    return unicodedata.normalize("NFC", name)


class ColumnFinder:
    """Looks columns up by 0-based index or by name, and never guesses between the two."""

    def __init__(self, n_columns: int, names: Sequence[Name] | None) -> None:
        self.n_columns = n_columns
        self.names = names
        self.position = {name: j for j, name in enumerate(names or ())}
        self.numeric_names = any(not isinstance(name, str) for name in self.position)
        self.accented = {
            _composed(name): j
            for name, j in self.position.items()
            if isinstance(name, str) and not name.isascii()
        }
        # The numbers that are, as text, the name of a column in another place.
        self.misleading = {
            int(match[1]): name
            for name, j in self.position.items()
            if isinstance(name, str)
            and (match := _WHOLE_NUMBER.fullmatch(name))
            and int(match[1]) != j
        }

    def find(self, key: Name, where: str) -> int | None:
        """The column's index, or None for a name that X does not have."""
        if isinstance(key, str):
            if self.names is None:
                raise ValueError(
                    f"{where} names the column {key!r}, but X has no column names. Pass a data "
                    "frame, or use 0-based indices."
                )
            return self.position.get(key, self.accented.get(_composed(key)))
        if self.numeric_names and self.position.get(key) != key:
            raise ValueError(
                f"{where} has the number {key!r}, which is ambiguous: X's column names are "
                "numbers too, and it could be a name or a position (indices start at 0). Make "
                "names and members text, as with X.rename(columns=str), or pass X as an array."
            )
        if key in self.misleading:
            raise ValueError(
                f"{where} has the number {key!r}, which is ambiguous: it could be a position "
                f"(indices start at 0) or the column {self.misleading[int(key)]!r}, from which it "
                "differs only by integer against text. Give names as text, or positions as "
                "X.columns[positions]."
            )
        whole = isinstance(key, numbers.Real) and not isinstance(key, bool) and key % 1 == 0
        if not (whole and 0 <= key < self.n_columns):
            raise ValueError(
                f"{where} has the index {key!r}, but indices start at 0 and are whole numbers up "
                f"to {self.n_columns - 1}. Subtract 1 from R's indices.{self.hint([key])}"
            )
        return int(key)

    def name(self, column: int) -> Name:
        return int(column) if self.names is None else self.names[column]

    def are_indices(self, keys: Sequence[Any]) -> bool:
        """Whether `find` would return every key unchanged."""
        whole = not self.numeric_names and set(map(type, keys)) == {int}
        in_range = whole and min(keys) >= 0 and max(keys) < self.n_columns
        return in_range and self.misleading.keys().isdisjoint(keys)

    def hint(self, keys: Iterable[Name]) -> str:
        """Point out a column whose name differs from a key only in case, spaces or type."""

        def loose(name: Name) -> str:
            return "".join(str(name).split()).casefold()

        similar = {loose(name): name for name in self.position}
        for key in sorted(keys, key=str):
            if loose(key) in similar:
                name = similar[loose(key)]
                reason = "case or spaces" if type(name) is type(key) else "integer against text"
                return f" {key!r} and the column {name!r} differ only by {reason}."
        return ""
