"""Folds and halves keep a subject's rows together."""

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold, KFold

import pclasso

pytestmark = pytest.mark.filterwarnings("ignore:The best")
DONORS = np.array(
    [f"d{k}" for k in np.random.default_rng(0).permutation(np.arange(40) ** 2 // 140)]
)
SMALL = {"ratios": 1, "n_lambdas": 3, "lambda_min_ratio": 0.3}


@pytest.mark.parametrize("folds", [4, GroupKFold(3)])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_folds_hold_out_whole_subjects(data, responses, family, folds):
    cv = pclasso.cross_validate(
        data.X, responses[family], subjects=DONORS, folds=folds, family=family, **SMALL
    )
    assert sorted(np.concatenate([test for _, test in cv.folds])) == list(range(40))
    assert not any(set(DONORS[train]) & set(DONORS[test]) for train, test in cv.folds)


def test_the_subjects_of_each_class_are_spread_over_the_folds(data):
    y = np.isin(DONORS, ["d0", "d3", "d7"])
    cv = pclasso.cross_validate(data.X, y, subjects=DONORS, folds=3, family="binomial", **SMALL)
    assert [len(set(DONORS[test][y[test]])) for _, test in cv.folds] == [1, 1, 1]


def test_few_subjects_are_a_fold_each(data):
    with pytest.warns(UserWarning, match="only 4 subjects"):
        cv = pclasso.cross_validate(data.X, data.y, subjects=np.arange(40) % 4, **SMALL)
    assert sorted(test[0] for _, test in cv.folds) == [0, 1, 2, 3]


def test_a_dask_array_gets_the_same_treatment(data):
    X = pytest.importorskip("dask.array").from_array(data.X, chunks=(15, 12))
    cv = pclasso.cross_validate(X, data.y, subjects=DONORS, folds=4, **SMALL)
    assert not any(set(DONORS[train]) & set(DONORS[test]) for train, test in cv.folds)


@pytest.mark.filterwarnings("ignore:The groups parameter is ignored")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"subjects": DONORS, "folds": KFold(4)}, "other rows of its subject"),
        ({"subjects": np.zeros(40)}, "only one subject"),
        ({"subjects": DONORS[1:]}, "subjects has 39 rows"),
        ({"subjects": [None, *DONORS[1:]]}, "subjects has a missing value at row 0"),
    ],
)
def test_bad_subjects_are_named(data, options, message):
    with pytest.raises(ValueError, match=message):
        pclasso.cross_validate(data.X, data.y, **SMALL | options)


def test_copies_of_a_row_do_not_make_a_false_group_stable():
    rng, donors = np.random.default_rng(0), np.arange(12).repeat(10)
    X = rng.normal(size=(12, 120))[donors] + rng.normal(size=(120, 120)) / 4
    options = {"groups": np.arange(120) // 3, "n_groups": 3, "n_subsamples": 20}
    y = rng.normal(size=12)[donors]
    by_row = pclasso.stability_selection(X, y, **options)
    by_donor = pclasso.stability_selection(X, y, subjects=donors, **options)
    assert len(by_row.selected_groups()) >= 2 and max(by_donor.frequencies.values()) < 0.7
