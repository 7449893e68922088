"""Long tables, `match_groups`, and the quick way through plain lists."""

import numpy as np
import pytest

import pclasso
from pclasso._inputs.groups import read_groups

pd, pl, pa = map(pytest.importorskip, ("pandas", "polars", "pyarrow"))
NAMES = tuple(f"x{j}" for j in range(12))
SETS = {"b": ["x7", "x1", "x5", "x9", "x8"], "a": ["x1", "x0", "x3"]}
OWNERS = ["b", "b", "a", "b", "a", None, "a", "b", "b", "a", "b"]
MEMBERS = ["x7", "x1", "x1", "x5", "x0", "x2", None, "x9", "x8", "x3", "x7"]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch])
@pytest.mark.parametrize(
    "columns",
    [
        {"weight": [1.0] * 11, "target": MEMBERS, "source": OWNERS},
        {"gs_cat": ["H"] * 11, "gs_name": OWNERS, "gene_symbol": MEMBERS},
        {"pathway": OWNERS, "gene": MEMBERS},
        {"gene": MEMBERS, "pathway": OWNERS},
    ],
)
def test_a_long_table_is_its_sets(data, frame, make, columns):
    assert list(pclasso.match_groups(make(columns), frame, min_size=1).items()) == [*SETS.items()]
    paths = [pclasso.fit(frame, data.y, groups, lambdas=0.1) for groups in (make(columns), SETS)]
    np.testing.assert_array_equal(*(path.expanded_coef for path in paths))


def test_sets_that_are_named_like_members():
    regulons = {"x2": ["x0", "x1"], "x0": ["x3"]}
    table = pd.DataFrame({"tf": ["x2", "x2", "x0"], "gene": ["x0", "x1", "x3"]})
    for given in (table, table[["gene", "tf"]], table.astype("category")):
        assert pclasso.match_groups(given, NAMES, min_size=1) == regulons
    numbered = pd.DataFrame({"column": [4, 2, 0], "cluster": [1, 1, 0]})
    assert pclasso.match_groups(numbered, np.ones((3, 5)), min_size=1) == {1: [4, 2], 0: [0]}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"a": ["x0", "x1"], "b": ["x2", None]}, "both columns could list"),
        ({"a": ["s"], "b": ["x2"], "c": [1]}, "needs just two"),
        ({"set": ["s", "s"], "gene": ["X1", "X2"]}, "differ only by case"),
        ({"source": ["s"], "target": [None]}, "no row has both"),
    ],
)
def test_unclear_tables(columns, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_groups(pd.DataFrame(columns), 12, NAMES)


@pytest.mark.filterwarnings("error")
def test_sizes_count_what_x_has_and_twins_are_merged(frame):
    sets = {
        "small": ["x0", "x0", "y1", "y2"],
        "one": ["x3", "x1", "y1"],
        "large": NAMES[:4],
        "one | two": ["x5", "y", "x4", "x6", "z"],
        "two": ["x1", "x3"],
    }
    expected = {"one | two 2": ["x3", "x1"], "one | two": ["x5", "x4", "x6"]}
    for X in (frame, frame.columns, list(NAMES), np.array(NAMES), pl.Series(NAMES)):
        assert pclasso.match_groups(sets, X, min_size=2, max_size=3) == expected
    assert list(pclasso.match_groups(sets, frame, min_size=4, max_size=None)) == ["large"]
    with pytest.raises(ValueError, match="from 1 to 4 members"):
        pclasso.match_groups(sets, frame)
    with pytest.raises(ValueError, match="max_size must be a whole number of at least 10"):
        pclasso.match_groups(sets, frame, max_size=5)
    with pytest.raises(ValueError, match="X has no column names"):
        pclasso.match_groups(sets, frame.to_numpy())


@pytest.mark.parametrize(
    "members", [["x3", "no", "x1", "x3"], ["x3", "", None, "no", 1], ["x3", "no", "e\u0301"]]
)
@pytest.mark.parametrize("kind", [list, tuple, lambda m: np.array(m, dtype=object), iter])
def test_plain_lists_are_read_like_any_other(members, kind):
    names = ("x0", "\u00e9" if "e\u0301" in members else "x1", "x2", "x3", "x4", "x5")
    with pytest.warns(UserWarning, match=r"^1 names .* \('no'\)"):
        assert read_groups([kind(members)], 6, names).members[0].tolist() == [3, 1]


def test_the_name_of_a_merged_set_leads_to_its_group(data, frame):
    sets = {"early": ["x0", "x1"], "late": ["x1", "x0"], "other": ["x2", "x3"]}
    path = pclasso.fit(
        frame, data.y, pclasso.match_groups(sets, frame, min_size=1), ungrouped="drop"
    )
    with pytest.raises(ValueError, match=r"in their name are 'early \| late'\."):
        path.at(0.5).selected_members("late")
