"""The routes that only large problems take, forced on small ones by the solver's settings."""

import contextlib

import numpy as np
from threadpoolctl import threadpool_limits

from pclasso._runtime.speed import SPEED

ROUTES = {
    "tiles": {"cached_values": 4},
    "threads": {"threads_from": 0},
    "no second copy": {"most_gathered": 0},
    "one batch": {"batch_padding": 100},
    "lanczos": {"lanczos_from": 3},
    "truncated": {"truncated_from": 5, "truncated_share": 0.9},
    "moments": {"tall": 0},
    "small batches": {"batch_values": 1},
    "blocks by BLAS": {"blas_block_from": 8},
    "long segments": {"coarse_step": 0.05},
    "few candidates": {"strong_rule_slope": 0, "kkt_margin": 1},
    "newton": {"sweep_budget": 0},
    "block steps": {"block_steps_from_rows": 0, "block_steps_from_theta": 0.1},
    "short windows": {"shuffle_window": 3},
    "pauses": {"pause_after": 2e4},
    "little memory": {"first_capacity": 1},
    "on the rows": {"row_space_bias": 0},
    "on the coefficients": {"row_space_bias": np.inf},
    "sweeps": {"sweep_budget": np.inf},  # which ill conditioning can defeat
    "unscreened": {"strong_rule_slope": 1e9, "kkt_margin": 0},
}
DRAWN = [name for name in ROUTES if name not in ("sweeps", "unscreened", "on the coefficients")]


@contextlib.contextmanager
def forced(*names):
    threads = threadpool_limits(2) if "threads" in names else contextlib.nullcontext()
    with threads, SPEED.changed(**{k: v for name in names for k, v in ROUTES[name].items()}):
        yield
