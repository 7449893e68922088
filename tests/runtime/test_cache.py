"""The compiled kernels on disk, as a user meets them: in an installed copy, across processes."""

import os
import shutil

import pytest

import pclasso

from .programs import FIT, PACKAGE, posix_only, start

# One small kernel stands for all where a whole fit would only compile for longer.
KERNEL = (
    "import numpy as np; from pclasso._maths import concordance as c\n"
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


def test_an_upgrade_that_changes_only_a_helper_is_compiled_again(installed):
    first, second = (start(FIT, installed, NUMBA_CACHE_DIR="") for _ in range(2))
    outputs, notices = zip(first.communicate(), second.communicate(), strict=True)
    assert outputs == ("True\n", "True\n") and "compiling" in "".join(notices)
    output, notice = start(FIT, installed, NUMBA_CACHE_DIR="").communicate()
    assert output == "True\n" and "compiling" not in notice
    old = set(installed.rglob("*.nbc"))

    # A kernel that was compiled for the old padding would read the wrong values.
    helper = installed / "pclasso" / "_runtime" / "jit.py"
    helper.write_text(helper.read_text().replace("PADDING = 16", "PADDING = 64"))
    sweeps = "print(pclasso.fit(d.X, d.y, d.groups, lambda_min_ratio=0.1).n_iter.mean() < 20)"
    output, notice = start(FIT + sweeps, installed, NUMBA_CACHE_DIR="").communicate()
    assert output == "True\nTrue\n" and "compiling" in notice
    assert old and not old & set(installed.rglob("*.nbc"))


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:5000] + bytes(200) + data[5200:]]
)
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


def test_without_the_compiler_a_fit_says_why_not_and_a_model_still_predicts(data, tmp_path):
    model = pclasso.fit(data.X, data.y).at(0.1)
    model.save(tmp_path / "model")
    code = f"print(pclasso.load({str(tmp_path / 'model')!r}).predict([[1] * 12])[0])\n"
    output, errors = start(code + FIT, NUMBA_DISABLE_JIT="1").communicate()
    assert float(output) == pytest.approx(model.intercept + model.coef.sum())
    assert "RuntimeError: NUMBA_DISABLE_JIT is set" in errors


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
