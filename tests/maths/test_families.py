import pathlib

import numpy as np
import pytest
from scipy.special import expit

import pclasso
from reference.problem import make_problem
from tests.oracle import FAMILIES, assert_certified, assert_close


def glmnet_table(name):
    return np.loadtxt(
        pathlib.Path(__file__).parents[1] / "glmnet" / f"{name}.csv", delimiter=",", skiprows=1
    )


@pytest.mark.parametrize("variant", ["plain", "extras"])
@pytest.mark.parametrize("family", ["poisson", "cox"])
def test_matches_glmnet(family, variant):
    rows, expected, inf = glmnet_table("rows"), glmnet_table(f"{family}_{variant}"), np.inf
    extras = {
        "standardize": True,
        "sample_weight": rows[:, 9],
        "offset": rows[:, 10],
        "penalty_factor": [1, 0.5, 2, 0, 1, 1.5],
        "bounds": ([-inf, -0.2, -inf, -inf, 0, -inf], [0.3, inf, inf, inf, inf, 0]),
    }
    y, options = (
        rows[:, 7:9] if family == "cox" else rows[:, 6],
        extras if variant == "extras" else {},
    )
    path = pclasso.fit(
        rows[:, :6], y, family=family, ratio=1, lambdas=expected[:, 0], tol=1e-9, **options
    )
    assert_close(
        np.column_stack([path.deviance_ratio, path.intercept, path.coef]), expected[:, 1:], 1e-6
    )


@pytest.mark.parametrize(
    "labels", [(0, 1), (-1, 1), (False, True), ("mutant", "normal"), (1.5, 2.5)]
)
def test_classes_come_back_in_the_users_labels(data, responses, labels):
    y = responses["binomial"].astype(int)
    model = pclasso.fit(data.X, [labels[k] for k in y], family="binomial").at(0.02)
    link = pclasso.fit(data.X, y, family="binomial").at(0.02).predict(data.X, "link")
    assert model.classes == labels
    assert model.predict(data.X, "class").tolist() == [labels[int(k)] for k in link > 0]
    assert_close(model.predict(data.X), expit(link))


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("binomial", np.ones(40), "one class"),
        ("binomial", np.arange(40) % 3, "3 classes"),
        ("binomial", ["a", "b", None, "a"] * 10, "missing value at row 2"),
        ("poisson", np.arange(40) - 1, "not be negative"),
        ("poisson", np.zeros(40), "no count above zero"),
        ("cox", np.ones(40), "two columns"),
        ("cox", np.column_stack([np.arange(40), np.arange(40) % 3]), r"order is \(time, event\)"),
        ("cox", np.column_stack([np.ones(40), np.zeros(40)]), "no event"),
    ],
)
def test_bad_responses(data, family, y, message):
    with pytest.raises(ValueError, match=message):
        pclasso.fit(data.X, y, family=family)


@pytest.mark.parametrize("flag", [("dead", "?"), ("event", "i4")])
def test_cox_takes_a_structured_array(data, responses, flag):
    time, event = responses["cox"].T
    structured = np.array(list(zip(event, time, strict=True)), [flag, ("days", "f8")])
    path = pclasso.fit(data.X, structured, family="cox")
    np.testing.assert_array_equal(
        path.coef, pclasso.fit(data.X, responses["cox"], family="cox").coef
    )
    assert not path.intercept.any()


def test_survival_curves_are_breslows(data, responses):
    (time, event), w, offset = responses["cox"].T, 1 + np.arange(40) % 2, np.linspace(0, 1, 40)
    X = data.X + 3
    path = pclasso.fit(X, responses["cox"], family="cox", sample_weight=w, offset=offset)
    model = path.at(path.lambdas[30])
    risk, times = model.predict(X, offset=offset), [0, 2.5, 7, 1e3]
    jumps = w * event / [(w * risk)[time >= t].sum() for t in time]
    expected = np.exp(-np.outer(risk, [jumps[time <= t].sum() for t in times]))
    with pytest.warns(UserWarning, match="last follow-up"):
        assert_close(model.predict_survival(X, times, offset=offset), expected, 1e-10)
    assert model.event_times.tolist() == sorted(set(time[event == 1]))


def test_an_offset_is_needed_exactly_when_the_fit_had_one(data, responses):
    offset = np.linspace(0, 1, 40)
    model = pclasso.fit(data.X, responses["poisson"], family="poisson", offset=offset).at(0.1)
    assert_close(
        model.predict(data.X, offset=offset), np.exp(model.intercept + data.X @ model.coef + offset)
    )
    with pytest.raises(ValueError, match="needs one to predict"):
        model.predict(data.X)
    with pytest.raises(ValueError, match="without an offset"):
        pclasso.fit(data.X, data.y).predict(data.X, offset=offset)


@pytest.mark.parametrize("family", FAMILIES)
def test_an_unpenalised_covariate(data, frame, responses, family):
    groups, y = [range(4), range(4, 11)], responses[family]
    path = pclasso.fit(frame, y, groups, family=family, penalty_factor={"x11": 0, "x0": 2})
    alone = pclasso.fit(data.X[:, 11:], y, family=family, lambdas=0)
    assert_close(path.coef[0], [*[0] * 11, alone.coef[0, 0]])
    assert path.n_nonzero[1] > 1
    assert_certified(
        path, make_problem(data.X, y, groups, family=family, penalty_factor=[2, *[1] * 10, 0])
    )


def test_bounds_with_overlap(data, frame):
    groups = [range(8), range(4, 12)]
    path = pclasso.fit(frame, data.y, groups, bounds=(0, {"x0": 0.1}), standardize=True)
    assert path.expanded_coef.min() == 0 and path.coef[:, 0].max() == 0.1
    with pytest.raises(ValueError, match=r"'x5'.*several groups"):
        pclasso.fit(frame, data.y, groups, bounds=(0, {"x5": 0.1}))
