"""Random instances, and random perturbations of an instance."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from .instance import Instance, centred_basis


def random_instance(rng: np.random.Generator) -> Instance:
    """Return an instance with a random shape, spectrum, sparse truth, theta, noise and lambda."""
    p = int(rng.choice([1, 2, 2, 3, 4, 6, 12, 30]))
    n = int(rng.choice([p // 2 + 3, p + 3, 100]))
    rank = min(n - 1, p)
    left = centred_basis(n, rank)
    right = np.linalg.qr(np.eye(p, rank) + rng.choice([0, 3]) * rng.normal(size=(p, rank)))[0]
    flat = rng.random() < 0.4  # the bounds are tightest for nearly orthogonal designs
    X = left * np.exp(rng.normal(size=rank) * (0.02 if flat else 0.7)) @ right.T
    truth = rng.normal(size=p) * (np.arange(p) < rng.integers(1, max(p // 2, 1) + 1))
    t, size, excess = np.exp(np.clip(rng.normal([-0.5, -1, -3], [2, 1.5, 2]), -7, 4))
    noise = size * left @ rng.normal(size=rank)  # noise orthogonal to X would have no effect
    return Instance(X, truth, noise, t, excess, rng.normal(size=p))


def perturbed(instance: Instance, rng: np.random.Generator) -> Instance:
    """Return a copy with a random change to one of X, b*, the gradient, t, lambda and direction.

    X stays centred and keeps its rank, and b* keeps its support. The noise is then adjusted so that
    no other change moves the gradient at b*, because reaching a bound needs an exact gradient.
    """
    size = 10 ** rng.uniform(-3, 0)  # small steps suit an instance that is already near its bound
    neg_gradient = instance.neg_gradient
    max_gradient = instance.m / instance.n

    def step(*shape: int) -> ndarray:
        return size * rng.normal(size=shape)

    match rng.integers(6):
        case 0:
            instance = replace(
                instance,
                X=instance.X
                + instance.X @ step(instance.p, instance.p) / (3 * np.sqrt(instance.p)),
            )
        case 1:
            instance = replace(instance, truth=instance.truth * np.exp(step(instance.p)))
        case 2:
            neg_gradient = np.clip(
                neg_gradient + max_gradient * step(instance.p), -max_gradient, max_gradient
            )
        case 3:
            instance = replace(instance, t=instance.t * float(np.exp(step())))
        case 4:
            excess = instance.lambda_excess + instance.lam * float(step())
            instance = replace(instance, lambda_excess=max(excess, instance.lambda_excess / 10))
        case _:
            instance = replace(
                instance,
                direction=instance.direction + step(instance.p) * np.abs(instance.direction).max(),
            )
    return instance.with_neg_gradient(neg_gradient)
