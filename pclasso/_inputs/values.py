"""Checks of the arguments that are not data."""

import numbers
from collections.abc import Sequence
from typing import Any, TypeVar, cast

import numpy as np

from .._runtime.notices import listing
from .._runtime.types import Floats
from .containers import as_array, is_missing

T = TypeVar("T")
Random = np.random.Generator | np.random.RandomState


def read_choice(value: Any, argument: str, choices: Sequence[T]) -> T:
    """Return `value` after checking that it is one of the `choices`."""
    if not isinstance(value, str | bool | np.bool_) or value not in choices:
        raise ValueError(f"{argument} must be one of {listing(choices)}, not {value!r}.")
    return cast(T, value)


def read_flag(value: Any, argument: str) -> bool:
    """Return `value` after checking that it is True or False."""
    return bool(read_choice(value, argument, (True, False)))


def read_count(value: Any, argument: str, least: int = 1) -> int:
    """Return `value` as an int, after checking that it is a whole number of at least `least`."""
    if not isinstance(value, numbers.Integral) or isinstance(value, bool) or int(value) < least:
        raise ValueError(f"{argument} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def read_number(value: Any, argument: str, interval: str) -> float:
    """Return `value` as a float, after checking that it lies in an interval such as '(0, 1]'."""
    low, high = map(float, interval[1:-1].split(","))
    if not isinstance(value, numbers.Real) or isinstance(value, bool):
        raise TypeError(f"{argument} must be a number in {interval}, not {value!r}.")
    number = float(value)
    on_edge = (number == low and interval[0] == "[") or (number == high and interval[-1] == "]")
    if not (low < number < high or on_edge):
        raise ValueError(f"{argument} must be in {interval}, not {number!r}.")
    return number


def read_random_state(value: Any) -> Random:
    """Return a random generator for `random_state`. NumPy's global generator is never used."""
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return value
    return np.random.default_rng(None if value is None else read_count(value, "random_state", 0))


def read_numbers(value: Any, argument: str) -> Floats:
    """Return `value` as a new float array of any shape, with NaN for missing values."""
    try:
        array = as_array(value, argument)
        if array.dtype == object:
            missing = np.reshape([*map(is_missing, array.flat)], array.shape)
            array = np.where(missing, np.nan, array)
        return np.array(array, dtype=float)
    except (TypeError, ValueError) as error:
        raise TypeError(f"{argument} must hold numbers: {error}") from error


def require_finite_non_negative(values: Floats, argument: str) -> Floats:
    """Return `values` after checking that all are finite and not negative."""
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise ValueError(f"{argument} must be finite and not negative, but has {values[bad][0]:g}.")
    return values


def read_lambdas(lambdas: Any, argument: str = "lambdas") -> Floats:
    """Return the checked lambdas in decreasing order."""
    values = np.atleast_1d(read_numbers(lambdas, argument))
    if values.ndim != 1 or not len(values):
        raise ValueError(f"{argument} must list at least one number, but has shape {values.shape}.")
    return np.sort(require_finite_non_negative(values, argument))[::-1].copy()
