"""The oracles agree with each other, and with other people's programs."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

import pclasso
from reference import algorithm1, convex, losses, paper, proximal
from reference.problem import make_problem

from . import outside
from .benchmarks.kkt import Checker
from .benchmarks.workloads import Data
from .oracle import assert_close

# Overlapping, nested and one-column groups. Column 6 is constant, and column 8 is in no group.
GROUPS = [[0, 1, 2, 6], [4, 2, 3, 5], [3, 4], [7]]
_rng = np.random.default_rng(0)
X = (_rng.normal(size=(30, 9)) + _rng.normal(size=(30, 1))) * _rng.uniform(0.6, 1.6, 9) + 0.3
X[:, 6] = 2
ETA = X[:, [0, 1, 2, 8]] @ [0.8, -0.6, 0.5, -0.4]
STOP = np.ceil(3 * _rng.exponential(np.exp(-ETA)))
Y = {
    "gaussian": ETA + _rng.normal(size=30) / 2,
    "binomial": (ETA + _rng.logistic(size=30) / 2 > 0).astype(float),
    "poisson": _rng.poisson(np.exp(ETA / 2)).astype(float),
    "cox": np.column_stack([STOP, _rng.random(30) < 0.7]),
    "multinomial": np.argmax(np.outer(ETA, [1, -1, 0.2]) + _rng.gumbel(size=(30, 3)), axis=1),
}
INTERVALS = np.column_stack([np.floor(STOP * _rng.random(30)), Y["cox"]])
STRATA = _rng.choice(["north", "south"], 30)
EXTRAS = {
    "sample_weight": _rng.integers(4, size=30),
    "penalty_factor": np.array([1, 0.5, 2, 0, 1, 1, 1, 3, 0.7]),
    "bounds": (
        np.array([-np.inf, -0.1, -np.inf, 0, -np.inf, 0, -1, -1, -np.inf]),
        np.array([0.2, np.inf, np.inf, np.inf, 0, np.inf, 1, 1, np.inf]),
    ),
    "standardize": True,
}


# The paper's case has no overlap. The columns are in very different units, and 8 is in no group.
UNITS = np.array([1, 3, 0.3, 20, 1, 0.05, 1, 2, 5])
PAPER_CASES = {
    "tall": (X * UNITS + 7, [[5, 0, 2, 6], [4, 1, 3], [7]]),
    "wide": (X[:6] * UNITS, [[0, 1, 2, 3, 4, 5, 7], [6], [8]]),
    "repeated column": (X[:, [0, 1, 1, 2, 3, 3, 8]], [[0, 1, 2, 3], [4, 5]]),
}


@pytest.mark.parametrize("ratio", [0.3, 1])
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("case", PAPER_CASES)
def test_the_papers_case_agrees_with_the_reference_cvxpy_and_pclasso(case, family, ratio):
    X, groups = PAPER_CASES[case]
    y, lambdas = Y[family][: len(X)], [0.1, 0.03]
    short = paper.PaperProblem(X, y, groups, ratio, family)
    general = make_problem(X, y, groups, ratio=ratio, family=family)
    path = pclasso.fit(X, y, groups, ratio=ratio, family=family, lambdas=lambdas, tol=1e-8)
    assert short.theta == pytest.approx(general.theta)
    assert short.theta == pytest.approx(path.theta)

    solutions = paper.algorithm_1(short, lambdas)
    for lam, (b0, b), eta in zip(lambdas, solutions, path.predict(X, kind="link").T, strict=True):
        assert b.any()
        assert general.kkt_violation(b0, b[general.columns], lam) <= 2e-8 * lam
        assert_close(b0 + short.X @ b, eta, 1e-5)
        by_cvxpy = short.objective(*paper.solve_with_cvxpy(short, lam), lam)
        assert short.objective(b0, b, lam) == pytest.approx(by_cvxpy, abs=1e-6)
        # Away from the solution, each of the three kinds of KKT condition can be the worst.
        for wrong_b0, wrong_b in (b0 + 5, b), (b0, 1.1 * b), (b0, 0 * b):
            point = wrong_b0, wrong_b[general.columns], lam
            ours = wrong_b0, wrong_b, lam
            assert short.objective(*ours) == pytest.approx(general.objective(*point))
            assert short.kkt_violation(*ours) == pytest.approx(general.kkt_violation(*point))


def test_the_papers_case_refuses_what_it_cannot_solve():
    with pytest.raises(ValueError, match="overlap"):
        paper.PaperProblem(X, Y["gaussian"], GROUPS, 0.5)
    with pytest.raises(ValueError, match="poisson"):
        paper.PaperProblem(X, Y["poisson"], [[0, 1]], 0.5, "poisson")
    with pytest.raises(ArithmeticError, match="max_sweeps"):
        paper.algorithm_1(paper.PaperProblem(X, Y["gaussian"], [[0, 1]], 0.5), [0.01], max_sweeps=1)


def test_an_oracle_that_stops_short_raises(monkeypatch):
    problem = make_problem(X, Y["binomial"], GROUPS, family="binomial")
    for solver in (algorithm1, proximal):
        with pytest.raises(ArithmeticError, match="max_steps"):
            solver.solve_path(problem, [0.01], max_steps=2)
    solve = cp.Problem.solve
    monkeypatch.setattr(cp.Problem, "solve", lambda self, *_, **__: solve(self, "SCS", max_iters=2))
    with pytest.raises(ArithmeticError, match="status"):
        convex.solve(problem, 0.01)
    with pytest.warns(UserWarning, match="inaccurate"), pytest.raises(ArithmeticError):
        paper.solve_with_cvxpy(paper.PaperProblem(X, Y["gaussian"], [[0, 1]], 0.5), 0.01)


def assert_solvers_agree(problem, solver, lam=0.04):
    (solution,) = solver.solve_path(problem, [lam], tol=1e-6)
    assert solution[1].any()
    assert problem.kkt_violation(*solution, lam) <= 1e-6 * lam
    other = problem.objective(*convex.solve(problem, lam), lam)
    assert problem.objective(*solution, lam) == pytest.approx(other, abs=1e-7)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", {"group_sparsity": 1, "ratio": 1e-3}),
        ("gaussian", {"group_sparsity": 0.6, "ratio": 0.2, **EXTRAS}),
        ("binomial", {"group_sparsity": 0.4, "ratio": 0.3, "rank": 1, "fit_intercept": False}),
        ("poisson", {"group_sparsity": 0.7, "group_weights": [1, 0, 3, 2], "offset": ETA / 4}),
        ("cox", {"group_sparsity": 1, "ratio": 0.5, "spectrum_rows": X[:3], **EXTRAS}),
        ("binomial", {"ratio": 0.5, **EXTRAS}),
    ],
)
def test_proximal_gradient_agrees_with_cvxpy(family, options):
    assert_solvers_agree(make_problem(X, Y[family], GROUPS, family=family, **options), proximal)


@pytest.mark.parametrize("ratio", [0, 0.3])
def test_the_objective_is_the_formula(ratio):
    b, factors = np.random.default_rng(1).normal(size=12), EXTRAS["penalty_factor"]
    problem = make_problem(
        X, Y["gaussian"], GROUPS[:3], group_sparsity=0.6, ratio=ratio, penalty_factor=factors
    )
    penalty = factors[7:] @ np.abs(b[10:])
    for group, part in zip(GROUPS[:3], np.split(b[:10], [4, 8]), strict=True):
        S = np.cov(X[:, group].T)
        R = np.eye(len(S)) - (1 - ratio) * S / np.linalg.eigvalsh(S)[-1]
        penalty += 0.4 * factors[group] @ np.abs(part)
        varies = np.ptp(X[:, group], axis=0) > 0  # a constant column counts in no size or trace
        penalty += 0.6 * varies.sum() * np.sqrt(part @ R @ part / R.diagonal()[varies].sum())
    assert problem.objective(0, b, 1) - problem.objective(0, b, 0) == pytest.approx(penalty)


def test_ratio_0_is_refused_where_it_is_undefined():
    with pytest.raises(ValueError, match="one column"):
        make_problem(X, Y["gaussian"], GROUPS, group_sparsity=1, ratio=0)


def least_subgradient(problem, b, lam):
    """By CVXPY, where all groups are zero: the least largest entry of a subgradient."""
    gradient = np.atleast_2d(problem.gradient(problem.zero_solution()[0], b)[1]).T
    signs, walls = cp.Variable(gradient.shape), cp.Variable(gradient.shape)
    constraints = [cp.abs(signs) <= 1, walls[problem.lower < 0] >= 0, walls[problem.upper > 0] <= 0]
    total = gradient + lam * np.diag(problem.factors) @ signs + walls
    for norm in problem.norms:
        v = cp.Variable(gradient[norm.members].shape)
        constraints.append(cp.norm(v, "fro") <= lam * norm.weight)
        total += np.eye(len(gradient))[:, norm.members] @ norm.root @ v
    return cp.Problem(cp.Minimize(cp.max(cp.abs(total))), constraints).solve(cp.CLARABEL)


@pytest.mark.parametrize(
    ("family", "share", "ratio", "extras"),
    [
        ("gaussian", 1, 0.1, {}),
        ("gaussian", 0.5, 0, {}),
        ("binomial", 0.7, 1e-3, EXTRAS),
        ("cox", 1, 0.3, EXTRAS),
        ("multinomial", 0.6, 0.2, EXTRAS),
    ],
)
def test_a_zero_groups_violation_is_the_true_distance(family, share, ratio, extras):
    options = {"family": family, "group_sparsity": share, "ratio": ratio, "fit_intercept": False}
    problem = make_problem(X, Y[family], [[0, 1, 2, 6, 8], [4, 2, 3, 5, 7]], **options, **extras)
    b0, b = problem.zero_solution()
    found = [problem.kkt_violation(b0, b, lam) for lam in (0.02, 0.1, 50)]
    assert found[0] > 0
    expected = [least_subgradient(problem, b, lam) for lam in (0.02, 0.1, 50)]
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_no_group_sparsity_is_the_lasso():
    norm = make_problem(X, Y["gaussian"], GROUPS, group_sparsity=0, ratio=0.3)
    lasso = make_problem(X, Y["gaussian"], GROUPS, ratio=1)
    (ours,), (theirs,) = proximal.solve_path(norm, [0.05]), algorithm1.solve_path(lasso, [0.05])
    assert_close(norm.eta(*ours), lasso.eta(*theirs))


@pytest.mark.parametrize(("solver", "share"), [(algorithm1, None), (proximal, 0.6)])
@pytest.mark.parametrize(
    ("y", "options"),
    [
        (Y["multinomial"], {"family": "multinomial", "offset": X[:, 3:6] / 5}),
        (INTERVALS, {"family": "cox", "ties": "efron", "strata": STRATA}),
    ],
)
def test_solvers_agree_on_classes_and_intervals(y, options, solver, share):
    problem = make_problem(X, y, GROUPS, ratio=0.4, group_sparsity=share, **options, **EXTRAS)
    assert_solvers_agree(problem, solver)


def assert_same_problem(one, other):
    b = np.random.default_rng(1).normal(size=one.Z.shape[1])
    assert one.objective(0.3, b, 0.1) == pytest.approx(other.objective(0.3, b, 0.1))
    assert_close(one.gradient(0.3, b)[1], other.gradient(0.3, b)[1], 1e-10)


@pytest.mark.parametrize("share", [None, 0.6])
def test_two_classes_are_binomial(share):
    two, one = (
        make_problem(X, Y["binomial"], GROUPS, family=family, ratio=0.4, group_sparsity=share)
        for family in ("multinomial", "binomial")
    )
    b, halves = np.random.default_rng(1).normal(size=12), np.array([-0.5, 0.5])
    value = two.objective(0.3 * halves, np.outer(halves, b), 0.1)
    assert value == pytest.approx(one.objective(0.3, b, 0.1))


def test_counts_are_one_row_a_trial():
    trials, options = EXTRAS["sample_weight"], {"family": "binomial", "standardize": True}
    successes, rows = np.random.default_rng(1).binomial(trials, 0.4), np.repeat(range(30), trials)
    each = np.concatenate([np.arange(t) < s for s, t in zip(successes, trials, strict=True)])
    assert_same_problem(
        make_problem(X, successes, GROUPS, trials=trials, sample_weight=STOP, **options),
        make_problem(X[rows], each * 1.0, GROUPS, sample_weight=STOP[rows], **options),
    )


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_splitting_intervals_leaves_the_likelihood(ties):
    start, stop, event = INTERVALS.T
    cut = np.where(stop - start > 1, start + 1, start + 0.5)
    halves = np.vstack([np.c_[start, cut, 0 * event], np.c_[cut, stop, event]])
    options = {"family": "cox", "ties": ties, "ratio": 1}
    whole = make_problem(X, INTERVALS, strata=STRATA, **options)
    split = make_problem(np.vstack([X, X]), halves, strata=np.tile(STRATA, 2), **options)
    b = np.random.default_rng(1).normal(size=9)
    assert_close(2 * split.gradient(0, b)[1], whole.gradient(0, b)[1], 1e-10)  # twice the weight


@pytest.mark.parametrize(
    ("load", "name"),
    [(outside.glmnet, name) for name in outside.GLMNET]
    + [(outside.adelie, name) for name in outside.ADELIE],
)
def test_paths_match_glmnet_and_adelie(load, name):
    X, y, options, expected = load(name)
    lambdas = options.pop("lambdas")
    problem = make_problem(X, y, **options)
    path = [problem.to_user_units(*found) for found in proximal.solve_path(problem, lambdas, 1e-6)]
    assert_close([coef for _, coef in path], expected["coef"], 1e-5)
    if problem.has_intercept:
        assert_close([intercept for intercept, _ in path], expected["intercept"], 1e-5)


def assert_matches_coxph(X, y, options, expected):
    del options["lambdas"]
    problem, coef = make_problem(X, y, **options), expected["coef"]
    assert problem.kkt_violation(0, coef, 0) < 1e-9
    steps = losses.hazard_steps(
        y, problem.w, X @ coef + problem.offset, problem.ties, problem.strata
    )
    together = expected.get("strata", np.zeros(3))[:, None] == options.get("strata", 0)
    hazard = (together * steps) @ (y[:, -2, None] <= expected["times"])
    risk = np.exp(expected["X"] @ coef + expected.get("offset", 0))
    assert_close(np.exp(-risk[:, None] * hazard), expected["survival"], 1e-9)


@pytest.mark.parametrize("name", outside.COXPH)
def test_coefficients_and_curves_match_coxph(name):
    assert_matches_coxph(*outside.coxph(name))


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_real_intervals_match_coxph(real_file, ties):
    assert_matches_coxph(*outside.cgd(real_file("cgd.csv.gz"), ties))


@pytest.mark.parametrize(
    "objective",
    [
        {"ratio": 0.4},
        {"ratio": 0.4, "null_space": "penalized"},
        {"group_sparsity": 1, "ratio": 1},
        {"group_sparsity": 0.6, "ratio": 0.1},
    ],
)
@pytest.mark.parametrize(
    "data",
    [
        Data(X[:3], Y["gaussian"][:3], GROUPS),  # groups wider than there are rows
        Data(sparse.csc_array(X * (X > 0)), Y["binomial"], GROUPS, "binomial", standardize=True),
        Data(X, Y["multinomial"], GROUPS, "multinomial", standardize=True),
        Data(X, Y["cox"], GROUPS, "cox"),
        Data(X, INTERVALS, GROUPS, "cox", strata=STRATA, ties="efron"),
    ],
)
def test_the_benchmarks_checker_agrees_with_the_reference(data, objective):
    options = {key: value for key, value in data.options().items() if key != "ungrouped"}
    problem = make_problem(
        sparse.csc_array(data.X).toarray(), data.y, GROUPS, **options, **objective
    )
    lambdas, checker = np.array([0.2, 0.05, 0.02]), Checker(data)
    # Three faults: the wrong lambda, a lost group, and a lost column that is in no group.
    solutions = proximal.solve_path(problem, [0.3, 0.05, 0.02], tol=1e-2)
    solutions[1][1][..., :4] = solutions[2][1][..., -1] = 0
    pairs = list(zip(solutions, lambdas, strict=True))
    expected = np.array([problem.kkt_violation(*found, lam) / lam for found, lam in pairs])
    coef = np.array([b / problem.scale for _, b in solutions])
    intercept = np.array([b0 for b0, _ in solutions]) - coef @ problem.centre
    for k in ([0], [1], [2], [0, 1, 2]):
        given = lambdas[k], intercept[k], coef[k], data.memberships(), problem.theta
        assert checker.violation(*given, **objective) == pytest.approx(expected[k].max(), abs=1e-7)
