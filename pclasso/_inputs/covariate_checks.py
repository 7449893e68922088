"""Find what is probably wrong with each covariate, and say it in one warning for that column."""

import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

from .._maths.dataset import Dataset
from .._maths.design import reciprocal
from .._maths.families.base import Family
from .._maths.levels import level_codes, separating_levels
from .._maths.risk_sets import STRATUM
from .._runtime.notices import listing, warn
from .._runtime.threads import call_interruptibly
from .._runtime.types import Floats, Mask, Name
from .containers import as_array
from .encoding import Encoding

Fault = tuple[Name, str]  # a covariate's name, and a sentence or two about it

_MISSING_AS_TEXT = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", ".", "?"}
_MANY_NUMBERS = 8  # levels; fewer may well be stages or counts, such as "1", "2" and "3+"
_MAX_ALIASED = 2000  # columns; the check takes an eigendecomposition of this size
_SUSPECT, _EXACT = 1e-10, 1e-11  # an eigenvalue of the correlations, and its direction's spread
_INVOLVED = 1e-6  # of a unit vector


def warn_of_faults(faults: Iterable[Fault]) -> None:
    """Give one warning for each covariate, with all of its faults."""
    by_name = defaultdict(list)
    for name, sentence in faults:
        by_name[name].append(sentence)
    for name, sentences in by_name.items():
        warn(" ".join(sentences), cause=f"covariate {name!r}")


def label_faults(encoding: Encoding) -> Iterator[Fault]:
    """Yield the faults of factors whose levels look like numbers, typing errors or blanks."""
    for (name, _, levels), _ in encoding.factors:
        texts = [level for level in levels if isinstance(level, str)]
        if (others := _text_among_numbers(texts)) is not None:
            cause = f"{listing(others)} cannot be read as a number" if others else "they are text"
            sentence = (
                f"The covariate {name!r} holds numbers, but became a factor of {len(levels):,} "
                f"levels because {cause}. Convert the column, as pandas.to_numeric does."
            )
            yield name, sentence
            continue
        if blanks := [text for text in texts if _normalised(text) in _MISSING_AS_TEXT]:
            sentence = (
                f"The factor {name!r} has a level of its own for {listing(blanks)}, which looks "
                "like a missing value. Fill those rows in, drop them, or give the level a name."
            )
            yield name, sentence
        if alike := _differing_in_case_or_spaces([text for text in texts if text not in blanks]):
            sentence = (
                f"The factor {name!r} has separate levels that differ only in case or spaces: "
                f"{listing(alike)}. If they mean the same, spell them in one way."
            )
            yield name, sentence


def _normalised(text: str) -> str:
    """Return a level without differences of case, spacing or Unicode form."""
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def _text_among_numbers(levels: Sequence[str]) -> list[str] | None:
    """Return the levels that are no numbers if the column is one of measurements, or else None.

    Whole numbers alone are not suspect, since that is how numbered batches become a factor.
    """
    numbers = {}
    for level in levels:
        try:
            numbers[level] = float(level.replace(",", "."))
        except ValueError:
            continue
    numbers = {level: value for level, value in numbers.items() if np.isfinite(value)}
    others = [level for level in levels if level not in numbers]
    is_suspect = bool(others) or any(value % 1 for value in numbers.values())
    return others if is_suspect and len(numbers) >= max(_MANY_NUMBERS, 2 * len(others)) else None


def _differing_in_case_or_spaces(levels: Sequence[str]) -> list[str]:
    """Return the levels that equal another once normalised. Genotypes such as "Aa" are exempt."""
    spellings = defaultdict(list)
    for level in levels:
        key = _normalised(level)
        is_genotype = len(key) == 2 and key[0] == key[1]
        spellings[level.strip() if is_genotype else key].append(level)
    return [level for alike in spellings.values() if len(alike) > 1 for level in alike]


def find_separating_levels(
    encoding: Encoding, rows: Dataset, family: type[Family], unbounded: Mask
) -> frozenset[str]:
    """Return the names of the levels with no finite optimum. `unbounded` columns have no bounds."""
    counted, names = np.flatnonzero(rows.weights), set[str]()
    for factor, columns in encoding.factors:
        if unbounded[columns].all() and not family.quadratic:
            codes = level_codes(as_array(rows.X[:, columns], "X")[counted])
            known = codes >= 0
            found = separating_levels(
                family, rows.y[counted[known]], codes[known], len(columns) + 1
            )
            names.update(np.array(factor.level_names)[found].tolist())
    return frozenset(names)


def separation_faults(encoding: Encoding, separating: Collection[str]) -> Iterator[Fault]:
    """Yield the faults of the factors that have these `separating` levels."""
    for factor, _ in encoding.factors:
        if names := [name for name in factor.level_names if name in separating]:
            sentence = (
                f"There is no finite optimum for the unpenalised level{'s' * (len(names) > 1)} "
                f"{listing(names)}, whose rows separate the outcomes, as when they lack a class or "
                "have no event. The contrasts with those rows mean nothing in size. Merge a "
                "factor's rare levels, or take the column out of covariates."
            )
            yield factor.name, sentence


def aliasing_faults(
    encoding: Encoding, rows: Dataset, family: type[Family], movable: Mask, centred: bool
) -> Iterator[Fault]:
    """Yield a fault if some covariates are exact linear combinations of the others."""
    owners = {c.column: c.name for c in encoding.covariates if c.column is not None}
    owners |= {j: covariate.name for covariate, columns in encoding.added() for j in columns}
    columns = encoding.columns[movable[encoding.columns]]
    if len(encoding.covariates) < 2 or len(columns) > _MAX_ALIASED:
        return
    rows = rows.with_columns(columns).weighted()
    strata = rows.y[:, STRATUM] if family.shift_invariant else np.zeros(len(rows.y))
    values = as_array(rows.X, "X")
    if centred:
        values = _less_first_row_of_stratum(values, strata)
    aliased = call_interruptibly(lambda: _is_aliased(values), values.size * len(columns))
    if len(names := list(dict.fromkeys(owners[j] for j in columns[aliased]))) > 1:
        sentence = (
            f"The covariates {listing(names)} are aliased: some of their columns are exact "
            "combinations of the others, as when one factor is nested in another. The predictions "
            "are sound, but these covariates' own coefficients and ratios are arbitrary. Leave "
            "one out, such as the coarser factor."
        )
        yield names[-1], sentence


def _less_first_row_of_stratum(values: Floats, strata: Floats) -> Floats:
    """Return the values less a constant for each stratum, which the model absorbs."""
    _, firsts, codes = np.unique(strata, return_index=True, return_inverse=True)
    return values - values[firsts[codes]]


def _is_aliased(values: Floats) -> Mask:
    """Return whether each column takes part in an exact linear dependence among those that vary."""
    lengths = np.linalg.norm(values, axis=0)
    scaled = values * reciprocal(lengths)
    eigenvalues, vectors = np.linalg.eigh(scaled.T @ scaled + np.diag(lengths == 0))
    suspects = vectors[:, eigenvalues < _SUSPECT]
    # Cross-products cannot tell an exact dependence from a near one, but the columns can.
    spreads, rotation = np.linalg.svd(scaled @ suspects, full_matrices=False)[1:]
    return np.linalg.norm(suspects @ rotation[spreads < _EXACT].T, axis=1) > _INVOLVED
