"""`read_gene_sets` and `read_gmt`."""

import os
import re
import unicodedata
from collections import Counter
from typing import IO, Any

from ..._runtime.notices import listing, warn
from .flag_layout import sets_in_indicator_table
from .json_sets import is_json, sets_in_json
from .long_layout import sets_in_long_table
from .rows import split_rows, without_index, without_titles
from .source import TextFile, read_text_file
from .table import NamedSets, TextTable, not_gmt_error
from .text import as_western, has_undecoded_bytes, looks_western
from .wide_layout import sets_in_wide_table

_MARKUP = re.compile(r"\s*<(\?xml|!doctype|html)", re.IGNORECASE)
_WEIGHTED = re.compile(r"(.+?), ?(-?\d*\.\d+(?:[eE][-+]?\d+)?|-?\d[eE]-\d+|-?[01])?")


def read_gene_sets(
    file: str | os.PathLike[str] | IO[Any], *, encoding: str | None = None
) -> dict[str, list[str]]:
    """Read gene sets from GMT, GMX, JSON, CSV or TSV, to pass as `groups`.

    The format is found from the content. A file that could be read in two ways is an error that
    says how to settle it.

    Parameters
    ----------
    file : path or open file
        It may be gzipped, or the only file in a zip. The limit is 256 MiB unpacked.
    encoding : str, optional
        As for `read_gmt`.

    Returns
    -------
    dict
        From each set's name to its members, as text, in the file's order and without repeats.

    Notes
    -----
    These layouts are read. Cells are separated by tabs, commas, semicolons or bars.

    - **A set in each row** (GMT): its name, a description, and its members.
    - **A set in each column** (GMX, or a wide table): the same, downwards. Where neither the
      sets' lengths nor their names show which way they run, the file's name must end with
      ``.gmt`` or ``.gmx``. In both, "descriptions" that look like members are kept as members.
    - **A long table**, with a row for each membership. The header names a column of sets (`set`,
      `pathway`, `term`, `gs_name`, `source`, ...) and one of members (`member`, `gene`,
      `gene_symbol`, `target`, ...). A row whose `qualifier` is NOT, as in gene2go and
      QuickGO, is left out. Other columns are ignored. If each set has only one row, its cell may
      list members between commas, semicolons, bars, slashes or spaces. If each member has only one
      row, its cell may list sets between the first three. Where such cells could also be the names
      of single sets, the error says how to pass either reading.
    - **A 0/1 table**, whose first column is headed `gene` or `set`.
    - **JSON**: ``{"set": ["member", ...]}``, MSigDB's, or a long table as records or columns.

    Row numbers from R or pandas, padding with ``NA``, and weights as in ``BAX,0.87`` are dropped.
    Up to five lines of title are skipped with a warning. Different sets with one name are all
    kept, as "name", "name 2" and so on, with a warning.

    Examples
    --------
    >>> import io
    >>> read_gene_sets(io.StringIO("pathway,gene\\napoptosis,BAX\\napoptosis,TP53\\n"))
    {'apoptosis': ['BAX', 'TP53']}
    """
    return _read_sets(file, encoding, gmt_only=False)


def read_gmt(
    file: str | os.PathLike[str] | IO[Any], *, encoding: str | None = None
) -> dict[str, list[str]]:
    """Read gene sets from a GMT file, to pass as `groups`.

    Each line holds a set's name, a description that is ignored, and its members, separated by
    tabs, or by commas or semicolons in a file without tabs. A title or header above the sets is
    skipped with a warning, and descriptions that look like members get one too. Weights and
    repeated names are treated as in `read_gene_sets`, which also reads other formats. The file may
    be gzipped or zipped. The limit is 256 MiB unpacked.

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
    >>> import io
    >>> read_gmt(io.StringIO("apoptosis\\tno description\\tBAX\\tTP53\\n"))
    {'apoptosis': ['BAX', 'TP53']}
    """
    return _read_sets(file, encoding, gmt_only=True)


def _read_sets(file: Any, encoding: str | None, gmt_only: bool) -> dict[str, list[str]]:
    """Read a file of gene sets for `read_gene_sets` or, with `gmt_only`, for `read_gmt`."""
    source = read_text_file(file, encoding)
    text, label = source.text, source.label
    if _MARKUP.match(text):
        raise ValueError(f"{label} is a web page or XML. Download the sets as GMT or JSON.")
    if not is_json(text):
        entries = _sets_in_text(source, gmt_only)
    elif gmt_only:
        raise not_gmt_error(label, "JSON")
    else:
        entries = sets_in_json(text, label)
    if not any(any(members) for _, members in entries):
        raise ValueError(
            f"{label} holds no gene sets with members. In GMT they start in a line's third cell."
        )
    if has_undecoded_bytes(text):
        _require_western(entries, text, label)
    if not text.isascii() or "\\u" in text:
        entries = [
            (_normalize_cell(name), [*map(_normalize_cell, members)]) for name, members in entries
        ]
    return _with_unique_names([(name, _clean_members(members)) for name, members in entries], label)


def _sets_in_text(source: TextFile, gmt_only: bool) -> NamedSets:
    """Return the gene sets in delimited text, read as a 0/1, a long or a wide table."""
    separator, rows = split_rows(source.text, source.label)
    skipped, rows = without_titles(rows, separator)
    table = TextTable(rows, separator, source, gmt_only)
    entries = sets_in_indicator_table(table)
    if rows and not entries:
        table = table._replace(rows=without_index(rows))
        entries = (
            sets_in_indicator_table(table)
            or sets_in_long_table(table)
            or sets_in_wide_table(table, skipped, is_indexed=table.rows is not rows)
        )
    if skipped:
        lines = "; ".join(f"line {row.number}, {row.text.strip()[:60]!r}" for row in skipped)
        warn(f"{source.label} starts with a title or header, which was skipped: {lines}.")
    return entries


def _require_western(entries: NamedSets, text: str, label: str) -> None:
    """Refuse names or members that are neither UTF-8 nor plausible Windows-1252.

    Descriptions are not read, so their encoding does not matter by itself.
    """
    doubtful = [c for name, members in entries for c in (name, *members) if has_undecoded_bytes(c)]
    if doubtful and not looks_western(text):
        cell = next((cell for cell in doubtful if not looks_western(cell)), doubtful[0])
        number = len(re.findall(r"\r\n?|\n", text.partition(cell.partition('"')[0] or '"')[0])) + 1
        raise ValueError(
            f"{label}, line {number}, is not UTF-8, and the file does not look like Western text "
            f"in Windows-1252, where it would read {as_western(cell)[:60]!r}. Pass its encoding, "
            "such as encoding='cp1251', 'gbk', 'cp932', 'cp949' or 'cp1252', or save it as UTF-8."
        )


def _normalize_cell(cell: str) -> str:
    """Return a cell with non-UTF-8 bytes read as Windows-1252, and with accents normalised."""
    return cell if cell.isascii() else unicodedata.normalize("NFC", as_western(cell)).strip()


def _clean_members(members: list[str]) -> list[str]:
    """Return the members without blanks, repeats, or the weights that Enrichr appends."""
    members = [*filter(None, members)]
    if all(map(_WEIGHTED.fullmatch, members)):
        members = [member.rpartition(",")[0].strip() for member in members]
    return list(dict.fromkeys(members))


def _with_unique_names(entries: NamedSets, label: str) -> dict[str, list[str]]:
    """Return the sets as a dict, without exact repeats, numbering sets that share a name."""
    counts = Counter(name for name, _ in entries)
    sets: dict[str, list[str]] = {}
    seen: set[tuple[str, frozenset[str]]] = set()
    last_number: dict[str, int] = {}
    for name, members in entries:
        if counts[name] > 1:
            if (key := (name, frozenset(members))) in seen:
                continue
            seen.add(key)
        unique = name
        while unique in sets or (unique != name and unique in counts):
            last_number[name] = last_number.get(name, 1) + 1
            unique = f"{name} {last_number[name]}"
        sets[unique] = members
    if last_number:
        name, number = next(iter(last_number.items()))
        warn(
            f"{label} gives one name to different sets: {listing(last_number, 3)}. All were kept, "
            f"and the later ones numbered, as in {f'{name} {number}'!r}."
        )
    return sets
