import dataclasses
import io
import itertools
import pathlib
import pickle

import numpy as np
import pytest

import pclasso
from pclasso._results.stability import Stability
from tests.marks import ignore_grid_edge, ignore_ungrouped
from tests.oracle import ALL_FAMILIES
from tests.output.known import AWKWARD, known_model

matplotlib = pytest.importorskip("matplotlib")
RELEASED = pathlib.Path(__file__).parents[1] / "released"
MODEL_PLOTS = ["plot", "plot_members", "plot_coefficients"]


@pytest.fixture
def cv(data):
    return pclasso.cross_validate(
        data.X, data.y, np.repeat(AWKWARD, 4).tolist(), folds=3, n_lambdas=20, ratios=[0.5, 1]
    )


def new_axes():
    return pytest.importorskip("matplotlib.figure").Figure().subplots()


@pytest.fixture
def ax():
    yield new_axes()
    pytest.importorskip("matplotlib.pyplot").close("all")


def drawn_text(ax):
    """The text of the figure as rendered, which fails on malformed mathematics."""
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        ax.figure.savefig(stream := io.StringIO(), format="svg")
    return stream.getvalue()


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_names_stay_text(cv):
    path, model = cv.paths[0], known_model(AWKWARD, ("age", "a", AWKWARD[1], *"cdef"))
    classes = known_model(classes=tuple(AWKWARD))
    for draw in (
        path.plot,
        lambda ax: path.plot_spectrum(AWKWARD[1], ax=ax),
        Stability(tuple(AWKWARD), np.ones((2, 3), bool), 3).plot,
        classes.plot,
        *(getattr(model, name) for name in MODEL_PLOTS),
    ):
        assert draw(ax := new_axes()) is ax
        assert AWKWARD[1] in drawn_text(ax)
    assert any("_hidden" in text for text in texts(path.plot(new_axes()).get_legend().texts))


def test_scores_and_their_counts(cv, ax):
    cv.plot(ax, rule="1se")
    np.testing.assert_array_equal([line.get_ydata() for line in ax.lines[:2]], cv.scores)
    assert ax.lines[-1].get_xdata() == cv.best("1se").lam
    path, counts = cv.paths[list(cv.ratios).index(cv.best("1se").ratio)], ax.texts[:-1]
    assert len(counts) > 3
    assert texts(counts) == [str(len(path.at(text.xy[0]).selected_features)) for text in counts]


def test_paths(cv, ax):
    cv.paths[0].plot(ax, top=1)
    ends = [line[-1, 1] for lines in ax.collections for line in lines.get_segments()]
    assert sorted(ends) == sorted(cv.paths[0].coef[-1])


@ignore_ungrouped
def test_paths_by_class_and_in_no_group(data, responses, ax):
    X, y = data.X * np.arange(1, 13), responses["multinomial"]
    path = pclasso.fit(X, y, [[0, 1]], family="multinomial", standardize=True, lambdas=[0.1, 0.01])
    legend = texts(path.plot(ax).get_legend().texts)
    assert sorted(legend[:2]) == ["column 0", "column 1"]
    assert legend[2:] == ["(no group)", "class 0", "class 1", "class 2"]
    for lines, row in zip(ax.collections[-3:], path.coef[-1] * X.std(axis=0), strict=True):
        ends = [line[-1, 1] for line in lines.get_segments() if line[-1, 1]]
        assert sorted(ends) == pytest.approx(sorted(row[2:][row[2:] != 0]))


def test_groups_show_direction_leaders_and_the_share_in_no_group(ax):
    known_model().plot(ax, top=1)
    assert texts(ax.get_yticklabels()) == ["late", "(no group)"]
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([0.2, 0.2, 0.25, 0.05])
    assert texts(ax.texts[:2]) == ["c↓, b↑", "age↑, f↓"]
    assert "no group carry 25.0%" in ax.texts[2].get_text()
    assert ax.get_title() == "The top 1 of 2 selected groups"


@pytest.mark.parametrize("plot", ["plot", "plot_members"])
def test_a_lasso_says_that_overlapping_groups_share_credit_arbitrarily(ax, plot):
    lasso = dataclasses.replace(known_model(), theta=0.0, ratio=1.0)
    assert "arbitrary" in getattr(lasso, plot)(ax).texts[-1].get_text()


def test_groups_by_class(ax):
    known_model(classes=("x", "y", "z")).plot(ax)
    assert texts(ax.get_yticklabels()) == ["early", "late", "idle", "(no group)"]
    widths = np.reshape([bar.get_width() for bar in ax.patches], (3, 4))
    assert 37 * widths[:, 0] == pytest.approx([10, 0, 6])
    assert ax.texts[0].get_text() == "b↓ in class x, a↑ in class z, b↑ in class z"


def test_one_group_shows_its_columns(data, ax):
    model = pclasso.fit(data.X * np.arange(1, 13), data.y, lambdas=0.05).at(0.05)
    columns = list(model.selected_features)[:5]
    assert texts(model.plot(ax, top=5).get_yticklabels()) == list(map(str, columns))
    widths = np.reshape([bar.get_width() for bar in ax.patches], (2, 5)).sum(axis=0)
    assert widths == pytest.approx((model.coef * data.X.std(axis=0) * np.arange(1, 13))[columns])


def test_members(ax):
    known_model(classes=("x", "y", "z")).plot_members(ax, top=2, n_features=3)
    rows = dict(zip(ax.get_yticks(), texts(ax.get_yticklabels()), strict=True))
    columns, (idle, *signed) = texts(ax.get_xticklabels()), ax.collections
    cells = {
        (rows[y], columns[int(x)]): value
        for points in signed
        for (x, y), value in zip(points.get_offsets(), points.get_array(), strict=True)
    }
    assert cells == {
        ("early [x]", "b"): -10,
        ("late [z]", "c"): -5,
        ("late [z]", "b"): 4,
        ("(no group) [z]", "age"): 4,
    }
    assert not len(idle.get_offsets())
    ax = known_model(classes=("x", "y", "z")).plot_members(new_axes())
    ((x, y),) = ax.collections[0].get_offsets()
    assert (texts(ax.get_xticklabels())[int(x)], y) == ("a", ax.get_yticks()[0])


@pytest.mark.parametrize(
    ("pattern", "start", "step", "axis"),
    [
        ("{}nm", 900, 2, "position (nm)"),
        ("NIR.{} nm", 900, 2, "position (nm)"),
        ("{} cm-1", 4000, -7, "position (cm-1)"),
        ("X{}", 0.5, 0.25, "position"),
        (None, -1.5, 0.5, "position"),
        ("ENSG{}", 900, 2, "column"),
    ],
)
def test_coefficients_against_position(ax, pattern, start, step, axis):
    places = start + step * np.arange(7)
    names = tuple(pattern.format(place) if pattern else place for place in places.tolist())
    known_model(features=names).plot_coefficients(ax)
    places = np.arange(7) if axis == "column" else places
    tips = [{x: y for _, (x, y) in lines.get_segments()} for lines in ax.collections]
    assert tips == [{places[0]: 4, places[6]: -1}, {places[1]: 4, places[2]: 6, places[3]: -5}]
    assert ax.get_xlabel() == axis and ax.xaxis_inverted() == (step < 0)


def test_numbers_in_no_order_are_identifiers(ax):
    known_model(features=("7", "2", "5", "1", "30", "4", "9")).plot_coefficients(ax)
    assert ax.get_xlabel() == "column" and ax.texts[0].get_text() == "5"


def test_stability(ax):
    stability = Stability(tuple("abcdefgh"), np.arange(10)[:, None] < [3, 9, 0, 7, 0, 0, 0, 0], 2)
    assert texts(stability.plot(ax, max_false=2).get_yticklabels()) == ["b", "d", "a"]
    assert list(ax.collections[1].get_offsets()[:, 0]) == [0.9, 0.7, 0.3]
    assert ax.lines[0].get_xdata()[0] == 0.625 and ax.get_title() == "2 stable groups of 8"
    assert "No group can reach" in stability.plot(new_axes(), max_false=0.1).texts[0].get_text()


def test_the_spectrum_plot_shows_what_each_penalty_does(data, ax):
    pclasso.fit(data.X, data.y, ratio=0.3, n_lambdas=2).plot_spectrum(ax=ax)
    assert ax.lines[0].get_ydata()[:2] == pytest.approx([1, 0.3])
    path = pclasso.fit(data.X, data.y, ratio=0.25, group_sparsity=1, n_lambdas=2)
    (line,) = path.plot_spectrum(ax=new_axes()).lines
    assert line.get_ydata()[0] == pytest.approx(0.5) and "cost" in line.get_label()


def test_many_groups_give_a_short_legend(ax):
    data = pclasso.simulate(n_rows=60, n_groups=300, group_size=2, n_test_rows=0)
    path = pclasso.fit(data.X, data.y, data.groups, group_weights="equal_ratio", n_lambdas=10)
    assert path.n_groups_selected[-1] > 30 and len(path.plot(ax).get_legend().texts) == 9


def assert_apart(labels):
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    assert len(boxes) > 1 and not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


@pytest.mark.parametrize("lowest", [0.9, 0.3, 0.1, 0.01, 1e-6])
def test_ticks_do_not_collide(data, ax, lowest):
    ax = pclasso.fit(data.X, data.y / 300, lambda_min_ratio=lowest, n_lambdas=20).plot()
    ax.figure.draw_without_rendering()
    high, low = ax.get_xlim()
    labels = ax.get_xticklabels(which="both")
    assert_apart([label for label in labels if low <= label.get_position()[0] <= high])
    assert_apart(ax.texts)


@pytest.mark.parametrize("plot", ["plot", "plot_members"])
def test_long_names_are_whole_and_apart(ax, plot):
    names = tuple(f"regulation of {'a very long process ' * k}(GO:{k})" for k in (9, 8, 7))
    ax = getattr(known_model(names), plot)()
    ax.figure.draw_without_rendering()
    labels = ax.get_yticklabels()
    assert [text.replace("\n", " ") for text in texts(labels)[:2]] == [names[1], names[0]]
    assert_apart(labels)
    assert min(label.get_window_extent().x0 for label in labels) >= 0


@pytest.mark.parametrize("lambdas", [[100], [0.1], [0.1, 0]])
def test_short_and_empty_paths_are_drawn(data, responses, lambdas):
    cv = pclasso.cross_validate(
        data.X[:, :3],
        responses["multinomial"],
        family="multinomial",
        lambdas=lambdas,
        folds=2,
        ratios=0.5,
    )
    assert "Cross-validation" in drawn_text(cv.plot(new_axes()))
    empty = "No column is selected."
    assert (empty in drawn_text(cv.paths[0].plot(new_axes()))) == (lambdas == [100])
    for name in MODEL_PLOTS:
        assert (empty in texts(getattr(cv.best(), name)(new_axes()).texts)) == (lambdas == [100])


def assert_all_show(model, share):
    assert f"no group carry {share:.1%}" in repr(model)
    for name in MODEL_PLOTS:
        assert (
            f"no group carry {share:.1%}" in getattr(model, name)(new_axes()).texts[-1].get_text()
        )


@pytest.mark.parametrize("family", ALL_FAMILIES)
@pytest.mark.parametrize("group_sparsity", [None, 0.5])
@ignore_ungrouped
@ignore_grid_edge
def test_every_family_and_objective_shows_the_share_in_no_group(
    data, responses, family, group_sparsity
):
    options = {"family": family, "group_sparsity": group_sparsity, "lambdas": [0.1, 0.02]}
    cv = pclasso.cross_validate(
        data.X, responses[family], [[0, 1, 2], [5, 3]], ratios=0.7, folds=2, **options
    )
    path = cv.paths[0]
    sizes = np.abs(path.coef).reshape(2, -1, 12).sum(axis=1) * data.X.std(axis=0)
    shares = 1 - sizes[:, [0, 1, 2, 3, 5]].sum(axis=1) / sizes.sum(axis=1)
    assert_all_show(path.at(0.02), shares[1])
    for draw, i in ((cv.plot, cv.scores.argmin()), (path.plot, 1), (path.plot_spectrum, 1)):
        assert f"no group carry {shares[i]:.1%}" in draw(ax=new_axes()).texts[-1].get_text()


@pytest.mark.parametrize("stem", ["binomial_cv", "cox_model", "gaussian_path"])
@pytest.mark.parametrize("suffix", ["pclasso", "pickle"])
def test_released_files_have_tables_and_figures(stem, suffix):
    pytest.importorskip("pandas")
    with open(RELEASED / "91cc943" / f"{stem}.{suffix}", "rb") as file:
        model = result = (pickle if suffix == "pickle" else pclasso).load(file)
    assert len(result.to_frame()) and result.plot(new_axes()).has_data()
    if stem != "cox_model":
        model = result.best() if stem == "binomial_cv" else result.at(result.lambdas[-1])
    groups = model.to_frame().set_index("group")["contribution"].drop("(no group)", errors="ignore")
    assert groups.to_dict() == pytest.approx(model.selected_groups)
    assert model.plot_members(new_axes()).has_data()


def test_names_stay_text_under_tex():
    model = known_model(("IL6_JAK 5% R&D", "TNF-\u03b1 | \u7ec6", "idle"))
    with matplotlib.rc_context({"text.usetex": True}):
        ax = model.plot(new_axes())
        assert set(texts(ax.get_yticklabels())) > {
            r"IL6\_JAK 5\% R\&D",
            r"TNF-{}$\alpha$ $\mathord{|}$ [U+7EC6]",
        }
        assert r"a$\uparrow$" in "".join(texts(ax.texts))
        assert ax.xaxis.get_major_formatter()(0.5) == r"50\%"
