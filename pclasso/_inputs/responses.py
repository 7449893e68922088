"""Read each family's y."""

from typing import Any

import numpy as np

from .._maths.families.base import Family
from .._runtime.notices import listing
from .._runtime.types import Classes, Floats
from .arrays import one_per_row, read_vector, require_non_negative, require_present
from .containers import as_name
from .survival import read_survival


def read_response(y: Any, family: type[Family], n_rows: int) -> tuple[Floats, Classes]:
    """The user's y as numbers, with its class labels if it has any."""
    return _READERS[family.name](y, n_rows)


def _read_gaussian(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    return read_vector(y, "y", n_rows), None


def _read_binomial(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    labels = one_per_row(y, "y", n_rows)
    if labels.dtype.kind in "biufc":
        read_vector(labels, "y", n_rows)
    plain = [as_name(label) for label in labels.tolist()]
    require_present(labels, "y has a missing value", "Drop the row.")
    classes = sorted(set(plain), key=lambda label: (isinstance(label, str), label))
    if len(classes) != 2:
        count = "one class" if len(classes) == 1 else f"{len(classes):,} classes"
        raise ValueError(
            f"family='binomial' needs exactly two classes, but y has {count}: "
            f"{listing(classes)}. Recode y, or choose another family."
        )
    return np.array([label == classes[1] for label in plain], dtype=float), tuple(classes)


def _read_poisson(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    counts = read_vector(y, "y", n_rows)
    require_non_negative(counts, "With family='poisson', y")
    return counts, None


def _read_cox(y: Any, n_rows: int) -> tuple[Floats, Classes]:
    return read_survival(y, n_rows), None


_READERS = {
    "gaussian": _read_gaussian,
    "binomial": _read_binomial,
    "poisson": _read_poisson,
    "cox": _read_cox,
}
