"""The compiled kernels on disk, as a user meets them: in an installed copy, across processes."""

import os
import re
import shutil

import pytest

import pclasso

from .programs import FIT, PACKAGE, SETUP, posix_only, start

# One small kernel stands for all where a whole fit would only compile for longer.
KERNEL = (
    "import numpy as np; from pclasso._measures import concordance as c\n"
    "print(c.Pairs(np.array([0.0, 1, 1]), np.ones(3)).total, bool(c._sweep.stats.cache_hits))"
)


@pytest.fixture
def installed(tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "pclasso", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def run(code, folder, **environment):
    output, errors = start(code, folder, **{"NUMBA_CACHE_DIR": ""} | environment).communicate()
    assert output, errors
    return output.strip()


@pytest.mark.slow
def test_an_upgrade_that_changes_only_a_helper_is_compiled_again(installed):
    first, second = (start(KERNEL, installed, NUMBA_CACHE_DIR="") for _ in range(2))
    assert [process.communicate()[0][:3] for process in (first, second)] == ["2.0", "2.0"]
    assert run(KERNEL, installed) == "2.0 True"
    old = set(installed.rglob("*.nbc"))
    helper = installed / "pclasso" / "_runtime" / "types.py"
    helper.write_text(helper.read_text() + "ROUNDING *= 2\n")
    assert run(KERNEL, installed) == "2.0 False"
    assert old and not old & set(installed.rglob("*.nbc"))


def test_a_second_process_fits_without_compiling(data):
    pclasso.fit(data.X, data.y)
    output, notice = start(FIT).communicate()
    assert output == "True\n" and "compiling" not in notice


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:5000] + bytes(200) + data[5200:]]
)
@pytest.mark.slow
def test_a_damaged_cache_costs_a_compile(installed, damage):
    assert run(KERNEL, installed) == "2.0 False"
    (file,) = installed.rglob("*.nbc")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(KERNEL, installed) for _ in range(2)] == ["2.0 False", "2.0 True"]


@posix_only
def test_a_full_disk_costs_a_compile(installed):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))\n"
    assert run(full + KERNEL, installed) == "2.0 False"
    assert not [*installed.rglob("*.nbc"), *installed.rglob("*.tmp")]


@posix_only
def test_no_writable_cache(installed):
    for file in list(installed.rglob("__init__.py")):  # a file in the way stops root too
        (file.parent / "__pycache__").touch()
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), os.devnull)
    assert run(KERNEL, installed, **nowhere) == "2.0 False"
    assert not list(installed.rglob("*.nbc"))


def test_without_the_compiler_the_solver_runs_as_python():
    code = (
        "import numpy as np; from scipy import sparse\n"
        "X, y = d.X[:20, :6], d.y[:20]\n"
        "for family, y in [('gaussian', y), ('multinomial', np.arange(20) % 3),"
        " ('cox', np.column_stack([np.exp(y), np.ones(20)]))]:\n"
        "  for share, store in [(None, np.array), (0.5, sparse.csc_array)]:\n"
        "    options = dict(family=family, group_sparsity=share, lambda_min_ratio=0.5)\n"
        "    path = pclasso.fit(store(X), y, [0, 0, 0, 1, 1, 1], n_lambdas=4, **options)\n"
        "    print(path.converged.all() * path.deviance_ratio[-1])\n"
    )
    compiled, plain = (run(code, PACKAGE.parent, NUMBA_DISABLE_JIT=flag).split() for flag in "01")
    assert min(map(float, compiled)) > 0
    assert [*map(float, plain)] == pytest.approx([*map(float, compiled)], rel=0.01)


@pytest.mark.slow
def test_kernels_without_bounds_checks_are_never_loaded_when_those_are_asked_for(installed):
    assert run(KERNEL, installed) == "2.0 False"
    checked = [run(KERNEL, installed, NUMBA_BOUNDSCHECK="1") for _ in range(2)]
    assert checked == ["2.0 False", "2.0 True"] and run(KERNEL, installed) == "2.0 True"


def without(*names):
    """The setup of a program in which numba has loaded itself, and then lost these names."""
    return "import numba, numba.core.caching, numba.core.typed_passes\n" + "".join(
        f"del numba.core.{name}\n" for name in names
    )


@pytest.mark.parametrize(
    "name", ["caching._CacheLocator", "caching.CompileResultCacheImpl", "untyped_passes.FixupArgs"]
)
def test_a_missing_private_name_of_numba_stops_no_import_or_load(installed, data, name):
    model = pclasso.fit(data.X, data.y).at(0.1)
    model.save(installed / "model")
    code = "import pclasso; print(pclasso.load('model').predict([[1] * 12])[0])\n" + KERNEL
    prediction, total, _ = run(code, installed, setup=without(name)).split()
    assert float(prediction) == pytest.approx(model.intercept + model.coef.sum()) and total == "2.0"


@pytest.mark.parametrize(
    ("names", "cost"),
    [
        ([], None),
        (["caching._CacheLocator"], "every process"),
        (["untyped_passes.FixupArgs"], "slower"),
    ],
)
def test_the_fallback_warns_once_before_it_compiles(installed, names, cost):
    code = (
        "import warnings, numpy as np, numba.core.event as e; warnings.simplefilter('always')\n"
        "from pclasso._maths.dense import column_moments, row_squares\n"
        "with e.install_recorder('numba:compile') as compiled:\n"
        "  warnings.showwarning = lambda text, *_: print(len(compiled.buffer), text)\n"
        "  X = np.ones((2, 2)); column_moments(X, X[0], X[0]); row_squares(X, X[0], X)\n"
        "print('done')"
    )
    *said, _ = run(code, installed, setup=without(*names)).splitlines()
    assert [line[:7] for line in said] == ["0 numba"] * len(names)
    assert all(cost in line for line in said)


@pytest.mark.slow
def test_a_fit_needs_none_of_numbas_private_names(installed):
    setup = without("caching._CacheLocator", "untyped_passes.FixupArgs") + SETUP
    code = FIT + "print(pclasso._runtime.jit.compiler, pclasso._runtime.jit.cache)"
    output, notice = start(code, installed, setup, NUMBA_OPT="0").communicate()
    assert output == "True\nNone None\n" and "compiling" in notice


def test_compiling_leaves_numba_as_it_was_for_other_code(installed):
    code = (
        "from numba import njit, types; before = types.Function.get_call_type\n"
        f"{KERNEL}\n"
        "print(types.Function.get_call_type is before, njit(lambda n: np.ones(n).sum())(3))"
    )
    assert run(code, installed).split() == ["2.0", "False", "True", "3.0"]


@pytest.mark.slow
def test_a_read_only_install_uses_the_kernels_that_it_holds(installed):
    assert run(KERNEL, installed) == "2.0 False"
    # Permissions do not stop root, so refuse the file by which numba tries a folder.
    read_only = (
        "import tempfile\n"
        "def refuse(*arguments, **keywords): raise PermissionError\n"
        "tempfile.TemporaryFile = refuse\n"
    )
    assert run(KERNEL, installed, setup=read_only) == "2.0 True"
    assert run(KERNEL, installed, setup="", NUMBA_CACHE_DIR=str(installed / "own")) == "2.0 True"


@pytest.mark.slow
def test_precompiling_reaches_every_kernel(installed):
    compile_all = (
        "import runpy; runpy.run_module('pclasso.precompile', run_name='__main__'); print(1)"
    )
    assert run(compile_all, installed) == "1"
    sources = "".join(file.read_text() for file in (installed / "pclasso").rglob("*.py"))
    kernels = set(re.findall(r"@kernel\ndef (\w+)", sources))
    assert len(kernels) > 10
    assert {re.split(r"[.-]", file.name)[1] for file in installed.rglob("*.nbc")} == kernels
