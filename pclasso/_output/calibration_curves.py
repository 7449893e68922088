"""The numbers behind a calibration plot."""

from typing import NamedTuple

from .._runtime.types import Floats


class CalibrationCurve(NamedTuple):
    """For each bin of rows, the mean prediction and the observed value with its interval."""

    predicted: Floats
    observed: Floats
    low: Floats
    high: Floats
    rows: tuple[Floats, Floats] | None = None  # each row's prediction and y, if y is a number
