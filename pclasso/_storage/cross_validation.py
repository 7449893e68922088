"""Write and read a `CrossValidation` and its folds."""

from collections.abc import Sequence

import numpy as np

from .._inputs.folds import Folds
from .._maths.families import FAMILIES
from .._results.cross_validation import CrossValidation
from .._results.solutions import schema_of
from .._runtime.types import Indices
from .archive import ArchiveContents, ArchiveReader
from .path import read_paths, write_paths


def write_cross_validation(cv: CrossValidation, contents: ArchiveContents) -> None:
    """Add a cross-validation's paths, scores and folds to `contents`."""
    write_paths(cv.paths, contents)
    contents.manifest["measure"] = cv.measure
    for name in ("scores", "standard_errors", "converged", "held_out_predictions"):
        if getattr(cv, name) is not None:
            contents.arrays[name] = getattr(cv, name)
    if cv._deviance is not None:
        contents.arrays["deviance"] = cv._deviance
    write_folds(cv.folds, contents)


def read_cross_validation(archive: ArchiveReader) -> CrossValidation:
    """Return a saved cross-validation."""
    paths = read_paths(archive)
    grid, measures = (len(paths), len(paths[0].lambdas)), FAMILIES[paths[0].family].measures
    return CrossValidation(
        ratios=np.array([float(entry["ratio"]) for entry in archive.manifest["paths"]]),
        paths=paths,
        measure=measures[measures.index(archive.manifest["measure"])],
        scores=archive.array("scores", "f", *grid),
        standard_errors=archive.array("standard_errors", "f", *grid),
        converged=archive.array("converged", "b", *grid),
        folds=read_folds(archive),
        held_out_predictions=archive.optional_floats(
            "held_out_predictions", grid[0], None, *schema_of(paths[0]).response_axis, grid[1]
        ),
        _deviance=archive.optional_floats("deviance", *grid),
    )


def write_folds(folds: Sequence[tuple[Indices, Indices]], contents: ArchiveContents) -> None:
    """Add each row's fold number if the folds have those, or else the rows of every split."""
    if isinstance(folds, Folds) and folds.ids is not None:
        contents.arrays["fold_ids"] = folds.ids
    else:
        contents.add_ragged("splits", [rows for split in folds for rows in split], int)


def read_folds(archive: ArchiveReader) -> Folds:
    """Return the saved folds, from their fold numbers or from the rows of every split."""
    if "fold_ids" not in archive:
        rows = archive.ragged("splits", "i", None)
        return Folds(None, tuple(zip(rows[::2], rows[1::2], strict=True)))
    ids = archive.array("fold_ids", "i", None)
    if not 0 <= ids.min() < ids.max() < len(ids):
        raise ValueError("fold_ids is out of range")
    return Folds(ids)
