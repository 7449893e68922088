"""The data of the paper's simulation study."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from .._inputs.values import read_choice, read_count, read_number, read_random_state
from .._runtime.memory import require_memory
from .._runtime.types import Floats, Indices


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """The training data, test data and true coefficients that `simulate` drew."""

    X: Floats
    y: Floats
    groups: Indices
    coef: Floats
    noise_sd: float
    X_test: Floats
    y_test: Floats

    def __repr__(self) -> str:
        return f"<Simulated {len(self.y):,} x {len(self.coef):,} data: {', '.join(vars(self))}>"


def simulate(
    court: Literal["home", "neutral", "hostile"] = "home",
    *,
    n_rows: int = 200,
    n_groups: int = 10,
    group_size: int = 20,
    n_active_groups: int = 1,
    n_components: int = 2,
    correlation: float = 0.0,
    snr: float = 1.0,
    n_test_rows: int = 5000,
    random_state: Any = 0,
) -> Simulation:
    """Draw Gaussian data whose signal lies along chosen principal components.

    This is the generator of the paper's Appendix D. Each active group's coefficients are twice the
    sum of `n_components` right singular vectors of its training columns.

    Parameters
    ----------
    court : {"home", "neutral", "hostile"}
        Take the leading vectors, which suits pcLasso; random ones; or the last ones.
    n_rows, n_groups, group_size, n_test_rows : int
    n_active_groups : int
        The signal is in this many groups, which come first.
    n_components : int
    correlation : float in [0, 1)
        Between any two columns of a group. Groups are independent, and columns have variance 1.
    snr : float
        The signal's population variance over that of the noise.
    random_state : int, NumPy generator or None

    Returns
    -------
    An object with `X`, `y`, `groups` (a label for each column), the true `coef`, `noise_sd`, and
    `X_test` and `y_test` from the same model.

    Examples
    --------
    >>> data = simulate("home", n_groups=5, group_size=10)
    >>> data.X.shape, int(np.count_nonzero(data.coef))
    ((200, 50), 10)
    """
    read_choice(court, "court", ("home", "neutral", "hostile"))
    n, n_test = read_count(n_rows, "n_rows"), read_count(n_test_rows, "n_test_rows", 0)
    count, size = read_count(n_groups, "n_groups"), read_count(group_size, "group_size")
    rho = read_number(correlation, "correlation", "[0, 1)")
    snr, rng = read_number(snr, "snr", "(0, inf]"), read_random_state(random_state)
    if read_count(n_active_groups, "n_active_groups") > count:
        raise ValueError(f"n_active_groups={n_active_groups}, but n_groups is only {count}.")
    if read_count(n_components, "n_components") > (rank := min(n, size)):
        raise ValueError(f"n_components={n_components}, but a group has only {rank} components.")
    require_memory(16 * (n + n_test) * count * size, "This simulation", "Ask for fewer rows.")

    def draw(rows: int) -> Floats:
        own = rng.standard_normal((rows, count, size))
        shared = rng.standard_normal((rows, count, 1))
        return (np.sqrt(1 - rho) * own + np.sqrt(rho) * shared).reshape(rows, count * size)

    X, by_group = draw(n), np.zeros((count, size))
    for k in range(n_active_groups):
        vectors = np.linalg.svd(X[:, k * size : (k + 1) * size], full_matrices=False)[2]
        vectors *= np.sign(vectors[:, :1])  # LAPACK's signs differ between machines
        orders = {"home": np.arange(rank), "hostile": np.arange(rank)[::-1]}
        order = rng.permutation(rank) if court == "neutral" else orders[court]
        by_group[k] = 2 * vectors[order[:n_components]].sum(axis=0)
    variance = (1 - rho) * np.sum(by_group**2) + rho * np.sum(by_group.sum(axis=1) ** 2)
    coef, noise_sd = by_group.ravel(), float(np.sqrt(variance / snr))
    y, X_test = X @ coef + noise_sd * rng.standard_normal(n), draw(n_test)
    y_test = X_test @ coef + noise_sd * rng.standard_normal(n_test)
    return Simulation(X, y, np.arange(count).repeat(size), coef, noise_sd, X_test, y_test)
