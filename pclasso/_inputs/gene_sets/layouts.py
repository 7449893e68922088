"""Find how the rows of a file lay out their sets: one a row, one a column, or one member a row."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._runtime.notices import counted, listing, warn
from .headings import candidates, only_repeating, set_and_member, word
from .likeness import Lines, are_described, start_with_labels
from .rows import SEPARATORS, Row, split_rows, without_index, without_titles
from .source import Source

Entries = list[tuple[str, list[str]]]  # names may repeat

_MISSING = frozenset(("", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL"))  # "na" is a gene of flies
_ONE = re.compile(r"true|1([.,]0*)?(e\+?0+)?", re.IGNORECASE)
_ZERO = re.compile(r"false|nan|0([.,]0*)?(e\+?0+)?", re.IGNORECASE)
_FRACTION = re.compile(r"-?\d*\.\d+(e[-+]?\d+)?", re.IGNORECASE)
_SAMPLE = 50  # rows, from which a table of numbers is recognised
_JOINED = re.compile(r"\s*[,;|]\s*")
_NAME_HEADING = re.compile(r"(gene|gs|standard)?(set|pathway|term|signature|group)?s?(name|id)?")
_ABOUT_HEADING = re.compile(r".*(desc|description|url|link|source|notes?|comments?|info)")
_MEMBER_HEADING = re.compile(r"(gene|member|symbol|feature|protein|id|name|list|unnamed|s)*\d*")
_NUMBERED = re.compile(r"(|v|x|col|column|field|unnamed)(\d{1,9})")
_HEAD_THEM = "Head the column of sets 'set' and that of members 'member'"


class Table(NamedTuple):
    rows: list[Row]
    separator: str
    source: Source
    gmt_only: bool

    def require_any_format(self, found: str) -> None:
        if self.gmt_only:
            raise not_gmt(self.source.label, found)


def not_gmt(label: str, found: str) -> ValueError:
    return ValueError(f"{label} is not GMT, but {found}. Read it with read_gene_sets.")


def sets_in_text(source: Source, gmt_only: bool) -> Entries:
    separator, rows = split_rows(source.text, source.label)
    skipped, rows = without_titles(rows, separator)
    table = Table(rows, separator, source, gmt_only)
    entries = _from_flags(table)
    if rows and not entries:
        table = table._replace(rows=without_index(rows))
        entries = (
            _from_flags(table)
            or _from_long(table)
            or _from_wide(table, skipped, is_indexed=table.rows is not rows)
        )
    if skipped:
        lines = "; ".join(f"line {row.number}, {row.text.strip()[:60]!r}" for row in skipped)
        warn(f"{source.label} starts with a title or header, which was skipped: {lines}.")
    return entries


def _columns(lines: Lines) -> list[Sequence[str]]:
    return list(itertools.zip_longest(*lines, fillvalue=""))


def _is_flag(cell: str) -> bool:
    return bool(_ONE.fullmatch(cell) or _ZERO.fullmatch(cell))


def _is_matrix(header: list[str], body: Lines) -> bool:
    """Whether it holds flags or weights, as opposed to members that are numbers."""
    if len(header) < 3 or not header[1] or set_and_member(header):
        return False

    def are_values(cells: list[str], weights_too: bool) -> bool:
        filled = [cell for cell in cells if cell not in _MISSING]
        count = sum(_is_flag(c) or (weights_too and bool(_FRACTION.fullmatch(c))) for c in filled)
        return 3 * count > 2 * len(filled)

    top = body[:_SAMPLE]
    is_labelled = not any(map(_FRACTION.fullmatch, [*header, *(cells[0] for cells in top)]))
    second = [cell for cells in top for cell in cells[1:2]]
    return (are_values(second, is_labelled) or _MISSING.issuperset(second)) and are_values(
        [cell for cells in top for cell in cells[1:]], is_labelled
    )


def _from_flags(table: Table) -> Entries:
    """A 0/1 matrix with labels along its top and its side. Its corner says which are which."""
    header, *body = [row.cells for row in table.rows] or [[]]
    if not _is_matrix(header, body):
        return []
    table.require_any_format("a 0/1 membership table")
    sets_down, members_down = candidates(header[:1])
    values = set(itertools.chain.from_iterable(cells[1:] for cells in body)) - _MISSING
    if others := set(itertools.filterfalse(_is_flag, values)):
        number, cell = next((n, c) for n, _, cs in table.rows[1:] for c in cs[1:] if c in others)
        raise ValueError(
            f"{table.source.label} looks like a 0/1 membership table, but line {number} has "
            f"{cell!r}. Leave only 0 and 1 beside the labels."
        )
    is_headed = members_down or (sets_down and word(header[0]) != "name")
    if not is_headed or len(header) < max(map(len, body)):
        raise ValueError(
            f"{table.source.label} is a 0/1 table whose rows could be members or sets. Head its "
            "first column 'gene' or 'set', or pass pandas.read_csv(file, index_col=0) as groups."
        )
    labels, *lines = _columns([header, *body]) if members_down else [header, *body]
    ones = set(filter(_ONE.fullmatch, values))
    return [
        (name, [m for m, flag in zip(labels[1:], flags, strict=False) if flag in ones])
        for name, *flags in lines
    ]


def _repeats_often(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell not in _MISSING]
    return len(filled) > 2 and 2 * len(set(filled)) <= len(filled)


def _is_long(rows: list[Row]) -> bool:
    """Whether headings or repeated names show a table with a row for each membership."""
    header, *body = lines = [row.cells for row in rows]
    if not body:
        return False
    places, (sets, members) = set_and_member(header), candidates(header)
    width, names = max(map(len, body)), [cells[0] for cells in body]
    if _is_header(rows) and (width > len(header) or len(set(names)) == len(names)):
        is_joined = any(_JOINED.search(cell) for cells in body for cell in cells[2:3])
        return bool(places) and is_joined and width == len(header)
    is_even = all(len(cells) == width for cells in lines)
    if is_even and _repeats_often(names):
        return True
    if is_even and width == 2 and only_repeating(*_columns(lines)) is not None:
        return True
    # A set can be named "markers", but then a description follows.
    second = "".join(header[1:2])
    if second.lower() == "na" or "://" in second or header[1:2] == body[0][1:2]:
        return False
    return bool(places or (members and (sets or (members[0] < 2 and is_even and second))))


def _unclear_long(label: str, header: Sequence[str]) -> ValueError:
    return ValueError(
        f"{label} looks like a long table, but its first row ({listing(header)}) does not say "
        f"which columns to read. {_HEAD_THEM}, and no others like them."
    )


def _from_long(table: Table) -> Entries:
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
        counts = [len(set(column)) for column in _columns([*body, header])[:2]]
        repeating = only_repeating(*_columns([header, *body])[:2])
        fewer = counts.index(min(counts))
        if counts[0] != counts[1] and (sets, members) in (([fewer], []), ([], [1 - fewer])):
            places = fewer, 1 - fewer
        elif repeating is not None and any(cells[repeating] == header[repeating] for cells in body):
            places, body = (repeating, 1 - repeating), [header, *body]  # it has no header
    if places is None:
        raise _unclear_long(label, header)
    padded = ([*cells, *[""] * width] for cells in body if cells != header or body[0] is header)
    return long_sets([[cells[j] for j in places] for cells in padded], label)


def long_sets(pairs: Lines, label: str) -> Entries:
    """From pairs of a set and a member. If each set has one pair, that may list its members."""
    sets: dict[str, list[str]] = {}
    for name, member in pairs:
        if member not in _MISSING:
            sets.setdefault("" if name in _MISSING else name, []).append(member)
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


def _from_wide(table: Table, skipped: list[Row], is_indexed: bool) -> Entries:
    """A set in each row or in each column. A header that names no sets is added to `skipped`."""
    is_headed = len(table.rows) > 1 and _is_header(table.rows)
    rows = table.rows[is_headed:]
    lines = [row.cells for row in rows]
    # R and pandas write an index only beside a header, so that one names the sets.
    if (is_indexed and not is_headed) or _runs_down(table, lines):
        table.require_any_format("GMX or a wide table, with a set in each column")
        if is_headed and not start_with_labels(_columns(lines)):
            return _from_columns(table, table.rows)  # sets that are numbered, as clusters are
        skipped.extend(table.rows[:is_headed])
        return _from_columns(table, rows)
    skipped.extend(table.rows[:is_headed])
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
    return _entries(table, lines, expects_descriptions=True) if has_members else []


def _has_gap(line: Sequence[str]) -> bool:
    return any(a in _MISSING and b not in _MISSING for a, b in itertools.pairwise(line))


def _runs_down(table: Table, lines: Lines) -> bool:
    """Whether each column is a set. The file's name decides where its content does not."""
    suffix, width = table.source.suffix, len(lines[0])
    if width < max(map(len, lines)) or lines[0][1:2] == [""]:
        return False
    if width == 1:
        return suffix == ".gmx"
    columns = _columns(lines)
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
        f"{table.source.label} could hold a set in each row or in each column. End its name with "
        ".gmt for rows or .gmx for columns. If each row is one membership: "
        f"{_HEAD_THEM.lower()}."
    )


def _from_columns(table: Table, rows: list[Row]) -> Entries:
    columns = _columns([row.cells for row in rows])
    for number, column in enumerate(columns, 1):
        if _repeats_often(column):
            raise _unclear_long(table.source.label, rows[0].cells)
        if not column[0] and any(column):
            raise ValueError(
                f"{table.source.label}, line {rows[0].number}, has no name for the set in column "
                f"{number}. Name it, or delete the column."
            )
    # A row of empty descriptions has been dropped, like any empty row.
    adjacent = len(rows) > 1 and rows[1].number == rows[0].number + 1
    named = [column for column in columns if column[0]]
    return _entries(table, named, expects_descriptions=adjacent and table.source.suffix == ".gmx")


def _entries(table: Table, lines: Lines, expects_descriptions: bool) -> Entries:
    """A second cell that may be a member is kept, except by `read_gmt`, which never kept one."""
    if len(lines) > 1 and len(set(map(len, lines))) == 1:  # R pads a table with NA
        lines = [[*line[:2], *_unpadded(line[2:])] for line in lines]
    described = are_described(lines)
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
    return [*itertools.dropwhile(_MISSING.__contains__, reversed(cells))][::-1]


def _is_header(rows: list[Row]) -> bool:
    """Whether the first row heads a GMT file's columns, or merely numbers them."""
    row, others = rows[0], rows[1:]
    words = [word(cell) for cell in row.cells]
    numbered = [_NUMBERED.fullmatch(word) for word in words if word]
    numbers = [int(match[2]) for match in numbered if match]
    if len(numbers) == len(numbered) > 2 and len({match[1] for match in numbered if match}) == 1:
        return numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if set_and_member(words) == (0, 1) and len(words) == 2 and words[1].endswith("s"):
        return any(len(other.cells) > 2 for other in others)  # "set, genes" above ragged rows
    if not (
        len(words) > 1 and _NAME_HEADING.fullmatch(words[0]) and _ABOUT_HEADING.fullmatch(words[1])
    ):
        return False
    members = set(filter(None, row.cells[2:]))
    in_use = any(
        other.cells[1:2] == row.cells[1:2] or members.intersection(other.cells[2:])
        for other in others
    )
    is_generic = all(_MEMBER_HEADING.fullmatch(word) for word in words[2:])
    return is_generic and not in_use and (bool(words[0]) or not row.cells[0])
