"""A file's rows, and what the readers of its layouts share."""

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

from ..._runtime.notices import listing
from .headings import normalize_heading, set_and_member
from .likeness import Lines, repeats_often
from .rows import Row
from .source import TextFile

NamedSets = list[tuple[str, list[str]]]  # names may repeat
MISSING = frozenset(("", "NA", "N/A", "#N/A", "<NA>", "NaN", "NULL"))  # "na" is a gene of flies
HEADING_ADVICE = "Head the column of sets 'set' and that of members 'member'"
_NAME_HEADING = re.compile(r"(gene|gs|standard)?(set|pathway|term|signature|group)?s?(name|id)?")
_ABOUT_HEADING = re.compile(r".*(desc|description|url|link|source|notes?|comments?|info)")
_MEMBER_HEADING = re.compile(r"(gene|member|symbol|feature|protein|id|name|list|unnamed|s)*\d*")
_NUMBERED = re.compile(r"(|v|x|col|column|field|unnamed)(\d{1,9})")


class TextTable(NamedTuple):
    """Holds a file split into rows of cells, and whether the caller accepts only GMT."""

    rows: list[Row]
    separator: str
    source: TextFile
    gmt_only: bool

    def refuse_if_gmt_only(self, found: str) -> None:
        """Raise an error if only GMT is accepted. `found` describes the file's actual layout."""
        if self.gmt_only:
            raise not_gmt_error(self.source.label, found)


def not_gmt_error(label: str, found: str) -> ValueError:
    """Return the error for a file that `read_gmt` found to have another format."""
    return ValueError(f"{label} is not GMT, but {found}. Read it with read_gene_sets.")


def unclear_columns_error(label: str, header: Sequence[str]) -> ValueError:
    """Return the error for a long table whose header does not identify sets and members."""
    return ValueError(
        f"{label} looks like a long table, but its first row ({listing(header)}) does not say "
        f"which columns to read. {HEADING_ADVICE}, and no others like them."
    )


def transposed(lines: Lines) -> list[Sequence[str]]:
    """Return the columns of the lines, with short lines padded by empty cells."""
    return list(itertools.zip_longest(*lines, fillvalue=""))


def whole_ids(cells: Sequence[str]) -> list[str]:
    """Return the cells without the ".0" that pandas adds to integer ids if one is missing."""
    filled = [cell for cell in cells if cell not in MISSING]
    if len(filled) < len(cells) and all(re.fullmatch(r"\d+\.0", cell) for cell in filled):
        return [cell.removesuffix(".0") for cell in cells]
    return list(cells)


def names_repeat(cells: Sequence[str]) -> bool:
    """Return whether the non-missing cells repeat often, as set names in a long table do."""
    return repeats_often([cell for cell in cells if cell not in MISSING])


def is_header(rows: list[Row]) -> bool:
    """Return whether the first row holds headings or numbers for a GMT file's columns."""
    row, others = rows[0], rows[1:]
    words = [normalize_heading(cell) for cell in row.cells]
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
