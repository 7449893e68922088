"""Both penalties on every wide data set of the panel, with the worst cases first."""

import dataclasses
import functools
import itertools
import warnings

import pclasso

from . import timing, workloads
from .rows import Row

SPARSITIES = None, 0.5, 1
RATIOS = 0.9, 0.25
LOWEST = 1e-2, 1e-4


def settings(data):
    """Each choice of `ungrouped` is tried only where some column is in no group."""
    choices = ("lasso", "drop", "group") if "ungrouped" in data.options() else (None,)
    for ungrouped, ratio, lowest in itertools.product(choices, RATIOS, LOWEST):
        yield {"ungrouped": ungrouped, "ratio": ratio, "lambda_min_ratio": lowest}


def timed(name, data, options, clock=timing.once):
    given = data.options() | options | {"progress": False}
    with warnings.catch_warnings():  # the row's KKT violation says whether it converged
        warnings.simplefilter("ignore")
        seconds, *_, path = clock(functools.partial(pclasso.fit, *data[:3], **given))
    work = ", ".join(
        [name, *(f"{key} {value}" for key, value in options.items() if value is not None)]
    )
    return Row(work, seconds, float(path.kkt_violation.max()), real=True)


def panel(quick):
    """The KKT violations are the certificate's own. The peer is our quadratic penalty."""
    rows = []
    for name in workloads.panel_names()[: 1 if quick else None]:
        data = workloads.panel(name)
        for share in SPARSITIES:  # so that no row pays for compiling
            timed(name, data, {"group_sparsity": share, "n_lambdas": 5})
        for options in settings(data):
            base, *norms = (timed(name, data, options | {"group_sparsity": a}) for a in SPARSITIES)
            peer = {"peer": "quadratic penalty", "peer_seconds": base.seconds, "peer_kkt": base.kkt}
            rows += [dataclasses.replace(row, **peer, target=5) for row in norms]
    return sorted(rows, key=lambda row: (max(row.kkt, row.peer_kkt) <= 1e-3, -row.ratio))


SECTIONS = (panel,)
