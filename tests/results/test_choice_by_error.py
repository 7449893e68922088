import numpy as np

from pclasso._results.choice import choose


def test_the_margin_is_the_error_of_the_best_score():
    scores, errors = np.array([[4, 3, 1.5, 1]]), np.array([[9, 0.1, 0.1, 0.6]])
    assert choose(scores, errors, None, "mse", "1se")[1].tolist() == [2]


def test_a_score_that_is_not_a_number_never_wins():
    scores = np.array([[np.nan, np.nan, np.nan], [0.7, 0.6, np.nan]])
    for measure, best in (("mse", 1), ("auc", 0)):
        with np.errstate(invalid="ignore"):
            winner, chosen = choose(scores, np.ones((2, 3)), None, measure, "min")
        assert (winner, chosen[winner]) == (1, best)
