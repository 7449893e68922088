"""Read X with the arguments that have a value for each of its rows."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._maths.dataset import Dataset, is_tall
from .._maths.design import Design, make_design
from .._maths.families.base import Family
from .._maths.families.gaussian import Gaussian
from .._maths.risk_sets import STRATUM
from .._runtime.memory import require_memory
from .._runtime.notices import warn
from .._runtime.types import Classes, Floats, Matrix, Name
from .alignment import require_aligned
from .annotated import DEFAULT_READING, Reading, choose_matrix, from_obs
from .arrays import read_features, read_weights
from .containers import (
    as_array,
    bytes_to_load,
    frame_labels,
    is_dask,
    is_frame,
    is_sparse,
    storage_of,
)
from .missing import IMPUTE_THEM, count_missing
from .names import names_for
from .options import Arguments
from .responses import read_offset, read_response, read_responses, read_successes, read_trials
from .survival import read_strata


class Response(NamedTuple):
    """Describes the encoded y: its class labels, strata, mean trials and response names."""

    classes: Classes = None
    strata: tuple[Name, ...] | None = None
    trials_per_row: float = 1.0
    names: Classes = None  # of several Gaussian responses


def read_rows(
    X: Any, y: Any, given: Arguments, family: type[Family]
) -> tuple[Dataset, tuple[Name, ...] | None, Response]:
    """Return the checked X, y, weights and offset, X's column names, and a description of y.

    X may still have missing values.
    """
    require_aligned(X=X, y=y, **given.by_row)
    names = names_for(X, given.feature_names)
    require_memory_for_X(X, family)
    values, _ = read_features(X, names=names)
    n, p = values.shape
    if n != p and getattr(y, "shape", ())[:1] == (p,):
        raise ValueError(
            f"y has {p:,} rows but X has {n:,} rows and {p:,} columns. X needs a row for each "
            "sample: pass X.T."
        )
    weights, trials = read_weights(given.sample_weight, n), given.trials
    if family.several and not family.by_class:
        numbers, labels = read_responses(y, weights)
        response = Response(names=labels)
    else:
        numbers, classes = read_response(y, family, n) if trials is None else read_successes(y, n)
        response = Response(classes)
    _warn_if_response_is_a_column(values, names or (), y, numbers)
    if trials is not None:
        trials = read_trials(trials, numbers, weights)
        numbers, weights = numbers / np.maximum(trials, 1), weights * trials
        response = response._replace(trials_per_row=float(trials[weights > 0].mean()))
    if given.strata is not None:
        numbers[:, STRATUM], strata = read_strata(given.strata, weights)
        response = response._replace(strata=strata)
    shift = read_offset(given.offset, family, response.classes or response.names, n)
    family.require_fittable(numbers[weights > 0], response.classes)
    return Dataset(values, numbers, weights, shift), names, response


def require_memory_for_X(X: Any, family: type[Family] | None = None) -> None:
    """Refuse an X that is too large to load in float64 or, if `family` is given, to fit."""
    shape: Any = getattr(X, "shape", ())
    if len(shape) != 2 or not all(isinstance(length, int) for length in shape):
        return
    n, p = shape
    storage = storage_of(X)
    needed = bytes_to_load(X)
    work = f"{'Fitting' if family else 'Reading'} {n:,} x {p:,}"
    if is_sparse(storage):  # what is loaded is then copied, by column and in float64
        require_memory(2.5 * needed, f"{work} sparse values", "Use fewer rows or columns.")
        return
    has_dtype = hasattr(type(storage), "dtype")
    needs_float32 = family is not None and not (is_tall(n, p) and family is Gaussian)
    needs_float64 = storage.dtype != np.float64 if has_dtype else needs_float32
    needed += (8 * needs_float64 + 4 * needs_float32) * n * p
    require_memory(needed, f"{work} dense values", "Use fewer rows or columns, or a sparse X.")


def _warn_if_response_is_a_column(
    X: Matrix, names: Sequence[Name], y: Any, response: Floats
) -> None:
    """Warn if a column of X has the same name and the same values as y."""
    labels = frame_labels(y) if is_frame(y) else [getattr(y, "name", None)]
    for label in labels:
        if isinstance(label, str) and label in names:
            column = as_array(X[:, [names.index(label)]], "X")[:, 0]
            if any(np.array_equal(column, values) for values in np.atleast_2d(response.T)):
                warn(f"The response {label!r} is also a column of X. Drop it from X.")


def read_design(
    X: Any,
    sample_weight: Any,
    *,
    centred: bool,
    standardize: bool,
    feature_names: Any = None,
    reading: Reading = DEFAULT_READING,
) -> tuple[Design, tuple[Name, ...] | None]:
    """Return the design and the column names of X, for calls that have no response."""
    X = choose_matrix(X, reading)
    sample_weight = from_obs(X, sample_weight, "sample_weight")
    require_aligned(X=X, sample_weight=sample_weight)
    if not is_dask(X):  # `read_features` refuses a Dask array with a clearer error
        require_memory_for_X(X)
    values, names = read_features(X, names=names_for(X, feature_names))
    count_missing(values, names, {}, IMPUTE_THEM)
    n = values.shape[0]
    rows = Dataset(values, np.zeros(n), read_weights(sample_weight, n), np.zeros(n)).weighted()
    return make_design(rows.X, rows.weights, centred=centred, standardize=standardize), names
