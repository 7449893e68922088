"""Long tables, `match_groups`, and the quick way through plain lists."""

import numpy as np
import pytest
from scipy import sparse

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


def test_regulons_that_share_a_gene_are_never_read_backwards():
    table = pd.DataFrame({"gene": ["x0", "x1", "x1", "x3"], "regulon": ["x2", "x2", "x0", "x0"]})
    for given in (table, table.iloc[:, ::-1], table.rename(columns={"regulon": "by"})):
        found = pclasso.match_groups(given, NAMES, min_size=1)
        assert found == {"x2": ["x0", "x1"], "x0": ["x1", "x3"]}
    with pytest.raises(TypeError, match="name them 'source'"):
        pclasso.match_groups(table.set_axis(["a", "b"], axis=1), NAMES, min_size=1)


def test_headings_give_way_where_only_one_column_names_columns_of_x():
    table = pd.DataFrame({"gene": ["BAX", "BAX"], "name": ["x0", "x1"]})
    assert pclasso.match_groups(table, NAMES, min_size=1) == {"BAX": ["x0", "x1"]}


@pytest.mark.parametrize(
    ("others", "columns", "message"),
    [
        (["BAX", "MYC", "JUN"], ["Bax", "Myc", "Jun"], "'BAX' and the column 'Bax'.* 3 names"),
        ([f"A{j}" for j in range(30)], [f"B{j}" for j in range(30)], "Only 2 of the sets' 32"),
    ],
)
def test_a_few_chance_matches_get_a_warning(others, columns, message):
    with pytest.warns(UserWarning, match=message):
        found = pclasso.match_groups(
            {"a": ["C3", "C2", *others]}, ["C2", "C3", *columns], min_size=1
        )
    assert found == {"a": ["C3", "C2"]}


FLAGS = pd.DataFrame({name: np.isin(NAMES, SETS[name]) * 1 for name in SETS}, NAMES)


@pytest.mark.parametrize(
    "table",
    [
        FLAGS,
        FLAGS.T,
        FLAGS[FLAGS.any(axis=1)][::-1] > 0,
        FLAGS.where(FLAGS > 0).astype("Int64"),
        FLAGS.astype(pd.SparseDtype(float, 0)),
        FLAGS.reset_index(drop=True),
        FLAGS.reset_index(),
        pl.from_pandas(FLAGS.reset_index()),
        pa.Table.from_pandas(FLAGS.T.reset_index()),
    ],
)
def test_a_membership_table_is_its_sets(data, frame, table):
    expected = {name: sorted(members) for name, members in SETS.items()}
    found = pclasso.match_groups(table, frame, min_size=1)
    assert {name: sorted(members) for name, members in found.items()} == expected
    paths = [pclasso.fit(frame, data.y, groups, lambdas=0.1) for groups in (table, SETS)]
    np.testing.assert_allclose(*(path.coef for path in paths), atol=1e-4)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        (FLAGS.to_numpy(), "only flags"),
        (FLAGS.to_numpy(float).tolist(), "only flags"),
        (FLAGS[:9].to_dict("list"), "only flags"),
        (sparse.csr_array(FLAGS.to_numpy()), "as a data frame"),
        (FLAGS[:9].set_axis(["x0", "x1"], axis=1), "rows and columns both name"),
        (FLAGS[:9].assign(c=1).reset_index(drop=True), "9 unlabelled rows"),
        (FLAGS.assign(c=0.5), "table != 0"),
        (FLAGS.set_axis(["a", "a"], axis=1), "two sets have one name"),
    ],
)
def test_unclear_membership_tables(groups, message):
    with pytest.raises((TypeError, ValueError), match=message):
        read_groups(groups, 12, NAMES)
