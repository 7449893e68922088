"""Threads around the kernels, and the limits that users put on them."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController

_SPINNING_MATTERS_FROM = 1e5  # values in X


@functools.cache
def _blas() -> Any:
    return ThreadpoolController().select(user_api="blas")


def thread_budget() -> int:
    """As many threads as BLAS may use, so that one setting limits both."""
    counts = [library.num_threads for library in _blas().lib_controllers]
    # Some packages bring a BLAS that was built without threads, so take the largest count.
    return max(counts) if counts else os.cpu_count() or 1


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit each BLAS, unless it is limited already.

    A limit holds for the process or for one thread, depending on the BLAS, so the thread that sets
    one lifts it. No count of 1 is ever restored, so callers can overlap in any order.
    """
    libraries = _blas().lib_controllers
    lowered = [(library, count) for library in libraries if (count := library.num_threads) > 1]

    def restore() -> None:
        for library, count in lowered:
            library.set_num_threads(count)

    try:
        for library, _ in lowered:
            library.set_num_threads(1)
        yield
    finally:
        try:
            restore()
        except KeyboardInterrupt:
            restore()
            raise


def without_waking_blas(n_values: int) -> contextlib.AbstractContextManager[None]:
    """For a pass over X just before our own threads start: BLAS's spin for a while after a call."""
    large = n_values >= _SPINNING_MATTERS_FROM
    return single_threaded_blas() if large else contextlib.nullcontext()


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
        with single_threaded_blas():
            self._pool = ThreadPoolExecutor(threads, "pclasso")
            try:
                yield
            finally:
                self._stopped = True
                self._pool.shutdown(cancel_futures=True)

    def submit(self, task: Callable[..., Any], *arguments: Any) -> "Future[Any]":
        if self._pool:
            return self._pool.submit(single_threaded_blas()(task), *arguments)
        done: Future[Any] = Future()
        done.set_result(task(*arguments))
        return done

    def map(self, task: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        return [future.result() for future in [self.submit(task, item) for item in items]]


def in_parallel(task: Callable[[Any], Any], items: Sequence[Any], large: bool) -> list[Any]:
    workers = Workers()
    with workers.running(thread_budget() if large and len(items) > 1 else 1):
        return workers.map(task, items)
