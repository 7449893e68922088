"""The base of results whose arrays cannot be written to."""

from typing import Any

import numpy as np


def read_only(array: Any) -> Any:
    """Make an array read-only, and return it."""
    array.flags.writeable = False
    return array


class Frozen:
    """A dataclass mixin that makes the array fields read-only, also after unpickling."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                read_only(value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()
