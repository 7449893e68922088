"""Turn every form of `folds` into pairs of training and held-out rows."""

import itertools
import numbers
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.frozen import Frozen, read_only
from .._runtime.notices import warn
from .._runtime.types import Floats, Indices
from .arrays import one_per_row, require_present, require_rows
from .containers import as_array, as_series, is_dask, is_pandas, take_rows
from .sources import DataSource
from .subjects import assign_folds, count_rows_or_subjects
from .values import Random, read_count, read_random_state

Split = tuple[Indices, Indices]


@dataclass(frozen=True, eq=False, repr=False)
class Folds(Frozen, Sequence[Split]):
    """A sequence of (training rows, held-out rows), held as one id a row if it is a partition."""

    ids: Indices | None
    splits: tuple[Split, ...] = ()

    @cached_property
    def _count(self) -> int:
        return len(self.splits) if self.ids is None else int(self.ids.max()) + 1

    @property
    def held_out_rows(self) -> Indices:
        """The rows that some fold holds out."""
        if self.ids is None:
            return np.unique(np.concatenate([test for _, test in self.splits]))
        return np.arange(len(self.ids))

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        k = range(len(self))[index]
        if isinstance(k, range):
            return [self[i] for i in k]
        if self.ids is None:
            return self.splits[k]
        return np.flatnonzero(self.ids != k), np.flatnonzero(self.ids == k)

    def __repr__(self) -> str:
        return f"<{len(self):,} (training rows, held-out rows) pairs>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Pickles of format 1 have an underscore before each field."""
        super().__setstate__(
            {key: state.get(key, state.get(f"_{key}")) for key in ("ids", "splits")}
        )


def read_folds(
    folds: Any, source: DataSource, subjects: Indices | None, random_state: Any
) -> Folds:
    """Return checked folds from a count, an id for each row, a `SplitterWithData` or splits.

    With `subjects`, no fold both trains on and holds out the same subject.
    """
    n = source.shape[0]
    rng = read_random_state(random_state)
    folds = as_series(folds)
    if isinstance(folds, numbers.Number | str) or folds is None:
        found = _random_folds(read_count(folds, "folds", 2), source, subjects, rng)
    elif isinstance(folds, Folds) and folds.ids is not None:
        require_rows(len(folds.ids), "folds", n)
        found = folds
    elif isinstance(folds, SplitterWithData):
        found = _from_splits(folds.splits(source, subjects), n)
    elif not isinstance(folds, Iterable):
        raise TypeError(
            "folds must be a count, one id for each row, a scikit-learn splitter or a list of "
            f"(training rows, held-out rows), not {folds!r}."
        )
    else:
        found = _from_entries(folds, n)
    if subjects is not None:
        _require_whole_subjects(found, subjects)
    if source.rows is not None:
        _require_fittable(found, source, source.rows.weights)
    return found


def _random_folds(count: int, source: DataSource, subjects: Indices | None, rng: Random) -> Folds:
    """Return `count` random folds, which are stratified and keep each subject's rows together."""
    n, fold_strata = source.shape[0], source.fold_strata()
    usable = count_rows_or_subjects(n, fold_strata, subjects)
    if subjects is not None and count > usable:
        if usable < 2:
            raise ValueError("subjects has only one subject, so none can be held out.")
        warn(f"There are only {usable} subjects for folds={count}, so each subject is one fold.")
        count = usable
    if count > usable:
        raise ValueError(
            f"folds={count}, but there are only {usable:,} rows with positive weight "
            f"(n_samples={usable}). Use fewer folds."
        )
    return Folds(assign_folds(count, n, fold_strata, rng, subjects))


def is_splitter(folds: Any) -> bool:
    """Return whether `folds` is a scikit-learn splitter, such as `KFold`."""
    return hasattr(folds, "split") and not (is_pandas(folds) or isinstance(folds, str))


def _from_entries(entries: Any, n: int) -> Folds:
    """Return the folds that ids or pairs define. A generator of pairs is read one at a time."""
    if not hasattr(type(entries), "shape"):
        entries = iter(entries)
        first = list(itertools.islice(entries, 1))
        entries = itertools.chain(first, entries)
        return _from_splits(entries, n) if _holds_pairs(first) else _from_ids(list(entries), n)
    return _from_splits(entries, n) if _holds_pairs(entries) else _from_ids(entries, n)


def _holds_pairs(entries: Any) -> bool:
    """Return whether `folds` was given as (training, held-out) pairs, not as one id a row."""
    if is_dask(entries) or getattr(entries, "shape", ())[1:] == (1,):
        return False
    first = next(iter(entries), ())
    is_scalar = isinstance(first, str | bytes) or first is np.ma.masked
    return isinstance(first, Iterable) and not is_scalar


@dataclass(frozen=True, eq=False)
class SplitterWithData:
    """A scikit-learn splitter, with the user's own X and y and any groups of rows."""

    splitter: Any
    X: Any
    y: Any
    row_groups: Any = None

    def take(self, rows: Indices) -> "SplitterWithData":
        """Return the splitter with only these rows of the data."""
        if _is_scikit_learns(self.splitter):
            return self
        return replace(self, X=take_rows(self.X, rows), y=take_rows(self.y, rows))

    def splits(self, source: DataSource, subjects: Indices | None) -> Iterator[Any]:
        """Yield the splits, with any subjects as the groups of rows."""
        X, y = self.X, self.y
        if _is_scikit_learns(self.splitter):  # these count X's rows, and know fewer containers
            X = np.empty((source.shape[0], 0))
        if _is_scikit_learns(self.splitter) or _is_stratified(self.splitter):
            y = source.labels()  # survival times are stratified by their events
        groups = self.row_groups if subjects is None else subjects
        try:
            yield from self.splitter.split(X, y, *(() if groups is None else (groups,)))
        except ValueError as error:
            message = f"folds could not split the rows: {error}"
            if "'groups'" in str(error):
                message += (
                    " Pass subjects=row_groups, or give an estimator's fit groups=row_groups."
                )
            raise ValueError(message) from error


def with_data(folds: Any, X: Any, y: Any, row_groups: Any = None) -> Any:
    """Return a splitter as a `SplitterWithData`, and any other form of `folds` as it is."""
    return SplitterWithData(folds, X, y, row_groups) if is_splitter(folds) else folds


def _is_scikit_learns(splitter: Any) -> bool:
    """Return whether a splitter's class is one of scikit-learn's own."""
    return type(splitter).__module__.startswith("sklearn.")


def _is_stratified(splitter: Any) -> bool:
    """Return whether a splitter derives from one of scikit-learn's that need y to be classes."""
    bases = (base for base in type(splitter).__mro__ if base.__module__.startswith("sklearn."))
    return any("Stratified" in base.__name__ for base in bases)


def _from_ids(labels: Any, n: int) -> Folds:
    """Return the folds that a fold label for each of the `n` rows defines."""
    labels = one_per_row(labels, "folds", n)
    require_present(labels, "folds has a missing id", "Give each row one.")
    try:
        names, ids = np.unique(labels, return_inverse=True)
    except TypeError:  # numbers and text together have no order
        names, ids = np.unique([repr(label) for label in labels], return_inverse=True)
    if len(names) < 2:
        raise ValueError("folds gives every row the same id. At least two folds are needed.")
    return Folds(ids.astype(np.min_scalar_type(len(names))))


def _from_splits(pairs: Iterable[Any], n: int) -> Folds:
    """Return checked folds from (training, held-out) pairs, stored as ids if they allow that.

    The pairs are kept only from the first that no ids can describe, so leaving one out is cheap.
    """
    ids, n_as_ids, others = np.full(n, -1), 0, list[Split]()
    for k, pair in enumerate(pairs):
        if not hasattr(pair, "__len__") or len(pair) != 2:
            raise ValueError(f"folds[{k}] must be a pair (training rows, held-out rows).")
        train, test = (_row_indices(rows, k, n) for rows in pair)
        is_held_out = np.bincount(test, minlength=n) > 0
        if len(shared := train[is_held_out[train]]):
            raise ValueError(f"folds[{k}] both trains on and holds out row {shared.min()}.")
        as_ids = np.flatnonzero(~is_held_out), np.flatnonzero(is_held_out & (ids < 0))
        if others or not all(map(np.array_equal, (train, test), as_ids)):
            others.append((train, test))
        else:
            ids[test], n_as_ids = k, k + 1
    if not (n_as_ids or others):
        raise ValueError("folds is empty. A generator of splits can be used only once.")
    if not others and ids.min() >= 0:
        return Folds(ids.astype(np.min_scalar_type(n_as_ids)))
    firsts = (tuple(map(read_only, Folds(ids)[k])) for k in range(n_as_ids))
    return Folds(None, (*firsts, *others))


def _row_indices(rows: Any, k: int, n: int) -> Indices:
    """Return one side of split `k` as checked row indices, given indices or a boolean mask."""
    rows = as_array(rows, f"folds[{k}]")
    if rows.dtype == bool and rows.shape == (n,):
        rows = np.flatnonzero(rows)
    whole = rows.ndim == 1 and rows.dtype.kind in "iu" and len(rows) > 0
    if not (whole and rows.min() >= 0 and rows.max() < n):
        raise ValueError(
            f"Both parts of folds[{k}] must list at least one row, by whole numbers from 0 to "
            f"{n - 1}, or be a mask of {n:,} booleans."
        )
    return read_only(rows.astype(np.intp))


def _require_whole_subjects(folds: Folds, subjects: Indices) -> None:
    """Refuse a fold that trains on some rows of a subject and holds out others."""
    for k, (train, test) in enumerate(folds):
        for row in test[np.isin(subjects[test], subjects[train])][:1]:
            raise ValueError(
                f"Fold {k} holds out row {row}, but trains on other rows of its subject. With "
                "subjects, give folds as a count, or as folds that keep each subject whole."
            )


def _require_fittable(folds: Folds, source: DataSource, weights: Floats) -> None:
    """Refuse folds whose training rows cannot be fitted, or that hold out no positive weight."""
    for k, (train, _) in enumerate(folds):
        if fault := source.why_unfittable(train):
            raise ValueError(
                f"The training rows of fold {k} cannot be fitted: {fault} Choose other folds. A "
                "rare class or event needs at least two rows, in different folds."
            )
    if not any(weights[test].any() for _, test in folds):
        raise ValueError("Every held-out row has zero weight, so there is nothing to score.")
