"""Covariates and units that would mislead, each of which draws one warning."""

import datetime
import pickle
import warnings

import numpy as np
import pytest

import pclasso
from tests.evaluation.test_real_tables import said
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")
pa = pytest.importorskip("pyarrow")
AGES = [str(30 + i % 13) for i in range(39)]


def warnings_of(frame, y, call=pclasso.fit, **columns):
    return said(lambda: call(frame.assign(**columns), y, covariates=[*columns], n_lambdas=2))[1]


@pytest.mark.parametrize("call", [pclasso.fit, pclasso.cross_validate])
@pytest.mark.parametrize(
    ("values", "shown"),
    [
        ([*AGES, ">80"], ["14 levels", "'>80'"]),
        ([*AGES, "NA"], ["'NA' cannot be read"]),
        ([*AGES, "7,5"], ["they are text"]),
        (["male", " male", "female", "female"] * 10, ["' male', 'male'"]),
        (["never", "Never", "", "nan", "ever"] * 8, ["'Never', 'never'", "'', 'nan'"]),
        (["a", "b", " ", "N/A"] * 10, ["' ', 'N/A'"]),
    ],
)
def test_levels_that_look_like_mistakes_are_shown_in_one_warning(data, frame, values, shown, call):
    (text,) = warnings_of(frame, data.y, call, own=values)
    assert "'own'" in text and all(part in text for part in shown)


@pytest.mark.parametrize(
    "values",
    [
        [*AGES, "30"],
        ["1", "2", "3", "4+"] * 10,
        ["AA", "Aa", "aa", "aa"] * 10,
        ["none", "some"] * 20,
    ],
)
def test_ordinary_factors_draw_no_warning(data, frame, values):
    assert not warnings_of(frame, data.y, own=values, dose=np.arange(40.0))


def test_aliased_covariates_are_named_in_either_order(data, frame):
    lane, year = np.arange(40) % 8, 2000.0 + np.arange(40) % 17
    nested = {
        "batch": (lane // 4).astype(str),
        "sex": ["f"] * 21 + ["m"] * 19,
        "lane": lane.astype(str),
    }
    for columns in (nested, dict(reversed(nested.items()))):
        (text,) = warnings_of(frame, data.y, **columns)
        assert "aliased" in text and "'batch'" in text and "'lane'" in text and "'sex'" not in text
    (text,) = warnings_of(frame, data.y, born=year, months=12 * (2024.3 - year))
    assert "'born', 'months' are aliased" in text
    assert not warnings_of(frame, data.y, year=year, square=year**2, cube=year**3)


DAYS = [datetime.timedelta(days) for days in (30, 7, 100)]


@pytest.mark.parametrize(
    ("dtype", "reference"),
    [("arrow", "low"), ("durations", str(DAYS[0])), ("arrow durations", str(DAYS[0]))],
)
def test_the_reference_is_the_first_category(data, frame, dtype, reference):
    codes = np.arange(2, 42) % 3
    if dtype == "durations":
        column = pd.Categorical.from_codes(codes, pd.to_timedelta(DAYS))
    else:
        levels = ["low", "mid", "high"] if dtype == "arrow" else DAYS
        column = pd.arrays.ArrowExtensionArray(
            pa.DictionaryArray.from_arrays(codes, levels, ordered=True)
        )
    path = pclasso.fit(frame.assign(own=column), data.y, covariates="own", n_lambdas=1)
    assert path.covariates["own"][0].startswith(reference[:6])


@pytest.mark.parametrize(
    "values", [pd.date_range("2020", periods=40), pd.to_timedelta(range(40), "D")]
)
def test_dates_and_durations_are_told_how_to_convert(data, frame, values):
    for X in (frame.assign(when=values), pa.table(frame.assign(when=values))):
        with pytest.raises(TypeError, match=r"'when'.*dt\.days"):
            pclasso.fit(X, data.y, covariates="when")


def test_weights_is_told_of_sample_weight(data):
    with pytest.raises(TypeError, match="Did you mean 'sample_weight'"):
        pclasso.cross_validate(data.X, data.y, weights=np.ones(40))


@pytest.mark.parametrize(("of_X", "of_y"), [(1, 1e3), (1, 1e7), (1e-5, 1)])
def test_units_that_make_the_elastic_net_ridge_are_named_and_auto_reaches_the_signal(of_X, of_y):
    data = pclasso.simulate(n_rows=60, n_groups=10, group_size=10, correlation=0.5, snr=9)
    X, y, options = of_X * data.X, of_y * data.y, {"l1_ratio": 0.5, "lambda_min_ratio": "auto"}
    path, (text,) = said(lambda: pclasso.fit(X, y, ratio=1, **options))
    assert f"y has a standard deviation of {y.std():.3g}" in text and "Scale y" in text
    tuned, (_,) = said(lambda: pclasso.cross_validate(X, y, ratios=1, folds=3, **options))
    error = np.mean((tuned.predict(of_X * data.X_test) / of_y - data.y_test) ** 2)
    assert path.deviance_ratio[-1] > 0.9 and error < 0.4 * data.y_test.var()
    assert not said(lambda: pclasso.fit(data.X, data.y, l1_ratio=1e-3, n_lambdas=2))[1]


def test_survival_past_the_last_follow_up_of_a_stratum_gives_that_time(data):
    y, site = np.column_stack([np.arange(1.0, 41), np.arange(40) % 2 == 0]), ["a"] * 12 + ["b"] * 28
    weights = 1.0 * (np.arange(40) < 38)
    model = pclasso.fit(data.X, y, family="cox", strata=site, sample_weight=weights).at(0.1)
    model = pickle.loads(pickle.dumps(model))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        last = model.predict_survival(data.X[:2], 12, strata=["a", "b"])
        model.predict_survival(data.X[:1], 38, strata=["b"])
        model.predict_survival(data.X, strata=site)
    with pytest.warns(
        UserWarning, match="up to 13, but the last follow-up in stratum 'a' was at 12"
    ):
        assert_close(
            model.predict_survival(data.X[:2], [1, 13], strata=["a", "b"])[0, 1], last[0, 0]
        )
    with pytest.warns(UserWarning, match="stratum 'b' was at 38"):
        model.predict_survival(data.X[:1], 39, strata=["b"])
