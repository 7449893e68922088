"""Read gene sets in the GMT format."""

import contextlib
import gzip
import io
import os
import re
import unicodedata
import zlib
from collections.abc import Iterator
from typing import IO, Any, NamedTuple

from .._runtime.notices import warn
from .text import as_western, decoded, has_stray_bytes, looks_western

_MOST_BYTES = 256 << 20
_MOST_TITLES = 5  # more rows than this without a separator are sets that were saved wrongly
_SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons"}
_DECLARED = re.compile(r'\ufeff?"?sep=([\t,;])"?[\t,;]*(?=[\r\n])')  # Excel's first line
_QUOTED = re.compile(r'"[^"]*"')
# What people and programs call the columns of a table of sets.
_NAME_HEADING = re.compile(r"(gene|gs|standard)?(set|pathway|term|signature|group)?s?(name|id)?")
_ABOUT_HEADING = re.compile(r".*(desc|description|url|link|source|notes?|comments?|info)")
_MEMBER_HEADING = re.compile(r"(gene|member|symbol|feature|protein|id|name|list|unnamed|s)*\d*")
_NUMBERED = re.compile(r"(|v|x|col|column|field|unnamed)(\d{1,9})")


class _Row(NamedTuple):
    number: int
    text: str
    cells: list[str]


def read_gmt(
    file: str | os.PathLike[str] | IO[Any], *, encoding: str | None = None
) -> dict[str, list[str]]:
    """Read gene sets from a GMT file, to pass as `groups`.

    Each line holds a set's name, a description that is ignored, and its members, separated by
    tabs, or by commas or semicolons in a file without tabs. A title or header above the sets is
    skipped with a warning. The file may be gzipped. The limit is 256 MiB unpacked.

    Parameters
    ----------
    file : path or open file
    encoding : str, optional
        Such as "cp1251" or "gbk". UTF-8, UTF-16 and Western text in Windows-1252 need none. A file
        that is open as text keeps its own.

    Returns
    -------
    dict
        From each set's name to its members, in the file's order and without repeats.

    Examples
    --------
    >>> read_gmt(io.StringIO("apoptosis\\tno description\\tBAX\\tTP53\\n"))
    {'apoptosis': ['BAX', 'TP53']}
    """
    is_open = hasattr(file, "read")
    label = str(getattr(file, "name", "The GMT file") if is_open else os.fspath(file))  # type: ignore[arg-type]
    with (
        contextlib.nullcontext(file) if is_open else open(os.path.expanduser(label), "rb") as source
    ):
        content = _within_limit(source, label)
    if not isinstance(content, str):
        content = decoded(_unpacked(content, label), label, encoding)
    separator, rows = _rows(unicodedata.normalize("NFC", content), label)
    if has_stray_bytes(content):
        rows = _western_rows(rows, label)
    sets: dict[str, list[str]] = {}
    first_seen: dict[str, int] = {}
    for number, line, cells in _below_headings(rows, separator, label):
        name, where = cells[0], f"{label}, line {number},"
        if separator not in line:
            raise ValueError(
                f"{where} has no {_SEPARATORS[separator]}: {line[:60]!r}. A GMT line is a name, a "
                "description and the members, separated by tabs."
            )
        if not name:
            raise ValueError(f"{where} has members but no name in its first cell.")
        if name in sets:
            raise ValueError(
                f"{where} repeats the set name {name!r} of line {first_seen[name]}. Rename one."
            )
        sets[name], first_seen[name] = list(dict.fromkeys(filter(None, cells[2:]))), number
    if not any(sets.values()):
        raise ValueError(
            f"{label} holds no gene sets with members. They start in the third cell of a line."
        )
    return sets


def _within_limit(source: Any, label: str) -> Any:
    content = source.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise ValueError(f"{label} is over the limit of {_MOST_BYTES >> 20} MiB. Split it.")
    return content


def _unpacked(content: bytes, label: str) -> bytes:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), label)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{label} is a damaged gzip file: {error}") from error
    return content


def _rows(text: str, label: str) -> tuple[str, list[_Row]]:
    """The separator, and the rows that are neither empty nor comments."""
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text, label)
    rows = (_Row(n, line, _cells(line, separator)) for n, line in _lines(text, separator))
    return separator, [
        row for row in rows if any(row.cells[1:] if row.text.startswith("#") else row.cells)
    ]


def _separator(text: str, label: str) -> str:
    if "\t" in text and re.search(r"\S *\t", _QUOTED.sub("cell", text) if '"' in text else text):
        return "\t"
    lines = _QUOTED.sub("", text).splitlines()
    commas, semicolons = (sum(line.count(mark) > 1 for line in lines) for mark in ",;")
    if commas == semicolons > 0:
        raise ValueError(
            f"{label} has no tabs, and either commas or semicolons could separate its cells. "
            "Save it with tabs."
        )
    return "\t" if commas == semicolons else "," if commas > semicolons else ";"


def _lines(text: str, separator: str) -> Iterator[tuple[int, str]]:
    """Each line and its number. A spreadsheet's quoted cell can hold line breaks."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    quoted_cell = rf'{separator}"(?:[^"\t]|"")*+"(?={separator})'
    number = 1
    for line in re.sub(quoted_cell, lambda cell: cell[0].replace("\n", "\r"), text).split("\n"):
        yield number, line.strip("\ufeff\x1a").replace("\r", " ")
        number += 1 + line.count("\r")


def _cells(line: str, separator: str) -> list[str]:
    """Unlike the csv module's, a stray quote here cannot swallow the lines after it."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    end = f"(?:{separator}|$)"
    found = re.findall(rf' *"((?:[^"]|"")*+)" *{end}|([^{separator}]*){end}', line)
    return [(quoted.replace('""', '"') or plain).strip() for quoted, plain in found]


def _western_rows(rows: list[_Row], label: str) -> list[_Row]:
    """Rows read as Windows-1252. Descriptions in another code page do no harm by themselves."""
    used = ((row.number, cell) for row in rows for cell in (row.cells[0], *row.cells[2:]))
    doubtful = [(number, cell) for number, cell in used if has_stray_bytes(cell)]
    if doubtful and not all(looks_western(row.text) for row in rows):
        number, cell = next((pair for pair in doubtful if not looks_western(pair[1])), doubtful[0])
        raise ValueError(
            f"{label}, line {number}, is not UTF-8, and the file does not look like Western text "
            f"in Windows-1252, where it would read {as_western(cell)[:60]!r}. Pass its encoding, "
            "such as encoding='cp1251', 'gbk', 'cp932', 'cp949' or 'cp1252', or save it as UTF-8."
        )
    western = (
        _Row(number, as_western(text), [as_western(cell).strip() for cell in cells])
        for number, text, cells in rows
    )
    return [row for row in western if any(row.cells)]


def _below_headings(rows: list[_Row], separator: str, label: str) -> list[_Row]:
    """The rows from the first set on. With tabs, a name and a description are an empty set."""
    first_used = 1 if separator == "\t" else 2
    start = next((i for i, row in enumerate(rows) if any(row.cells[first_used:])), 0)
    start = start if start <= _MOST_TITLES else 0
    if len(rows) > start + 1 and _is_header(rows[start], rows[start + 1 :]):
        start += 1
    if start:
        skipped = "; ".join(f"line {row.number}, {row.text.strip()[:60]!r}" for row in rows[:start])
        warn(f"{label} starts with a title or header, which was skipped: {skipped}.")
    return rows[start:]


def _is_header(row: _Row, others: list[_Row]) -> bool:
    words = [re.sub(r"[\W_]", "", cell).lower() for cell in row.cells]
    numbered = [_NUMBERED.fullmatch(word) for word in words if word]
    numbers = [int(match[2]) for match in numbered if match]
    if len(numbers) == len(numbered) > 2 and len({match[1] for match in numbered if match}) == 1:
        return numbers[0] < 2 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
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
