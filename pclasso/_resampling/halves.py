"""Draw random splits of the rows into complementary halves."""

from dataclasses import dataclass

import numpy as np

from .._inputs.sources import DataSource
from .._inputs.subjects import assign_folds, count_rows_or_subjects
from .._inputs.values import Random
from .._maths.dataset import Dataset
from .._maths.moments import MomentBlocks, Moments
from .._runtime.memory import require_memory
from .._runtime.notices import counted
from .._runtime.types import Indices

# A Dask array is read once, into the moments of this many blocks. They halve in 92,378 ways.
_DASK_BLOCKS = 20
MIN_UNITS = 4  # rows or subjects; a half needs two for anything to vary


class NoHalvesError(ValueError):
    """There are too few rows, subjects or events for each half to be fitted."""


@dataclass(frozen=True, eq=False)
class Halves:
    """The data and its splits into half-samples. Halves 2k and 2k + 1 make up split k."""

    data: Dataset | MomentBlocks
    sides: Indices  # splits x rows or blocks, each 0 or 1

    def members(self, half: int) -> Indices:
        """Return the indices of the rows, or blocks of rows, in this half."""
        return np.flatnonzero(self.sides[half // 2] == half % 2)

    def __getitem__(self, half: int) -> Dataset | Moments:
        return self.data.take(self.members(half))

    def whole(self) -> Dataset | Moments:
        """Return the data of all rows."""
        return self.data.whole()


def leave_one_subject_out(rows: Dataset, source: DataSource, subjects: Indices) -> Halves:
    """Return every split of two or three subjects into one subject and the rest."""
    labels = np.unique(subjects[rows.weights > 0])
    alone = labels[:1] if len(labels) == 2 else labels
    halves = Halves(rows, (subjects == alone[:, None]).astype(np.intp))
    _require_fittable(halves, 2 * len(alone), source, "subjects")
    return halves


def draw_halves(count: int, source: DataSource, subjects: Indices | None, rng: Random) -> Halves:
    """Return `count` random half-samples in complementary pairs, keeping subjects whole."""
    n, fold_strata = source.shape[0], source.fold_strata()
    usable = count_rows_or_subjects(n, fold_strata, subjects)
    noun = "rows" if subjects is None else "subjects"
    data: Dataset | MomentBlocks | None = source.rows
    if data is None:
        blocks = source.blocks(assign_folds(min(_DASK_BLOCKS, usable), n, None, rng, subjects))
        assert blocks is not None
        data, subjects = MomentBlocks([block for block in blocks.blocks if block.n_rows]), None
        n = usable = len(data.blocks)
    if usable < MIN_UNITS:
        raise NoHalvesError(
            f"X has {counted(usable, noun[:-1])} with positive weight, and two halves need "
            f"{MIN_UNITS}."
        )
    require_memory(count * n, f"Drawing {count:,} halves", "Lower n_subsamples.")
    halves = Halves(
        data, np.array([assign_folds(2, n, fold_strata, rng, subjects) for _ in range(count // 2)])
    )
    # Splits of rows are all balanced alike, so it is enough to check the first.
    _require_fittable(halves, 2 if subjects is None else count, source, noun)
    return halves


def _require_fittable(halves: Halves, count: int, source: DataSource, noun: str) -> None:
    """Raise if one of the first `count` halves cannot be fitted, as when it lacks a class."""
    for half in range(count):
        if fault := source.why_unfittable(halves.members(half)):
            raise NoHalvesError(
                f"Half of the {noun} cannot be fitted: {fault} Each class or event needs at least "
                f"two {noun}."
            )
