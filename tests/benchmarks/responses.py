"""Several classes, and survival with strata, late entry and ties. Each section yields rows."""

from . import peers, workloads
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


def _intervals(n, p, ties):
    name = f"Stratified start-stop Cox, {ties.title()}, {n} x {p}"
    return Trial(name, workloads.intervals(n, p, ties))


def survival(quick):
    trial = _intervals(*((100, 20) if quick else (1000, 200)), "breslow")  # glmnet's only rule
    yield trial.beside(trial.fit(ratio=0.9), peers.GLMNET, 1)
    n = 500 if quick else 10_000
    few, many = (_intervals(rows, 50, "efron").fit(ratio=0.9) for rows in (n, 10 * n))
    yield against_ourselves(many, few, 12.5)  # n log n, from 10,000 rows


SECTIONS = multinomial, class_growth, survival
