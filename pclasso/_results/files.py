"""Save, load and pickle results. docs/files.md describes the format, and changes along with it."""

import io
import os
from collections.abc import Callable
from typing import IO, Any

from .._output.archive import Archive, Contents, reading_archive, replacing
from .._output.summaries import Summary
from .._runtime.frozen import Frozen
from .._runtime.types import File

_KINDS: dict[str, type["Stored"]] = {}


class Stored(Frozen):
    """A result with a saved form. It pickles in that form too, which names nothing private."""

    def __init_subclass__(cls) -> None:
        if "_read" in vars(cls):
            _KINDS[cls.__name__] = cls

    def _write(self, contents: Contents) -> None:
        raise NotImplementedError

    @classmethod
    def _read(cls, archive: Archive) -> "Stored":
        raise NotImplementedError

    def _contents(self) -> Contents:
        contents = Contents({"kind": next(k for k, cls in _KINDS.items() if isinstance(self, cls))})
        self._write(contents)
        return contents

    def __reduce__(self) -> tuple[Callable[[IO[bytes]], Any], tuple[IO[bytes]]]:
        self._contents().write(stream := io.BytesIO())
        return load, (stream,)


class Result(Stored):
    """A result that can be printed and saved."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def save(self, file: File) -> None:
        """Write to one file that `load` reads. An existing file is replaced only on success."""
        with replacing(file) as stream:
            self._contents().write(stream)


def load(file: File | IO[bytes]) -> Any:
    """Read a result that its `save` method wrote. Nothing in the file is ever run or unpickled.

    Parameters
    ----------
    file : path, or file open for binary reading

    Raises
    ------
    ValueError
        If the file is damaged, of another kind, or from a newer format.
    """
    if isinstance(file, str | bytes | os.PathLike):
        with open(os.path.expanduser(file), "rb") as stream:
            return load(stream)
    if isinstance(file, io.TextIOBase) or not hasattr(file, "seek"):
        raise TypeError(f"file must be a path, or a file open for binary reading, not {file!r}.")
    with reading_archive(file, str(getattr(file, "name", "The file"))) as archive:
        return _KINDS[archive.manifest["kind"]]._read(archive)


load.__module__ = "pclasso"  # the name that pickles hold
