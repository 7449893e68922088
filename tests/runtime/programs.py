"""Run a short program in a new process."""

import os
import pathlib
import subprocess
import sys

import pytest

import pclasso

PACKAGE = pathlib.Path(pclasso.__file__).parent
SETUP = "import pclasso; d = pclasso.simulate(n_test_rows=0)\n"
FIT = "print(pclasso.fit(d.X, d.y, d.groups, n_lambdas=5, progress=True).converged.all())\n"
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and signals")


def start(code, folder=PACKAGE.parent, setup=SETUP, **environment):
    return subprocess.Popen(
        [sys.executable, "-c", setup + code],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(folder)} | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
