"""Refuse work that cannot fit in this machine's memory, before it starts."""

import contextlib
import functools
import math
import os
import pathlib

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@functools.cache
def machine_memory() -> float:
    """Bytes of physical memory, or the container's limit if lower; infinite where unknown."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for file in _CONTAINER_LIMITS:
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(pathlib.Path(file).read_text()))
    return min(limits)


def require_memory(needed: float, work: str, remedy: str) -> None:
    available = machine_memory()
    if needed > available:
        raise ValueError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, but this machine has "
            f"{available / 1e9:,.1f} GB. {remedy}"
        )
