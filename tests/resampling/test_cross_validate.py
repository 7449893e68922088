import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn import metrics
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GroupKFold, LeaveOneOut, ShuffleSplit, TimeSeriesSplit

import pclasso
from reference import losses
from tests.marks import ignore_grid_edge
from tests.oracle import FAMILIES, assert_close

SMALL = {"ratios": [0.5, 1], "n_lambdas": 5, "lambda_min_ratio": 0.05, "tol": 1e-9}


def concordance(y, risk, w):
    time, event = y.T
    outlasted = (time[:, None] < time) | ((time[:, None] == time) & (event == 0))
    pairs = outlasted * np.outer(w * event, w)
    return (pairs * (1 + np.sign(risk[:, None] - risk)) / 2).sum() / pairs.sum()


def cox_deviance(y, w, eta):
    deaths = np.bincount(y[:, 0].astype(int), w * y[:, 1])
    return 2 * (losses.loss("cox", y, w, eta) - deaths[deaths > 0] @ np.log(deaths[deaths > 0]))


MEASURES = {
    ("gaussian", "deviance"): metrics.mean_squared_error,
    ("gaussian", "mae"): metrics.mean_absolute_error,
    ("binomial", "deviance"): lambda y, p, **w: 2 * metrics.log_loss(y, p, **w),
    ("binomial", "mse"): metrics.mean_squared_error,
    ("binomial", "misclassification"): lambda y, p, **w: metrics.zero_one_loss(y, p > 0.5, **w),
    ("binomial", "auc"): metrics.roc_auc_score,
    ("poisson", "deviance"): metrics.mean_poisson_deviance,
    ("cox", "concordance"): lambda y, risk, sample_weight: concordance(y, risk, sample_weight),
    ("cox", "deviance"): None,
}


@pytest.mark.parametrize(("family", "measure"), MEASURES)
@pytest.mark.parametrize("columns", [12, 4], ids=["rows", "moments"])
@ignore_grid_edge
def test_scores_equal_those_from_refitting_by_hand(data, responses, family, measure, columns):
    X, y, groups = data.X[:, :columns], responses[family], [[0, 1, 2], range(2, columns)]
    w, offset = 1.0 + np.arange(40) % 3, np.sin(np.arange(40))
    options = {"family": family, "standardize": True, "group_weights": "equal_ratio"}
    cv = pclasso.cross_validate(
        X, y, groups, folds=3, measure=measure, sample_weight=w, offset=offset, **options, **SMALL
    )
    for r, path in enumerate(cv.paths):
        whole = pclasso.fit(
            X,
            y,
            groups,
            ratio=cv.ratios[r],
            lambdas=path.lambdas,
            sample_weight=w,
            offset=offset,
            tol=1e-9,
            **options,
        )
        assert_close(path.predict(X, offset=offset), whole.predict(X, offset=offset))
        kept = {
            "theta": path.theta,
            "lambdas": path.lambdas,
            "group_weights": path.group_weights,
            "tol": 1e-9,
        }
        # The Cox deviance is averaged over events, and reported for a unit of row weight.
        counted = w * y[:, 1] if (family, measure) == ("cox", "deviance") else w
        scores, sizes = [], [counted[test].sum() for _, test in cv.folds]
        for train, test in cv.folds:
            fold = pclasso.fit(
                X[train],
                y[train],
                groups,
                sample_weight=w[train],
                offset=offset[train],
                **options | kept,
            )
            predicted = fold.predict(X, offset=offset)
            assert_close(cv.held_out_predictions[r, test], predicted[test])
            if score := MEASURES[family, measure]:
                scores.append([score(y[test], p[test], sample_weight=w[test]) for p in predicted.T])
            else:
                added = [
                    cox_deviance(y, w, e) - cox_deviance(y[train], w[train], e[train])
                    for e in np.log(predicted.T)
                ]
                scores.append(np.array(added) / counted[test].sum() * counted.sum() / w.sum())
        mean = np.average(scores, axis=0, weights=sizes)
        assert_close(cv.scores[r], mean)
        assert_close(
            cv.standard_errors[r],
            np.sqrt(np.average((scores - mean) ** 2, axis=0, weights=sizes) / 2),
            1e-5,
        )


def test_held_out_rows_leak_only_through_a_shared_spectrum(data):
    def predictions(X, share):
        options = SMALL | {"ratios": 0.5, "lambdas": 0.1, "standardize": True}
        cv = pclasso.cross_validate(
            X, data.y, folds=[(range(30), range(30, 40))], share_spectrum=share, **options
        )
        spectrum = cv.paths[0].spectrum if share else None
        fold = pclasso.fit(
            X[:30],
            data.y[:30],
            theta=cv.paths[0].theta,
            lambdas=0.1,
            standardize=True,
            spectrum=spectrum,
            tol=1e-9,
        )
        assert_close(cv.held_out_predictions[0, 30:], fold.predict(X[30:]))
        assert np.isnan(cv.held_out_predictions[0, :30]).all()
        with pytest.raises(ValueError, match="no standard error"):
            cv.best("1se")
        return cv.held_out_predictions[0, 30:]

    assert np.abs(predictions(data.X, True) - predictions(data.X, False)).max() > 1e-3


@pytest.mark.parametrize("measure", ["deviance", "auc"])
def test_rules(data, responses, measure):
    cv = pclasso.cross_validate(
        data.X,
        responses["binomial"],
        data.groups,
        family="binomial",
        measure=measure,
        folds=4,
        n_lambdas=30,
    )
    loss = np.round(cv.scores * (-1 if measure == "auc" else 1), 12)
    loss += 1e-9 * cv._deviance if measure == "auc" else 0  # which breaks the ties
    r, i = np.unravel_index(loss.argmin(), loss.shape)
    assert (cv.best().ratio, cv.best().lam) == (cv.ratios[r], cv.paths[r].lambdas[i])
    within = [
        np.flatnonzero(row <= row.min() + se[row.argmin()])[0]
        for row, se in zip(loss, cv.standard_errors, strict=True)
    ]
    r = np.argmin(loss[range(6), within])
    chosen = cv.best("1se")
    k = cv.ratios.tolist().index(chosen.ratio)
    j = cv.paths[k].lambdas.tolist().index(chosen.lam)
    assert loss[k, j] == pytest.approx(loss[r, within[r]], abs=1e-8)
    assert measure == "auc" or (k, j) == (r, within[r])
    assert_close(cv.predict(data.X, rule="1se"), cv.paths[k].predict(data.X)[:, j], 1e-12)


@ignore_grid_edge
def test_random_folds_are_seeded_and_stratified(data):
    def held_out(**options):
        cv = pclasso.cross_validate(
            data.X, np.arange(40) < 5, family="binomial", folds=5, **SMALL, **options
        )
        return [test.tolist() for _, test in cv.folds]

    assert held_out() == held_out(random_state=0) != held_out(random_state=1)
    assert [(len(test), sum(row < 5 for row in test)) for test in held_out()] == [(8, 1)] * 5


@pytest.mark.parametrize("family", FAMILIES)
def test_a_zero_weight_is_a_dropped_row(data, responses, family):
    kept, y = np.arange(40) % 4 > 0, responses[family]
    weighted = pclasso.cross_validate(data.X, y, family=family, sample_weight=kept, **SMALL)
    assert_close(
        weighted.scores,
        pclasso.cross_validate(data.X[kept], y[kept], family=family, **SMALL).scores,
    )


@ignore_grid_edge
def test_every_form_of_folds(data):
    ids = np.arange(40) // 10
    expected = pclasso.cross_validate(data.X, data.y, folds=ids, **SMALL)
    masks = [(ids != k, ids == k) for k in range(4)]
    for folds in (
        ["dcba"[k] for k in ids],
        GroupKFold(4).split(data.X, groups=ids),
        masks,
        expected.folds,
    ):
        assert_close(
            pclasso.cross_validate(sparse.csr_array(data.X), data.y, folds=folds, **SMALL).scores,
            expected.scores,
        )
    for splitter in (TimeSeriesSplit(3), ShuffleSplit(3, test_size=0.5, random_state=0)):
        cv = pclasso.cross_validate(data.X, data.y, folds=splitter, **SMALL)
        np.testing.assert_equal(list(cv.folds), list(splitter.split(data.X)))


@ignore_grid_edge
def test_leave_one_out_auc_is_pooled_without_the_intercept(data, responses):
    y = responses["binomial"]
    cv = pclasso.cross_validate(
        data.X,
        y,
        family="binomial",
        measure="auc",
        folds=LeaveOneOut(),
        ratios=1,
        lambdas=[9, 0.05],
        tol=1e-9,
    )
    links = []
    for train, test in cv.folds:
        coef = pclasso.fit(
            data.X[train], y[train], family="binomial", ratio=1, lambdas=0.05, tol=1e-9
        ).coef[0]
        links.append((data.X[test[0]] - data.X[train].mean(axis=0)) @ coef)
    assert_close(cv.scores[0], [0.5, metrics.roc_auc_score(y, links)])
    without = [metrics.roc_auc_score(np.delete(y, i), np.delete(links, i)) for i in range(40)]
    assert_close(cv.standard_errors[0], [0, np.sqrt(39 * np.var(without))])


@pytest.mark.filterwarnings("ignore:X has an extreme outlier")
def test_a_column_that_is_constant_in_one_fold(data):
    data.X[:, 0] = np.arange(40) == 0
    cv = pclasso.cross_validate(data.X, data.y, folds=np.arange(40) % 2, standardize=True, **SMALL)
    data.X[0, 0] = 1e6
    again = pclasso.cross_validate(data.X, data.y, folds=cv.folds, standardize=True, **SMALL)
    assert_close(again.held_out_predictions[:, 0], cv.held_out_predictions[:, 0])


def test_folds_that_do_not_converge_warn(data):
    with pytest.warns(ConvergenceWarning, match=r"in fold|on all rows") as caught:
        cv = pclasso.cross_validate(data.X, data.y, max_iter=1, n_jobs=2, **SMALL)
    assert len(caught) == 1 and "NOT converge" in repr(cv)
    assert cv.converged.sum() < sum(path.converged.sum() for path in cv.paths)


@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_do_not_change_the_scores(data, backend):
    options = SMALL | {"tol": 1e-3, "quadratic_penalty": lambda e: e[0] - e}
    expected = pclasso.cross_validate(data.X, data.y, n_jobs=1, **options)
    with joblib.parallel_config(backend=backend, n_jobs=2):
        np.testing.assert_array_equal(
            pclasso.cross_validate(data.X, data.y, **options).scores, expected.scores
        )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ratio": 0.5}, r"ratios=\[0.9\]"),
        ({"alpha": 1}, "unexpected keyword argument 'alpha'"),
        ({"nfolds": 3}, "Did you mean 'folds'"),
        ({"ratios": []}, "at least one"),
        ({"ratios": [2]}, "ratios must be in"),
        ({"measure": "auc"}, "family='gaussian', measure must be one of"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"random_state": -1}, "random_state"),
        ({"folds": 1}, "at least 2"),
        ({"folds": 41}, "only 40 rows"),
        ({"folds": [0, 1]}, "folds has 2 rows"),
        ({"folds": np.zeros(40)}, "same id"),
        ({"folds": [np.nan, 1] * 20}, "missing id at row 0"),
        ({"folds": []}, "empty"),
        ({"folds": [([0, 1], [1])]}, "both trains on and holds out row 1"),
        ({"folds": [([0, 1], [40])]}, "from 0 to 39"),
        ({"folds": GroupKFold(2)}, "Pass subjects="),
    ],
)
def test_bad_options_are_named(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pclasso.cross_validate(data.X, data.y, **options)


def test_a_training_fold_that_cannot_be_fitted(data):
    with pytest.raises(ValueError, match=r"fold \d cannot be fitted: y has only one class"):
        pclasso.cross_validate(data.X, np.arange(40) == 0, family="binomial")


def test_repeating_the_folds_does_not_shrink_the_standard_error(data):
    once = pclasso.cross_validate(data.X, data.y, **SMALL)
    repeated = pclasso.cross_validate(data.X, data.y, folds=list(once.folds) * 3, **SMALL)
    assert_close(repeated.standard_errors, once.standard_errors, 0.04)
    assert_close(repeated.held_out_predictions, once.held_out_predictions)


@ignore_grid_edge
def test_an_empty_model_with_the_folds_score_is_flagged(data, responses):
    options = {"family": "cox", "measure": "concordance", "folds": 3, "n_lambdas": 1}
    cv = pclasso.cross_validate(data.X, responses["cox"], **options)
    with pytest.warns(UserWarning, match="selects no column"):
        assert not cv.best().selected_features


@ignore_grid_edge
def test_a_choice_at_the_end_of_the_path_is_pointed_out(data):
    assert "smallest tried" in repr(
        pclasso.cross_validate(data.X, data.y, n_lambdas=3, lambda_min_ratio=0.7)
    )
