"""The warning for rows far outside the training range, and the ratios in a model's printout."""

import pickle
import re

import numpy as np
import pytest
from scipy import sparse

import pclasso
from tests.evaluation.conftest import evaluate
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")
WEIGHTS = np.where(np.arange(40) < 8, 0, 1.5)


def make(call, X, y, **options):
    if call == "ridge":
        return evaluate(X, y, methods=["ridge"], **options).models["ridge"]
    if call == "ensemble":
        return pclasso.ensemble(X, y, folds=2, n_lambdas=3, **options).model
    options |= {"n_lambdas": 3, "lambda_min_ratio": 0.3}
    if call == "fit":
        path = pickle.loads(pickle.dumps(pclasso.fit(X, y, **options)))
        return path.at(path.lambdas[2])
    path = pclasso.cross_validate(X, y, folds=2, ratios=0.9, **options).paths[0]
    return path.at(path.lambdas[2])


@ignore_grid_edge
@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("family", ["gaussian", "poisson", "cox"])
@pytest.mark.parametrize("call", ["fit", "cross_validate", "ensemble", "ridge"])
def test_it_begins_one_width_beyond_the_range(data, responses, call, family, store):
    X, offset = data.X * np.geomspace(0.1, 30, 12) + 50, np.linspace(0, 0.5, 40)
    options = {"family": family, "sample_weight": WEIGHTS, "offset": offset, "standardize": True}
    model = pickle.loads(pickle.dumps(make(call, store(X), responses[family], **options)))
    links, j = X[8:] @ model.coef, np.abs(model.coef * X.std(axis=0)).argmax()
    for sign, end in ((1, links.max()), (-1, links.min())):
        inside, outside = np.tile(X[8:].mean(axis=0), (2, 3, 1))
        for new, widths in ((inside, 0.99), (outside, 1.01)):
            new[1, j] += (end + sign * widths * np.ptp(links) - links.mean()) / model.coef[j]
        model.predict(store(inside), "link", offset=np.full(3, 99))
        with pytest.warns(
            UserWarning, match=f"1 row far outside.* row 1 .*Column {j} adds"
        ) as said:
            model.predict(store(outside), "link", offset=np.zeros(3))
        assert len(said) == 1


@ignore_grid_edge
def test_every_way_of_predicting_warns_once(frame, responses):
    cox = pclasso.PCLassoRegressor(family="cox", alpha=0.1).fit(frame, responses["cox"])
    classes = pclasso.PCLassoClassifier(alpha=0.05).fit(frame, responses["multinomial"])
    report, wild = evaluate(frame, responses["gaussian"], methods=["ridge", "ensemble"]), frame * 20
    calls = [
        *(cox.predict, cox.predict_survival, cox.model_.predict, cox.model_.predict_survival),
        *(classes.predict, classes.predict_proba, classes.decision_function),
        report.predict_interval,
        lambda X: cox.score(X, responses["cox"]),
        lambda X: pclasso.assess(report.models, X, responses["gaussian"]),
    ]
    for call in calls:
        call(frame)
        with pytest.warns(UserWarning, match=r"far outside.*Column 'x\d+' adds most") as said:
            call(wild)
        assert len(said) == 1


def test_a_wild_row_draws_none_in_the_librarys_own_folds(data, recwarn):
    X, mine = data.X.copy(), pclasso.PCLassoRegressor(alpha=0.1)
    X[3] *= 100
    evaluate(X, data.y, methods=["ridge", {"mine": mine}])
    assert len(recwarn) and not [w for w in recwarn if "far outside" in str(w.message)]


def test_the_printout_has_covariates_first_and_ratios_for_one_deviation(frame, responses):
    X = (frame / 50).assign(stage=["II", "I", "III", "I"] * 10, age=np.arange(40.0) % 7)
    options = {"family": "cox", "covariates": ["stage", "age"], "standardize": True}
    model = pclasso.fit(X, responses["cox"], lambdas=0.1, **options).at(0.1)
    lines = re.search(r"^feature .*?\n(.*)\nEach", str(model), re.MULTILINE | re.DOTALL)[
        1
    ].splitlines()
    printed = {line.split()[0]: float(line.split()[-1]) for line in lines}
    assert list(printed)[:4] == ["stage=I", "stage=II", "stage=III", "age"]
    assert "stage=I (reference)" in lines[0] and len(printed) > 4
    coef = dict(zip(model.feature_names, model.coef, strict=True))
    for name, ratio in printed.items():
        unit = X[name].std(ddof=0) if name in X else 1
        assert ratio == pytest.approx(np.exp(coef[name] * unit), rel=1e-3)
    assert "Each hazard ratio is for one standard deviation, or for a level" in str(model)
    table = model.to_frame("features")
    assert_close(table.hazard_ratio_per_sd, np.exp(table.standardized_coef))
