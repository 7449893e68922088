"""`match_groups`: cut a collection of gene sets down to what X can test."""

from typing import Any

import numpy as np

from .._maths.groups import Groups
from .._runtime.notices import listing, warn
from .._runtime.types import Indices, Name
from .containers import as_array, is_frame
from .finder import ColumnFinder
from .groups import locate_groups
from .names import column_names, read_names
from .ungrouped import unused_name
from .values import read_count

_FEW = 0.1  # of the names that could have matched


def match_groups(
    sets: Any, X: Any, *, min_size: int = 10, max_size: int | None = 500
) -> dict[Name, list[Name]]:
    """Keep the members that X has, and the sets that are then of a useful size.

    No fit can tell apart sets with the same members, so they become one, named "first | second".
    Names are matched exactly. It warns if as many would match but for case or spaces, as with human
    sets and mouse symbols, or if under a tenth of the members and of X's columns match.

    Parameters
    ----------
    sets : mapping or data frame
        From each set's name to its members, as `read_gene_sets` gives, or a table. A long table
        has one row for each membership. Its columns are headed as for `read_gene_sets`, such as
        `source` and `target` (decoupler) or `gs_name` and `gene_symbol` (msigdbr), or are any two,
        in either order. Weights are not used. A membership table holds 0 and 1, or booleans, as
        members x sets or sets x members. Its index or first column labels its rows; without
        labels, it needs a row for each column of X.
    X : data frame, AnnData or sequence of names
        Only the column names are read. With an array, members are 0-based indices.
    min_size, max_size : int
        The limits, inclusive, on the number of members that X has. `max_size` may be None.

    Returns
    -------
    dict
        From each set's name to its members, in the order given, ready to pass as `groups`.

    Examples
    --------
    >>> sets = {"a": ["BAX", "TP53", "MDM2"], "b": ["TP53", "BAX"], "c": ["MYC", "MAX"]}
    >>> match_groups(sets, ["TP53", "MYC", "BAX"], min_size=2)
    {'a | b': ['BAX', 'TP53']}
    """
    least = read_count(min_size, "min_size")
    most = np.inf if max_size is None else read_count(max_size, "max_size", least)
    finder = _finder_for(X)
    groups, unknown = locate_groups(sets, finder)
    alike: dict[bytes, tuple[list[Name], Indices]] = {}
    for name, columns in zip(groups.names, groups.members, strict=True):
        if least <= len(columns) <= most:
            alike.setdefault(np.sort(columns).tobytes(), ([], columns))[0].append(name)
    if not alike:
        sizes = [*map(len, groups.members)] or [0]
        raise ValueError(
            f"No set is within min_size={min_size} and max_size={max_size}: they have from "
            f"{min(sizes):,} to {max(sizes):,} members among the columns of X. Change the limits, "
            f"or check that both use the same names.{finder.hint(unknown)}"
        )
    _warn_if_few_match(groups, unknown, finder)
    matched: dict[Name, list[Name]] = {}
    taken = set(groups.names)
    for names, columns in alike.values():
        name = names[0] if len(names) == 1 else unused_name(" | ".join(map(str, names)), taken)
        taken.add(name)
        matched[name] = [*map(finder.name, columns.tolist())]
    return matched


def _warn_if_few_match(groups: Groups, unknown: set[Name], finder: ColumnFinder) -> None:
    if not unknown:
        return
    found = len(np.unique(np.concatenate(groups.members)))
    possible = min(found + len(unknown), finder.n_columns)
    is_few = found < _FEW * possible or found == 1 < possible - 1
    if is_few or len(finder.near_misses(unknown)) >= found:
        warn(
            f"Only {found:,} of the sets' {found + len(unknown):,} members are columns of X. Check "
            f"that both use the same names: the sets have {listing(sorted(unknown, key=str), 3)}, "
            f"and X has {listing(finder.names or (), 3)}.{finder.hint(unknown)}"
        )


def _finder_for(X: Any) -> ColumnFinder:
    names = column_names(X)
    if names is None and not is_frame(X):
        if isinstance(X, list | tuple):
            X = as_array(X, "X")
        if getattr(X, "ndim", None) == 2:
            return ColumnFinder(X.shape[1], None)
    names = names or read_names(X.columns if is_frame(X) else X, "X")
    return ColumnFinder(len(names), names)
