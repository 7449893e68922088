"""Take the text out of a path or a stream, and out of any gzip or zip around it."""

import contextlib
import gzip
import io
import os
import pathlib
import re
import zipfile
import zlib
from typing import Any, NamedTuple

from ..._runtime.notices import listing
from .text import decoded

_MAX_BYTES = 256 << 20
_CHUNK = 1 << 20
_OTHER_PACKING = re.compile(rb"BZh\d1AY&SY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar[\0 ]", re.DOTALL)


class TextFile(NamedTuple):
    """Holds a file's decoded text, its name for messages, and its extension."""

    text: str
    label: str  # what messages call it
    suffix: str  # of the innermost file's name, in lower case


def read_text_file(file: Any, encoding: str | None) -> TextFile:
    """Read a path or a stream, unpack any gzip or zip, and decode the text."""
    is_open = hasattr(file, "read")
    name = label = str(getattr(file, "name", "") or "The file") if is_open else os.fsdecode(file)
    with (
        contextlib.nullcontext(file) if is_open else open(os.path.expanduser(label), "rb") as stream
    ):
        content = _read_within_limit(stream, label)
    if not isinstance(content, str):
        content = _without_gzip(content, label)
        if content.startswith((b"PK\x03\x04", b"PK\x05\x06")):
            content, name = _unzip_single_file(content, label)
        content = _without_gzip(content, label)
        if _OTHER_PACKING.match(content):
            raise ValueError(f"{label} is packed with tar, bzip2, xz or zstd. Unpack it first.")
        content = decoded(content, label, encoding)
    suffix = os.path.splitext(name.lower().removesuffix(".gz").removesuffix(".txt"))[1]
    return TextFile(content.lstrip("\ufeff"), label, suffix)


def _read_within_limit(stream: Any, label: str) -> Any:
    """Read a stream to its end, and refuse one that exceeds the size limit."""
    chunks, size = [], 0
    try:
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            if (size := size + len(chunk)) > _MAX_BYTES:
                raise ValueError(f"{label} is over the limit of {_MAX_BYTES >> 20} MiB. Split it.")
    except UnicodeError as error:
        raise ValueError(
            f"{label} is not in the encoding that it was opened with. Open it with mode 'rb'."
        ) from error
    if chunk is None:
        raise ValueError(f"{label} is a non-blocking stream that has not ended. Make it blocking.")
    return ("" if isinstance(chunk, str) else b"").join(chunks)


def _without_gzip(content: bytes, label: str) -> bytes:
    """Return the bytes decompressed if they are gzipped, and otherwise unchanged."""
    try:
        if content.startswith(b"\x1f\x8b"):
            content = _read_within_limit(gzip.GzipFile(fileobj=io.BytesIO(content)), label)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"{label} is a damaged gzip file: {error}") from error
    return content


def _unzip_single_file(content: bytes, label: str) -> tuple[bytes, str]:
    """Return the content and the name of the only file in a zip archive."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if {"[Content_Types].xml", "mimetype"}.intersection(archive.namelist()):
                raise ValueError(f"{label} is a workbook, not text. Save the sheet as CSV.")
            entries = [entry for entry in archive.infolist() if not _is_folder_or_hidden(entry)]
            if len(entries) != 1:
                raise ValueError(
                    f"{label} must hold one file, but holds "
                    f"{listing(entry.filename for entry in entries) or 'none'}. Pass the one that "
                    "you want, as zipfile.ZipFile(file).open(name)."
                )
            (entry,) = entries
            # zipfile inflates the other methods without a bound, whatever it is asked for.
            is_bounded = entry.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
            if entry.flag_bits & 1 or not is_bounded:
                raise ValueError(f"{label} is encrypted or unusually compressed. Unzip it first.")
            with archive.open(entry) as stream:
                return _read_within_limit(stream, label), entry.filename
    except (zipfile.BadZipFile, EOFError, NotImplementedError, zlib.error) as error:
        raise ValueError(f"{label} is a damaged zip file: {error}") from error


def _is_folder_or_hidden(entry: zipfile.ZipInfo) -> bool:
    """Return whether a zip entry is a folder, or a hidden file such as macOS and Windows add."""
    path = pathlib.PurePosixPath(entry.filename)
    is_hidden = path.name.startswith(".") or path.name in ("Thumbs.db", "desktop.ini")
    return entry.is_dir() or is_hidden or "__MACOSX" in path.parts
