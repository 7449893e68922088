"""The group norm beside adelie's group lasso, and stability selection. Each section yields rows.

Both sides get only the columns that are in a group, and adelie gets them expanded. It runs on the
lambdas of our own group lasso. Our other fits start from their own largest lambda and go as deep.
"""

import functools

import pclasso

from . import peers, timing, workloads
from .rows import Row
from .trial import Trial, against_ourselves, within_memory


def _against_adelie(trial):
    row = trial.fit(group_sparsity=1, ratio=1)
    yield trial.beside(row, peers.ADELIE_GROUPS, 1.5)
    yield trial.beside(row, peers.ADELIE_GROUPS, 1, tightened=True)
    for share, ratio in ((1, 0.25), (0.5, 1), (0.5, 0.25)):
        yield trial.beside(trial.fit(group_sparsity=share, ratio=ratio), peers.ADELIE_GROUPS, 3)


def _on_members(name, data):
    data = workloads.members_only(data)
    return Trial(f"{name}, the sets' {data.X.shape[1]} genes", data)


def norm_simulated(quick):
    n, p = (100, 500) if quick else (1000, 5000)
    for size in (10, 100):
        data = workloads.grouped(n, p, 0.3, n_groups=p // size)
        yield from _against_adelie(Trial(f"{n} x {p}, rho 0.3, groups of {size}", data))


def norm_p53(quick):
    yield from _against_adelie(_on_members("p53", workloads.p53()))


def norm_kegg(quick):
    yield from _against_adelie(_on_members(*workloads.hsmm("KEGG", quick)))


def norm_go(quick):
    trial = _on_members(*workloads.hsmm("GO", quick))
    yield from _against_adelie(trial)
    row = trial.cross_validate(group_sparsity=1, ratios=(0.25, 0.5, 1), folds=10)
    yield within_memory(trial.beside(row, peers.ADELIE_GROUPS, 30), 2000)


def norm_growth(quick):
    n, count = (50, 10) if quick else (500, 200)
    few, many = (
        Trial(f"{n} rows, {k} groups of 10", workloads.grouped(n, 10 * k, 0.3, n_groups=k)).fit(
            group_sparsity=1, ratio=0.25
        )
        for k in (count, 10 * count)
    )
    yield against_ourselves(many, few, 10)


def stability(quick):
    for name, data, target in (("p53", workloads.p53(), 10), (*workloads.hsmm("GO", quick), 60)):
        options = {"family": data.family, "standardize": True, "progress": False}
        run = functools.partial(pclasso.stability_selection, data.X, data.y, data.groups, **options)
        seconds, megabytes, _ = timing.measured(run)
        yield Row(
            f"stability_selection, {name}", seconds, None, megabytes, True, target_seconds=target
        )


SECTIONS = norm_simulated, norm_p53, norm_kegg, norm_go, norm_growth, stability
