"""The container of saved results: a zip of one JSON manifest and NumPy arrays."""

import contextlib
import copy
import io
import json
import math
import os
import shutil
import struct
import tokenize
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import IO, Any

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.types import File, Floats, Indices, Name

VERSION = 5
_MANIFEST = "manifest.json"
_DTYPES = {"f": "<f8", "i": "<i8", "u": "<i8", "b": "|b1"}
# Files are written uncompressed. These limits still admit a file that was compressed afterwards.
_MAX_EXPANSION = 100
_ALWAYS_ALLOWED_BYTES = 64 << 20
_DAMAGE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError, SyntaxError),
    *(LookupError, TypeError, ValueError, OverflowError, AttributeError),
    *(tokenize.TokenError, struct.error),
)


@dataclass
class ArchiveContents:
    """The JSON manifest and the named arrays that are collected for writing to one file."""

    manifest: dict[str, Any] = field(default_factory=dict)
    arrays: dict[str, Any] = field(default_factory=dict)

    def add_ragged(self, name: str, pieces: Sequence[Any], dtype: type) -> None:
        """Add arrays of unequal sizes as one flat array, and a second array of their sizes."""
        self.arrays[name] = np.concatenate([np.empty(0, dtype), *map(np.ravel, pieces)])
        self.arrays[f"{name}_sizes"] = np.array([np.size(piece) for piece in pieces], dtype=int)

    def add_part(self, name: str, part: "ArchiveContents") -> None:
        """Add the contents of a nested result, which `ArchiveReader.part` reads back."""
        self.manifest[name] = part.manifest | {"arrays": list(part.arrays)}
        self.arrays |= {f"{name}/{key}": values for key, values in part.arrays.items()}

    def write(self, stream: IO[bytes]) -> None:
        """Write the manifest and the arrays to `stream`, as an uncompressed zip archive."""
        header = {"format": "pclasso", "version": VERSION, "arrays": list(self.arrays)}
        with zipfile.ZipFile(stream, "w") as archive:
            archive.writestr(
                zipfile.ZipInfo(_MANIFEST), json.dumps(header | self.manifest, indent=1)
            )
            for name, values in self.arrays.items():
                array = np.asarray(values)
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as entry:
                    array = np.asarray(array, _DTYPES[array.dtype.kind], order="C")
                    np.lib.format.write_array(entry, array, (1, 0), allow_pickle=False)


@contextlib.contextmanager
def replacing_file(file: File) -> Iterator[IO[bytes]]:
    """Yield a stream to a temporary file, which replaces `file` once it is fully written."""
    target = os.path.realpath(os.path.expanduser(file))
    if os.path.exists(target) and not os.path.isfile(target):
        raise ValueError(f"{os.fspath(file)} is not a regular file, so it cannot be replaced.")
    temporary = os.path.join(os.path.dirname(target), f".pclasso-{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as stream:
            with contextlib.suppress(OSError):
                shutil.copymode(target, temporary)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.filename == temporary:
            error.filename = os.fspath(file)
        raise
    finally:
        with contextlib.suppress(OSError):
            os.remove(temporary)


class ArchiveReader:
    """A reader gives a saved file's manifest and arrays, and checks their shapes and ranges."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive, self._prefix = archive, ""
        self.manifest = json.loads(self._content(_MANIFEST))

    def part(self, name: str) -> "ArchiveReader":
        """Return a reader for the nested result that `ArchiveContents.add_part` added as `name`."""
        part = copy.copy(self)
        part._prefix = f"{self._prefix}{name}/"
        part.manifest = {"version": self.manifest["version"], **self.manifest[name]}
        return part

    def _content(self, name: str) -> bytes:
        """Return all the bytes of a zip entry. Reading to the end makes zipfile test the checksum.

        The read has a limit, because otherwise zipfile unpacks up to a gigabyte before it looks
        at the declared size.
        """
        with self._archive.open(name) as entry:
            return entry.read(self._archive.getinfo(name).file_size + 1)

    def __contains__(self, name: str) -> bool:
        return name in self.manifest["arrays"]

    def array(self, name: str, kind: str, *shape: int | None) -> Any:
        """Return the array `name`, after checking its type and shape.

        `kind` is "f" for floats, "i" for integers or "b" for booleans. None in `shape` allows
        any length.
        """
        content = self._content(f"{self._prefix}{name}.npy")
        header = io.BytesIO(content)
        np.lib.format.read_magic(header)
        found, fortran, dtype = np.lib.format.read_array_header_1_0(header)
        fits = all(want in (None, got) for want, got in zip(shape, found, strict=True))
        if fortran or dtype != _DTYPES[kind] or not fits:
            raise ValueError(f"{name} has the wrong type or shape")
        if len(content) - header.tell() != math.prod(found) * dtype.itemsize:
            raise ValueError(f"{name} has the wrong length")
        return np.frombuffer(content, dtype, offset=header.tell()).reshape(found)

    def indices(self, name: str, limit: int, length: int | None = None) -> Indices:
        """Return a vector of integers, after checking that each lies in ``range(limit)``."""
        values = self.array(name, "i", length)
        if len(values) and not 0 <= values.min() <= values.max() < limit:
            raise ValueError(f"{name} is out of range")
        return values

    def optional_floats(self, name: str, *shape: int | None) -> Floats | None:
        """Return the array of floats `name`, or None if the file does not have one."""
        return self.array(name, "f", *shape) if name in self else None

    def ragged(self, name: str, kind: str, count: int | None) -> tuple[Any, ...]:
        """Return the `count` flat arrays that `ArchiveContents.add_ragged` added as `name`."""
        values = self.array(name, kind, None)
        sizes = self.indices(f"{name}_sizes", len(values) + 1, count)
        if sizes.sum() != len(values):
            raise ValueError(f"{name} has the wrong length")
        return tuple(np.split(values, sizes.cumsum())[:-1])

    def names(self, key: str, count: int | None = None) -> tuple[Name, ...]:
        """Return the manifest's list of names under `key`, after checking its types and length."""
        values = self.manifest[key]
        if not isinstance(values, list) or not all(isinstance(value, Name) for value in values):
            raise ValueError("a list of names holds something else")
        if count not in (None, len(values)):
            raise ValueError("a list of names has the wrong length")
        return tuple(values)


@contextlib.contextmanager
def reading_archive(stream: IO[bytes], name: str) -> Iterator[ArchiveReader]:
    """Yield a reader for a saved file. Errors while reading are reported as a damaged file."""
    with _reported_as_damage(name):
        zipped = zipfile.ZipFile(stream)
    size, entries = stream.seek(0, os.SEEK_END), zipped.infolist()
    unpacked = sum(entry.file_size for entry in entries)
    if unpacked > max(_MAX_EXPANSION * size, _ALWAYS_ALLOWED_BYTES):
        raise ValueError(
            f"{name} would unpack from {size:,} to {unpacked:,} bytes, so it is not a file "
            "that pclasso saved."
        )
    require_memory(unpacked, f"Loading {name}", "Use a larger machine.")
    with _reported_as_damage(name):
        if any(e.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for e in entries):
            raise ValueError("it uses an unknown compression")
        archive = ArchiveReader(zipped)
        version = archive.manifest["version"]
        if archive.manifest["format"] != "pclasso" or type(version) is not int or version < 1:
            raise ValueError("its manifest is of another format")
    if version > VERSION:
        raise ValueError(
            f"{name} is in format {version}, which is newer than the format {VERSION} that "
            "this pclasso reads. Upgrade pclasso."
        )
    with _reported_as_damage(name):
        yield archive


@contextlib.contextmanager
def _reported_as_damage(name: str) -> Iterator[None]:
    """Turn any error in parsing the file `name` into a ValueError that says it is damaged."""
    try:
        yield
    except _DAMAGE_ERRORS as error:
        raise ValueError(
            f"{name} is not a result saved by pclasso, or it is cut short or damaged ({error})."
        ) from error
