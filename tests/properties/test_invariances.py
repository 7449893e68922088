"""Changes to the input that must not change the answer."""

import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st

from .cases import EXTRAS, TIGHT, cases, whole_weights
from .checks import assert_equivalent, take_columns
from .routes import DRAWN


@given(cases())
def test_order_of_rows(case):
    assert_equivalent(case, case.take_rows(case.rng().permutation(len(case.y))))


@given(cases())
def test_order_of_columns_and_groups(case):
    columns = case.rng().permutation(case.X.shape[1])
    other = take_columns(case, columns, [np.argsort(columns)[g[::-1]] for g in case.groups[::-1]])
    if isinstance(weights := case.options.get("group_weights"), np.ndarray):
        other.options["group_weights"] = weights[::-1]
    assert_equivalent(case, other)


@given(cases())
def test_integer_weights_are_repeated_rows(case):
    if case.options.get("ties") == "efron":  # which takes a repeated event for a tie
        case = case.but(options={"ties": "breslow"})
    n = len(case.y)
    case.options["sample_weight"] = counts = whole_weights(case.rng(), n)
    repeated = case.take_rows(np.arange(n).repeat(counts))
    del repeated.options["sample_weight"]
    assert_equivalent(case, repeated)


@given(cases())
def test_dense_and_sparse(case):
    assert_equivalent(case.but(is_sparse=False), case.but(is_sparse=True))


@given(cases())
def test_overlap_is_replicated_columns(case):
    edges = np.cumsum([0, *map(len, case.groups)])
    groups = [list(range(*edges[k : k + 2])) for k in range(len(case.groups))]
    assert_equivalent(case, take_columns(case, case.problem().columns, groups))


@given(
    cases(extras=[e for e in EXTRAS if e not in ("bounds", "l1_ratio")]),
    st.sampled_from([1e-9, 0.3, 1e12]),
)
def test_units(case, unit):
    standardize, gaussian = case.options["standardize"], case.options["family"] == "gaussian"
    units = unit * (10 ** case.rng().uniform(-3, 3, case.X.shape[1]) if standardize else 1)
    y_unit = 1e-7 if gaussian else 1
    scales = {"spectrum_rows": units, "offset": y_unit}
    options = {k: v * scales[k] for k, v in case.options.items() if k in scales}
    other = case.but(X=case.X * units, y=case.y * y_unit, options=options)
    assert_equivalent(case, other, y_unit * (1 if standardize else unit), y_unit**2)


@given(cases())
def test_every_route_gives_the_same_path(case):
    assert_equivalent(case.but(routes=()), case.but(routes=tuple(set(DRAWN) - set(case.routes))))


@given(cases(norm=True, extras=("sample_weight", "offset", "penalty_factor", "bounds", "rank")))
def test_group_sparsity_zero_is_the_lasso(case):
    lasso = case.but(options={"group_sparsity": None, "ratio": 1})
    assert_equivalent(lasso, case.but(options={"group_sparsity": 0}))


@given(
    cases(
        ["binomial"],
        extras=[e for e in EXTRAS if e not in ("offset", "bounds", "l1_ratio")],
        wild=False,
    )
)
def test_two_classes_are_binomial(case):
    assume("trials" not in case.options)
    binomial = case.fit(tol=TIGHT)
    both = case.fit(tol=TIGHT, family="multinomial")
    np.testing.assert_allclose(both.lambda_max, binomial.lambda_max, rtol=1e-6, atol=1e-12)
    counted = case.options.get("sample_weight", np.ones(len(case.y))) > 0
    np.testing.assert_allclose(
        both.predict(case.X[counted])[:, 1], binomial.predict(case.X[counted]), atol=1e-4
    )
