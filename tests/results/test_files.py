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
from tests.oracle import FAMILIES

FORMAT_1 = pathlib.Path(__file__).parents[1] / "released" / "format_1"


def contents(value):
    """Everything in a result, as plain containers."""
    if dataclasses.is_dataclass(value):
        return {
            field.name: contents(getattr(value, field.name)) for field in dataclasses.fields(value)
        }
    if isinstance(value, tuple):
        return [contents(item) for item in value]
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


@pytest.mark.parametrize("family", FAMILIES)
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
    ],
)
def test_everything_survives(data, frame, responses, tmp_path, family, options):
    groups = {"é$": ["x0", "x1", "x2"], 7: ["x2", "x3"], 1.5: ["x5"], True: ["x4", "x6"]}
    y = np.where(responses[family], "b", "a") if family == "binomial" else responses[family]
    frame["x5"] = 1.0
    cv = pclasso.cross_validate(
        frame, y, groups, family=family, offset=data.X[:, 9], n_lambdas=4, **{"folds": 2} | options
    )
    for result in (cv, cv.paths[0], cv.paths[0].at(cv.paths[0].lambdas[2] * 1.1)):
        result.save(tmp_path / "result")
        loaded = pclasso.load(tmp_path / "result")
        np.testing.assert_equal(contents(loaded), contents(result))
        np.testing.assert_array_equal(
            loaded.predict(frame, offset=data.y), result.predict(frame, offset=data.y)
        )
        assert repr(loaded) == repr(result)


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
        ({"manifest.json": '{"format": "pclasso", "version": 3}'}, "format 3.*Upgrade"),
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
