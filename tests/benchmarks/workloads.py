"""The data that the benchmark times every solver on."""

import csv
import functools
import gzip
import json
import os
import pathlib
import zipfile
from typing import NamedTuple

import numpy as np
import pandas
from scipy import sparse
from scipy.special import expit

import pclasso


class Data(NamedTuple):
    X: object
    y: np.ndarray
    groups: list | None
    family: str = "gaussian"
    standardize: bool = False
    strata: np.ndarray | None = None
    ties: str = "breslow"
    real: bool = False

    def memberships(self):
        """The column of each coefficient: the groups' members, then the columns in no group."""
        members = np.concatenate(self.groups or [np.arange(self.X.shape[1])])
        return np.append(members, np.setdiff1d(np.arange(self.X.shape[1]), members))

    def options(self):
        """For `pclasso.fit`."""
        options = {"family": self.family, "standardize": self.standardize}
        if self.strata is not None:
            options |= {"strata": self.strata, "ties": self.ties}
        if self.groups and len(self.memberships()) > sum(map(len, self.groups)):
            options["ungrouped"] = "lasso"
        return options


def grouped(n, p, rho, family="gaussian", n_groups=10):
    """Equal groups with correlation rho inside; the signal is the first group's PC1 + PC2."""
    rng, size = np.random.default_rng(0), p // n_groups
    X = rng.standard_normal((n, p))
    X *= np.sqrt(1 - rho)
    for k in range(n_groups):
        X[:, k * size : (k + 1) * size] += np.sqrt(rho) * rng.standard_normal((n, 1))
    left, singular, _ = np.linalg.svd(X[:, :size], full_matrices=False)
    signal = 2 * left[:, :2] @ singular[:2]
    groups = list(np.arange(p).reshape(n_groups, size))
    return Data(X, _respond(signal, family, rng), groups, family)


def _respond(signal, family, rng):
    n, eta = len(signal), signal / signal.std()
    if family == "gaussian":
        return signal + signal.std() / np.sqrt(2) * rng.standard_normal(n)
    if family == "binomial":
        return (rng.random(n) < expit(2 * eta)).astype(float)
    if family == "poisson":
        return rng.poisson(np.exp(eta / 2)).astype(float)
    death, censoring = rng.exponential(np.exp(-eta)), rng.exponential(2, n)
    return np.column_stack([np.minimum(death, censoring), death <= censoring])


def classes(n, p, count):
    """Each class's log odds are a mixture of the first three groups' means."""
    data, rng = grouped(n, p, 0.3), np.random.default_rng(1)
    means = np.column_stack([data.X[:, group].mean(axis=1) for group in data.groups[:3]])
    eta = means / means.std(axis=0) @ rng.standard_normal((3, count))
    y = np.argmax(eta + rng.gumbel(size=eta.shape), axis=1)
    y[: 2 * count] = np.arange(2 * count) % count  # glmnet needs two rows of each class
    return data._replace(y=y, family="multinomial")


def responses(n, p, count):
    """Each response is a mixture of the first three groups' means, and as much noise."""
    data, rng = grouped(n, p, 0.3), np.random.default_rng(1)
    means = np.column_stack([data.X[:, group].mean(axis=1) for group in data.groups[:3]])
    signal = means @ rng.standard_normal((3, count))
    return data._replace(y=signal / signal.std(axis=0) + rng.standard_normal(signal.shape))


def intervals(n, p, ties):
    """Survival in five strata, in whole days so that there are ties. Half the rows enter late."""
    data, rng = grouped(n, p, 0.3, "cox"), np.random.default_rng(1)
    strata = rng.integers(5, size=n)
    stop = np.ceil(100 * (1 + strata) * data.y[:, 0])
    start = np.floor(stop * rng.random(n)) * (rng.random(n) < 0.5)
    return data._replace(y=np.column_stack([start, stop, data.y[:, 1]]), strata=strata, ties=ties)


def single_cell(n, p, density=0.05):
    """Sparse counts for KEGG's genes and others. Each cell has one of ten programmes turned up."""
    rng, sets = np.random.default_rng(0), pclasso.read_gmt(data_file("kegg.gmt.gz")).values()
    genes = sorted(set().union(*sets))
    place = dict(zip(genes, rng.permutation(p)[: len(genes)], strict=True))
    groups = [np.array([place[gene] for gene in members]) for members in sets]
    programme, depth, level = rng.integers(10, size=n), rng.gamma(8, size=n), rng.gamma(2, size=p)
    boost = np.ones((p, 10))
    for k in range(10):
        boost[groups[k], k] = 3
    depth *= density / (depth.mean() * level.mean())
    blocks = []
    for block in np.array_split(np.arange(p), 1 + p // 200):
        chance = level[block, None] * boost[block][:, programme] * depth
        blocks.append(sparse.csr_array(rng.random(chance.shape) < chance))
    X = sparse.csc_array(sparse.vstack(blocks).T, dtype=float)
    X.data += rng.poisson(0.7, X.nnz)
    signal = X[:, groups[0]].sum(axis=1) - X[:, groups[1]].sum(axis=1)
    y = _respond(signal - signal.mean(), "binomial", rng)
    return Data(X, y, groups, "binomial", standardize=True)


def scattered(n, p, density=1e-3, size=100):
    """A sparse X, with the signal on the columns of its first group."""
    rng = np.random.default_rng(0)
    count = round(n * p * density)
    places = rng.integers(n, size=count), rng.integers(p, size=count)
    X = sparse.csc_array((rng.standard_normal(count), places), shape=(n, p))
    signal = X[:, :size] @ np.ones(size)
    return Data(X, _respond(signal, "gaussian", rng), list(np.arange(p).reshape(-1, size)))


def regrouped(data, uneven):
    """The same columns in random order, in the same groups or in groups of very unequal sizes."""
    p = data.X.shape[1]
    order = np.random.default_rng(1).permutation(p)
    place = np.argsort(order)
    cuts = p // 2 ** np.arange(9, 0, -1) if uneven else len(data.groups)
    return data._replace(X=np.ascontiguousarray(data.X[:, order]), groups=np.split(place, cuts))


def members_only(data):
    """Without the columns that are in no group."""
    kept = np.unique(np.concatenate(data.groups))
    groups = [np.searchsorted(kept, group) for group in data.groups]
    return data._replace(X=data.X.take(kept, axis=1), groups=groups)


def data_file(name):
    file = pathlib.Path(os.environ.get("PCLASSO_DATA", "../shared/data")) / name
    if not file.exists():
        raise FileNotFoundError(f"{name} is not in the folder that PCLASSO_DATA names")
    return file


@functools.cache
def _table(name):
    with gzip.open(data_file(name), "rt") as stream:
        return next(csv.reader(stream)), np.loadtxt(stream, delimiter=",")


def _groups(name, genes):
    """Every set that has a member among the genes."""
    place = {gene: j for j, gene in enumerate(genes)}
    sets = pclasso.read_gmt(data_file(name)).values()
    groups = ([place[gene] for gene in members if gene in place] for members in sets)
    return [group for group in groups if group]


def p53():
    header, table = _table("p53.csv.gz")
    X, y, groups = table[:, 1:].copy(), table[:, 0].copy(), _groups("p53.gmt", header[1:])
    return Data(X, y, groups, "binomial", standardize=True, real=True)


def hsmm(collection, quick=False, response="pseudotime"):
    """A name and the data, with "KEGG" or "GO". `quick` keeps one gene in twenty."""
    (header, table), genes = _table("hsmm.csv.gz"), slice(2, None, 20 if quick else 1)
    groups = _groups({"KEGG": "kegg.gmt.gz", "GO": "go_bp.gmt.gz"}[collection], header[genes])
    y, family = table[:, header.index(response)].copy(), "gaussian"
    if response == "hours":
        y, family = np.unique(y, return_inverse=True)[1], "multinomial"
    name = f"HSMM {response}, {collection}" + ", one gene in twenty" * quick
    return name, Data(table[:, genes].copy(), y, groups, family, standardize=True, real=True)


def blog():
    with zipfile.ZipFile(data_file("BlogFeedback.zip")) as archive:
        table = np.loadtxt(archive.open("blogData_train.csv"), delimiter=",")
    return Data(table[:, :-1].copy(), table[:, -1].copy(), None, standardize=True, real=True)


def panel_names():
    """The wide data sets in the folder prediction/."""
    return [entry["name"] for entry in _panel_index()]


def _panel_index():
    return json.loads(data_file("prediction/index.json").read_text())


def panel(name):
    (entry,) = (entry for entry in _panel_index() if entry["name"] == name)
    table = pandas.read_csv(data_file(f"prediction/{name}.csv.gz"))
    y = table[["time", "status"]] if entry["family"] == "cox" else table["y"]
    X = table.drop(columns=["y", "time", "status", "subject"], errors="ignore")
    y = np.unique(y, return_inverse=True)[1] if "nomial" in entry["family"] else y.to_numpy(float)
    source, groups = entry["groups"], None
    if source:
        file = f"prediction/{source}" if source.endswith(".gmt") else f"{source}.gmt.gz"
        groups = _groups(file, X.columns)
    X = np.ascontiguousarray(X, dtype=float)
    return Data(X, y, groups, entry["family"], standardize=True, real=True)
