"""Warnings and the pieces that messages are made of."""

import contextlib
import inspect
import os
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import NamedTuple

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)


class Notice(NamedTuple):
    """The arguments of one call of `warn`."""

    message: str
    category: type[Warning]
    cause: str


_recorded: ContextVar[list[Notice] | None] = ContextVar("recorded", default=None)


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[Notice]]:
    """Collect this thread's calls of `warn` instead of issuing them. Other threads still warn."""
    recorded: list[Notice] = []
    token = _recorded.set(recorded)
    try:
        yield recorded
    finally:
        _recorded.reset(token)


@contextlib.contextmanager
def each_warning_once() -> Iterator[None]:
    """Suppress repeats of a warning, during a call that reads or fits the same data twice."""
    token = _said.set(set())
    try:
        yield
    finally:
        _said.reset(token)


def warn(message: str, category: type[Warning] = UserWarning, cause: str = "") -> None:
    """Warn at the first line of the call stack that is the user's.

    Messages that differ count as one warning if they have the same `cause`.
    """
    if (recorded := _recorded.get()) is not None:
        recorded.append(Notice(message, category, cause))
        return
    if (said := _said.get()) is not None:
        if (cause or message) in said:
            return
        said.add(cause or message)
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def listing(values: Iterable[object], most: int = 8) -> str:
    """Return the first few values, quoted, and a count of the rest."""
    items = list(values)
    shown = ", ".join(repr(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, as in "1 row" or "2 rows"."""
    return f"{count:,} {noun}{'s' * (count != 1)}"
