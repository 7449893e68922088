"""The data that the benchmark times every solver on."""

import csv
import gzip
import os
import pathlib
import zipfile
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.special import expit

import pclasso


class Data(NamedTuple):
    X: object
    y: np.ndarray
    groups: list | None
    family: str = "gaussian"
    standardize: bool = False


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


def data_file(name):
    file = pathlib.Path(os.environ.get("PCLASSO_DATA", "../shared/data")) / name
    if not file.exists():
        raise FileNotFoundError(f"{name} is not in the folder that PCLASSO_DATA names")
    return file


def p53():
    with gzip.open(data_file("p53.csv.gz"), "rt") as stream:
        genes = next(csv.reader(stream))[1:]
        table = np.loadtxt(stream, delimiter=",")
    place = {gene: j for j, gene in enumerate(genes)}
    sets = pclasso.read_gmt(data_file("p53.gmt")).values()
    groups = [[place[gene] for gene in members if gene in place] for members in sets]
    return Data(table[:, 1:].copy(), table[:, 0].copy(), groups, "binomial", standardize=True)


def blog():
    with zipfile.ZipFile(data_file("BlogFeedback.zip")) as archive:
        table = np.loadtxt(archive.open("blogData_train.csv"), delimiter=",")
    return Data(table[:, :-1].copy(), table[:, -1].copy(), None, standardize=True)
