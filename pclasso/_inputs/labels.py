"""Read one label for each row: classes and strata."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._runtime.notices import listing, warn
from .._runtime.types import Indices, Name
from .arrays import one_per_row, read_vector, require_present
from .containers import as_name, declared_order


def read_labels(values: Any, argument: str, n_rows: int) -> tuple[Indices, tuple[Name, ...]]:
    """Return each row's index into the sorted distinct labels, and those labels."""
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


def warn_if_reordered(y: Any, classes: Sequence[Name]) -> None:
    """Warn if an ordered categorical y declares another order than the sorted `classes`."""
    declared = [name for name in map(as_name, declared_order(y)) if name in classes]
    if len(declared) != len(classes) or declared == list(classes):
        return
    effect = (
        f"the model predicts the probability of {classes[1]!r}, and a positive coefficient "
        "raises that"
        if len(classes) == 2
        else f"coefficients and probabilities come in the order {listing(classes)}"
    )
    warn(
        f"y's categories are ordered {listing(declared)}, but classes are sorted by their labels: "
        f"{effect}. To keep your order, pass the categories' codes, as y.cat.codes gives."
    )
