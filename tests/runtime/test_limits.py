"""The limits on memory and threads that a process is started under."""

import ctypes
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue
from types import SimpleNamespace

import pytest
from threadpoolctl import threadpool_limits

from pclasso._runtime import memory, threads


@pytest.mark.parametrize("kind", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_the_guard_knows_ulimit(monkeypatch, kind):
    resource = pytest.importorskip("resource")
    limits = {getattr(resource, kind): (300_000_000, -1)}
    monkeypatch.setattr(resource, "getrlimit", lambda which: limits.get(which, (-1, -1)))
    with pytest.raises(ValueError, match=r"0\.3 GB for this process"):
        memory.require_memory(4e8, "This", "")


@pytest.mark.parametrize(
    ("line", "folder", "name", "unlimited"),
    [
        ("0::/slurm/job/task", "", "memory.max", "max"),
        ("4:cpu,memory:/slurm/job/task", "memory", "memory.limit_in_bytes", str(2**63 - 4096)),
    ],
)
def test_the_guard_knows_a_parent_cgroup(monkeypatch, tmp_path, line, folder, name, unlimited):
    (task := tmp_path / folder / "slurm/job/task").mkdir(parents=True)
    (task / name).write_text(unlimited)
    (task.parent / name).write_text("200000000\n")
    (tmp_path / "own").write_text(f"1:pids:/other\n{line}\n")
    monkeypatch.setattr(memory, "_OWN_CGROUPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "_fixed_limit", memory._fixed_limit.__wrapped__)
    assert memory.machine_memory() == 2e8


@pytest.mark.parametrize(("setting", "expected"), [("3", 3), ("2,1", 2), ("", 8), ("0", 8)])
def test_omp_num_threads_holds_where_no_blas_is_found(monkeypatch, setting, expected):
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: 8)
    monkeypatch.setattr(threads, "_blas", lambda: SimpleNamespace(lib_controllers=[]))
    monkeypatch.setattr(threads, "_UNSEEN", threads._UnseenBlas())
    workers = threads.Workers()
    with workers.running(2):
        assert workers.map(lambda _: threads.thread_budget(), range(3)) == [1, 1, 1]
    assert threads.thread_budget() == expected


def test_workers_lower_their_own_openmp_limit(monkeypatch):
    class Blas:
        num_threads, threading_layer = 4, "openmp"

        def set_num_threads(self, count):
            self.num_threads = count

    class OpenMP(Blas, threading.local):
        pass

    found = {"blas": Blas(), "openmp": OpenMP()}
    controller = SimpleNamespace(
        select=lambda user_api: SimpleNamespace(lib_controllers=[found[user_api]])
    )
    monkeypatch.setattr(threads, "ThreadpoolController", lambda: controller)
    for name in ("_blas", "_openmp"):
        monkeypatch.setattr(threads, name, getattr(threads, name).__wrapped__)
    workers = threads.Workers()
    with workers.running(2):
        assert workers.map(lambda _: found["openmp"].num_threads, range(3)) == [1, 1, 1]
    assert [library.num_threads for library in found.values()] == [4, 4]


def test_a_second_thread_can_limit_blas_after_the_first():
    def budget_when_limited():
        with threads.single_threaded_blas():
            return threads.thread_budget()

    with threadpool_limits(2), ThreadPoolExecutor(1) as pool:
        assert budget_when_limited() == pool.submit(budget_when_limited).result() == 1


def test_the_guard_knows_the_memory_of_windows(monkeypatch):
    def fill(status):
        assert ctypes.sizeof(status) == status[0] == 64
        status[1] = 150_000_000
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=fill))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    monkeypatch.setattr(memory, "_fixed_limit", memory._fixed_limit.__wrapped__)
    assert memory.machine_memory() == 1.5e8


def test_the_caller_never_waits_without_a_timeout(monkeypatch):
    """On Windows, Ctrl-C cannot end such a wait."""
    timeouts, join = [], threading.Thread.join

    class Queue(SimpleQueue):
        def get(self, timeout=None):
            if threading.current_thread() is threading.main_thread():
                timeouts.append(timeout)
            return super().get(timeout=timeout)

    monkeypatch.setattr(threads, "SimpleQueue", Queue)
    monkeypatch.setattr(
        threading.Thread, "join", lambda t, s=None: timeouts.append(s) or join(t, s)
    )
    with threadpool_limits(2):
        assert threads.in_parallel(abs, [-1, -2, -3], large=True) == [1, 2, 3]
    assert threads.call_interruptibly(lambda: 4, 1e20) == 4
    assert len(timeouts) >= 4 and None not in timeouts
