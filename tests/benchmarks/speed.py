"""The quadratic objective beside the peers' lasso. Each section yields rows."""

import functools

import pclasso

from . import peers, timing, workloads
from .kkt import Checker
from .rows import Row
from .trial import Trial, within_memory


def _against_glmnet(name, data, target, **options):
    trial = Trial(name, data)
    return trial.beside(trial.fit(**options), peers.GLMNET, target)


def paths(quick):
    for n, p in [(100, 500), (500, 1000), (1000, 5000), (2000, 10000)][: 2 if quick else 4]:
        for rho in (0.3, 0):
            trial = Trial(f"{n} x {p}, rho {rho}", workloads.grouped(n, p, rho))
            for ratio in (0.9, 0.5, 0.25):
                target = 1 if rho and n > 100 else 1.2 if n >= 1000 and ratio == 0.5 else 1.5
                target = None if ratio == 0.25 else target
                row = trial.beside(trial.fit(ratio=ratio), peers.GLMNET, target)
                yield within_memory(row, 2 * trial.data.X.nbytes / 1e6) if n == 2000 else row


def lasso(quick):
    for n, p in [(100, 500), (1000, 5000)][: 1 if quick else 2]:
        trial = Trial(f"{n} x {p}, rho 0.3", workloads.grouped(n, p, 0.3))
        row = trial.fit(ratio=1)
        for peer in (peers.GLMNET, peers.ADELIE, peers.SCIKIT_LEARN):
            yield trial.beside(row, peer, 1, tightened=True)


def families(quick):
    n, p = (200, 1000) if quick else (1000, 5000)
    for family, target in (("binomial", 1.5), ("poisson", 2), ("cox", 2)):
        data = workloads.grouped(n, p, 0.3, family)
        yield _against_glmnet(f"{family}, {n} x {p}, rho 0.3", data, target, ratio=0.5)


def wide(quick):
    p = 2000 if quick else 20000
    trial = Trial(f"One group, 200 x {p}, rho 0.3", workloads.grouped(200, p, 0.3, n_groups=1))
    for choice in ("free", "penalized"):
        yield trial.beside(trial.fit(ratio=0.5, null_space=choice), peers.GLMNET, 3)


def sparse(quick):
    n, p = (2000, 20000) if quick else (20000, 200000)
    row = _against_glmnet(f"Sparse {n} x {p}", workloads.scattered(n, p), 3, ratio=0.9)
    yield within_memory(row, 1500)


def single_cell(quick):
    n, p = (500, 6000) if quick else (20000, 20000)
    trial = Trial(f"Simulated counts, {n} x {p} at 5%, KEGG, binomial", workloads.single_cell(n, p))
    # The default for a wide X. With n = p, the default goes on to 1e-4, and takes minutes.
    row = trial.fit(ratio=0.9, lambda_min_ratio=0.01)
    yield within_memory(trial.beside(row, peers.GLMNET, 0.7), 2000)


def cross_validation(quick):
    for n, p, target in [(100, 500, 6), (1000, 5000, 1.3)][: 1 if quick else 2]:
        trial = Trial(f"{n} x {p}, rho 0.3", workloads.grouped(n, p, 0.3))
        yield trial.beside(trial.cross_validate(), peers.CV_GLMNET, target)


def p53(quick):
    trial = Trial("p53", workloads.p53())
    yield trial.beside(trial.fit(ratio=0.5), peers.GLMNET_EXPANDED, 3)
    yield trial.beside(trial.fit(ratio=0.25), peers.GLMNET_EXPANDED, None)


def kegg(quick):
    trial = Trial(*workloads.hsmm("KEGG", quick))
    for ratio in (0.9, 0.25):
        yield trial.beside(trial.fit(ratio=ratio), peers.GLMNET, None)
    yield trial.beside(trial.cross_validate(), peers.CV_GLMNET, 1.2)


def go(quick):
    trial = Trial(*workloads.hsmm("GO", quick))
    yield within_memory(trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 4), 2000)
    yield trial.beside(trial.fit(ratio=0.25), peers.GLMNET, None)
    yield within_memory(trial.beside(trial.cross_validate(), peers.CV_GLMNET, 6), 2000)


def clusters(quick):
    name, data = workloads.hsmm("KEGG", quick)
    trial = Trial(name.replace("KEGG", "clusters"), data._replace(groups=None))
    find = functools.partial(pclasso.cluster_groups, data.X, max_columns=4000)
    seconds, megabytes, found = timing.measured(find)
    yield Row(f"cluster_groups, {trial.name}", seconds, None, megabytes, True, target_seconds=3)
    trial.checker = Checker(data._replace(groups=list(found.values())))
    yield trial.beside(trial.cross_validate(groups="clusters"), peers.CV_GLMNET, 5)


def blog(quick):
    data = workloads.blog()
    data = data._replace(X=data.X[::20], y=data.y[::20]) if quick else data
    trial = Trial(f"BlogFeedback, {len(data.y)} rows", data)
    yield trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 1)
    yield trial.beside(trial.cross_validate(), peers.CV_GLMNET, 1)


SECTIONS = (
    *(paths, lasso, families, wide, sparse, single_cell, cross_validation),
    *(p53, kegg, go, clusters, blog),
)
