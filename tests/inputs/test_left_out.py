"""An infinite `penalty_factor` gives the fit without that column."""

import numpy as np
import pytest

import pclasso
from tests.oracle import assert_close

GROUPS = {"a": ["x0", "x1", "x2", "x3"], "lone": ["x4"], "b": ["x1", "x5", "x6", "x7", "x8"]}
OUT = ["x1", "x4", "x11"]
REST = {"a": ["x0", "x2", "x3"], "b": ["x5", "x6", "x7", "x8"]}
FACTORS = dict.fromkeys(OUT, np.inf) | {"x5": 2}
QUICK = {"n_lambdas": 4, "tol": 1e-9, "ratio": 0.6}


def assert_same(path, expected, frame):
    out = frame.columns.isin(OUT)
    assert not path.coef[:, out].any() and path.converged.all()
    assert_close(path.lambdas, expected.lambdas)
    assert_close(path.coef[:, ~out], expected.coef)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "cox"])
@pytest.mark.parametrize(
    "options",
    [{"group_weights": "sqrt_size", "standardize": True}, {"rank": 2, "bounds": (-0.4, 0.3)}],
)
def test_it_is_the_fit_without_the_column(frame, responses, family, options):
    y, options = responses[family], {"family": family, "lambda_min_ratio": 0.1} | options | QUICK
    expected = pclasso.fit(frame.drop(columns=OUT), y, REST, penalty_factor={"x5": 2}, **options)
    path = pclasso.fit(frame, y, GROUPS, penalty_factor=FACTORS, **options)
    assert_same(path, expected, frame)
    assert path.group_names == ("a", "b")


@pytest.mark.parametrize("weights", [[2, 9, 3], [2, 3], {"a": 2, "lone": 9, "b": 3}])
def test_group_weights_may_include_a_group_left_empty(data, frame, weights):
    path = pclasso.fit(
        frame, data.y, GROUPS, penalty_factor=FACTORS, group_weights=weights, **QUICK
    )
    assert path.group_weights.tolist() == [2, 3]


def test_it_leaves_a_given_spectrum(data, frame):
    other = frame[:25]
    small, whole = (
        pclasso.decompose(other.drop(columns=OUT), REST),
        pclasso.decompose(other, GROUPS),
    )
    expected = pclasso.fit(
        frame.drop(columns=OUT), data.y, spectrum=small, penalty_factor={"x5": 2}, **QUICK
    )
    for groups in (None, GROUPS, list(GROUPS.values())):
        for spectrum in (small, whole):
            options = {"spectrum": spectrum, "penalty_factor": FACTORS} | QUICK
            assert_same(pclasso.fit(frame, data.y, groups, **options), expected, frame)
    truncated = pclasso.decompose(other, GROUPS, rank=2)
    with pytest.raises(ValueError, match="too few to take a column out"):
        pclasso.fit(frame, data.y, spectrum=truncated, penalty_factor=FACTORS)


def test_it_is_cross_validated_saved_and_loaded(data, frame, tmp_path):
    options, rest = (
        {"n_lambdas": 4, "tol": 1e-9, "ratios": 0.6, "folds": 2},
        frame.drop(columns=OUT),
    )
    expected = pclasso.cross_validate(rest, data.y, REST, penalty_factor={"x5": 2}, **options)
    pclasso.cross_validate(frame, data.y, GROUPS, penalty_factor=FACTORS, **options).save(
        tmp_path / "cv"
    )
    cv = pclasso.load(tmp_path / "cv")
    assert_close(cv.scores, expected.scores)
    assert_same(cv.paths[0], expected.paths[0], frame)
    assert_close(cv.paths[0].degrees_of_freedom(frame), expected.paths[0].degrees_of_freedom(rest))


def test_leaving_out_every_column_gives_the_intercept(data):
    path = pclasso.fit(data.X, data.y, penalty_factor=np.inf, n_lambdas=2)
    assert_close(path.predict(data.X), np.full((40, len(path.lambdas)), data.y.mean()))
