import numpy as np
import pytest

import pclasso
from reference.problem import make_problem
from tests.oracle import assert_certified, assert_close

LISTS = [[0, 1, 2, 3], [4, 5, 6, 7], [8, 9, 10, 11]]
NAMED = {f"g{k}": [f"x{j}" for j in group] for k, group in enumerate(LISTS)}


def coef(X, y, groups):
    return pclasso.fit(X, y, groups, ratio=0.5, n_lambdas=9, tol=1e-9).coef


@pytest.mark.parametrize(
    "groups",
    [
        list("zzzzaaaammmm"),
        np.repeat([7, 1, 3], 4),
        np.array(LISTS),
        [set(group) for group in LISTS],
        NAMED,
        [[3, 3, 1, 0, 2], [], range(8, 12), ("x4", 5, "x6", 7.0)],
    ],
)
def test_every_form_gives_the_same_fit(data, frame, groups):
    assert_close(coef(frame, data.y, groups), coef(data.X, data.y, LISTS))


def test_interleaved_labels(data):
    order = np.arange(12).reshape(3, 4).T.ravel()
    assert_close(
        coef(data.X[:, order], data.y, list("cab") * 4), coef(data.X, data.y, LISTS)[:, order]
    )


def test_a_series_of_labels_is_matched_by_name(data, frame):
    labels = (
        pytest.importorskip("pandas")
        .Series(data.groups, frame.columns)
        .sample(frac=1, random_state=0)
    )
    assert_close(coef(frame, data.y, labels), coef(data.X, data.y, LISTS))


def test_a_column_in_no_group_has_the_l1_penalty_alone(data):
    assert_close(
        coef(data.X, data.y, LISTS[:2]), coef(data.X, data.y, [*LISTS[:2], [8], [9], [10], [11]])
    )


@pytest.mark.parametrize("kind", ["single", "rank one", "tied"])
def test_groups_without_a_vote(data, kind):
    extra = {
        "single": data.X[:, 4:5],
        "rank one": data.X[:, 4:5] * [1, 1e6, -3],
        "tied": np.eye(4)[np.arange(40) % 4],
    }[kind]
    X = np.column_stack([data.X[:, :4], extra])
    groups = [range(4), range(4, X.shape[1])]
    path = pclasso.fit(X, data.y, groups, ratio=0.5, lambdas=[0.3, 0.1])
    assert path.theta == pytest.approx(pclasso.fit(X[:, :4], data.y, ratio=0.5).theta)
    assert path.converged.all()
    assert pclasso.fit(extra, data.y, ratio=0.5).theta == 0


def test_a_near_tie_is_named_with_its_remedy(data):
    factor = np.eye(4)[np.arange(40) % 4] * [1, 1.001, 1.002, 1.003]
    X, groups = np.hstack([data.X, factor]), [*data.groups, *["site"] * 4]
    with pytest.warns(UserWarning, match="'site' are nearly tied.*equal_ratio"):
        pclasso.fit(X, data.y, groups)
    path = pclasso.fit(X, data.y, groups, ratio=0.5, group_weights="equal_ratio")
    for name, weight in zip(path.group_names, path.group_weights, strict=True):
        first, second = path.spectrum.eigenvalues(name)[:2]
        assert second / (second + path.theta * weight * (first - second)) == pytest.approx(0.5)


def test_group_weights_by_name(data, frame):
    path = pclasso.fit(frame, data.y, NAMED, group_weights={"g2": 3})
    assert_certified(path, make_problem(data.X, data.y, LISTS, group_weights=np.array([1, 1, 3])))


def test_unknown_names_give_one_warning_with_counts(data, frame):
    with pytest.warns(
        UserWarning, match="2 names .* 1 of 2 groups remain, with 2 members"
    ) as caught:
        path = pclasso.fit(frame, data.y, {"a": ["x0", "x1", "p"], "b": ["q"]}, ungrouped="lasso")
    assert len(caught) == 1 and path.group_names == ("a",)


@pytest.mark.parametrize("name", ["X0", " x0"])
def test_no_known_name_is_an_error_with_a_hint(data, frame, name):
    with pytest.raises(ValueError, match=r"None of the names.*differ only by case or spaces"):
        pclasso.fit(frame, data.y, {"a": [name]})


def test_numbers_against_text(data, frame):
    frame.columns = range(100, 112)
    with pytest.raises(ValueError, match="integer against text"):
        pclasso.fit(frame, data.y, [["100", "101"]])
    with pytest.raises(ValueError, match="integer against text"):
        pclasso.fit(frame.rename(columns=str), data.y, [[100, 101]])


@pytest.mark.parametrize("index", [12, -1, 1.5])
def test_bad_indices(data, index):
    with pytest.raises(ValueError, match="indices start at 0"):
        pclasso.fit(data.X, data.y, [[1, index]])


def test_integer_names_are_never_guessed(data, frame):
    frame.columns = range(12)
    assert_close(coef(frame, data.y, LISTS), coef(data.X, data.y, LISTS))
    frame.columns = range(11, -1, -1)
    with pytest.raises(ValueError, match="ambiguous"):
        pclasso.fit(frame, data.y, LISTS)


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ("sets.gmt", "read_gmt"),
        ([0, 1], "2 labels but X has 12"),
        (NAMED, "no column names"),
        ({"a": 1}, "in a list"),
    ],
)
def test_bad_groups(data, groups, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pclasso.fit(data.X, data.y, groups)


@pytest.mark.parametrize("argument", ["groups", "penalty_factor", "group_weights"])
def test_a_labelled_series_is_never_read_by_position(data, frame, argument):
    index = ["ALL"] if argument == "group_weights" else frame.columns.str.upper()
    with pytest.raises(ValueError, match=r"'X0'|'ALL'"):
        pclasso.fit(frame, data.y, **{argument: pytest.importorskip("pandas").Series(1, index)})


def test_columns_of_labels_and_masks(data, frame):
    pandas, masks = pytest.importorskip("pandas"), data.groups == np.arange(3)[:, None]
    by_name = [pandas.Series(mask, frame.columns)[::-1] for mask in masks]
    for groups in (data.groups[:, None], pandas.DataFrame(data.groups), masks, by_name):
        assert_close(coef(frame, data.y, groups), coef(data.X, data.y, LISTS))
    for groups in (masks.astype(int), masks.T):
        with pytest.raises(ValueError, match="only flags"):
            pclasso.fit(data.X, data.y, groups)
