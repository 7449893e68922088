"""The eigendecomposition of every group, in batches and on threads."""

import itertools
from contextlib import nullcontext

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.speed import SPEED
from .._runtime.threads import in_parallel, single_threaded_blas
from .._runtime.types import Indices, Mask
from .block_lanczos import basis_width
from .design import Design, make_design
from .eigen import (
    Components,
    GroupSpectrum,
    decompose_batch,
    decompose_columns,
    is_small,
    is_truncated,
)
from .groups import Groups

_MIN_BATCHES = 4  # for threads to share


def require_memory_for_spectrum(n_rows: int, groups: Groups, rank: int | None) -> None:
    """Raise unless the spectrum, the penalty and the largest group's workspace fit in memory."""
    sizes = np.diff(groups.starts).astype(float)
    widths = np.minimum(sizes, n_rows)
    if rank is not None:
        widths[[is_truncated(n_rows, int(size), rank) for size in sizes]] = basis_width(rank)
    kept = widths if rank is None else np.minimum(widths, rank)
    require_memory(
        float(12 * sizes @ kept + 32 * (sizes * widths).max(initial=0)),
        "Decomposing the groups",
        "Use smaller groups, or keep a few components of each with, say, rank=10.",
    )


def decompose_design(design: Design, groups: Groups, rank: int | None) -> tuple[GroupSpectrum, ...]:
    """Return the spectrum of each group."""
    require_memory_for_spectrum(design.n_rows, groups, rank)
    small = np.array([is_small(design.n_rows, len(m), rank) for m in groups.members], dtype=bool)
    covariances = design.covariances_of(groups.columns[np.append(small, False)[groups.owners]])

    def decompose_some(batch: list[int]) -> list[GroupSpectrum]:
        members = [groups.members[k] for k in batch]
        try:
            if small[batch[0]]:
                return decompose_batch(covariances(members), [len(m) for m in members], rank)
            return [decompose_columns(design, members[0], rank)]
        except np.linalg.LinAlgError as error:
            if len(batch) > 1:
                return [part for k in batch for part in decompose_some([k])]
            raise ValueError(
                f"No LAPACK driver could decompose group {groups.names[batch[0]]!r} ({error}). Try "
                "standardize=True, or leave the group out."
            ) from error

    values = design.n_rows * int(groups.starts[-1])
    large, most = values >= SPEED.threads_from, 8 * SPEED.cached_values
    most = min(most, values // _MIN_BATCHES) if large else most
    batches = _batches(np.diff(groups.starts), small, most / design.n_rows)
    with nullcontext() if large or not small.all() else single_threaded_blas():
        found = in_parallel(decompose_some, batches, large)
    parts = dict(zip(itertools.chain(*batches), itertools.chain(*found), strict=True))
    return tuple(parts[k] for k in range(len(parts)))


def _batches(sizes: Indices, small: Mask, max_columns: float) -> list[list[int]]:
    """Split the groups into batches, largest first. Only small groups of similar size share one."""
    batches: list[list[int]] = []
    room = least = 0.0
    for k in np.argsort(-sizes, kind="stable").tolist():
        if room < 1 or sizes[k] < least:
            batches.append([])
            room, least = small[k] * max_columns / sizes[k], sizes[k] / SPEED.batch_padding
        batches[-1].append(k)
        room -= 1
    return batches


def restricted(part: GroupSpectrum, source: Indices, members: Indices) -> GroupSpectrum:
    """Return the spectrum of the columns `members`, from `part`, that of the columns `source`."""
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
