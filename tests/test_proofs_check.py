import pathlib
from dataclasses import replace

import numpy as np
import pytest

import pclasso
from proofs_check import __main__ as command
from proofs_check import bounds, examples, search
from proofs_check.controls import LASSO, TIGHTER, false_variant
from proofs_check.sampling import perturbed, random_instance
from proofs_check.search import check
from proofs_check.statements import STATEMENTS, tightness

TRUE = [name for name, statement in STATEMENTS.items() if not statement.erratum]
ERRATA = [name for name in STATEMENTS if name not in TRUE]
# docs/theory.md says why the lasso cannot violate these.
BLIND_TO_THETA = {"lemma-10", "theorem-4-beats-lasso", "appendix-a-contours"}


@pytest.mark.parametrize("name", TRUE)
def test_a_statement_holds_and_its_controls_are_violated(name):
    statement = STATEMENTS[name]
    result = check(statement, instances=16, seed=0)
    assert result.verdict == "holds"
    assert result.n_tested > 1
    assert min(result.controls.values()) > 1.005
    assert (LASSO in statement.controls) == (name not in BLIND_TO_THETA)
    if statement.ceiling:
        assert TIGHTER in statement.controls
        assert result.largest > 0.989 * statement.ceiling


@pytest.mark.parametrize("name", ERRATA)
def test_an_erratum_fails_where_its_correction_holds(name):
    printed = STATEMENTS[name]
    corrected = STATEMENTS[name.removesuffix("-as-printed").removesuffix("-step")]
    assert check(printed, instances=0, seed=0).verdict == "fails, as it should"
    assert all(0 <= tightness(corrected.claim(i)) <= 1 for i in printed.examples)


def test_the_counterexamples_of_the_manual():
    verdict = bounds.theorem_4_aligned_as_printed(examples.ALIGNED_ESTIMATE)
    assert verdict == pytest.approx((1, 0.057), abs=5e-4)
    verdict = bounds.theorem_8_as_printed(examples.THEOREM_8_COUNTEREXAMPLE)
    assert verdict == pytest.approx((0.25, 0.148), abs=5e-4)


@pytest.mark.parametrize(
    ("claim", "pair", "ratio"),
    [
        (bounds.lemma_2, examples.SHRUNK, 1),
        (bounds.lemma_3, examples.SHRUNK_SMALL_GAMMA, 1),
        (bounds.theorem_4, examples.SPREAD_ERROR, np.sqrt(1 - 1 / 50) / 2),
        (bounds.theorem_5, examples.SPREAD_ERROR_SMALL_GAMMA, np.sqrt(1 - 1 / 50) / 2),
        (bounds.theorem_6, examples.SHRUNK, 1 / 2),
        (bounds.theorem_6_any_design, examples.SHRUNK_SMALL_GAMMA, 1 / 2),
    ],
)
def test_a_bound_is_reached_on_both_sides_of_theta_1(claim, pair, ratio):
    assert pair[0].t < 1 < pair[1].t
    assert [tightness(claim(i)) for i in pair] == pytest.approx([ratio, ratio], rel=2e-3)


@pytest.mark.parametrize("off_support", [1, 2.5, 2.97])
def test_the_error_can_be_put_anywhere_in_the_cone(off_support):
    assert examples.cone_edge(off_support).lagrangian_error == pytest.approx(
        [-1, off_support], rel=1e-5
    )


@pytest.mark.parametrize("name", ["4", "4-aligned", "5", "6", "6-any-design", "8", "9"])
def test_the_lasso_breaks_a_bound_at_a_lambda_that_its_own_theory_allows(name):
    statement, i = STATEMENTS[f"theorem-{name}"], examples.NEAR_DUPLICATES
    assert i.lam == pytest.approx(2 * np.abs(i.X.T @ i.noise).max() / i.n)
    assert tightness(statement.claim(i)) < 0.5
    assert tightness(LASSO.falsify(statement)(i)) > 1.5


@pytest.mark.slow
def test_the_search_climbs_on_from_an_example(monkeypatch):
    monkeypatch.setattr(search, "_RANDOM_STARTS", 0)
    start = examples.cone_edge(1)  # at a third of the bound
    statement = STATEMENTS["lemma-11"]._replace(examples=(start,), controls=())
    assert 0.65 < check(statement, instances=250, seed=0).largest <= 1


def test_steps_keep_the_setting_of_the_theory():
    rng = np.random.default_rng(0)
    for _ in range(10):
        start = moved = random_instance(rng)
        for _ in range(60):
            moved = perturbed(moved, rng)
        assert np.abs(moved.X.mean(axis=0)).max() < 1e-12
        assert np.array_equal(moved.support, start.support)
        assert moved.lam >= 2 * moved.m / moved.n
        assert not np.allclose(moved.y, start.y)


def test_a_library_that_ignores_theta_is_reported(monkeypatch, capsys):
    fit = pclasso.fit

    def lasso(*data, ratio=None, theta=None, **options):
        return fit(*data, theta=0, **options)

    # The examples keep their estimates, so they are copied before the solver is replaced.
    for name, statement in STATEMENTS.items():
        fresh = tuple(replace(i) for i in statement.examples)
        monkeypatch.setitem(STATEMENTS, name, statement._replace(examples=fresh, controls=()))
    monkeypatch.setattr(pclasso, "fit", lasso)
    assert command.main(["--instances", "0"]) == 1
    rows = [row.split("|") for row in capsys.readouterr().out.splitlines()[2:]]
    violated = {row[1].strip() for row in rows if row[5].strip() == "VIOLATED"}
    assert violated == set(TRUE) - BLIND_TO_THETA


@pytest.mark.parametrize(
    ("change", "verdict"),
    [
        ({}, "holds"),
        ({"claim": lambda i: None}, "UNTESTED"),
        ({"claim": lambda i: (float("nan"), 1)}, "VIOLATED"),
        ({"claim": TIGHTER.falsify(STATEMENTS["theorem-7"])}, "VIOLATED"),
        ({"ceiling": 0.12}, "ABOVE ITS CEILING"),
        ({"controls": ()}, "CANNOT FAIL"),
        ({"controls": (TIGHTER, false_variant("true", bounds.theorem_7))}, "CANNOT FAIL"),
        ({"examples": (examples.NOISE_CANCELS_BIAS,)}, "CANNOT FAIL"),
        ({"erratum": True}, "NOT REFUTED"),
    ],
)
def test_the_command_reports_each_verdict(monkeypatch, capsys, change, verdict):
    monkeypatch.setitem(STATEMENTS, "theorem-7", STATEMENTS["theorem-7"]._replace(**change))
    status = command.main(["--statement", "theorem-7", "--instances", "2"])
    assert status == (verdict != "holds")
    assert verdict in capsys.readouterr().out


def test_the_manual_has_every_erratum():
    page = (pathlib.Path(__file__).parents[1] / "docs" / "theory.md").read_text(encoding="utf-8")
    errata = page.split("## Errata in the paper")[1].split("##")[0].lower()
    wrong = [" ".join(name.split("-")[:2]) for name in STATEMENTS if name.endswith("as-printed")]
    assert len(wrong) == 4 and [name for name in wrong if f"**{name}**" not in errata] == []
