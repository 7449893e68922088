"""All that the last releases of formats 2 to 4 saved, with what they predicted and offered."""

import copy
import inspect
import json
import pathlib
import pickle

import joblib
import numpy as np
import pytest

import pclasso

pandas = pytest.importorskip("pandas")
FOLDER = pathlib.Path(__file__).parent / "877a72d"
FOLDERS = [FOLDER, FOLDER.parent / "e5ce08f", FOLDER.parent / "642afcf"]
EXPECTED = {folder: json.loads((folder / "expected.json").read_text()) for folder in FOLDERS}


def opened(file):
    return (joblib.load if file.suffix == ".pickle" else pclasso.load)(file)


def named(file):
    return f"{file.parent.name}/{file.name}"


@pytest.mark.parametrize(
    "file", [f for folder in FOLDERS for f in sorted(folder.glob("*.p*"))], ids=named
)
def test_it_opens_whole_and_predicts_the_same(file):
    first, expected = opened(file), EXPECTED[file.parent]
    X = pandas.read_csv(file.parent / "table.csv").drop(columns="y")
    for result in (first, pickle.loads(pickle.dumps(first)), copy.deepcopy(first)):
        assert set(dir(result)) >= set(expected["members"].get(file.stem, ()))
        assert repr(result) == repr(first)
        if file.stem == "stability":
            assert result.frequencies == expected["frequencies"]
            continue
        if file.stem == "found":
            np.testing.assert_allclose(result.to_frame()["p_value"], expected["p_values"])
            continue
        if file.stem == "evaluation":
            np.testing.assert_allclose(result.to_frame().estimate, expected["estimates"])
            np.testing.assert_allclose(result.predict_interval(X), expected["intervals"])
            continue
        predicted = getattr(result, "decision_function", result.predict)(X)
        np.testing.assert_allclose(predicted, expected["predictions"][file.stem], rtol=1e-10)
        if file.stem == "gaussian_path":
            np.testing.assert_allclose(result.degrees_of_freedom(X), expected["degrees_of_freedom"])


@pytest.mark.parametrize(
    ("folder", "name"), [(f, name) for f in FOLDERS for name in EXPECTED[f]["parameters"]]
)
def test_every_argument_keeps_its_default_and_its_place(folder, name):
    old = EXPECTED[folder]["parameters"][name]
    new = inspect.signature(getattr(pclasso, name)).parameters
    assert [(key, repr(new[key].default)) for key in new if key in old] == list(old.items())
    for place, (key, parameter) in enumerate(new.items()):
        assert parameter.kind is not parameter.POSITIONAL_OR_KEYWORD or key == list(old)[place]


@pytest.mark.parametrize("release", ["91cc943", "877a72d"])
@pytest.mark.parametrize("suffix", ["pclasso", "pickle"])
def test_an_older_certificate_never_becomes_the_current_one(release, suffix, tmp_path):
    def twice(name):
        result = opened(FOLDER.parent / release / f"{name}.{suffix}")
        result.save(tmp_path / "again", spectrum=False)
        return result, pclasso.load(tmp_path / "again")

    for path in twice("gaussian_path"):
        assert path.converged.all() and "older, weaker certificate" in repr(path)
        assert path.at(path.lambdas[2]).certified is None
        assert path.at(path.lambdas[2] * 1.01).certified is False
    for cv in twice("binomial_cv"):
        assert cv.best().certified is None and "older, weaker certificate" in repr(cv)
    for model in twice("cox_model"):
        assert model.certified is None and "not known to be certified" in repr(model)
