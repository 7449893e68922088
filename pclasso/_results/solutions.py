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
    def responses(self) -> tuple[Name, ...] | None:
        """The names of several Gaussian responses: y's column names, or 0, 1, 2, ..."""
        return self._schema.responses

    @property
    def relax(self) -> float:
        """The share of lambda with which the non-zero coefficients were solved again."""
        return self._schema.relax

    @property
    def l1_ratio(self) -> float:
        """The l1 term's share of the lambda term. Below 1, the rest is the elastic net's ridge."""
        return self._schema.l1_ratio

    @property
    def covariates(self) -> dict[Name, tuple[Name, ...] | None]:
        """Each of the fit's `covariates` with its levels, reference first, or None for a number."""
        return {c.name: c.levels or None for c in self._schema.encoding.covariates}

    @property
    def strata(self) -> tuple[Name, ...] | None:
        """The labels of a Cox model's strata, in sorted order."""
        return self._schema.strata

    @property
    def feature_names(self) -> tuple[Name, ...] | None:
        """The name of each coefficient, if X had names. A factor's are "name=level"."""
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
        terms["l1_ratio"] = self.l1_ratio if self.l1_ratio < 1 else None
        terms["relax"] = self.relax if self.relax < 1 else None
        return ", ".join(
            f"{name}={value:.4g}" for name, value in terms.items() if value is not None
        )

    def _write_solutions(self, prefix: str, contents: Contents) -> None:
        write_sparse(f"{prefix}coef", self._coef, contents)
        if self._baseline is not None:
            contents.arrays["event_times"] = self._baseline.times
            contents.arrays[f"{prefix}log_hazard"] = self._baseline.log_hazard
            if self.strata is not None:
                contents.arrays["event_strata"] = self._baseline.stratum_of_each


def write_sparse(name: str, matrix: sparse.csr_array, contents: Contents) -> None:
    for part in ("data", "indices", "indptr"):
        contents.arrays[f"{name}_{part}"] = getattr(matrix, part)


def read_sparse(archive: Archive, name: str, shape: tuple[int, int]) -> sparse.csr_array:
    data = archive.read(f"{name}_data", "f", None)
    indices = archive.indices(f"{name}_indices", shape[1], len(data))
    starts = archive.indices(f"{name}_indptr", len(data) + 1, shape[0] + 1)
    if (np.diff(starts) < 0).any() or not np.isfinite(data).all():
        raise ValueError("the coefficients are not valid")
    return sparse.csr_array((data, indices, starts), shape=shape, copy=True)


def read_solutions(
    archive: Archive, prefix: str, entry: dict[str, Any], schema: Schema, count: int
) -> dict[str, Any]:
    """The fields of `Solutions`. `entry` is their part of the manifest."""
    width = math.prod((*schema.response_axis, len(schema.groups.columns)))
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
        "_coef": read_sparse(archive, f"{prefix}coef", (count, width)),
        "_baseline": baseline,
        "_schema": schema,
    }


def schema_of(solutions: Solutions) -> Schema:
    return solutions._schema


def column_coef(solutions: Solutions) -> sparse.csr_array:
    """See `Schema.by_column`."""
    return solutions._schema.by_column(solutions._coef)
