import dataclasses
import errno
import io
import json
import os
import pathlib
import pickle
import zipfile

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import TimeSeriesSplit

import pclasso
from pclasso._results.stability import Stability
from tests.marks import ignore_grid_edge
from tests.oracle import ALL_FAMILIES

FORMAT_1 = pathlib.Path(__file__).parents[1] / "released" / "format_1"
SPECTRUM = ("spectrum", "custom_weights")


def contents(value, without=()):
    """Everything in a result, as plain containers."""
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.name not in without]
        return {name: contents(getattr(value, name), without) for name in names}
    if isinstance(value, tuple):
        return [contents(item, without) for item in value]
    return value.toarray() if sparse.issparse(value) else value


@pytest.fixture
def saved(data, tmp_path):
    pclasso.fit(data.X, data.y, data.groups, n_lambdas=5).save(tmp_path / "path.pclasso")
    return tmp_path / "path.pclasso"


def rewrite(file, changes):
    with zipfile.ZipFile(file) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (entries | changes).items():
            archive.writestr(name, content)


def npy(array):
    np.save(stream := io.BytesIO(), array)
    return stream.getvalue()


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize(
    "options",
    [
        {"ratios": 1},
        {
            "folds": TimeSeriesSplit(2),
            "bounds": (0, None),
            "sample_weight": np.arange(40),
            "standardize": True,
        },
        {"rank": 1, "quadratic_penalty": np.ones_like, "null_space": "penalized"},
        {
            "group_sparsity": 0.7,
            "ratios": [1, 0.3],
            "fit_intercept": False,
            "penalty_factor": {"x8": 0, "x1": 3},
            "group_weights": [1, 2, 0.5, 3],
        },
    ],
)
@ignore_grid_edge
def test_everything_survives(data, frame, responses, tmp_path, family, options):
    groups = {"é$": ["x0", "x1", "x2"], 7: ["x2", "x3"], 1.5: ["x5"], True: ["x4", "x6"]}
    y, offset = responses[family], data.X[:, 9]
    if family in ("binomial", "multinomial"):
        y = np.array(["b", "c", "a"])[y.astype(int)]
    if family == "multinomial":
        offset = data.X[:, 9:] / 3
    frame["x5"] = 1.0
    common = {"folds": 2, "ratios": [0.6, 0.9], "n_lambdas": 4, "lambda_min_ratio": 0.1}
    cv = pclasso.cross_validate(frame, y, groups, family=family, offset=offset, **common | options)
    path = cv.paths[-1]
    for result in (cv, path, path.at(path.lambdas[2] * 1.1)):
        result.save(tmp_path / "whole")
        result.save(tmp_path / "small", spectrum=False)
        whole, small = (pclasso.load(tmp_path / name) for name in ("whole", "small"))
        np.testing.assert_equal(contents(whole), contents(result))
        np.testing.assert_equal(contents(pickle.loads(pickle.dumps(result))), contents(result))
        np.testing.assert_equal(contents(small, SPECTRUM), contents(result, SPECTRUM))
        for loaded in (whole, small):
            np.testing.assert_array_equal(
                loaded.predict(frame, offset=offset), result.predict(frame, offset=offset)
            )
            assert repr(loaded) == repr(result)


@pytest.mark.parametrize(
    "options",
    [{}, {"group_sparsity": 0.6}, {"quadratic_penalty": np.ones_like, "fit_intercept": False}],
)
@ignore_grid_edge
def test_without_its_spectrum_a_result_is_right_or_refuses(data, tmp_path, options):
    cv = pclasso.cross_validate(
        data.X, data.y, data.groups, ratios=[0.4, 1], folds=2, n_lambdas=5, **options
    )
    cv.save(tmp_path / "whole")
    cv.save(tmp_path / "small", spectrum=False)
    assert "matrices" in np.load(tmp_path / "whole")
    assert "matrices" not in np.load(tmp_path / "small") and cv.paths[0].spectrum is not None
    guided, plain = pickle.loads(pickle.dumps(pclasso.load(tmp_path / "small"))).paths
    with pytest.raises(ValueError, match=r"degrees_of_freedom needs.*spectrum=False"):
        guided.degrees_of_freedom(data.X)
    np.testing.assert_allclose(
        plain.degrees_of_freedom(data.X), cv.paths[1].degrees_of_freedom(data.X), rtol=1e-10
    )
    with pytest.raises(ValueError, match="spectrum must be one of"):
        cv.save(tmp_path / "small", spectrum="no")
    pytest.importorskip("matplotlib")
    with pytest.raises(ValueError, match=r"plot_spectrum needs.*spectrum=False"):
        guided.plot_spectrum()


def test_a_path_that_was_given_theta_also_needs_its_spectrum(data, tmp_path):
    pclasso.fit(data.X, data.y, theta=2, n_lambdas=3).save(tmp_path / "small", spectrum=False)
    with pytest.raises(ValueError, match="spectrum=False"):
        pclasso.load(tmp_path / "small").degrees_of_freedom(data.X)


def test_survival_curves_between_two_lambdas(data, responses, tmp_path):
    X, (time, event) = data.X + 3, responses["cox"].T
    path = pclasso.fit(X, responses["cox"], data.groups, family="cox", lambdas=[0.2, 0.05])
    path.save(tmp_path / "path", spectrum=False)
    times = np.unique(time[event == 1])

    def log_hazard(coef):
        risk = np.exp(X @ coef)
        steps = [event[time == t].sum() / risk[time >= t].sum() for t in times]
        return X[:5] @ coef[:, None] + np.log(np.cumsum(steps))

    expected = np.exp(-np.exp(0.2 * log_hazard(path.coef[0]) + 0.8 * log_hazard(path.coef[1])))
    for model in (
        pclasso.load(tmp_path / "path").at(0.08),
        pickle.loads(pickle.dumps(path.at(0.08))),
    ):
        np.testing.assert_allclose(model.predict_survival(X[:5]), expected, rtol=1e-5)


def test_the_manual_lists_everything_that_is_saved(data, responses):
    page = (pathlib.Path(__file__).parents[2] / "docs" / "files.md").read_text("utf-8")
    options = {"n_lambdas": 3, "sample_weight": np.arange(40), "quadratic_penalty": np.ones_like}
    cv = pclasso.cross_validate(data.X, data.y, ratios=0.5, folds=2, **options)
    cox = pclasso.fit(data.X, responses["cox"], family="cox", strata=np.arange(40) % 2).at(0.1)
    for result in (cv, cox, cv.paths[0].spectrum, Stability(("a",), np.ones((2, 1), bool), 1)):
        (stream,) = result.__reduce__()[1]
        manifest = json.loads(zipfile.ZipFile(stream).read("manifest.json"))
        arrays = [name.removeprefix("0/").removesuffix("_sizes") for name in manifest["arrays"]]
        assert not [name for name in [*manifest, *arrays] if f"`{name}`" not in page]


@pytest.mark.parametrize("name", ["path", "model", "cross_validation"])
def test_format_1_still_loads(name):
    expected = json.loads((FORMAT_1 / "expected.json").read_text())
    result, X = pclasso.load(FORMAT_1 / f"{name}.pclasso"), np.array(expected["X"])
    np.testing.assert_allclose(result.predict(X), expected[name], rtol=1e-12)
    if name == "path":
        np.testing.assert_allclose(result.degrees_of_freedom(X), expected["degrees_of_freedom"])
    if name == "model":
        np.testing.assert_allclose(result.predict_survival(X, 3), expected["survival"])
    if name == "cross_validation":
        assert list(result.best("1se").selected_groups) == expected["selected_groups"]


def test_damage_is_reported_or_harmless(saved):
    content, expected = saved.read_bytes(), contents(pclasso.load(saved))
    for length in (0, 3, len(content) // 2, len(content) - 1):
        saved.write_bytes(content[:length])
        with pytest.raises(ValueError, match="cut short or damaged"):
            pclasso.load(saved)
    for place in range(0, len(content), 23):
        saved.write_bytes(content[:place] + bytes([content[place] ^ 0x55]) + content[place + 1 :])
        try:
            loaded = pclasso.load(saved)
        except ValueError as error:
            assert saved.name in str(error)
        else:
            np.testing.assert_equal(contents(loaded), expected)


def test_a_damaged_name_cannot_hide_an_optional_array(data, saved):
    pclasso.fit(data.X, data.y, sample_weight=np.arange(40)).save(saved)
    saved.write_bytes(saved.read_bytes().replace(b"sample_weight.npy", b"sample_weighX.npy"))
    with pytest.raises(ValueError, match="damaged"):
        pclasso.load(saved)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"manifest.json": '{"format": "pclasso", "version": 6}'}, "format 6.*Upgrade"),
        ({"manifest.json": '{"format": "other", "version": 1}'}, "not a result saved by pclasso"),
        ({"manifest.json": "[" * 10**5}, "not a result saved by pclasso"),
        ({"deviation.npy": npy(np.array([Trap()]))}, "wrong type"),
        ({"deviation.npy": npy(np.ones(12)).replace(b"}", b" ")}, "damaged"),
        ({"deviation.npy": npy(np.ones(12))[:9]}, "damaged"),
        ({"members.npy": npy(np.arange(1, 13))}, "out of range"),
        ({"0/intercept.npy": npy(np.zeros(4))}, "wrong type or shape"),
        (
            {
                "deviation.npy": npy(np.ones(12)).replace(
                    b"(12,), }" + b" " * 12, b"(12000000000000,), }"
                )
            },
            "wrong length",
        ),
    ],
)
def test_foreign_content(saved, changes, message):
    rewrite(saved, changes)
    with pytest.raises(ValueError, match=message):
        pclasso.load(saved)


def test_pickles_and_absurd_sizes_are_refused(saved):
    rewrite(saved, {"padding": bytes(100 << 20)})
    with pytest.raises(ValueError, match="would unpack"):
        pclasso.load(saved)
    saved.write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="not a result saved by pclasso"):
        pclasso.load(saved)


@pytest.mark.parametrize("failure", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_failed_save_leaves_the_old_file(saved, monkeypatch, failure):
    def fail(*arguments, **options):
        raise failure

    before, model = saved.read_bytes(), pclasso.load(saved).at(1)
    monkeypatch.setattr(np.lib.format, "write_array", fail)
    with pytest.raises(type(failure)):
        model.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX modes and links")
def test_saving_keeps_links_and_permissions(saved):
    saved.chmod(0o600)
    (link := saved.with_name("link")).symlink_to(saved)
    pclasso.load(saved).at(1).save(link)
    assert isinstance(pclasso.load(saved), pclasso.Model) and saved.stat().st_mode & 0o777 == 0o600


def test_a_saved_spectrum_and_path_remember_that_nothing_was_centred(data, tmp_path):
    X, options = data.X + 2, {"fit_intercept": False}
    spectrum = pickle.loads(pickle.dumps(pclasso.decompose(X, data.groups, **options)))
    assert spectrum.fit_intercept is False
    path = pclasso.fit(X, data.y, spectrum=spectrum, n_lambdas=4, **options)
    path.save(tmp_path / "path")
    again = pclasso.load(tmp_path / "path")
    np.testing.assert_allclose(again.degrees_of_freedom(X), path.degrees_of_freedom(X))
