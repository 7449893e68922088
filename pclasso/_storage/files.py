"""Save, load and pickle results. docs/files.md describes the format, and changes along with it."""

import io
import os
from collections.abc import Callable
from typing import IO, Any, NamedTuple

from .._results.base import WRITERS, Stored
from .._results.cross_validation import CrossValidation
from .._results.ensemble import Ensemble
from .._results.evaluation import Evaluation
from .._results.found_groups import FoundGroups
from .._results.model import Model
from .._results.path import Path
from .._results.spectrum import Spectrum
from .._results.stability import Stability
from .._runtime.types import File
from .archive import ArchiveContents, ArchiveReader, reading_archive, replacing_file
from .cross_validation import read_cross_validation, write_cross_validation
from .ensemble import read_ensemble, write_ensemble
from .evaluation import read_evaluation, write_evaluation
from .found_groups import read_found_groups, write_found_groups
from .model import read_model, write_model
from .path import read_path, write_path
from .spectrum import read_spectrum, write_spectrum
from .stability import read_stability, write_stability


class _PicklableBuffer(io.BytesIO):
    """This buffer pickles as a plain BytesIO under every protocol, including 0 and 1."""

    def __reduce__(self) -> tuple[type[io.BytesIO], tuple[bytes]]:
        return io.BytesIO, (self.getvalue(),)


class SavedForm(NamedTuple):
    """A saved form pairs the functions that write and read one class of result."""

    kind: str  # the name by which a file's manifest identifies the class
    write: Callable[[Any, ArchiveContents], None]
    read: Callable[[ArchiveReader], Stored]

    def save(self, result: Stored, file: File) -> None:
        """Write `result` to a file. An existing file is replaced only on success."""
        with replacing_file(file) as stream:
            self._write_archive(result, stream)

    def reduce(self, result: Stored) -> tuple[Callable[[IO[bytes]], Any], tuple[IO[bytes]]]:
        """Return the value of ``result.__reduce__()``: `load`, and the saved bytes to give it."""
        stream = _PicklableBuffer()
        self._write_archive(result, stream)
        return load, (stream,)

    def _write_archive(self, result: Stored, stream: IO[bytes]) -> None:
        """Write `result` to an open stream, as a zip archive."""
        contents = ArchiveContents({"kind": self.kind})
        self.write(result, contents)
        contents.write(stream)


_SAVED_FORMS: dict[type, SavedForm] = {
    CrossValidation: SavedForm("CrossValidation", write_cross_validation, read_cross_validation),
    Ensemble: SavedForm("Ensemble", write_ensemble, read_ensemble),
    Evaluation: SavedForm("Evaluation", write_evaluation, read_evaluation),
    FoundGroups: SavedForm("FoundGroups", write_found_groups, read_found_groups),
    Model: SavedForm("Model", write_model, read_model),
    Path: SavedForm("Path", write_path, read_path),
    Spectrum: SavedForm("Spectrum", write_spectrum, read_spectrum),
    Stability: SavedForm("Stability", write_stability, read_stability),
}
WRITERS.update(_SAVED_FORMS)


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
    forms = {form.kind: form for form in _SAVED_FORMS.values()}
    with reading_archive(file, str(getattr(file, "name", "The file"))) as archive:
        return forms[archive.manifest["kind"]].read(archive)


load.__module__ = "pclasso"  # the name that pickles hold
