"""Printing, plots and progress bars."""

import io
import sys

import numpy as np
import pytest

import pclasso
from tests.oracle import FAMILIES

AWKWARD = ["<script>alert(1)</script>", r"$\frac$ and $x$", "_hidden\x1b[2J\n"]


@pytest.fixture
def cv(data):
    return pclasso.cross_validate(
        data.X, data.y, np.repeat(AWKWARD, 4).tolist(), folds=3, n_lambdas=20, ratios=[0.5, 1]
    )


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


def drawn_text(ax):
    """The text of the figure as rendered, which fails on malformed mathematics."""
    with pytest.importorskip("matplotlib").rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream := io.StringIO(), format="svg")
    return stream.getvalue()


def test_tables_hold_the_results(cv):
    path = cv.paths[0]
    last = repr(path).splitlines()[-1].split()
    assert last == ["19", f"{path.lambdas[-1]:#.4g}", "12", "3", f"{path.deviance_ratio[-1]:.1%}"]
    assert len(repr(path).splitlines()) < 16
    chosen = next(line for line in repr(cv).splitlines() if line.startswith("min *")).split()
    assert chosen[2:5] == [
        f"{cv.best().ratio:g}",
        f"{cv.best().lam:#.4g}",
        f"{cv.scores.min():#.4g}",
    ]


def test_names_stay_text_in_terminals_and_notebooks(cv):
    model = cv.paths[0].at(cv.paths[0].lambdas[-1])
    assert AWKWARD[0] in repr(model) and "\x1b" not in repr(model)
    html = model._repr_html_()
    assert "&lt;script&gt;" in html and "<script" not in html and "$x$" not in html


@pytest.mark.parametrize("plot", ["paths", "groups", "spectrum"])
def test_names_stay_text_in_plots(cv, ax, plot):
    path = cv.paths[0]
    draw = {
        "paths": path.plot,
        "groups": path.at(path.lambdas[-1]).plot,
        "spectrum": lambda ax: path.plot_spectrum(AWKWARD[1], ax=ax),
    }[plot]
    assert draw(ax) is ax
    text = drawn_text(ax)
    assert AWKWARD[1] in text and (plot == "spectrum" or "_hidden" in text)


def test_plots_show_the_results(cv, ax):
    cv.plot(ax, rule="1se")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines[:2]], cv.scores)
    assert ax.lines[-1].get_xdata() == cv.best("1se").lam
    ax.clear()
    cv.paths[0].plot(ax)
    ends = [line[-1, 1] for lines in ax.collections for line in lines.get_segments()]
    assert sorted(ends) == sorted(cv.paths[0].coef[-1])


def test_the_spectrum_plot_shrinks_the_second_component_by_ratio(data, ax):
    pclasso.fit(data.X, data.y, ratio=0.3).plot_spectrum(ax=ax)
    assert ax.lines[0].get_ydata()[:2] == pytest.approx([1, 0.3])


def test_many_groups_give_a_short_legend(ax):
    data = pclasso.simulate(n_rows=60, n_groups=300, group_size=2, n_test_rows=0)
    path = pclasso.fit(data.X, data.y, data.groups, group_weights="equal_ratio")
    assert path.n_groups_selected[-1] > 30 and len(path.plot(ax).get_legend().texts) == 9


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("lambdas", [[100], [0.1], [0.1, 0]])
def test_short_and_empty_paths_are_drawn(data, responses, ax, family, lambdas):
    cv = pclasso.cross_validate(
        data.X[:, :3], responses[family], family=family, lambdas=lambdas, folds=2, ratios=0.5
    )
    for result, title in (
        (cv, "Cross-validation"),
        (cv.paths[0], "paths"),
        (cv.best(), "selected"),
    ):
        ax.clear()
        assert title in drawn_text(result.plot(ax))


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "progress", "delay", "shown"),
    [
        (Terminal, "auto", 0, True),
        (Terminal, "auto", 60, False),
        (Terminal, False, 0, False),
        (io.StringIO, "auto", 0, False),
        (io.StringIO, True, 60, True),
    ],
)
def test_progress_appears_only_on_long_watched_work(
    data, monkeypatch, stream, progress, delay, shown
):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr("pclasso._runtime.progress._AUTO_DELAY", delay)
    pclasso.fit(data.X, data.y, progress=progress)
    assert ("Fitting" in sys.stderr.getvalue()) == shown
