"""`ensemble` beside the default `cross_validate` with the same groups. Each section yields rows."""

import functools

import pclasso

from . import timing, workloads
from .rows import Row
from .trial import against_ourselves, within_memory


def _beside_cross_validate(name, data):
    def row(call):
        options = data.options() | {"progress": False}
        run = functools.partial(call, data.X, data.y, data.groups, **options)
        seconds, megabytes, _ = timing.measured(run)
        return Row(f"{call.__name__}, {name}", seconds, megabytes=megabytes, real=data.real)

    return against_ourselves(row(pclasso.ensemble), row(pclasso.cross_validate), 1.5)


def ensemble(quick):
    for n, p in [(60, 200)] if quick else [(200, 2000), (20_000, 200)]:
        yield _beside_cross_validate(f"{n} x {p}", workloads.grouped(n, p, 0.3))
    for name in ["cookie"] if quick else workloads.panel_names():
        yield _beside_cross_validate(name, workloads.panel(name))


def ensemble_memory(quick):
    yield within_memory(_beside_cross_validate(*workloads.hsmm("GO", quick)), 2000)


SECTIONS = ensemble, ensemble_memory
