"""Type aliases shared by the package."""

import os
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
# A float64 ndarray, a SciPy CSC array or a Dask array. They share no base class.
Matrix: TypeAlias = Any
# What a column or a group can be called. All of these survive a trip through a saved file.
Name: TypeAlias = str | int | float | bool
Classes: TypeAlias = tuple[Name, ...] | None
# A structured array, whose entries the kernels read by field.
Records: TypeAlias = NDArray[Any]
File: TypeAlias = str | os.PathLike[str]
# One entry of such an array, as a kernel sees it.
Record: TypeAlias = Any

EPSILON = float(np.finfo(np.float64).eps)


# Squares, and products of squares, must stay inside the range of float64.
LARGEST_VALUE = 1e60


# A computed gradient is trusted to this share of the terms that it sums.
ROUNDING = 16 * EPSILON
# Rounding never excuses more than this share of a gradient's natural size.
MAX_ROUNDING = 1e-9
