import numpy as np
import pytest
from sklearn.metrics import brier_score_loss

import pclasso
from tests import outside
from tests.oracle import assert_close

pytestmark = pytest.mark.filterwarnings("ignore:The best", "ignore:times goes up to")
TRAIN, TEST, WEIGHTS = np.arange(28), np.arange(28, 40), np.tile([1, 3, 0, 2], 10)
ONE_FIT = {"ratios": 1, "lambdas": [0.1, 0.03], "folds": [(TRAIN, TEST)], "measure": "brier"}


def test_the_integrated_score_is_scikit_survivals():
    case = outside.brier()
    cv = pclasso.cross_validate(case.X, case.y, **case.options)
    assert cv.scores[0, 0] == pytest.approx(case.expected["brier"], rel=1e-7)


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_that_of_classes_is_scikit_learns(data, responses, family):
    y = responses[family]
    cv = pclasso.cross_validate(data.X, y, family=family, sample_weight=WEIGHTS, **ONE_FIT)
    chances = np.moveaxis(cv.held_out_predictions[0, TEST], -1, 0)
    assert_close(
        cv.scores[0], [brier_score_loss(y[TEST], p, sample_weight=WEIGHTS[TEST]) for p in chances]
    )


def test_weights_strata_and_offsets_follow_the_definition(data, responses):
    y = responses["cox"] * [1e-3, 1]
    by_row = {"strata": np.array(["b", "a", "a"] * 14)[:40], "offset": np.cos(np.arange(40))}
    options = {"family": "cox", "ties": "efron", "tol": 1e-9}
    cv = pclasso.cross_validate(data.X, y, sample_weight=WEIGHTS, **by_row, **options, **ONE_FIT)
    train, test = ({key: value[rows] for key, value in by_row.items()} for rows in (TRAIN, TEST))
    path = pclasso.fit(
        data.X[TRAIN],
        y[TRAIN],
        ratio=1,
        lambdas=0.03,
        sample_weight=WEIGHTS[TRAIN],
        **train,
        **options,
    )
    stops = y[TEST, 0].repeat(WEIGHTS[TEST])
    low, high = np.quantile(stops[stops < stops.max()], [0.1001, 0.9], method="inverted_cdf")
    times = np.unique(stops[(low <= stops) & (stops <= high)])
    seen = y[TEST].repeat(WEIGHTS[TEST], axis=0)

    def followed(t):
        ends = np.unique(seen[(seen[:, 0] <= t) & (seen[:, 1] == 0), 0])
        lost = np.array([((seen[:, 0] == s) & (seen[:, 1] == 0)).sum() for s in ends])
        return np.prod(1 - lost / (lost + [(seen[:, 0] > s).sum() for s in ends])) or np.inf

    curves = path.at(0.03).predict_survival(data.X[TEST], times, **test)
    losses = [
        [
            (1 - s) ** 2 / followed(t) if stop > t else event * s**2 / followed(stop)
            for t, s in zip(times, curve, strict=True)
        ]
        for (stop, event), curve in zip(y[TEST], curves, strict=True)
    ]
    scores = np.average(losses, axis=0, weights=WEIGHTS[TEST])
    assert cv.scores[0, 1] == pytest.approx(
        (scores[1:] + scores[:-1]) @ np.diff(times) / 2 / np.ptp(times)
    )


def test_weights_are_repeated_rows_and_most_rows_may_end_on_one_day(data):
    end = np.quantile(times := np.exp(-data.y / data.y.std()), 0.09)
    for y in ([times, np.arange(40) % 4 > 0], [np.minimum(times, end), times <= end]):
        y, counts = np.column_stack(y), np.where(times < np.median(times), 1, 3)
        ids, rows = times.argsort().argsort() % 2, np.arange(40).repeat(counts)
        options = ONE_FIT | {"family": "cox", "tol": 1e-9, "folds": ids}
        weighted = pclasso.cross_validate(data.X, y, sample_weight=counts, **options)
        repeated = pclasso.cross_validate(data.X[rows], y[rows], **options | {"folds": ids[rows]})
        np.testing.assert_allclose(weighted.scores, repeated.scores, rtol=1e-6)


def test_it_is_refused_where_it_has_no_meaning(data, responses):
    late = np.column_stack([responses["cox"][:, 0] / 2, responses["cox"]])
    with pytest.raises(ValueError, match="rows that start later"):
        pclasso.cross_validate(data.X, late, family="cox", measure="brier")
    centres = np.arange(40) % 3
    with pytest.raises(ValueError, match="holds out all of a stratum"):
        pclasso.cross_validate(
            data.X, responses["cox"], family="cox", measure="brier", strata=centres, folds=centres
        )
    with pytest.raises(ValueError, match="With family='gaussian', measure"):
        pclasso.cross_validate(data.X, data.y, measure="brier")
