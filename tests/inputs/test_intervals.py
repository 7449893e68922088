"""(start, stop, event) rows and strata, as people record them."""

import numpy as np
import pytest

import pclasso
from tests.maths.test_cox import cohort
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")


def fitted(X, y, **options):
    return pclasso.fit(X, y, family="cox", ratio=1, lambdas=0.01, tol=1e-8, **options).at(0.01)


def test_times_that_differ_by_rounding_are_one():
    end = 0.1 + 0.2
    y = [[0, end, 0], [0.3, 1, 0], [0, end, 1], [0, end, 1], [0, 1, 1], [0, 1, 0]]
    path = pclasso.fit([[1.0], [1], [0], [1], [0], [0]], y, family="cox", lambdas=0)
    assert path.coef[0, 0] == pytest.approx(-0.195, abs=5e-4)  # as R's coxph gives


@pytest.mark.parametrize(
    "names", [["entry_age", "event_age", "died"], ["t0", "days_since_start", "status"], ["t"] * 3]
)
def test_names_do_not_upset_the_documented_order(names):
    X, y, *_ = cohort()
    assert_close(fitted(X, pd.DataFrame(y, columns=names)).coef, fitted(X, y).coef)


def test_two_columns_of_one_name_and_a_column_of_records():
    X, y, *_ = cohort()
    records = pd.DataFrame({"dead": y[:, 2] > 0, "time": y[:, 1]}).to_records(index=False)
    for form in (pd.DataFrame(y[:, 1:], columns=["years"] * 2), records[:, None]):
        assert_close(fitted(X, form).coef, fitted(X, y[:, 1:]).coef)


def test_durations_do_not_mix_with_numbers_other_than_zero():
    X, y, *_ = cohort()
    frame = pd.DataFrame({"a": y[:, 0] / 365, "b": pd.to_timedelta(y[:, 1], "D"), "c": y[:, 2]})
    with pytest.raises(TypeError, match="numbers of unknown unit"):
        fitted(X, frame)
    assert_close(fitted(X, frame.assign(a=0)).coef, fitted(X, y[:, 1:]).coef)


def test_dates_serve_as_strata():
    X, y, strata, _ = cohort()
    codes = np.unique(strata, return_inverse=True)[1]
    dates = pd.Series(np.datetime64("2020-01-01", "ns") + codes.astype("m8[D]"))
    assert_close(
        fitted(X, y, strata=dates).predict_survival(X[:1], [3], strata=[dates[0]]),
        fitted(X, y, strata=strata).predict_survival(X[:1], [3], strata=strata[:1]),
    )


def test_a_covariate_that_the_strata_absorb_is_zero():
    X, y, strata, _ = cohort()
    wider = pd.DataFrame(X).add_prefix("x").assign(swiss=strata == "Bern")
    with pytest.warns(UserWarning, match="The strata absorb 'swiss'"):
        model = fitted(wider, y, strata=strata, penalty_factor={"swiss": 0, "x1": 0})
    assert model.coef[-1] == 0
    assert_close(model.coef[:-1], fitted(X, y, strata=strata, penalty_factor={1: 0}).coef)
