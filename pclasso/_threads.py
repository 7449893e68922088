"""Threads around the kernels, and the limits that users put on them."""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from threadpoolctl import ThreadpoolController

_LIMITING = threading.Lock()
if hasattr(os, "register_at_fork"):  # a child must not inherit it locked
    os.register_at_fork(
        before=_LIMITING.acquire,
        after_in_parent=_LIMITING.release,
        after_in_child=_LIMITING.release,
    )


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
    """Limit BLAS, unless it is limited already.

    BLAS's threads spin for a while after each call, which slows whatever runs next. So the short
    products that come just before our own threads are limited too.

    A limit holds for the process or for one thread, depending on the BLAS, and only the thread
    that set it is sure to be able to lift it.
    """
    with contextlib.ExitStack() as stack:
        with _LIMITING:
            if thread_budget() > 1:
                stack.enter_context(_blas().limit(limits=1))
        yield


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
