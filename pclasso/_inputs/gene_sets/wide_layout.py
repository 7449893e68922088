"""Read a file that has a set in each row, as GMT does, or in each column, as GMX does."""

import itertools
from collections.abc import Sequence

from ..._runtime.notices import listing, warn
from .likeness import Lines, have_descriptions, start_with_labels
from .rows import SEPARATORS, Row
from .table import (
    HEADING_ADVICE,
    MISSING,
    NamedSets,
    TextTable,
    is_header,
    names_repeat,
    transposed,
    unclear_columns_error,
    whole_ids,
)


def sets_in_wide_table(table: TextTable, skipped: list[Row], is_indexed: bool) -> NamedSets:
    """Return the gene sets of a table that has one in each row or one in each column.

    A header that names no sets is appended to `skipped`. `is_indexed` says that row numbers were
    removed from the table.
    """
    table = table if table.gmt_only else table._replace(rows=_without_footnotes(table))
    is_headed = len(table.rows) > 1 and is_header(table.rows)
    n_headers = 1 if is_headed else 0
    rows = table.rows[n_headers:]
    lines = [row.cells for row in rows]
    # R and pandas write an index only beside a header, so with an index the header names the sets.
    if (is_indexed and not is_headed) or _columns_are_sets(table, lines):
        table.refuse_if_gmt_only("GMX or a wide table, with a set in each column")
        if is_headed and not start_with_labels(transposed(lines)):
            return _from_columns(table, table.rows)  # sets that are numbered, as clusters are
        skipped.extend(table.rows[:n_headers])
        return _from_columns(table, rows)
    skipped.extend(table.rows[:n_headers])
    for number, text, cells in rows:
        where = f"{table.source.label}, line {number},"
        if table.separator not in text:
            raise ValueError(
                f"{where} has no {SEPARATORS[table.separator]}: {text[:60]!r}. A GMT line is a "
                "name, a description and the members, separated by tabs."
            )
        if not cells[0]:
            raise ValueError(f"{where} has members but no name in its first cell.")
    has_members = any(len(line) > 2 for line in lines)
    return _sets_from_lines(table, lines, expects_descriptions=True) if has_members else []


def _has_gap(line: Sequence[str]) -> bool:
    """Return whether a missing cell is followed by a filled one."""
    return any(a in MISSING and b not in MISSING for a, b in itertools.pairwise(line))


def _columns_are_sets(table: TextTable, lines: Lines) -> bool:
    """Return whether each column is a set, judged by the content or else by the file's name."""
    suffix, width = table.source.suffix, len(lines[0])
    if width < max(map(len, lines)) or lines[0][1:2] == [""]:
        return False
    if width == 1:
        return suffix == ".gmx"
    columns = transposed(lines)
    # Sets differ in length, which leaves gaps across them and none along them.
    gaps_across = any(_has_gap(line) for line in (lines[0], *lines[2:]))
    gaps_down = any(_has_gap([column[0], *column[2:]]) for column in (columns[0], *columns[2:]))
    down = (gaps_across and not gaps_down) or start_with_labels(columns)
    across = (gaps_down and not gaps_across) or start_with_labels(lines) or len(lines) == 1
    if down != across and not (suffix == ".gmx" and not gaps_down):
        return down
    if table.gmt_only or suffix in (".gmt", ".gmx"):
        return suffix == ".gmx"
    raise ValueError(
        f"{table.source.label} could hold a set in each row or in each column, or a membership in "
        "each row. For sets, end its name with .gmt for rows or .gmx for columns. For memberships: "
        f"{HEADING_ADVICE.lower()}."
    )


def _from_columns(table: TextTable, rows: list[Row]) -> NamedSets:
    """Return the gene sets of rows that have a set in each column, headed by its name."""
    columns = transposed([row.cells for row in rows])
    for number, column in enumerate(columns, 1):
        if names_repeat(column):
            raise unclear_columns_error(table.source.label, rows[0].cells)
        if not column[0] and any(column):
            raise ValueError(
                f"{table.source.label}, line {rows[0].number}, has no name for the set in column "
                f"{number}. Name it, or delete the column."
            )
    # A row of empty descriptions has been dropped, like any empty row.
    adjacent = len(rows) > 1 and rows[1].number == rows[0].number + 1
    named = [[name, *whole_ids(cells)] for name, *cells in columns if name]
    return _sets_from_lines(
        table, named, expects_descriptions=adjacent and table.source.suffix == ".gmx"
    )


def _without_footnotes(table: TextTable) -> list[Row]:
    """Return the rows without any footnotes at the end, and warn if there were some.

    A footnote is a phrase alone in its row, below an empty row, in a table whose members have no
    spaces.
    """
    rows, end = table.rows, len(table.rows)
    while end > 2 and len(rows[end - 1].cells) == 1 and " " in rows[end - 1].cells[0]:
        end -= 1
    if end == len(rows) or rows[end].number == rows[end - 1].number + 1:
        return rows
    if any(" " in cell for row in rows[2:end] for cell in row.cells):
        return rows
    warn(f"{table.source.label} ends with a note, which was skipped: {rows[end].cells[0][:60]!r}.")
    return rows[:end]


def _sets_from_lines(table: TextTable, lines: Lines, expects_descriptions: bool) -> NamedSets:
    """Return a gene set for each line of a name, perhaps a description, and members.

    A second cell that may be a member is kept, except by `read_gmt`, which always skips it.
    """
    if len(lines) > 1 and len(set(map(len, lines))) == 1:  # R pads a table with NA
        lines = [[*line[:2], *_unpadded(line[2:])] for line in lines]
    described = have_descriptions(lines, expects_descriptions)
    if not described and expects_descriptions and any(any(line[2:]) for line in lines):
        outcome = (
            "skipped, so each set may have lost its first member. read_gene_sets keeps them"
            if table.gmt_only
            else "kept as members. If they are descriptions, replace them with 'na'"
        )
        examples = listing((cell for line in lines for cell in line[1:2] if cell), 3)
        warn(
            f"The descriptions in {table.source.label} look like members ({examples}). They were "
            f"{outcome}."
        )
    if described or table.gmt_only:
        return [(line[0], [*line[2:]]) for line in lines]
    return [(line[0], [*_unpadded(line[1:2]), *line[2:]]) for line in lines]


def _unpadded(cells: Sequence[str]) -> list[str]:
    """Return the cells without the missing values at their end."""
    return [*itertools.dropwhile(MISSING.__contains__, reversed(cells))][::-1]
