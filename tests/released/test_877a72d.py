"""All that the last release of format 2 saved, with what it predicted and offered."""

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
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
X = pandas.read_csv(FOLDER / "table.csv").drop(columns="y")


def opened(file):
    return (joblib.load if file.suffix == ".pickle" else pclasso.load)(file)


def named(file):
    return f"{file.parent.name}/{file.name}"


@pytest.mark.parametrize("file", sorted(FOLDER.glob("*.p*")), ids=named)
def test_it_opens_whole_and_predicts_the_same(file):
    first = opened(file)
    for result in (first, pickle.loads(pickle.dumps(first)), copy.deepcopy(first)):
        assert set(dir(result)) >= set(EXPECTED["members"].get(file.stem, ()))
        assert repr(result) == repr(first)
        if file.stem == "stability":
            assert result.frequencies == EXPECTED["frequencies"]
            continue
        predicted = getattr(result, "decision_function", result.predict)(X)
        np.testing.assert_allclose(predicted, EXPECTED["predictions"][file.stem], rtol=1e-10)
        if file.stem == "gaussian_path":
            np.testing.assert_allclose(result.degrees_of_freedom(X), EXPECTED["degrees_of_freedom"])


@pytest.mark.parametrize("name", EXPECTED["parameters"])
def test_every_argument_keeps_its_default_and_its_place(name):
    old, new = EXPECTED["parameters"][name], inspect.signature(getattr(pclasso, name)).parameters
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
