"""Read a known covariance matrix for each group."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._maths.design import reciprocal
from .._maths.eigen import GroupSpectrum, decompose_covariance
from .._maths.groups import Groups
from .._runtime.notices import listing
from .._runtime.types import Floats, Name
from .arrays import as_floats
from .containers import as_array, as_name, row_labels
from .groups import read_groups, read_members
from .names import column_names


def read_covariances(
    covariances: Any, groups: Any, standardize: bool
) -> tuple[tuple[Name, ...] | None, Groups, tuple[GroupSpectrum, ...]]:
    """Return the column names (or None), the groups, and the spectrum of each covariance matrix."""
    matrices = _by_name(covariances)
    lists = _member_lists(matrices, groups)
    keys = list(dict.fromkeys(key for members in lists.values() for key in members))
    if groups is None or any(isinstance(key, str) for key in keys):
        names, position = tuple(keys), {key: j for j, key in enumerate(keys)}
        lists = {name: [position[key] for key in members] for name, members in lists.items()}
    else:
        names = None
    found = read_groups(lists, len(names) if names else int(max(keys, default=0)) + 1, None)
    parts = tuple(
        decompose_covariance(_read_covariance(matrices[name], name, len(m), standardize), None)
        for name, m in zip(found.names, found.members, strict=True)
    )
    return names, found, parts


def _by_name(collection: Any) -> dict[Name, Any]:
    """Return a mapping or a sequence as a dict. A sequence's keys are 0, 1, 2, ..."""
    pairs = collection.items() if isinstance(collection, Mapping) else enumerate(collection)
    return {as_name(name): value for name, value in pairs}


def _member_lists(matrices: dict[Name, Any], groups: Any) -> dict[Name, list[Any]]:
    """Return each group's members in the order of its covariance matrix's columns."""
    labels = {name: column_names(matrix) for name, matrix in matrices.items()}
    given: dict[Name, Any] = labels if groups is None else _by_name(groups)
    if given.keys() != matrices.keys() or any(np.ndim(m) != 1 for m in given.values()):
        raise ValueError(
            "groups must list, in order, the columns of each of the covariances "
            f"({listing(matrices)}), unless those are data frames with column names."
        )
    lists = {name: read_members(members, f"groups[{name!r}]") for name, members in given.items()}
    for name, label in labels.items():
        numbered = label is None or label == tuple(range(len(label)))
        if numbered and groups is None:
            raise ValueError(f"covariances[{name!r}] has no column names, so pass groups too.")
        if label is None or numbered:
            continue
        if set(label) == set(lists[name]):
            lists[name] = list(label)  # a labelled matrix knows its own order
        elif any(isinstance(key, str) for key in lists[name]):
            raise ValueError(
                f"covariances[{name!r}] has the columns {listing(label)}, but groups lists "
                f"{listing(lists[name])}."
            )
    return lists


def _read_covariance(matrix: Any, name: Name, size: int, standardize: bool) -> Floats:
    """Return one group's checked covariance matrix or, with `standardize`, its correlations."""
    argument = f"covariances[{name!r}]"
    values = as_array(matrix, argument)
    if values.shape != (size, size):
        raise ValueError(f"{argument} has shape {values.shape}, but the group has {size} members.")
    values = as_floats(values, argument, "column {1}, row {0}".format)
    if (rows := row_labels(matrix)) is not None and (columns := column_names(matrix)):
        position = {as_name(label): i for i, label in enumerate(rows)}
        if position.keys() == set(columns) and list(position) != list(range(size)):
            values = values[[position[label] for label in columns]]
    unit = reciprocal(np.sqrt(np.abs(np.diag(values))))
    scaled = values * np.outer(np.where(unit, unit, 1), np.where(unit, unit, 1))
    slack = 1e-6  # what storing a covariance in float32 can do to it
    if np.abs(scaled - scaled.T).max() > slack:
        raise ValueError(f"{argument} is not symmetric, so it is not a covariance matrix.")
    if (lowest := np.linalg.eigvalsh(scaled)[0]) < -slack * size:
        raise ValueError(
            f"{argument} is not positive semidefinite (as a correlation, it has the eigenvalue "
            f"{lowest:.3g}), so it is not a covariance matrix."
        )
    chosen = scaled if standardize else values
    return (chosen + chosen.T) / 2
