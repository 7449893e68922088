import io
import sys

import numba
import pytest

import pclasso
from pclasso._runtime.progress import progress_bar
from tests.oracle import assert_close


def closed():
    (stream := io.StringIO()).close()
    return stream


class Nameless(io.StringIO):
    __module__ = None

    def isatty(self):
        return True


@pytest.mark.parametrize("progress", [True, "auto"])
@pytest.mark.parametrize("stream", [lambda: None, closed, Nameless])
def test_a_fit_needs_no_stream(data, monkeypatch, stream, progress):
    expected = pclasso.fit(data.X, data.y, n_lambdas=3, progress=False)
    monkeypatch.setattr(sys, "stderr", stream())
    assert_close(pclasso.fit(data.X, data.y, n_lambdas=3, progress=progress).coef, expected.coef)


def test_generated_code_may_be_compiled_meanwhile(capsys):
    def one():
        return 1

    one.__module__ = None
    with progress_bar(True, 1, "Fitting"):
        assert numba.njit(one)() == 1
    assert "compiling" not in capsys.readouterr().err
