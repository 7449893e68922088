import numpy as np
import pytest
from scipy import sparse

import pclasso


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
@pytest.mark.parametrize("options", [{"n_groups": 3}, {"min_correlation": 0.4}, {}])
def test_recovers_groups_whatever_the_signs_and_units(store, options):
    X = pclasso.simulate(n_groups=3, group_size=4, correlation=0.7).X * ([1, -1e6] * 6)
    X[:, 5] = 2
    groups = pclasso.cluster_groups(store(X), **options)
    assert list(groups.values()) == [[0, 1, 2, 3], [4, 6, 7], [8, 9, 10, 11]]


def test_names_go_through_to_the_fit(data, frame):
    groups = pclasso.cluster_groups(frame, 3)
    assert sorted(name for members in groups.values() for name in members) == sorted(frame)
    assert pclasso.fit(frame, data.y, groups).group_names == ("cluster_1", "cluster_2", "cluster_3")


@pytest.mark.parametrize("count", range(1, 5))
def test_ties_cost_no_group(data, count):
    assert len(pclasso.cluster_groups(data.X[:, [0, 0, 0, 0]], count)) == count


def test_bad_requests(data):
    with pytest.raises(ValueError, match="too few for 13 groups"):
        pclasso.cluster_groups(data.X, 13)
    with pytest.raises(ValueError, match="not both"):
        pclasso.cluster_groups(data.X, 2, min_correlation=0.5)
    with pytest.raises(ValueError, match="up to 30,000"):
        pclasso.cluster_groups(np.outer([0, 1], np.ones(30_001)))
