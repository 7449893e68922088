"""Write and read a `Spectrum`, on its own or as part of a path."""

import numpy as np

from .._maths.eigen import Components, FullRank, GroupSpectrum
from .._maths.groups import Groups
from .._results.spectrum import Spectrum
from .._runtime.types import Name
from .archive import ArchiveContents, ArchiveReader
from .schema import read_names_and_groups, write_names_and_groups


def write_spectrum(spectrum: Spectrum, contents: ArchiveContents) -> None:
    """Add a spectrum that is saved on its own, with its columns and groups, to `contents`."""
    write_names_and_groups(spectrum.feature_names, spectrum._groups, contents)
    write_components(spectrum, contents)
    contents.manifest |= {
        "standardize": spectrum.standardize,
        "fit_intercept": spectrum.fit_intercept,
        "from_table": spectrum._from_table,
    }


def read_spectrum(archive: ArchiveReader) -> Spectrum:
    """Return a spectrum that was saved on its own."""
    return read_components(
        archive, *read_names_and_groups(archive, int(archive.manifest["n_columns"]))
    )


def write_components(spectrum: Spectrum, contents: ArchiveContents) -> None:
    """Add each group's eigenvalues and eigenvectors, or its covariance, to `contents`."""
    parts = spectrum._parts
    contents.manifest["rank"] = spectrum.rank
    contents.arrays["top_eigenvalues"] = np.reshape([part.top for part in parts], (-1, 2))
    values = [np.empty(0) if isinstance(part, FullRank) else part.values for part in parts]
    contents.add_ragged("eigenvalues", values, float)
    matrices = [part.covariance if isinstance(part, FullRank) else part.vectors for part in parts]
    contents.add_ragged("matrices", matrices, float)


def read_components(
    archive: ArchiveReader, names: tuple[Name, ...] | None, groups: Groups
) -> Spectrum:
    """Return the spectrum that `write_components` saved, for these column names and groups."""
    manifest, count = archive.manifest, len(groups.names)
    tops = archive.array("top_eigenvalues", "f", count, 2).tolist()
    pieces = [archive.ragged(name, "f", count) for name in ("eigenvalues", "matrices")]
    parts: list[GroupSpectrum] = [
        FullRank(tuple(top), matrix.reshape(len(members), len(members)))
        if len(matrix) and not len(values)
        else Components(tuple(top), values, matrix.reshape(len(members), len(values)))
        for top, values, matrix, members in zip(tops, *pieces, groups.members, strict=True)
    ]
    return Spectrum(
        feature_names=names,
        standardize=bool(manifest["standardize"]),
        fit_intercept=bool(manifest["fit_intercept"]),
        rank=None if manifest["rank"] is None else int(manifest["rank"]),
        _groups=groups,
        _parts=tuple(parts),
        _from_table=bool(manifest.get("from_table", True)),
    )
