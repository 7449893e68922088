"""Property 3 (Theorem 1, in Section 6 of the paper): the degrees of freedom are unbiased.

On the active set A, tr[X_A (X_A'X_A + theta A_AA)^+ X_A'] equals the divergence of the fitted
values in y. By Stein's lemma, its mean is therefore the fit's degrees of freedom.
"""

import numpy as np
import pytest
from hypothesis import assume, given

import pclasso

from .cases import cases


@given(cases(["gaussian"], wild=False, largest=6))
def test_degrees_of_freedom_are_the_divergence(case):
    case = case.take_rows(np.arange(min(len(case.y), 14)))
    lambdas = case.fit().lambdas[1::2] * 0.97
    offset = {"offset": case.options["offset"]} if "offset" in case.options else {}

    def fitted(i, step):
        y = case.y + step * (np.arange(len(case.y)) == i)
        return case.but(y=y).fit(lambdas=lambdas, tol=1e-12).predict(case.X, **offset)[i]

    base, h = case.fit(lambdas=lambdas, tol=1e-12), 1e-6
    centre = base.predict(case.X, **offset)
    up, down = ([(fitted(i, s) - centre[i]) / s for i in range(len(case.y))] for s in (h, -h))
    smooth = np.abs(np.subtract(up, down)).max(axis=0) < 1e-4  # no kink within the step
    divergence = np.sum(up, axis=0)
    assume(smooth.any() and base.coef[smooth].any())
    np.testing.assert_allclose(
        base.degrees_of_freedom(case.X)[smooth], divergence[smooth], atol=2e-3
    )


@pytest.mark.parametrize(("rows", "null_space"), [(40, "free"), (5, "free"), (5, "penalized")])
def test_unbiased_by_monte_carlo(data, rows, null_space):
    X, noises = data.X[:rows], np.random.default_rng(0).normal(size=(600, rows))
    options = {
        "theta": 0.5,
        "lambdas": [0.2, 0.02],
        "null_space": null_space,
        "sample_weight": 1 + np.arange(rows) % 2,
    }
    groups = [range(7), range(5, 11)]
    centre, gaps = pclasso.fit(X, X[:, 0], groups, **options).predict(X), []
    for noise in noises:
        path = pclasso.fit(X, X[:, 0] + noise, groups, **options)
        gaps.append(noise @ (path.predict(X) - centre) - path.degrees_of_freedom(X))
    error = np.std(gaps, axis=0) / np.sqrt(len(gaps))
    assert (np.abs(np.mean(gaps, axis=0)) < 3.5 * error).all() and error.max() < 0.2


def test_the_lasso_has_the_rank_of_its_active_set(data):
    path = pclasso.fit(X := np.tile(data.X[:, :3], 2), data.y, ratio=1)
    ranks = [np.linalg.matrix_rank(X * (coef != 0)) for coef in path.coef]
    np.testing.assert_allclose(path.degrees_of_freedom(X), np.add(ranks, 1))


def test_refuses_other_families_and_other_rows(data, responses):
    with pytest.raises(ValueError, match="'gaussian' only"):
        pclasso.fit(data.X, responses["binomial"], family="binomial").degrees_of_freedom(data.X)
    with pytest.raises(ValueError, match="other rows"):
        pclasso.fit(data.X, data.y).degrees_of_freedom(data.X_test)
