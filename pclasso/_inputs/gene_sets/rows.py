"""Split text into rows of cells, and take off the titles and row numbers around a table."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from .headings import normalize_heading, set_and_member
from .likeness import repeats_often

SEPARATORS = {"\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars", " ": "spaces"}
_MAX_TITLES = 5  # more rows than this without a separator are sets that were saved wrongly
_DECLARED = re.compile(r'"?sep=([\t,;|])"?[\t,;]*(?=[\r\n])')  # Excel's first line
_QUOTED = re.compile(r'"[^"]*"')
_SPACED = re.compile(r'"[^"\r\n]*"( "[^"\r\n]*")+[\r\n]')  # the header of R's write.table
_INDEX_HEADING = re.compile(r"|x|1|unnamed0|index|row(id|names?)?")  # readr calls it "...1"


class Row(NamedTuple):
    """Holds one line of a text file: its line number, its text and its cells."""

    number: int
    text: str
    cells: list[str]  # up to the last one that is not empty


def split_rows(text: str, label: str) -> tuple[str, list[Row]]:
    """Return the detected separator, and the rows that are neither empty nor comments."""
    if declared := _DECLARED.match(text):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _detect_separator(text, label)
    rows = (Row(n, line, _cells(line, separator)) for n, line in _lines(text, separator))
    # A line that starts with "#" is a comment only if it has a single cell.
    return separator, [r for r in rows if len(r.cells) > (1 if r.text.startswith("#") else 0)]


def _detect_separator(text: str, label: str) -> str:
    """Return the character that separates the cells of the text."""
    for line in re.split("[\r\n]+", text, maxsplit=_MAX_TITLES + 1)[: _MAX_TITLES + 1]:
        for mark in "\t" if "\t" in line else ",;|":
            if set_and_member(line.split(mark)):
                return mark
    if _SPACED.match(text):
        return " "
    lines = (_QUOTED.sub("cell", text) if '"' in text else text).splitlines()
    tabs = sum("\t" in line.lstrip() for line in lines)
    if tabs > 1 or (tabs and sum("," in line or ";" in line for line in lines) <= _MAX_TITLES):
        return "\t"
    for least in (2, 1):  # a description can hold one mark, but a GMT line needs two
        commas, semicolons, bars = (sum(line.count(m) >= least for line in lines) for m in ",;|")
        if commas == semicolons > 0:
            raise ValueError(
                f"{label} has no tabs, and either commas or semicolons could separate its cells. "
                "Save it with tabs."
            )
        if commas or semicolons or bars:
            return "|" if bars > max(commas, semicolons) else "," if commas > semicolons else ";"
    return "\t"


def _lines(text: str, separator: str) -> Iterator[tuple[int, str]]:
    """Yield each line's number and text. A line break inside a quoted cell does not end a line."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    quoted_cell = rf'"(?<![^\n{separator}]")(?:[^"\t]|"")*+"(?![^\n{separator}])'
    number = 1
    for line in re.sub(quoted_cell, lambda cell: cell[0].replace("\n", "\r"), text).split("\n"):
        yield number, line.strip("\ufeff\x1a").replace("\r", " ")
        number += 1 + line.count("\r")


def _cells(line: str, separator: str) -> list[str]:
    """Split a line into cells, and drop empty cells at its end.

    The csv module is not used, because there a stray quote joins all the following lines.
    """
    if '"' not in line:
        cells = [cell.strip() for cell in line.split(separator)]
    else:
        end = f"(?:[{separator}]|$)"
        found = re.findall(rf' *"((?:[^"]|"")*+)" *{end}|([^{separator}]*){end}', line)
        cells = [(quoted.replace('""', '"') or plain).strip() for quoted, plain in found]
    while cells and cells[-1] in ("", "\udca0"):  # the second is Windows-1252's no-break space
        cells.pop()
    return cells


def without_titles(rows: list[Row], separator: str) -> tuple[list[Row], list[Row]]:
    """Split the rows into the title lines at the top and the table below them.

    With tabs, a row of only a name and a description is an empty set, not a title.
    """
    width = max((len(row.cells) for row in rows), default=0)
    least = 2 if separator == "\t" or width == 2 else 3
    top = rows[: _MAX_TITLES + 1]
    start = next((i for i, row in enumerate(top) if len(row.cells) >= least), 0)
    start = next((i for i in range(len(top)) if _heads_long_table(rows, i)), start)
    return rows[:start], rows[start:]


def _heads_long_table(rows: list[Row], i: int) -> bool:
    """Return whether row `i` is the header of a table with a row for each membership.

    Its words alone do not settle that, because SET and TF are also genes.
    """
    header = rows[i].cells
    if (places := set_and_member(header)) is None:
        return False
    if all(len(row.cells) <= 2 for row in rows[:i]):
        return True
    names = [cell for row in rows[i + 1 :] for cell in row.cells[places[0] : places[0] + 1]]
    return repeats_often(names) and header[places[0]] not in names


def without_index(rows: list[Row]) -> list[Row]:
    """Return the rows without the row numbers of R or pandas, or `rows` itself if it has none."""
    header, body = rows[0], rows[1:]
    numbers = [row.cells[0] for row in body]
    if not (body and all(map(str.isdecimal, numbers)) and len(set(numbers)) == len(body)):
        return rows
    if header.cells[0] != "1" and _INDEX_HEADING.fullmatch(normalize_heading(header.cells[0])):
        header = header._replace(cells=header.cells[1:])
    elif header.cells[0].isdecimal() or numbers[0] != "1":
        return rows
    elif any(len(row.cells) != len(header.cells) + 1 for row in body):
        return rows  # write.table gives the numbers no heading, and fills every cell
    body = [row._replace(cells=row.cells[1:]) for row in body if len(row.cells) > 1]
    return without_index([header, *body]) if header.cells else rows
