"""Threads, processes, signals and global state."""

import os
import pathlib
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.linalg
from threadpoolctl import threadpool_info, threadpool_limits

import pclasso
from pclasso._runtime import threads as _threads
from pclasso._runtime.speed import SPEED
from pclasso._solver import solver
from tests.marks import ignore_grid_edge

from .programs import FIT, posix_only, start


@pytest.fixture(autouse=True)
def two_threads():
    with threadpool_limits(2):
        yield


@posix_only
def test_use_after_fork():
    code = (
        "import os\n"
        "run = lambda: pclasso.cross_validate(d.X, d.y, n_lambdas=3, folds=2, n_jobs=2).scores\n"
        "before = run()\n"
        "if not os.fork(): os._exit(7 * int((run() == before).all()))\n"
        "print(os.waitstatus_to_exitcode(os.wait()[1]))"
    )
    assert start(code).communicate(timeout=120)[0] == "7\n"


def test_heavy_packages_are_imported_on_first_use():
    code = FIT + "import sys; print({'sklearn', 'matplotlib', 'pandas', 'dask'} & set(sys.modules))"
    assert start(code).communicate()[0] == "True\nset()\n"


@posix_only
@pytest.mark.parametrize("call", [pclasso.fit, pclasso.cross_validate])
def test_ctrl_c_stops_every_thread_within_a_few_steps(monkeypatch, call):
    data, descend, calls = (
        pclasso.simulate(group_size=100, n_test_rows=0),
        solver.solve_lambdas,
        [],
    )
    target = 30 if call is pclasso.fit else 800  # the second is among the folds
    handled = []

    def handle(*arguments):
        if not handled:
            handled.append(True)
            raise KeyboardInterrupt

    def interrupted(*arguments):
        calls.append(None)
        # Threads wait for the handler, so that the count does not depend on the machine's load.
        while len(calls) >= target and not handled:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            time.sleep(0.05)
        return descend(*arguments)

    monkeypatch.setattr(solver, "solve_lambdas", interrupted)
    monkeypatch.setattr(SPEED, "pause_after", 1e4)  # the loop then returns at every lambda
    limits, threads = threadpool_info(), set(threading.enumerate())
    inherited = signal.signal(signal.SIGINT, handle)
    with pytest.raises(KeyboardInterrupt):
        call(data.X, data.y, data.groups)
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
    signal.signal(signal.SIGINT, inherited)
    assert len(calls) < (90 if call is pclasso.fit else 1200) and threadpool_info() == limits


def test_a_limit_on_blas_that_another_caller_is_lifting_is_not_put_back(monkeypatch):
    class Library:
        def __init__(self, count):
            self.num_threads = count

        def set_num_threads(self, count):
            self.num_threads = count

    libraries = [Library(4), Library(1)]
    monkeypatch.setattr(_threads, "_blas", lambda: SimpleNamespace(lib_controllers=libraries))
    with _threads.single_threaded_blas():
        assert _threads.thread_budget() == 1
        libraries[1].set_num_threads(4)
    assert [library.num_threads for library in libraries] == [4, 4]


@ignore_grid_edge
def test_calls_from_several_threads_leave_no_trace():
    data = pclasso.simulate(group_size=100, n_test_rows=0)
    expected = pclasso.fit(data.X, data.y, data.groups).coef
    state = threadpool_info(), dict(os.environ), np.random.get_state()[1].tolist()  # noqa: NPY002
    with ThreadPoolExecutor(4) as pool:
        paths = list(pool.map(lambda _: pclasso.fit(data.X, data.y, data.groups), range(4)))
    pclasso.cross_validate(
        data.X, data.y, n_lambdas=2, lambda_min_ratio=0.5, folds=2, random_state=None
    )
    for path in paths:
        np.testing.assert_allclose(path.coef, expected, atol=1e-6)
    assert state == (threadpool_info(), dict(os.environ), np.random.get_state()[1].tolist())  # noqa: NPY002


@pytest.mark.parametrize(
    ("n_jobs", "blas", "expected"), [(1, 2, 1), (2, 1, 2), (None, 2, 2), (None, 1, 1)]
)
def test_n_jobs_is_respected_with_blas_included(monkeypatch, n_jobs, blas, expected):
    monkeypatch.setattr(os, "cpu_count", lambda: 2)
    data = pclasso.simulate(n_test_rows=0)
    seen, together = {}, threading.Barrier(expected)
    calls = []

    def watch(e):
        if calls:  # the first call is for all rows, and the others are in the folds
            together.wait(60)
            seen[threading.get_ident()] = {
                i["num_threads"] for i in threadpool_info() if i["user_api"] == "blas"
            }
        calls.append(e)
        return e[0] - e

    with threadpool_limits(blas):
        pclasso.cross_validate(
            data.X, data.y, folds=4, n_lambdas=3, n_jobs=n_jobs, quadratic_penalty=watch
        )
    assert list(seen.values()) == [{1}] * expected


@pytest.mark.parametrize(
    ("script", "places"),
    [pytest.param("on_one_thread", 1000, marks=pytest.mark.slow), ("on_several_threads", 50)],
)
def test_ctrl_c_is_a_keyboard_interrupt_wherever_it_lands(script, places):
    code = f"from tests.runtime.interrupt_everywhere import {script}; {script}()"
    output, errors = start(code, pathlib.Path(__file__).parents[2]).communicate()
    assert output, errors[-5000:]
    *lost, stopped = output.splitlines()
    assert not lost and int(stopped) > places


@posix_only
@pytest.mark.parametrize(
    ("routine", "n_before", "call"),
    [
        ("eigh", 0, lambda X: pclasso.fit(X, X[:, 0])),
        ("eigh", 0, lambda X: pclasso.decompose(X, [range(100), range(100, 200)])),  # two workers
        ("eigh", 0, lambda X: pclasso.ensemble(X, X[:, 0], folds=2)),
        ("qr", 0, lambda X: pclasso.fit(X[:, :9], X[:, 9], covariates=[0, 1, 2])),
        ("qr", 1, lambda X: pclasso.fit(X[:, :9], X[:, 9], ratio=1, lambdas=0)),  # the certificate
        ("eigh", 0, lambda X: pclasso.fit(X, X[:, 9] > 0, ratio=1, family="poisson", covariates=0)),
    ],
)
def test_ctrl_c_does_not_wait_for_lapack(monkeypatch, routine, n_before, call):
    released, finished, first = threading.Event(), [], threading.Lock()

    module = scipy.linalg if routine == "qr" else np.linalg
    real, calls = getattr(module, routine), []

    def endless(*arguments, **options):
        """Like LAPACK, it handles no signal until it returns."""
        calls.append(None)
        if len(calls) <= n_before:
            return real(*arguments, **options)
        blocked = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        if first.acquire(blocking=False):
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        released.wait(20)
        finished.append(True)
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        raise MemoryError

    monkeypatch.setattr(module, routine, endless)
    monkeypatch.setattr(_threads, "_LONG_CALL_FROM", 0)
    X, limits = np.random.default_rng(0).normal(size=(20, 200)), threadpool_info()
    threads = set(threading.enumerate())
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with SPEED.changed(threads_from=0), pytest.raises(KeyboardInterrupt):
            call(X)
        assert not finished
    finally:
        released.set()
        signal.signal(signal.SIGINT, inherited)
    for thread in set(threading.enumerate()) - threads:
        thread.join(60)
    assert threadpool_info() == limits


def test_a_long_call_gives_the_same_result_and_the_same_errors(monkeypatch, data):
    def fail(*arguments, **options):
        raise MemoryError("no room")

    expected = pclasso.fit(data.X[:9], data.y[:9], n_lambdas=3).coef
    monkeypatch.setattr(_threads, "_LONG_CALL_FROM", 0)
    np.testing.assert_allclose(pclasso.fit(data.X[:9], data.y[:9], n_lambdas=3).coef, expected)
    monkeypatch.setattr(np.linalg, "eigh", fail)
    with pytest.raises(MemoryError, match="no room"):
        pclasso.decompose(data.X[:9])
