import numpy as np
import pytest

import pclasso


@pytest.mark.parametrize("court", ["home", "neutral", "hostile"])
def test_the_signal_is_where_the_court_puts_it(court):
    data = pclasso.simulate(
        court, n_groups=3, n_active_groups=2, correlation=0.3, snr=2, n_test_rows=50_000
    )
    loadings = np.abs(np.linalg.svd(data.X[:, 20:40])[2] @ data.coef[20:40]).round(9)
    places = np.flatnonzero(loadings).tolist()
    assert loadings[places].tolist() == [2, 2] and not data.coef[40:].any()
    assert (places == [0, 1], places == [18, 19]) == (court == "home", court == "hostile")
    signal = data.X_test @ data.coef
    assert signal.var() / np.var(data.y_test - signal) == pytest.approx(2, rel=0.03)
    assert np.corrcoef(data.X_test[:, [0, 1, 20]].T)[0] == pytest.approx([1, 0.3, 0], abs=0.02)


def test_impossible_settings():
    with pytest.raises(ValueError, match="only 20 components"):
        pclasso.simulate(n_components=21)
    with pytest.raises(ValueError, match="n_groups is only 10"):
        pclasso.simulate(n_active_groups=11)
