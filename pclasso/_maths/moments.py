"""Means and cross-products of tall Gaussian data, which stand in for its rows."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from .._runtime.speed import SPEED
from .._runtime.types import EPSILON, Floats, Indices
from .design import DenseDesign, Design, reciprocal


@dataclass(frozen=True)
class Moments:
    """Weighted moments of the table [X, y], with y as its last column.

    The mean is `anchor + excess`, where the anchor is one of the rows. Held that way, a constant
    column has a scatter of exactly 0, and a mean far above the spread costs no digits in a merge.
    """

    n_rows: int
    weight: float
    anchor: Floats
    excess: Floats
    scatter: Floats

    @property
    def mean(self) -> Floats:
        return self.anchor + self.excess

    def __add__(self, other: "Moments") -> "Moments":
        """Return the moments of both sets of rows, by the update of Chan, Golub and LeVeque."""
        if not (self.n_rows and other.n_rows):
            return self if self.n_rows else other
        weight = self.weight + other.weight
        share = other.weight / weight
        gap = (other.anchor - self.anchor) + (other.excess - self.excess)
        scatter = self.scatter + other.scatter + self.weight * share * np.outer(gap, gap)
        excess = self.excess + share * gap
        return Moments(self.n_rows + other.n_rows, weight, self.anchor, excess, scatter)

    def with_columns(self, columns: Indices) -> "Moments":
        kept = np.append(columns, -1)
        scatter = self.scatter[np.ix_(kept, kept)]
        return Moments(self.n_rows, self.weight, self.anchor[kept], self.excess[kept], scatter)

    def as_rows(self, *, centred: bool, standardize: bool) -> tuple[Design, Floats]:
        """Return a design and y of at most p + 1 rows that have the same squared error for every b.

        They are already centred if `centred`, so they are fitted without an intercept.
        """
        covariance, mean = self.scatter / self.weight, self.mean
        second = covariance if centred else covariance + np.outer(mean, mean)
        size = np.sqrt(np.diag(second))
        unit = reciprocal(size)
        factor, pivots, rank, _ = lapack.dpstrf(second * np.outer(unit, unit), tol=4 * EPSILON)
        n = max(rank, 1)
        table = np.zeros((n, len(mean)))
        table[:rank, pivots - 1] = np.triu(factor[:rank])
        table *= size * np.sqrt(n)
        zero, deviation = np.zeros(len(mean) - 1), np.sqrt(np.diag(covariance))[:-1]
        origin = mean[:-1] if centred else zero
        X, y = np.ascontiguousarray(table[:, :-1]), table[:, -1].copy()
        return DenseDesign(X, np.full(n, 1 / n), zero, origin, mean[:-1], deviation, standardize), y

    def squared_error(self, coef: Floats, intercept: Floats) -> Floats:
        """Return the weighted mean squared error of each row of `coef` on these data."""
        full = np.column_stack([coef, np.full(len(coef), -1.0)])
        variance = np.maximum(((full @ self.scatter) * full).sum(axis=1), 0) / self.weight
        return variance + (full @ self.mean + intercept) ** 2


@dataclass(frozen=True)
class MomentBlocks:
    """The moments of each of several disjoint sets of rows, such as the folds."""

    blocks: list[Moments]

    def take(self, chosen: Iterable[int]) -> Moments:
        """Return the combined moments of the chosen blocks."""
        return functools.reduce(Moments.__add__, [self.blocks[k] for k in chosen])

    def whole(self) -> Moments:
        return self.take(range(len(self.blocks)))

    def without(self, k: int) -> Moments:
        """Return the combined moments of all blocks but block k."""
        return self.take(other for other in range(len(self.blocks)) if other != k)


def gather_moments(X: Floats, y: Floats, weights: Floats) -> Moments:
    """Return the moments of X and y, read a block of rows at a time so that X is not copied."""
    height = max(32 * SPEED.cached_values // X.shape[1], X.shape[1])
    blocks = (slice(i, i + height) for i in range(0, max(len(y), 1), height))
    return functools.reduce(Moments.__add__, (_of_block(X[b], y[b], weights[b]) for b in blocks))


def _of_block(X: Floats, y: Floats, weights: Floats) -> Moments:
    """Return the moments of one block of rows."""
    table = np.column_stack([X, y])
    if not weights.all():
        table, weights = table[weights > 0], weights[weights > 0]
    if not len(weights):
        return Moments(0, 0.0, np.empty(0), np.empty(0), np.empty((0, 0)))
    anchor = table[weights.argmax()].copy()
    table -= anchor
    excess = weights @ table / weights.sum()
    table -= excess
    table *= np.sqrt(weights)[:, None]
    return Moments(len(weights), float(weights.sum()), anchor, excess, table.T @ table)
