"""Score the outer folds' predictions, with each row's influence on every score."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from .._inputs.folds import Folds
from .._maths.dataset import Dataset
from .._maths.families.base import Family
from .._maths.families.binomial import Binomial
from .._maths.families.cox import Cox
from .._maths.risk_sets import STRATUM
from .._measures.brier import BrierScore, FollowUp
from .._measures.concordance import Pairs
from .._measures.held_out import pairs_of
from .._resampling.cross_validate import why_no_brier_score
from .._results.intervals import PairedScores, ratio_influence
from .._runtime.types import Floats, Indices
from .predictions import Prediction
from .splits import NestedSplits


class Score(NamedTuple):
    """A measure's value. Its error is, to first order, the sum of the rows' `influence`."""

    value: float
    influence: Floats  # 0 for a row that is not scored


def score_methods(
    family: type[Family],
    rows: Dataset,
    splits: NestedSplits,
    held_out: Sequence[Sequence[Prediction]],
    final: Sequence[Sequence[Prediction]],
) -> PairedScores:
    """Return every measure of each method, given its `held_out` predictions for each outer fold.

    The `final` models' predictions for the same rows can only widen the intervals of differences.
    """
    scorer = _Scorer(family, rows, splits.outer)
    scores, in_sample = ([*map(scorer.scores, methods)] for methods in (held_out, final))
    measures, scored = tuple(scores[0]), scorer.scored
    units, sizes = splits.units[scored], [len(test) for test in scorer.tests if len(test)]
    fold_ids, n_folds = np.arange(len(sizes)).repeat(sizes), len(sizes)
    # Nadeau and Bengio's correction, which is 1 + K / (K - 1) for K folds that hold out every row.
    trained = np.mean([np.count_nonzero(rows.weights[train]) for train, _ in splits.outer])
    widening = np.sqrt(1 + len(scored) / trained)

    def influence(found: Sequence[dict[str, Score]]) -> Floats:
        return np.array([[each[name].influence[scored] for each in found] for name in measures])

    def paired_error(outer: Floats, of_final: Floats) -> Floats:
        by_unit = _standard_error(outer, units)
        # Two methods can choose the same model in every fold, and yet differ on all rows. So the
        # final models count as one more fold.
        with_final = np.hypot(np.sqrt(n_folds) * by_unit, _standard_error(of_final, units))
        sampling = widening * np.maximum(by_unit, with_final / np.sqrt(n_folds + 1))
        # Unstable tuning makes folds differ by more than the spread of their rows explains. The
        # final model is tuned once, so it has the excess variance of one fold, not of their mean.
        # The difference of the squares is factorised, since the squares could overflow.
        by_fold = np.maximum(_standard_error(outer, fold_ids), by_unit)
        tuning = np.sqrt(n_folds * (by_fold - by_unit)) * np.sqrt(by_fold + by_unit)
        return np.hypot(sampling, tuning)

    outer, of_final = influence(scores), influence(in_sample)
    paired = [
        paired_error(outer - outer[:, [m]], of_final - of_final[:, [m]]) for m in range(len(scores))
    ]
    return PairedScores(
        measures=measures,
        estimates=np.array([[score[name].value for score in scores] for name in measures]),
        errors=widening * _standard_error(outer, units),
        paired_errors=np.stack(paired, axis=1),
        n_informative=splits.n_informative,
        brier_span=scorer.follow_up and (scorer.follow_up.times[0], scorer.follow_up.times[-1]),
    )


def _standard_error(influence: Floats, clusters: Indices) -> Floats:
    """Return the error from the rows' influence, on the last axis, if clusters are independent."""
    labels, ids = np.unique(clusters, return_inverse=True)
    totals = np.apply_along_axis(lambda values: np.bincount(ids, values), -1, influence)
    return np.sqrt(len(labels) / max(len(labels) - 1, 1)) * np.hypot.reduce(np.abs(totals), axis=-1)


class _Scorer:
    """The measures of one family on one set of outer folds."""

    def __init__(self, family: type[Family], rows: Dataset, folds: Folds) -> None:
        self.family, self.rows = family, rows
        self.held_out = [test for _, test in folds]
        self.tests = [test[rows.weights[test] > 0] for test in self.held_out]
        self.scored = np.concatenate(self.tests)
        self.weights = np.zeros(len(rows.y))  # they sum to 1 over the scored rows
        self.weights[self.scored] = rows.take(self.scored).weighted().weights
        self.follow_up: FollowUp | None = None  # if there is a Brier score of survival
        if issubclass(family, Cox) and not why_no_brier_score(rows, folds):
            self.follow_up = FollowUp.of(rows, self.scored)

    def scores(self, predictions: Sequence[Prediction]) -> dict[str, Score]:
        """Return each measure's score, by name, for one method's predictions in all folds."""
        family, y = self.family, self.rows.y
        link = self._by_row([prediction.link for prediction in predictions])
        if issubclass(family, Cox):
            found = {"deviance": self._cox_deviance(predictions)}
            if pairs_of(family, y[self.scored], self.weights[self.scored]).total:
                found["concordance"] = self._concordance(link, predictions)
            if self.follow_up:
                found["brier"] = self._mean(self._brier(link, predictions, self.follow_up))
            return found
        deviances = _row_deviances(family, y, link)
        if family is Binomial or family.by_class:
            return {
                "deviance": self._mean(deviances),
                "auc": self._concordance(link, predictions),
                "brier": self._mean(_squared_errors_of_probabilities(family, y, link)),
            }
        return {"deviance": self._mean(deviances), "r2": self._r2(deviances)}

    def _by_row(self, by_fold: Sequence[Floats]) -> Floats:
        """Return the folds' held-out values in one array, in the order of the rows."""
        values = np.zeros(self.rows.offset.shape)
        for test, part in zip(self.held_out, by_fold, strict=True):
            values[test] = part
        values[self.weights == 0] = 0
        return values

    def _mean(self, losses: Floats) -> Score:
        """Return the weighted mean of the rows' losses, with each row's influence on it."""
        return Score(*ratio_influence(self.weights * losses, self.weights))

    def _r2(self, deviances: Floats) -> Score:
        """Return the share of the deviance of the intercept and offset that is explained."""
        family, rows, weights = self.family, self.rows, self.weights
        if family.quadratic:
            centred = rows.y - rows.offset
            centred = centred - centred[self.scored[0]]  # a constant y becomes exactly 0
            null = _row_deviances(family, centred, weights @ centred)
        else:
            scored = self.scored
            shift = family(rows.y[scored], weights[scored]).best_shift(rows.offset[scored])
            null = _row_deviances(family, rows.y, rows.offset + shift)
        if not weights @ null > 0:
            return Score(0.0, 0 * weights)
        unexplained, influence = ratio_influence(weights * deviances, weights * null)
        return Score(1 - unexplained, -influence)

    def _concordance(self, link: Floats, predictions: Sequence[Prediction]) -> Score:
        """Return the AUC or concordance, over the pairs of rows that one model predicted.

        Folds that are too small to have pairs are pooled, as in `cross_validate`.
        """
        family, y, weights = self.family, self.rows.y, self.weights
        sets = [test for test in self.tests if len(test)]
        if not all(pairs_of(family, y[test], weights[test]).total for test in sets):
            sets, link = [self.scored], self._by_row([p.centred_link for p in predictions])
        if not family.by_class:
            return self._share_of_pairs(y, link, sets)
        each = [
            self._share_of_pairs(member, score, sets)
            for member, score in zip(y.T, log_softmax(link, axis=1).T, strict=True)
            if member[self.scored].any()
        ]
        values, influences = zip(*each, strict=True)
        return Score(float(np.mean(values)), np.mean(influences, axis=0))

    def _share_of_pairs(self, y: Floats, score: Floats, sets: Sequence[Indices]) -> Score:
        """Return the share of comparable pairs, within `sets`, that `score` orders rightly."""
        right, total = np.zeros((2, len(y)))
        for rows in sets:
            right[rows], total[rows] = Pairs(y[rows], self.weights[rows]).by_row(score[rows])
        value, influence = ratio_influence(right, total)
        return Score(value, 2 * influence)  # both sums count each pair twice

    def _cox_deviance(self, predictions: Sequence[Prediction]) -> Score:
        """Return the deviance of `cross_validate`, each fold's from that fold's model alone."""
        parts = [prediction.cox for prediction in predictions if prediction.cox]
        shares = [self.weights[test].sum() for test in self.tests]
        influence = self._mean(self._by_row([part.by_row for part in parts])).influence
        return Score(float(np.dot(shares, [part.deviance for part in parts])), influence)

    def _brier(
        self, link: Floats, predictions: Sequence[Prediction], follow_up: FollowUp
    ) -> Floats:
        """Return each held-out row's Brier score, averaged over the follow-up times."""
        y, losses = self.rows.y, np.zeros(len(link))
        for test, prediction in zip(self.tests, predictions, strict=True):
            if len(test) and prediction.cox:
                strata = y[test, STRATUM].astype(int)
                curves = prediction.cox.baseline.survival(link[test], strata, follow_up.times)
                shares = BrierScore(y[test], np.ones(len(test)), follow_up).by_row(curves)
                losses[test] = len(test) * shares
        return losses


def _row_deviances(family: type[Family], y: Floats, link: Floats) -> Floats:
    """Return each row's deviance at the linear predictor `link`."""
    if family.quadratic:
        return ((y - link) ** 2).reshape(len(y), -1).sum(axis=1)
    if family.by_class:
        return -2 * (y * log_softmax(link, axis=1)).sum(axis=1)
    loss = family(y, np.full(len(y), 1 / len(y)))
    return loss.unit_deviance(loss.y, link)


def _squared_errors_of_probabilities(family: type[Family], y: Floats, link: Floats) -> Floats:
    """Return each row's Brier score: the squared error of its class probabilities."""
    probabilities = family.mean(link.T).T
    if family.by_class:
        return ((y - probabilities) ** 2).sum(axis=1)
    return y * (1 - probabilities) ** 2 + (1 - y) * probabilities**2  # y is a share of the trials
