"""What other programs give on the synthetic rows.csv. The `make` scripts wrote these files.

A loader takes a name from its list, and `pclasso.fit(case.X, case.y, **case.options)` should then
give `case.expected`.
"""

import csv
import gzip
import json
import pathlib
from typing import NamedTuple

import numpy as np

HERE = pathlib.Path(__file__).parent
_GLMNET, _COXPH, _ADELIE, _EXTENSIONS, _ELASTIC_NET = (
    json.loads((HERE / f"{name}.json").read_text())
    for name in ("glmnet", "coxph", "adelie", "extensions", "elastic_net")
)
GLMNET, ADELIE = list(_GLMNET), list(_ADELIE)
COXPH = [name for name in _COXPH if not name.endswith("cgd")]


class Case(NamedTuple):
    X: np.ndarray
    y: np.ndarray
    options: dict
    expected: dict


def _rows():
    rows = np.genfromtxt(HERE / "rows.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    return rows, _columns(rows, "x1", "x2", "x3", "x4", "x5", "x6")


def _columns(rows, *names):
    return np.column_stack([rows[name] for name in names]).astype(float)


def _arrays(values):
    return {key: np.array(value) for key, value in values.items()}


def _survival(rows, intervals):
    return _columns(rows, "start", "stop", "event")[:, 0 if intervals else 1 :]


def glmnet(name):
    """A lasso path. Expected: `coef` and `intercept`."""
    (rows, X), expected = _rows(), _arrays(_GLMNET[name])
    options = {"ratio": 1, "lambdas": expected.pop("lambdas")}
    if name.startswith("multinomial"):
        y, offset = rows["class"].copy(), _columns(rows, "offset1", "offset2", "offset3")
        options["family"] = "multinomial"
    else:
        y, offset = _survival(rows, "intervals" in name), rows["offset1"]
        options |= {"family": "cox"} | ({"strata": rows["centre"]} if "strata" in name else {})
    if name.endswith("extras"):
        options |= {
            "standardize": True,
            "sample_weight": rows["weight"],
            "offset": offset,
            "penalty_factor": np.array([1, 0.5, 1.75, 0.25, 1, 1.5]),
            "bounds": (
                np.array([-np.inf, -0.2, -np.inf, -np.inf, 0, -np.inf]),
                np.array([0.3, np.inf, np.inf, np.inf, np.inf, 0]),
            ),
        }
    return Case(X, y, options, expected)


def adelie(name):
    """A group lasso path; the extras overlap. Expected: `coef` and `intercept`."""
    (rows, X), saved, (family, variant) = _rows(), _ADELIE[name], name.split("_")
    options = {"family": family, "group_sparsity": 1, "ratio": 1, "groups": saved["groups"]}
    options["lambdas"] = np.array(saved["lambdas"])
    if variant == "extras":
        options |= {"sample_weight": rows["weight"], "offset": rows["offset1"]}
        options["group_weights"] = np.array(saved["group_weights"])
    y = rows["outcome" if family == "gaussian" else "success"].astype(float)
    return Case(X, y, options, {key: np.array(saved[key]) for key in ("coef", "intercept")})


def _unpenalised(ties):
    return {"family": "cox", "ties": ties, "ratio": 1, "lambdas": np.zeros(1)}


def coxph(name):
    """A fit at lambda 0. Expected: `coef`, and `survival` (new rows x `times`).

    The new rows have the expected `X`, and `strata` and `offset` if the fit has them.
    """
    (rows, X), (ties, variant) = _rows(), name.split("_")
    choices = {
        "weights": {"sample_weight": rows["weight"]},
        "offset": {"offset": rows["offset1"]},
        "strata": {"strata": rows["centre"]},
    }
    options = _unpenalised(ties)
    for key, choice in choices.items():
        options |= choice if variant in (key, "everything") else {}
    y = _survival(rows, variant in ("intervals", "everything"))
    return Case(X, y, options, _arrays(_COXPH[name]))


def cgd(file, ties):
    """As `coxph`, on cgd.csv.gz (Fleming and Harrington 1991). New rows are invented."""
    with gzip.open(file, "rt") as stream:
        header, *lines = csv.reader(stream)
    rows = dict(zip(header, np.array(lines).T, strict=True))
    flags = rows["treat"] == "rIFN-g", rows["inherit"] == "autosomal"
    X = np.column_stack([*flags, _columns(rows, "age", "steroids")])
    options = _unpenalised(ties) | {"strata": rows["hos.cat"]}
    y = _columns(rows, "tstart", "tstop", "status")
    return Case(X, y, options, _arrays(_COXPH[f"{ties}_cgd"]))


def mgaussian():
    """Three responses, with weights and offsets. Expected: `coef`."""
    (rows, X), saved = _rows(), _EXTENSIONS["mgaussian"]
    y = np.column_stack([rows["outcome"], np.log(rows["stop"]), rows["class"]])
    options = {"groups": np.arange(6), "group_sparsity": 1, "ratio": 1}
    options |= {"lambdas": np.array(saved["lambdas"]) / np.sqrt(3), "sample_weight": rows["weight"]}
    options["offset"] = _columns(rows, "offset1", "offset2", "offset3")
    return Case(X, y, options, {"coef": np.swapaxes(saved["coef"], 0, 1)})


def relaxed(family):
    """glmnet's relaxed lasso at gamma=0. Expected: `coef`."""
    (rows, X), expected = _rows(), _arrays(_EXTENSIONS[f"relaxed_{family}"])
    y = rows[{"gaussian": "outcome", "binomial": "success", "poisson": "start"}[family]]
    options = {"family": family, "ratio": 1, "relax": 0, "lambdas": expected.pop("lambdas")}
    return Case(X, y.astype(float), options, expected)


def elastic_net(family):
    """glmnet at alpha=0.3, with weights and penalty factors. Expected: `coef`."""
    (rows, X), expected = _rows(), _arrays(_ELASTIC_NET[family])
    column = {"gaussian": "outcome", "binomial": "success", "poisson": "start"}.get(family, "class")
    y = _survival(rows, False) if family == "cox" else rows[column].astype(float)
    # glmnet scales a Gaussian y to unit variance, which divides its ridge term by y's deviation.
    scale = np.cov(y, aweights=rows["weight"], ddof=0) ** 0.5 if family == "gaussian" else 1
    total = 0.3 + 0.7 / scale
    options = {"family": family, "ratio": 1, "standardize": True, "sample_weight": rows["weight"]}
    options |= {"l1_ratio": 0.3 / total, "lambdas": total * expected["lambdas"]}
    options["penalty_factor"] = np.array([1, 0.5, 1.75, 0.25, 1, 1.5])
    coef = expected["coef"]
    return Case(X, y, options, {"coef": np.swapaxes(coef, 0, 1) if coef.ndim == 3 else coef})


def dfmax():
    """glmnet's default binomial path at alpha=0.3 and dfmax=3. Expected: `lambdas` and `df`."""
    (rows, X), options = _rows(), {"family": "binomial", "ratio": 1, "standardize": True}
    options |= {"l1_ratio": 0.3, "max_features": 3, "n_lambdas": 30}
    return Case(X, rows["success"].astype(float), options, _arrays(_ELASTIC_NET["dfmax"]))


def brier():
    """For `cross_validate`. Expected: scikit-survival's `brier`."""
    (rows, X), folds = _rows(), [(np.arange(60), np.arange(60, 90))]
    options = {"family": "cox", "ratios": 1, "lambdas": 0, "folds": folds, "measure": "brier"}
    return Case(X, _survival(rows, False), options, json.loads((HERE / "sksurv.json").read_text()))


def cohorts(family):
    """The X, y and offset of assess.json. The first 50 rows train, and the others are assessed."""
    rows, X = _rows()
    column = {"gaussian": "outcome", "binomial": "success", "poisson": "start"}.get(family)
    return X, rows[column] if column else _survival(rows, False), rows["offset1"]
