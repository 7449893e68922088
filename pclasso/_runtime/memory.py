"""Refuse work that cannot fit in this machine's memory, before it starts."""

import contextlib
import ctypes
import functools
import math
import os
import pathlib
from collections.abc import Iterator

_OWN_CGROUPS = pathlib.Path("/proc/self/cgroup")
_CGROUPS = pathlib.Path("/sys/fs/cgroup")


def _cgroup_files() -> Iterator[pathlib.Path]:
    """Yield the files that may hold a memory limit of this process's cgroup or its ancestors.

    Slurm sets one on the job, and runs tasks below it.
    """
    own = {"": "/", "memory": "/"}  # version 2 names no controller
    with contextlib.suppress(ValueError, OSError):
        for line in _OWN_CGROUPS.read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            own.update(dict.fromkeys(controllers.split(","), path))
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        group = pathlib.PurePosixPath(own[controller].lstrip("/"))
        yield from (_CGROUPS / controller / folder / name for folder in (group, *group.parents))


@functools.cache
def _fixed_limit() -> float:
    """Return the least of the physical memory and the cgroups' limits, in bytes."""
    limits = [math.inf]
    with contextlib.suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    if windows := getattr(ctypes, "windll", None):
        status = (ctypes.c_uint64 * 8)(64)  # a MEMORYSTATUSEX, which begins with its own size
        if windows.kernel32.GlobalMemoryStatusEx(status):
            limits.append(status[1])  # ullTotalPhys
    for file in _cgroup_files():
        with contextlib.suppress(ValueError, OSError):
            limits.append(int(file.read_text()))
    return min(limits)


def machine_memory() -> float:
    """Return the bytes that this process may use, or infinity where that is unknown."""
    limits = [_fixed_limit()]
    with contextlib.suppress(ImportError, AttributeError):  # Windows has no such limits
        import resource

        limits += [resource.getrlimit(k)[0] for k in (resource.RLIMIT_AS, resource.RLIMIT_DATA)]
    return min(limit for limit in limits if limit > 0)  # "unlimited" is -1 on Linux


def require_memory(needed: float, work: str, remedy: str) -> None:
    """Raise a ValueError, with the estimate and a remedy, if `needed` bytes are not available."""
    available = machine_memory()
    if needed > available:
        raise ValueError(
            f"{work} needs about {needed / 1e9:,.1f} GB of memory, but this machine has "
            f"{available / 1e9:,.1f} GB for this process. {remedy}"
        )
