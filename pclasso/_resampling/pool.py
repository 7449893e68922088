"""Run the tasks of a resampling on threads, processes or a Dask cluster."""

import numbers
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import Any, Generic, Protocol, TypeVar

from .._runtime.speed import SPEED
from .._runtime.threads import Workers, single_threaded_blas, thread_budget

Task = TypeVar("Task", contravariant=True)
Result = TypeVar("Result", covariant=True)

_FIXED_ROWS = 200  # an update costs as much besides its column as this many rows do


class Job(Protocol[Task, Result]):
    """Everything that any task needs. It can be pickled, and no task changes it."""

    def run(
        self, task: Task, check_in: Callable[[], None], advance: Callable[..., object]
    ) -> Result: ...


def read_n_jobs(n_jobs: Any, n_rows: int, n_coefficients: int) -> int:
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    if n_jobs is None:
        large = n_coefficients * (n_rows + _FIXED_ROWS) >= SPEED.pool_from
        default = thread_budget() if large else 1
        n_jobs = configured or (-1 if hasattr(backend, "client") else default)
    if not isinstance(n_jobs, numbers.Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, not {n_jobs!r}.")
    return joblib.parallel.get_active_backend(prefer="threads")[0].effective_n_jobs(int(n_jobs))


class Pool(Generic[Task, Result]):
    """Runs one job's tasks on `workers`, unless joblib is set to use processes."""

    def __init__(
        self, job: Job[Task, Result], n_jobs: int, workers: Workers, advance: Callable[..., object]
    ) -> None:
        import joblib

        self.job, self.n_jobs, self.workers, self.advance = job, n_jobs, workers, advance
        self.backend, _ = joblib.parallel.get_active_backend(prefer="threads")

    def map(self, tasks: Sequence[Task], steps: int) -> Iterator[Result]:
        """The results, in order. Each task is worth `steps` of progress."""
        import joblib

        job, workers, backend = self.job, self.workers, self.backend
        if self.n_jobs == 1:
            yield from (job.run(task, workers.check_in, self.advance) for task in tasks)
        elif getattr(backend, "supports_sharedmem", False):
            begun = [
                workers.submit(job.run, task, workers.check_in, self.advance) for task in tasks
            ]
            yield from map(workers.wait, begun)
        else:
            lazily = "generator" if getattr(backend, "supports_return_generator", False) else "list"
            parallel = joblib.Parallel(self.n_jobs, batch_size=1, return_as=lazily)
            handle = self._handle
            for result in parallel(joblib.delayed(_run_elsewhere)(handle, task) for task in tasks):
                self.advance(steps)
                yield result

    @cached_property
    def _handle(self) -> Any:
        """On a cluster, the job as a task's result, which can be remade if its workers die."""
        if not hasattr(self.backend, "client"):
            return self.job
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            key = f"pclasso-data-{uuid.uuid4().hex}"
            return self.backend.client.submit(_unchanged, self.job, key=key)


def _run_elsewhere(job: Job[Task, Result], task: Task) -> Result:
    with single_threaded_blas():
        return job.run(task, lambda: None, lambda count=1: None)


def _unchanged(job: Job[Task, Result]) -> Job[Task, Result]:
    return job
