"""Write and read a `Path`, or the several paths of a cross-validation."""

from collections.abc import Sequence

from .._maths.groups import Groups
from .._measures.importance import Covariances
from .._results.path import Path
from .._results.schema import Schema
from .._results.setup import Setup
from .archive import ArchiveContents, ArchiveReader
from .schema import read_schema, write_schema
from .solutions import read_solutions, read_sparse, write_solutions, write_sparse
from .spectrum import read_components, write_components

# The arrays with a value for each lambda, and their kinds: float, bool or integer.
_PER_LAMBDA = {
    "lambdas": "f",
    "deviance_ratio": "f",
    "kkt_violation": "f",
    "duality_gap": "f",
    "converged": "b",
    "n_iter": "i",
}
_PER_COLUMN = ("factors", "lower", "upper")


def write_path(path: Path, contents: ArchiveContents) -> None:
    """Add a path that is saved on its own to `contents`."""
    write_paths([path], contents)


def read_path(archive: ArchiveReader) -> Path:
    """Return a path that was saved on its own."""
    (path,) = read_paths(archive)
    return path


def write_paths(paths: Sequence[Path], contents: ArchiveContents) -> None:
    """Add several paths of one data set. Their schema, options and spectrum are written once."""
    first = paths[0]
    write_schema(first._schema, contents)
    _write_setup(first._setup, contents)
    contents.arrays["group_weights"] = first.group_weights
    if first.spectrum is not None:
        write_components(first.spectrum, contents)
    contents.manifest["old_certificate"] = first._old_certificate
    contents.manifest["paths"] = [
        {
            "theta": path.theta,
            "ratio": path.ratio,
            "lambda_max": path.lambda_max,
            "at_max_features": path._at_max_features,
        }
        for path in paths
    ]
    for r, path in enumerate(paths):
        contents.arrays |= {
            f"{r}/{name}": getattr(path, name) for name in (*_PER_LAMBDA, "intercept")
        }
        write_solutions(path, f"{r}/", contents)
        if path._link_ranges is not None:
            contents.arrays[f"{r}/link_ranges"] = path._link_ranges
        for name, matrix in zip(Covariances._fields, path._covariances or (), strict=False):
            write_sparse(f"{r}/{name}", matrix, contents)


def read_paths(archive: ArchiveReader) -> tuple[Path, ...]:
    """Return all the saved paths, in the order in which they were written."""
    schema, spectrum = read_schema(archive), None
    if "rank" in archive.manifest:
        spectrum = read_components(archive, schema.feature_names, schema.groups)
    shared = {
        "group_weights": archive.array("group_weights", "f", len(schema.groups.names)),
        "spectrum": spectrum,
        "_setup": _read_setup(archive, schema.groups),
        "_old_certificate": bool(archive.manifest.get("old_certificate", True)),
    }
    count = len(archive.array("0/lambdas", "f", None)) or -1
    n_responses = len(schema.response_names) or 1
    return tuple(
        Path(
            lambda_max=float(entry["lambda_max"]),
            intercept=archive.array(f"{r}/intercept", "f", count, *schema.response_axis),
            **{
                name: archive.array(f"{r}/{name}", kind, count)
                for name, kind in _PER_LAMBDA.items()
            },
            _at_max_features=bool(entry.get("at_max_features", False)),
            _link_ranges=archive.optional_floats(f"{r}/link_ranges", count, n_responses, 2),
            _covariances=_read_covariances(archive, f"{r}/", schema, count),
            **read_solutions(archive, f"{r}/", entry, schema, count),
            **shared,
        )
        for r, entry in enumerate(archive.manifest["paths"])
    )


def _read_covariances(
    archive: ArchiveReader, prefix: str, schema: Schema, count: int
) -> Covariances | None:
    """Return the covariances that give a path's group importances, or None in formats 1 and 2."""
    if f"{prefix}own_data" not in archive:
        return None
    shape = count, schema.n_cells
    return Covariances(
        *(read_sparse(archive, prefix + name, shape) for name in Covariances._fields)
    )


def _write_setup(setup: Setup, contents: ArchiveContents) -> None:
    """Add the options that a path was fitted with to `contents`."""
    contents.manifest |= {
        "standardize": setup.standardize,
        "fit_intercept": setup.centred,
        "null_space": setup.null_space,
        "null_deviance": setup.null_deviance,
        "max_features": setup.max_features,
    }
    contents.arrays |= {name: getattr(setup, name) for name in _PER_COLUMN}
    if setup.sample_weight is not None:
        contents.arrays["sample_weight"] = setup.sample_weight
    if setup.custom_weights is not None:
        contents.add_ragged("component_weights", setup.custom_weights, float)


def _read_setup(archive: ArchiveReader, groups: Groups) -> Setup:
    """Return the options that a saved path was fitted with."""
    manifest, custom = archive.manifest, None
    if "component_weights" in archive:
        custom = archive.ragged("component_weights", "f", len(groups.names))
    return Setup(
        standardize=bool(manifest["standardize"]),
        centred=bool(manifest["fit_intercept"]),
        null_space=str(manifest["null_space"]),
        custom_weights=custom,
        null_deviance=None if (null := manifest.get("null_deviance")) is None else float(null),
        max_features=None if (most := manifest.get("max_features")) is None else int(most),
        sample_weight=archive.optional_floats("sample_weight", None),
        **{name: archive.array(name, "f", groups.n_columns) for name in _PER_COLUMN},
    )
