"""Several classes or responses, relaxed fits, and survival. Each section yields rows."""

import numpy as np

from . import panel, peers, timing, workloads
from .trial import Trial, against_ourselves


def _classes(n, p, count):
    return Trial(f"{count} classes, {n} x {p}, rho 0.3", workloads.classes(n, p, count))


def multinomial(quick):
    trial = _classes(*((100, 500) if quick else (1000, 5000)), 5)
    yield trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 1.5)
    trial = Trial(*workloads.hsmm("KEGG", quick, "hours"))
    yield trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 1.5)


def class_growth(quick):
    n, p = (100, 200) if quick else (1000, 2000)
    few, many = (_classes(n, p, count).fit(ratio=0.9) for count in (4, 20))
    yield against_ourselves(many, few, 5)


def _responses(n, p, count):
    return Trial(f"{count} responses, {n} x {p}, rho 0.3", workloads.responses(n, p, count))


def several_responses(quick):
    """glmnet's mgaussian selects a column for all responses at once, as the second row does."""
    n, p = (100, 500) if quick else (1000, 5000)
    trial = _responses(n, p, 5)
    yield trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 1.5)
    trial = Trial(
        f"{trial.name}, a group a column", trial.data._replace(groups=list(np.arange(p)[:, None]))
    )
    yield trial.beside(trial.fit(ratio=1, group_sparsity=1), peers.GLMNET, 1.5)
    few, many = (_responses(n, p, count).fit(ratio=0.9) for count in (4, 20))
    yield against_ourselves(many, few, 5)


def relaxed(quick):
    """The KKT violations are the certificate's own."""
    size = (100, 500) if quick else (1000, 5000)
    kegg, simulated = (
        workloads.hsmm("KEGG", quick),
        ("{} x {}".format(*size), workloads.grouped(*size, 0.3)),
    )
    for name, data in (kegg, simulated):
        for ratio in (1, 0.9):
            plain = panel.timed(name, data, {"ratio": ratio}, timing.measured)
            for relax in (0.5, 0):
                row = panel.timed(name, data, {"ratio": ratio, "relax": relax}, timing.measured)
                yield against_ourselves(row, plain, 3)


def _intervals(n, p, ties):
    name = f"Stratified start-stop Cox, {ties.title()}, {n} x {p}"
    return Trial(name, workloads.intervals(n, p, ties))


def survival(quick):
    trial = _intervals(*((100, 20) if quick else (1000, 200)), "breslow")  # glmnet's only rule
    yield trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 1)
    n = 500 if quick else 10_000
    few, many = (_intervals(rows, 50, "efron").fit(ratio=0.9) for rows in (n, 10 * n))
    yield against_ourselves(many, few, 12.5)  # n log n, from 10,000 rows


SECTIONS = multinomial, class_growth, several_responses, relaxed, survival
