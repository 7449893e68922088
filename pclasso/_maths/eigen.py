"""The eigendecomposition of one group's covariance, as far as the penalty needs it."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse

from .._runtime.memory import require_memory
from .._runtime.speed import SPEED
from .._runtime.threads import call_interruptibly
from .._runtime.types import EPSILON, Floats, Indices
from .block_lanczos import leading_eigenpairs
from .design import Design, reciprocal, take_columns
from .lanczos import is_positive_definite, top_two

_WELL_CONDITIONED = 1e-5  # eigenvalues down to this share of the first survive squaring a factor
_SIMILAR_SPREADS = 4  # columns this alike seldom need rescaling to show their rank
_MAX_BATCHED = 400  # columns; a larger group is decomposed alone, so that Ctrl-C need not wait


@dataclass(frozen=True, eq=False)
class Components:
    """A group's positive eigenvalues in decreasing order, with an eigenvector in each column."""

    top: tuple[float, float]  # e_1 and e_2, even when only one component is kept
    values: Floats
    vectors: Floats

    def components(self) -> "Components":
        return self

    def truncated(self, rank: int) -> "Components":
        """Return only the `rank` leading components."""
        return Components(self.top, self.values[:rank].copy(), self.vectors[:, :rank].copy())

    def reordered(self, order: Indices) -> "Components":
        """Return the same components for the group's columns in another order."""
        return Components(self.top, self.values, self.vectors[order])


@dataclass(frozen=True, eq=False)
class FullRank:
    """A group's covariance S of full rank. Its penalty is e_1 I - S, which needs no eigenvector."""

    top: tuple[float, float]
    covariance: Floats

    def components(self) -> Components:
        found = call_interruptibly(
            lambda: _components_from_factor(np.linalg.cholesky(self.covariance)),
            len(self.covariance) ** 3,
        )
        return Components(self.top, found.values, found.vectors)

    def truncated(self, rank: int) -> "GroupSpectrum":
        return self if rank >= len(self.covariance) else self.components().truncated(rank)

    def reordered(self, order: Indices) -> "FullRank":
        return FullRank(self.top, self.covariance[np.ix_(order, order)])


GroupSpectrum = Components | FullRank


def decompose_columns(design: Design, columns: Indices, rank: int | None) -> GroupSpectrum:
    """Return the spectrum of one group of the design's columns."""
    n, size = design.n_rows, len(columns)
    return call_interruptibly(
        lambda: _decompose_columns(design, columns, rank), n * size * min(n, size)
    )


def _decompose_columns(design: Design, columns: Indices, rank: int | None) -> GroupSpectrum:
    if rank is not None and is_truncated(design.n_rows, len(columns), rank):
        try:
            return _leading_components(design, columns, rank)
        except np.linalg.LinAlgError:
            needed = 32 * len(columns) * min(len(columns), design.n_rows)
            work = "Lanczos's method did not converge, and a full decomposition"
            require_memory(needed, work, "Split the group.")
    if len(columns) <= design.n_rows:
        return decompose_covariance(design.gram(columns, design.weights), rank)
    found = _components_from_rows(design, columns)
    return found if rank is None else found.truncated(rank)


def _components_from_rows(design: Design, columns: Indices) -> Components:
    """Return the components of a group with more columns than rows, from the rows' Gram matrix."""
    spread, root = design.spread[columns], np.sqrt(design.weights)
    least = spread[spread > 0].min(initial=np.inf)
    if spread.max() <= _SIMILAR_SPREADS * least:
        # With a clear gap between rounding and the rest, units cannot change the rank.
        values, vectors = eigh(design.weighted_row_gram(columns, design.inverse_scale[columns]))
        kept = np.flatnonzero(values > _rank_threshold(len(columns)) * least**2)[::-1]
        if len(kept) and values[kept[-1]] > _WELL_CONDITIONED * values[-1]:
            mix = vectors[:, kept].T * root / np.sqrt(values[kept, None])
            return Components(
                _first_two(values[kept]), values[kept], design.left_multiply(mix, columns).T
            )
    values, vectors = eigh(design.weighted_row_gram(columns, design.unit_spread_factors[columns]))
    kept = np.flatnonzero(values > _rank_threshold(len(columns)))
    return _components_from_factor(design.left_multiply(vectors[:, kept].T * root, columns).T)


def is_small(n_rows: int, size: int, rank: int | None) -> bool:
    """Return whether a group is decomposed from a small covariance, so that it can join a batch."""
    truncated = rank is not None and is_truncated(n_rows, size, rank)
    return size <= n_rows and size <= _MAX_BATCHED and not truncated


def decompose_batch(stack: Floats, sizes: Sequence[int], rank: int | None) -> list[GroupSpectrum]:
    """Return the spectra of a stack of covariances that are padded with zeros to one size.

    Groups of full rank then take a few calls in all, during which other threads can run.
    """
    # Less this share of its diagonal, a covariance is positive definite if it has full rank.
    shifted, each, counts = stack.copy(), np.arange(stack.shape[1]), np.array(sizes)[:, None]
    diagonal = stack[:, each, each] * (1 - _rank_threshold(1) * counts)
    shifted[:, each, each] = np.where(each < counts, diagonal, 1)
    found: list[GroupSpectrum]
    if is_positive_definite(shifted):
        covariances = (matrix[:size, :size] for matrix, size in zip(stack, sizes, strict=True))
        found = list(map(FullRank, _top_two(stack, sizes), covariances))
    elif len(stack) > 1:
        pairs = zip(stack, sizes, strict=True)
        found = [decompose_covariance(matrix[:size, :size].copy(), None) for matrix, size in pairs]
    else:
        found = [_components_of_singular(stack[0])]
    return found if rank is None else [part.truncated(rank) for part in found]


def _top_two(stack: Floats, sizes: Sequence[int]) -> list[tuple[float, float]]:
    """Return the two largest eigenvalues of each covariance in a padded stack."""
    found = top_two(stack, np.array(sizes)) if stack.shape[1] >= SPEED.lanczos_from else None
    if found is None:
        values = _first_to_converge(
            lambda: np.linalg.eigvalsh(stack),
            lambda: np.array([scipy.linalg.eigvalsh(matrix, driver="ev") for matrix in stack]),
        )
        found = np.pad(values, ((0, 0), (1, 0)))[:, :-3:-1].clip(0)
    return [(first, second) for first, second in found.tolist()]


def _components_of_singular(covariance: Floats) -> Components:
    """Return the components of a covariance, whose rank is judged on the correlations."""
    deviation = np.sqrt(np.maximum(covariance.diagonal(), 0))
    unit = reciprocal(deviation)
    values, vectors = eigh(covariance * unit * unit[:, None])
    kept = values > _rank_threshold(len(unit))
    return _components_from_factor(deviation[:, None] * vectors[:, kept] * np.sqrt(values[kept]))


def is_truncated(n_rows: int, size: int, rank: int) -> bool:
    """Return whether a group is so large that only its `rank` leading components are found."""
    return min(n_rows, size) >= max(SPEED.truncated_from, rank / SPEED.truncated_share)


def decompose_covariance(covariance: Floats, rank: int | None) -> GroupSpectrum:
    """Return the spectrum of one covariance matrix."""
    return decompose_batch(covariance[None], [len(covariance)], rank)[0]


def _rank_threshold(size: int) -> float:
    """Return the largest eigenvalue of a correlation matrix that may be rounding error."""
    return 100 * EPSILON * size


def _components_from_factor(factor: Floats) -> Components:
    """Return the components of B B', for a B of full column rank."""
    if factor.shape[1] == 0:
        return Components((0.0, 0.0), np.empty(0), factor)
    values, rotation = eigh(factor.T @ factor)
    if values[0] > _WELL_CONDITIONED * values[-1]:
        values = values[::-1].copy()
        vectors = factor @ (rotation[:, ::-1] / np.sqrt(values))
    else:  # squaring would cost the small components their digits
        largest_first = np.argsort(-np.abs(factor).max(axis=1), kind="stable")
        left, singular, _ = _first_to_converge(
            lambda: np.linalg.svd(factor[largest_first], full_matrices=False),
            lambda: scipy.linalg.svd(factor[largest_first], False, lapack_driver="gesvd"),
        )
        values, vectors = singular**2, left[np.argsort(largest_first)]
    return Components(_first_two(values), values, vectors)


def _first_two(decreasing: Floats) -> tuple[float, float]:
    """Return the first two eigenvalues, with 0 for any that is missing or negative."""
    first, second = (*np.maximum(decreasing[:2], 0).tolist(), 0.0, 0.0)[:2]
    return first, second


def _leading_components(design: Design, columns: Indices, rank: int) -> Components:
    """Return a group's `rank` leading components, from products with the columns themselves."""
    block, centre = take_columns(design.values, columns), design.centre[columns]
    if (unit := design.spread[columns].max()) == 0:
        return _components_from_factor(np.empty((len(columns), 0)))
    scale, weights = design.inverse_scale[columns, None] / unit, design.weights[:, None]

    def covariance_times(vectors: Floats) -> Floats:
        scores = weights * (block @ (scale * vectors) - centre @ (scale * vectors))
        return scale * (block.T @ scores - np.outer(centre, scores.sum(axis=0)))

    # The data seed the start, so that no design can have a component that is orthogonal to it.
    seed = zlib.crc32(block.data if scipy.sparse.issparse(block) else block.ravel("K"))
    values, vectors = leading_eigenpairs(covariance_times, len(columns), max(rank, 2), seed)
    kept = values > _rank_threshold(len(columns))
    values = values[kept] * unit**2
    return Components(_first_two(values), values, vectors[:, kept]).truncated(rank)


def eigh(matrix: Floats) -> tuple[Floats, Floats]:
    """Return a symmetric matrix's eigenvalues and vectors, trying a second driver if needed."""
    return _first_to_converge(
        lambda: np.linalg.eigh(matrix), lambda: scipy.linalg.eigh(matrix, driver="ev")
    )


def _first_to_converge(*drivers: Callable[[], Any]) -> Any:
    """Return the result of the first LAPACK driver that raises no `LinAlgError`."""
    for driver in drivers[:-1]:
        try:
            return driver()
        except np.linalg.LinAlgError:
            continue
    return drivers[-1]()
