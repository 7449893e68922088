"""Recognise arrays, frames and AnnData objects, and extract their values and labels.

Attributes are looked up on a container's type, because pandas and xarray also answer to the names
of their columns, rows and coordinates.
"""

import math
import sys
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from .._runtime.memory import require_memory
from .._runtime.types import Indices, Name


def _is_instance_of(library: str, value: Any, *kinds: str) -> bool:
    """Return whether `value` is of one of a library's classes, without importing the library."""
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, k) for k in kinds))


def is_pandas(value: Any) -> bool:
    return _is_instance_of("pandas", value, "Series", "DataFrame")


def is_xarray(value: Any) -> bool:
    return _is_instance_of("xarray", value, "DataArray")


@dataclass(frozen=True, eq=False)
class ChosenMatrix:
    """Refers to an AnnData's X, layer or raw matrix without loading it, and holds column names."""

    adata: Any
    layer: str | None
    use_raw: bool
    var_names: Any

    @property
    def X(self) -> Any:
        if self.layer is not None:
            return self.adata.layers[self.layer]
        return (self.adata.raw if self.use_raw else self.adata).X

    @property
    def obs_names(self) -> Any:
        return self.adata.obs_names

    @property
    def shape(self) -> tuple[int, int]:
        return self.adata.shape[0], len(self.var_names)


def is_anndata(value: Any) -> bool:
    """Return whether `value` is an AnnData, its `.raw`, or a `ChosenMatrix`."""
    return isinstance(value, ChosenMatrix) or _is_instance_of("anndata", value, "AnnData", "Raw")


def storage_of(value: Any) -> Any:
    """Return the object that stores an AnnData's matrix, unloaded. Other values are unchanged."""
    if not is_anndata(value):
        return value
    chosen = value if isinstance(value, ChosenMatrix) else ChosenMatrix(value, None, False, ())
    adata = chosen.adata
    if chosen.layer is not None or not (getattr(adata, "isbacked", False) and adata.is_view):
        return chosen.X
    if not adata.file.is_open:
        adata.file.open()
    whole = adata.file["raw/X" if chosen.use_raw else "X"]  # a view's own .X reads the file
    return whole if hasattr(whole, "dtype") else sys.modules["anndata"].io.sparse_dataset(whole)


def is_sparse(storage: Any) -> bool:
    """Return whether a matrix is sparse, be it in memory, in an AnnData's file or in Dask."""
    in_memory = getattr(storage, "_meta", None) if is_dask(storage) else storage
    return sparse.issparse(in_memory) or hasattr(type(storage), "to_memory")


def bytes_to_load(value: Any) -> float:
    """Estimate the bytes needed to load a matrix from a file or from Dask, or 0 if unknown."""
    storage = storage_of(value)
    if hasattr(type(storage), "to_memory"):
        share = math.prod(value.shape) / max(math.prod(storage.shape), 1)
        parts = [storage.group[name] for name in ("data", "indices")]
        return share * sum(part.size * part.dtype.itemsize for part in parts)
    is_lazy = is_dask(storage) if is_xarray(storage) else hasattr(type(storage), "chunks")
    if not is_lazy or is_sparse(storage):
        return 0
    return math.prod(value.shape) * storage.dtype.itemsize


def load_matrix(value: Any) -> Any:
    """Return an AnnData's matrix, loaded into memory. Other values are returned unchanged."""
    if not is_anndata(value):
        return value
    require_memory(bytes_to_load(value), "Loading X", "Use fewer rows.")
    if (matrix := value.X) is None:
        raise ValueError(
            "X is an AnnData whose .X is None. Put one of its layers in .X, or name it as fit's "
            "layer."
        )
    if hasattr(matrix, "to_memory"):  # a sparse matrix in a file
        return matrix.to_memory()
    if sparse.issparse(matrix):
        return matrix
    return matrix.compute() if is_dask(matrix) else np.asanyarray(matrix)


def is_dask(value: Any) -> bool:
    """Return whether `value` is a Dask collection, or an xarray that is backed by one."""
    if is_xarray(value):
        return value.chunks is not None
    return hasattr(type(value), "__dask_graph__")


def is_frame(value: Any) -> bool:
    """Return whether `value` is a data frame or table of any library."""
    return hasattr(type(value), "columns")


def _as_scalar(value: Any) -> Any:
    """Unwrap an Arrow or xarray scalar. Other values are returned unchanged."""
    if _is_instance_of("pyarrow", value, "Scalar"):
        return value.as_py()
    return value.to_numpy()[()] if is_xarray(value) and not value.ndim else value


def as_name(value: Any) -> Name:
    """Return a label as a str, int, float or bool. Other types are converted to text."""
    if type(value) in (str, int, float, bool):
        return value
    value = _as_scalar(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = value.item()
    return value if type(value) in (str, int, float, bool) else str(value)


def is_missing(value: Any) -> bool:
    """Return whether a scalar is None, NaN, NaT, masked, or a library's null."""
    if type(value) in (str, int):
        return False
    value = _as_scalar(value)
    if value is None or value is np.ma.masked:
        return True
    try:
        return bool(value != value)
    except TypeError:  # pandas.NA has no truth value
        return True


def _is_int128(dtype: Any) -> bool:
    """Return whether a polars dtype is a 128-bit integer, which NumPy lacks."""
    return dtype.is_integer() and str(dtype).endswith("128")


def as_table(value: Any) -> Any:
    """Convert a table to a form that pandas or narwhals can read. Other values are unchanged."""
    if _is_instance_of("pyarrow", value, "RecordBatch"):
        value = sys.modules["pyarrow"].Table.from_batches([value])
    if _is_instance_of(
        "pyarrow", value, "Table"
    ):  # narwhals 2.0 does not take float16 for a number
        for j in np.flatnonzero([kind == "float16" for kind in value.schema.types]).tolist():
            value = value.set_column(j, value.field(j).name, value.column(j).cast("float32"))
    if _is_instance_of("polars", value, "DataFrame") and any(map(_is_int128, value.dtypes)):
        return value.cast(dict.fromkeys(filter(_is_int128, value.dtypes), float))
    if is_xarray(value) and value.ndim == 2 and value.dims[1] in value.indexes:
        return value.to_pandas()
    return value


def frame_labels(frame: Any) -> Any:
    """Return a frame's column labels, unchecked. In Arrow, `columns` would give the values."""
    return frame.column_names if hasattr(type(frame), "column_names") else frame.columns


def table_columns(table: Any) -> list[Any]:
    """Return the columns of a pandas, polars or Arrow table, each in its library's own type."""
    if is_pandas(table):
        return [column for _, column in table.items()]
    return table.columns if hasattr(table, "column_names") else table.get_columns()


def as_series(value: Any) -> Any:
    """Convert a one-column frame or xarray to a Series, and an Arrow column to an ndarray.

    Other values are returned unchanged, except that a wider xarray becomes an ndarray.
    """
    if is_xarray(value) and value.ndim in (1, 2):
        value = value.to_pandas()
        value = value if value.shape[1:] in ((), (1,)) else value.to_numpy()
    if is_frame(value) and not is_dask(value) and len(value.columns) == 1:
        (value,) = table_columns(value)
    return (
        as_array(value, "") if _is_instance_of("pyarrow", value, "Array", "ChunkedArray") else value
    )


def declared_order(value: Any) -> list[Any]:
    """Return the categories of an ordered categorical column, lowest first, or else []."""
    if is_frame(value) and not is_dask(value) and len(value.columns) == 1:
        (value,) = table_columns(value)
    if is_pandas(value) and hasattr(getattr(value, "dtype", None), "pyarrow_dtype"):
        value = value.array.__arrow_array__()
    if _is_instance_of("pyarrow", value, "Array", "ChunkedArray"):
        if not getattr(value.type, "ordered", False):
            return []
        return getattr(value, "combine_chunks", lambda: value)().dictionary.to_pylist()
    dtype: Any = value.dtype if hasattr(type(value), "dtype") else None
    is_ordered = _is_instance_of("polars", dtype, "Enum") or getattr(dtype, "ordered", False)
    return list(dtype.categories) if is_ordered else []


def take_rows(value: Any, rows: Indices) -> Any:
    """Return these rows of an array, list, frame or AnnData, in the same kind of container."""
    if is_pandas(value):
        return value.iloc[rows]
    if isinstance(value, list | tuple | range):
        return [value[i] for i in rows]
    if sparse.issparse(value):
        return value.tocsr()[rows]
    if _is_instance_of("pyarrow", value, "Table", "RecordBatch", "Array", "ChunkedArray"):
        return value.take(rows)
    return value[rows]


def row_labels(value: Any) -> Any:
    """Return the pandas Index that labels the rows of `value`, or None."""
    if is_anndata(value):
        return value.obs_names
    if is_xarray(value):
        return value.indexes.get(value.dims[0]) if value.ndim else None
    if is_dask(value) and hasattr(type(value), "index"):
        return value.index.compute()
    return value.index if is_pandas(value) else None


def as_array(value: Any, argument: str) -> Any:
    """Return `value` as a dense ndarray of any dtype, with masked entries and nulls as missing."""
    if is_dask(value):
        value = value.compute()
    if sparse.issparse(value):
        return value.toarray()
    if _is_instance_of("polars", value, "DataFrame"):
        value = as_table(value)
    if _is_instance_of("polars", value, "Series") and _is_int128(value.dtype):
        value = value.to_list()  # as labels, they need all their digits
    if _is_instance_of("pyarrow", value, "Array", "ChunkedArray") and value.null_count:
        return np.fromiter(value.to_pylist(), dtype=object)
    if _is_instance_of("pyarrow", value, "Table", "RecordBatch") and value.num_columns == 1:
        return as_array(value.column(0), argument)[:, None]
    if isinstance(value, np.ma.MaskedArray) and not value.dtype.names and np.ma.is_masked(value):
        missing = np.array("NaT", value.dtype) if value.dtype.kind in "mM" else np.array(None)
        return np.where(np.ma.getmaskarray(value), missing, np.ma.getdata(value))
    if isinstance(value, list | tuple) and len(value):
        if _is_instance_of("pyarrow", value[0], "Scalar"):
            value = [_as_scalar(entry) for entry in value]
        elif np.ma.MaskedArray in (kinds := set(map(type, value))) or type(np.ma.masked) in kinds:
            value = [as_array(entry, argument).tolist() for entry in value]
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"The rows of {argument} must all have the same length.") from error
    if array.dtype.kind in "US" and not isinstance(value, np.ndarray):
        return np.asarray(value, dtype=object)  # keep numbers apart from the text among them
    return array


def require_unmasked(**arguments: Any) -> None:
    """Refuse arguments with masked entries, before they reach code that ignores the mask."""
    for name, value in arguments.items():
        if isinstance(value, list | tuple) and any(map(np.ma.isMaskedArray, value)):
            value = np.ma.stack(value)
        if np.ma.isMaskedArray(value) and not value.dtype.names and np.ma.is_masked(value):
            row, *column = np.argwhere(np.ma.getmaskarray(value).T)[0][::-1]
            where = "".join(f"column {j}, " for j in column)
            raise ValueError(f"{name} has a masked value at {where}row {row}. Impute or drop it.")
