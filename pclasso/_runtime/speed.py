"""Every choice that is made only for speed. None of them changes what is certified."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace


@dataclass
class Speed:
    """The thresholds and budgets that choose among equivalent ways to compute a result."""

    # The path. One step of its coarse grid shrinks lambda by at most this factor: with longer ones
    # the interpolated starts are poor, and with shorter ones there are more passes over X.
    coarse_step: float = 0.68
    # The strong rule assumes that a gradient moves at most this many times as fast as lambda. The
    # paper's rule has 1. 0 keeps the fewest columns, and a huge value keeps them all.
    strong_rule_slope: float = 1.0
    # After a failed KKT check, the zeros that would enter at this share of lambda are kept too.
    kkt_margin: float = 0.94
    # Sweeps aim at this share of the tolerance, because they only estimate the violation that is
    # left, and a solution that fails its certificate costs passes over X.
    tol_share: float = 0.55
    # A sweep is in random order within windows of this many coefficients, which fit in the cache.
    shuffle_window: int = 4096
    # A group takes block proximal gradient steps if its columns have this many values on average,
    # and its quadratic penalty is this many times as curved as the loss.
    block_steps_from_rows: float = 200
    block_steps_from_theta: float = 4
    # Sweeps go on until they have cost this many Newton steps, so the time is within a small factor
    # of the better method's. 0 forces Newton steps, and infinity forbids them.
    sweep_budget: float = 6.0
    # A path only grows harder, so each stall halves that budget, down to this share. The sweeps
    # between two Newton steps get this share too.
    min_budget_share: float = 0.0625
    # The compiled loop returns to Python after about this many nanoseconds, so that Ctrl-C works.
    pause_after: float = 3e8
    # The working set starts with room for this many coefficients, and grows when it is full.
    first_capacity: int = 2048
    # Newton's system is solved on the rows when this factor times its cost is below that on the
    # coefficients. 0 forces the rows, and infinity the coefficients.
    row_space_bias: float = 1.0
    # The most unknowns of that system: three such matrices take 600 MB, and a second to factor.
    most_unknowns: int = 4000
    # One product certifies this many gradients. More only take memory, and fewer wait for it.
    batch_values: float = 2e6
    # BLAS multiplies a batch by a group's A_k if that takes this many multiplications.
    blas_block_from: float = 1e6

    # Threads start for work of this many values. Below it they wait for the interpreter.
    threads_from: float = 3e5
    # The same for whole fits, as of folds, which hand the interpreter over less often.
    pool_from: float = 5e4
    # This many floats stay in the processor's cache, which sets the size of blocks and batches.
    cached_values: int = 1 << 16
    # The most values in a temporary copy of a part of X, which is 80 MB.
    most_gathered: float = 1e7
    # Dense Gaussian data with this many rows to a column are fitted from their cross-products.
    tall: float = 4
    # From this many columns, Lanczos finds a group's two leading eigenvalues sooner than LAPACK.
    lanczos_from: int = 24
    # From this smaller side of a group, only `rank` components are found, if they are at most this
    # share of them.
    truncated_from: int = 1000
    truncated_share: float = 0.1
    # Groups are decomposed in one batch if they are within this factor in size.
    batch_padding: float = 1.1

    @contextlib.contextmanager
    def changed(self, **choices: float) -> Iterator[None]:
        """Change some choices within a context, for every thread. Tests and benchmarks use it."""
        before = replace(self)
        try:
            vars(self).update(vars(replace(self, **choices)))  # type: ignore[arg-type]
            yield
        finally:
            vars(self).update(vars(before))


SPEED = Speed()
