"""The sentences that open the printout of an evaluation."""

from collections.abc import Sequence
from typing import NamedTuple

from .._output.wording import label
from .intervals import PairedScores, t_quantile

MEASURE_NAMES = {
    "deviance": "deviance",
    "r2": "R2",
    "auc": "AUC",
    "concordance": "concordance",
    "brier": "Brier score",
    "rmse": "RMSE",
    "calibration slope": "calibration slope",
}
_IN_A_SENTENCE = {
    "baseline": "the baseline",
    "lasso": "the lasso",
    "ridge": "ridge",
    "pclasso": "pcLasso",
    "ensemble": "the ensemble",
    "elastic net": "the elastic net",
    "shuffled": "pcLasso with shuffled groups",
    "model": "the model",
}
_MAX_RIVALS = 3  # of the user's own methods, which get a sentence each
_CHANCE = {"r2": 0.0, "auc": 0.5, "concordance": 0.5}  # the scores of a model that knows nothing


class Findings(NamedTuple):
    """What an evaluation found besides its scores. Files before format 5 have none."""

    score: float  # the statistic of the test that X predicts y
    chose_lasso: bool  # whether the leading method was a plain lasso in every outer fold
    max_features: int | None  # that limit, if it ended some fold's path at its best lambda


def leading_method(names: Sequence[str]) -> str:
    """Return the method to report first: "pclasso", or else the first after the baseline.

    The choice ignores the scores, because the best of several scores is optimistic.
    """
    return "pclasso" if "pclasso" in names else names[names[0] == "baseline" and len(names) > 1]


def conclusions(
    scores: PairedScores,
    names: Sequence[str],
    level: float,
    has_covariates: bool,
    findings: Findings | None,
) -> list[str]:
    """Return the sentences that summarise an evaluation. Any "baseline" is first in `names`.

    One method beats another only if the interval of their difference in deviance excludes 0.
    """
    lead = leading_method(names)
    measure = _leading_measure(scores)
    estimate, low, high = (part[names.index(lead)] for part in scores.intervals(measure, level))
    spec = f"z.{_decimals_needed(low, high)}f"
    accuracy = (
        f"On new data, {_name_in_sentence(lead)} has an estimated {MEASURE_NAMES[measure]} of "
        f"{estimate:{spec}} ({100 * level:g}% interval "
        f"{low:{spec}} to {high:{spec}})."
    )
    sentences = [accuracy]
    if names[0] == "baseline" != lead:
        sentences += _baseline_sentences(scores, names, level, has_covariates, findings)
    rivals = [name for name in names if name not in (lead, "baseline", "shuffled")]
    if findings and findings.chose_lasso and lead != "lasso":
        sentences.append(f"{_name_in_sentence(lead)} chose the lasso in every outer fold.")
    elif "lasso" in rivals:
        sentences.append(_comparison_sentence(scores, names, level, lead, "lasso"))
    if findings or names[0] != "baseline":  # an evaluation in format 4 keeps its sentences
        own = [name for name in rivals if name not in _IN_A_SENTENCE][:_MAX_RIVALS]
        sentences += [_comparison_sentence(scores, names, level, lead, name) for name in own]
    if "shuffled" in names and "pclasso" in names:
        sentences.append(_shuffled_sentence(scores, names, level))
    return [s if s.startswith("pcLasso") else s[0].upper() + s[1:] for s in sentences]


def _leading_measure(scores: PairedScores) -> str:
    """Return the measure of the first sentence: that after the deviance, unless it is the slope."""
    return [name for name in scores.measures[:2] if name != "calibration slope"][-1]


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


def _baseline_sentences(
    scores: PairedScores,
    names: Sequence[str],
    level: float,
    has_covariates: bool,
    findings: Findings | None,
) -> list[str]:
    """Return the verdict on whether X predicts y, which never denies what the tables show."""
    differences = scores.differences("deviance", 0, level)
    better = [name for name, high in zip(names, differences.high, strict=True) if high < 0]
    claim = "X adds to the covariates" if has_covariates else "X predicts y"
    limit = findings.max_features if findings else None
    caveats = []
    if limit is not None:
        caveats = [
            f"The best lambda is the smallest that max_features={limit} allows in some outer "
            "folds: a larger model may do better."
        ]
    if len(better) == len(names) - 1 > 1:
        verdict = f"{claim}: every method beats the baseline."
    elif better:
        verb = "beats" if len(better) == 1 else "beat"
        verdict = f"{claim}: {_names_in_sentence(better)} {verb} the baseline."
    elif (
        findings
        and findings.score > t_quantile(level, scores.n_informative)
        and (differences.estimate < 0).any()
    ):
        verdict = f"{claim}: it carries information, but the size of the gain is uncertain."
    elif findings and (above := _above_chance(scores, names, level)) and not has_covariates:
        verdict = (
            f"The evidence is mixed: the {MEASURE_NAMES[scores.measures[1]]} of "
            f"{_names_in_sentence(above)} is above chance, but no method clearly beats the "
            "baseline."
        )
    elif caveats:
        verdict = f"No method clearly beats the baseline within max_features={limit}."
    else:
        verdict = f"The data do not show that {claim}: no method clearly beats the baseline."
    return [verdict, *caveats]


def _above_chance(scores: PairedScores, names: Sequence[str], level: float) -> list[str]:
    """Return the methods whose R2, AUC or concordance is clearly above chance.

    The list is empty if the baseline's is too, as it can be by its offset.
    """
    if (measure := _leading_measure(scores)) not in _CHANCE:
        return []
    above = scores.intervals(measure, level).low > _CHANCE[measure]
    return (
        [] if above[0] else [name for name, is_above in zip(names, above, strict=True) if is_above]
    )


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
