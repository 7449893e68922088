import numpy as np
import pytest

GROUPS = {"a": [0, 1, 2, 3], "b": [3, 4, 5], "<c>$": [8, 6, 7]}


def draw(family, n=48, p=12, seed=0):
    """Correlated columns in awkward units, and a y that follows the first few."""
    rng = np.random.default_rng(seed)
    Z = rng.normal(size=(n, p)) + rng.normal(size=(n, 1)) * rng.uniform(0, 1.5, p)
    eta = (Z[:, 0] - 0.7 * Z[:, 2] + 0.5 * Z[:, 4] + 0.4 * Z[:, -1]) * 0.8
    y = {
        "gaussian": 3e4 * (eta + 0.6 * rng.normal(size=n)) + 1e5,
        "binomial": (2 * eta + rng.logistic(size=n) > 0.3).astype(float),
        "multinomial": np.digitize(2 * eta + rng.logistic(size=n), [-1, 1.2]),
        "poisson": rng.poisson(np.exp(eta / 2 + 1)).astype(float),
        "cox": np.column_stack([np.ceil(9 * rng.exponential(np.exp(-eta))), rng.random(n) < 0.8]),
    }[family]
    return Z * np.geomspace(1e-3, 1e3, p)[rng.permutation(p)] + rng.normal(size=p), y


def extras(family, n, p):
    """Weights with a 0, an offset, a covariate and unequal factors on the last two columns."""
    rng = np.random.default_rng(5)
    shape = (n, 3) if family == "multinomial" else n
    options = {
        "sample_weight": np.append(0, rng.uniform(0.2, 3, n - 1)),
        "offset": rng.normal(0.5, 0.3, shape) * (1e4 if family == "gaussian" else 1),
        "penalty_factor": np.append(np.ones(p - 2), [2.5, 0]),
    }
    return options | ({"strata": np.arange(n) % 2, "ties": "efron"} if family == "cox" else {})


@pytest.fixture(scope="session")
def result():
    import pclasso

    return pclasso.ensemble(*draw("gaussian"), GROUPS, folds=4)
