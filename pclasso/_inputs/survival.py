"""Read survival times and events."""

import datetime
from typing import Any

import numpy as np

from .._runtime.types import Floats
from .arrays import as_floats, require_non_negative, require_rows
from .containers import as_array, as_name, as_table, is_dask, is_frame, is_missing, table_columns

_DAY = np.timedelta64(1, "D")
_DURATION = datetime.timedelta | np.timedelta64


def read_survival(y: Any, n_rows: int) -> Floats:
    """The columns (time, event). If only one of y's can be the event, it is."""
    time, event = _two_columns(y)
    require_rows(len(time), "y", n_rows)
    if _can_be_event(time) and not _can_be_event(event) and not _holds(event, str):
        time, event = event, time
    for column in (event, time):
        if _holds(column, str | bytes):
            row = next(i for i, value in enumerate(column) if isinstance(value, str | bytes))
            raise TypeError(
                f"y has the text {as_name(column[row])!r} at row {row}. Times must be numbers or "
                "durations. Recode a status as 1 for an event and 0 for a censored time, as "
                "status == 'Dead' does."
            )
    time = read_times(time, "The time in y")
    require_non_negative(time, "The time in y")
    event = as_floats(event, "The event in y", "row {}".format)
    for row in np.flatnonzero((event != 0) & (event != 1))[:1]:
        raise ValueError(
            "The second column of y must be 1 for an event and 0 for a censored time, but is "
            f"{event[row]:g} at row {row}. The order is (time, event), and R's "
            "status of 1 and 2 needs 1 subtracted."
        )
    return np.column_stack([time, event])


def read_times(values: Any, argument: str) -> Floats:
    """A one-dimensional array of numbers, or of durations, which count in days."""
    if _holds(values, datetime.date | np.datetime64):
        raise TypeError(f"{argument} holds dates. Subtract the date on which follow-up began.")
    if values.dtype.kind == "m":
        values = _in_days(values)
    elif _holds(values, _DURATION):
        if not all(isinstance(value, _DURATION) or is_missing(value) for value in values):
            raise TypeError(f"{argument} mixes durations with other values. Use one or the other.")
        values = np.array(
            [np.nan if is_missing(value) else _in_days(np.timedelta64(value)) for value in values]
        )
    return as_floats(values, argument, "row {}".format)


def _in_days(durations: Any) -> Any:
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):  # NumPy takes their mean length
        durations = durations.astype("m8[s]")
    return durations / _DAY


def _two_columns(y: Any) -> list[Any]:
    """y's columns, in the order (time, event) as far as their names and types tell."""
    y = as_table(y.compute() if is_dask(y) else y)
    if is_frame(y) and len(y.columns) == 2:
        return [as_array(column, "y") for column in table_columns(y)]
    table = y if isinstance(y, np.ndarray) and y.dtype.names else as_array(y, "y")
    fields = table.dtype.names
    if fields and len(fields) == 2 and table.ndim == 1:
        first, second = (  # scikit-survival puts the boolean event first
            4 * (table.dtype[name].kind == "b")
            + any(word in name.lower() for word in ("event", "status"))
            - 2 * ("time" in name.lower())
            for name in fields
        )
        return [as_array(table[name], "y") for name in (fields[::-1] if first > second else fields)]
    if table.ndim != 2 or table.shape[1] != 2:
        raise ValueError(
            "family='cox' needs y as two columns (time, event), or as a structured array of "
            f"events and times, but y has shape {table.shape}."
        )
    return list(table.T)


def _holds(column: Any, kind: Any) -> bool:
    values = column if column.dtype == object else column[:1]
    return any(isinstance(value, kind) and not is_missing(value) for value in values)


def _can_be_event(column: Any) -> bool:
    if column.dtype.kind in "biuf":
        return bool(((column == 0) | (column == 1) | (column != column)).all())
    return not _holds(column, _DURATION) and all(is_missing(v) or v in (0, 1) for v in column)
