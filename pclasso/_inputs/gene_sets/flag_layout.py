"""Read a file that holds a 0/1 matrix of memberships."""

import itertools
import re

from .headings import normalize_heading, set_and_member, set_and_member_candidates
from .likeness import Lines
from .table import MISSING, NamedSets, TextTable, transposed

_ONE = re.compile(r"true|1([.,]0*)?(e\+?0+)?", re.IGNORECASE)
_ZERO = re.compile(r"false|nan|0([.,]0*)?(e\+?0+)?", re.IGNORECASE)
_FRACTION = re.compile(r"(?!\d\d+\.0$)-?\d*\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_SAMPLE = 50  # the rows that are examined to recognise a table of numbers


def sets_in_indicator_table(table: TextTable) -> NamedSets:
    """Return the gene sets of a labelled 0/1 table, or [] if the table has another layout.

    The heading of the first column says whether the rows are members or sets.
    """
    header, *body = [row.cells for row in table.rows] or [[]]
    if not _is_matrix(header, body):
        return []
    table.refuse_if_gmt_only("a 0/1 membership table")
    sets_down, members_down = set_and_member_candidates(header[:1])
    values = set(itertools.chain.from_iterable(cells[1:] for cells in body)) - MISSING
    if others := set(itertools.filterfalse(_is_flag, values)):
        number, cell = next((n, c) for n, _, cs in table.rows[1:] for c in cs[1:] if c in others)
        raise ValueError(
            f"{table.source.label} looks like a 0/1 membership table, but line {number} has "
            f"{cell!r}. Leave only 0 and 1 beside the labels."
        )
    is_headed = members_down or (sets_down and normalize_heading(header[0]) != "name")
    if not is_headed or len(header) < max(map(len, body)):
        raise ValueError(
            f"{table.source.label} is a 0/1 table whose rows could be members or sets. Head its "
            "first column 'gene' or 'set', or pass pandas.read_csv(file, index_col=0) as groups."
        )
    labels, *lines = transposed([header, *body]) if members_down else [header, *body]
    ones = set(filter(_ONE.fullmatch, values))
    return [
        (name, [m for m, flag in zip(labels[1:], flags, strict=False) if flag in ones])
        for name, *flags in lines
    ]


def _is_flag(cell: str) -> bool:
    """Return whether a cell spells 0, 1, true, false or NaN."""
    return bool(_ONE.fullmatch(cell) or _ZERO.fullmatch(cell))


def _is_matrix(header: list[str], body: Lines) -> bool:
    """Return whether the cells hold 0/1 values or weights, and not members with numeric ids."""
    if len(header) < 3 or not header[1] or set_and_member(header):
        return False

    def are_values(cells: list[str], weights_too: bool) -> bool:
        """Return whether over two thirds of the filled cells are 0/1 or, if allowed, decimals."""
        filled = [cell for cell in cells if cell not in MISSING]
        count = sum(_is_flag(c) or (weights_too and bool(_FRACTION.fullmatch(c))) for c in filled)
        return 3 * count > 2 * len(filled)

    top = body[:_SAMPLE]
    is_labelled = not any(map(_FRACTION.fullmatch, [*header, *(cells[0] for cells in top)]))
    second = [cell for cells in top for cell in cells[1:2]]
    return (are_values(second, is_labelled) or MISSING.issuperset(second)) and are_values(
        [cell for cells in top for cell in cells[1:]], is_labelled
    )
