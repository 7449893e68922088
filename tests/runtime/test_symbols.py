"""Compiled functions that differ never share a symbol, whichever process compiled them."""

import re

import pytest

import pclasso
from pclasso._solver.kernels.loop import solve_lambdas

from .programs import PACKAGE, SETUP, start

# Each kind of argument comes in two layouts, which give different results in the same subroutine.
KERNELS = """
from typing import NamedTuple
import numpy as np
from pclasso._runtime.jit import by_pointer, kernel, record_dtype, subroutine

class Pair(NamedTuple):
    first: object
    second: object

@subroutine
def read_second(pair):
    return pair.second[0]

@subroutine
def read_value(records):
    return records[0].value

@kernel
def by_layout(pair):
    return read_second(by_pointer(pair)) + read_value(pair.first)

def call(k):
    records = np.zeros(1, record_dtype(f8=["value other", "other value"][k]))
    records["value"] = 10
    return by_layout(Pair(records, np.array([1 + k], ["f8", "i4"][k])))
"""


def without_counters(symbol):
    """Leave out what differs between processes: numba's counters, and its hash of the flags."""
    return re.sub(r"B\d+v\d+B\d+\w*?_3dE|RecordILi\d+E", "", symbol)


def test_kernels_that_two_processes_compiled_work_together(tmp_path):
    (tmp_path / "two.py").write_text(KERNELS)

    def run(code):
        environment = {"PYTHONPATH": str(PACKAGE.parent), "PYTHONHASHSEED": "1", "NUMBA_OPT": "0"}
        setup = "from two import *\n"
        output, errors = start(
            code, tmp_path, setup, NUMBA_CACHE_DIR="", **environment
        ).communicate()
        assert output, errors
        return output.split()

    assert run("print(call(0))") + run("print(call(1))") == ["11.0", "12.0"]
    both = "print(call(0), call(1), sum(by_layout.stats.cache_hits.values()))"
    assert run(both) == ["11.0", "12.0", "2"]
    first, second = (
        {without_counters(name.decode()) for name in re.findall(rb"_ZN3two\d+read\w+", content)}
        for content in (file.read_bytes() for file in tmp_path.rglob("*.nbc"))
    )
    assert len(first) >= 2 and len(second) >= 2 and not first & second


def test_the_two_penalties_share_no_symbol_that_reads_the_solvers_arrays(data):
    for share in (None, 0.5):
        pclasso.fit(data.X, data.y, data.groups, group_sparsity=share, n_lambdas=2)
    first, second = (
        {
            without_counters(function.name)
            for function in compiled.library._get_module_for_linking().functions
            if "SolverArrays" in function.name
        }
        for compiled in solve_lambdas.overloads.values()
    )
    assert len(first) > 3 and len(second) > 3 and not first & second


@pytest.mark.slow
@pytest.mark.parametrize("seed", ["1", "2"])
def test_one_penalty_and_then_both_in_a_new_cache(tmp_path, seed):
    for call in ("cross_validate", "ensemble", "ensemble"):
        code = f"print(pclasso.{call}(d.X, d.y, d.groups) is not None)"
        # The kernels beside the package would be read too, and this setting gives them other names.
        settings = {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONHASHSEED": seed, "NUMBA_OPT": "3"}
        process = start(code, setup=SETUP, **settings)
        assert process.communicate()[0] == "True\n", process.returncode
