"""The level and power of the test in `find_groups`, on a few runs of the experiment's designs."""

import importlib
import pathlib

import numpy as np
import pytest

import pclasso

pytestmark = pytest.mark.filterwarnings("ignore:Stability selection is left out")
SETS = {k: range(10 * k, 10 * k + 10) for k in range(20)}


@pytest.fixture
def designs(monkeypatch):
    for name in ("pandas", "matplotlib"):
        pytest.importorskip(name)
    monkeypatch.syspath_prepend(pathlib.Path(__file__).parents[2] / "docs" / "experiments")
    return importlib.import_module("study_designs")


def table_of(X, y, **options):
    """No frequency can meet this max_false, so only the test runs."""
    found = pclasso.find_groups(X, y, SETS, max_false=1e-9, **options)
    return found.to_frame().set_index("group")


@pytest.mark.parametrize(
    ("design", "family"),
    [
        ("6 paired donors, 60 cells a sample", "binomial"),
        ("6 against 6 donors, one of them paired", "gaussian"),
        ("12 donors, confounded by cell type", "binomial"),
        ("40 subjects in yearly intervals", "cox"),
        ("80 rows with late entry", "cox"),
    ],
)
def test_false_sets_are_rare(designs, design, family):
    runs = designs.some_runs(design, family, "level", 0, 15)
    assert sum(run["found"] for run in runs) <= 3  # a level of 0.05 exceeds this once in 200


def test_six_paired_donors_are_enough(designs):
    runs = designs.some_runs("6 paired donors, 60 cells a sample", "binomial", "power", 0, 20)
    assert sum(run["found"] for run in runs) >= 16


@pytest.mark.parametrize("is_factor", [True, False])
def test_a_covariate_that_changes_the_spread_gives_no_false_set(is_factor):
    rng, least = np.random.default_rng(0), []
    for _ in range(15):
        site = 1.0 * (np.arange(80) < 16) if is_factor else rng.random(80) ** 3
        X, y = rng.normal(size=(80, 200)), rng.normal(size=80) * (1 + 9 * site)
        X[:, :10] *= 1 + 9 * site[:, None]
        least.append(table_of(X, y, covariates=site).p_value.min())
    assert np.sum(np.array(least) <= 0.05) <= 3


def test_samples_are_cut_to_one_size_only_if_their_sizes_go_with_y():
    subjects = np.repeat(np.arange(12), [3] * 4 + [30] * 8)
    X = np.random.default_rng(0).normal(size=(len(subjects), 200))
    X[subjects < 4, :10] += 3
    options = {"family": "binomial", "subjects": subjects, "max_false": 0.01}
    found = pclasso.find_groups(X, subjects < 4, SETS, **options)
    assert "takes at most 3 of them" in " ".join(str(found).split())
    assert found.selected_groups() == {0: "up in y=True"}
    assert "at random" not in str(pclasso.find_groups(X, subjects % 3 == 0, SETS, **options))


def test_a_y_that_barely_changes_between_visits_is_compared_between_subjects():
    rng, subjects = np.random.default_rng(0), np.arange(60) // 2
    age = rng.uniform(20, 80, 30)[subjects] + np.arange(60) % 2 / 2
    X = rng.normal(size=(60, 200)) + rng.normal(size=(30, 200))[subjects]
    X[:, :10] += age[:, None] / 15
    row = table_of(X, age, subjects=subjects).loc[0]
    assert row.direction == "up with y" and row.significant


def test_an_unrelated_cell_type_costs_no_donors():
    rng, donors = np.random.default_rng(0), np.arange(12).repeat(50)
    X = rng.normal(size=(600, 200)) + rng.normal(size=(12, 200))[donors] / 3
    X[:, :10] += donors[:, None] % 2
    types = {"type": rng.integers(10, size=600).astype(str)}
    found = table_of(X, donors % 2, family="binomial", subjects=donors, covariates=types)
    assert found.p_value[0] <= 0.01


def test_a_covariate_that_barely_changes_within_subjects_is_adjusted_for_between_them():
    rng, subjects = np.random.default_rng(0), np.arange(120) // 2
    y = subjects % 2
    age = 10 * (rng.normal(size=60)[subjects] + 2 * y) + np.arange(120) % 2 / 2
    X = rng.normal(size=(120, 200))
    X[:, :10] += (age - np.arange(120) % 2 / 2)[:, None] / 5  # no trend shows between the visits
    X[:, 10:20] += 2 * y[:, None]
    found = table_of(X, y, family="binomial", subjects=subjects, covariates=age)
    assert found.index[found.significant].tolist() == [1]
