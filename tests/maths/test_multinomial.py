"""Several classes, beyond what the properties draw."""

import numpy as np
import pytest
from scipy.special import softmax
from sklearn import metrics
from sklearn.model_selection import LeaveOneOut, StratifiedKFold

import pclasso
from tests import outside
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

SMALL = {"family": "multinomial", "n_lambdas": 4, "lambda_min_ratio": 0.1, "tol": 1e-9}
ONE_HOT = np.eye(3)
MEASURES = {
    "deviance": lambda y, p, **w: 2 * metrics.log_loss(y, p, **w),
    "misclassification": lambda y, p, **w: metrics.zero_one_loss(y, p.argmax(axis=1), **w),
    "auc": lambda y, p, **w: metrics.roc_auc_score(y, p, multi_class="ovr", **w),
    "mse": lambda y, p, **w: 3 * metrics.mean_squared_error(ONE_HOT[y], p, **w),
    "mae": lambda y, p, **w: 3 * metrics.mean_absolute_error(ONE_HOT[y], p, **w),
}


@pytest.mark.parametrize("name", [name for name in outside.GLMNET if "multinomial" in name])
def test_matches_glmnet(name):
    X, y, options, expected = outside.glmnet(name)
    path = pclasso.fit(X, y, tol=1e-10, **options)
    assert_close(path.coef, expected["coef"], 1e-5)
    assert_close(path.intercept, expected["intercept"], 1e-5)


def test_predictions_have_the_classes_after_the_rows(data, responses):
    labels, offset = np.array(["mid", "low", "top"]), np.sin(data.X[:, :3])
    path = pclasso.fit(
        data.X + 2,
        labels[responses["multinomial"]],
        [range(8), range(5, 11)],
        offset=offset,
        **SMALL,
    )
    assert path.classes == ("low", "mid", "top") and path.coef.shape == (4, 3, 12)
    assert np.abs(path.intercept.sum(axis=1)).max() < 1e-12
    assert path.n_nonzero.tolist() == path.coef.any(axis=1).sum(axis=1).tolist()
    links = np.einsum("ij,lkj->ikl", data.X, path.coef) + path.intercept.T + offset[..., None]
    assert_close(path.predict(data.X, "link", offset=offset), links, 1e-12)
    assert_close(path.predict(data.X, offset=offset), softmax(links, axis=1), 1e-12)
    assert (
        path.predict(data.X, "class", offset=offset) == np.sort(labels)[links.argmax(axis=1)]
    ).all()
    between = path.at(path.lambdas[1:3] @ [0.25, 0.75])
    assert_close(
        between.predict(data.X, "link", offset=offset), links[..., 1:3] @ [0.25, 0.75], 1e-12
    )
    named = pytest.importorskip("pandas").DataFrame(offset, columns=path.classes).iloc[:, [2, 0, 1]]
    assert_close(path.predict(data.X, "link", offset=named), links, 1e-12)


def test_a_group_is_in_or_out_for_all_classes(data, responses):
    path = pclasso.fit(data.X, responses["multinomial"], data.groups, group_sparsity=1, **SMALL)
    chosen = path.coef.reshape(4, 3, 3, 4) != 0
    assert (chosen.any(axis=(1, 3)) == chosen.all(axis=(1, 3))).all()
    assert path.n_groups_selected.tolist() == chosen.any(axis=(1, 3)).sum(axis=1).tolist()
    assert 0 < path.n_groups_selected[1] < 3


@pytest.mark.parametrize("measure", MEASURES)
@ignore_grid_edge
def test_scores_equal_those_from_refitting_by_hand(data, responses, measure):
    X, y, w, offset = (
        data.X,
        responses["multinomial"],
        1.0 + np.arange(40) % 3,
        np.sin(data.X[:, :3]),
    )
    cv = pclasso.cross_validate(
        X,
        y,
        data.groups,
        ratios=0.5,
        folds=3,
        measure=measure,
        sample_weight=w,
        offset=offset,
        **SMALL,
    )
    kept, scores = {"theta": cv.paths[0].theta, "lambdas": cv.paths[0].lambdas}, []
    for train, test in cv.folds:
        assert np.abs(np.bincount(y[test]) - np.bincount(y) / 3).max() < 1
        fold = pclasso.fit(
            X[train],
            y[train],
            data.groups,
            sample_weight=w[train],
            offset=offset[train],
            **SMALL,
            **kept,
        )
        predicted = fold.predict(X[test], offset=offset[test])
        assert_close(cv.held_out_predictions[0, test], predicted)
        scores.append(
            [MEASURES[measure](y[test], predicted[..., i], sample_weight=w[test]) for i in range(4)]
        )
    assert_close(
        cv.scores[0], np.average(scores, axis=0, weights=[w[test].sum() for _, test in cv.folds])
    )


def test_with_two_classes_even_pooled_scores_are_binomial(data, responses):
    options = SMALL | {"ratios": 0.5, "measure": "auc", "folds": LeaveOneOut(), "lambdas": [0.1]}
    both, one = (
        pclasso.cross_validate(
            data.X[:20], responses["binomial"][:20], **options | {"family": family}
        )
        for family in ("multinomial", "binomial")
    )
    assert_close(both.scores, one.scores)
    assert_close(both.standard_errors, one.standard_errors)


def test_the_classifiers_take_several_classes(data, responses):
    y = np.array([7, 3, 5])[responses["multinomial"]]
    fitted = pclasso.PCLassoClassifierCV(
        data.groups, alphas=5, eps=0.1, cv=StratifiedKFold(2), ratios=[0.5]
    ).fit(data.X, y)
    path = pclasso.fit(data.X, y, data.groups, ratio=0.5, lambdas=fitted.alpha_, **SMALL)
    assert fitted.coef_.shape == (3, 12) and fitted.classes_.tolist() == [3, 5, 7]
    assert_close(fitted.predict_proba(data.X), path.predict(data.X)[..., 0])
    assert fitted.predict(data.X).tolist() == path.predict(data.X, "class")[:, 0].tolist()
    assert fitted.fit(data.X, y > 4).model_.family == "binomial"


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (np.ones(40), {}, "at least two classes"),
        (np.arange(40) % 37, {}, "37 different values in 40 rows"),
        ([*"ab" * 19, "b", "rare"], {}, "fold . cannot be fitted: y has no row of class 'rare'"),
        ([*"abcd" * 10], {"sample_weight": [1, 1, 0, 1] * 10}, "no row of class 'c'"),
        ([*"abcd" * 10], {"offset": np.zeros(40)}, "a column for each class"),
    ],
)
def test_bad_classes_are_named(data, y, options, message):
    with pytest.raises(ValueError, match=message):
        pclasso.cross_validate(data.X, y, family="multinomial", **options)


@pytest.mark.parametrize(
    "options",
    [
        {"ratio": 0.5, "penalty_factor": {0: 0}},
        {"group_sparsity": 1, "penalty_factor": {0: 0}},
        {"ratio": 0.5, "penalty_factor": [1, 0, 0, 0]},
        {"ratio": 0.5, "penalty_factor": [0, 0, 1, 1]},
        {"ratio": 1, "lambdas": 0},
    ],
)
def test_unpenalised_coefficients_do_not_depend_on_the_labels(options):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 4))
    y, options = (X[:, :3] + rng.gumbel(size=(90, 3))).argmax(axis=1), {"lambdas": 0.02} | options
    one, other = (
        pclasso.fit(X, labels, [[1, 2, 3]], family="multinomial", tol=1e-9, **options).coef[0]
        for labels in (y, 2 - y)
    )
    assert_close(one, other[::-1])
    if options.get("penalty_factor", [0])[0] == 0:
        assert one[:, 0].sum() == pytest.approx(0, abs=1e-12) and one[0, 0] > 0.5


def test_an_offsets_columns_match_classes_whether_whole_numbers_are_floats_or_not(data):
    pandas = pytest.importorskip("pandas")
    y, offset = np.arange(40) % 3, np.random.default_rng(0).normal(size=(40, 3))
    options, moved = {"family": "multinomial", "lambdas": 0.02}, pandas.DataFrame(offset)[[2, 0, 1]]
    expected = pclasso.fit(data.X, y, offset=offset, **options).coef
    for labels, frame in ((y * 1.0, moved), (y, moved.rename(columns=float))):
        assert_close(pclasso.fit(data.X, labels, offset=frame, **options).coef, expected)
