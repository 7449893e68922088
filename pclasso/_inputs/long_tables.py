"""Read groups from a table with one row for each membership."""

from typing import Any

from .._runtime.notices import listing
from .._runtime.types import Name
from .containers import (
    as_array,
    as_name,
    as_table,
    frame_labels,
    is_dask,
    is_missing,
    table_columns,
)
from .finder import ColumnFinder

# The headings of the sets and of their members, as decoupler, msigdbr and OmniPath write them.
_HEADINGS = (("source", "target"), ("gs_name", "gene_symbol"), ("geneset", "genesymbol"))
_WIDE_SHEET = "If each column lists a set, pass table.to_dict('list')."


def sets_in_table(table: Any, finder: ColumnFinder) -> dict[Name, list[Name]]:
    """A row that lacks its set or its member is ignored."""
    if hasattr(type(table), "collect") or is_dask(table):
        raise TypeError("groups is a lazy frame. Collect or compute it first.")
    table = as_table(table)
    headings = list(frame_labels(table))
    known = next((pair for pair in _HEADINGS if set(pair) <= set(headings)), None)
    if known is None and len(headings) != 2:
        raise TypeError(
            f"groups is a data frame with the columns {listing(headings)}. A table with a row for "
            f"each membership needs just two, as in table[['set', 'member']]. {_WIDE_SHEET}"
        )
    columns = table_columns(table)
    chosen = columns if known is None else [columns[headings.index(name)] for name in known]
    first, second = map(_values, chosen)
    if known is None and _members_come_first(first, second, finder):
        first, second = second, first
    sets: dict[Name, list[Name]] = {}
    for name, member in zip(first, second, strict=True):
        if name is not None and name != "" and member is not None:
            sets.setdefault(name, []).append(member)
    if not sets:
        raise ValueError("groups is a table in which no row has both a set and a member.")
    return sets


def _values(column: Any) -> list[Name | None]:
    values = column.to_list() if hasattr(type(column), "to_list") else as_array(column, "groups")
    return [None if is_missing(value) else as_name(value) for value in values]


def _members_come_first(
    first: list[Name | None], second: list[Name | None], finder: ColumnFinder
) -> bool:
    """Members are columns of X. If both could be, sets are what repeats, or else comes first."""

    def could_be_members(values: list[Name | None], kinds: tuple[type, ...]) -> bool:
        return any(value in finder.position or type(value) in kinds for value in set(values))

    def repeats(values: list[Name | None]) -> bool:
        present = [value for value in values if value is not None and value != ""]
        return len(set(present)) < len(present)

    for kinds in ((), (int, float)):  # names say more than numbers do
        left, right = could_be_members(first, kinds), could_be_members(second, kinds)
        if left != right:
            return left
        if left:
            if repeats(first) or repeats(second):
                return not repeats(first)
            raise TypeError(
                "groups is a data frame in which both columns could list columns of X. If each "
                f"row is a membership, name them 'source' (the set) and 'target'. {_WIDE_SHEET}"
            )
    return len(set(first)) > len(set(second))  # no member will be found, but the hint needs them
