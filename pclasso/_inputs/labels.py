"""Read one label for each row: classes and strata."""

from typing import Any

import numpy as np

from .._runtime.types import Indices, Name
from .arrays import one_per_row, read_vector, require_present
from .containers import as_name


def read_labels(values: Any, argument: str, n_rows: int) -> tuple[Indices, tuple[Name, ...]]:
    """Each row's index among the sorted labels, and those."""
    labels = one_per_row(values, argument, n_rows)
    if labels.dtype.kind in "biufc":
        read_vector(labels, argument, n_rows)
    if labels.dtype.kind in "mM" and np.datetime_data(labels.dtype)[0] == "ns":
        labels = labels.astype(f"{labels.dtype.kind}8[us]")  # or they would become integers
    plain = [as_name(label) for label in labels.tolist()]
    require_present(labels, f"{argument} has a missing value", "Drop the row.")
    found = tuple(sorted(set(plain), key=lambda label: (isinstance(label, str), label)))
    place = {label: k for k, label in enumerate(found)}
    return np.array([place[label] for label in plain], dtype=np.intp), found
