"""Read gene sets in the GMT format."""

import codecs
import contextlib
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from typing import IO, Any

_MOST_BYTES = 256 << 20
_QUOTED_OR_PLAIN = re.compile(r' *"((?:[^"]|"")*+)" *(?:\t|$)|([^\t]*)(?:\t|$)')
_QUOTED_CELL = re.compile(r'\t"(?:[^"\t]|"")*+"(?=\t)')
# Bytes that are not UTF-8 are read as Windows-1252, so a file that mixes the two is read right.
_STRAY_BYTES = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
_MARKS = {
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
}


def read_gmt(file: str | os.PathLike[str] | IO[Any]) -> dict[str, list[str]]:
    """Read gene sets from a GMT file, to pass as `groups`.

    Each line holds a set's name, a description that is ignored, and its members, separated by
    tabs. The text may be UTF-8, UTF-16 or Windows-1252, and gzipped. The limit is 256 MiB unpacked.

    Parameters
    ----------
    file : path or open file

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
    text = content if isinstance(content, str) else _decoded(content, label)
    sets: dict[str, list[str]] = {}
    first_seen: dict[str, int] = {}
    for number, line in _lines(text):
        cells = list(_cells(line))
        if not any(cells) or (line.startswith("#") and not any(cells[1:])):
            continue
        name, where = cells[0], f"{label}, line {number},"
        if "\t" not in line:
            raise ValueError(
                f"{where} has no tabs: {line[:60]!r}. A GMT line is a name, a description and the "
                "members, separated by tabs."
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


def _decoded(content: bytes, label: str) -> str:
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), label)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{label} is a damaged gzip file: {error}") from error
    encodings = [name for name, marks in _MARKS.items() if content.startswith(marks)][:1]
    if not encodings and 0 in (start := content[:1000]):  # UTF-16 with no mark
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    with contextlib.suppress(UnicodeDecodeError):
        text = content.decode(*encodings or ["utf-8", "surrogateescape"]).translate(_STRAY_BYTES)
        if "\0" not in text:
            return text
    raise ValueError(f"{label} is not text in UTF-8, UTF-16 or Windows-1252. Save it as UTF-8.")


def _lines(text: str) -> Iterator[tuple[int, str]]:
    """Each line and its number. A spreadsheet's quoted cell can hold line breaks."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    number = 1
    for line in _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", "\r"), text).split("\n"):
        yield number, line.strip("\ufeff\x1a").replace("\r", " ")
        number += 1 + line.count("\r")


def _cells(line: str) -> Iterator[str]:
    """Unlike the csv module's, a stray quote here cannot swallow the lines after it."""
    if '"' not in line:
        return map(str.strip, line.split("\t"))
    found = _QUOTED_OR_PLAIN.findall(line)
    return ((quoted.replace('""', '"') or plain).strip() for quoted, plain in found)
