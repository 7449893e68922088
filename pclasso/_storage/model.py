"""Write and read a `Model`, on its own or as a member of an ensemble."""

from typing import Any

import numpy as np

from .._output.wording import label
from .._results.model import Model
from .._results.schema import Schema
from .archive import ArchiveContents, ArchiveReader
from .schema import read_schema, write_schema
from .solutions import read_solutions, write_solutions


def write_model(model: Model, contents: ArchiveContents) -> None:
    """Add a model and its schema to `contents`."""
    write_schema(model._schema, contents)
    contents.manifest |= write_model_entry(model, "", contents)


def read_model(archive: ArchiveReader) -> Model:
    """Return a model that was saved with its schema."""
    return read_model_entry(archive, "", archive.manifest, read_schema(archive))


def write_model_entry(model: Model, prefix: str, contents: ArchiveContents) -> dict[str, Any]:
    """Add a model's arrays without its schema, and return the model's entry for the manifest."""
    write_solutions(model, prefix, contents)
    if model._unpenalised is not None:
        contents.arrays["unpenalised"] = model._unpenalised
    if model._importance is not None:
        contents.arrays[f"{prefix}importance"] = model._importance
    if model._link_range is not None:
        contents.arrays[f"{prefix}link_range"] = model._link_range
    return {
        "lam": None if np.isnan(model.lam) else model.lam,
        **{key: getattr(model, key) for key in ("theta", "ratio", "certified")},
        "intercept": np.asarray(model.intercept).tolist(),
        "method": model._method,
    }


def read_model_entry(
    archive: ArchiveReader, prefix: str, entry: dict[str, Any], schema: Schema
) -> Model:
    """Return the model that a manifest `entry` and the arrays under `prefix` describe."""
    intercept = np.array(entry["intercept"], dtype=float).reshape(schema.response_axis)
    solutions = read_solutions(archive, prefix, entry, schema, 1)
    if "unpenalised" in archive:
        solutions["_unpenalised"] = archive.indices("unpenalised", schema.groups.n_columns)
    if not isinstance(certified := entry.get("certified"), bool | None):
        raise ValueError("certified is not true, false or null")
    if not isinstance(method := entry.get("method"), str | None):
        raise ValueError("method is not text or null")
    return Model(
        lam=np.nan if method and entry["lam"] is None else float(entry["lam"]),
        intercept=intercept if intercept.ndim else float(intercept),
        certified=certified,
        _importance=archive.optional_floats(f"{prefix}importance", schema.n_cells),
        _link_range=archive.optional_floats(f"{prefix}link_range", intercept.size, 2),
        _method=method and label(method),
        **solutions,
    )
