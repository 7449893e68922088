"""Gene sets as annotation tables give them, and names as other programs rewrite them."""

import io
import warnings

import numpy as np
import pytest
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import pclasso

pd, pl, pa = map(pytest.importorskip, ["pandas", "polars", "pyarrow"])
GENES = ["BAX", "TP53", "MYC", "FOS"]
TERMS = [["death", "stress"], ["stress", "cycle"], ["cycle", "growth", "death"], []]
SETS = {"death": ["BAX", "MYC"], "stress": ["BAX", "TP53"], "cycle": ["TP53", "MYC"]}
SETS["growth"] = ["MYC"]


def matched(sets, names=GENES):
    return pclasso.match_groups(sets, names, min_size=1)


def read(text):
    return pclasso.read_gene_sets(io.StringIO(text))


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
@pytest.mark.parametrize("headings", [("gene", "terms"), ("a", "b")])
def test_a_cell_may_hold_a_list_of_sets_or_of_members(make, headings):
    assert matched(make(dict(zip(headings, [GENES, TERMS], strict=True)))) == SETS
    assert matched(make(dict(zip(headings, [[*SETS.values()], [*SETS]], strict=True)))) == SETS


@pytest.mark.parametrize("kind", [list, tuple, set, np.array])
def test_lists_of_any_kind_and_as_they_are_saved(kind):
    table = pd.DataFrame({"gene": GENES, "terms": [*map(kind, TERMS)]})
    assert matched(table) == SETS
    assert read(table.to_csv(index=False)) == SETS


@pytest.mark.parametrize("mark", [",", ", ", ";", "|", " /// "])
@pytest.mark.filterwarnings("ignore:The file has 1 row with a member but no set")
def test_terms_that_may_be_lists_are_refused_and_both_remedies_work(mark):
    table = pd.DataFrame({"member": GENES, "set": [mark.join(terms) or None for terms in TERMS]})
    for call in (
        lambda: matched(table),
        lambda: matched(pd.concat([table, table])),
        lambda: read(table.to_csv(index=False, sep="\t")),
        lambda: read(table.to_json(orient="records")),
    ):
        with pytest.raises(ValueError, match="could be one set or a list of sets"):
            call()
    assert matched(table.assign(set=table["set"].str.split(mark, regex=False))) == SETS
    assert len(matched(table.groupby("set")["member"].agg(list).to_dict())) == 3
    with pytest.warns(UserWarning, match="looks like a list of groups"):
        matched(table.set_index("member")["set"])


def test_names_with_commas_are_still_read():
    with pytest.warns(UserWarning, match="It was read as one set"):
        found = read('gene,term\nBAX,"A, late"\nMYC,A\nMAX,A\n')
    assert found == {"A, late": ["BAX"], "A": ["MYC", "MAX"]}
    with warnings.catch_warnings(action="error"):
        found = read("term\tgene\nA, late\tBAX\nA, late\tMYC\nB, late\tMYC\nB, late\tFOS\n")
    assert found == {"A, late": ["BAX", "MYC"], "B, late": ["MYC", "FOS"]}


@pytest.mark.parametrize(
    "header",
    [
        ["#tax_id", "GeneID", "GO_ID", "Evidence", "Qualifier", "GO_term"],
        ["GENE PRODUCT DB", "SYMBOL", "ECO ID", "REFERENCE", "QUALIFIER", "GO TERM"],
    ],
)
@pytest.mark.parametrize("negation", ["NOT", "NOT enables", "NOT|involved_in", "not_part_of"])
def test_negated_rows_are_left_out(header, negation):
    rows = [
        ("BAX", "enables", "death"),
        ("MYC", negation, "death"),
        ("TP53", None, "death"),
        ("MYC", "annotated", "growth"),
        ("BAX", "-", "growth"),
        ("FOS", negation, "growth"),
        ("FOS", negation, "cycle"),
    ]
    table = pd.DataFrame([["9606", g, f"ID:{s}", "IEA", q, s] for g, q, s in rows], columns=header)
    expected = {"death": ["BAX", "TP53"], "growth": ["MYC", "BAX"]}
    assert matched(table) == expected
    assert read(table.to_csv(index=False, sep="\t")) == expected
    assert read(table.to_json(orient="records")) == read(table.to_json()) == expected


@pytest.mark.parametrize(
    ("member", "column"),
    [("H2-Aa", "H2.Aa"), ("LOC_1", "LOC-1"), ("7SK", "X7SK"), ("a b", "a.b"), ("H2.K", "H2-K")],
)
def test_a_rewritten_name_is_shown_in_both_spellings(data, frame, member, column):
    X, sets = frame.rename(columns={"x0": column}), {"a": [member, *frame.columns[1:]]}
    both = f"{member!r} and the column {column!r}"
    with pytest.warns(UserWarning, match=both):
        pclasso.match_groups(sets, X)
    with pytest.warns(UserWarning, match=both):
        pclasso.fit(X, data.y, sets, n_lambdas=1)
    with warnings.catch_warnings(action="error"):
        pclasso.match_groups({"a": ["H2Aa", "SK", *X.columns]}, X)


def test_named_groups_after_a_column_transformer(data, frame):
    steps = ColumnTransformer([("scaled", StandardScaler(), ["x5", "x6"])], remainder="passthrough")
    model = pclasso.PCLassoRegressor({"a": ["x0", "x5"]}, ungrouped="lasso")
    pipeline = make_pipeline(steps, model)
    with pytest.raises(ValueError, match=r'set_output\(transform="pandas"\)'):
        pipeline.fit(frame, data.y)
    with pytest.raises(ValueError, match=r"'remainder__x0'.*verbose_feature_names_out=False"):
        pipeline.set_output(transform="pandas").fit(frame, data.y)
    steps.set_params(verbose_feature_names_out=False)
    assert pipeline.fit(frame, data.y)[-1].model_.feature_names[:3] == ("x5", "x6", "x0")
