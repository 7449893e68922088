"""The routes that only large problems take, forced on small ones by moving their thresholds."""

import contextlib
from unittest import mock

import numpy as np

ROUTES = {
    "tiles": {
        "_maths.design._CACHED_VALUES": 6,
        "_maths.design._LEAST_TILE_HEIGHT": 3,
        "_maths.moments._BLOCK_VALUES": 1,
    },
    "threads": {
        "_runtime.threads.thread_budget": lambda: 3,
        "_solver.path.thread_budget": lambda: 3,
        "_solver.path._THREADS_FROM": 0,
        "_maths.design._THREADS_FROM": 0,
        "_maths.decomposition._THREADS_FROM": 0,
    },
    "no second copy": {"_maths.design._MOST_GATHERED": 0, "_maths.design._FEW_USED": 1},
    "one batch": {"_maths.decomposition._PADDING": 100},
    "lanczos": {"_maths.eigen._LANCZOS_FROM": 3},
    "truncated": {"_maths.eigen._TRUNCATED_FROM": 5, "_maths.eigen._TRUNCATED_SHARE": 0.9},
    "moments": {"_maths.rows._TALL": 0},
    "blas": {"_maths.penalties.blocks._BLAS_VALUES": 0},
    "small batches": {
        "_solver.path._BATCH_VALUES": 1,
        "_solver.path._LEAST_BATCH": 2,
        "_solver.objective._CHUNK_VALUES": 1,
    },
    "few newcomers": {"_solver.steps._NEWCOMERS": 1, "_solver.steps._NEWTON_NEWCOMERS": 1},
    "newton": {"_solver.steps.Stepper._sweep_budget": lambda *arguments: 0},
    "lockstep": {
        "_solver.lockstep._LEAST_MEAN_SIZE": 0,
        "_solver.lockstep._LEAST_THETA": 1e-9,
        "_solver.lockstep._LEAST_THETA_TIMES_SQUARED_SIZE": 0,
        "_solver.lockstep._HALVES_FROM": 0,
        "_solver.lockstep._FEW_LAMBDAS": 2,
    },
    "sweeps": {"_solver.steps._PASSES_IN_NEWTON": np.inf},  # which ill conditioning can defeat
    "unscreened": {"_solver.path._SCREENING": False},
}
DRAWN = [name for name in ROUTES if name not in ("sweeps", "unscreened")]


@contextlib.contextmanager
def forced(*names):
    with contextlib.ExitStack() as stack:
        for name in names:
            for target, value in ROUTES[name].items():
                stack.enter_context(mock.patch(f"pclasso.{target}", value))
        yield
