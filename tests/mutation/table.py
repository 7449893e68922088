"""The planted bugs. Each replaces text that occurs exactly once in one file of `pclasso/`."""

from typing import NamedTuple


class Mutant(NamedTuple):
    area: str
    name: str
    file: str
    old: str
    new: str
    equivalent: str = ""  # why it can change no result, if it cannot


# An area's bugs are listed by file, as (name, old, new) and perhaps the reason for equivalence.
_OBJECTIVE = {
    "_maths/dense.py": [
        (
            "second moments by rows drop the weights",
            "second[j] += weights[k] * gap",
            "second[j] += weights[0] * gap",
        ),
        (
            "second moments by columns drop the weights",
            "squares += weights[i] * gap",
            "squares += weights[0] * gap",
        ),
        (
            "a thread packs only its first tile of columns",
            "range(first, end, _TILE_WIDTH)",
            "range(first, end, 2 * _TILE_WIDTH)",
        ),
    ],
    "_maths/design.py": [
        (
            "sparse row indices wrap above 65,535",
            "X.indices.astype(np.uint32)",
            "X.indices.astype(np.uint16).astype(np.uint32)",
        ),
        (
            "a sparse column's zeros are counted, not weighed",
            "1 - weighted_sums(np.ones_like(X.data))",
            "1 - counts / X.shape[0]",
        ),
        (
            "a sparse Gram matrix assumes that weights sum to 1",
            "centre * weights.sum() / 2",
            "centre / 2",
        ),
        (
            "columns far from zero keep their mean",
            "_MAX_MEAN_RATIO_DENSE = 100.0",
            "_MAX_MEAN_RATIO_DENSE = 1e100",
        ),
    ],
    "_maths/moments.py": [
        (
            "moments merge by rows, not by weight",
            "share = other.weight / weight",
            "share = other.n_rows / (self.n_rows + other.n_rows)",
        ),
        (
            "every block takes the first block's weights",
            "y[b], weights[b])",
            "y[b], weights[: len(y[b])])",
        ),
        (
            "tall data lose directions of small variance",
            "tol=4 * EPSILON",
            "tol=1e-7",
        ),
    ],
    "_maths/families/gaussian.py": [
        (
            "the rounding floor ignores the units of y",
            "self.residual_unit = self.link_unit =",
            "self.link_unit =",
        ),
    ],
    "_maths/families/poisson.py": [
        (
            "the Poisson mean is capped at exp(15)",
            "LARGEST_EXPONENT = 300.0",
            "LARGEST_EXPONENT = 15.0",
        ),
        (
            "the Poisson deviance takes log y as 0 below 1",
            "np.maximum(y, 0)",
            "np.maximum(y, 1)",
        ),
    ],
    "_maths/families/multinomial.py": [
        (
            "the multinomial c is that of the binomial",
            "return 1 / self.n_responses",
            "return (1 - 1 / self.n_responses) / self.n_responses",
        ),
        (
            "tied classes are left out of the softmax's sum",
            " + ((gaps == 0).sum(axis=-2) - 1)",
            "",
        ),
    ],
    "_maths/risk_sets.py": [
        (
            "a row is at risk at its own start",
            'np.searchsorted(moments, ends, "right") for',
            'np.searchsorted(moments, ends - (ends is starts), "right") for',
        ),
        (
            "Efron's terms ignore the tied rows' weights",
            "(deaths / tied)[times]",
            "np.full(len(times), events[dying].mean())",
        ),
        (
            "the baseline hazard runs on across strata",
            "np.flatnonzero(~timeline.opens)",
            "np.arange(1, len(timeline.times))",
        ),
    ],
    "_inputs/rows.py": [
        (
            "trials replace the weights",
            "weights * trials\n",
            "(weights > 0) * trials\n",
        ),
    ],
    "_results/path.py": [
        (
            "survival between two lambdas takes the upper one's baseline",
            "shares[None, :] @ baseline.log_hazard[rows]",
            "baseline.log_hazard[rows[:1]]",
        ),
    ],
    "_maths/penalties/group_matrix.py": [
        (
            "a factored block charges its ridge twice",
            "found.vectors, largest, top, gains)",
            "found.vectors, largest, top, weights[:rank])",
        ),
        (
            "custom weights are ignored for groups of full rank",
            "isinstance(spectrum, FullRank) and custom is None",
            "isinstance(spectrum, FullRank)",
        ),
    ],
    "_maths/penalties/quadratic.py": [
        (
            "theta is the median vote",
            "float(thetas.mean())",
            "float(np.median(thetas))",
        ),
        (
            "equal_ratio averages over groups without a vote",
            "self._unit_theta[counted].mean()",
            "self._unit_theta.mean()",
        ),
        (
            "eigenvalues within 0.1% count as tied",
            "_TIED_EIGENVALUES = 1e-9",
            "_TIED_EIGENVALUES = 1e-3",
        ),
    ],
    "_maths/penalties/lasso.py": [
        (
            "lambda_max ignores a lower bound of 0",
            "-neg_gradient * (limits.lower < 0)",
            "-neg_gradient * (limits.lower <= 0)",
        ),
    ],
    "_maths/penalties/norm.py": [
        (
            "the norm is not taken sqrt(K) times",
            "share * np.sqrt(self.n_responses) * group_weights",
            "share * group_weights",
        ),
        (
            "ungrouped columns get only the l1 share",
            "(1 - share * in_group)",
            "(1 - share)",
        ),
    ],
}

_SPECTRUM = {
    "_maths/lanczos.py": [
        (
            "Lanczos's eigenvalues are not checked",
            " if is_positive_definite(deflated) else None",
            "",
        ),
        (
            "the second Lanczos run drifts back to the first eigenvector",
            "        _remove(known, following, size)\n",
            "",
        ),
    ],
    "_maths/block_lanczos.py": [
        ("a loose Lanczos tolerance", "_TOL = 1e-12", "_TOL = 1e-3"),
        ("Lanczos's blocks are narrower than a tie", "min(count + _EXTRA_WIDTH, size)", "2"),
    ],
    "_maths/eigen.py": [
        (
            "truncated eigenvalues ignore the weights",
            "scores = weights * (block",
            "scores = weights.mean() * (block",
        ),
        ("every design has the same start vectors", "max(rank, 2), seed)", "max(rank, 2), 0)"),
        (
            "Lanczos at rank 1 finds no second eigenvalue",
            "max(rank, 2)",
            "rank",
        ),
        (
            "truncation to rank 1 forgets the second eigenvalue",
            "Components(self.top, self.values[:rank].copy()",
            "Components(_first_two(self.values[:rank]), self.values[:rank].copy()",
        ),
        (
            "eigenvectors are permuted the inverse way",
            "self.values, self.vectors[order])",
            "self.values, self.vectors[np.argsort(order)])",
        ),
        (
            "a covariance is permuted the inverse way",
            "np.ix_(order, order)",
            "np.ix_(np.argsort(order), np.argsort(order))",
        ),
        (
            "the SVD's rows are not put back in order",
            "left[np.argsort(largest_first)]",
            "left[largest_first]",
        ),
        (
            "rank is judged a million times too coarsely",
            "return 100 * EPSILON * size",
            "return 1e8 * EPSILON * size",
        ),
    ],
    "_maths/decomposition.py": [
        (
            "a spectrum's columns are located as if sorted",
            "by_column[np.searchsorted(source, members, sorter=by_column)]",
            "np.searchsorted(source, members, sorter=by_column)",
        ),
        (
            "part of a group's spectrum is centred again",
            "centred=False",
            "centred=True",
        ),
    ],
    "_runtime/threads.py": [
        (
            "a threaded decomposition returns groups out of order",
            "return workers.map(task, items)",
            "return workers.map(task, items[::-1] if workers._most_threads else items)",
        ),
    ],
    "_storage/spectrum.py": [
        (
            "a saved spectrum loses fit_intercept=False",
            '"fit_intercept": spectrum.fit_intercept',
            '"fit_intercept": True',
        ),
    ],
    "_results/spectrum.py": [
        (
            "a given spectrum is not cut to the fit's rank",
            "part if rank is None else part.truncated(rank)",
            "part",
        ),
    ],
    "_storage/path.py": [
        (
            "a saved path loses fit_intercept=False",
            '"fit_intercept": setup.centred',
            '"fit_intercept": True',
        ),
    ],
}

_CERTIFICATE = {
    "_fitting/paths.py": [
        (
            "converged allows twice the tolerance",
            "converged=violation <= options.tol",
            "converged=violation <= 2 * options.tol",
        ),
    ],
    "_solver/certificate.py": [
        (
            "the gap leaves out the quadratic term",
            " + (1 - dual_scale) ** 2 * quadratic",
            "",
        ),
        (
            "the intercept's condition is not checked",
            "(slopes / units).max(axis=1)",
            "(0 * slopes / units).max(axis=1)",
        ),
    ],
    "_solver/kernels/evaluate.py": [
        (
            "coefficients that ran away are excused as rounding",
            "cap = unit * spread[j] if",
            "cap = np.inf * spread[j] if",
        ),
        (
            "the check of a norm forgets ungrouped columns",
            "return max(outside, in_norms), dual_scale",
            "return (in_norms if cost else outside), dual_scale",
        ),
        (
            "the norm's gap does not scale the dual point",
            "cost - dual_scale * inner",
            "cost - inner",
        ),
    ],
    "_solver/kernels/batch.py": [
        (
            "a batch takes its first solution's large products",
            "batch.large_products[i, c, a]",
            "batch.large_products[0, c, a]",
        ),
        (
            "rounding is excused 2,000 times over",
            "\nROUNDING_MARGIN = 2.0",
            "\nROUNDING_MARGIN = 2e3",
        ),
    ],
    "_solver/objective.py": [
        (
            "the null deviance ignores the offset",
            "self.with_best_intercepts(self.offset)[0]",
            "self.with_best_intercepts(0 * self.offset)[0]",
        ),
    ],
    "_solver/unpenalised.py": [
        (
            "the gap leaves out what refitting the covariates gained",
            "gain + certify",
            "certify",
        ),
        (
            "collinear columns with bounds are not checked",
            "_HIDDEN = 100",
            "_HIDDEN = 1e100",
        ),
    ],
    "_solver/collinearity.py": [
        (
            "only columns that agree to eight digits are orthogonalised",
            "_NEARLY_COLLINEAR = 0.1",
            "_NEARLY_COLLINEAR = 1e-8",
        ),
        (
            "a direction that rounding hides is certified",
            "not has_part.any()",
            "True",
        ),
    ],
    "_maths/families/base.py": [
        (
            "the loss's share of the gap is halved",
            "@ self.weights / 2",
            "@ self.weights / 4",
        ),
    ],
    "_maths/penalties/lasso.py": [
        (
            "the gap takes no bound as wider than 1",
            "cost += abs(limit) * max(",
            "cost += min(abs(limit), 1.0) * max(",
        ),
    ],
    "_maths/penalties/zero_groups.py": [
        ("momentum may diverge in a group at 0", "2 * block.count - 1 if", "block.count if"),
    ],
    "_maths/penalties/norm_conditions.py": [
        (
            "a group that is wrongly zero is under-reported",
            "return residual / allowed, dual_norm",
            "return residual / allowed / block.count, dual_norm",
        ),
        (
            "the dual norm's bound ignores R's least eigenvalue",
            "np.sqrt(squares / block.smallest) / mu",
            "np.sqrt(squares / block.largest) / mu",
        ),
    ],
}

# A wrong step is slow and not wrong, since the certificate follows it. Tests count the steps.
_LOOP = {
    "_solver/kernels/working_set.py": [
        (
            "the strong rule assumes half the slope",
            "strong_rule_slope * (solved - following)",
            "strong_rule_slope * (solved - following) / 2",
        ),
    ],
    "_solver/kernels/loop.py": [
        (
            "a segment is screened at its upper end alone",
            "screen(solver, state.lower, share * points.lam[state.lower])",
            "screen(solver, state.upper, points.lam[state.upper])",
        ),
    ],
    "_solver/kernels/loss_model.py": [
        (
            "a sparse column's mean is left out of the intercept",
            "intercept + step * member.column_mean",
            "intercept",
        ),
        (
            "the model has no proximal term",
            "_DAMPING = 1e-6",
            "_DAMPING = 1e-30",
        ),
    ],
    "_solver/kernels/losses.py": [
        (
            "the compiled Poisson loss ignores the weights",
            "curvature[i] = weights[i] * np.exp(",
            "curvature[i] = weights[0] * np.exp(",
        ),
    ],
    "_solver/kernels/quadratic_descent.py": [
        (
            "windows are swept in a fixed order",
            "    shuffle(rows.window_starts, 0, count, run)\n",
            "",
        ),
    ],
    "_solver/kernels/block_descent.py": [
        (
            "block steps solve the proximal step in one sweep",
            "_MAX_INNER_SWEEPS = 40",
            "_MAX_INNER_SWEEPS = 1",
        ),
    ],
    "_solver/path.py": [
        (
            "a batch is certified in the order of its bisection",
            "SolutionBatch.concatenate(list(batches)).take(order)",
            "SolutionBatch.concatenate(list(batches))",
        ),
    ],
}

_NEWTON = {
    "_solver/kernels/minimise.py": [
        ("cheap sweeps use up max_iter", "_BEFORE_NEWTON = 5000", "_BEFORE_NEWTON = 500_000"),
        (
            "block steps go on after a rise",
            "state.use_momentum = state.use_block_steps = False",
            "state.use_momentum = False",
        ),
    ],
    "_solver/newton.py": [
        (
            "the line search interpolates the intercepts",
            "objective.with_best_intercepts(point.eta)[0]",
            "point.eta",
        ),
        (
            "the step's slope leaves out the lasso's term",
            " - lam * factor * np.sign(coef)",
            "",
        ),
        (
            "a positive coefficient may cross zero",
            "np.where(signed & (coef > 0), 0, lower)",
            "lower",
        ),
        (
            "a norm that reaches zero is not tried there",
            "np.where(gone, 0.0, target)",
            "target",
        ),
    ],
    "_solver/hessian.py": [
        (
            "the step on the rows takes a block's inverse for symmetric",
            "Z[span].T @ step[span]",
            "Y[span].T @ right[span]",
        ),
        ("steps on the rows may crawl for ever", "steps / _ROW_STEP_BUDGET", "0"),
        (
            "the step on the coefficients leaves out the penalty's blocks",
            "penalty.add_hessian(self.curvature, self.free, hessian)",
            "pass",
        ),
        (
            "Woodbury's identity leaves out the norms' rays",
            "step += T.T @ unknowns[count * n :]",
            "pass",
        ),
        (
            "a kept block is not divided by its multiplier",
            "np.divide(found[1], multiplier, out=Y[span])",
            "np.divide(found[1], 1.0, out=Y[span])",
        ),
    ],
}

_RESAMPLING = {
    "_measures/importance.py": [
        ("a batch forgets the solution before it", "before = min(first, 1)", "before = 0"),
    ],
    "_measures/held_out.py": [
        (
            "the folds' spread is unweighted",
            "** 2, axis=0, weights=weights)",
            "** 2, axis=0)",
        ),
        (
            "repeated splits shrink the standard error",
            "passes * variance",
            "variance",
        ),
    ],
    "_measures/concordance.py": [
        (
            "a late row is compared with earlier events",
            "np.repeat([1.0, -1.0],",
            "np.repeat([1.0, 0.0],",
        ),
    ],
    "_resampling/tally.py": [
        (
            "rows never held out count towards the passes",
            "self.counts[self.counts > 0].mean()",
            "self.counts.mean()",
        ),
        (
            "the deviance that breaks ties is unweighted",
            "np.average(deviances, axis=0, weights=weights)",
            "np.average(deviances, axis=0)",
        ),
        (
            "a row never held out is predicted as 0",
            "self.counts, np.nan)",
            "self.counts, 1)",
        ),
        (
            "repeats shrink a pooled score's error",
            "np.sqrt(self._passes)",
            "1.0",
        ),
    ],
    "_resampling/search.py": [
        (
            "one converged fold is enough",
            "<= tol).all(axis=0)",
            "<= tol).any(axis=0)",
        ),
        (
            "converged ignores the fit to all rows",
            "in_folds & np.array([path.converged for path in self.paths])",
            "in_folds",
        ),
    ],
    "_resampling/edges.py": [
        (
            "the grid's edges take a lower AUC as better",
            "-scores.mean if measure in RANKINGS else scores.mean",
            "scores.mean",
        ),
        (
            "only the winning ratio can extend the grid",
            "Edges([path], scores.of_ratio(r), measure).lower",
            "r == Edges(paths, scores, measure).winner and Edges(paths, scores, measure).lower",
        ),
    ],
    "_resampling/entry.py": [
        (
            "a group that leaves the path is forgotten",
            "now := entered | _selected_groups(objective, solution)",
            "now := _selected_groups(objective, solution)",
        ),
        (
            "an unpenalised member brings its group in",
            "memberships[penalty.penalised[memberships]]",
            "memberships",
        ),
    ],
    "_results/choice.py": [
        (
            "the 1se rule takes each lambda's own error",
            "(loss[each, chosen] + margin)[:, None]",
            "loss[each, chosen][:, None] + errors",
        ),
        (
            "a NaN score wins",
            "np.isnan(loss), np.inf, loss",
            "np.isnan(loss), -1e300, loss",
        ),
    ],
}

AREAS = {
    "objective": _OBJECTIVE,
    "spectrum": _SPECTRUM,
    "certificate": _CERTIFICATE,
    "loop": _LOOP,
    "newton": _NEWTON,
    "resampling": _RESAMPLING,
}
MUTANTS = [
    Mutant(area, name, file, *edit)
    for area, files in AREAS.items()
    for file, bugs in files.items()
    for name, *edit in bugs
]

# The tests to try first, as patterns in `tests/`: those for the file, and then those for the area.
# They change only how soon a mutant dies.
LIKELY = {
    "_results/path.py": ["results/test_files*"],
    "_maths/dense.py": ["maths/test_dense*"],
    "_measures/importance.py": ["results/test_importance*"],
    "_maths/design.py": ["maths/test_design*", "solver/test_routes*"],
    "_maths/moments.py": ["maths/test_moments*", "inputs/test_dask*"],
    "_maths/risk_sets.py": ["maths/test_cox*"],
    "_measures/concordance.py": ["maths/test_cox*"],
    "_inputs/rows.py": ["maths/test_trials*"],
    "_storage/path.py": ["results/test_files*"],
    "_maths/penalties/group_matrix.py": ["maths/test_penalties*"],
    "_maths/families/multinomial.py": ["maths/test_multinomial*"],
    "_maths/penalties/lasso.py": ["solver/test_certificate*", "properties/test_kkt*"],
    "_solver/objective.py": ["solver/test_certificate*"],
    "_solver/hessian.py": ["solver/test_solver*"],
    "_maths/penalties/norm.py": [
        "solver/test_certificate*",
        "maths/test_norm*",
        "properties/test_kkt*",
    ],
    "_maths/penalties/norm_conditions.py": ["maths/test_norm*"],
    "_maths/penalties/zero_groups.py": ["maths/test_norm*"],
    "_solver/kernels/quadratic_descent.py": ["solver/test_solver*"],
    "_results/choice.py": ["results/test_choice*"],
    "_results/spectrum.py": ["results/test_spectrum*"],
    "_storage/spectrum.py": ["results/test_spectrum*", "results/test_files*"],
    "_solver/collinearity.py": ["properties/test_collinear*"],
    "_solver/kernels/working_set.py": ["properties/test_strong_rule*"],
    "_solver/kernels/block_descent.py": ["solver/test_solver*"],
    "loop": ["solver/test_routes*", "solver/test_separation*", "solver/test_solver*"],
    "_solver/unpenalised.py": [
        "properties/test_collinear*",
        "fitting/test_wrong_answers*",
        "properties/test_kkt*",
    ],
    "_resampling/edges.py": ["resampling/test_edges*", "resampling/test_tuning*"],
    "_resampling/entry.py": ["resampling/test_entry*", "resampling/test_stability*"],
    "objective": ["maths/test_families*", "maths/test_penalties*", "fitting/test_fit*"],
    "spectrum": ["maths/test_eigen*", "maths/test_decomposition*", "results/test_spectrum*"],
    "certificate": ["solver/test_certificate*", "solver/test_solver*"],
    "newton": ["solver/test_newton*", "solver/test_routes*"],
    "resampling": ["resampling/test_tally*", "resampling/test_search*", "resampling/test_cross*"],
}
