import gc
import os
import pathlib

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import pclasso

os.environ.setdefault("MPLBACKEND", "Agg")
if "PYTEST_XDIST_WORKER" in os.environ:  # BLAS threads crawl when they compete for cores
    os.environ["OMP_NUM_THREADS"] = "1"
    threadpool_limits(1)

_common = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=40, derandomize=True, **_common)
settings.register_profile("thorough", max_examples=1200, print_blob=True, **_common)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def _compile_on_each_worker():
    """Let two workers compile one penalty each, and not both the same one in turn."""
    if worker := os.environ.get("PYTEST_XDIST_WORKER"):
        data, share = pclasso.simulate(n_test_rows=0), [None, 0.5][int(worker[2:]) % 2]
        pclasso.fit(data.X, data.y, data.groups, group_sparsity=share, n_lambdas=2)
    gc.freeze()  # or every collection would walk through all that numba and the imports have left


@pytest.fixture
def data():
    """Forty rows and three groups of four correlated columns."""
    return pclasso.simulate(n_rows=40, n_groups=3, group_size=4, correlation=0.4, n_test_rows=9)


@pytest.fixture
def frame(data):
    pandas = pytest.importorskip("pandas")
    return pandas.DataFrame(data.X, columns=[f"x{j}" for j in range(12)])


@pytest.fixture
def responses(data):
    """A y for each family."""
    rng, eta = np.random.default_rng(1), data.y / data.y.std()
    time = np.ceil(10 * rng.exponential(np.exp(-eta)))
    return {
        "gaussian": data.y,
        "binomial": (eta + rng.normal(size=40) > 0).astype(float),
        "multinomial": np.digitize(eta + np.sin(np.arange(40)), [-0.7, 0.2]),
        "poisson": rng.poisson(np.exp(eta)).astype(float),
        "cox": np.column_stack([time, rng.random(40) < 0.7]),
    }


@pytest.fixture(scope="session")
def real_file():
    def find(name):
        file = pathlib.Path(os.environ.get("PCLASSO_DATA", "../shared/data")) / name
        if not file.exists():
            pytest.skip(f"{name} is not in the folder that PCLASSO_DATA names")
        return file.resolve()

    return find
