"""`match_groups`: restrict gene sets to the columns of X, and filter them by size."""

from typing import Any, NamedTuple

import numpy as np

from .._maths.groups import Groups
from .._runtime.notices import listing, warn
from .._runtime.types import Indices, Mask, Name
from .annotated import choose_matrix, read_reading
from .containers import as_array, is_frame
from .finder import ColumnFinder
from .groups import locate_groups
from .names import column_names, read_names
from .ungrouped import unused_name
from .values import read_count

_MIN_MATCHED_FRACTION = 0.1  # warn if less than this fraction of the possible matches is found


def match_groups(
    sets: Any,
    X: Any,
    *,
    min_size: int = 10,
    max_size: int | None = 500,
    gene_symbols: str | None = None,
    use_raw: bool = False,
) -> dict[Name, list[Name]]:
    """Keep the members that X has, and the sets that are then of a useful size.

    No fit can tell apart sets with the same members, so they become one, named "first | second".
    Names are matched exactly. It warns if as many would match but for case or spaces, as with human
    sets and mouse symbols, or if under a tenth of the members and of X's columns match. It also
    warns of members that X spells as R or Seurat would, such as "H2.Aa" for "H2-Aa".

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
    gene_symbols, use_raw
        Where an AnnData's names are, as for `fit`. Give the fit the same ones.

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
    finder = _finder_for(choose_matrix(X, read_reading(gene_symbols, None, use_raw)))
    return match_sets(sets, finder, min_size, max_size).by_name(finder)


class MatchedSets(NamedTuple):
    """Holds the column indices of the gene sets that were kept, and counts of what was dropped."""

    members: dict[Name, Indices]
    n_small: int
    n_large: int
    n_merged: int
    n_unknown: int  # the names that are not columns of X

    def by_name(self, finder: ColumnFinder) -> dict[Name, list[Name]]:
        """Return each set's members as column names instead of indices."""
        return {name: [*map(finder.name, own.tolist())] for name, own in self.members.items()}


def match_sets(
    sets: Any, finder: ColumnFinder, min_size: Any, max_size: Any, usable: Mask | None = None
) -> MatchedSets:
    """Restrict gene sets to the columns of X, filter them by size, and merge identical ones.

    Only the `usable` columns, by default all, count as members.
    """
    lower = read_count(min_size, "min_size")
    upper = np.inf if max_size is None else read_count(max_size, "max_size", lower)
    groups, unknown = locate_groups(sets, finder)
    members = [own if usable is None else own[usable[own]] for own in groups.members]
    sizes = np.array([*map(len, members)] or [0])
    by_members: dict[bytes, tuple[list[Name], Indices]] = {}
    for name, columns in zip(groups.names, members, strict=True):
        if lower <= len(columns) <= upper:
            by_members.setdefault(np.sort(columns).tobytes(), ([], columns))[0].append(name)
    if not by_members:
        among = "columns of X" if usable is None else "columns of X that vary"
        raise ValueError(
            f"No set is within min_size={min_size} and max_size={max_size}: they have from "
            f"{sizes.min():,} to {sizes.max():,} members among the {among}. Change the limits, "
            f"or check that both use the same names.{finder.hint(unknown)}"
        )
    _warn_if_few_match(groups, unknown, finder)
    matched: dict[Name, Indices] = {}
    taken = set(groups.names)
    for names, columns in by_members.values():
        name = names[0] if len(names) == 1 else unused_name(" | ".join(map(str, names)), taken)
        taken.add(name)
        matched[name] = columns
    small, large = int((sizes < lower).sum()), int((sizes > upper).sum())
    merged = len(sizes) - small - large - len(matched)
    return MatchedSets(matched, small + len(groups.dropped), large, merged, len(unknown))


def _warn_if_few_match(groups: Groups, unknown: set[Name], finder: ColumnFinder) -> None:
    """Warn if few members are columns of X, or if some differ from a column only in spelling."""
    if not unknown:
        return
    found = len(np.unique(np.concatenate(groups.members)))
    possible = min(found + len(unknown), finder.n_columns)
    is_few = found < _MIN_MATCHED_FRACTION * possible or found == 1 < possible - 1
    if is_few or len(finder.near_misses(unknown)) >= found:
        warn(
            f"Only {found:,} of the sets' {found + len(unknown):,} members are columns of X. Check "
            f"that both use the same names: the sets have {listing(sorted(unknown, key=str), 3)}, "
            f"and X has {listing(finder.names or (), 3)}.{finder.hint(unknown)}"
        )
    elif hint := finder.rewriting_hint(unknown):
        warn(f"Some members of the sets were dropped, since names are matched exactly.{hint}")


def _finder_for(X: Any) -> ColumnFinder:
    """Return a `ColumnFinder` for a table, an array or a list of column names."""
    names = column_names(X)
    if names is None and not is_frame(X):
        if isinstance(X, list | tuple):
            X = as_array(X, "X")
        if getattr(X, "ndim", None) == 2:
            return ColumnFinder(X.shape[1], None)
    names = names or read_names(X.columns if is_frame(X) else X, "X")
    return ColumnFinder(len(names), names)
