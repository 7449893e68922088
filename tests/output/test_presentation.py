"""Printing and progress bars."""

import dataclasses
import io
import sys

import numpy as np
import pytest

import pclasso
from pclasso._output.wording import percent
from tests.marks import ignore_ungrouped
from tests.output.known import AWKWARD, known_model


@pytest.fixture
def cv(data):
    return pclasso.cross_validate(
        data.X, data.y, np.repeat(AWKWARD, 4).tolist(), folds=3, n_lambdas=20, ratios=[0.5, 1]
    )


def test_tables_hold_the_results(cv):
    path = cv.paths[0]
    last = repr(path).splitlines()[-1].split()
    assert last == ["19", f"{path.lambdas[-1]:#.4g}", "12", "3", f"{path.deviance_ratio[-1]:.1%}"]
    assert len(repr(path).splitlines()) < 16
    chosen = next(line for line in repr(cv).splitlines() if line.startswith("min *")).split()
    assert chosen[2:5] == [
        f"{cv.best().ratio:g}",
        f"{cv.best().lam:#.4g}",
        f"{cv.scores.min():#.4g}",
    ]


def test_names_stay_text_in_terminals_and_notebooks(cv):
    model = cv.paths[0].at(cv.paths[0].lambdas[-1])
    assert AWKWARD[0] in repr(model) and "\x1b" not in repr(model)
    html = model._repr_html_()
    assert "&lt;script&gt;" in html and "<script" not in html and "$x$" not in html


def test_a_model_prints_its_groups_and_standardised_effects():
    lines = [" ".join(line.split()) for line in repr(known_model()).splitlines()]
    assert lines[1:3] == [
        "Selected: 5 of 7 columns and 2 of 3 groups. The intercept is 1.",
        "Columns in no group carry 25.0% of the model, including 20.0% in unpenalised covariates.",
    ]
    assert lines[5:8] == [
        "late 2/3 45.0% -0.11 c, b",
        "early 2/2 30.0% +1.00 a, b",
        "(no group) 2/2 25.0% +0.60 age, f",
    ]
    assert lines[9:13] == [
        "feature coefficient standardised",
        "age (covariate) 0.5000 4.000",
        "b 3.000 6.000",
        "c -0.5000 -5.000",
    ]


@ignore_ungrouped
def test_paths_and_cross_validations_print_the_share_in_no_group(data):
    y = data.X @ np.arange(12)
    cv = pclasso.cross_validate(data.X, y, [[0, 9], [9, 5]], folds=2, ratios=0.9, n_lambdas=5)
    for result, model in ((cv, cv.best()), (cv.paths[0], cv.paths[0].at(cv.paths[0].lambdas[3]))):
        sizes = np.abs(model.coef) * data.X.std(axis=0)
        loose = np.delete(sizes, [0, 9, 5]).sum()
        share = loose / (loose + sum(model.selected_groups.values()))
        assert (
            0.1 < share < 0.99 and "in no group" in repr(result) and f" {share:.1%}" in repr(result)
        )


def test_a_lasso_says_that_overlapping_groups_share_credit_arbitrarily():
    assert "arbitrary" in repr(dataclasses.replace(known_model(), theta=0.0, ratio=1.0))
    assert "arbitrary" not in repr(known_model())


@pytest.mark.parametrize("relax", [0, 0.5])
def test_so_does_a_norm_that_is_relaxed_away(data, relax):
    options = {"group_sparsity": 1, "relax": relax, "lambdas": 0.1}
    model = pclasso.fit(data.X, data.y, [range(8), range(4, 12)], **options).at(0.1)
    assert ("arbitrary" in repr(model)) == (relax == 0)


@pytest.mark.parametrize("joint", [" ", "_", ""])
def test_long_names_are_wrapped_and_whole(joint):
    name = joint.join(f"word{k}" for k in range(25))
    lines = repr(known_model(groups=(name, "late", "idle"))).splitlines()
    start = next(i for i, line in enumerate(lines) if line.startswith("word0"))
    end = next(i for i, line in enumerate(lines) if line.startswith("(no group)"))
    pieces = [line.strip().split("  ")[0] for line in lines[start:end]]
    assert joint.strip("_").join(pieces) == name and max(map(len, lines)) <= 100
    assert not joint or all(piece.startswith("word") for piece in pieces)


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (1e-5, "<0.1%"), (0.9996, ">99.9%"), (1, "100%")]
)
def test_a_share_is_not_rounded_to_all_or_nothing(share, text):
    assert percent(share) == text


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "delay", "shown"),
    [
        (Terminal, "auto", 0, True),
        (Terminal, "auto", 60, False),
        (Terminal, False, 0, False),
        (io.StringIO, "auto", 0, False),
        (io.StringIO, True, 60, True),
    ],
)
def test_progress_appears_only_on_long_watched_work(
    data, monkeypatch, stream, progress, delay, shown
):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr("pclasso._runtime.progress._AUTO_DELAY", delay)
    pclasso.fit(data.X, data.y, progress=progress)
    assert ("Fitting" in sys.stderr.getvalue()) == shown
