"""The base classes of results, which print, save and pickle them."""

from typing import Any, Protocol

from .._inputs.values import read_flag
from .._output.summaries import Summary
from .._runtime.frozen import Frozen
from .._runtime.types import File


class Writer(Protocol):
    """A writer saves and pickles one class of result."""

    def save(self, result: "Stored", file: File) -> None:
        """Write `result` to a file."""

    def reduce(self, result: "Stored") -> tuple[Any, ...]:
        """Return the function and the arguments with which pickle rebuilds `result`."""


# The writer of each class of result. `_storage.files` adds them when pclasso is imported.
WRITERS: dict[type, Writer] = {}


def _writer_for(result: "Stored") -> Writer:
    """Return the writer for the class of `result`, or for its nearest base class that has one."""
    return next(WRITERS[cls] for cls in type(result).__mro__ if cls in WRITERS)


class Stored(Frozen):
    """The base class of results that pickle in their saved form, which names no private class."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _writer_for(self).reduce(self)


class Result(Stored):
    """The base class of results that can be printed and saved to a file."""

    def _printout(self) -> Summary:
        """Return the lines and tables of the printout."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._printout().text()

    def _repr_html_(self) -> str:
        return self._printout().html()

    def _without_spectrum(self) -> "Result":
        """Return the result without the groups' principal components, for a smaller file."""
        return self

    def save(self, file: File, *, spectrum: bool = True) -> None:
        """Write to one file that `load` reads. An existing file is replaced only on success.

        With ``spectrum=False`` a path or a cross-validation leaves out the groups' components,
        which can be most of the file. Only `Path.spectrum`, `Path.plot_spectrum` and
        `Path.degrees_of_freedom` use them.
        """
        result = self if read_flag(spectrum, "spectrum") else self._without_spectrum()
        _writer_for(result).save(result, file)
