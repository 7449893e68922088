"""Raise KeyboardInterrupt at each call that some work makes, and print those that went wrong.

It must stop the work, and leave BLAS with the threads that it had. Python handles a signal on
entering a function, also one that compiled code has called and whose error that code may drop.
This runs as a script, because an interrupt can leave global state behind.
"""

import gc
import sys

import numpy as np
from scipy import sparse

import pclasso
from pclasso._threads import _blas


def place_of(frame):
    caller = frame.f_back or frame  # the frames that numba makes for profilers have none
    return frame.f_code.co_qualname, caller.f_code.co_filename, caller.f_lineno


def profiled(work, on_call):
    sys.setprofile(lambda frame, event, _: event == "call" and on_call(place_of(frame)))
    try:
        work()
    finally:
        sys.setprofile(None)


def stops_at(work, target):
    """None if `target` was not reached, or is in a finaliser, out of which nothing can raise."""
    raised, reported = [], []

    def interrupt(place):
        if place == target:
            raised.append(place)
            raise KeyboardInterrupt

    sys.unraisablehook = lambda _: reported.append(True)
    try:
        profiled(work, interrupt)
    except BaseException as error:
        return isinstance(error, KeyboardInterrupt)
    return False if raised and not reported else None


def blas_threads():
    return [library.num_threads for library in _blas().lib_controllers]


def main():
    data = pclasso.simulate(n_rows=20, n_groups=2, group_size=4, n_test_rows=0)
    X, y, options = data.X, data.y, {"groups": data.groups, "lambdas": [0.2, 0.1]}
    classes = {"family": "binomial", "measure": "auc", "ratios": [0.5], "folds": 2, "n_jobs": 1}
    gc.disable()
    _blas().limit(limits=2)
    stopped, threads = 0, blas_threads()
    for work in (
        lambda: pclasso.fit(X, y, **options).degrees_of_freedom(X),
        lambda: pclasso.fit(sparse.csr_array(X[:6]), y[:6]).predict(X),
        lambda: pclasso.cross_validate(X, y > np.median(y), **options, **classes),
    ):
        work()
        places = set()
        profiled(work, places.add)
        for place in sorted(places):
            outcome = stops_at(work, place)
            stopped += outcome is True
            if blas_threads() != threads:
                gc.collect()  # a context manager that was never left
            if outcome is False or blas_threads() != threads:
                print(*place)
                _blas().limit(limits=2)
    print(stopped)


if __name__ == "__main__":
    main()
