"""Threads around the kernels, and the limits that users put on them."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def thread_budget() -> int:
    """As many threads as BLAS may use, so that one setting limits both."""
    counts = [library.num_threads for library in _blas().lib_controllers]
    # Some packages bring a BLAS that was built without threads, so take the largest count.
    return max(counts) if counts else os.cpu_count() or 1


class _SingleThreadedBlas:
    """A context that any number of threads may be in. The last to leave restores the limits."""

    def __init__(self) -> None:
        self.lock, self.users = threading.Lock(), 0

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self.limits = _blas().limit(limits=1)
            self.users += 1

    def __exit__(self, *exception: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.limits.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


class Workers:
    """Runs tasks at once, or on threads while `running`. Tasks call `check_in` to be stoppable."""

    def __init__(self, check_in: Callable[[], None] = lambda: None) -> None:
        self._check_in, self._stopped = check_in, False
        self._pool: ThreadPoolExecutor | None = None

    def check_in(self) -> None:
        if self._stopped:
            raise CancelledError
        self._check_in()

    @contextlib.contextmanager
    def running(self, threads: int) -> Iterator[None]:
        """Use these threads in place of BLAS's. On the way out, stop whatever still runs."""
        if threads == 1:
            yield
            return
        with single_threaded_blas:
            self._pool = ThreadPoolExecutor(threads, "pclasso")
            try:
                yield
            finally:
                self._stopped = True
                self._pool.shutdown(cancel_futures=True)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        if self._pool:
            return self._pool.submit(task, *arguments)
        done: Future[Any] = Future()
        done.set_result(task(*arguments))
        return done

    def map(self, task: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return [future.result() for future in [self.submit(task, item) for item in items]]


def in_parallel(task: Callable[[Any], Any], items: Sequence[Any], large: bool) -> list[Any]:
    workers = Workers()
    with workers.running(thread_budget() if large and len(items) > 1 else 1):
        return workers.map(task, items)
