"""Public data from the folder that PCLASSO_DATA names. docs/contributing.md lists them."""

import zipfile

import numpy as np
import pytest

import pclasso
from reference.problem import make_problem
from tests.oracle import assert_certified

pandas = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("ignore:.*(not columns of X|nearly tied)")


def assert_fits(X, y, groups, **options):
    path = pclasso.fit(X, y, groups, **options)
    place = {name: j for j, name in enumerate(X)}
    lists = groups and [
        [place[name] for name in names if name in place] for names in groups.values()
    ]
    assert_certified(path, make_problem(X.to_numpy(float), y.to_numpy(float), lists, **options))
    return path


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize("ratio", [1, 0.9, 0.5])
def test_p53(real_file, ratio, standardize):
    X, pathways = pandas.read_csv(real_file("p53.csv.gz")), pclasso.read_gmt(real_file("p53.gmt"))
    path = assert_fits(
        X, X.pop("mutation"), pathways, family="binomial", ratio=ratio, standardize=standardize
    )
    assert path.expanded_coef.shape == (100, 13_237) and len(path.group_names) == 308


@pytest.fixture(scope="module")
def blog(real_file):
    with zipfile.ZipFile(real_file("BlogFeedback.zip")) as archive:
        return pandas.read_csv(archive.open("blogData_train.csv"), header=None)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("rows", "ratio"), [(1000, 1), (1000, 0.9), (52_397, 0.9)])
def test_blog_feedback(blog, rows, ratio, standardize):
    X = blog.sample(rows, random_state=0)
    assert_fits(X, X.pop(280), None, ratio=ratio, standardize=standardize)


@pytest.mark.parametrize("ratio", [1, 0.5])
def test_survival(real_file, ratio):
    table = pandas.read_csv(real_file("survival.csv.gz"))
    X, y = table.drop(columns=["time", "status"]), table[["time", "status"]]
    complexes = pclasso.read_gmt(real_file("survival.gmt"))
    assert len(assert_fits(X, y, complexes, family="cox", ratio=ratio).group_names) == 584


def test_physician_visits(real_file):
    table = pandas.read_csv(real_file("nmes1988.csv.gz"))
    X = pandas.get_dummies(table.iloc[:, 6:], prefix_sep="=")
    factors = {name: [c for c in X if c.split("=")[0] == name] for name in table.columns[6:]}
    options = {"family": "poisson", "standardize": True, "group_weights": "equal_ratio"}
    path = assert_fits(X, table["visits"], factors, **options)
    assert np.isclose(path.predict(X).mean(axis=0), table["visits"].mean()).all()
