"""Run the other lasso solvers on our data and lambdas."""

import functools
import os
import pathlib
import statistics
import subprocess
import tempfile
import time
import warnings
from typing import NamedTuple

import numpy as np
from scipy import sparse

HERE = pathlib.Path(__file__).parent


class Run(NamedTuple):
    seconds: float
    coef: np.ndarray
    intercept: np.ndarray


class MissingPeer(Exception):
    pass


def timed(call, repeats):
    """The median time of `repeats` calls, and the last result."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), result


@functools.cache
def _works(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def _in_subprocess(command, data, lambdas, **job):
    is_sparse = sparse.issparse(data.X)
    arrays = {"shape": data.X.shape, "y": data.y, "lambdas": lambdas, "x": data.X}
    if is_sparse:
        arrays |= {"x": data.X.data, "rows": data.X.indices, "starts": data.X.indptr}
    job |= {"family": data.family, "standardize": data.standardize, "sparse": is_sparse}
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        for key, values in arrays.items():
            np.asarray(values, dtype=float).ravel(order="F").tofile(folder / key)
        (folder / "job").write_text("".join(f"{key}: {value}\n" for key, value in job.items()))
        subprocess.run([*command, name], check=True)
        seconds, coef, intercept = (
            np.fromfile(folder / key) for key in ("seconds", "coef", "intercept")
        )
    return Run(float(np.median(seconds)), coef.reshape(len(intercept), -1), intercept)


def glmnet(data, lambdas, repeats, tol=None, cv=False):
    if not _works("Rscript", "-e", "library(glmnet)"):
        raise MissingPeer("needs R with glmnet")
    command = ["Rscript", HERE / "peer_glmnet.R"]
    return _in_subprocess(command, data, lambdas, repeats=repeats, tol=tol, cv=cv)


def adelie(data, lambdas, repeats, tol=None):
    python = os.environ.get("ADELIE_PYTHON", "")
    if not _works(python, "-c", "import adelie"):
        raise MissingPeer("set ADELIE_PYTHON to a Python that has it")
    command = [python, HERE / "peer_adelie.py"]
    return _in_subprocess(command, data, lambdas, repeats=repeats, tol=tol, threads=1)


def scikit_learn(data, lambdas, repeats, tol=None):
    from sklearn.linear_model import lasso_path

    options = {} if tol is None else {"tol": tol, "max_iter": 10**6}

    def solve():
        mean = data.X.mean(axis=0)
        X = np.subtract(data.X, mean, order="F")
        coef = lasso_path(X, data.y - data.y.mean(), alphas=lambdas, **options)[1].T
        return coef, data.y.mean() - coef @ mean

    with warnings.catch_warnings():  # the KKT violation beside its time says how far it got
        warnings.simplefilter("ignore")
        seconds, solution = timed(solve, repeats)
    return Run(seconds, *solution)
