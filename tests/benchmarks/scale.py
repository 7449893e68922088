"""Start-up, memory, growth and cliffs, which have no peer. Each section yields table rows."""

import multiprocessing
import os
import pathlib
import re
import subprocess
import sys
import tempfile
import time

import numpy as np

import pclasso

from . import peers, speed, workloads
from .kkt import Checker

HEADER = "Work", "Seconds", "KKT", "Peak memory beyond X (MB)", "Size of X (MB)"
_SMALL_FIT = "import pclasso; d = pclasso.simulate(n_rows=50); pclasso.fit(d.X, d.y, d.groups)"


def startup(quick):
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        for work, repeats in (("compiling (target 20 s)", 1), ("cached (target 2 s)", 3)):
            seconds, _ = peers.timed(
                lambda: subprocess.run(
                    [sys.executable, "-c", _SMALL_FIT], env=environment, check=True
                ),
                repeats,
            )
            yield f"Import and a small fit, {work}", f"{seconds:.3g}", "", "", ""


def _resident(field):
    status = pathlib.Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024


def _peak(data, ratio):
    """The growth of this process's resident memory during one fit, from Linux's own accounts."""
    pclasso.fit(data.X[:50, :20], data.y[:50])
    pathlib.Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    pclasso.fit(data.X, data.y, data.groups, ratio=ratio)
    return _resident("VmHWM") - before


def _measured(work, data, ratio=0.5):
    seconds, path = speed.ours(data, ratio=ratio)
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        peak = pool.apply(_peak, (data, ratio))
    X = data.X
    size = X.nbytes if isinstance(X, np.ndarray) else X.data.nbytes + X.indices.nbytes
    violation = Checker(data).of_path(path)
    return work, f"{seconds:.3g}", f"{violation:.1e}", f"{peak / 1e6:.0f}", f"{size / 1e6:.0f}"


def memory(quick):
    n, p = (500, 1000) if quick else (2000, 10000)
    yield _measured(f"{n} x {p} (target 2 x the size of X)", workloads.grouped(n, p, 0.3))
    n, p = 10 * n, 20 * p
    yield _measured(
        f"Sparse {n} x {p}, ratio 0.9 (target 1,500 MB)", workloads.scattered(n, p), 0.9
    )


def growth(quick):
    n, size = (100, 20) if quick else (500, 200)
    for rows, count in ((n, 10), (10 * n, 10), (n, 100)):
        data = workloads.grouped(rows, count * size, 0.3, n_groups=count)
        yield _measured(f"{rows} rows, {count} groups of {size}", data)


def cliffs(quick):
    n, p = (100, 1000) if quick else (1000, 5000)
    data = workloads.grouped(n, p, 0.3)
    variants = {
        f"{n} x {p}, C order": data,
        "The same, Fortran order": data._replace(X=np.asfortranarray(data.X)),
        "The same, interleaved groups": workloads.regrouped(data, uneven=False),
        "The same, groups of 1/512 to 1/2 of the columns": workloads.regrouped(data, uneven=True),
        "The same, groups of 10": data._replace(groups=list(np.arange(p).reshape(-1, 10))),
    }
    for rows, columns in ((n // 10, 10 * p), (2 * n, p // 2), (10 * n, p // 10)):
        variants[f"{rows} x {columns}"] = workloads.grouped(rows, columns, 0.3)
    for work, variant in variants.items():
        yield _measured(work, variant)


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
        peak = max(client.run(_resident, "VmHWM").values())
    work = (
        f"cross_validate on a Dask array, {n} x {p}, two workers limited to {limit / 1e6:.0f} MB "
        f"(one run; memory of the larger; held-out MSE {cv.scores.min():.3f} at noise variance 1)"
    )
    yield work, f"{seconds:.3g}", "", f"{peak / 1e6:.0f}", f"{X.nbytes / 1e6:.0f}"


SECTIONS = startup, memory, growth, cliffs, dask
