"""Decompose every group."""

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.threads import in_parallel
from .._runtime.types import Indices
from .design import Design, make_design
from .eigen import Components, GroupSpectrum, decompose_columns, is_truncated
from .groups import Groups

_THREADS_FROM = 4e4  # values in the average group; below this, threads wait for the interpreter


def spectrum_bytes(n_rows: int, groups: Groups, rank: int | None) -> float:
    """What the spectrum and the penalty hold, plus the workspace of the largest group."""
    sizes = np.diff(groups.starts).astype(float)
    widths = np.minimum(sizes, n_rows)
    if rank is not None:
        widths[[is_truncated(n_rows, int(size), rank) for size in sizes]] = rank
    kept = widths if rank is None else np.minimum(widths, rank)
    return float(12 * sizes @ kept + 32 * (sizes * widths).max(initial=0))


def decompose_design(design: Design, groups: Groups, rank: int | None) -> tuple[GroupSpectrum, ...]:
    require_memory(
        spectrum_bytes(design.n_rows, groups, rank),
        "Decomposing the groups",
        "Use smaller groups, or keep a few components of each with, say, rank=10.",
    )

    def decompose_group(k: int) -> GroupSpectrum:
        try:
            return decompose_columns(design, groups.members[k], rank)
        except np.linalg.LinAlgError as error:
            raise ValueError(
                f"No LAPACK driver could decompose group {groups.names[k]!r} ({error}). Try "
                "standardize=True, or leave the group out."
            ) from error

    count = len(groups.names)
    large = design.n_rows * groups.starts[-1] >= _THREADS_FROM * count
    return tuple(in_parallel(decompose_group, range(count), large))


def restricted(part: GroupSpectrum, source: Indices, members: Indices) -> GroupSpectrum:
    """The spectrum of some of the columns `source`, in the order of `members`."""
    if np.array_equal(source, members):
        return part
    by_column = np.argsort(source)
    order = by_column[np.searchsorted(source, members, sorter=by_column)]
    if len(members) == len(source):
        return part.reordered(order)
    found = part.components()
    count = len(found.values)
    if count == 0:
        return Components(found.top, found.values, found.vectors[order])
    rows = (found.vectors[order] * np.sqrt(count * found.values)).T  # with the same covariance
    design = make_design(rows, np.full(count, 1 / count), centred=False, standardize=False)
    return decompose_columns(design, np.arange(len(members)), None)
