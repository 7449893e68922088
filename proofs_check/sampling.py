"""Random instances, and random steps away from any instance."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from .instance import Instance, centred_basis


def random_instance(rng: np.random.Generator) -> Instance:
    p = int(rng.choice([1, 2, 2, 3, 4, 6, 12, 30]))
    n = int(rng.choice([p // 2 + 3, p + 3, 100]))
    rank = min(n - 1, p)
    left = centred_basis(n, rank)
    right = np.linalg.qr(np.eye(p, rank) + rng.choice([0, 3]) * rng.normal(size=(p, rank)))[0]
    flat = rng.random() < 0.4  # the bounds are tightest for nearly orthogonal designs
    X = left * np.exp(rng.normal(size=rank) * (0.02 if flat else 0.7)) @ right.T
    truth = rng.normal(size=p) * (np.arange(p) < rng.integers(1, max(p // 2, 1) + 1))
    t, size, excess = np.exp(np.clip(rng.normal([-0.5, -1, -3], [2, 1.5, 2]), -7, 4))
    noise = size * left @ rng.normal(size=rank)  # the rest of w cannot reach the estimate
    return Instance(X, truth, noise, t, excess, rng.normal(size=p))


def perturbed(i: Instance, rng: np.random.Generator) -> Instance:
    """Move one part. X stays centred and keeps its rank, and b* keeps its support.

    The noise follows, so as to hold the score still: a tight instance balances it exactly.
    """
    size = 10 ** rng.uniform(-3, 0)  # small steps suit an instance that is already near its bound
    score, top = i.score, i.m / i.n

    def step(*shape: int) -> ndarray:
        return size * rng.normal(size=shape)

    match rng.integers(6):
        case 0:
            i = replace(i, X=i.X + i.X @ step(i.p, i.p) / (3 * np.sqrt(i.p)))
        case 1:
            i = replace(i, truth=i.truth * np.exp(step(i.p)))
        case 2:
            score = np.clip(score + top * step(i.p), -top, top)
        case 3:
            i = replace(i, t=i.t * float(np.exp(step())))
        case 4:
            excess = i.lambda_excess + i.lam * float(step())
            i = replace(i, lambda_excess=max(excess, i.lambda_excess / 10))
        case _:
            i = replace(i, direction=i.direction + step(i.p) * np.abs(i.direction).max())
    return i.with_score(score)
