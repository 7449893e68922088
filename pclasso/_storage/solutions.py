"""Write and read what paths and models share: sparse coefficients and Cox baseline hazards."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._maths.families.base import Baseline
from .._results.schema import Schema
from .._results.solutions import Solutions
from .archive import ArchiveContents, ArchiveReader


def write_solutions(solutions: Solutions, prefix: str, contents: ArchiveContents) -> None:
    """Add the coefficients and any baseline hazard, with `prefix` before the arrays' names."""
    write_sparse(f"{prefix}coef", solutions._coef, contents)
    if solutions._baseline is not None:
        contents.arrays["event_times"] = solutions._baseline.times
        contents.arrays[f"{prefix}log_hazard"] = solutions._baseline.log_hazard
        if solutions.strata is not None:
            contents.arrays["event_strata"] = solutions._baseline.stratum_of_each


def read_solutions(
    archive: ArchiveReader, prefix: str, entry: dict[str, Any], schema: Schema, count: int
) -> dict[str, Any]:
    """Return the fields of `Solutions` for `count` solutions, as keyword arguments.

    `entry` is the part of the manifest that describes these solutions.
    """
    width = math.prod((*schema.response_axis, len(schema.groups.columns)))
    baseline = None
    if schema.family == "cox":
        times = archive.array("event_times", "f", None)
        hazard, strata = archive.array(f"{prefix}log_hazard", "f", count, len(times)), None
        if schema.strata is not None:
            strata = archive.indices("event_strata", len(schema.strata), len(times))
            if (np.diff(strata) < 0).any():
                raise ValueError("the strata are out of order")
        baseline = Baseline.of(times, hazard, strata)
    return {
        "theta": float(entry["theta"]),
        "ratio": None if entry["ratio"] is None else float(entry["ratio"]),
        "_coef": read_sparse(archive, f"{prefix}coef", (count, width)),
        "_baseline": baseline,
        "_schema": schema,
    }


def write_sparse(name: str, matrix: sparse.csr_array, contents: ArchiveContents) -> None:
    """Add the three arrays of a CSR matrix to `contents`."""
    for part in ("data", "indices", "indptr"):
        contents.arrays[f"{name}_{part}"] = getattr(matrix, part)


def read_sparse(archive: ArchiveReader, name: str, shape: tuple[int, int]) -> sparse.csr_array:
    """Return a saved CSR matrix, after checking its indices and values."""
    data = archive.array(f"{name}_data", "f", None)
    indices = archive.indices(f"{name}_indices", shape[1], len(data))
    starts = archive.indices(f"{name}_indptr", len(data) + 1, shape[0] + 1)
    if (np.diff(starts) < 0).any() or not np.isfinite(data).all():
        raise ValueError("the coefficients are not valid")
    return sparse.csr_array((data, indices, starts), shape=shape, copy=True)
