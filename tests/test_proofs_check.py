import pytest

from proofs_check import __main__ as command
from proofs_check import bounds
from proofs_check.statements import STATEMENTS


def test_every_statement_has_its_expected_verdict(capsys):
    assert command.main([]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(STATEMENTS) + 2


def test_the_counterexample_to_theorem_8():
    assert bounds.theorem_8_as_printed(bounds.COUNTEREXAMPLE) == pytest.approx(
        (0.25, 0.148), abs=5e-4
    )


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (lambda i: None, "UNTESTED"),
        (lambda i: (float("nan"), 1), "VIOLATED"),
        (lambda i: (3 * bounds.theorem_5(i)[0], bounds.theorem_5(i)[1] / 2), "VIOLATED"),
    ],
)
def test_a_false_or_untested_statement_fails(monkeypatch, capsys, claim, verdict):
    monkeypatch.setitem(STATEMENTS, "theorem-5", STATEMENTS["theorem-5"]._replace(claim=claim))
    assert command.main(["--statement", "theorem-5"]) == 1
    assert verdict in capsys.readouterr().out
