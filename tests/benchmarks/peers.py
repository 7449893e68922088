"""Run the other solvers on our data and lambdas."""

import functools
import os
import pathlib
import subprocess
import tempfile
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from . import timing

HERE = pathlib.Path(__file__).parent


class Run(NamedTuple):
    seconds: float
    coef: np.ndarray
    intercept: np.ndarray
    objective: dict | None  # what `Checker.violation` must know of it; None if it cannot judge


class Peer(NamedTuple):
    name: str
    solve: Callable[..., Run]  # of the data, the lambdas, a tolerance or None, and `repeated`
    digits: int = 7  # its default tolerance is 10 ** -digits
    rate: int = 2  # the digits of tolerance that gain one digit of KKT violation


class MissingPeer(Exception):
    pass


@functools.cache
def _works(*command):
    try:
        return subprocess.run(command, capture_output=True).returncode == 0
    except OSError:
        return False


def _in_subprocess(command, data, arrays, repeated, **job):
    """The seconds, coefficients and intercepts. A script repeats its run as `timing` would."""
    is_sparse = sparse.issparse(data.X)
    arrays |= {"shape": data.X.shape, "y": data.y, "x": data.X}
    if is_sparse:
        arrays |= {"x": data.X.data, "rows": data.X.indices, "starts": data.X.indptr}
    if data.strata is not None:
        arrays["strata"] = data.strata
    job |= {"family": data.family, "standardize": data.standardize, "sparse": is_sparse}
    job |= {"long": timing.LONG * repeated, "brief": timing.BRIEF}
    if several := data.family == "gaussian" and data.y.ndim == 2:
        job["family"] = "mgaussian"
    with tempfile.TemporaryDirectory() as name:
        folder = pathlib.Path(name)
        for key, values in arrays.items():
            np.asarray(values, dtype=float).ravel(order="F").tofile(folder / key)
        (folder / "job").write_text("".join(f"{key}: {value}\n" for key, value in job.items()))
        subprocess.run([*command, name], check=True)
        seconds, coef, intercept = (
            np.fromfile(folder / key) for key in ("seconds", "coef", "intercept")
        )
    if data.family == "multinomial":
        intercept = intercept.reshape(-1, int(data.y.max()) + 1)
    intercept = intercept.reshape(-1, data.y.shape[1]) if several else intercept
    return float(np.median(seconds)), coef.reshape(*intercept.shape, -1), intercept


def _glmnet(data, lambdas, tol, repeated, cv=False, expanded=False):
    if not _works("Rscript", "-e", "library(glmnet)"):
        raise MissingPeer("needs R with glmnet")
    command, objective = ["Rscript", HERE / "peer_glmnet.R"], {}
    if data.family == "gaussian" and data.y.ndim == 2:  # its norm lacks our root of K
        lambdas, objective = lambdas * np.sqrt(data.y.shape[1]), {"group_sparsity": 1}
        if len(data.groups) < data.X.shape[1]:  # our lambdas are a lasso's, so it gets its own
            scores = (data.y - data.y.mean(axis=0)).T @ data.X / len(data.y)
            lambdas, objective = lambdas * np.linalg.norm(scores, axis=0).max() / lambdas[0], None
    if expanded:
        objective["columns"] = data.memberships()
        data = data._replace(X=data.X[:, objective["columns"]])
    found = _in_subprocess(command, data, {"lambdas": lambdas}, repeated, tol=tol, cv=cv)
    return Run(*found, objective)


def _adelie(data, lambdas, tol, repeated, grouped=False):
    python = os.environ.get("ADELIE_PYTHON", "")
    if not _works(python, "-c", "import adelie"):
        raise MissingPeer("set ADELIE_PYTHON to a Python that has it")
    columns = np.arange(data.X.shape[1])
    sizes, objective = np.ones_like(columns), {}
    if grouped:
        columns, sizes = np.concatenate(data.groups), [len(group) for group in data.groups]
        objective = {"columns": columns, "group_sparsity": 1, "ratio": 1}
    arrays = {"lambdas": lambdas, "columns": columns, "sizes": sizes}
    found = _in_subprocess([python, HERE / "peer_adelie.py"], data, arrays, repeated, tol=tol)
    return Run(*found, objective)


def _scikit_learn(data, lambdas, tol, repeated):
    from sklearn.linear_model import lasso_path

    options = {} if tol is None else {"tol": tol, "max_iter": 10**6}

    def solve():
        mean = data.X.mean(axis=0)
        X = np.subtract(data.X, mean, order="F")
        coef = lasso_path(X, data.y - data.y.mean(), alphas=lambdas, **options)[1].T
        return coef, data.y.mean() - coef @ mean

    with warnings.catch_warnings():  # the KKT violation beside its time says how far it got
        warnings.simplefilter("ignore")
        seconds, *_, solution = timing.measured(solve) if repeated else timing.once(solve)
    return Run(seconds, *solution, {})


GLMNET = Peer("glmnet", _glmnet)
GLMNET_EXPANDED = Peer("glmnet, expanded", functools.partial(_glmnet, expanded=True))
CV_GLMNET = Peer("cv.glmnet", functools.partial(_glmnet, cv=True))
ADELIE = Peer("adelie", _adelie)
ADELIE_GROUPS = Peer("adelie's group lasso", functools.partial(_adelie, grouped=True))
SCIKIT_LEARN = Peer("scikit-learn", _scikit_learn, digits=4, rate=1)
