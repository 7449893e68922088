"""Read survival times, events and strata."""

import contextlib
import datetime
import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.notices import listing, warn
from .._runtime.types import Floats, Indices, Name
from .arrays import as_floats, require_non_negative, require_rows
from .containers import (
    as_array,
    as_name,
    as_table,
    frame_labels,
    is_dask,
    is_frame,
    is_missing,
    table_columns,
)
from .labels import read_labels
from .names import positions_among

_DAY = np.timedelta64(1, "D")
_TIME_RTOL = 1e-13  # times closer than this, relatively, are equal; timestamps 1 ms apart are not
_DURATION = datetime.timedelta | np.timedelta64
# Names under which 1 often means "no event". CNSR is that of clinical trials (CDISC ADaM).
_CENSORING = re.compile(r"cnsr|censor|alive|survived|event.?free|(?<![a-z])cens(?![a-z])")
_NEGATED = re.compile(r"(un|no[nt]?)[\W_]?(cnsr|cens|alive|survived)")


def read_survival(y: Any, n_rows: int) -> Floats:
    """Return columns of start, stop, event and stratum 0, from a y of two or three columns.

    y holds (time, event), in which case every start is -inf, or (start, stop, event).
    """
    (*times, event), names = _survival_columns(y)
    require_rows(len(event), "y", n_rows)
    if len(times) == 1 and _event_comes_first(times[0], event):
        times, event, names = [event], times[0], names[::-1]
    for column in (event, *times):
        if _contains_type(column, str | bytes):
            row = next(i for i, value in enumerate(column) if isinstance(value, str | bytes))
            raise TypeError(
                f"y has the text {as_name(column[row])!r} at row {row}. Times must be numbers or "
                "durations. Recode a status as 1 for an event and 0 for a censored time, as "
                "status == 'Dead' does."
            )
    if len(times) == 1:
        start, stop = np.full(n_rows, -np.inf), read_times(times[0], "The time in y")
        require_non_negative(stop, "The time in y")
    else:
        start, stop = _read_intervals(times)
    event = as_floats(event, "The event in y", "row {}".format)
    place, order = ("second", "time") if len(times) == 1 else ("third", "start, stop")
    for row in np.flatnonzero((event != 0) & (event != 1))[:1]:
        raise ValueError(
            f"The {place} column of y must be 1 for an event and 0 for a censored time, but is "
            f"{event[row]:g} at row {row}. The order is ({order}, event), and R's "
            "status of 1 and 2 needs 1 subtracted."
        )
    for row in np.flatnonzero(stop <= start)[:1]:
        raise ValueError(
            f"y has a stop of {stop[row]:g} at row {row}, which is not after its start of "
            f"{start[row]:g}. A row is at risk on (start, stop], so drop an empty one. The order "
            "is (start, stop, event)."
        )
    for name in names[-1:]:
        words = re.sub("(?<=[a-z])(?=[A-Z])", " ", name).lower()  # as in isCens
        if _CENSORING.search(words) and not _NEGATED.search(words):
            warn(
                f"y's column {name!r} is read as 1 for an event, but its name suggests that 1 "
                "means censored, which would reverse the effects. If so, pass a column "
                f"event = (y[{name!r}] == 0) in its place. If 1 is an event, rename it 'event'."
            )
    return np.column_stack([start, stop, event, np.zeros(n_rows)])


def _read_intervals(times: list[Any]) -> tuple[Floats, Floats]:
    """Return the start and stop times, with times that differ only by rounding made equal.

    Otherwise a subject's consecutive intervals could overlap.
    """
    both = np.concatenate([*map(read_times, times, ("The start in y", "The stop in y"))])
    if (
        _contains_type(times[0], _DURATION) != _contains_type(times[1], _DURATION)
        and both[: len(times[0])].any()
    ):
        raise TypeError(
            "One of the start and the stop in y holds durations, and the other numbers of unknown "
            "unit. Give both in the same form."
        )
    values, places = np.unique(both, return_inverse=True)
    apart = np.append(True, np.diff(values) > _TIME_RTOL * np.abs(values[1:]))
    start, stop = np.split(values[apart][apart.cumsum()[places] - 1], 2)
    return start, stop


def read_strata(strata: Any, weights: Floats) -> tuple[Indices, tuple[Name, ...]]:
    """Return each row's stratum index, and the labels of the strata with positive weight.

    Strata of zero weight share one further index, which has no label.
    """
    codes, labels = read_labels(strata, "strata", len(weights))
    counted = np.bincount(codes, weights) > 0
    places = np.where(counted, counted.cumsum() - 1, counted.sum())
    return places[codes], tuple(itertools.compress(labels, counted))


def known_strata(strata: Any, known: tuple[Name, ...] | None, n_rows: int) -> Indices:
    """Return each new row's index among the `known` strata of a fit, and refuse unseen ones."""
    if known is None:
        if strata is not None:
            raise ValueError("This model was fitted without strata, so leave strata out.")
        return np.zeros(n_rows, dtype=np.intp)
    if strata is None:
        raise ValueError(
            f"This model has a baseline hazard for each stratum ({listing(known)}), so pass "
            "strata, with a label for each row."
        )
    codes, labels = read_labels(strata, "strata", n_rows)
    places, index = positions_among(labels, known), np.full(len(labels), -1, dtype=np.intp)
    index[places[places >= 0]] = np.flatnonzero(places >= 0)
    found = index[codes]
    for row in np.flatnonzero(found < 0)[:1]:
        raise ValueError(
            f"strata has {labels[codes[row]]!r} at row {row}, which the fit never saw, so it has "
            f"no baseline hazard. Its strata are {listing(known)}."
        )
    return found


def read_times(values: Any, argument: str) -> Floats:
    """Return a vector of numbers or durations as floats, with durations counted in days."""
    if _contains_type(values, datetime.date | np.datetime64):
        raise TypeError(f"{argument} holds dates. Subtract the date on which follow-up began.")
    if values.dtype.kind == "m":
        values = _in_days(values)
    elif _contains_type(values, _DURATION):
        if not all(isinstance(value, _DURATION) or is_missing(value) for value in values):
            raise TypeError(f"{argument} mixes durations with other values. Use one or the other.")
        values = np.array(
            [np.nan if is_missing(value) else _in_days(np.timedelta64(value)) for value in values]
        )
    return as_floats(values, argument, "row {}".format)


def _in_days(durations: Any) -> Any:
    """Convert NumPy timedeltas to numbers of days."""
    if np.datetime_data(durations.dtype)[0] in ("Y", "M"):  # NumPy takes their mean length
        durations = durations.astype("m8[s]")
    return durations / _DAY


def _survival_columns(y: Any) -> tuple[list[Any], list[str]]:
    """Return y's columns, with the event last if names or types identify it, and their names."""
    y = as_table(y.compute() if is_dask(y) else y)
    if is_frame(y) and len(y.columns) in (2, 3):
        columns = [as_array(column, "y") for column in table_columns(y)]
        names = [str(as_name(label)) for label in frame_labels(y)]
        return (columns, names) if len(columns) == 2 else _order_columns(names, columns)
    table = y if isinstance(y, np.ndarray) and y.dtype.names else as_array(y, "y")
    fields = table.dtype.names
    if fields and len(fields) in (2, 3) and table.shape[1:] in ((), (1,)):
        return _order_columns(fields, [as_array(table[name], "y").ravel() for name in fields])
    if table.ndim != 2 or table.shape[1] not in (2, 3):
        raise ValueError(
            "family='cox' needs y as two columns (time, event), as three (start, stop, event), or "
            f"as a structured array of events and times, but y has shape {table.shape}."
        )
    return list(table.T), []


def _order_columns(names: Sequence[str], columns: list[Any]) -> tuple[list[Any], list[str]]:
    """Return the columns and their names in the order ([start,] stop, event).

    The order is inferred from names and values, because scikit-survival puts a boolean event first,
    and a table may end with the time of entry.
    """

    def mentions(k: int, *words: str) -> bool:
        return any(word in names[k].lower() for word in words)

    def event_score(k: int) -> int:
        """Score how much column `k` looks like the event: by values, then dtype, then name."""
        is_flag, timed = columns[k].dtype.kind == "b", mentions(k, "time", "start", "stop")
        return (
            8 * _can_be_event(columns[k]) + 4 * is_flag + mentions(k, "event", "status") - 2 * timed
        )

    event = max(reversed(range(len(names))), key=event_score)
    times = [k for k in range(len(names)) if k != event]
    if len(times) == 2 and mentions(times[1], "start", "entry"):
        with contextlib.suppress(TypeError):  # the values' own errors come later
            if (columns[times[1]] < columns[times[0]]).mean() > 0.5:
                times.reverse()
    return [columns[k] for k in (*times, event)], [names[k] for k in (*times, event)]


def _event_comes_first(first: Any, second: Any) -> bool:
    """Return whether the first of two columns can be the event, and the second cannot."""
    return _can_be_event(first) and not _can_be_event(second) and not _contains_type(second, str)


def _contains_type(column: Any, kind: Any) -> bool:
    """Return whether a column has a non-missing value of the type `kind`."""
    values = column if column.dtype == object else column[:1]
    return any(isinstance(value, kind) and not is_missing(value) for value in values)


def _can_be_event(column: Any) -> bool:
    """Return whether a column holds only 0, 1 and missing values."""
    if column.dtype.kind in "biuf":
        return bool(((column == 0) | (column == 1) | (column != column)).all())
    return not _contains_type(column, _DURATION) and all(
        is_missing(v) or v in (0, 1) for v in column
    )
