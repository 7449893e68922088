"""Run the tasks of a resampling on threads, processes or a Dask cluster."""

import numbers
import os
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Protocol, TypeVar

from .._runtime.progress import progress_bar
from .._runtime.speed import SPEED
from .._runtime.threads import Workers, single_threaded_blas, thread_budget

Task = TypeVar("Task", contravariant=True)
Result = TypeVar("Result", covariant=True)

_FIXED_ROWS = 200  # the fixed cost of one coordinate update, as a number of rows


class Job(Protocol[Task, Result]):
    """The data that all tasks share, with a method that runs one task.

    A job can be pickled and hashed, and no task changes it.
    """

    def run(self, task: Task, advance: Callable[..., object]) -> Result:
        """Run one task, and report its progress to `advance`."""


def read_n_jobs(n_jobs: Any, n_rows: int, n_coefficients: int) -> int:
    """Check `n_jobs`, and return the number of workers. A small problem gets 1 by default."""
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    if n_jobs is None:
        large = n_coefficients * (n_rows + _FIXED_ROWS) >= SPEED.pool_from
        default = thread_budget() if large else 1
        n_jobs = configured or (-1 if hasattr(backend, "client") else default)
    if not isinstance(n_jobs, numbers.Integral) or isinstance(n_jobs, bool) or n_jobs == 0:
        raise ValueError(f"n_jobs must be a whole number other than 0, or None, not {n_jobs!r}.")
    return joblib.parallel.get_active_backend(prefer="threads")[0].effective_n_jobs(int(n_jobs))


class Pool:
    """Runs tasks on the threads of `workers`, unless joblib is set to use processes or Dask."""

    def __init__(self, n_jobs: int, workers: Workers, advance: Callable[..., object]) -> None:
        import joblib

        self.n_jobs, self.workers, self.advance = n_jobs, workers, advance
        self.backend, _ = joblib.parallel.get_active_backend(prefer="threads")
        self._sent: dict[Job[Any, Any], Any] = {}  # the future of each job that is on the cluster

    def map(self, job: Job[Task, Result], tasks: Sequence[Task], steps: int) -> Iterator[Result]:
        """Yield the result of each task, in order. Each task is worth `steps` of progress."""
        import joblib

        workers, backend = self.workers, self.backend
        if self.n_jobs == 1:
            yield from (job.run(task, self.advance) for task in tasks)
        elif getattr(backend, "supports_sharedmem", False):
            pending = [workers.submit(job.run, task, self.advance) for task in tasks]
            yield from map(workers.wait, pending)
        else:
            return_as = (
                "generator" if getattr(backend, "supports_return_generator", False) else "list"
            )
            parallel = joblib.Parallel(self.n_jobs, batch_size=1, return_as=return_as)
            handle = self._send(job)
            for result in parallel(
                joblib.delayed(_run_in_other_process)(handle, task) for task in tasks
            ):
                self.advance(steps)
                yield result

    def _send(self, job: Job[Task, Result]) -> Any:
        """Send the job to a Dask cluster once, and return its future. Else return the job."""
        if not hasattr(self.backend, "client"):
            return job
        if job not in self._sent:
            # As the result of a task, the job can be made again if the workers that hold it die.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                key = f"pclasso-data-{uuid.uuid4().hex}"
                self._sent[job] = self.backend.client.submit(_identity, job, key=key)
        return self._sent[job]


@contextmanager
def open_pool(
    n_jobs: int,
    progress: bool | str,
    total: int,
    label: str,
    unit: str = "lambda",
) -> Iterator[Pool]:
    """Yield a pool of `n_jobs` workers, with BLAS on one thread and a bar of `total` steps."""
    workers = Workers()
    with (
        single_threaded_blas(),
        progress_bar(progress, total, label, unit) as advance,
        workers.running(min(n_jobs, os.cpu_count() or 1)),
    ):
        yield Pool(n_jobs, workers, advance)


def _run_in_other_process(job: Job[Task, Result], task: Task) -> Result:
    """Run one task in a worker process, with BLAS on one thread and no progress bar."""
    with single_threaded_blas():
        return job.run(task, lambda count=1: None)


def _identity(job: Job[Task, Result]) -> Job[Task, Result]:
    return job
