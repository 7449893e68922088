"""Run the ordinary tests on a copy, and judge the outcome."""

import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from .copies import ROOT, planted
from .table import LIKELY, Mutant

# These would notice the edit or the pinned cache, or only run the manual's programs.
_LEFT_OUT = (
    "tests/test_mutation_table.py",
    "tests/runtime/test_cache.py",
    "tests/test_docs.py",
    "tests/fitting/test_examples.py",
)
# After a mutant's likely tests, the folders that kill the most for their time.
_ORDER = ("maths/*", "results/*", "solver/*", "properties/*", "fitting/*", "**/*")
# A mutant that dies of one of these is broken code, not a subtle bug.
_BROKEN = (
    "builtins.SyntaxError",
    "builtins.ImportError",
    "builtins.ModuleNotFoundError",
    "builtins.NameError",
    "builtins.UnboundLocalError",
    "builtins.AttributeError",
    "builtins.TypeError",
    "numba.",
)


class Verdict(NamedTuple):
    status: str  # killed, timeout, survived, undecided or broken
    test: str = ""
    error: str = ""


def matching(patterns: Sequence[str]) -> list[str]:
    found = (file for pattern in patterns for file in sorted((ROOT / "tests").glob(pattern)))
    names = (file.relative_to(ROOT).as_posix() for file in found if file.match("test_*.py"))
    return [name for name in dict.fromkeys(names) if name not in _LEFT_OUT]


def suite() -> list[str]:
    return matching(_ORDER)


def run_tests(tree: Path, tests: Sequence[str], deadline: float) -> Verdict:
    data = ROOT / os.environ.get("PCLASSO_DATA", "../shared/data")
    environment = os.environ | {"PCLASSO_DATA": str(data), "PYTHONPATH": str(tree)}
    environment.pop("NUMBA_CACHE_DIR", None)
    options = ["-x", "-q", "--tb=no", "-p", "tests.mutation.plugin", "-p", "no:cacheprovider"]
    process = subprocess.Popen(
        [sys.executable, "-m", "pytest", *options, *tests],
        cwd=tree,
        env=environment,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        code = process.wait(max(deadline - time.monotonic(), 0))
    except subprocess.TimeoutExpired:
        return Verdict("timeout")
    finally:
        with contextlib.suppress(ProcessLookupError):  # and any process that a test started
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    if code == 0:
        return Verdict("survived")
    if code < 0:
        return Verdict("killed", error=signal.Signals(-code).name)
    if code != 1 or not (tree / "failure.json").exists():
        return Verdict("broken", error=f"pytest's exit status {code}")
    failure = json.loads((tree / "failure.json").read_text())
    return Verdict("broken" if failure["error"].startswith(_BROKEN) else "killed", **failure)


def unmutated(tests: Sequence[str], timeout: float) -> Verdict:
    with planted([]) as tree:
        return run_tests(tree, tests, time.monotonic() + timeout)


def judge(mutant: Mutant, last_killer: str, likely_only: bool, timeout: float) -> Verdict:
    """Try the test that killed it last, then the likely files, and then all the others."""
    likely = matching([*LIKELY.get(mutant.file, []), *LIKELY.get(mutant.area, [])])
    rest = [] if likely_only else [name for name in suite() if name not in likely]
    with planted([mutant]) as tree:
        deadline = time.monotonic() + timeout
        # That test may be gone by now, so only a kill counts.
        if last_killer and (verdict := run_tests(tree, [last_killer], deadline)).status == "killed":
            return verdict
        for tests in filter(None, (likely, rest)):
            if (verdict := run_tests(tree, tests, deadline)).status != "survived":
                return verdict
    return Verdict("undecided" if likely_only else "survived")
