import datetime

import numpy as np
import pytest

import pclasso
from tests.oracle import assert_close

pd, pl, pa = map(pytest.importorskip, ["pandas", "polars", "pyarrow"])


def hours(days):
    return (24 * days).astype("m8[h]").astype("m8[us]")


FORMS = {
    "days_to_event": lambda t, e: np.rec.fromarrays([t, e], names="days_to_event,dead"),
    "Death, Month": lambda t, e: np.rec.fromarrays([e, t], names="Death,Month"),
    "masked records": lambda t, e: np.ma.masked_array(np.rec.fromarrays([e, t])),
    "frame": lambda t, e: pd.DataFrame({"event": e, "time": t}),
    "array": lambda t, e: np.column_stack([e, t]),
    "record batch": lambda t, e: pa.record_batch({"event": e > 0, "time": t}),
    "pandas durations": lambda t, e: pd.DataFrame({"time": hours(t), "event": e}),
    "polars durations": lambda t, e: pl.DataFrame({"event": e > 0, "time": hours(t)}),
    "arrow durations": lambda t, e: pa.table({"time": hours(t), "event": e}),
    "record durations": lambda t, e: np.rec.fromarrays([e > 0, hours(t)]),
    "pairs": lambda t, e: list(zip(hours(t).tolist(), e, strict=True)),
}


def model(X, y):
    return pclasso.PCLassoRegressor(family="cox", alpha=0.1).fit(X, y)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_y(data, responses, form):
    y = responses["cox"] * [0.5, 1]
    given, expected = FORMS[form](*y.T), model(data.X, y)
    found = model(data.X, given)
    assert_close(found.model_.event_times, expected.model_.event_times)
    assert_close(found.coef_, expected.coef_)
    assert found.score(data.X, given) == pytest.approx(expected.score(data.X, y))


def test_names_decide_when_either_column_could_be_the_event(data, responses):
    time, event = (responses["cox"][:, 0] > 5).astype(float), responses["cox"][:, 1]
    records = np.rec.fromarrays([event, time], names="status,time")
    assert_close(model(data.X, records).coef_, model(data.X, np.c_[time, event]).coef_)


def test_times_may_be_durations(data, responses):
    fitted, days = model(data.X, responses["cox"]), np.array([1.5, 7])
    expected = fitted.predict_survival(data.X, days)
    for times in (hours(days), hours(days).tolist(), pd.Series(hours(days)), pa.array(hours(days))):
        assert_close(fitted.predict_survival(data.X, times), expected)
    for week in (datetime.timedelta(7), pd.Timedelta("7D"), np.timedelta64(1, "W")):
        assert_close(fitted.predict_survival(data.X, week), expected[:, 1:])
    for times in (np.ma.masked_array(hours(days), [0, 1]), pa.array([1, None])):
        with pytest.raises(ValueError, match=r"times has a missing value.*row 1"):
            fitted.predict_survival(data.X, times)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_what_cannot_be_read_gets_the_right_advice(data, responses, table):
    time, event = responses["cox"].T
    status = np.where(event, "Dead", "Alive").tolist()
    for columns, advice in (
        ({"t": time, "e": status}, "Recode a status"),
        ({"e": status, "t": time}, "Recode a status"),
        ({"t": np.datetime64("2020-01-01") + hours(time), "e": event}, "Subtract the date"),
        ({"t": [None, *hours(time).tolist()[1:]], "e": event}, r"time in y has a missing.*row 0"),
        ({"e": [None, *event[1:]], "t": time}, r"event in y has a missing.*row 0"),
        ({"t": time, "e": event + 1}, "needs 1 subtracted"),
    ):
        with pytest.raises((TypeError, ValueError), match=advice):
            pclasso.fit(data.X, table(columns), family="cox")
