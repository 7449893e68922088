"""Read a Dask array once, into the moments that a Gaussian fit needs."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
import dask.array
import numpy as np

from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._maths.families.gaussian import Gaussian
from .._maths.moments import MomentBlocks, Moments, gather_moments
from .._runtime.memory import require_memory
from .._runtime.types import Floats, Indices
from .alignment import require_aligned
from .arrays import (
    as_floats,
    read_vector,
    require_non_negative,
    require_rows,
)
from .containers import as_array, is_dask, is_xarray
from .outliers import extreme_rows, find_outliers, report_outliers
from .responses import family_for_response
from .sources import DataSource, Mapper

_FAN_IN = 4  # blocks merged by one task: more would hold more cross-products at once


class _BlockSummary(NamedTuple):
    """Holds the moments of some Dask blocks, and the rows needed to check them for outliers."""

    moments: list[Moments]
    positions: Indices
    X: Floats
    y: Floats

    def with_extreme_rows_only(self) -> "_BlockSummary":
        """Return the summary with only the rows that `extreme_rows` keeps."""
        kept = extreme_rows(self.X, self.y)
        return _BlockSummary(self.moments, self.positions[kept], self.X[kept], self.y[kept])


@dataclass(frozen=True, eq=False)
class DaskRows(DataSource):
    """Holds X as a Dask array in blocks of rows, with y, weights and offset in matching blocks."""

    X: Any
    columns: dict[str, Any]
    rows = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.X.shape

    def whole(self) -> Moments:
        return self._compute_moments(None, 1)[0]

    def blocks(self, ids: Indices | None, mapper: Mapper = map) -> MomentBlocks:
        if ids is None:
            raise ValueError(
                "With a Dask array, folds must hold out every row once and train on all others. "
                "Pass a count, or one id for each row."
            )
        moments = self._compute_moments(ids, int(ids.max()) + 1)
        if sum(part.n_rows > 0 for part in moments) < 2:
            raise ValueError("All rows with positive weight are in one fold. Choose other folds.")
        return MomentBlocks(moments)

    def _compute_moments(self, ids: Indices | None, count: int) -> list[Moments]:
        """Return the moments of each of `count` folds in one pass over X, and warn of outliers."""
        p = self.X.shape[1]
        require_memory(
            8 * (_FAN_IN * count + 8) * (p + 1) ** 2,
            f"Gathering the cross-products of {p:,} columns",
            "Dask arrays are for tall data: use fewer columns or folds.",
        )
        # Unoptimised graphs share their tasks, so a y that is computed from X reads X only once.
        X = self.X.to_delayed(optimize_graph=False).ravel()
        others = {name: c.to_delayed(optimize_graph=False) for name, c in self.columns.items()}
        starts = np.cumsum([0, *self.X.chunks[0]]).tolist()
        parts = [
            dask.delayed(_block_moments)(
                X[i],
                starts[i],
                None if ids is None else ids[starts[i] : starts[i + 1]],
                count,
                **{name: blocks[i] for name, blocks in others.items()},
            )
            for i in range(len(X))
        ]
        while len(parts) > 1:
            steps = range(0, len(parts), _FAN_IN)
            parts = [dask.delayed(_merge)(*parts[i : i + _FAN_IN]) for i in steps]
        moments, positions, values, y = parts[0].compute()
        if not any(part.n_rows for part in moments):
            raise ValueError("sample_weight is zero in every row. At least one must be positive.")
        extremes = Dataset(values, y, np.ones(len(y)), np.zeros(len(y)))
        if found := find_outliers(extremes, Gaussian, np.arange(p)):
            report_outliers([each._replace(rows=positions[each.rows]) for each in found], None)
        return moments


def read_dask_rows(
    X: Any, y: Any, sample_weight: Any, offset: Any, family: type[Family]
) -> DaskRows:
    """Check a Dask X and its per-row arguments, and align their blocks without computing X."""
    if family is not Gaussian:
        raise ValueError(
            f"Only family='gaussian' can be fitted from a Dask array, not {family.name!r}, whose "
            "fit reads the rows many times. Pass X.compute(), or a sample of the rows."
        )
    if family_for_response(family, y) is not Gaussian:
        raise ValueError(
            "A Dask array can be fitted to only one response. Fit each column of y alone, or pass "
            "X.compute()."
        )
    given, X = X, _require_dask_array(X, "X")
    require_aligned(X=given, y=y, sample_weight=sample_weight, offset=offset)
    if X.ndim != 2 or 0 in X.shape:
        raise ValueError(f"X must be a table of rows and columns, but has shape {X.shape}.")
    if len(X.chunks[1]) > 1:
        X = X.rechunk({0: "auto", 1: -1})
    columns = {"y": y} | {
        name: value
        for name, value in (("sample_weight", sample_weight), ("offset", offset))
        if value is not None
    }
    return DaskRows(
        X, {name: _chunked_like_rows(value, name, X) for name, value in columns.items()}
    )


def _require_dask_array(value: Any, argument: str) -> Any:
    """Return the Dask array, unwrapped from xarray. Refuse other collections and unknown shapes."""
    value = value.data if is_xarray(value) else value
    if not isinstance(value, dask.array.Array):
        raise TypeError(
            f"{argument} is a Dask {type(value).__name__}, but only Dask arrays are accepted. "
            f"Pass {argument}.to_dask_array(lengths=True)."
        )
    if np.isnan(value.shape).any():
        raise ValueError(f"{argument} has unknown length. Call {argument}.compute_chunk_sizes().")
    return value


def _chunked_like_rows(value: Any, argument: str, X: Any) -> Any:
    """Return a per-row argument as a Dask vector whose blocks match the rows of X's blocks."""
    if not is_dask(value):
        values = read_vector(value, argument, X.shape[0])
        return dask.array.from_array(values, chunks=X.chunks[:1])
    value = _require_dask_array(value, argument)
    value = value[:, 0] if value.shape[1:] == (1,) else value
    if value.ndim != 1:
        raise ValueError(
            f"{argument} must hold one value for each row of X, but has shape {value.shape}."
        )
    require_rows(len(value), argument, X.shape[0])
    return value.rechunk(X.chunks[:1])


def _block_moments(
    X: Any, start: int, ids: Indices | None, count: int, **columns: Any
) -> _BlockSummary:
    """Check one block, whose first row is `start`, and return its moments for each fold."""

    def checked(values: Any, argument: str) -> Floats:
        def place(row: int, column: int | None = None) -> str:
            return f"{'' if column is None else f'column {column}, '}row {start + row}"

        return as_floats(as_array(values, argument), argument, place)

    X, vectors = checked(X, "X"), {name: checked(value, name) for name, value in columns.items()}
    y = vectors["y"] - vectors.get("offset", 0)
    weights = vectors.get("sample_weight", np.ones(len(X)))
    require_non_negative(weights, "sample_weight", start)
    parts: list[Any] = [slice(None)] if ids is None else [ids == k for k in range(count)]
    moments = [gather_moments(X[rows], y[rows], weights[rows]) for rows in parts]
    counted = slice(None) if weights.all() else weights > 0
    positions = start + np.arange(len(X))
    return _BlockSummary(
        moments, positions[counted], X[counted], y[counted]
    ).with_extreme_rows_only()


def _merge(*summaries: _BlockSummary) -> _BlockSummary:
    """Combine the summaries of several blocks by adding their moments."""
    moments, *extremes = zip(*summaries, strict=True)
    sums = [sum(rest, part) for part, *rest in zip(*moments, strict=True)]
    return _BlockSummary(sums, *map(np.concatenate, extremes)).with_extreme_rows_only()
