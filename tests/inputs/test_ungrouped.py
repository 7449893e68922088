"""What becomes of the columns that are in no group."""

import warnings

import numpy as np
import pytest

import pclasso
from tests.oracle import assert_close

GROUPS = {"a": ["x4", "x0", "x1"], "b": ["x1", "x6"]}
COVARIATE = {"penalty_factor": {"x9": 0, "x2": np.inf}}
REST = ["x3", "x5", "x7", "x8", "x10", "x11"]
QUICK = {"n_lambdas": 3, "lambda_min_ratio": 0.2, "tol": 1e-8}


@pytest.mark.parametrize("sparsity", [None, 0.7])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_each_choice_is_the_fit_that_it_stands_for(frame, responses, family, sparsity):
    y = responses.get(family, np.digitize(responses["gaussian"], [-1, 1]))
    options = {"family": family, "group_sparsity": sparsity} | QUICK
    dropped = pclasso.fit(frame, y, GROUPS, ungrouped="drop", **COVARIATE, **options)
    kept = ["x0", "x1", "x4", "x6", "x9"]
    expected = pclasso.fit(frame[kept], y, GROUPS, penalty_factor={"x9": 0}, **options)
    assert_close(dropped.predict(frame, "link"), expected.predict(frame, "link"))
    assert not dropped.coef[..., ~frame.columns.isin(kept)].any() and dropped.coef[0, ..., 9].any()
    grouped = pclasso.fit(frame, y, GROUPS, ungrouped="group", **COVARIATE, **options)
    expected = pclasso.fit(frame, y, GROUPS | {"rest": REST}, **COVARIATE, **options)
    assert_close(grouped.coef, expected.coef)
    assert grouped.group_names == ("a", "b", "(other columns)")


@pytest.mark.parametrize(
    "call",
    [
        lambda X, y, **o: pclasso.fit(X, y, GROUPS, **QUICK, **o).coef[-1],
        lambda X, y, **o: (
            pclasso.cross_validate(X, y, GROUPS, folds=3, lambdas=0.1, **o).best().coef
        ),
        lambda X, y, **o: pclasso.PCLassoRegressor(GROUPS, **o).fit(X, y).coef_,
        lambda X, y, **o: pclasso.PCLassoClassifier(GROUPS, **o).fit(X, y > 0).coef_[0],
        lambda X, y, **o: (
            pclasso.PCLassoRegressorCV(GROUPS, cv=3, alphas=[0.1], **o).fit(X, y).coef_
        ),
        lambda X, y, **o: (
            pclasso.PCLassoClassifierCV(GROUPS, cv=3, alphas=[0.02], **o).fit(X, y > 0).coef_[0]
        ),
    ],
)
def test_the_default_is_the_lasso_with_one_warning(data, frame, call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        warnings.filterwarnings("ignore", "The best")
        default, lasso = call(frame, data.y), call(frame, data.y, ungrouped="lasso")
        dropped = call(frame, data.y, ungrouped="drop")
    (warning,) = caught
    assert "8 of 12 columns are in no group" in str(warning.message)
    assert "ungrouped=" in str(warning.message) and warning.filename == __file__
    loose = [2, 3, 5, 7, 8, 9, 10, 11]
    assert (default == lasso).all() and lasso[loose].any() and not dropped[loose].any()


@pytest.mark.filterwarnings("error")
def test_when_there_is_no_warning(data, frame):
    spectrum, covariates = pclasso.decompose(frame, GROUPS), dict.fromkeys(REST[:4], 0)
    for options in (
        {"spectrum": spectrum},
        {"groups": []},
        {"groups": [range(6)]},
        {"groups": GROUPS, "penalty_factor": covariates},
    ):
        assert pclasso.fit(frame, data.y, **options, **QUICK).converged.all()


def test_the_added_group_has_a_name_and_weight_of_its_own(data, frame):
    groups = {"(other columns)": ["x0", "x1"], "gone": ["x2"], "(other columns) 2": ["x4", "x6"]}
    options = {"ungrouped": "group", "group_sparsity": 1} | COVARIATE | QUICK
    for weights in ([2, 9, 3], [2, 3]):
        path = pclasso.fit(frame, data.y, groups, group_weights=weights, **options)
        assert path.group_names[-1] == "(other columns) 3"
        assert_close(path.group_weights, [2, 3, np.sqrt(6)])


def test_a_spectrum_must_have_the_added_group(data, frame):
    options = {"ungrouped": "group"} | QUICK
    path = pclasso.fit(frame, data.y, GROUPS, **options)
    for groups in (GROUPS, None):
        again = pclasso.fit(frame, data.y, groups, spectrum=path.spectrum, **options)
        assert_close(again.coef, path.coef)
        with pytest.raises(ValueError, match="8 columns, whose components spectrum does not have"):
            pclasso.fit(frame, data.y, groups, spectrum=pclasso.decompose(frame, GROUPS), **options)


def test_bad_choices(data):
    with pytest.raises(ValueError, match="ungrouped must be one of 'lasso', 'drop', 'group'"):
        pclasso.fit(data.X, data.y, ungrouped="keep")
    with pytest.raises(ValueError, match="would drop every column"):
        pclasso.fit(data.X, data.y, [], ungrouped="drop")
