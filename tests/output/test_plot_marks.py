"""What the plots label and mark: leading columns, both rules, and the edges of bands."""

import numpy as np
import pytest

import pclasso

pd = pytest.importorskip("pandas")
pyplot = pytest.importorskip("matplotlib.pyplot")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_path_with_one_group_labels_its_leading_columns(frame):
    X = frame.rename(columns={"x7": "$a$"}).assign(site=["n", "s"] * 20)
    y = 3 * frame.x7 + 2 * frame.x2 + np.sin(np.arange(40))
    path = pclasso.fit(X, y, ratio=1, covariates="site")
    ax = path.plot(top=2)
    assert legend(ax) == [r"\$a\$", "x2", "(covariates)", "other columns"]
    (line,) = ax.collections[1].get_segments()
    np.testing.assert_allclose(line[:, 1], path.coef[:, 2])
    assert legend(pclasso.fit(frame.to_numpy(), 3 * frame.x7).plot(top=1))[0] == "column 7"


def test_the_tuning_plot_marks_both_rules(data):
    cv = pclasso.cross_validate(data.X, data.y, data.groups, ratios=[0.5, 1], folds=4, n_lambdas=20)
    marks = [line for line in cv.plot(rule="both").lines if line.get_label().startswith("best")]
    assert [line.get_xdata()[0] for line in marks] == [cv.best().lam, cv.best("1se").lam]
    assert marks[0].get_ydata()[0] == cv.scores.min()
    with pytest.raises(ValueError, match="'min', '1se', 'both'"):
        cv.plot(rule="all")


@pytest.mark.parametrize(
    ("groups", "edges"),
    [
        ([0, 0, 0, 1, 1, 1, 1, 1, None, None, 2, 2], [975, 925, 905]),
        ([0, 1, 2] * 4, []),
        ([0] * 12, []),
    ],
)
def test_the_edges_of_contiguous_bands_are_marked(data, groups, edges):
    X = pd.DataFrame(data.X, columns=[f"{1000 - 10 * j}nm" for j in range(12)])
    X.insert(0, "site", ["n", "s"] * 20)
    path = pclasso.fit(X, data.y, [None, *groups], covariates="site", lambdas=0.1)
    ax = path.at(0.1).plot_coefficients()
    assert [line.get_xdata()[0] for line in ax.lines if line.get_linestyle() == ":"] == edges
    assert ax.get_xlabel() == "position (nm)"


def test_the_spectrum_says_that_the_ridge_term_is_left_out(data):
    options = {"groups": data.groups, "n_lambdas": 3}
    plain, net = (pclasso.fit(data.X, data.y, l1_ratio=a, **options) for a in (1, 0.5))
    first, second = plain.plot_spectrum(0), net.plot_spectrum(0)
    np.testing.assert_allclose(first.lines[0].get_ydata(), second.lines[0].get_ydata())
    assert "ridge term" in second.texts[0].get_text()
