"""Files and pickles of formats 3 and 4, with what they answered when they were written."""

import json
import pathlib
import pickle

import numpy as np
import pytest

import pclasso

pandas = pytest.importorskip("pandas")
HERE = pathlib.Path(__file__).parent
EXPECTED = {
    f"{folder}/{name}": answer
    for folder in ("format_3", "format_4", "format_5")
    for name, answer in json.loads((HERE / folder / "expected.json").read_text()).items()
}
X = pandas.read_csv(HERE / "877a72d" / "table.csv").drop(columns="y").head(3)
X = X.assign(site=["north", "south", "east"])  # a factor, which format 3 does not use


def answers(result):
    if isinstance(result, pclasso.FoundGroups):
        return result.to_frame()[["frequency", "p_value"]].to_numpy()
    if isinstance(result, pclasso.Evaluation):
        table = result.to_frame().iloc[:, 2:].to_numpy()
        return np.append(table, result.models["lasso"].predict(X))
    return getattr(result, "predict_proba", result.predict)(X)


@pytest.mark.parametrize("name", EXPECTED)
def test_it_opens_and_answers_the_same(name):
    with (HERE / name).open("rb") as file:
        result = (pickle if name.endswith("pickle") else pclasso).load(file)
    np.testing.assert_allclose(answers(result), EXPECTED[name], rtol=1e-9)
