"""Our runs and the peers' on one workload, with their KKT violations."""

import dataclasses
import functools
import math

import pclasso

from . import peers, timing
from .kkt import Checker
from .rows import Row

CERTIFICATE = 1e-3  # our default `tol`


class Trial:
    """It keeps the decomposition and each peer's run, for all the rows on this workload.

    The peers get the lambdas of our first call.
    """

    def __init__(self, name, data):
        self.name, self.data, self.checker = name, data, Checker(data)
        self.lambdas, self._runs = None, {}

    def fit(self, **options):
        return self._ours(self.name, pclasso.fit, options)

    def cross_validate(self, groups=None, **options):
        return self._ours(f"cross_validate, {self.name}", pclasso.cross_validate, options, groups)

    def _ours(self, name, call, options, groups=None):
        data = self.data
        given = data.options() | options | {"progress": False}
        run = functools.partial(call, data.X, data.y, groups or data.groups, **given)
        seconds, megabytes, result = timing.measured(run)
        if call is pclasso.fit:
            paths = {options.get("ratio"): result}
        else:
            paths = dict(zip(result.ratios, result.paths, strict=True))
        if self.lambdas is None:
            self.lambdas = paths[max(paths)].lambdas
        kkt = max(self.checker.of_path(p, **options | {"ratio": r}) for r, p in paths.items())
        work = ", ".join([name, *(f"{key} {value}" for key, value in options.items())])
        return Row(work, seconds, kkt, megabytes, data.real)

    def beside(self, row, peer, target, tightened=False):
        """The row with a peer's time: at its defaults, or tightened to our certificate."""
        name = peer.name + ", tightened" * tightened
        try:
            seconds, kkt = self._tightened(peer, row.seconds) if tightened else self._theirs(peer)
        except peers.MissingPeer as reason:
            return dataclasses.replace(row, peer=f"{name} is missing: {reason}", target=target)
        return dataclasses.replace(
            row, peer=name, peer_seconds=seconds, peer_kkt=kkt, target=target
        )

    def _theirs(self, peer, tol=None, repeated=True):
        if (key := (peer, tol, repeated)) not in self._runs:
            run = peer.solve(self.data, self.lambdas, tol, repeated)
            kkt = None if run.objective is None else math.inf
            if kkt and len(run.coef) == len(self.lambdas):
                kkt = self.checker.violation(self.lambdas, run.intercept, run.coef, **run.objective)
            self._runs[key] = run.seconds, kkt
        return self._runs[key]

    def _tightened(self, peer, our_seconds):
        """At the first power of ten that meets our certificate, or at which it has long lost."""
        (seconds, kkt), digits, tol = self._theirs(peer), peer.digits, None
        while kkt > CERTIFICATE and seconds <= max(3 * our_seconds, timing.LONG) and digits < 16:
            # Skip the powers that are too loose by the peer's rate of convergence, rounding down.
            digits += max(1, int(min(peer.rate * math.log10(kkt / CERTIFICATE), 4)))
            tol = 10.0**-digits
            seconds, kkt = self._theirs(peer, tol, repeated=False)
        return (seconds, kkt) if seconds > timing.LONG else self._theirs(peer, tol)


def against_ourselves(row, base, target):
    """The row with another of ours as its peer."""
    peer = f"pclasso, {base.work}"
    return dataclasses.replace(
        row, peer=peer, peer_seconds=base.seconds, peer_kkt=base.kkt, target=target
    )


def within_memory(row, megabytes):
    return dataclasses.replace(row, target_megabytes=megabytes)
