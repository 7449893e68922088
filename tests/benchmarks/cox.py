"""The gradient of the Cox loss in n log n time, for rows of equal weight."""

import numpy as np


class RiskSets:
    def __init__(self, y, strata, ties):
        strata = np.zeros(len(y)) if strata is None else strata
        start = y[:, 0] if y.shape[1] == 3 else np.full(len(y), -np.inf)
        self.parts = []
        for label in np.unique(strata):
            rows = np.flatnonzero(strata == label)
            stop, dies = y[rows, -2], y[rows, -1] > 0
            times, counts = np.unique(stop[dies], return_counts=True)
            # A row is at risk at times[first:last]. `when` has an entry for each death.
            first, last = (np.searchsorted(times, ends, "right") for ends in (start[rows], stop))
            when = np.repeat(np.arange(len(times)), counts)
            earlier = np.arange(len(when)) - (np.cumsum(counts) - counts)[when]
            gone = earlier / counts[when] * (ties == "efron")
            if dies.any():
                self.parts.append((rows, dies, first, last, when, gone))

    def slope(self, eta):
        slope = np.zeros(len(eta))
        for rows, dies, first, last, when, gone in self.parts:
            risk, size = np.exp(eta[rows] - eta[rows].max()), when[-1] + 2
            changes = np.bincount(last, risk, size) - np.bincount(first, risk, size)
            at_risk = np.cumsum(changes[::-1])[::-1][1:]
            dying = np.bincount(last[dies] - 1, risk[dies])
            steps = 1 / (at_risk[when] - gone * dying[when])
            hazard = np.append(0, np.cumsum(np.bincount(when, steps)))
            exposure = hazard[last] - hazard[first]
            exposure[dies] -= np.bincount(when, gone * steps)[last[dies] - 1]
            slope[rows] = risk * exposure - dies
        return slope / len(eta)
