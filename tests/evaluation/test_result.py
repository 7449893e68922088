"""What an evaluation says, draws and saves."""

import io
import pickle
import zipfile

import numpy as np
import pytest

import pclasso

from .conftest import evaluate, row

NAME = "<script>$x_$"


@pytest.fixture(autouse=True)
def _close_figures():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    yield
    pyplot.close("all")


def points(ax):
    return [line.get_xydata() for line in ax.lines if line.get_marker() == "o"]


def test_a_winner_is_named_only_if_its_interval_excludes_zero():
    data = pclasso.simulate(n_rows=100, n_groups=4, correlation=0.3, n_components=1, snr=2)
    said = set()
    for level in (0.05, 0.999999999999):
        methods = ["lasso", "pclasso", "shuffled"]
        report = evaluate(data.X, data.y, data.groups, methods=methods, ratios=0.25, level=level)
        text = str(report)
        for method, versus, words in [
            ("pclasso", "lasso", "pcLasso beats the lasso."),
            ("pclasso", "shuffled", "The groups matter"),
            ("pclasso", "baseline", "\nX predicts y"),
        ]:
            clear = row(report, method, "deviance", versus).difference_high < 0
            assert (words in text) == clear
            said.add((words, bool(clear)))
        assert f"R2 of {row(report, 'pclasso', 'r2').estimate:.2f}"[:-1] in text.splitlines()[0]
    assert len(said) == 6


def test_the_lasso_can_win_and_noise_adds_nothing_to_a_covariate():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(90, 20)) + rng.normal(size=(90, 1))
    y = X[:, 0] - X[:, 1] + 0.3 * rng.normal(size=90)
    text = str(evaluate(X, y, methods=["lasso", "pclasso"], ratios=0.01))
    assert "The lasso beats pcLasso." in text and "Used by 'pclasso' only: ratios." in text
    report = evaluate(X, y, covariates=[0, 1])
    assert "do not show that X adds to the covariates" in str(report)
    assert row(report, "baseline", "r2").low > 0.8


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_it_saves_pickles_and_draws(data, frame, responses, family, tmp_path):
    X = frame.assign(site=["u", "v"] * 20)
    options = {"strata": np.arange(40) // 20} if family == "cox" else {}
    own = {NAME: {"ratios": 0.5, "group_sparsity": 0.5, "groups": [["x0", "x1"]]}}
    own[NAME] |= {"ungrouped": "drop"}
    report = evaluate(
        X, responses[family], family=family, covariates="site", methods=[own], folds=2, **options
    )
    report.save(tmp_path / "report")
    drawn = points(report.plot_calibration())
    for again in (pclasso.load(tmp_path / "report"), pickle.loads(pickle.dumps(report))):
        assert str(again) == str(report) and again.to_frame().equals(report.to_frame())
        assert str(again.models[NAME]) == str(report.models[NAME])
        np.testing.assert_array_equal(again.models[NAME].predict(X), report.models[NAME].predict(X))
        np.testing.assert_array_equal(again.held_out[NAME], report.held_out[NAME])
        np.testing.assert_array_equal(again.folds[1][1], report.folds[1][1])
    np.testing.assert_array_equal(points(again.plot_calibration()), drawn)
    assert "<script>" not in report._repr_html_() and not again.held_out[NAME].flags.writeable
    if family != "gaussian":
        with pytest.raises(ValueError, match="needs family='gaussian'"):
            report.predict_interval(X)
    else:
        report.plot(versus=NAME).figure.canvas.draw()
        report.plot_calibration().figure.canvas.draw()


def test_a_file_with_an_array_of_another_length_is_refused(data, tmp_path):
    evaluate(data.X, data.y).save(tmp_path / "report")
    with (
        zipfile.ZipFile(tmp_path / "report") as old,
        zipfile.ZipFile(b := io.BytesIO(), "w") as new,
    ):
        for name in old.namelist():
            new.writestr(name, old.read("errors.npy" if name == "held_out/y.npy" else name))
    with pytest.raises(ValueError, match="damaged"):
        pclasso.load(b)


def test_the_plot_shows_the_tables_differences(data):
    report = evaluate(data.X, data.y, methods=["lasso", "ridge"])
    table = report.to_frame("baseline").query("measure == 'r2'")
    ax = report.plot(versus="baseline", measure="r2")
    np.testing.assert_allclose([xy[0, 0] for xy in points(ax)], table.difference)
    bars = [bar.get_segments()[0][:, 0] for bar in ax.collections]
    np.testing.assert_allclose(bars, table[["difference_low", "difference_high"]])
    assert "right is better" in ax.get_xlabel()
    for call in (lambda: report.plot(measure="auc"), lambda: report.to_frame("pclasso")):
        with pytest.raises(ValueError, match="must be one of"):
            call()
    with pytest.raises(ValueError, match="time is for family='cox'"):
        report.plot_calibration(time=3)


def test_calibration_of_classes(X, responses, weights):
    y, kept = responses["binomial"], weights > 0
    report = evaluate(X, y, family="binomial", sample_weight=weights, lambdas=0.05)
    table = np.column_stack([1 / (1 + np.exp(-report.held_out["lasso"])), y, weights])[kept]
    bins = np.split(table[np.argsort(table[:, 0])], 3)
    expected = [np.average(part[:, :2], axis=0, weights=part[:, 2]) for part in bins]
    np.testing.assert_allclose(points(report.plot_calibration())[0], expected)


def test_calibration_of_survival_with_late_entry(X, responses):
    estimator = pytest.importorskip("sksurv.nonparametric").kaplan_meier_estimator
    stop, dies = responses["cox"][:, 0], responses["cox"][:, 1] > 0
    start = np.where(np.arange(40) % 4, 0, stop / 2 - 0.25)
    y, options = (
        np.column_stack([start, stop, dies]),
        {"family": "cox", "lambdas": 0.1, "tol": 1e-8},
    )
    report, chances = evaluate(X, y, **options), np.empty(40)
    for train, test in report.folds:
        model = pclasso.fit(X[train], y[train], ratio=1, standardize=True, **options).at(0.1)
        chances[test] = model.predict_survival(X[test], 6)[:, 0]
    expected = []
    for rows in np.split(np.argsort(chances), 2):
        times, survival = estimator(dies[rows], stop[rows], start[rows])
        expected.append([chances[rows].mean(), survival[times <= 6][-1]])
    ax = report.plot_calibration(time=np.timedelta64(6, "D"), n_bins=2)
    np.testing.assert_allclose(points(ax)[0], expected, rtol=1e-5)
    with pytest.raises(ValueError, match="no row is followed"):
        report.plot_calibration(time=1e9)
