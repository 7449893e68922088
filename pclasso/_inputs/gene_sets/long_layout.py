"""Read a file that has a row for each membership."""

import re

from ..._runtime.notices import counted, listing, warn
from .headings import candidates, only_repeating, set_and_member
from .likeness import Lines, first_is_like_the_rest
from .rows import SEPARATORS, Row
from .table import (
    MISSING,
    Entries,
    Table,
    is_header,
    names_repeat,
    transposed,
    unclear_long,
)

_JOINED = re.compile(r"\s*[,;|]\s*")


def sets_in_long(table: Table) -> Entries:
    """Nothing, if the table is laid out in another way."""
    if not _is_long(table.rows):
        return []
    table.require_any_format("a long table, with a row for each membership")
    label, (header, *body) = table.source.label, (row.cells for row in table.rows)
    places, (sets, members) = set_and_member(header), candidates(header)
    top = table.rows[0].text.rstrip(" ")
    width = len(header) + len(top) - len(top.rstrip(table.separator))  # columns with no heading
    for row in table.rows:
        if len(row.cells) > width:
            raise ValueError(
                f"{label}, line {row.number}, has more cells than the header. Put quotes around "
                f"a cell that holds {SEPARATORS[table.separator]}."
            )
    if places is None and len(header) == 2:
        counts = [len(set(column)) for column in transposed([*body, header])[:2]]
        repeating = only_repeating(*transposed([header, *body])[:2])
        fewer = counts.index(min(counts))
        if counts[0] != counts[1] and (sets, members) in (([fewer], []), ([], [1 - fewer])):
            places = fewer, 1 - fewer
        elif repeating is not None and any(cells[repeating] == header[repeating] for cells in body):
            places, body = (repeating, 1 - repeating), [header, *body]  # it has no header
    if places is None:
        raise unclear_long(label, header)
    padded = ([*cells, *[""] * width] for cells in body if cells != header or body[0] is header)
    return long_sets([[cells[j] for j in places] for cells in padded], label)


def _is_long(rows: list[Row]) -> bool:
    """Whether headings or repeated names show a table with a row for each membership."""
    header, *body = lines = [row.cells for row in rows]
    if not body:
        return False
    places, (sets, members) = set_and_member(header), candidates(header)
    width, names = max(map(len, body)), [cells[0] for cells in body]
    if is_header(rows) and (width > len(header) or len(set(names)) == len(names)):
        is_joined = any(_JOINED.search(cell) for cells in body for cell in cells[2:3])
        return bool(places) and is_joined and width == len(header)
    is_even = all(len(cells) == width for cells in lines)
    if is_even and names_repeat(names):
        return True
    if is_even and width == 2 and only_repeating(*transposed(lines)) is not None:
        return True
    if not (members and (sets or (members[0] < 2 and is_even))):
        return False
    # A set can be named "markers", and SET is a gene.
    owners = [cell for cells in body for j in sets[:1] for cell in cells[j : j + 1]]
    if names_repeat(owners) and header[sets[0]] not in owners:
        return True
    return header[1:2] != body[0][1:2] and not first_is_like_the_rest(lines)


def long_sets(pairs: Lines, label: str) -> Entries:
    """From pairs of a set and a member. If each set has one pair, that may list its members."""
    sets: dict[str, list[str]] = {}
    for name, member in pairs:
        if member not in MISSING:
            sets.setdefault("" if name in MISSING else name, []).append(member)
    if strays := sets.pop("", None):
        warn(
            f"{label} has {counted(len(strays), 'row')} with a member but no set, which were left "
            f"out ({listing(strays, 3)}). If cells were merged, write the set's name in each row."
        )
    if not sets:
        raise ValueError(f"{label} holds no gene sets: no row has both a set and a member.")
    if all(len(members) == 1 for members in sets.values()):
        return [(name, _JOINED.split(members[0])) for name, members in sets.items()]
    return list(sets.items())
