"""The sentences that open the printout of an evaluation."""

from collections.abc import Sequence

from .._output.wording import label
from .intervals import PairedScores

MEASURE_NAMES = {
    "deviance": "deviance",
    "r2": "R2",
    "auc": "AUC",
    "concordance": "concordance",
    "brier": "Brier score",
}
_IN_A_SENTENCE = {
    "baseline": "the baseline",
    "lasso": "the lasso",
    "ridge": "ridge",
    "pclasso": "pcLasso",
    "ensemble": "the ensemble",
    "elastic net": "the elastic net",
    "shuffled": "pcLasso with shuffled groups",
}


def leading_method(names: Sequence[str]) -> str:
    """Return the method to report first. Choosing it by its score would make that optimistic."""
    return "pclasso" if "pclasso" in names else names[1]


def conclusions(
    scores: PairedScores, names: Sequence[str], level: float, has_covariates: bool
) -> list[str]:
    """Return the answer in words. The first name is "baseline".

    One method beats another only if the interval of their difference in deviance excludes 0.
    """
    lead = leading_method(names)
    measure = scores.measures[min(1, len(scores.measures) - 1)]
    estimate, low, high = (part[names.index(lead)] for part in scores.intervals(measure, level))
    accuracy = (
        f"On new data, {_spoken(lead)} has an estimated {MEASURE_NAMES[measure]} of "
        f"{estimate:z.{_digits(low, high)}f} ({100 * level:g}% interval "
        f"{low:z.{_digits(low, high)}f} to {high:z.{_digits(low, high)}f})."
    )
    sentences = [accuracy, _against_baseline(scores, names, level, has_covariates)]
    if "lasso" in names and lead != "lasso":
        sentences.append(_comparison(scores, names, level, lead, "lasso"))
    if "shuffled" in names and "pclasso" in names:
        sentences.append(_against_shuffled(scores, names, level))
    return [s if s.startswith("pcLasso") else s[0].upper() + s[1:] for s in sentences]


def _digits(low: float, high: float) -> int:
    """Return enough decimals to tell the two ends apart."""
    return next((digits for digits in (2, 3, 4) if high - low >= 3 * 10.0**-digits), 4)


def _spoken(name: str) -> str:
    return _IN_A_SENTENCE.get(name, f"the method '{label(name)}'")


def _joined(names: Sequence[str]) -> str:
    *first, last = map(_spoken, names)
    return f"{', '.join(first)} and {last}" if first else last


def _against_baseline(
    scores: PairedScores, names: Sequence[str], level: float, has_covariates: bool
) -> str:
    highs = scores.differences("deviance", 0, level).high
    better = [name for name, high in zip(names, highs, strict=True) if high < 0]
    claim = "X adds to the covariates" if has_covariates else "X predicts y"
    if not better:
        return f"The data do not show that {claim}: no method clearly beats the baseline."
    if len(better) == len(names) - 1 > 1:
        return f"{claim}: every method beats the baseline."
    return f"{claim}: {_joined(better)} beat{'s' * (len(better) == 1)} the baseline."


def _winner(
    scores: PairedScores, names: Sequence[str], level: float, first: str, second: str
) -> str | None:
    _, low, high = scores.differences("deviance", names.index(second), level)
    m = names.index(first)
    return first if high[m] < 0 else second if low[m] > 0 else None


def _comparison(
    scores: PairedScores, names: Sequence[str], level: float, first: str, second: str
) -> str:
    if (winner := _winner(scores, names, level, first, second)) is None:
        return (
            f"The data cannot tell whether {_spoken(first)} or {_spoken(second)} predicts better."
        )
    return f"{_spoken(winner)} beats {_spoken(second if winner == first else first)}."


def _against_shuffled(scores: PairedScores, names: Sequence[str], level: float) -> str:
    return {
        "pclasso": "The groups matter: pcLasso predicts better with them than with shuffled ones.",
        "shuffled": "pcLasso predicts worse with these groups than with shuffled groups.",
        None: "The data cannot tell whether these groups predict better than shuffled groups.",
    }[_winner(scores, names, level, "pclasso", "shuffled")]
