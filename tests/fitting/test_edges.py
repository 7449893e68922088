from types import SimpleNamespace

import numpy as np
import pytest

from pclasso._fitting.edges import Edges
from pclasso._fitting.tally import Scores


@pytest.mark.parametrize("measure", ["mae", "auc"])
@pytest.mark.parametrize(
    ("rival", "goes_on"), [([0.5, 0.4, 0.25], True), ([0.5, 0.4, 0.39], False)]
)
def test_a_ratio_that_is_catching_up_extends_the_grid(measure, rival, goes_on):
    losses, path = np.array([[0.5, 0.2, 0.3], rival]), SimpleNamespace(lambdas=0.1 ** np.arange(3))
    scores = Scores(1 - losses if measure == "auc" else losses, np.full((2, 3), 0.01), None)
    assert Edges([path, path], scores, measure).lower_lambdas_may_win() == goes_on
