"""Save, load and pickle results. docs/files.md describes the format, and changes along with it."""

import io
import os
from collections.abc import Callable
from typing import IO, Any

from .._inputs.values import read_flag
from .._output.archive import Archive, Contents, reading_archive, replacing
from .._output.summaries import Summary
from .._runtime.frozen import Frozen
from .._runtime.types import File

_KINDS: dict[str, type["Stored"]] = {}


class _Stream(io.BytesIO):
    """It pickles as a plain BytesIO, which itself cannot under protocols 0 and 1."""

    def __reduce__(self) -> tuple[type[io.BytesIO], tuple[bytes]]:
        return io.BytesIO, (self.getvalue(),)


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
        self._contents().write(stream := _Stream())
        return load, (stream,)


class Result(Stored):
    """A result that can be printed and saved."""

    def _summary(self) -> Summary:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().text()

    def _repr_html_(self) -> str:
        return self._summary().html()

    def _without_spectrum(self) -> "Result":
        return self

    def save(self, file: File, *, spectrum: bool = True) -> None:
        """Write to one file that `load` reads. An existing file is replaced only on success.

        With ``spectrum=False`` a path or a cross-validation leaves out the groups' components,
        which can be most of the file. Only `Path.spectrum`, `Path.plot_spectrum` and
        `Path.degrees_of_freedom` use them.
        """
        result = self if read_flag(spectrum, "spectrum") else self._without_spectrum()
        with replacing(file) as stream:
            result._contents().write(stream)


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
