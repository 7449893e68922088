import itertools

import numpy as np
import pytest
from sklearn.exceptions import ConvergenceWarning

import pclasso
from pclasso._fitting import fitter as solving


@pytest.mark.filterwarnings("ignore:The best")
@pytest.mark.parametrize(("failing", "where"), [(0, "on all rows"), (2, "in fold 1")])
def test_one_fit_that_fails_is_enough_to_unset_converged(data, monkeypatch, failing, where):
    solve, calls = solving.solve_path, itertools.count()

    def failing_once(*arguments):
        excess = np.array([0, 1, 0]) * (next(calls) == failing)
        for batch in solve(*arguments):
            own, excess = np.split(excess, [len(batch.solutions)])
            yield batch._replace(kkt_violation=batch.kkt_violation + own)

    monkeypatch.setattr(solving, "solve_path", failing_once)
    with pytest.warns(ConvergenceWarning, match=where):
        cv = pclasso.cross_validate(data.X, data.y, ratios=1, folds=3, n_lambdas=3, n_jobs=1)
    assert cv.converged.tolist() == [[True, False, True]]
