"""The solver's routes that small random problems do not reach."""

import cProfile
import pstats
import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning
from threadpoolctl import threadpool_limits

import pclasso
from pclasso._maths import design
from pclasso._runtime.speed import SPEED
from pclasso._runtime.threads import thread_budget
from pclasso._solver import newton, path, solver
from pclasso._solver.kernels.state import FINISHED
from pclasso._solver.solutions import Solution, SolutionBatch
from reference.problem import make_problem
from tests.benchmarks import workloads
from tests.oracle import FAMILIES, assert_certified, assert_close
from tests.properties.routes import forced


def spy(monkeypatch, owner, name):
    original, results = getattr(owner, name), []

    def recorded(*arguments):
        results.append(original(*arguments))
        return results[-1]

    monkeypatch.setattr(owner, name, recorded)
    return results


def test_the_certificate_repairs_what_the_sweeps_missed(data):
    with SPEED.changed(tol_share=100, strong_rule_slope=0):
        fitted = pclasso.fit(data.X, data.y)
    assert_certified(fitted, make_problem(data.X, data.y))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("route", ["newton", "sweeps"])
def test_either_balance_of_the_steps_is_enough(data, responses, family, route):
    options = {
        "family": family,
        "ratio": 0.3,
        "bounds": (-0.05, np.inf),
        "rank": 1,
        "null_space": "penalized",
    }
    groups = [range(6), range(6, 11)]
    with forced(route):
        fitted = pclasso.fit(
            data.X, responses[family], groups, n_lambdas=20, max_iter=1000, **options
        )
    assert_certified(fitted, make_problem(data.X, responses[family], groups, **options))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("n_groups", [1, 10], ids=["factored", "square"])
def test_the_fast_path_does_the_work(monkeypatch, family, store, n_groups):
    """The exact steps would hide a fault in the sweeps, at a great cost in time."""
    X, y, groups, *_ = workloads.grouped(60, 200, 0.3, family, n_groups)
    exact, checks = spy(monkeypatch, newton.Newton, "step"), spy(monkeypatch, path, "certify")
    fitted = pclasso.fit(store(X + 1), y, groups, ratio=0.5, family=family, lambda_min_ratio=0.1)
    assert_certified(fitted, make_problem(X + 1, y, groups, ratio=0.5, family=family))
    assert sum(len(check.solutions) for check in checks) < 150
    if family != "cox":  # its sweeps only bound the curvature, so exact steps can pay
        assert not exact and fitted.n_iter.mean() < 20


@pytest.mark.parametrize("shape", [(50, 100), (300, 1000)], ids=["small", "large"])
def test_a_fit_keeps_blas_on_one_thread_and_then_restores_it(monkeypatch, shape):
    data, seen = workloads.grouped(*shape, 0.3), {}

    def watch(owner, name):
        original = getattr(owner, name)

        def watched(*arguments):
            seen.setdefault(name, set()).add(thread_budget())
            return original(*arguments)

        monkeypatch.setattr(owner, name, watched)

    watch(design.Design, "left_multiply")
    watch(design.Design, "times")
    with threadpool_limits(2):
        before = thread_budget()
        pclasso.fit(*data[:3])
        assert thread_budget() == before
    assert seen == {"left_multiply": {1}, "times": {1}}


def test_threads_do_not_change_the_result():
    X, y, groups, *_ = workloads.grouped(300, 1000, 0.3)
    with threadpool_limits(1):
        alone = pclasso.fit(X, y, groups, ratio=0.5)
    with threadpool_limits(2):
        assert_close(pclasso.fit(X, y, groups, ratio=0.5).coef, alone.coef, 1e-6)
    assert_certified(alone, make_problem(X, y, groups, ratio=0.5))


@pytest.mark.parametrize("threads", [1, 2, 5])
def test_long_paths_are_certified_in_batches_and_in_order(monkeypatch, threads):
    X, y, groups, *_ = workloads.grouped(200, 240, 0, n_groups=2)
    monkeypatch.setattr(path, "thread_budget", lambda: threads)
    checks = spy(monkeypatch, path, "certify")
    with SPEED.changed(batch_values=1, threads_from=0):
        fitted = pclasso.fit(X, y, groups, theta=0.1)
    assert_certified(fitted, make_problem(X, y, groups, theta=0.1))
    assert max(len(check.solutions) for check in checks) < 20


def test_an_error_on_another_thread_reaches_the_caller(monkeypatch):
    def fail(*arguments):
        raise MemoryError("in a batch")

    monkeypatch.setattr(path, "thread_budget", lambda: 2)
    monkeypatch.setattr(path, "certify", fail)
    with pytest.raises(MemoryError, match="in a batch"):
        pclasso.fit(*workloads.grouped(300, 1000, 0.3)[:3])


@pytest.mark.parametrize("n", [15, 16, 17, 33])
@pytest.mark.parametrize("size", [15, 16, 17, 50])
def test_sweeps_are_right_on_both_sides_of_their_padding(n, size):
    X, y, groups, *_ = workloads.grouped(n, 3 * size, 0.3, n_groups=3)
    for null_space in ("free", "penalized"):
        options = {"ratio": 0.5, "null_space": null_space}
        with forced("sweeps"):
            fitted = pclasso.fit(X, y, groups, lambda_min_ratio=0.1, **options)
        assert_certified(fitted, make_problem(X, y, groups, **options))
        assert fitted.n_iter.mean() < 20


@pytest.mark.parametrize("centred", [True, False])
def test_sparse_gram_matrices_equal_dense_ones(centred):
    rng = np.random.default_rng(0)
    X = rng.exponential(size=(40, 9)) * (rng.random((40, 9)) < np.linspace(0, 1, 9))
    weights, curvature = rng.dirichlet(np.ones(40), 2)
    dense, compressed = (
        design.make_design(store(X), weights, centred=centred, standardize=True)
        for store in (np.array, sparse.csc_array)
    )
    columns = np.array([8, 2, 0, 5, 2, 7])  # overlapping groups repeat a column
    assert_close(compressed.gram(columns, curvature), dense.gram(columns, curvature), 1e-12)


@pytest.mark.filterwarnings("ignore:The two largest eigenvalues")
def test_sparse_input_is_never_made_dense():
    X, y, groups, *_ = workloads.scattered(20_000, 2000, size=20)
    pclasso.fit(X[:100, :5], y[:100])
    tracemalloc.start()
    fitted = pclasso.fit(X, y, groups, standardize=True, n_lambdas=5, lambda_min_ratio=0.2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert fitted.converged.all() and peak < 20_000 * 2000 * 8 / 10


FLAT = {
    "no unique solution": (
        [[2.00423367, -0.30832199], [-0.46890931, -0.68515004]],
        [6.92846521, 3.48969774],
        None,
        {"ratio": 1},
    ),
    "a stiff penalty on a flat loss": (
        [[0, 0.17873769, 0, 0], [1.29238659, -0.02607384, 1.38370976, -0.81631473]],
        [0, 1],
        None,
        {"family": "binomial", "null_space": "penalized", "theta": 1000},
    ),
    "an uncentred column": (
        [
            [0.0195, 297.74, 0.0734],
            [0.2151, 301.22, 0.0307],
            [-1.2749, 300.23, -0.3854],
            [-1.4092, 300.3, 1.3738],
        ],
        [0, 1, 1, 0],
        [[0], [0, 2, 1], [2, 1]],
        {
            "family": "poisson",
            "fit_intercept": False,
            "null_space": "penalized",
            "theta": 0.3,
            "rank": 1,
        },
    ),
}


@pytest.mark.parametrize("store", [np.array, sparse.csc_array])
@pytest.mark.parametrize("name", FLAT)
def test_momentum_does_not_run_away_in_flat_directions(name, store):
    X, y, groups, options = FLAT[name]
    rng, y = np.random.default_rng(0), np.array(y, dtype=float)
    for _ in range(10):
        X = X * rng.uniform(0.99, 1.01, np.shape(X))
        fitted = pclasso.fit(
            store(X), y, groups, n_lambdas=6, lambda_min_ratio=0.02, tol=1e-6, **options
        )
        assert_certified(fitted, make_problem(X, y, groups, **options), 1e-6)
        if name == "no unique solution":
            assert_close(pclasso.fit(store(X), y, lambdas=0, ratio=1).predict(X)[:, 0], y, 1e-9)


def instead_of_solving(monkeypatch, solution):
    """Let the compiled loop and its repairs give this for every lambda."""

    def run(self):
        count = len(self.arrays.lambdas)
        yield FINISHED, (np.arange(count), SolutionBatch.of([solution] * count))

    monkeypatch.setattr(solver.Solver, "run", run)
    monkeypatch.setattr(solver.Solver, "minimise", lambda *arguments: solution)


def test_runaway_coefficients_are_not_excused_as_rounding(monkeypatch, data):
    instead_of_solving(monkeypatch, Solution(np.arange(2), np.array([1e18, -1e18]), np.zeros(1)))
    with pytest.warns(ConvergenceWarning):
        assert not pclasso.fit(data.X[:, [0, 0]], data.y, ratio=1, lambdas=0.01).converged.any()


def test_a_step_that_overshoots_into_saturation_is_recovered():
    X, y, weights = np.array([[84.1, 0.02], [0, -0.03]]), np.array([0.0, 1]), [0.028, 32.5]
    options = {"family": "binomial", "standardize": True, "sample_weight": weights, "ratio": 1}
    with forced("long segments", "few candidates"):
        path = pclasso.fit(X, y, n_lambdas=6, lambda_min_ratio=0.02, **options)
    assert_certified(path, make_problem(X, y, None, **options))


@pytest.mark.parametrize("shift", range(5))
def test_the_step_on_the_rows_copes_with_a_stiff_singular_block(shift):
    tenths = [
        [0, -5, -8, -8, 0, 0, 0, 0, -9, 0, -6, 0, -8, 0, 0, -8, 0, 0, 0],
        [0, 0, 0, 15, 15, -4, 0, 15, 0, 0, 0, 16, 0, 0, 0, 0, 15, 0, 0],
        [0, 14, 19, 19, 19, 0, 0, 0, 19, 0, 0, 0, 19, 0, 0, 0, 0, 0, 0],
        [-6, -6, 0, 0, 0, 0, 0, 0, 14, 15, 0, 0, 14, 0, -6, 0, 0, 14, 0],
        [0, -24, 16, 16, 16, 0, 16, 0, 16, 0, 0, 0, 15, 0, 0, 0, 0, 16, 16],
    ]
    X, y, trials = (np.roll(v, shift, 0) for v in (tenths, [0, 2, 0, 0, 0], [1, 2, 1, 3, 2]))
    options = {"family": "binomial", "trials": trials, "standardize": True, "theta": 1000}
    options |= {"quadratic_penalty": lambda e: np.full(len(e), e[0]), "tol": 1e-8}
    options |= {"n_lambdas": 6, "lambda_min_ratio": 0.02}
    with forced("newton", "on the rows"):
        path = pclasso.fit(X / 10, y, **options)
    assert path.converged.all()
    assert_close(path.deviance_ratio, pclasso.fit(X / 10, y, **options).deviance_ratio, 1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_the_step_on_the_rows_is_exact_when_a_block_has_many_free_directions(seed):
    rng = np.random.default_rng(seed)
    X, y = rng.normal(size=(39, 20)) + 3 * rng.normal(size=(39, 1)), rng.normal(size=39)
    spectrum = pclasso.decompose(rng.normal(size=(12, 20)), standardize=True)
    options = {"spectrum": spectrum, "standardize": True, "ratio": 0.9, "tol": 1e-8}
    options |= {"n_lambdas": 6, "lambda_min_ratio": 1e-3, "max_iter": 1000}
    with forced("newton", "on the rows"):
        path = pclasso.fit(X, y, **options)
    assert path.converged.all()
    with forced("newton", "on the coefficients"):
        assert_close(path.coef, pclasso.fit(X, y, **options).coef, 1e-6)


@pytest.mark.parametrize("share", [None, 1])
def test_no_lambda_is_needed_when_unpenalised_columns_fit_exactly(share):
    for seed in range(25):
        rng = np.random.default_rng(seed)
        X, y = rng.normal(size=(12, 19)) + 2 * rng.normal(size=(12, 1)), rng.normal(size=12)
        free = {"group_weights": [0, 3]} if share else {"penalty_factor": np.arange(19) >= 13}
        path = pclasso.fit(X, y, np.arange(19) // 13, ratio=1, group_sparsity=share, **free)
        assert path.lambda_max == 0 and path.converged.all() and not path.coef[:, 13:].any()


def test_a_signal_is_found_beside_an_unpenalised_one_a_billion_times_as_large():
    rng = np.random.default_rng(0)
    X, noise = rng.normal(size=(30, 5)), rng.normal(size=30)
    options = {"ratio": 1, "penalty_factor": [0, 1, 1, 1, 1], "n_lambdas": 5}
    plain, beside = (pclasso.fit(X, X[:, 1] + noise + b * X[:, 0], **options) for b in (0, 1e9))
    assert_close(beside.coef[:, 1:], plain.coef[:, 1:], 1e-2)


@pytest.mark.parametrize("route", ["on the rows", "on the coefficients"])
@pytest.mark.parametrize("seed", range(4))
def test_a_faint_column_in_the_free_directions_of_a_stiff_block_converges(route, seed):
    rng, units = np.random.default_rng(seed), np.array([100, 60, 0.01, 20, 30, 200])
    X, y = rng.normal(size=(8, 6)) * units, rng.normal(size=8)
    spectrum = pclasso.decompose(rng.normal(size=(38, 6)) * units)
    options = {"spectrum": spectrum, "rank": 2, "theta": 100, "max_iter": 5000}
    options |= {"penalty_factor": units / 100, "n_lambdas": 6, "lambda_min_ratio": 0.02}
    with forced("newton", route):
        assert pclasso.fit(X, y, **options).converged.all()


@pytest.mark.parametrize("seed", range(6))
def test_the_solver_goes_below_a_floor_that_the_certificate_would_not_excuse(seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, 7)) + 2 * rng.normal(size=(30, 1))
    y = X.sum(axis=1) + 10 * rng.normal(size=30)
    assert pclasso.fit(X, y, theta=3e6, tol=1e-8, n_lambdas=20).converged.all()


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("group_sparsity", [None, 1])
def test_further_lambdas_take_almost_no_python_calls(family, group_sparsity):
    X, y, groups, *_ = workloads.grouped(100, 200, 0.3, family)

    def calls(n_lambdas):
        profile, options = cProfile.Profile(), {"family": family, "group_sparsity": group_sparsity}
        profile.runcall(pclasso.fit, X, y, groups, n_lambdas=n_lambdas, **options)
        return pstats.Stats(profile).total_calls

    calls(5)
    assert calls(300) - calls(100) <= 10 * 200


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("store", [np.array, np.asfortranarray, sparse.csc_array])
def test_block_steps_read_x_far_less_often_under_a_strong_penalty(family, store):
    X, y, groups, *_ = workloads.grouped(300, 300, 0, family, n_groups=3)
    X, options = X + 1, {"family": family, "theta": 100}
    with SPEED.changed(sweep_budget=np.inf):
        fitted = pclasso.fit(store(X), y, groups, n_lambdas=30, lambda_min_ratio=0.01, **options)
        with SPEED.changed(block_steps_from_theta=np.inf):
            plain = pclasso.fit(store(X), y, groups, lambdas=fitted.lambdas, **options)
    assert_certified(fitted, make_problem(X, y, groups, **options))
    assert fitted.n_iter.sum() < 0.5 * plain.n_iter.sum()


@pytest.mark.parametrize("overlap", [True, False])
def test_block_steps_do_not_slow_groups_that_are_correlated_with_each_other(overlap):
    X, y, *_ = workloads.grouped(200, 300, 0.3)
    rng = np.random.default_rng(0)
    groups = np.array([rng.choice(300, 15, replace=False) for _ in range(150)])
    if not overlap:
        X = X[:, groups.ravel()] + 0.1 * rng.normal(size=(200, groups.size))
        groups = np.arange(groups.size).reshape(groups.shape)
    groups = list(groups)
    with SPEED.changed(sweep_budget=np.inf):
        fitted = pclasso.fit(X, y, groups, theta=5)
        with SPEED.changed(block_steps_from_theta=np.inf):
            plain = pclasso.fit(X, y, groups, theta=5)
    assert_certified(fitted, make_problem(X, y, groups, theta=5))
    assert fitted.n_iter.sum() < 1.25 * plain.n_iter.sum()


@pytest.mark.parametrize("group_sparsity", [None, 0.5])
def test_growing_the_working_set_changes_no_result(group_sparsity):
    X, y, groups, *_ = workloads.grouped(40, 200, 0.3, "binomial")
    options = {"family": "binomial", "group_sparsity": group_sparsity, "ratio": 0.3}
    roomy = pclasso.fit(X, y, groups, **options)
    with forced("little memory"):
        np.testing.assert_array_equal(pclasso.fit(X, y, groups, **options).coef, roomy.coef)


def test_no_kind_of_input_compiles_the_loop_again(data, responses):
    pclasso.fit(data.X, data.y), pclasso.fit(data.X, data.y, group_sparsity=1)
    frozen = data.X.copy()
    frozen.flags.writeable = False
    for X in (frozen, data.X[::-1, ::2], data.X[:, :1], sparse.csr_array(data.X), data.X.T.T):
        for family, y in responses.items():
            for options in ({}, {"relax": 0.5, "standardize": True}, {"group_sparsity": 1}):
                pclasso.fit(X, y, family=family, n_lambdas=3, lambda_min_ratio=0.5, **options)
    assert len(solver.solve_lambdas.signatures) == 2  # one for each penalty


def test_windows_do_not_slow_the_sweeps_on_correlated_columns():
    X, y, groups, *_ = workloads.grouped(60, 1500, 0.8, n_groups=30)
    with SPEED.changed(sweep_budget=np.inf):
        whole = pclasso.fit(X, y, groups, ratio=0.1)
        with SPEED.changed(shuffle_window=32):
            fitted = pclasso.fit(X, y, groups, ratio=0.1)
    assert_certified(fitted, make_problem(X, y, groups, ratio=0.1))
    assert fitted.n_iter.sum() < 2 * whole.n_iter.sum()
