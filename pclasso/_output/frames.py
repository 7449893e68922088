"""Results as data frames, of whichever library the user has."""

import importlib
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import narwhals as nw
import numpy as np
from numpy.typing import NDArray

from .._inputs.values import read_choice
from .._runtime.types import Name

Backend = str | ModuleType
Column = NDArray[Any] | Sequence[Name]  # numbers, or names and text
_BACKENDS = ("pandas", "polars", "pyarrow")


def make_frame(columns: Mapping[str, Column], backend: Backend) -> Any:
    """Return the columns as a data frame of the library that `backend` names."""
    name = backend.__name__ if isinstance(backend, ModuleType) else backend
    read_choice(name, "backend", _BACKENDS)
    try:
        library = importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            f"to_frame needs {name}, which is not installed. Install it, or name the data frame "
            "library that you have as backend: 'pandas', 'polars' or 'pyarrow'."
        ) from error
    series = {key: _series(key, values, library) for key, values in columns.items()}
    return nw.from_dict(series, backend=library).to_native()


def _series(key: str, values: Column, library: ModuleType) -> Any:
    """Return one column as a narwhals series. Mixed types become text, except in pandas."""
    if isinstance(values, np.ndarray):
        return nw.new_series(key, values.copy(), backend=library)
    kinds = set(map(type, values))
    if len(kinds) == 1 and not isinstance(values[0], str):
        return nw.new_series(key, np.array(values), backend=library)
    if len(kinds) > 1 and library.__name__ == "pandas":  # no other library mixes types in a column
        return nw.new_series(key, np.array(values, dtype=object), backend=library)
    return nw.new_series(key, list(map(str, values)), nw.String, backend=library)
