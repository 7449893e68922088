import os

import joblib
import numpy as np
import pytest

import pclasso
from tests.marks import ignore_grid_edge
from tests.oracle import assert_close

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")
SMALL = {"ratios": [0.5, 1], "n_lambdas": 8, "tol": 1e-9}


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_folds_run_on_the_cluster_and_the_data_are_sent_once(client, data, tmp_path, monkeypatch):
    def sign_in(e):
        (tmp_path / str(os.getpid())).touch()
        return e[0] - e

    expected, submitted, submit = pclasso.cross_validate(data.X, data.y, **SMALL), [], client.submit

    def measured(function, *arguments, **options):
        submitted.append(distributed.protocol.pickle.dumps((arguments, options)))
        return submit(function, *arguments, **options)

    monkeypatch.setattr(client, "submit", measured)
    with joblib.parallel_config(backend="dask"):
        cv = pclasso.cross_validate(data.X, data.y, quadratic_penalty=sign_in, **SMALL)
    assert_close(cv.scores, expected.scores)
    assert {int(file.name) for file in tmp_path.iterdir()} & set(client.run(os.getpid).values())
    assert len(submitted) == 11 and sum(data.X.tobytes() in task for task in submitted) == 1


def test_half_samples_and_longer_paths_on_the_cluster(client, data):
    def results():
        cv = pclasso.cross_validate(
            data.X, data.X @ data.coef, folds=2, lambda_min_ratio="auto", **SMALL
        )
        found = pclasso.stability_selection(
            data.X, data.y, np.arange(12), n_groups=3, n_subsamples=4
        )
        return cv.scores, found.frequencies

    scores, frequencies = results()
    with joblib.parallel_config(backend="dask"):
        remote = results()
    assert_close(remote[0], scores)
    assert remote[1] == frequencies


def test_survives_losing_a_worker(client, data, tmp_path):
    parent = os.getpid()

    def die_once(e):
        if os.getpid() != parent and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return e[0] - e

    with joblib.parallel_config(backend="dask"):
        cv = pclasso.cross_validate(data.X, data.y, quadratic_penalty=die_once, **SMALL)
    assert (tmp_path / "died").exists()
    assert_close(cv.scores, pclasso.cross_validate(data.X, data.y, **SMALL).scores)


@pytest.mark.parametrize("fit_intercept", [True, False])
@ignore_grid_edge
def test_dask_arrays_give_the_in_memory_result(client, data, tmp_path, fit_intercept):
    X = data.X + (1e7 if fit_intercept else 1)
    X[:, 3] = 0.1
    weights, offset = np.arange(40) % 3 * (np.arange(40) > 8), np.cos(np.arange(40))
    options = {"standardize": True, "fit_intercept": fit_intercept, "offset": offset}
    lazy = da.from_array(X, (7, 5)), da.from_array(data.y, 11), data.groups
    path = pclasso.fit(*lazy, sample_weight=da.from_array(weights, 13), tol=1e-9, **options)
    expected = pclasso.fit(X, data.y, data.groups, sample_weight=weights, tol=1e-9, **options)
    assert_close(path.predict(X, offset=offset), expected.predict(X, offset=offset))
    options |= SMALL | {"sample_weight": weights, "folds": np.arange(40) % 4}
    pclasso.cross_validate(*lazy, **options).save(tmp_path / "cv")
    cv, expected = (
        pclasso.load(tmp_path / "cv"),
        pclasso.cross_validate(X, data.y, data.groups, **options),
    )
    assert_close(cv.scores, expected.scores)
    assert_close(cv.standard_errors, expected.standard_errors)
    assert cv.held_out_predictions is None


def test_each_block_is_read_once(client, data, tmp_path):
    def logged(block):
        with (tmp_path / "reads").open("a") as log:
            log.write("x")
        return block

    X = da.from_array(data.X, (10, 12)).map_blocks(logged, meta=np.empty((0, 0)))
    pclasso.cross_validate(X, X[:, 0] + data.y, **SMALL)
    assert (tmp_path / "reads").read_text() == "xxxx"


def test_what_a_dask_array_cannot_do(client, data):
    data.X[25, 4] = np.nan
    X = da.from_array(data.X, (10, 12))
    with pytest.raises(ValueError, match="Only family='gaussian'"):
        pclasso.fit(X, data.y > 0, family="binomial")
    with pytest.raises(ValueError, match="only one response"):
        pclasso.fit(X, data.X[:, :2])
    with pytest.raises(ValueError, match="read only once"):
        pclasso.cross_validate(X, data.y, measure="mae")
    with pytest.raises(ValueError, match="column 4, row 25"):
        pclasso.fit(X, data.y)
    with pytest.raises(ValueError, match="degrees_of_freedom and best need"):
        pclasso.fit(X[:20], data.y[:20], sample_weight=np.arange(20)).degrees_of_freedom(
            data.X[:20]
        )
