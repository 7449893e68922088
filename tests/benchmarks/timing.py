"""The time and peak memory of a call in this process. The memory needs Linux and glibc."""

import ctypes
import gc
import pathlib
import re
import statistics
import time

from numba.core import event

LONG = 5  # seconds; a run that takes longer is timed once
BRIEF = 0.2  # seconds; noise is a large share of a shorter run, so it is repeated more


def repeats(seconds):
    """How many timings a run of this length gets. The peers' scripts are given the same rule."""
    return 1 if seconds > LONG else 3 if seconds > BRIEF else 9


def resident(field):
    status = pathlib.Path("/proc/self/status").read_text()
    return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024


def once(call):
    start = time.perf_counter()
    result = call()
    return time.perf_counter() - start, result


def _watched(call):
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)  # freed memory that was still resident would hide growth
    pathlib.Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = resident("VmRSS")
    with event.install_recorder("numba:compile") as compiling:
        seconds, result = once(call)
    return seconds, (resident("VmHWM") - before) / 1e6, result, bool(compiling.buffer)


def measured(call):
    """The median seconds, the megabytes that the call adds at its peak, and its result."""
    first, megabytes, result, compiled = _watched(call)
    if compiled:
        del result
        first, megabytes, result, _ = _watched(call)
    others = [once(call)[0] for _ in range(repeats(first) - 1)]
    return statistics.median([first, *others]), megabytes, result
