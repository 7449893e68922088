"""The quadratic penalty (theta / 2) * sum_k g_k * b_k' A_k b_k, with all of its options."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import ndarray

from .spectrum import GroupSpectrum

# Maps a group's eigenvalues, largest first, to the penalty on each principal component.
ComponentPenalty = Callable[[ndarray], ndarray]


def eigenvalue_gaps(eigenvalues: ndarray) -> ndarray:
    """Return the paper's penalty on each principal component j, which is e_1 - e_j."""
    return eigenvalues[:1] - eigenvalues


def quadratic_blocks(
    spectra: list[GroupSpectrum],
    ratio: float,
    theta: float | None,
    group_weights: Any,
    null_space: str,
    component_penalty: ComponentPenalty,
) -> tuple[float, list[ndarray]]:
    """Return theta, found from `ratio` if it is None, and theta * g_k * A_k for each group."""
    half_thetas = np.array([_theta_at_ratio_half(group, component_penalty) for group in spectra])
    g = _group_weights(group_weights, spectra, half_thetas)
    if theta is None:
        # Each group needs its own theta to reach the ratio. Take the mean where one exists.
        usable = (half_thetas > 0) & (g > 0)
        theta = 0.0
        if usable.any():
            theta = (1 - ratio) / ratio * np.mean(half_thetas[usable] / g[usable])
    matrices = [_penalty_matrix(group, null_space, component_penalty) for group in spectra]
    return theta, [theta * g_k * A_k for g_k, A_k in zip(g, matrices, strict=True)]


def _penalty_matrix(
    group: GroupSpectrum, null_space: str, component_penalty: ComponentPenalty
) -> ndarray:
    """Return the group's matrix A_k = V diag(the penalty on each component) V'."""
    V = group.eigenvectors
    n_columns, n_kept = V.shape
    if n_kept == 0:
        return np.zeros((n_columns, n_columns))
    eigenvalues = group.eigenvalues[:n_kept]
    if null_space == "free" or n_kept == n_columns:
        return V @ np.diag(component_penalty(eigenvalues)) @ V.T
    # Every direction outside V is penalised as a component with the eigenvalue 0.
    penalties = component_penalty(np.pad(eigenvalues, (0, n_columns - n_kept)))
    return V @ np.diag(penalties[:n_kept]) @ V.T + penalties[-1] * (np.eye(n_columns) - V @ V.T)


def _theta_at_ratio_half(group: GroupSpectrum, component_penalty: ComponentPenalty) -> float:
    """Return the theta that shrinks the group's second component by half, or 0 if none does.

    With the paper's penalty, that theta is e_2 / (e_1 - e_2).
    """
    e = group.eigenvalues
    if len(e) < 2:
        return 0.0
    on_second = component_penalty(e)[1]
    largest = component_penalty(np.append(e, 0)).max()
    return e[1] / on_second if on_second > 1e-9 * largest else 0.0


def _group_weights(option: Any, spectra: list[GroupSpectrum], half_thetas: ndarray) -> ndarray:
    """Return each group's weight g_k, for the `group_weights` option of `pclasso.fit`."""
    if option is None:
        return np.ones(len(spectra))
    if not isinstance(option, str):
        return np.ones(len(spectra)) * option
    if option == "sqrt_size":
        return np.sqrt([group.size for group in spectra])
    # "equal_ratio": these weights give every group the same ratio.
    return half_thetas / half_thetas[half_thetas > 0].mean() if half_thetas.any() else half_thetas
