"""Efron's ties, strata and (start, stop, event) rows."""

import itertools
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold

import pclasso
from pclasso._maths.design import make_design
from pclasso._maths.families.cox import TIES
from pclasso._measures.concordance import Pairs
from reference import losses
from tests import outside
from tests.oracle import assert_close

GROUPS = [[0, 1, 2], [2, 3, 4]]
DESIGNS = list(itertools.product(TIES, [False, True], [False, True]))
every_design = pytest.mark.parametrize(("ties", "late", "stratified"), DESIGNS)


def cohort(late=True, stratified=True, n=90, seed=0):
    """Centres of unequal size, of which one has no event."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 5)) + rng.normal(size=(n, 1)) + np.arange(5)
    start = rng.integers(25, size=n) * (rng.random(n) < 0.7) * late
    stop = start + np.ceil(12 * rng.exponential(np.exp(X[:, 1] / 2 - X[:, 0])))
    centre = rng.choice(["Oslo", "Bern", "Riga"], n, p=[0.6, 0.1, 0.3])
    y = np.column_stack([start, stop, (rng.random(n) < 0.7) & (centre != "Bern")])
    return X, y[:, 1 - late :], centre if stratified else None, rng.uniform(0.2, 3, n)


def table(y, strata):
    codes = np.zeros(len(y)) if strata is None else np.unique(strata, return_inverse=True)[1]
    return np.column_stack([y[:, 0] if y.shape[1] == 3 else y[:, 0] - np.inf, y[:, -2:], codes])


@every_design
@pytest.mark.parametrize("spread", [1, 60, 2000])
def test_the_loss_and_its_gradient_hold_for_any_range_of_risks(ties, late, stratified, spread):
    _, y, strata, w = cohort(late, stratified, n=200)
    etas, w = np.random.default_rng(1).normal(size=(2, 200)) * spread, w / w.sum()
    family = TIES[ties](table(y, strata), w)
    expected = [losses.loss("cox", y, w, eta, ties, strata) for eta in etas]
    assert np.diff(family.deviance(etas)) == pytest.approx(2 * np.diff(expected), rel=1e-9)
    for eta, residual, curvature in zip(
        etas, family.residual(etas), family.curvature(etas), strict=True
    ):
        slope, bound = losses.derivatives("cox", y, w, eta, ties, strata)
        assert_close(residual, -slope, 1e-10)
        np.testing.assert_allclose(curvature, bound, rtol=1e-9, atol=1e-200)


@pytest.mark.parametrize("ties", TIES)
def test_a_perfect_fit_has_no_deviance(ties):
    _, y, strata, w = cohort()
    eta = -100 * (y[:, 1] + (1 - y[:, 2]) / 2)
    assert TIES[ties](table(y, strata), w / w.sum()).deviance(eta) == pytest.approx(0, abs=1e-9)


@every_design
def test_the_hessian_is_the_gradients_derivative(ties, late, stratified):
    _, y, strata, w = cohort(late, stratified)
    X, w = np.random.default_rng(2).normal(size=(90, 19)), w / w.sum()
    eta, design = X[:, 0], make_design(X, w, centred=True, standardize=False)
    hessian, _ = TIES[ties](table(y, strata), w).hessian(eta, design, [np.arange(19)], True)
    up, down = (
        np.array([losses.derivatives("cox", y, w, eta + h * x, ties, strata)[0] for x in X.T])
        for h in (1e-5, -1e-5)
    )
    assert_close(hessian, (up - down) @ X / 2e-5)


@pytest.mark.parametrize("name", [name for name in outside.GLMNET if "multinomial" not in name])
def test_the_lasso_is_glmnets(name):
    X, y, options, expected = outside.glmnet(name)
    assert_close(pclasso.fit(X, y, tol=1e-9, **options).coef, expected["coef"], 1e-4)


def assert_is_coxph(X, y, options, expected):
    model = pclasso.fit(X, y, **options).at(0)
    assert_close(model.coef, expected["coef"], 1e-7)
    by_row = {key: expected[key] for key in ("offset", "strata") if key in options}
    curves = model.predict_survival(expected["X"], expected["times"], **by_row)
    assert_close(curves, expected["survival"], 1e-7)


@pytest.mark.parametrize("name", outside.COXPH)
def test_lambda_zero_is_coxph(name):
    assert_is_coxph(*outside.coxph(name))


@pytest.mark.parametrize("ties", TIES)
def test_lambda_zero_is_coxph_on_recurrent_infections(real_file, ties):
    assert_is_coxph(*outside.cgd(real_file("cgd.csv.gz"), ties))


@pytest.mark.parametrize("ties", TIES)
@pytest.mark.parametrize("group_sparsity", [None, 0.7])
def test_splitting_an_interval_changes_only_the_scale_of_lambda(ties, group_sparsity):
    X, y, strata, w = cohort()
    long = np.flatnonzero(y[:, 1] - y[:, 0] > 1)[::2]
    rows, middle = np.append(np.arange(90), long), np.floor(y[long, :2].mean(axis=1))
    split = y[rows]
    split[long, 1], split[long, 2], split[90:, 0] = middle, 0, middle
    options = {"family": "cox", "ties": ties, "ratio": 0.5, "n_lambdas": 8, "tol": 1e-9}
    options |= {"spectrum": pclasso.decompose(X, GROUPS), "group_sparsity": group_sparsity}
    whole = pclasso.fit(X, y, strata=strata, sample_weight=w, **options)
    parts = pclasso.fit(X[rows], split, strata=strata[rows], sample_weight=w[rows], **options)
    assert_close(parts.lambdas * w[rows].sum(), whole.lambdas * w.sum())
    assert_close(parts.coef, whole.coef)
    assert_close(parts.deviance_ratio, whole.deviance_ratio)
    curves = [p.at(p.lambdas[5]).predict_survival(X, strata=strata) for p in (whole, parts)]
    assert_close(*curves)
    before, after = Pairs(table(y, strata), w), Pairs(table(split, strata[rows]), w[rows])
    assert after.concordance(X[rows, 0]) == pytest.approx(before.concordance(X[:, 0]))


def concordance(y, strata, w, score):
    start, stop, event, code = table(y, strata).T[:, :, None]
    outlasts = (stop < stop.T) | ((stop == stop.T) & (event.T == 0))
    pairs = event * outlasts * (stop > start.T) * (code == code.T) * np.outer(w, w)
    return (pairs * (1 + np.sign(score[:, None] - score)) / 2).sum() / pairs.sum()


@pytest.mark.parametrize(("late", "stratified"), [design[1:] for design in DESIGNS[:4]])
def test_concordance_compares_rows_at_risk_in_one_stratum(late, stratified):
    X, y, strata, w = cohort(late, stratified)
    pairs, score = Pairs(table(y, strata), w), X[:, 0].round()
    assert pairs.concordance(score) == pytest.approx(concordance(y, strata, w, score))
    without = [concordance(y, strata, w * (np.arange(90) != i), score) for i in range(90)]
    assert_close(pairs.without_each_row(score), without, 1e-10)
    assert Pairs(table(y, np.arange(90)), w).total == 0


@every_design
@pytest.mark.parametrize("measure", ["deviance", "concordance"])
@pytest.mark.filterwarnings("ignore:The best")
def test_scores_are_those_of_refitting_each_fold(ties, late, stratified, measure):
    X, y, strata, w = cohort(late, stratified)
    subjects, options = np.arange(90) // 3, {"family": "cox", "ties": ties, "tol": 1e-9}
    options |= {"lambdas": [0.1, 0.01], "strata": strata}
    folds = GroupKFold(3).split(X, groups=subjects)
    cv = pclasso.cross_validate(
        X, y, GROUPS, ratios=[0.6], folds=folds, measure=measure, sample_weight=w, **options
    )
    total = 0
    for train, test in cv.folds:
        assert not set(subjects[train]) & set(subjects[test])
        kept = w * np.isin(np.arange(90), train)
        path = pclasso.fit(X, y, GROUPS, theta=cv.paths[0].theta, sample_weight=kept, **options)
        eta = path.predict(X, "link")[:, 1]
        if measure == "concordance":
            total += concordance(y, strata, w - kept, eta) * w[test].sum()
            continue
        perfect = -100 * (y[:, -2] + (1 - y[:, -1]) / 2)
        for weights, sign in ((w, 2), (kept, -2)):
            fitted, least = (
                losses.loss("cox", y, weights, e, ties, strata) for e in (eta, perfect)
            )
            total += sign * (fitted - least)
    assert cv.scores[0, 1] == pytest.approx(total / w.sum(), rel=1e-6)


def test_curves_follow_each_rows_stratum_through_files_and_longer_paths(tmp_path):
    X, y, strata, w = cohort()
    options = {"family": "cox", "ties": "efron", "strata": strata, "sample_weight": w}
    path = pclasso.fit(X, y, GROUPS, n_lambdas=9, lambda_min_ratio="auto", **options)
    path.save(tmp_path / "path")
    for fitted in (path, pclasso.load(tmp_path / "path")):
        model = pickle.loads(pickle.dumps(fitted.at(path.lambdas[-1])))
        eta, times = model.predict(X, "link"), model.event_times
        steps = losses.hazard_steps(y, w, eta, "efron", strata)
        hazard = (strata[:, None] == strata) @ (steps[:, None] * (y[:, 1:2] <= times))
        assert_close(
            model.predict_survival(X, strata=strata), np.exp(-hazard * np.exp(eta)[:, None])
        )
        assert model.strata == ("Bern", "Oslo", "Riga") and "strata, 3 in all" in repr(model)
        assert times.tolist() == sorted(set(y[y[:, 2] == 1, 1]))


def test_prediction_needs_strata_that_the_fit_saw():
    X, y, strata, _ = cohort()
    options = {"family": "cox", "lambdas": 0.01, "sample_weight": strata != "Oslo"}
    model = pclasso.fit(X, y, strata=strata, **options).at(0.01)
    assert model.strata == ("Bern", "Riga")
    alone = pclasso.fit(
        X[strata != "Oslo"],
        y[strata != "Oslo"],
        family="cox",
        lambdas=0.01,
        strata=strata[strata != "Oslo"],
    )
    assert_close(
        *(m.predict_survival(X[:2], strata=["Riga", "Bern"]) for m in (model, alone.at(0.01)))
    )
    for unseen in ("Oslo", "riga", 3):
        with pytest.raises(ValueError, match=f"{unseen!r} at row 1, which the fit never saw"):
            model.predict_survival(X[:3], strata=["Riga", unseen, "Bern"])
    with pytest.raises(ValueError, match=r"'Bern', 'Riga'.*pass strata"):
        model.predict_survival(X)
    with pytest.raises(ValueError, match="fitted without strata"):
        pclasso.fit(X, y, **options).at(0.01).predict_survival(X, strata=strata)
    with pytest.raises(ValueError, match="same index in different orders"):
        model.predict_survival(pd.DataFrame(X), strata=pd.Series(strata)[::-1])


def test_intervals_as_people_keep_them():
    X, y, strata, _ = cohort()
    frame, options = pd.DataFrame(y, columns=["tstart", "tstop", "status"]), {"family": "cox"}
    expected = pclasso.fit(X, y, strata=strata, **options).coef
    renamed = frame.set_axis(["entry", "time", "event"], axis=1)[["time", "event", "entry"]]
    days = frame.assign(**{key: pd.to_timedelta(frame[key], "D") for key in ("tstart", "tstop")})
    flagged = frame.astype({"status": bool}).set_axis(list("abc"), axis=1)[list("cab")]
    records = frame[["status", "tstart", "tstop"]].to_records(index=False)
    for form in (frame, renamed, days, flagged, records, y.tolist(), y - [9, 9, 0]):
        assert_close(pclasso.fit(X, form, strata=pd.Categorical(strata), **options).coef, expected)


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ([4, 4, 1], {}, "stop of 4 at row 7, which is not after its start of 4"),
        ([5, 2, 0], {}, "stop of 2 at row 7, which is not after its start of 5"),
        ([1, 2, 2], {}, r"third column.*2 at row 7.*\(start, stop, event\)"),
        ([np.nan, 2, 1], {}, "The start in y.*row 7"),
        ([1, 2, 1], {"ties": "exact"}, "ties must be one of"),
        ([1, 2, 1], {"strata": ["a"] * 7 + [None] * 83}, "strata has a missing value at row 7"),
        ([1, 2, 1], {"strata": [1, 2]}, "strata has 2 rows but X has 90"),
        ([1, 2, 1], {"strata": "centre"}, "not be the name 'centre'"),
        ([1, 2, 1], {"ties": "efron", "family": "poisson"}, "ties needs family='cox'"),
        ([1, 2, 1], {"strata": [1] * 90, "family": "gaussian"}, "strata needs family='cox'"),
    ],
)
def test_bad_input_names_its_cause(row, options, message):
    X, y, *_ = cohort()
    y[7] = row
    with pytest.raises((ValueError, TypeError), match=message):
        pclasso.fit(X, y, **{"family": "cox"} | options)


@pytest.mark.filterwarnings("ignore:The best|Without standardize")
def test_the_estimators_and_stability_selection_take_them():
    X, y, strata, w = cohort()
    options, subjects = {"family": "cox", "ties": "efron"}, np.arange(90) // 3
    tuned = pclasso.PCLassoRegressorCV(GROUPS, ratios=[0.8], alphas=5, cv=GroupKFold(3), **options)
    tuned.fit(X, y, w, groups=subjects, strata=strata)
    plain = pclasso.PCLassoRegressor(GROUPS, ratio=0.8, alpha=tuned.alpha_, **options)
    options |= {"strata": strata, "sample_weight": w}
    path = pclasso.fit(X, y, GROUPS, ratio=0.8, lambdas=tuned.alpha_, tol=1e-9, **options)
    model = path.at(tuned.alpha_)
    for estimator in (tuned, plain.fit(X, y, w, strata=strata)):
        assert_close(*(m.predict_survival(X, strata=strata) for m in (estimator, model)))
        expected = concordance(y, strata, w, model.predict(X, "link"))
        assert estimator.score(X, y, w, strata=strata) == pytest.approx(expected)
        with pytest.raises(ValueError, match="only within a stratum"):
            estimator.score(X, y)
    X[:, 4] = 90.0 * (strata == "Bern")  # it tells who has no event, unless the fit is stratified
    voting = {"groups": np.arange(5), "n_groups": 1, "n_subsamples": 4, "standardize": False}
    assert pclasso.stability_selection(X, y, **voting, family="cox").frequencies[4] == 1
    assert pclasso.stability_selection(X, y, **voting, **options).frequencies[4] == 0


def test_the_sums_grow_about_as_the_rows_do():
    rng, n = np.random.default_rng(0), 100_000
    start = rng.random(n)
    y = np.column_stack([start, start + rng.exponential(size=n), rng.random(n) < 0.6])
    family = TIES["efron"](table(y, rng.integers(3, size=n)), np.full(n, 1 / n))
    assert family.terms.graph.n_nodes < 15 * n
    assert family.residual(rng.normal(size=n)).sum() == pytest.approx(0, abs=1e-12)
