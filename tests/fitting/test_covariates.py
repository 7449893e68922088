"""`covariates=` gives the fit of hand-made indicators that have no penalty and no group."""

import io
import json
import pickle
import warnings
import zipfile

import numpy as np
import pytest
from scipy import sparse

import pclasso
from reference.problem import make_problem
from tests.oracle import ALL_FAMILIES, assert_certified, assert_close

pd = pytest.importorskip("pandas")

N, GENES = 90, [f"g{j}" for j in range(9)]
_rng = np.random.default_rng(3)
VALUES = (_rng.normal(size=(N, 9)) + _rng.normal(size=(N, 3)).repeat(3, axis=1)) * np.arange(1, 10)
AGE, STAGE = _rng.normal(2e4, 4e3, N), _rng.choice(["II", "I", "III"], N, p=[0.45, 0.3, 0.25])
ETA = 0.5 * VALUES[:, 0] - 0.1 * VALUES[:, 4] + (AGE - 2e4) / 8e3 + 0.9 * (STAGE == "III")
Y = {
    "gaussian": ETA + _rng.normal(size=N),
    "binomial": ETA + _rng.logistic(size=N) > 0,
    "poisson": _rng.poisson(np.exp(ETA / 2)),
    "multinomial": np.digitize(ETA + 2 * _rng.logistic(size=N), [-1, 1]),
    "cox": np.column_stack([np.ceil(9 * _rng.exponential(np.exp(-ETA))), _rng.random(N) < 0.8]),
}
SETS = {"a": GENES[:4], "b": GENES[3:8]}
TABLE = pd.DataFrame(VALUES, columns=GENES)
TABLE.insert(2, "stage", STAGE)
TABLE.insert(0, "age", AGE)
INDICATORS = {f"stage={level}": 1.0 * (level == STAGE) for level in ("II", "III")}
BY_HAND = TABLE.drop(columns="stage").assign(**INDICATORS)
ADJUSTED = {"covariates": ["stage", "age"]}
FREE = {"penalty_factor": dict.fromkeys(["age", *INDICATORS], 0)}
PATH = {"n_lambdas": 5, "lambda_min_ratio": 0.1, "tol": 1e-8, "standardize": True}
FOLDS = np.arange(N) % 3


def container(kind, table=TABLE):
    if kind == "polars":
        return pytest.importorskip("polars").DataFrame(table.to_dict("list"))
    if kind == "arrow":
        return pytest.importorskip("pyarrow").table(table.to_dict("list"))
    if kind == "anndata":
        obs = table[["age", "stage"]].rename(index=str)
        values, var = sparse.csr_matrix(table[GENES].to_numpy()), pd.DataFrame(index=GENES)
        return pytest.importorskip("anndata").AnnData(values, obs=obs, var=var)
    return table.astype({"stage": "category"}) if kind == "category" else table


def fitted(X=TABLE, family="gaussian", **options):
    return pclasso.fit(X, Y[family], SETS, family=family, **PATH | ADJUSTED | options)


@pytest.mark.parametrize("family", ALL_FAMILIES)
def test_the_fit_is_optimal_for_the_reference_problem(family):
    path = pclasso.fit(TABLE, Y[family], family=family, **PATH, **ADJUSTED, l1_ratio=0.6)
    names = ["age", "g0", "g1", "stage=I", *GENES[2:], "stage=II", "stage=III"]
    assert list(path.feature_names) == names
    assert path.covariates == {"stage": ("I", "II", "III"), "age": None}
    design, penalised = BY_HAND.assign(**{"stage=I": 0.0})[names].to_numpy(), np.isin(names, GENES)
    options = {"family": family, "standardize": True, "penalty_factor": penalised, "l1_ratio": 0.6}
    problem = make_problem(design, 1.0 * Y[family], [np.flatnonzero(penalised)], **options)
    assert_certified(path, problem, 1e-6)


@pytest.mark.parametrize("kind", ["pandas", "category", "polars", "arrow", "anndata"])
def test_every_container_fits_predicts_and_saves(kind):
    expected = pclasso.fit(BY_HAND, Y["gaussian"], SETS, **PATH, **FREE)
    path = pickle.loads(pickle.dumps(fitted(X := container(kind))))
    assert_close(path.predict(X), expected.predict(BY_HAND))
    assert_close(path.degrees_of_freedom(X), expected.degrees_of_freedom(BY_HAND))
    assert path.best(X).lam == pytest.approx(expected.best(BY_HAND).lam)
    late = STAGE == "III"  # one level alone, and the columns in another order
    for new in (container(kind, TABLE[late].iloc[:, ::-1]), TABLE[late]):
        assert_close(path.predict(new), expected.predict(BY_HAND[late]))
    assert TABLE["stage"].tolist() == STAGE.tolist()


@pytest.mark.parametrize("kind", ["array", "sparse", "dask", "objects"])
def test_indices_serve_tables_without_names(kind):
    expected = pclasso.fit(BY_HAND, Y["gaussian"], [GENES], **PATH, **FREE).predict(BY_HAND)
    X = new = TABLE.to_numpy() if kind == "objects" else BY_HAND.to_numpy()
    if kind == "dask":
        X = pytest.importorskip("dask.array").from_array(X, chunks=(40, -1))
    X = sparse.csr_array(X) if kind == "sparse" else X
    covariates = [0, 3] if kind == "objects" else np.array([0, 10, 11])
    assert_close(
        pclasso.fit(X, Y["gaussian"], covariates=covariates, **PATH).predict(new), expected
    )


def test_covariates_leave_the_groups_that_list_them():
    labels = ["a", "a", "a", "clinical", *"aabbbb", "b"]
    path = pclasso.fit(TABLE, Y["gaussian"], labels, **PATH, **ADJUSTED, group_weights=[1, 9, 2])
    sets = {"a": GENES[:4], "b": GENES[4:]}
    expected = pclasso.fit(BY_HAND, Y["gaussian"], sets, **PATH, **FREE, group_weights=[1, 2])
    assert path.group_names == ("a", "b")
    assert_close(path.predict(TABLE), expected.predict(BY_HAND))
    again = pclasso.fit(TABLE, Y["gaussian"], **PATH, **ADJUSTED, spectrum=fitted().spectrum)
    assert_close(again.coef, fitted().coef)


def test_survival_curves_and_hazard_ratios():
    path = fitted(family="cox")
    model = path.at(lam := path.lambdas[3])
    expected = pclasso.fit(BY_HAND, Y["cox"], SETS, family="cox", **PATH | FREE, lambdas=lam).at(
        lam
    )
    assert_close(model.predict_survival(TABLE[:4]), expected.predict_survival(BY_HAND[:4]))
    features = model.to_frame("features").set_index("feature")
    assert set(features.index[features.covariate]) == {"age", "stage=II", "stage=III"}
    risks = model.predict(TABLE.iloc[[0, 0]].assign(stage=["I", "III"]))
    assert features.hazard_ratio["stage=III"] == pytest.approx(risks[1] / risks[0])
    assert "stage=III (covariate)" in repr(model) and "hazard ratio" in repr(model)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_each_family_has_its_own_ratio_or_none(family):
    path = fitted(family=family)
    features = path.at(path.lambdas[-1]).to_frame("features")
    name = {"binomial": "odds_ratio", "poisson": "rate_ratio"}.get(family)
    assert [key for key in features if key.endswith("_ratio")] == [name] * bool(name)
    if name:
        np.testing.assert_allclose(np.log(features[name]), features.coef, atol=1e-12)


def test_the_summary_has_one_figure_for_the_covariates():
    path = fitted(penalty_factor={"g8": 0.01})
    model = path.at(path.lambdas[-1])
    coef, eta = model.selected_features, model.predict(TABLE)
    part = sum(coef[name] * BY_HAND[name] for name in FREE["penalty_factor"])
    share = np.cov(part, eta)[0, 1] / eta.var(ddof=1)
    groups = model.to_frame().set_index("group")
    assert groups.importance["(covariates)"] == pytest.approx(share)
    assert groups.top_features["(no group)"] == "g8"
    assert f"The covariates account for {share:.1%} of" in repr(model)
    (row,) = (line for line in repr(model).splitlines() if line.startswith("(covariates)"))
    assert row.count("%") == 1 and " of 9 columns" in repr(model)


def test_the_first_category_is_the_reference_and_numbers_can_be_levels():
    codes = pd.Categorical(pd.Series(STAGE).map({"I": 1, "II": 2, "III": 3}), [3, 7, 1, 2])
    path = fitted(X := TABLE.assign(stage=codes))
    assert path.covariates["stage"] == (3, 1, 2)
    assert_close(path.predict(X.astype({"stage": float})), fitted().predict(TABLE))
    with pytest.raises(ValueError, match="number against text"):
        path.predict(X.astype({"stage": str}))


def test_a_level_of_no_weight_is_not_fitted():
    X, weights = TABLE.assign(stage=["0", *STAGE[1:]]), np.arange(N) > 0
    path = fitted(X, sample_weight=weights)
    expected = pclasso.fit(TABLE[1:], Y["gaussian"][1:], SETS, **PATH, **ADJUSTED)
    assert_close(path.coef, expected.coef)
    assert_close(path.degrees_of_freedom(X), expected.degrees_of_freedom(TABLE[1:]))


@pytest.mark.parametrize("kind", ["pandas", "category", "polars", "arrow", "anndata"])
def test_unseen_levels_and_missing_values_are_named(kind):
    path = fitted(container(kind))
    for name, value, message in [
        ("stage", "IV", r"'stage'.* level 'IV' at row 5.*Recode"),
        ("stage", None, r"(?=.*'stage')(?=.*missing value).*row 5\. .*missing='mean'"),
        ("age", np.nan, r"(?=.*'age')(?=.*missing value).*row 5\. .*missing='mean'"),
    ]:
        table = TABLE.astype({"stage": object})
        table.loc[5, name] = value
        with pytest.raises(ValueError, match=message):
            path.predict(container(kind, table))
        if value != "IV":
            with pytest.raises(ValueError, match=message):
                fitted(container(kind, table))
    with pytest.raises(ValueError, match="lacks the covariate 'stage'"):
        path.predict(TABLE.drop(columns="stage"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"covariates": TABLE[["age"]]}, "Put the covariates' values in X"),
        ({"covariates": np.arange(N) % 2}, "Put the covariates' values in X"),
        ({"covariates": ["stage", "Age"]}, "differ only by case"),
        ({"covariates": ["stage", 11]}, "indices start at 0"),
        ({"covariates": "age"}, "Name a factor in covariates="),
        ({"penalty_factor": {"age": 2}}, "one of the covariates"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fitted(**options)


def test_tables_that_cannot_hold_the_covariates():
    with pytest.raises(ValueError, match="X has 5 columns, but the model was fitted with 11"):
        fitted().predict(TABLE.to_numpy()[:, :5])
    with pytest.raises(ValueError, match="'age', which is the response"):
        pclasso.fit(container("anndata"), "age", **ADJUSTED)
    lazy = pytest.importorskip("dask.array").from_array(TABLE.to_numpy(), chunks=(40, -1))
    with pytest.raises(TypeError, match="covariates must be numbers"):
        pclasso.fit(lazy, Y["gaussian"], covariates=[0, 3])


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_resampling_adjusts_in_every_part(family):
    def run(X, **options):
        options |= {"family": family, "n_jobs": 1, "standardize": True, "n_lambdas": 6}
        cv = pclasso.cross_validate(X, Y[family], SETS, ratios=0.5, folds=FOLDS, **options)
        mean = pclasso.ensemble(X, Y[family], SETS, folds=FOLDS, **options)
        stable = pclasso.stability_selection(
            X, Y[family], SETS, n_groups=1, n_subsamples=4, **options
        )
        return cv.scores, pickle.loads(pickle.dumps(mean)).predict(X), stable.votes * 1.0

    for ours, expected in zip(run(TABLE, **ADJUSTED), run(BY_HAND, **FREE), strict=True):
        assert_close(ours, expected, 5e-3)


@pytest.mark.parametrize("kind", ["pandas", "anndata"])
@pytest.mark.parametrize("rare", ["0", "IV"])  # the reference level, and another
def test_a_level_that_a_fold_lacks_gets_the_mean_effect(kind, rare):
    table, y = TABLE.assign(stage=[rare, *STAGE[1:]]), Y["gaussian"]
    weights, train = 1 + np.arange(N) % 4, FOLDS > 0
    options = ADJUSTED | {"lambdas": 0.1, "tol": 1e-8}
    cv = pclasso.cross_validate(
        container(kind, table), y, ratios=1, folds=FOLDS, sample_weight=weights, **options
    )
    path = pclasso.fit(table[train], y[train], ratio=1, sample_weight=weights[train], **options)
    as_each_row = path.predict(table.iloc[[0] * train.sum()].assign(stage=STAGE[train]))
    expected = np.average(as_each_row[:, 0], weights=weights[train])
    assert cv.held_out_predictions[0, 0, 0] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("family", ["gaussian", "cox"])
def test_the_name_of_a_rare_level_changes_no_score(family):
    row = int(np.argmax((Y["cox"][:, 1] == 1) & (Y["cox"][:, 0] == 5)))
    options = {"family": family, "folds": FOLDS, "n_lambdas": 4, "tol": 1e-7, **ADJUSTED}

    def scores(rare):
        X = TABLE.assign(stage=np.where(np.arange(N) == row, rare, STAGE))
        cv = pclasso.cross_validate(X, Y[family], SETS, ratios=1, **options)
        return np.append(cv.scores, pclasso.ensemble(X, Y[family], **options).to_frame().deviance)

    assert_close(scores("0"), scores("IV"), 1e-4)


def test_a_separating_level_is_named_and_a_rare_one_is_no_outlier():
    stage = np.where(np.arange(N) == 0, "IV", STAGE)
    X = (TABLE[GENES] / 1e4).assign(stage=stage)
    with pytest.warns(UserWarning, match=r"no finite optimum.*'stage=IV'.*Merge a factor's rare"):
        pclasso.fit(X, Y["binomial"], family="binomial", covariates="stage", **PATH)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        pclasso.fit(X, Y["gaussian"], covariates="stage", **PATH)


@pytest.mark.filterwarnings("ignore:The best deviance")
@pytest.mark.parametrize("kind", ["Regressor", "Classifier"])
@pytest.mark.parametrize("form", ["PCLasso{}", "PCLasso{}CV", "PCLassoEnsemble{}"])
def test_estimators(kind, form):
    y, make = (
        Y["gaussian" if kind == "Regressor" else "binomial"],
        getattr(pclasso, form.format(kind)),
    )
    options = {"standardize": True} | ({} if form == "PCLasso{}" else {"cv": FOLDS})
    options |= {"ratios": 0.5, "alphas": 5, "eps": 0.05} if form.endswith("CV") else {}
    expected = make([GENES], **FREE, **options).fit(BY_HAND, y).model_.predict(BY_HAND)
    for X, covariates in ((TABLE, ["age", "stage"]), (TABLE.to_numpy(), [0, 3])):
        groups = [np.delete(np.arange(11), [0, 3])]
        estimator = make(groups, covariates=covariates, **options).fit(X, y)
        predicted = (
            estimator.predict(X) if kind == "Regressor" else estimator.predict_proba(X)[:, 1]
        )
        assert_close(predicted, expected, 1e-4)
        assert estimator.n_features_in_ == 11


@pytest.mark.parametrize(
    "change", [{"column": 99}, {"column": 1}, {"levels": ["I", "I", "II"]}, {"levels": [[], 1, 2]}]
)
def test_a_file_with_damaged_covariates_is_refused(change, tmp_path):
    fitted().save(tmp_path / "path")
    stream = io.BytesIO()
    with zipfile.ZipFile(tmp_path / "path") as old, zipfile.ZipFile(stream, "w") as new:
        manifest = json.loads(old.read("manifest.json"))
        manifest["covariates"][0] |= change
        for name in old.namelist():
            new.writestr(name, json.dumps(manifest) if name == "manifest.json" else old.read(name))
    with pytest.raises(ValueError, match=r"damaged.*covariate"):
        pclasso.load(stream)
