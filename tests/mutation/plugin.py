"""Loaded into the pytest of each copy, to say which test failed, and of what."""

import json
import pathlib

import pytest
from hypothesis import Phase, settings


def pytest_configure():
    # One failing example is enough, and shrinking it can take minutes.
    phases = [Phase.explicit, Phase.generate]
    settings.register_profile(
        "mutation", settings.get_profile("quick"), phases=phases, report_multiple_bugs=False
    )
    settings.load_profile("mutation")


@pytest.hookimpl(tryfirst=True)
def pytest_exception_interact(node, call):
    kind = call.excinfo.type
    failure = {"test": node.nodeid, "error": f"{kind.__module__}.{kind.__name__}"}
    pathlib.Path("failure.json").write_text(json.dumps(failure))
