from types import SimpleNamespace

import numpy as np
import pytest

from pclasso._fitting.grids import extension_lambdas_by_ratio
from pclasso._resampling.edges import improving_ratios
from pclasso._resampling.tally import GridScores


@pytest.mark.parametrize("measure", ["mae", "auc"])
@pytest.mark.parametrize(
    ("rival", "goes_on"),
    [([0.5, 0.4, 0.25], True), ([0.5, 0.4, 0.39], True), ([0.5, 0.4, 0.399], False)],
)
def test_a_ratio_that_still_improves_extends_the_grid(measure, rival, goes_on):
    losses, path = (
        np.array([[0.5, 0.2, 0.3], rival]),
        SimpleNamespace(_at_max_features=False, lambdas=0.1 ** np.arange(3)),
    )
    scores = GridScores(1 - losses if measure == "auc" else losses, np.full((2, 3), 0.01), None)
    assert improving_ratios([path, path], scores, measure) == [False, goes_on]


def test_only_improving_ratios_go_far_down():
    options, grids = SimpleNamespace(open_ended=True, n_lambdas=50), [[2, 1], [5, 3], [1, 1e-6]]
    lower = extension_lambdas_by_ratio(options, grids, [False, True, True])
    assert lower.shape == (3, 3) and (np.diff(np.hstack([grids, lower])) < 0).all()
    np.testing.assert_allclose(lower[:, -1], [1 / 1.05, 0.3, 1e-6 / 1.05])
    assert not extension_lambdas_by_ratio(options, grids, [False, False, True]).size
