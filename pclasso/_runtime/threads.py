"""Threads around the kernels, and the limits that users put on them."""

import atexit
import contextlib
import contextvars
import functools
import itertools
import os
import sys
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from queue import Empty, SimpleQueue
from typing import Any, Generic, TypeVar

from threadpoolctl import ThreadpoolController

from .speed import SPEED

T = TypeVar("T")

_LONG_CALL_FROM = 1e9  # multiplications, at which a decomposition takes some tenths of a second
_POLL_SECONDS = 0.1
_LONG_CALL_THREAD = "pclasso long call"


class _ThreadChecks(threading.local):
    """The functions that `check_interrupt` calls on one thread."""

    checks: tuple[Callable[[], object], ...] = ()


_current = _ThreadChecks()


def check_interrupt() -> None:
    """Raise if the work that this thread serves has been cancelled. Long tasks call this often."""
    for check in _current.checks:
        check()


@contextlib.contextmanager
def at_each_check(function: Callable[[], object]) -> Iterator[None]:
    """Let `check_interrupt` call `function` too, on this thread and on the workers it starts."""
    before = _current.checks
    try:
        _current.checks = (*before, function)
        yield
    finally:
        _current.checks = before


@functools.cache
def _blas() -> Any:
    """Return threadpoolctl's controller of the loaded BLAS libraries."""
    return ThreadpoolController().select(user_api="blas")


@functools.cache
def _openmp() -> list[Any]:
    """Return the controllers of OpenMP, if some BLAS runs on it and so obeys its limits."""
    layers = [getattr(library, "threading_layer", None) for library in _blas().lib_controllers]
    if "openmp" not in layers:
        return []
    return ThreadpoolController().select(user_api="openmp").lib_controllers


class _UnseenBlas(threading.local):
    """A stand-in that holds our own thread limit where threadpoolctl finds no BLAS."""

    def __init__(self) -> None:
        names = ("OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
        # OpenMP allows a list, with a count for each level of nesting.
        settings = [os.environ.get(name, "").partition(",")[0].strip() for name in names]
        counts = [int(setting) for setting in settings if setting.isdecimal() and int(setting)]
        self.num_threads = min([os.cpu_count() or 1, *counts])

    def set_num_threads(self, count: int) -> None:
        self.num_threads = count


_UNSEEN = _UnseenBlas()


def _libraries() -> list[Any]:
    """Return the BLAS libraries' controllers, or the stand-in if there are none."""
    return _blas().lib_controllers or [_UNSEEN]


def thread_budget() -> int:
    """Return how many threads we may use. It is BLAS's limit, so one setting limits both."""
    # Some packages bring a BLAS that was built without threads, so take the largest count.
    return max(library.num_threads for library in _libraries())


@contextlib.contextmanager
def single_threaded_blas() -> Iterator[None]:
    """Limit each BLAS to one thread within a context, unless it is limited already.

    BLAS's threads spin for a while after each call, and would slow our own. A limit holds for the
    process or for one thread, depending on the BLAS, so the thread that sets one lifts it. No count
    of 1 is ever restored, so callers can overlap in any order.
    """
    libraries = [*_libraries(), *_openmp()]
    lowered = [(library, count) for library in libraries if (count := library.num_threads) > 1]

    def restore() -> None:
        for library, count in lowered:
            library.set_num_threads(count)
        for library, _ in lowered:
            # Newer threadpoolctl ignores other threads until the one that set a limit lets go.
            getattr(library, "clear_controlling_thread", lambda: None)()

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


class Pending(Generic[T]):
    """The future result of a task, which can be collected once."""

    def __init__(self) -> None:
        self.outcome: SimpleQueue[T | BaseException] = SimpleQueue()

    def done(self) -> bool:
        return not self.outcome.empty()

    def result(self) -> T:
        """Wait for the result. On Windows, Ctrl-C would not end a wait that has no timeout."""
        while True:
            try:
                outcome = self.outcome.get(timeout=_POLL_SECONDS)
                break
            except Empty:
                check_interrupt()
        if isinstance(outcome, BaseException):
            raise outcome
        return outcome


class Workers:
    """A thread pool that is safe under Ctrl-C. Outside `running`, it runs tasks at once.

    The pools of the standard library and of joblib take their locks in Python code, where a Ctrl-C
    can leave one taken and hang the program. A `SimpleQueue` has no such gap.
    """

    def __init__(self) -> None:
        self._outer_checks, self._stopped = _current.checks, False
        self._tasks: SimpleQueue[tuple[Callable[[], Any], Pending[Any]] | None] = SimpleQueue()
        self._threads: list[threading.Thread] = []
        self._most_threads = 0

    def _raise_if_stopped(self) -> None:
        if self._stopped:
            raise CancelledError

    @contextlib.contextmanager
    def running(self, threads: int) -> Iterator[None]:
        """Use these threads in place of BLAS's. On the way out, stop whatever still runs."""
        if threads == 1:
            yield
            return
        with single_threaded_blas():
            self._most_threads = threads
            try:
                yield
            finally:
                self._stopped = True
                self._tasks.put(None)
                for thread in self._threads:
                    _join(thread)

    def submit(self, task: Callable[..., T], *arguments: Any) -> Pending[T]:
        """Start a task. The caller counts as one of the threads until it calls `wait`."""
        pending: Pending[T] = Pending()
        if not self._most_threads:
            pending.outcome.put(task(*arguments))
            return pending
        self._tasks.put((functools.partial(task, *arguments), pending))
        if len(self._threads) < self._most_threads - 1:
            self._add_thread()
        return pending

    def wait(self, pending: Pending[T]) -> T:
        """Return a task's result, and lend the caller's core to another thread meanwhile."""
        if not (pending.done() or self._tasks.empty()) and len(self._threads) < self._most_threads:
            self._add_thread()
        return pending.result()

    def map(self, task: Callable[[Any], T], items: Iterable[Any]) -> list[T]:
        return [self.wait(pending) for pending in [self.submit(task, item) for item in items]]

    def _add_thread(self) -> None:
        thread = threading.Thread(target=self._serve, name="pclasso", daemon=True)
        self._threads.append(thread)
        _start(thread)

    def _serve(self) -> None:
        """Run tasks on this thread until the pool stops."""
        _current.checks = (self._raise_if_stopped, *self._outer_checks)
        while self._run_next():
            pass
        self._tasks.put(None)  # for the next thread

    def _run_next(self) -> bool:
        """Run one queued task. Return False if the pool has stopped."""
        if (entry := self._tasks.get()) is None:
            return False
        task, pending = entry
        try:
            check_interrupt()
            with single_threaded_blas():
                outcome = task()
        except BaseException as error:
            outcome = error
        pending.outcome.put(outcome)
        return True


def _start(thread: threading.Thread) -> None:
    """Start a thread, and keep a Ctrl-C that arrives meanwhile a KeyboardInterrupt."""
    try:
        thread.start()
    except RuntimeError as error:  # a Ctrl-C inside `start` can make it release a lock twice
        if isinstance(error.__context__, KeyboardInterrupt):
            raise error.__context__ from None
        raise


def _join(thread: threading.Thread) -> None:
    """Wait for a thread to end. One whose start was interrupted is not alive, and runs nothing."""
    while thread.is_alive():
        thread.join(_POLL_SECONDS)


def call_interruptibly(task: Callable[[], T], multiplications: float) -> T:
    """Return ``task()``, and let Ctrl-C end the wait if it spends long in LAPACK or BLAS.

    Those cannot be stopped, so a long task runs on a thread of its own. After Ctrl-C that thread
    finishes in the background, and its result is dropped. The task must not change shared state.
    """
    if multiplications < _LONG_CALL_FROM:
        return task()
    pending: Pending[T] = Pending()
    limit = single_threaded_blas() if thread_budget() == 1 else contextlib.nullcontext()
    openmp_limits = [(library, library.num_threads) for library in _openmp()]

    def run() -> None:
        try:
            for library, count in openmp_limits:  # a new thread does not inherit them
                library.set_num_threads(count)
            with limit:
                result = task()
            pending.outcome.put(result)
        except BaseException as error:
            pending.outcome.put(error)

    context = contextvars.copy_context()
    _start(threading.Thread(target=context.run, args=[run], name=_LONG_CALL_THREAD, daemon=True))
    return pending.result()


@atexit.register
def _wait_for_long_calls() -> None:
    """At exit, wait for BLAS calls that still run. Freeing their memory would crash them.

    After an uncaught Ctrl-C, Python ends a POSIX process by a signal, and nothing is freed.
    """
    interrupted = getattr(sys, "last_type", None) is KeyboardInterrupt
    if not (interrupted and os.name == "posix" and not hasattr(sys, "ps1")):
        for thread in threading.enumerate():
            if thread.name == _LONG_CALL_THREAD:
                _join(thread)


def in_parallel(task: Callable[[Any], Any], items: Sequence[Any], large: bool) -> list[Any]:
    """Return `task(item)` for each item, computed on threads if the work is `large`."""
    workers = Workers()
    with workers.running(thread_budget() if large and len(items) > 1 else 1):
        return workers.map(task, items)


def in_parallel_ranges(task: Callable[[int, int], object], count: int, n_values: int) -> None:
    """Call `task(first, end)` on consecutive parts of `range(count)`, which hold `n_values`."""
    parts = 4 * thread_budget() if n_values >= 8 * SPEED.threads_from else 1
    edges = [count * k // parts for k in range(parts + 1)]
    in_parallel(lambda ends: task(*ends), list(itertools.pairwise(edges)), large=True)
