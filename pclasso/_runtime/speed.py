"""Every choice that is made only for speed. None of them changes what is certified."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass, replace


@dataclass
class Speed:
    # The path. One step of its coarse grid shrinks lambda by at most this factor: with longer ones
    # the interpolated starts are poor, and with shorter ones there are more passes over X.
    coarse_step: float = 0.68
    # A zero joins a working set if it would enter at this share of lambda. 0 is no screening.
    candidate: float = 0.94
    # Sweeps aim at this share of the tolerance, because they only estimate what is left, and a
    # solution that fails its certificate costs passes over X.
    aim: float = 0.55
    # Sweeps go on until they have cost this many Newton steps, so the time is within a small factor
    # of the better method's. 0 forces Newton steps, and infinity forbids them.
    patience: float = 3.0
    # A path only grows harder, so each stall halves that, down to this share. The sweeps between
    # two Newton steps get this share too.
    least_patience: float = 0.125
    # Newton's system is solved on the rows when this factor times its cost is below that on the
    # coefficients. 0 forces the rows, and infinity the coefficients.
    row_space_bias: float = 1.0
    # The most unknowns of that system: three such matrices take 600 MB, and a second to factor.
    most_unknowns: int = 4000
    # One product certifies this many gradients. More only take memory, and fewer wait for it.
    batch_values: float = 2e6

    # Threads start for work of this many values. Below it they wait for the interpreter.
    threads_from: float = 3e5
    # The same for whole fits, as of folds, which hand the interpreter over less often.
    pool_from: float = 5e4
    # This many floats stay in the processor's cache, which sets the size of tiles and batches.
    cached_values: int = 1 << 16
    # The most values in a temporary copy of a part of X, which is 80 MB.
    most_gathered: float = 1e7
    # Dense Gaussian data with this many rows to a column are fitted from their cross-products.
    tall: float = 4
    # From this many columns, Lanczos finds a group's two leading eigenvalues sooner than LAPACK.
    lanczos_from: int = 400
    # From this smaller side of a group, `rank` avoids a Gram matrix, if it is at most this share.
    truncated_from: int = 1000
    truncated_share: float = 0.1
    # Groups are decomposed in one batch if they are within this factor in size.
    batch_padding: float = 1.1

    @contextlib.contextmanager
    def changed(self, **choices: float) -> Iterator[None]:
        """For tests and measurements. It holds for every thread of the process."""
        before = replace(self)
        try:
            vars(self).update(vars(replace(self, **choices)))  # type: ignore[arg-type]
            yield
        finally:
            vars(self).update(vars(before))


SPEED = Speed()
