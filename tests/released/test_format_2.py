"""Files and pickles of format 2, with what they predicted when they were written."""

import json
import pathlib
import pickle

import numpy as np
import pytest

import pclasso

FOLDER = pathlib.Path(__file__).parent / "format_2"
EXPECTED = json.loads((FOLDER / "expected.json").read_text())


def answers(name, result, X):
    if name.startswith("stability"):
        return list(result.frequencies.values())
    if name.startswith("cox"):
        return result.predict_survival(X, [2, 5], strata=["b", "a", "b"])
    if name.startswith("spectrum"):
        return result.eigenvalues("second")
    if name.startswith("norm_path"):
        return np.vstack([result.predict(X[:3]), result.degrees_of_freedom(X)])
    return getattr(result, "predict_proba", result.predict)(X)


@pytest.mark.parametrize("name", EXPECTED["answers"])
def test_it_opens_and_answers_the_same(name):
    with (FOLDER / name).open("rb") as file:
        result = (pickle if name.endswith("pickle") else pclasso).load(file)
    X = np.array(EXPECTED["X"])[: None if name.startswith("norm_path") else 3]
    np.testing.assert_allclose(answers(name, result, X), EXPECTED["answers"][name], rtol=1e-9)
