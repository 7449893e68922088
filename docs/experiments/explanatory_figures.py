"""Shrinkage factors, the penalty's contours, the grouping effect and degrees of freedom."""

from typing import Any

import numpy as np
from _common import read_options, save
from matplotlib.figure import Figure
from scipy.optimize import brentq

import pclasso


def shrinkage(ax: Any, rng: np.random.Generator) -> None:
    """What a fit at lambda = 0 keeps of each component, beside ridge with the same total."""
    X = rng.normal(size=(100, 20)) * np.geomspace(1, 0.2, 20)
    U, d, _ = np.linalg.svd(X - X.mean(axis=0), full_matrices=False)
    y, places = U.sum(axis=1), np.arange(1, 21)
    for ratio in (0.9, 0.5):
        factors = pclasso.fit(X, y, ratio=ratio, lambdas=0).predict(X)[:, 0] @ U
        theta = brentq(lambda t, df: np.sum(d**2 / (d**2 + 100 * t)) - df, 0, 1e6, factors.sum())
        ridge = pclasso.fit(X, y, theta=theta, lambdas=0, quadratic_penalty=np.ones_like)
        (line,) = ax.plot(places, factors, ".-", label=f"ratio {ratio}")
        ridge_factors = ridge.predict(X)[:, 0] @ U
        ax.plot(places, ridge_factors, "--", color=line.get_color(), label="ridge, same df")
        print(f"Ratio {ratio} keeps {factors[0]:.2f} of PC1, and ridge {ridge_factors[0]:.2f}")
    ax.set(
        title="Shrinkage factors",
        xlabel="principal component",
        xticks=[1, 5, 10, 15, 20],
        ylim=(0, 1.05),
    )
    ax.legend(frameon=False)


def contours(ax: Any, rho: float) -> None:
    spectrum = pclasso.Spectrum.from_covariances([[[1, rho], [rho, 1]]], [[0, 1]])
    e, V = spectrum.eigenvalues(0), spectrum.eigenvectors(0)
    b = np.stack(np.meshgrid(*[np.linspace(-1.1, 1.1, 301)] * 2), axis=-1)
    for k, theta in enumerate((0, 2, 20)):
        penalty = np.abs(b).sum(axis=-1) + theta / 2 * (b @ V) ** 2 @ (e[0] - e)
        ax.contour(b[..., 0], b[..., 1], penalty, [1], colors=f"C{k}")
        ax.plot([], [], label=f"theta {theta}")
    ax.set(
        title=f"Penalty contours, correlation {rho}",
        xlabel="b1",
        ylabel="b2",
        aspect="equal",
    )
    ax.legend(frameon=False, fontsize="small", loc="upper left" if rho > 0 else "upper right")


def grouping(ax: Any, correlation: float, repeats: int) -> None:
    """Section 5.1: 50 rows, and 50 groups of 15."""
    sizes = np.arange(1, 46)
    for ratio in (1, 0.9, 0.5):
        counts = []
        for seed in range(repeats):
            data = pclasso.simulate(
                n_rows=50, n_groups=50, group_size=15, n_active_groups=5, n_components=1,
                correlation=correlation, snr=2, n_test_rows=0, random_state=seed,
            )  # fmt: skip
            path = pclasso.fit(
                data.X, data.y, data.groups, ratio=ratio, group_weights="equal_ratio"
            )
            reached = np.maximum.accumulate(path.n_nonzero)
            counts.append(np.interp(sizes, reached, path.n_groups_selected))
        mean = np.mean(counts, axis=0)
        ax.plot(sizes, mean, label="lasso" if ratio == 1 else f"ratio {ratio}")
        print(
            f"Correlation {correlation}, ratio {ratio}: 40 columns come from {mean[39]:.1f} groups"
        )
    ax.set(
        title=f"Grouping, at correlation {correlation}",
        xlabel="columns selected",
        ylabel="groups selected",
    )
    ax.set_ylim(0, 35)
    ax.legend(frameon=False)


def degrees_of_freedom(ax: Any, rng: np.random.Generator, repeats: int) -> None:
    """Section 6: 500 x 100, no signal, and noise of standard deviation 2."""
    X, noises = rng.normal(size=(500, 100)), 2 * rng.normal(size=(repeats, 500))
    for theta in (1, 10):
        formula, covariance = [], []
        for y in noises:
            path = pclasso.fit(X, y, theta=theta, lambdas=np.geomspace(0.25, 0.002, 12))
            formula.append(path.degrees_of_freedom(X))
            covariance.append(y @ path.predict(X) / 4)
        gaps = np.subtract(formula, covariance)
        errors = gaps.std(axis=0, ddof=1) / np.sqrt(repeats)
        means = np.mean(formula, axis=0), np.mean(covariance, axis=0)
        ax.errorbar(*means, 2 * errors, fmt=".", label=f"theta {theta}")
        worst = np.abs(gaps.mean(axis=0) / errors).max()
        print(f"theta {theta}: the formula is within {worst:.1f} standard errors of Monte Carlo")
    ax.axline((0, 0), slope=1, color="black", linewidth=0.6)
    ax.set(title="Degrees of freedom", xlabel="formula", ylabel="Monte Carlo")
    ax.legend(frameon=False)


def main() -> None:
    options = read_options(__doc__)
    figure = Figure(figsize=(12, 7.5), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    shrinkage(top[0], np.random.default_rng(0))
    contours(top[1], 0.5)
    contours(top[2], -0.5)
    grouping(bottom[0], 0, 1 if options.quick else 30)
    grouping(bottom[1], 0.7, 1 if options.quick else 30)
    degrees_of_freedom(bottom[2], np.random.default_rng(0), 5 if options.quick else 500)
    save(figure, "explanatory", options)


if __name__ == "__main__":
    main()
