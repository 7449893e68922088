import joblib
import numpy as np
import pytest
from scipy import sparse
from sklearn.exceptions import ConvergenceWarning

import pclasso
from pclasso._resampling import entry, stability

GROUPS = {"a": [0, 1], "b": [2, 3, 4], "c": [5, 6], "d": [7, 8], "e": [9, 10]}
SMALL = {"n_groups": 2, "n_subsamples": 4}


@pytest.fixture
def select(monkeypatch):
    """`stability_selection`, returning the votes and the halves behind them."""

    def run(*arguments, **options):
        seen, read = [], stability.draw_halves
        with monkeypatch.context() as patch:
            patch.setattr(stability, "Stability", lambda votes, **rest: votes)
            patch.setattr(stability, "draw_halves", lambda *a: seen.append(read(*a)) or seen[0])
            return pclasso.stability_selection(*arguments, **SMALL | options), seen[0]

    return run


def entry_lambdas(path, groups):
    """Where each group is first in a path."""
    coef = np.abs(path.expanded_coef).reshape(len(path.lambdas), -1, path.expanded_coef.shape[-1])
    starts = np.cumsum([0, *map(len, groups.values())])
    sizes = np.add.reduceat(coef.sum(axis=1)[:, : starts[-1]], starts[:-1], axis=1)
    return ((sizes > 0) * path.lambdas[:, None]).max(axis=0)


@pytest.mark.parametrize(("sparsity", "ratio"), [(1, 0.3), (0.5, 1), (None, 0.7)])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_votes_go_to_the_first_groups_of_each_half(
    select, data, responses, family, sparsity, ratio
):
    y = responses.get(family, np.digitize(data.y, [-1, 1]))
    weights = np.tile([1, 2, 0, 0.5, 1], 8)
    groups = GROUPS | {"e": [9, 10, 4] if sparsity else [9, 10]}
    options = {"family": family, "group_sparsity": sparsity, "ungrouped": "drop"}
    options["standardize"] = True
    # So coarse a grid lets too many groups in at a step.
    votes, halves = select(
        data.X,
        y,
        groups,
        ratio=ratio,
        sample_weight=weights,
        n_lambdas=9,
        n_subsamples=2,
        **options,
    )
    whole = pclasso.fit(
        data.X, y, groups, ratio=ratio, sample_weight=weights, n_lambdas=1, **options
    )
    options |= {"ratio": ratio} if sparsity else {"theta": whole.theta}
    for k, vote in enumerate(votes):
        rows = halves.members(k)
        path = pclasso.fit(
            data.X[rows],
            y[rows],
            groups,
            sample_weight=weights[rows],
            lambda_min_ratio=0.2,
            **options,
        )
        entries = entry_lambdas(path, groups)
        assert vote.sum() == 2 and entries[vote].min() >= entries[~vote].max()


def test_halves_are_complementary_and_balanced(select, data):
    y, weights = np.arange(40) < 9, np.arange(40) % 7 > 0
    _, halves = select(data.X, y, GROUPS, family="binomial", sample_weight=weights, n_subsamples=6)
    members = [halves.members(k) for k in range(6)]
    assert len({tuple(rows) for rows in members}) == 6
    for pair in zip(members[::2], members[1::2], strict=True):
        assert sorted(np.concatenate(pair)) == list(range(40))
        assert sorted((y & weights)[rows].sum() for rows in pair) == [3, 4]
        assert [weights[rows].sum() for rows in pair] == [17, 17]


def test_tied_groups_get_all_their_votes_or_none(select):
    X = np.random.default_rng(0).normal(size=(60, 6))
    y, groups = 4 * X[:, 0] + 2 * X[:, 1], [[1, 2], [0, 3], [1, 4], [5]]
    options = {"group_sparsity": None, "ratio": 0.5}
    assert (select(X, y, groups, n_groups=2, **options)[0] == [0, 1, 0, 0]).all()
    assert (select(X, y, groups, n_groups=3, **options)[0] == [1, 1, 1, 0]).all()
    with pytest.warns(UserWarning, match="voted for 0.0 groups"):
        select(X, X[:, 1], groups, n_groups=1, **options)


def test_a_path_stops_when_the_votes_are_cast(select, data, monkeypatch):
    solved, solve = [], entry.solve_path
    monkeypatch.setattr(entry, "solve_path", lambda *a: solved.extend(a[2]) or solve(*a))
    select(data.X, data.y, GROUPS, n_groups=1)
    assert 4 <= len(solved) <= 60


def test_workers_and_storage_change_nothing(select, data):
    options = {"ratio": 0.5, "n_subsamples": 6}
    expected, _ = select(data.X, data.y, GROUPS, n_jobs=1, **options)
    assert (select(sparse.csr_array(data.X), data.y, GROUPS, **options)[0] == expected).all()
    assert (select(data.X, data.y, GROUPS, random_state=1, **options)[0] != expected).any()
    with joblib.parallel_config(backend="threading", n_jobs=2):
        assert (select(data.X, data.y, GROUPS, **options)[0] == expected).all()


@pytest.mark.parametrize("sparsity", [None, 1])
def test_a_dask_array_is_halved_in_blocks(select, sparsity):
    da, X = pytest.importorskip("dask.array"), np.random.default_rng(0).normal(size=(200, 11))
    y = X[:, 2] + 0.7 * X[:, 8] + np.sin(np.arange(200) ** 2)
    votes, halves = select(da.from_array(X, chunks=(70, 11)), y, GROUPS, group_sparsity=sparsity)
    assert (votes == [0, 1, 0, 1, 0]).all()
    assert halves[2].n_rows == 100 and halves[0].mean[-1] != halves[2].mean[-1]
    assert halves[2].mean[-1] + halves[3].mean[-1] == pytest.approx(2 * y.mean())


def test_a_covariate_is_adjusted_for_and_a_separating_one_is_named(select, data):
    X = np.column_stack([data.X[:, :11], data.X[:, 9] + 0.01 * data.X[:, 11]])
    y = 30 * X[:, 11] + 5 * X[:, 5]
    assert select(X, y, GROUPS, n_groups=1)[0][:, 4].all()
    assert select(X, y, GROUPS, n_groups=1, penalty_factor={11: 0})[0][:, 2].all()
    y, X[:, 11] = np.arange(40) % 2, np.isin(np.arange(40), [0, 1, 3])
    with pytest.warns(UserWarning, match="On some of the half-samples .* column 11") as caught:
        select(X, y, GROUPS, family="binomial", penalty_factor={11: 0})
    assert len(caught) == 1


def test_the_result_the_bar_and_the_certificate(data, capsys):
    with pytest.warns(ConvergenceWarning, match="in half-sample") as caught:
        found = pclasso.stability_selection(
            data.X, data.y, GROUPS, max_iter=1, tol=1e-12, progress=True, **SMALL
        )
    assert len(caught) == 1 and "Subsampling" in capsys.readouterr().err
    assert isinstance(found, pclasso.Stability) and set(found.frequencies) <= set(GROUPS)
    assert sum(found.frequencies.values()) == pytest.approx(2)


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_ends_the_work(data, monkeypatch, n_jobs):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(entry, "solve_path", interrupt)
    with pytest.raises(KeyboardInterrupt):
        pclasso.stability_selection(data.X, data.y, GROUPS, n_jobs=n_jobs, **SMALL)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_groups": 5}, "nothing to choose among 5 groups"),
        ({"n_groups": 0}, "n_groups must be"),
        ({"n_subsamples": 5}, "must be even"),
        ({"n_subsamples": 10**13}, "Lower n_subsamples"),
        ({"theta": 1}, "theta belongs to the quadratic"),
        ({"folds": 3}, "unexpected keyword argument 'folds'"),
        ({"group_weights": {"c": 0}}, "No lambda keeps 'c' out"),
        ({"sample_weight": np.arange(40) < 3}, "3 rows with positive weight"),
        ({"y": np.arange(40) == 7, "family": "binomial"}, "Half of the rows cannot be fitted"),
    ],
)
def test_bad_options_are_named(data, options, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        pclasso.stability_selection(
            **{"X": data.X, "y": data.y, "groups": GROUPS} | SMALL | options
        )
