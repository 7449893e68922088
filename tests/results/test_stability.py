import pickle

import numpy as np
import pytest

import pclasso
from pclasso._results.stability import Stability


@pytest.fixture
def stability():
    counts = np.array([3, 7, 10, 0, 0, 0, 0, 0, 0, 0])
    return Stability(("a", 7, "<b>", *"defghij"), np.arange(10)[:, None] < counts, 2)


def test_groups_that_reach_the_threshold_are_selected(stability):
    assert list(stability.frequencies.items())[:4] == [("<b>", 1), (7, 0.7), ("a", 0.3), ("d", 0)]
    assert stability.threshold() == pytest.approx(0.7)
    assert stability.selected_groups() == {"<b>": 1, 7: 0.7}
    assert stability.selected_groups(0.4) == {"<b>": 1}
    assert "2 groups at a frequency of 0.7" in repr(stability)
    assert "<b>" not in stability._repr_html_()
    with pytest.raises(ValueError, match="max_false"):
        stability.threshold(0)


def test_a_threshold_above_one_is_explained(stability):
    crowded = Stability(stability.group_names, stability.votes, 5)
    with pytest.warns(UserWarning, match="1.75.*max_false=4, or run again with n_groups=2"):
        assert crowded.selected_groups() == {}
    assert crowded.selected_groups(3) == {"<b>": 1} and "No group can reach" in repr(crowded)


def test_it_is_saved_and_pickled(stability, tmp_path):
    stability.save(tmp_path / "file")
    for again in (pclasso.load(tmp_path / "file"), pickle.loads(pickle.dumps(stability))):
        np.testing.assert_equal(vars(again), vars(stability))
