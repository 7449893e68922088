"""Read a file that has a row for each membership."""

import re
from collections.abc import Sequence
from unicodedata import normalize

from ..._runtime.notices import counted, listing, warn
from .annotations import is_negated, qualifier_columns, require_one_set_per_cell
from .headings import repeating_column, set_and_member, set_and_member_candidates, set_ids
from .likeness import Lines, first_is_like_the_rest
from .rows import SEPARATORS, Row
from .table import (
    MISSING,
    NamedSets,
    TextTable,
    is_header,
    names_repeat,
    transposed,
    unclear_columns_error,
    whole_ids,
)

_JOINED = re.compile(r"\s*[,;|]\s*")
# Without those marks, as clusterProfiler lists members, and then as lines within one cell do.
_LISTS = _JOINED, re.compile(r"\s*/+\s*"), re.compile(r"\s+")
_PRINTED = re.compile(r"""(?:[\[{(]|c\()(["'].*["']),?[\]})]""")  # a list, by Python or R
_QUOTED = re.compile(r"""(["'])(.*?)\1""")

_EMPTY_LISTS = ("[]", "()", "set()", "character(0)")


def sets_in_long_table(table: TextTable) -> NamedSets:
    """Return the gene sets of a table with a row for each membership, or [] for other layouts."""
    if not _is_long(table.rows):
        return []
    table.refuse_if_gmt_only("a long table, with a row for each membership")
    label, (header, *body) = table.source.label, (row.cells for row in table.rows)
    places, (sets, members) = set_and_member(header), set_and_member_candidates(header)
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
        repeating = repeating_column(*transposed([header, *body])[:2])
        fewer = counts.index(min(counts))
        if counts[0] != counts[1] and (sets, members) in (([fewer], []), ([], [1 - fewer])):
            places = fewer, 1 - fewer
        elif repeating is not None and any(cells[repeating] == header[repeating] for cells in body):
            places, body = (repeating, 1 - repeating), [header, *body]  # it has no header
    if places is None:
        raise unclear_columns_error(label, header)
    padded = ([*cells, *[""] * width] for cells in body if cells != header or body[0] is header)
    read = [*places, *set_ids(header, places[0])]
    qualifiers = qualifier_columns(header)
    kept = (cells for cells in padded if not is_negated(cells[j] for j in qualifiers))
    return sets_from_pairs([[cells[j] for j in read] for cells in kept], label)


def _is_long(rows: list[Row]) -> bool:
    """Return whether headings or repeated names show a table with a row for each membership."""
    header, *body = lines = [row.cells for row in rows]
    if not body:
        return False
    places, (sets, members) = set_and_member(header), set_and_member_candidates(header)
    width, names = max(map(len, body)), [cells[0] for cells in body]
    if is_header(rows) and (width > len(header) or len(set(names)) == len(names)):
        is_joined = any(_JOINED.search(cell) for cells in body for cell in cells[2:3])
        return bool(places) and is_joined and width == len(header)
    is_even = all(len(cells) == width for cells in lines)
    if is_even and names_repeat(names):
        return True
    if is_even and width == 2 and repeating_column(*transposed(lines)) is not None:
        return True
    if not (members and (sets or (members[0] < 2 and is_even))):
        return False
    # A set can be named "markers", and SET is a gene.
    set_names = [cell for cells in body for j in sets[:1] for cell in cells[j : j + 1]]
    if names_repeat(set_names) and header[sets[0]] not in set_names:
        return True
    return header[1:2] != body[0][1:2] and not first_is_like_the_rest(lines)


def sets_from_pairs(pairs: Lines, label: str) -> NamedSets:
    """Return the gene sets in rows of (set, member), or (set, member, set ID).

    If each set has one row, or most cells are lists, then each row is a whole set.
    """
    members = whole_ids([pair[1] for pair in pairs])
    rows = [(p[0], m, *p[2:]) for p, m in zip(pairs, members, strict=True) if m not in MISSING]
    if without_set := [row[1] for row in rows if row[0] in MISSING]:
        warn(
            f"{label} has {counted(len(without_set), 'row')} with a member but no set, which were "
            f"left out ({listing(without_set, 3)}). If cells were merged, write the set's name in "
            "each row."
        )
    if not (rows := [row for row in rows if row[0] not in MISSING]):
        raise ValueError(f"{label} holds no gene sets: no row has both a set and a member.")
    names, members = [normalize("NFC", row[0]) for row in rows], [row[1] for row in rows]
    sets_per_row = _set_names_per_row(names, members)
    lists = sum(bool(_JOINED.search(cell)) for cell in members)
    is_plain = all(set_names == [name] for name, set_names in zip(names, sets_per_row, strict=True))
    is_listed = 2 * lists > len(rows) and not names_repeat(names)
    if is_plain and not lists:
        require_one_set_per_cell(zip(names, members, strict=True), label)
    if is_plain and (is_listed or len(set(names)) == len(rows)):
        return list(zip(names, split_member_lists(members), strict=True))
    sets: dict[tuple[str, ...], list[str]] = {}
    by_id = is_plain and names_repeat([row[-1] for row in rows])
    for (_, member, *ids), set_names in zip(rows, sets_per_row, strict=True):
        for name in set_names:
            sets.setdefault((name, *ids) if by_id else (name,), []).append(member)
    _warn_of_spellings([key[0] for key in sets], label)
    return [(key[0], members) for key, members in sets.items()]


def _warn_of_spellings(names: list[str], label: str) -> None:
    """Warn if two set names differ only by case, Unicode form or a final full stop."""
    first: dict[str, str] = {}
    for name in names:
        if (
            other := first.setdefault(normalize("NFKC", name).casefold().rstrip("."), name)
        ) != name:
            warn(
                f"{label} has the sets {other!r} and {name!r}, which were kept apart. If they are "
                "one, spell them alike."
            )
            return


def split_member_lists(cells: Sequence[str]) -> list[list[str]]:
    """Split cells that each list a whole set into their members, detecting the separator."""
    bare = [
        re.sub("['\"]", "", found[1]) if (found := _PRINTED.fullmatch(cell)) else cell
        for cell in cells
    ]
    if any(map(_JOINED.search, bare)):
        return [*map(_JOINED.split, bare)]
    in_most = (m for m in _LISTS if 2 * sum(bool(m.search(cell)) for cell in bare) > len(bare))
    return [*map(next(in_most, _JOINED).split, bare)]


def _set_names_per_row(names: list[str], members: list[str]) -> list[list[str]]:
    """Return the sets that each row's cell names.

    A cell may be a list as Python or R prints it. If each member has one row, it may also list
    several sets that other cells name alone.
    """
    alone = set(names)
    if any(map(_PRINTED.fullmatch, alone)):
        return [
            [term for _, term in _QUOTED.findall(name)]
            if name in _EMPTY_LISTS or _PRINTED.fullmatch(name)
            else [name]
            for name in names
        ]
    if len(set(members)) == len(members):
        for mark, enough in ((";", any), ("|", any), (",", all)):  # many names hold a comma
            split = [[part.strip() for part in name.split(mark)] for name in names]
            if any(len(parts) > 1 and enough(p in alone for p in parts) for parts in split):
                return [[*filter(None, parts)] for parts in split]
    return [[name] for name in names]
