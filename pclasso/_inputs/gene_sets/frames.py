"""Read groups from a data frame: one row for each membership, or a table of zeros and ones."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._runtime.notices import listing
from ..._runtime.types import Mask, Name
from ..containers import (
    as_array,
    as_name,
    as_table,
    frame_labels,
    is_dask,
    is_missing,
    is_pandas,
    table_columns,
)
from ..finder import ColumnFinder
from .annotations import is_negated, qualifier_columns, require_one_set_per_cell
from .headings import (
    HEADING_PAIRS,
    normalize_heading,
    repeating_column,
    set_and_member,
    set_and_member_candidates,
)

_LISTS = (list, tuple, set, frozenset, np.ndarray)
_WIDE_SHEET = "If each column lists a set, pass table.to_dict('list')."


def sets_in_table(table: Any, finder: ColumnFinder) -> dict[Name, list[Name]]:
    """Return the members of each set. A cell may hold a list of sets or of members.

    A row is ignored if it lacks its set or its member, or if its qualifier is NOT.
    """
    if hasattr(type(table), "collect") or is_dask(table):
        raise TypeError("groups is a lazy frame. Collect or compute it first.")
    table = as_table(table)
    headings, columns = [*map(as_name, frame_labels(table))], table_columns(table)
    known = set_and_member(headings)
    if (
        known is None
        and (flagged := _sets_in_indicator_frame(table, headings, columns, finder)) is not None
    ):
        return flagged
    if known is None and len(headings) != 2:
        raise TypeError(
            f"groups is a data frame with the columns {listing(headings)}. A table with a row for "
            f"each membership needs just two, as in table[['set', 'member']]. {_WIDE_SHEET} A "
            "membership table holds only 0 and 1, so for weights pass table != 0."
        )
    qualifiers = qualifier_columns(headings) if known else []
    rows = [
        row[:2]
        for row in zip(
            *(_cells(columns[j]) for j in (*(known or (0, 1)), *qualifiers)), strict=True
        )
        if not (qualifiers and is_negated(row[2:]))
    ]
    has_lists = any(
        issubclass(kind, _LISTS) for kind in set(map(type, itertools.chain.from_iterable(rows)))
    )
    if has_lists:
        rows = [pair for row in rows for pair in itertools.product(*map(_cell_as_list, row))]
    first, second = (_as_names([row[j] for row in rows]) for j in (0, 1))
    # Other headings give way to X's names: "gene" can head the sets, if the members are probes.
    is_certain = len(headings) > 2 or set(map(normalize_heading, headings)) in map(
        set, HEADING_PAIRS
    )
    if not is_certain and _members_come_first(first, second, headings, finder):
        first, second = second, first
    sets: dict[Name, list[Name]] = {}
    for name, member in zip(first, second, strict=True):
        if name is not None and name != "" and member is not None:
            sets.setdefault(name, []).append(member)
    if not sets:
        raise ValueError("groups is a table in which no row has both a set and a member.")
    if not has_lists:
        require_one_set_per_cell(((name, m) for name in sets for m in sets[name]), "groups")
    return sets


def _cells(column: Any) -> list[Any]:
    """Return the values of a pandas, polars or Arrow column."""
    return column.to_list() if hasattr(type(column), "to_list") else column.to_pylist()


def _cell_as_list(cell: Any) -> Sequence[Any]:
    """Return the items of a cell that holds a collection, or else a list of the cell alone."""
    if isinstance(cell, set | frozenset):
        return sorted(cell, key=str)
    return list(cell) if isinstance(cell, _LISTS) else [cell]


def _as_names(cells: Sequence[Any]) -> list[Name | None]:
    """Return the cells as plain names, with None for missing values."""
    return [None if is_missing(cell) else as_name(cell) for cell in cells]


def _members_come_first(
    first: list[Name | None], second: list[Name | None], headings: list[Name], finder: ColumnFinder
) -> bool:
    """Return whether the first of a long table's two columns holds the members.

    The members are the values that are columns of X. If both columns qualify, the headings or the
    repeated values decide.
    """

    def are_named(values: list[Name | None]) -> bool:
        distinct = {value for value in values if value is not None}
        return not finder.position.keys().isdisjoint(distinct)

    def are_numbers(values: list[Name | None]) -> bool:
        return not {int, float}.isdisjoint(map(type, values))

    sets, members = set_and_member_candidates(headings)
    is_headed = len(sets) == len(members) == 1  # and then the sets were put first
    if is_headed and finder.near_misses(filter(None, second)):
        return False
    for could_be_members in (are_named, are_numbers):  # names say more than numbers do
        left, right = could_be_members(first), could_be_members(second)
        if left != right:
            return left
        if left and not is_headed:
            if (repeating := repeating_column(first, second)) is not None:
                return repeating == 1
            if len(members) == 1:
                return members == [0]
            raise TypeError(
                "groups is a data frame in which both columns could list columns of X. If each "
                f"row is a membership, name them 'source' (the set) and 'target'. {_WIDE_SHEET}"
            )
        if left:
            return False
    # Neither column names columns of X. Guess which has the members, for the error's hint.
    return not is_headed and len(set(first)) > len(set(second))


def _indicator_mask(column: Any) -> Mask | None:
    """Return a mask of a column's ones, or None unless it holds only 0, 1 and missing values."""
    values = as_array(column, "groups")
    if values.ndim > 1 or (values.dtype == object and any(isinstance(v, _LISTS) for v in values)):
        return None
    if values.dtype.kind not in "biuf":
        values = np.array([0 if is_missing(value) else value for value in values], dtype=object)
    ones = values == 1
    return ones if (ones | (values == 0) | (values != values)).all() else None


def _sets_in_indicator_frame(
    table: Any, headings: list[Name], columns: list[Any], finder: ColumnFinder
) -> dict[Name, list[Name]] | None:
    """Return the gene sets of a 0/1 data frame, or None if the frame has another layout.

    The rows are labelled by the index or by the first column.
    """
    labels: Sequence[Any] = range(len(table))
    if len(columns) > 2 and _indicator_mask(columns[0]) is None:
        labels, headings, columns = _as_names(_cells(columns[0])), headings[1:], columns[1:]
    elif is_pandas(table):
        labels = [*map(as_name, table.index)]
    is_numbered = list(labels) == list(range(len(table)))
    is_named = any(isinstance(label, str) for label in labels)
    if len(columns) == 2 and not (is_named or len(table) == finder.n_columns > 2):
        return None  # a long table of indices
    flags = []
    for column in columns:
        if (found := _indicator_mask(column)) is None:
            return None
        flags.append(found)
    if not flags or not len(table):
        return None
    lines: Any = flags
    if _columns_are_members(labels, headings, is_numbered, finder):
        labels, headings, lines = headings, list(labels), np.transpose(flags)
    elif is_numbered and not finder.numeric_names:
        labels = [*map(finder.name, range(finder.n_columns))]
    if len(set(headings)) < len(headings):
        raise ValueError("groups is a 0/1 table in which two sets have one name. Rename one.")
    return {
        name: [labels[i] for i in np.flatnonzero(line).tolist()]
        for name, line in zip(headings, lines, strict=True)
    }


def _columns_are_members(
    labels: Sequence[Any], headings: list[Name], is_numbered: bool, finder: ColumnFinder
) -> bool:
    """Return whether a 0/1 table has a member in each column and a set in each row."""
    down = 0 if is_numbered else len(finder.position.keys() & set(labels))
    across = sum(isinstance(name, str) and name in finder.position for name in headings)
    by_position = is_numbered and len(labels) == finder.n_columns
    # Sets may be named after genes, so one side decides only if it alone has all of X's columns.
    if (down or by_position) and across:
        whole = (by_position or down == finder.n_columns, across == finder.n_columns)
        if whole[0] == whole[1]:
            raise ValueError(
                "groups is a 0/1 table whose rows and columns both name columns of X, so either "
                "could be the sets. With a set in each column, pass "
                "{name: table.index[table[name] == 1] for name in table}."
            )
        return whole[1]
    if is_numbered and not (by_position or across):
        raise ValueError(
            f"groups is a 0/1 table with {len(labels):,} unlabelled rows, but X has "
            f"{finder.n_columns:,} columns. Label its rows with their names."
        )
    return bool(across) or (not down and bool(finder.near_misses(headings)) and not by_position)
