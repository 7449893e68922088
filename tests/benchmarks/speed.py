"""Our time beside the peers', on the same data and lambdas. Each section yields table rows."""

import functools

import numpy as np

import pclasso

from . import peers, workloads
from .kkt import Checker

REPEATS = 3
HEADER = "Work", "pclasso (s)", "KKT", "Peer", "Peer (s)", "Peer's KKT", "Ratio", "Target"
_TIGHTER = {
    peers.glmnet: 10.0 ** -np.arange(10, 17),
    peers.adelie: 10.0 ** -np.arange(10, 17),
    peers.scikit_learn: 10.0 ** -np.arange(4, 11),
}


def ours(data, call=pclasso.fit, **options):
    """The median time of warm calls, and the result."""
    options |= {"family": data.family, "standardize": data.standardize, "progress": False}
    run = functools.partial(call, data.X, data.y, data.groups, **options)
    first, _ = peers.timed(run, 1)
    return peers.timed(run, REPEATS if first > 0.5 else 3 * REPEATS)


def _theirs(peer, data, lambdas, repeats=REPEATS, **options):
    run = peer(data, lambdas, repeats, **options)
    violation = Checker(data).violation(lambdas, run.intercept, run.coef)
    return run.seconds, violation if len(run.coef) == len(lambdas) else np.inf


def _row(work, seconds, violation, name, measure, target):
    start = work, f"{seconds:.3g}", f"{violation:.1e}", name
    try:
        theirs, their_violation = measure()
    except peers.MissingPeer as reason:
        return *start, f"missing: {reason}", "", "", f"{target:g}"
    verdict = f"{target:g}" if seconds <= target * theirs else f"{target:g}, **missed**"
    return *start, f"{theirs:.3g}", f"{their_violation:.1e}", f"{seconds / theirs:.2f}", verdict


def _against_glmnet(work, data, target, variants, peer_data=None):
    checker, glmnet = Checker(data), None
    for options in variants:
        seconds, path = ours(data, **options)
        glmnet = glmnet or functools.cache(
            functools.partial(_theirs, peers.glmnet, peer_data or data, path.lambdas)
        )
        violation = checker.of_path(path, options.get("null_space", "free"))
        label = ", ".join([work, *(f"{key} {value}" for key, value in options.items())])
        yield _row(label, seconds, violation, "glmnet", glmnet, target)


def _sizes(quick):
    return [(100, 500), (500, 1000), (1000, 5000), (2000, 10000)][: 2 if quick else 4]


def paths(quick):
    for n, p in _sizes(quick):
        for rho in (0.3, 0):
            target, data = 1 if rho and n > 100 else 1.5, workloads.grouped(n, p, rho)
            variants = [{"ratio": 0.9}, {"ratio": 0.5}]
            yield from _against_glmnet(f"{n} x {p}, rho {rho}", data, target, variants)


def _tightened(peer, data, lambdas, patience):
    """The peer at the first tolerance that meets our certificate, or outlasts `patience`."""
    for tol in _TIGHTER[peer]:
        seconds, violation = _theirs(peer, data, lambdas, 1, tol=tol)
        if violation <= 1e-3 or seconds > patience:
            break
    others = [peer(data, lambdas, 1, tol=tol).seconds for _ in range(REPEATS - 1)]
    return np.median([seconds, *others]), violation


def lasso(quick):
    for rho in (0.3, 0):
        for n, p in _sizes(quick):
            data = workloads.grouped(n, p, rho)
            seconds, path = ours(data, ratio=1)
            violation, work = Checker(data).of_path(path), f"{n} x {p}, rho {rho}, ratio 1"
            patience = max(5 * seconds, 5)  # tightening further would only widen the gap
            for peer in _TIGHTER:
                measure = functools.partial(_tightened, peer, data, path.lambdas, patience)
                yield _row(work, seconds, violation, peer.__name__.replace("_", "-"), measure, 1)


def families(quick):
    n, p = (200, 1000) if quick else (1000, 5000)
    for family, target in (("binomial", 1.5), ("poisson", 2), ("cox", 2)):
        data = workloads.grouped(n, p, 0.3, family)
        yield from _against_glmnet(f"{family}, {n} x {p}, rho 0.3", data, target, [{"ratio": 0.5}])


def wide(quick):
    p = 2000 if quick else 20000
    data = workloads.grouped(200, p, 0.3, n_groups=1)
    variants = [{"ratio": 0.5, "null_space": choice} for choice in ("free", "penalized")]
    yield from _against_glmnet(f"One group, 200 x {p}, rho 0.3", data, 3, variants)


def sparse(quick):
    n, p = (2000, 20000) if quick else (20000, 200000)
    yield from _against_glmnet(f"Sparse {n} x {p}", workloads.scattered(n, p), 3, [{"ratio": 0.9}])


def _cross_validation(work, data, target):
    seconds, cv = ours(data, pclasso.cross_validate)
    checker = Checker(data)
    violation = max(map(checker.of_path, cv.paths))
    measure = functools.partial(_theirs, peers.glmnet, data, cv.paths[-1].lambdas, cv=True)
    return _row(f"cross_validate, {work}", seconds, violation, "cv.glmnet", measure, target)


def cross_validation(quick):
    n, p = (100, 500) if quick else (1000, 5000)
    yield _cross_validation(f"{n} x {p}, rho 0.3", workloads.grouped(n, p, 0.3), 3)


def p53(quick):
    data = workloads.p53()
    expanded = data._replace(X=data.X[:, np.concatenate(data.groups)], groups=None)
    yield from _against_glmnet("p53", data, 5, [{"ratio": 0.5}], expanded)


def blog(quick):
    data = workloads.blog()
    data = data._replace(X=data.X[::20], y=data.y[::20]) if quick else data
    work = f"BlogFeedback, {len(data.y)} rows"
    yield from _against_glmnet(work, data, 1, [{"ratio": 0.9}])
    yield _cross_validation(work, data, 1)


SECTIONS = paths, lasso, families, wide, sparse, cross_validation, p53, blog
