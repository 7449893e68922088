"""Raise KeyboardInterrupt at each call that some work makes, and print those that went wrong.

It must stop the work, and leave BLAS with the threads that it had. Python handles a signal on
entering a function, also one that compiled code has called and whose error that code may drop. It
also does so after a built-in function, which may just have taken a lock that other threads need.
This runs as a script, because an interrupt can leave global state behind.
"""

import faulthandler
import gc
import os
import re
import sys

import numpy as np
from scipy import sparse

import pclasso
from pclasso._runtime.speed import SPEED
from pclasso._runtime.threads import _blas

HANDLES_THREADS = re.compile(
    "thread|queue|concurrent|multiprocessing|joblib|runtime.progress|tqdm.display"
)


def calls(frame, event):
    caller = frame.f_back or frame  # the frames that numba makes for profilers have none
    if event == "call":
        return frame.f_code.co_qualname, caller.f_code.co_filename, caller.f_lineno
    return None


def around_locks(frame, event):
    if not HANDLES_THREADS.search(f"{frame.f_globals.get('__name__')} {frame.f_code.co_qualname}"):
        return None
    if event == "c_return":
        return f"after instruction {frame.f_lasti}", frame.f_code.co_filename, frame.f_lineno
    return calls(frame, event)


def profiled(work, place_of, visit):
    sys.setprofile(lambda frame, event, _: (place := place_of(frame, event)) and visit(place))
    faulthandler.dump_traceback_later(60, exit=True)  # a deadlock shows where it is
    try:
        work()
    finally:
        sys.setprofile(None)


def stops_at(work, place_of, target):
    """None if `target` was not reached, or is in a finaliser, out of which nothing can raise."""
    raised, reported = [], []

    def interrupt(place):
        if place == target:
            raised.append(place)
            raise KeyboardInterrupt

    sys.unraisablehook = lambda _: reported.append(True)
    try:
        profiled(work, place_of, interrupt)
    except BaseException as error:
        return isinstance(error, KeyboardInterrupt)
    return False if raised and not reported else None


def blas_threads():
    return [library.num_threads for library in _blas().lib_controllers]


def interrupt_all(place_of, *works):
    gc.disable()
    _blas().limit(limits=2)
    stopped, threads = 0, blas_threads()
    for work in works:
        work()
        places = set()
        profiled(work, place_of, places.add)
        for place in sorted(places):
            outcome = stops_at(work, place_of, place)
            stopped += outcome is True
            if blas_threads() != threads:
                gc.collect()  # a context manager that was never left
            if outcome is False or blas_threads() != threads:
                print(*place)
                _blas().limit(limits=2)
        profiled(work, place_of, places.add)  # it still runs, so no lock was left taken
    print(stopped)


def example():
    data = pclasso.simulate(n_rows=20, n_groups=2, group_size=4, n_test_rows=0)
    return data.X, data.y, {"groups": data.groups, "lambdas": [0.2, 0.18, 0.16, 0.1]}


def on_one_thread():
    X, y, options = example()
    classes = {"family": "binomial", "measure": "auc", "ratios": [0.5], "folds": 2, "n_jobs": 1}
    interrupt_all(
        calls,
        lambda: pclasso.fit(X, y, **options).degrees_of_freedom(X),
        lambda: pclasso.fit(sparse.csr_array(X[:6]), y[:6]).predict(X),
        lambda: pclasso.cross_validate(X, y > np.median(y), **options, **classes),
    )


def on_several_threads():
    X, y, options = example()
    SPEED.threads_from = 0
    os.environ["TQDM_MININTERVAL"] = "0"  # the bar is drawn at each step
    interrupt_all(
        around_locks,
        lambda: pclasso.fit(X, y, **options, progress=True),
        lambda: pclasso.cross_validate(X, y, **options, ratios=[1, 0.5], folds=3, n_jobs=2),
    )
