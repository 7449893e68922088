"""What paths and models share."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from .._maths.families.base import Baseline
from .._output.archive import Archive, Contents
from .._runtime.types import Classes, Name
from .files import Result
from .schema import Schema


class Solutions(Result):
    """One solution, or one for each lambda."""

    theta: float
    ratio: float | None
    _coef: sparse.csr_array  # solutions x memberships, with any classes end to end
    _baseline: Baseline | None
    _schema: Schema

    @property
    def family(self) -> str:
        """The name of the response's family."""
        return self._schema.family

    @property
    def classes(self) -> Classes:
        """The labels of y, in sorted order. A binomial probability is that of the second."""
        return self._schema.classes

    @property
    def strata(self) -> tuple[Name, ...] | None:
        """The labels of a Cox model's strata, in sorted order."""
        return self._schema.strata

    @property
    def feature_names(self) -> tuple[Name, ...] | None:
        """The column names, if X was a data frame."""
        return self._schema.feature_names

    @property
    def group_names(self) -> tuple[Name, ...]:
        """The groups that have members, in the order given."""
        return self._schema.groups.names

    @property
    def group_sparsity(self) -> float | None:
        """The groups' share of the penalty, or None for the quadratic penalty."""
        return self._schema.group_sparsity

    @property
    def _strength(self) -> str:
        theta = None if self.group_sparsity is not None else self.theta
        terms = {"ratio": self.ratio, "theta": theta, "group_sparsity": self.group_sparsity}
        return ", ".join(
            f"{name}={value:.4g}" for name, value in terms.items() if value is not None
        )

    def _write_solutions(self, prefix: str, contents: Contents) -> None:
        for part in ("data", "indices", "indptr"):
            contents.arrays[f"{prefix}coef_{part}"] = getattr(self._coef, part)
        if self._baseline is not None:
            contents.arrays["event_times"] = self._baseline.times
            contents.arrays[f"{prefix}log_hazard"] = self._baseline.log_hazard
            if self.strata is not None:
                contents.arrays["event_strata"] = self._baseline.stratum_of_each


def read_solutions(
    archive: Archive, prefix: str, entry: dict[str, Any], schema: Schema, count: int
) -> dict[str, Any]:
    """The fields of `Solutions`. `entry` is their part of the manifest."""
    data = archive.read(f"{prefix}coef_data", "f", None)
    width = math.prod((*schema.class_axis, len(schema.groups.columns)))
    indices = archive.indices(f"{prefix}coef_indices", width, len(data))
    starts = archive.indices(f"{prefix}coef_indptr", len(data) + 1, count + 1)
    if (np.diff(starts) < 0).any() or not np.isfinite(data).all():
        raise ValueError("the coefficients are not valid")
    baseline = None
    if schema.family == "cox":
        times = archive.read("event_times", "f", None)
        hazard, strata = archive.read(f"{prefix}log_hazard", "f", count, len(times)), None
        if schema.strata is not None:
            strata = archive.indices("event_strata", len(schema.strata), len(times))
            if (np.diff(strata) < 0).any():
                raise ValueError("the strata are out of order")
        baseline = Baseline.of(times, hazard, strata)
    return {
        "theta": float(entry["theta"]),
        "ratio": None if entry["ratio"] is None else float(entry["ratio"]),
        "_coef": sparse.csr_array((data, indices, starts), shape=(count, width), copy=True),
        "_baseline": baseline,
        "_schema": schema,
    }


def schema_of(solutions: Solutions) -> Schema:
    return solutions._schema


def column_coef(solutions: Solutions) -> sparse.csr_array:
    """See `Schema.by_column`."""
    return solutions._schema.by_column(solutions._coef)
