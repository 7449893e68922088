"""What earlier releases saved and offered still works. Their files are never rewritten."""

import copy
import inspect
import json
import pathlib
import pickle
import pickletools

import joblib
import numpy as np
import pytest

import pclasso
from tests.runtime.programs import start

pandas = pytest.importorskip("pandas")
FOLDER = pathlib.Path(__file__).parent / "91cc943"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())
FILES = sorted(file.name for file in FOLDER.glob("*.p*"))
# Nothing has imported pclasso when the first pickle asks for one of its old modules.
PREDICT = """
import json, pickle, sys, pandas
X, found = pandas.read_csv("table.csv").drop(columns="y"), {}
for name in sorted(sys.argv[1:], key=lambda name: "pickle" not in name):
    with open(name, "rb") as file:
        result = (pickle if "pickle" in name else sys.modules["pclasso"]).load(file)
    found[name] = getattr(result, "decision_function", result.predict)(X).tolist()
print(json.dumps(found))
"""


def opened(name):
    return (joblib.load if name.endswith("pickle") else pclasso.load)(FOLDER / name)


def predicted(result):
    X = pandas.read_csv(FOLDER / "table.csv").drop(columns="y")
    return getattr(result, "decision_function", result.predict)(X)


def test_files_and_pickles_predict_the_same_in_a_new_process():
    code = f"import os, sys; os.chdir({str(FOLDER)!r}); sys.argv[1:] = {FILES}\n{PREDICT}"
    output, errors = start(code, setup="").communicate()
    assert output, errors
    found = json.loads(output)
    assert len(found) == 12
    for name, values in found.items():
        np.testing.assert_allclose(values, EXPECTED["predictions"][name.split(".")[0]], rtol=1e-10)


@pytest.mark.parametrize("name", FILES)
def test_they_open_whole_and_pickle_again_under_public_names(name):
    result, stem = opened(name), name.split(".")[0]
    assert set(dir(result)) >= set(EXPECTED["members"].get(stem, ()))
    saved = pickle.dumps(result)
    texts = [text for _, text, _ in pickletools.genops(saved) if isinstance(text, str)]
    assert "pclasso" in texts and not [text for text in texts if text.startswith("pclasso.")]
    for again in (pickle.loads(saved), copy.deepcopy(result)):
        assert repr(again) == repr(result)
        np.testing.assert_array_equal(predicted(again), predicted(result))
    if stem == "gaussian_path":
        X = pandas.read_csv(FOLDER / "table.csv").drop(columns="y")
        np.testing.assert_allclose(result.degrees_of_freedom(X), EXPECTED["degrees_of_freedom"])
    if stem == "binomial_cv":
        assert sorted(np.concatenate([test for _, test in result.folds])) == [
            *range(len(predicted(result)))
        ]


def test_an_old_estimator_can_be_fitted_again():
    estimator, table = opened("regressor.pickle"), pandas.read_csv(FOLDER / "table.csv")
    assert estimator.get_params().keys() == pclasso.PCLassoRegressor().get_params().keys()
    again = estimator.fit(table.drop(columns="y"), table["y"])
    np.testing.assert_allclose(predicted(again), EXPECTED["predictions"]["regressor"], atol=1e-6)


@pytest.mark.parametrize("name", EXPECTED["parameters"])
def test_every_argument_keeps_its_default_and_its_place(name):
    old, new = EXPECTED["parameters"][name], inspect.signature(getattr(pclasso, name)).parameters
    assert {key: repr(new[key].default) for key in old} == old
    positional = [key for key in new if new[key].kind is new[key].POSITIONAL_OR_KEYWORD]
    assert positional == list(old)[: len(positional)]


@pytest.mark.slow
def test_the_released_guide_runs(tmp_path):
    pytest.importorskip("distributed")
    code = f"import os; os.chdir({str(tmp_path)!r})\n{(FOLDER / 'guide.txt').read_text()}"
    process = start(code, setup="")
    output, errors = process.communicate()
    assert process.returncode == 0 and "Model: binomial" in output, errors


def test_a_spectrum_pickles_with_its_origin(data):
    given = pclasso.Spectrum.from_covariances([[[2, 1], [1, 3]]], [[3, 1]])
    for spectrum in (given, pclasso.decompose(data.X, data.groups, rank=2, fit_intercept=False)):
        fits = [
            pclasso.fit(data.X, data.y, spectrum=s, fit_intercept=False, n_lambdas=5).coef
            for s in (spectrum, pickle.loads(pickle.dumps(spectrum)))
        ]
        np.testing.assert_allclose(*fits, rtol=1e-9)
