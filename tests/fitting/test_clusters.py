"""`groups="clusters"`, and clustering only the most variable columns."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.cluster import hierarchy

import pclasso
from pclasso._fitting import clustering
from tests.evaluation.conftest import evaluate
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

pd = pytest.importorskip("pandas")


@pytest.fixture
def wide():
    """Fifty rows of 60 columns around five factors, in awkward units and signs, with weights."""
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(50, 5))
    X = factors[:, rng.integers(5, size=60)] * rng.choice([-1, 1], 60) + rng.normal(size=(50, 60))
    X = X * 10 ** rng.uniform(-2, 2, 60) + rng.normal(size=60)
    X[:, 7] = 0.3
    return X, factors[:, 0] + rng.normal(size=50) / 2, rng.uniform(0.2, 2, 50) * (np.arange(50) > 1)


def plain_clusters(X, weights, max_columns):
    varying = np.flatnonzero(np.ptp(X, axis=0))
    covariance = np.cov(X[:, varying].T, aweights=weights)
    sd = np.sqrt(covariance.diagonal())
    correlation, core = covariance / np.outer(sd, sd), np.sort(np.argsort(-sd)[:max_columns])
    pairs = np.abs(correlation[np.ix_(core, core)])[np.triu_indices(len(core), 1)]
    own = hierarchy.cut_tree(hierarchy.ward(np.sqrt(1 - pairs)), round(len(varying) ** 0.5)).ravel()
    with_components = []
    for members in (core[own == k] for k in range(own.max() + 1)):
        values, vectors = np.linalg.eigh(correlation[np.ix_(members, members)])
        with_components.append(correlation[:, members] @ vectors[:, -1] / np.sqrt(values[-1]))
    labels = np.abs(with_components).argmax(axis=0)
    labels[core] = own
    return sorted(varying[labels == k].tolist() for k in range(own.max() + 1))


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csr_array])
@pytest.mark.parametrize("max_columns", [20, 58, 1000])
def test_max_columns_is_the_stated_rule_whatever_the_signs(wide, max_columns, store):
    X, _, weights = wide
    for signs in (1, np.random.default_rng(1).choice([-1, 1], 60)):
        found = pclasso.cluster_groups(
            store(X * signs), max_columns=max_columns, sample_weight=weights
        )
        assert list(found.values()) == plain_clusters(X, weights, max_columns)


def test_standardised_columns_are_sampled_from_all_of_x():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(80, 10)).repeat(10, axis=1) + rng.normal(size=(80, 100)) / 3
    found = pclasso.cluster_groups((X - X.mean(axis=0)) / X.std(axis=0), max_columns=40)
    assert list(found.values()) == np.arange(100).reshape(10, 10).tolist()


def test_the_memory_grows_no_faster_than_x():
    def peak(p):
        X = np.random.default_rng(0).normal(size=(20, p))
        tracemalloc.start()
        pclasso.cluster_groups(X, max_columns=300)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    assert peak(90_000) < 10 * peak(9000)


def test_errors_name_max_columns(wide):
    with pytest.raises(ValueError, match="Pass max_columns=4000"):
        pclasso.cluster_groups(np.random.default_rng(0).normal(size=(3, 30_001)))
    with pytest.raises(ValueError, match="max_columns=3 is too few for n_groups=4"):
        pclasso.cluster_groups(wide[0], 4, max_columns=3)


@ignore_grid_edge
@pytest.mark.parametrize("container", ["frame", "sparse", "anndata"])
@pytest.mark.parametrize("call", ["fit", "cross_validate", "ensemble", "estimator"])
def test_clusters_are_those_of_the_calls_own_rows_without_covariates(
    monkeypatch, wide, call, container
):
    monkeypatch.setattr(clustering, "_MAX_COLUMNS", 30)
    (values, y, weights), site = wide, ["a", "b"] * 25
    X, covariates = pd.DataFrame(values).add_prefix("g"), ["g3", "site"]
    groups = pclasso.cluster_groups(X.drop(columns="g3"), max_columns=30, sample_weight=weights)
    options = {"standardize": True, "covariates": covariates}
    if container == "sparse":
        options |= {"covariates": "g3", "feature_names": X.columns}
        X = sparse.csc_array(values)
    elif container == "anndata":
        X = pytest.importorskip("anndata").AnnData(X.rename(index=str), {"site": site})
    else:
        X = X.assign(site=site)

    def model(groups):
        if call == "estimator":
            estimator = pclasso.PCLassoRegressorCV(groups, ratios=0.5, alphas=4, cv=2, **options)
            return estimator.fit(X, y, weights).model_
        more = {} if call == "fit" else {"folds": 2}
        result = getattr(pclasso, call)(
            X, y, groups, sample_weight=weights, n_lambdas=4, **options, **more
        )
        if call == "fit":
            return result.at(result.lambdas[2])
        return result.model if call == "ensemble" else result.best(ratio=0.5)

    found, expected = pickle.loads(pickle.dumps(model("clusters"))), model(groups)
    assert found.group_members == groups and len(groups) == 8
    assert_close(found.predict(X), expected.predict(X))


def test_evaluate_finds_them_again_on_each_training_set(wide):
    X, y, weights = wide
    methods, options = ["pclasso", "ensemble", "shuffled"], {"ratios": 0.3, "tol": 1e-7}
    report = evaluate(X, y, "clusters", methods=methods, sample_weight=weights, n_jobs=2, **options)
    assert report.models["pclasso"].group_members == pclasso.cluster_groups(
        X, sample_weight=weights
    )
    train, test = report.folds[1]
    own = pclasso.cluster_groups(X[train], sample_weight=weights[train])
    assert own != report.models["pclasso"].group_members
    alone = evaluate(
        X[train], y[train], own, methods=methods, sample_weight=weights[train], **options
    )
    for method in methods:
        assert_close(report.held_out[method][test], alone.models[method].predict(X[test]), 1e-5)


def test_columns_that_are_left_out_or_constant_are_in_no_cluster(wide):
    X, y, _ = wide
    path = pclasso.fit(X, y, "clusters", penalty_factor={0: np.inf, 1: 0}, n_lambdas=1)
    assert sorted(set(range(60)).difference(*path.group_members.values())) == [0, 1, 7]
    assert pclasso.fit(X[:, [7, 7]], y, "clusters", n_lambdas=1).group_members == {}
    assert pclasso.fit(X, y, n_lambdas=1).group_members == {"all": list(range(60))}


@pytest.mark.parametrize(
    "call",
    [
        lambda X, y: pclasso.find_groups(X, y, "clusters"),
        lambda X, y: pclasso.stability_selection(X, y, "clusters"),
        lambda X, y: pclasso.decompose(X, "clusters"),
        lambda X, y: pclasso.fit(X, y, "clusters", group_weights=[1, 2]),
        lambda X, y: pclasso.fit(X, y, "clusters", spectrum=pclasso.decompose(X)),
        lambda X, y: pclasso.fit(pytest.importorskip("dask.array").from_array(X), y, "clusters"),
    ],
)
def test_what_needs_known_groups_says_to_call_cluster_groups(data, call):
    with pytest.raises((ValueError, TypeError), match="all cluster_groups"):
        call(data.X, data.y)
