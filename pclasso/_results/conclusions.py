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
    """Return the method to report first: "pclasso", or else the first after the baseline.

    The choice ignores the scores, because the best of several scores is optimistic.
    """
    return "pclasso" if "pclasso" in names else names[1]


def conclusions(
    scores: PairedScores, names: Sequence[str], level: float, has_covariates: bool
) -> list[str]:
    """Return the sentences that summarise an evaluation. The first of `names` is "baseline".

    One method beats another only if the interval of their difference in deviance excludes 0.
    """
    lead = leading_method(names)
    measure = scores.measures[min(1, len(scores.measures) - 1)]
    estimate, low, high = (part[names.index(lead)] for part in scores.intervals(measure, level))
    spec = f"z.{_decimals_needed(low, high)}f"
    accuracy = (
        f"On new data, {_name_in_sentence(lead)} has an estimated {MEASURE_NAMES[measure]} of "
        f"{estimate:{spec}} ({100 * level:g}% interval "
        f"{low:{spec}} to {high:{spec}})."
    )
    sentences = [accuracy, _baseline_sentence(scores, names, level, has_covariates)]
    if "lasso" in names and lead != "lasso":
        sentences.append(_comparison_sentence(scores, names, level, lead, "lasso"))
    if "shuffled" in names and "pclasso" in names:
        sentences.append(_shuffled_sentence(scores, names, level))
    return [s if s.startswith("pcLasso") else s[0].upper() + s[1:] for s in sentences]


def _decimals_needed(low: float, high: float) -> int:
    """Return the number of decimals that tells the two ends of an interval apart."""
    return next((digits for digits in (2, 3, 4) if high - low >= 3 * 10.0**-digits), 4)


def _name_in_sentence(name: str) -> str:
    """Return a method's name as it is written in a sentence, such as "the lasso"."""
    return _IN_A_SENTENCE.get(name, f"the method '{label(name)}'")


def _names_in_sentence(names: Sequence[str]) -> str:
    """Return the methods' names as a phrase, such as "the lasso, ridge and pcLasso"."""
    *first, last = map(_name_in_sentence, names)
    return f"{', '.join(first)} and {last}" if first else last


def _baseline_sentence(
    scores: PairedScores, names: Sequence[str], level: float, has_covariates: bool
) -> str:
    """Return a sentence that says which methods clearly beat the baseline."""
    highs = scores.differences("deviance", 0, level).high
    better = [name for name, high in zip(names, highs, strict=True) if high < 0]
    claim = "X adds to the covariates" if has_covariates else "X predicts y"
    if not better:
        return f"The data do not show that {claim}: no method clearly beats the baseline."
    if len(better) == len(names) - 1 > 1:
        return f"{claim}: every method beats the baseline."
    verb = "beats" if len(better) == 1 else "beat"
    return f"{claim}: {_names_in_sentence(better)} {verb} the baseline."


def _winner(
    scores: PairedScores, names: Sequence[str], level: float, first: str, second: str
) -> str | None:
    """Return whichever of two methods has a clearly lower deviance, or None if neither has."""
    _, low, high = scores.differences("deviance", names.index(second), level)
    m = names.index(first)
    return first if high[m] < 0 else second if low[m] > 0 else None


def _comparison_sentence(
    scores: PairedScores, names: Sequence[str], level: float, first: str, second: str
) -> str:
    """Return a sentence that says whether one of two methods clearly beats the other."""
    winner = _winner(scores, names, level, first, second)
    one, other = _name_in_sentence(first), _name_in_sentence(second)
    if winner is None:
        return f"The data cannot tell whether {one} or {other} predicts better."
    return f"{one} beats {other}." if winner == first else f"{other} beats {one}."


def _shuffled_sentence(scores: PairedScores, names: Sequence[str], level: float) -> str:
    """Return a sentence that says whether the real groups predict better than shuffled ones."""
    return {
        "pclasso": "The groups matter: pcLasso predicts better with them than with shuffled ones.",
        "shuffled": "pcLasso predicts worse with these groups than with shuffled groups.",
        None: "The data cannot tell whether these groups predict better than shuffled groups.",
    }[_winner(scores, names, level, "pclasso", "shuffled")]
