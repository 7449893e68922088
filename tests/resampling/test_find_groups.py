"""`find_groups` as users call it. Its p-values are in test_permutation_test.py."""

import pickle

import numpy as np
import pytest
from scipy import sparse

import pclasso

pd = pytest.importorskip("pandas")
N, GENES = 48, [f"g{j}" for j in range(130)]
SETS = {f"s{k}": GENES[10 * k : 10 * k + 10] for k in range(12)}
QUICK = {"n_subsamples": 6, "n_lambdas": 20, "lambda_min_ratio": 0.2}


@pytest.fixture(scope="module")
def study():
    """The set s1 rises with the signal, but for g10, and s4 falls. s7 follows the batch."""
    rng = np.random.default_rng(0)
    signal, X = rng.normal(size=N), rng.normal(size=(N, 130))
    X[:, 10:20] += np.outer(signal, [-9, 4, *[1.2] * 8])
    X[:, 40:50] -= 1.5 * signal[:, None]
    obs = pd.DataFrame({"signal": signal, "batch": rng.choice(["x", "y", "z"], N)})
    obs["age"], obs["donor"] = rng.uniform(20, 80, N), np.arange(N) // 2
    obs["state"] = np.where(signal > 0, "tumour", "normal")
    X[:, 70:80] += 4 * (obs.batch == "y").to_numpy()[:, None]
    return pd.DataFrame(X * 10.0 ** rng.integers(-3, 4, 130) + 50, columns=GENES), obs


def find(X, y, sets=SETS, **options):
    return pclasso.find_groups(X, y, sets, **QUICK | options)


def rows_of(found):
    return found.to_frame().set_index("group")


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.to_frame(), second.to_frame())


@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_every_family_says_which_way_sets_and_features_go(study, family):
    X, obs = study
    y, against = {
        "gaussian": (obs.signal * 1e6, "with signal"),
        "binomial": (obs.state, "in tumour"),
        "multinomial": (np.where(obs.signal > 0, "high", ["a", "b"] * 24), "in high"),
        "poisson": (np.round(3 * np.exp(obs.signal.to_numpy() / 2)), "with y"),
        "cox": (np.column_stack([np.exp(-obs.signal), np.arange(N) % 5 > 0]), "with hazard"),
    }[family]
    found = find(X, y, family=family, covariates=obs[["age"]])
    assert found.selected_groups() == {"s1": f"up {against}", "s4": f"down {against}"}
    assert rows_of(found).top_features["s1"].startswith("g10-, g11+, ")


def test_a_set_that_goes_both_ways_is_mixed_and_coded_classes_are_named(study):
    X, obs = study
    y = (obs.signal > 0).astype(int).rename("relapse")
    found = find(X, y, SETS | {"both": GENES[15:20] + GENES[40:45]}, family="binomial")
    assert rows_of(found).direction["both"] == "mixed in relapse=1"


def test_the_votes_are_those_of_stability_selection_whatever_n_jobs(study):
    X, obs = study
    options = {"subjects": obs.donor, "sample_weight": obs.age, "ratio": 0.5, "random_state": 3}
    found = find(X, obs.signal, covariates=obs.age, max_false=2, **options)
    alone = pclasso.stability_selection(
        X.assign(age=obs.age), obs.signal, SETS, n_groups=3, penalty_factor={"age": 0},
        **QUICK | options,
    )  # fmt: skip
    np.testing.assert_array_equal(found.stability.votes, alone.votes)
    table = rows_of(found)
    assert table.frequency.to_dict() == alone.frequencies
    assert set(table.index[table.stable]) == set(alone.selected_groups(2))
    assert (table.stable * 1 + table.significant).is_monotonic_decreasing
    assert_same(found, find(X, obs.signal, covariates=obs.age, max_false=2, n_jobs=2, **options))


def test_covariates_remove_a_confounder_in_whatever_form_they_come(study):
    X, obs = study
    y, table = obs.signal + 4 * (obs.batch == "y"), obs[["batch", "age"]]
    assert "s7" in find(X, y).selected_groups()
    found = find(X, y, covariates=table)
    assert set(found.selected_groups()) == {"s1", "s4"}
    numbers = pd.get_dummies(table, drop_first=True, dtype=float)
    coded = table.assign(batch=pd.Categorical(obs.batch.map({"x": 1, "y": 2, "z": 3})))
    joined = pd.concat([table, X], axis=1)
    for values, options in [
        (X, {"covariates": numbers.to_numpy()}),
        (X, {"covariates": pd.get_dummies(table)}),  # collinear with the intercept
        (X, {"covariates": coded}),
        (X, {"covariates": table.to_dict("list")}),
        (joined, {"covariates": ["batch", "age"]}),
        (joined, {"covariates": table.columns}),
        (joined, {"covariates": {"batch", "age"}}),
        (joined, {"covariates": ["batch", "age", "age"]}),
        (X, {"covariates": [table.batch, table.age]}),
        (X.join(numbers), {"penalty_factor": dict.fromkeys(numbers, 0)}),
        (sparse.csr_array(X.to_numpy()), {"covariates": table, "feature_names": GENES}),
    ]:
        assert_same(found, find(values, y, **options))
    assert joined.batch.equals(obs.batch)
    polars = pytest.importorskip("polars").DataFrame(joined.to_dict("list"))
    assert_same(found, find(polars, y, covariates=["batch", "age"]))
    assert_same(found, find(polars.to_arrow(), y, covariates=["batch", "age"]))


def test_a_legacy_random_state_is_accepted(study):
    X, obs = study
    found = find(X, obs.signal, random_state=np.random.RandomState(0))
    assert set(found.selected_groups()) == {"s1", "s4"}


def test_an_array_takes_indices(study):
    X, obs = study
    sets = [range(10 * k, 10 * k + 10) for k in range(12)]
    found = find(X.to_numpy(), obs.signal, sets, covariates=obs.batch.tolist())
    assert set(found.selected_groups()) == {1, 4}
    by_place = find(np.column_stack([X, obs.age]).tolist(), obs.signal, sets, covariates=[130])
    assert_same(by_place, find(X.to_numpy(), obs.signal, sets, covariates=obs.age))


@pytest.mark.filterwarnings("ignore:On some of the half-samples")
@pytest.mark.parametrize("place", [{"layer": "log"}, {"use_raw": True}])
def test_an_anndata_is_read_as_it_is_kept(study, place):
    X, obs = study
    var = pd.DataFrame({"symbol": GENES}, index=[f"ENSG{j}" for j in range(130)])
    values = sparse.csr_matrix(X.to_numpy())
    adata = pytest.importorskip("anndata").AnnData(values, obs.rename(index=str), var)
    if "layer" in place:
        adata.layers["log"], adata.X = values, values[::-1]
    else:
        adata.raw = adata
        adata = adata[:, :30]
    named = {"subjects": "donor", "covariates": ["batch", "g129"], "gene_symbols": "symbol"}
    found = find(adata, "state", family="binomial", **named, **place)
    given = {"subjects": obs.donor, "covariates": obs[["batch"]].assign(g=X.g129)}
    assert_same(found, find(X.drop(columns="g129"), obs.state, family="binomial", **given))
    raw = "use_raw" in place
    assert pclasso.match_groups(SETS, adata, gene_symbols="symbol", use_raw=raw) == SETS
    with pytest.raises(ValueError, match=r"'sex', which is not a column of X or of X\.obs"):
        find(adata, "signal", covariates="sex", gene_symbols="symbol", **place)


def test_what_is_dropped_is_counted_and_changes_nothing(study):
    X, obs = study
    wider = X.assign(flat=0.1, banned=obs.signal * 2)
    sets = SETS | {"s1": [*SETS["s1"], "flat", "banned", "absent"], "large": GENES[:40]}
    sets |= {"small": [*GENES[:9], "flat"], "gone": ["missing"], "again": SETS["s11"]}
    found = find(wider, obs.signal, sets, max_size=30, penalty_factor={"banned": np.inf})
    plain = rows_of(find(X, obs.signal)).rename(index={"s11": "s11 | again"})
    pd.testing.assert_frame_equal(rows_of(found), plain)
    assert (
        "12 kept; 2 dropped for fewer than 10 members; 1 dropped for more than 30 members; 1 merged"
        " with an identical set. X lacks 2 of"
    ) in " ".join(repr(found).split())


def test_neighbours_share_members_or_move_together(study):
    X, obs = study
    sets = SETS | {"half": GENES[15:20] + GENES[120:130], "few": GENES[16:20] + GENES[100:110]}
    table = rows_of(find(X, obs.signal, sets))
    assert table.neighbours["s1"] == "s4; half" and table.neighbours["s0"] == ""


def test_too_few_subjects_leave_a_part_out(study):
    X, obs = study
    with pytest.warns(UserWarning, match="With only 2 subjects there is no p-value"):
        found = find(X, obs.state, family="binomial", subjects=np.arange(N) % 2)
    assert rows_of(found).p_value.isna().all() and "no p-value" in " ".join(repr(found).split())
    assert found.selected_groups()["s1"] == "up in tumour"
    assert set(found.selected_groups()) <= {"s1", "s4"} and len(found.stability.votes) == 2
    with pytest.warns(UserWarning, match="left out") as said:
        found = find(X, obs.state, family="binomial", subjects=obs.state)
    assert len(said) == 2 and rows_of(found).p_value.isna().all() and not found.selected_groups()


def test_cells_do_not_make_up_for_donors(study):
    donors = np.arange(N) % 5
    with pytest.warns(UserWarning) as said:
        found = find(study[0], donors % 2, family="binomial", subjects=donors)
    assert "needs 6 subjects" in str(said[0].message) and "10 distinct" in str(said[1].message)
    assert not found.selected_groups()


def test_a_level_or_threshold_out_of_reach_is_said(study):
    X, obs = study
    with pytest.warns(UserWarning, match="only 20 distinct permutations .* is below 0.1"):
        found = find(X[:6], [0, 0, 0, 1, 1, 1], family="binomial")
    assert "No set can be significant" in repr(found)
    with pytest.warns(UserWarning, match="No group can reach"):
        assert "No group can reach" in repr(find(X, obs.signal, n_groups=4))


@pytest.mark.filterwarnings("ignore:There is no finite optimum")
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial"])
def test_covariates_that_explain_y_leave_nothing_to_find(study, family):
    X, obs = study
    with pytest.warns(UserWarning, match="left out") as said:
        found = find(X, 1.0 * (obs.signal > 0), family=family, covariates=obs.state)
    assert len(said) == 2 + (family != "gaussian") and not found.selected_groups()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 1}, "level must be in"),
        ({"level": 1e-15}, "Raise level"),
        ({"max_false": 0}, "max_false must be in"),
        ({"n_subsamples": 3}, "must be even"),
        ({"n_groups": 12}, "nothing to choose"),
        ({"standardize": False}, "does not take standardize=False"),
        ({"fit_intercept": False}, "does not take fit_intercept=False"),
        ({"ungrouped": "lasso"}, "does not take ungrouped"),
        ({"bounds": (0, None)}, "does not take bounds"),
        ({"covariate": "g1"}, "find_groups.*Did you mean 'covariates'"),
        ({"layer": "counts"}, "needs an AnnData"),
        ({"min_size": 11}, "No set is within"),
        ({"covariates": "G1"}, "'G1', which is not a column of X.*case"),
        ({"covariates": np.ones(N - 1)}, "has 47 rows"),
        ({"covariates": {"sex": ["f", None] * 24}}, r"\['sex'\] has a missing value at row 1"),
        ({"covariates": {"age": [40, "?"] * 24}}, "mixes numbers"),
        ({"covariates": {"id": GENES[:N]}}, "48 levels"),
        ({"covariates": pd.DataFrame({"a": range(N)})[::-1]}, "different orders"),
        ({"subjects": pd.Series(range(N))[::-1]}, "different orders"),
    ],
)
def test_bad_arguments_are_named(study, options, message):
    X, obs = study
    with pytest.raises((ValueError, TypeError), match=message):
        find(X, obs.signal, **options)


def test_progress_shows_both_parts(study, capsys):
    find(study[0], study[1].signal, progress=True)
    shown = capsys.readouterr().err
    assert "Permuting" in shown and "Subsampling" in shown


@pytest.mark.filterwarnings("ignore:Stability selection is left out")
@pytest.mark.parametrize("max_false", [1.5, 1e-9])
def test_a_result_is_saved_shown_and_drawn_with_names_as_text(study, tmp_path, max_false):
    X, obs = study
    name = r"<script>$\bad$"
    y = obs.state.replace("tumour", f"t{name}")
    found = find(X, y, SETS | {name: GENES[11:21]}, family="binomial", max_false=max_false)
    found.save(tmp_path / "found.pclasso")
    for copy in (pclasso.load(tmp_path / "found.pclasso"), pickle.loads(pickle.dumps(found, 0))):
        assert_same(found, copy)
        assert repr(copy) == repr(found) and copy.max_false == max_false
    assert name in repr(found) and "<script>" not in found._repr_html_()
    pyplot = pytest.importorskip("matplotlib.pyplot")
    ax = found.plot(top=4)
    ax.figure.canvas.draw()
    lengths = ax.collections[-1].get_offsets()[:, 0]
    ticks = dict(zip([t.get_text() for t in ax.get_xticklabels()], ax.get_xticks(), strict=True))
    drawn = 0.1 ** ((lengths - ticks["1"]) / (ticks["0.1"] - ticks["1"]))
    np.testing.assert_allclose(drawn, found.to_frame().p_value[:4])
    pyplot.close(ax.figure)


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_raw_counts_get_a_warning_and_their_logs_do_not(study, store, recwarn):
    anndata = pytest.importorskip("anndata")
    counts = np.random.default_rng(1).poisson(np.geomspace(1, 900, 130), (N, 130)).astype(float)
    cells = anndata.AnnData(store(counts), var={"name": GENES}, layers={"logs": np.log1p(counts)})
    y = study[1].signal.to_numpy()
    find(cells, y, gene_symbols="name", layer="logs")
    assert not any("counts" in str(warning.message) for warning in recwarn)
    with pytest.warns(UserWarning, match="looks like raw counts.*name a layer.*'logs'"):
        find(cells, y, gene_symbols="name")
    with pytest.raises(ValueError, match=r"None of the names.*gene_symbols="):
        find(cells, y, layer="logs")


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_counts_with_fractions_get_that_warning_too(study, store, recwarn):
    rng, y = np.random.default_rng(1), np.arange(N) % 2
    counts = rng.poisson(np.outer(1 + y, np.geomspace(1, 900, 130))) * rng.uniform(0.9, 1, (N, 130))
    intensities = 1e5 * (counts + 1) / (counts + 1).sum(axis=1, keepdims=True)
    for values in (np.log1p(counts), np.log1p(counts) + 1000, intensities):
        find(store(values), y, feature_names=GENES, covariates=counts.sum(axis=1))
    assert not any("counts" in str(warning.message) for warning in recwarn)
    with pytest.warns(UserWarning, match="looks like raw counts"):
        find(store(counts), y, feature_names=GENES)


def test_the_printout_says_when_codes_were_taken_as_numbers(study):
    X, obs = study
    coded = obs.assign(batch=obs.batch.map({"x": 1, "y": 2, "z": 3}))[["batch", "age"]]
    for found in (
        find(X, obs.signal, covariates=coded),
        find(X.join(coded), obs.signal, covariates=["batch", "age"]),
    ):
        assert "Taken as a number, with one slope: 'batch'. " in repr(found)
        assert "astype(str)" in repr(found)
    assert "as a number" not in repr(find(X, obs.signal, covariates=coded.astype({"batch": str})))


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_cells_give_the_result_of_their_samples_means(study, store):
    X, obs = study
    rng = np.random.default_rng(0)
    cells = rng.permutation(np.arange(N).repeat(4))
    cells = np.append(np.arange(N), cells)  # the samples first appear in their own order
    values = X.to_numpy()[cells] + 3 * X.std().to_numpy() * rng.normal(size=(len(cells), 130))
    means, own = pd.DataFrame(values, columns=GENES).groupby(cells).mean(), obs.iloc[cells]
    options = {"subjects": own.donor.to_numpy(), "covariates": {"age": own.age.to_numpy()}}
    found = find(store(values), own.signal.to_numpy(), feature_names=GENES, **options)
    assert_same(found, find(means, obs.signal.to_numpy(), subjects=obs.donor, covariates=obs.age))


def test_a_stable_set_that_is_not_significant_is_explained(study):
    X, obs = study
    background = pd.DataFrame(obs.signal.to_numpy()[:, None] * np.arange(1, 400)).add_prefix("b")
    found = find(X.join(background), obs.signal)
    assert len(found.to_frame().query("stable and not significant"))
    assert "even with a large p-value" in " ".join(repr(found).split())


TENS = {k: range(10 * k, 10 * k + 10) for k in range(20)}


@pytest.mark.filterwarnings("ignore:The half-samples voted")
def test_a_batch_that_separates_some_halves_stays_adjusted_for():
    y, X = np.arange(24) < 12, np.random.default_rng(3).normal(size=(24, 200))
    batch = y ^ np.isin(np.arange(24), [0, 12])
    X[:, :10] += 3 * batch[:, None]
    with pytest.warns(UserWarning, match="On some of the half-samples"):
        found = pclasso.find_groups(
            X, y, TENS, family="binomial", covariates=[1.0 * batch], n_subsamples=40
        )
    assert found.stability.frequencies[0] < 0.25 and not found.selected_groups()
