"""Start-up, growth and cliffs, which have no outside peer. Each section yields rows."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np

import pclasso

from . import timing, workloads
from .rows import Row
from .trial import Trial, against_ourselves

_SMALL_FITS = """
import numpy, pclasso, scipy.sparse
d = pclasso.simulate(n_rows=50)
for share, store in {}:
    pclasso.fit(store(d.X), d.y, d.groups, ratio=0.5, group_sparsity=share)
"""
_STARTS = {
    "one small fit": "[(None, numpy.array)]",
    "both penalties, dense and sparse": (
        "[(a, store) for a in (None, 0.5) for store in (numpy.array, scipy.sparse.csc_array)]"
    ),
}


def _started(fits, folder):
    command = [sys.executable, "-c", _SMALL_FITS.format(fits)]
    environment = os.environ | {"NUMBA_CACHE_DIR": f"{folder}/cache", "PYTHONPATH": folder}
    return timing.once(lambda: subprocess.run(command, env=environment, cwd=folder, check=True))[0]


def startup(quick):
    """From a copy of the package, since kernels that lie beside the sources would be used."""
    for name, fits in _STARTS.items():
        with tempfile.TemporaryDirectory() as folder:
            ignored = shutil.ignore_patterns("*.nbc")
            shutil.copytree(os.path.dirname(pclasso.__file__), f"{folder}/pclasso", ignore=ignored)
            yield Row(f"Import and {name}, compiling", _started(fits, folder))
            seconds = statistics.median(_started(fits, folder) for _ in range(3))
            yield Row(f"Import and {name}, cached", seconds, target_seconds=2)


def growth(quick):
    n, size = (100, 20) if quick else (500, 200)
    base, *larger = (
        Trial(
            f"{rows} rows, {count} groups of {size}",
            workloads.grouped(rows, count * size, 0.3, n_groups=count),
        ).fit(ratio=0.5)
        for rows, count in ((n, 10), (10 * n, 10), (n, 100))
    )
    yield from (against_ourselves(row, base, None) for row in larger)


def set_growth(quick):
    name, data = workloads.hsmm("GO", quick)
    few, many = (
        Trial(f"{name}, {len(groups)} sets", data._replace(groups=groups)).fit(ratio=0.9)
        for groups in (data.groups[::10], data.groups)
    )
    yield against_ourselves(many, few, 5)  # "well under" ten times


def cliffs(quick):
    n, p = (100, 1000) if quick else (1000, 5000)
    data = workloads.grouped(n, p, 0.3)
    base = Trial(f"{n} x {p}, ten equal groups, C order", data).fit(ratio=0.5)
    variants = [
        ("groups of 1/512 to 1/2 of the columns", workloads.regrouped(data, uneven=True), 2),
        ("Fortran order", data._replace(X=np.asfortranarray(data.X)), None),
        ("interleaved groups", workloads.regrouped(data, uneven=False), None),
        ("groups of 10", data._replace(groups=list(np.arange(p).reshape(-1, 10))), None),
    ]
    for name, variant, target in variants:
        yield against_ourselves(Trial(f"{n} x {p}, {name}", variant).fit(ratio=0.5), base, target)
    for rows, columns in ((n // 10, 10 * p), (2 * n, p // 2), (10 * n, p // 10)):
        row = Trial(f"{rows} x {columns}", workloads.grouped(rows, columns, 0.3)).fit(ratio=0.5)
        yield against_ourselves(row, base, None)


def dask(quick):
    import dask.array
    import distributed

    n, p, limit = 200_000 if quick else 10_000_000, 100, 700_000_000
    X = dask.array.random.default_rng(0).standard_normal((n, p), chunks=(25_000, p))
    y = X[:, :10].sum(axis=1) + dask.array.random.default_rng(1).standard_normal(n, chunks=25_000)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            memory_limit=limit,
            host="127.0.0.1",
            dashboard_address=None,
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        start = time.perf_counter()
        cv = pclasso.cross_validate(X, y, np.arange(p) // 10, progress=False)
        seconds = time.perf_counter() - start
        peak = max(client.run(timing.resident, "VmHWM").values())
    work = (
        f"cross_validate on a Dask array, {n} x {p} ({X.nbytes / 1e6:.0f} MB), "
        f"two workers limited to {limit / 1e6:.0f} MB "
        f"(one run; memory of the larger; held-out MSE {cv.scores.min():.3f} at noise variance 1)"
    )
    yield Row(work, seconds, megabytes=peak / 1e6)


SECTIONS = startup, growth, set_growth, cliffs, dask
