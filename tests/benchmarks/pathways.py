"""What `find_groups` costs beyond the stability selection inside it."""

import functools

import pclasso

from . import timing, workloads
from .rows import Row


def find_groups(quick):
    for name, data in (("p53", workloads.p53()), workloads.hsmm("GO", quick)):
        options = {"family": data.family, "progress": False}
        run = functools.partial(pclasso.find_groups, data.X, data.y, data.groups, **options)
        seconds, megabytes, found = timing.measured(run)
        sets, votes = pclasso.match_groups(data.groups, data.X), found.stability.n_groups
        alone = functools.partial(
            pclasso.stability_selection, data.X, data.y, sets, n_groups=votes, **options
        )
        yield Row(
            f"find_groups, {name}",
            seconds,
            megabytes=megabytes,
            real=True,
            peer="stability_selection",
            peer_seconds=timing.measured(alone)[0],
            target=1.3,
            target_megabytes=2000,
        )


SECTIONS = (find_groups,)
