"""The certificate, on points that the solver would never offer it."""

from unittest import mock

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import pclasso
from pclasso._fitting import fitter as solving
from pclasso._runtime.speed import SPEED
from pclasso._solver.certificate import certify
from pclasso._solver.solutions import Solution, SolutionBatch
from pclasso._solver.unpenalised import complete_certificate
from reference.problem import make_problem
from tests.oracle import assert_close

GROUPS = [[0, 1, 2, 3], [4, 5, 6, 7]]  # and four columns in none
TOL = 1e-3


def solved(X, y, groups, lam, **options):
    """The solver's objective, the reference's, and the optimum at `lam`."""
    with mock.patch.object(solving, "solve_path", wraps=solving.solve_path) as solve:
        path = pclasso.fit(X, y, groups, lambdas=lam, tol=1e-9, **options)
    problem = make_problem(X, y, groups, **options)
    return solve.call_args.args[0], problem, path.expanded_coef[0].copy()


def batch_of(*coefs):
    return SolutionBatch.of(Solution.from_dense(coef, np.zeros(1)) for coef in coefs)


def check(objective, coef, lam):
    return certify(objective, batch_of(coef), np.array([lam]), TOL)


def test_converged_is_exactly_a_violation_of_at_most_tol(data, monkeypatch):
    violations, solve = [TOL / 2, TOL, np.nextafter(TOL, 1), np.nan], solving.solve_path

    def reporting(*arguments):
        left = iter(violations)
        for batch in solve(*arguments):
            yield batch._replace(kkt_violation=np.array([next(left) for _ in batch.solutions]))

    monkeypatch.setattr(solving, "solve_path", reporting)
    with pytest.warns(ConvergenceWarning):
        path = pclasso.fit(data.X, data.y, data.groups, n_lambdas=4, tol=TOL)
    assert path.converged.tolist() == [True, True, False, False]


def test_an_intercept_that_is_not_optimal_is_reported(data, responses, monkeypatch):
    y = responses["poisson"]
    objective, problem, zero = solved(data.X, y, GROUPS, 100.0, family="poisson")
    monkeypatch.setattr(objective.family, "best_shift", lambda eta: np.zeros((*eta.shape[:-1], 1)))
    assert_close(
        check(objective, zero, 100.0).kkt_violation,
        abs(y.mean() - 1) / 100 / problem.certificate_scales()[0],
    )


def test_at_lambda_zero_only_rounding_is_excused(data):
    objective, problem, best = solved(data.X, data.y, GROUPS, 0.0)
    assert check(objective, best, 0.0).kkt_violation <= TOL
    off = best * (1 + 2e-12)
    assert problem.kkt_violation(data.y.mean(), off, 0.0) > 1e-12
    assert check(objective, off, 0.0).kkt_violation > TOL


@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_the_rounding_floor_has_the_units_of_y(data, unit):
    plain, scaled = (pclasso.fit(data.X, data.y * u, GROUPS, n_lambdas=5) for u in (1, unit))
    assert_close(scaled.lambdas / unit, plain.lambdas)
    assert_close(scaled.coef / unit, plain.coef, 1e-2)


def test_the_gap_of_a_quadratic_penalty_is_that_of_the_stacked_lasso(data):
    objective, problem, best = solved(data.X, data.y, GROUPS, 0.1, ratio=0.3)
    b, y = best / 2, data.y - data.y.mean()
    s = 0.1 / np.abs(problem.gradient(data.y.mean(), b)[1]).max()
    r = y - problem.Z @ b
    dual = s * np.mean(r * y) - s**2 * (np.mean(r**2) + b @ problem.quadratic_gradient(b)) / 2
    assert s < 0.5
    assert_close(
        check(objective, b, 0.1).duality_gap, problem.objective(data.y.mean(), b, 0.1) - dual
    )


def test_the_poisson_gap_is_that_of_its_dual(data, responses):
    y = responses["poisson"]
    objective, problem, best = solved(data.X, y, GROUPS, 0.05, ratio=1, family="poisson")
    b = best / 2
    b0 = np.log(y.sum() / np.exp(problem.Z @ b).sum())
    s = 0.05 / np.abs(problem.gradient(b0, b)[1]).max()
    eta = b0 + problem.Z @ b
    mean = y + s * (np.exp(eta) - y)
    primal = np.mean(np.exp(eta) - y * eta) + 0.05 * np.abs(b).sum()
    assert s < 0.9
    assert_close(
        check(objective, b, 0.05).duality_gap, primal - np.mean(mean - mean * np.log(mean))
    )


def test_the_gap_counts_the_whole_way_to_a_bound(data):
    objective, problem, _ = solved(data.X, data.y, GROUPS, 0.1, bounds=(-3, 7))
    score = -problem.gradient(data.y.mean(), np.zeros(12))[1]
    expected = np.where(score > 0, 7, 3) @ np.maximum(np.abs(score) - 0.1, 0)
    assert_close(check(objective, np.zeros(12), 0.1).duality_gap, expected)


@pytest.mark.parametrize("ratio", [0.05, 1])
@pytest.mark.parametrize("moved", [slice(0, 4), slice(8, 12)], ids=["group", "ungrouped"])
@pytest.mark.parametrize("factor", [0, 0.5])
def test_the_norm_reports_whichever_part_is_wrong(data, ratio, moved, factor):
    X = np.linalg.qr(data.X - data.X.mean(axis=0))[0] * 6  # so that the parts do not interact
    X[:, :4] += X[:, :4].sum(axis=1, keepdims=True)
    y = X.sum(axis=1)
    objective, problem, b = solved(X, y, GROUPS, 0.1, ratio=ratio, group_sparsity=1)
    b[moved] *= factor
    true = problem.certificate(y.mean(), b, 0.1)
    assert true > 1 and 0.999 * true <= check(objective, b, 0.1).kkt_violation[0] <= 1.5 * true


@pytest.mark.parametrize("ratio", [0.02, 0.5])
def test_the_norms_gap_is_that_of_a_feasible_dual_point(data, ratio):
    groups, lam, y = [*GROUPS, [8, 9, 10, 11]], 0.05, data.y - data.y.mean()
    objective, problem, best = solved(data.X, y, groups, lam, ratio=ratio, group_sparsity=1)
    for b in best * np.random.default_rng(0).uniform(0.5, 1.2, (5, 12)):
        s = objective.check(batch_of(b), objective.residuals(batch_of(b)), [lam], TOL)[0, 1]
        r, gradient = y - problem.Z @ b, problem.gradient(0.0, b)[1]
        for norm in problem.norms:
            length = np.linalg.norm(s * gradient[norm.members] @ norm.inverse_root)
            assert length <= lam * norm.weight * (1 + 1e-9)
        dual = s * np.mean(r * y) - s**2 * np.mean(r**2) / 2
        assert_close(check(objective, b, lam).duality_gap, problem.objective(0.0, b, lam) - dual)


@pytest.mark.parametrize("blas_block_from", [1, 1e9])
def test_each_solution_of_a_batch_is_judged_by_its_own_gradient(data, blas_block_from):
    objective, _, b = solved(data.X, data.y, GROUPS, 0.1, ratio=0.5)
    coefs = [share * b for share in (0.5, 1, 0.9)]
    with SPEED.changed(blas_block_from=blas_block_from):
        together = certify(objective, batch_of(*coefs), np.full(3, 0.1), TOL).kkt_violation
    assert_close(together, [check(objective, coef, 0.1).kkt_violation[0] for coef in coefs])


def test_the_empty_model_with_an_offset_explains_nothing(data, responses):
    path = pclasso.fit(data.X, responses["poisson"], family="poisson", offset=data.X[:, 0] / 2)
    assert path.deviance_ratio[0] == pytest.approx(0, abs=1e-12) and path.deviance_ratio[-1] > 0.1


@pytest.mark.parametrize("sign", [1, -1])
def test_the_gap_is_tight_when_an_unpenalised_coefficient_is_about_to_leave_its_bound(sign):
    q = np.linalg.qr(np.random.default_rng(0).normal(size=(9, 2)))[0].T * 3
    X, y = np.column_stack([q[0] - q[1], q[1]]), sign * (q[0] + 2 * q[1])
    options = {"penalty_factor": [0, 1], "bounds": tuple(sorted([0, sign * np.inf]))}
    lam = 0.9999  # the first column leaves 0 at 1
    objective, problem, best = solved(X, y, None, lam, ratio=1, fit_intercept=False, **options)
    near = np.array([0, sign * (2 - lam)])
    checked = check(objective, near, lam)
    (gap,) = complete_certificate(objective, checked, np.array([lam]), TOL).duality_gap
    assert_close(gap, problem.objective(0, near, lam) - problem.objective(0, best, lam), 1e-4)
