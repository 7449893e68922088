"""Score held-out predictions, with each row's influence on every score."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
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
from .row_losses import calibration_slope, row_deviances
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
    tests = [test for _, test in splits.outer]
    has_brier_score = family.shift_invariant and not why_no_brier_score(rows, splits.outer)
    scorer = _Scorer(family, rows, tests, has_brier_score)
    scores, in_sample = ([*map(scorer.scores, methods)] for methods in (held_out, final))
    units, sizes = splits.units[scorer.scored], [len(test) for test in scorer.tests if len(test)]
    fold_ids, n_folds = np.arange(len(sizes)).repeat(sizes), len(sizes)
    # Nadeau and Bengio's correction, which is 1 + K / (K - 1) for K folds that hold out every row.
    trained = np.mean([np.count_nonzero(rows.weights[train]) for train, _ in splits.outer])
    widening = np.sqrt(1 + len(units) / trained)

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

    # A final model has no calibration slope if it is empty, though the folds' models may have one.
    outer, of_final = scorer.influence(scores), np.nan_to_num(scorer.influence(in_sample))
    paired = [
        paired_error(outer - outer[:, [m]], of_final - of_final[:, [m]]) for m in range(len(scores))
    ]
    errors = widening * _standard_error(outer, units)
    return scorer.paired_scores(scores, errors, paired, splits.n_informative)


def score_models(
    family: type[Family],
    rows: Dataset,
    predictions: Sequence[Prediction],
    units: Indices,
    n_informative: int,
) -> PairedScores:
    """Return every measure of each finished model, given its predictions for all the rows."""
    everyone = np.arange(len(units))
    one_set = Folds(None, ((everyone, everyone),))
    has_brier_score = family.shift_invariant and not why_no_brier_score(rows, one_set)
    scorer = _Scorer(family, rows, [everyone], has_brier_score)
    scores = [scorer.scores([prediction]) for prediction in predictions]
    influence, units = scorer.influence(scores), units[scorer.scored]
    paired = [_standard_error(influence - influence[:, [m]], units) for m in range(len(scores))]
    return scorer.paired_scores(scores, _standard_error(influence, units), paired, n_informative)


def _standard_error(influence: Floats, clusters: Indices) -> Floats:
    """Return the error from the rows' influence, on the last axis, if clusters are independent."""
    labels, ids = np.unique(clusters, return_inverse=True)
    totals = np.apply_along_axis(lambda values: np.bincount(ids, values), -1, influence)
    return np.sqrt(len(labels) / max(len(labels) - 1, 1)) * np.hypot.reduce(np.abs(totals), axis=-1)


class _Scorer:
    """The measures of one family on some sets of held-out rows."""

    def __init__(
        self,
        family: type[Family],
        rows: Dataset,
        held_out: Sequence[Indices],
        has_brier_score: bool,
    ) -> None:
        self.family, self.rows, self.held_out = family, rows, held_out
        self.tests = [test[rows.weights[test] > 0] for test in self.held_out]
        self.scored = np.concatenate(self.tests)
        self.weights = np.zeros(len(rows.y))  # they sum to 1 over the scored rows
        self.weights[self.scored] = rows.take(self.scored).weighted().weights
        self.follow_up = FollowUp.of(rows, self.scored) if has_brier_score else None  # of survival

    def influence(self, scores: Sequence[dict[str, Score]]) -> Floats:
        """Return the influence of the scored rows, as measures x methods x rows."""
        return np.array(
            [[own[name].influence[self.scored] for own in scores] for name in scores[0]]
        )

    def paired_scores(
        self,
        scores: Sequence[dict[str, Score]],
        errors: Floats,
        paired: Sequence[Floats],
        n_informative: int,
    ) -> PairedScores:
        """Return the methods' scores with their errors, and with the `paired` ones against each."""
        return PairedScores(
            measures=tuple(scores[0]),
            estimates=np.array([[own[name].value for own in scores] for name in scores[0]]),
            errors=errors,
            paired_errors=np.stack(paired, axis=1),
            n_informative=n_informative,
            brier_span=self.follow_up and (self.follow_up.times[0], self.follow_up.times[-1]),
        )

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
        else:
            deviances = row_deviances(family, y, link)
            found = {"deviance": self._mean(deviances)}
            if family is Binomial or family.by_class:
                found["auc"] = self._concordance(link, predictions)
                found["brier"] = self._mean(_squared_errors_of_probabilities(family, y, link))
            else:
                found["r2"] = self._r2(deviances)
        if family.quadratic:
            root = np.sqrt(found["deviance"].value)
            found["rmse"] = Score(root, found["deviance"].influence / (2 * root or 1))
        if not family.several:
            found["calibration slope"] = self._calibration_slope(link, predictions)
        return found

    def _calibration_slope(self, link: Floats, predictions: Sequence[Prediction]) -> Score:
        """Return the slope of the outcomes on the linear predictor, or NaN if no model has one."""
        scored, influence = self.scored, np.zeros(len(link))
        rows = replace(self.rows, X=np.empty((len(link), 0)), weights=self.weights).take(scored)
        centred = self._by_row([p.centred_link for p in predictions])[scored] - rows.offset
        # The folds' intercepts differ even if every model is empty, and Cox has none to go by.
        predictor = link[scored] - rows.offset if centred.any() else centred
        if self.family.shift_invariant:
            predictor = centred
            fold_ids = np.arange(len(self.tests)).repeat([len(test) for test in self.tests])
            if self._each_fold_has_pairs:
                rows.y[:, STRATUM] = np.unique(
                    fold_ids + len(link) * rows.y[:, STRATUM], return_inverse=True
                )[1]
        value, influence[scored] = calibration_slope(self.family, rows, predictor)
        return Score(value, influence)

    @cached_property
    def _each_fold_has_pairs(self) -> bool:
        """Whether every fold has two rows whose outcomes can be ordered."""
        tests = [test for test in self.tests if len(test)]
        return all(pairs_of(self.family, self.rows.y[t], self.weights[t]).total for t in tests)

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
            null = row_deviances(family, centred, weights @ centred)
        else:
            scored = self.scored
            shift = family(rows.y[scored], weights[scored]).best_shift(rows.offset[scored])
            null = row_deviances(family, rows.y, rows.offset + shift)
        if not weights @ null > 0:
            return Score(0.0, 0 * weights)
        unexplained, influence = ratio_influence(weights * deviances, weights * null)
        return Score(1 - unexplained, -influence)

    def _concordance(self, link: Floats, predictions: Sequence[Prediction]) -> Score:
        """Return the AUC or concordance, over the pairs of rows that one model predicted.

        Folds that are too small to have pairs are pooled, as in `cross_validate`.
        """
        family, y = self.family, self.rows.y
        sets = [test for test in self.tests if len(test)]
        if not self._each_fold_has_pairs:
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


def _squared_errors_of_probabilities(family: type[Family], y: Floats, link: Floats) -> Floats:
    """Return each row's Brier score: the squared error of its class probabilities."""
    probabilities = family.mean(link.T).T
    if family.by_class:
        return ((y - probabilities) ** 2).sum(axis=1)
    return y * (1 - probabilities) ** 2 + (1 - y) * probabilities**2  # y is a share of the trials
