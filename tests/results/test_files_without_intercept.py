import pclasso
from tests.oracle import assert_close


def test_a_saved_spectrum_and_path_remember_that_nothing_was_centred(data, tmp_path):
    X, options = data.X + 2, {"fit_intercept": False}
    pclasso.decompose(X, data.groups, **options).save(tmp_path / "spectrum")
    spectrum = pclasso.load(tmp_path / "spectrum")
    assert spectrum.fit_intercept is False
    path = pclasso.fit(X, data.y, spectrum=spectrum, n_lambdas=4, **options)
    path.save(tmp_path / "path")
    assert_close(pclasso.load(tmp_path / "path").degrees_of_freedom(X), path.degrees_of_freedom(X))
