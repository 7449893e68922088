"""Nested cross-validation of `ensemble` and its tuned peers, on real data and simulated courts.

Every method sees standardised columns and ten inner folds. A last comparison is of pcLasso
without given groups, with the defaults of `evaluate`. Run it again to resume.
"""

import functools
import itertools
import json
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from _common import data_file, read_options, run_all
from scipy.special import log_softmax
from sklearn.cross_decomposition import PLSRegression
from sklearn.model_selection import GridSearchCV, KFold, StratifiedKFold
from sklearn.preprocessing import StandardScaler

import pclasso

ORIGINALS = (
    "The originals are in the R packages BGLR (wheat, mice_hdl), bujar (dlbcl_chop), chemometrics "
    "(retention), datamicroarray (sarcoma), mixOmics (tcga_subtype), mRMRe (camptothecin), ppls "
    "(cookie), prospectr (soil) and randomForestSRC (breast_vdv), and in Bioconductor's ALL "
    "(all_bcrabl) and GRridge (platelets); the gene sets are MSigDB's Hallmark. index.json lists "
    "each set's name, family, groups and source. <name>.csv.gz has y, or time and status, and then "
    "the features."
)
PEERS = ["lasso", "elastic net", "ridge", "PLS"]
OUTER, REPEATS, SEEDS = 5, 3, 5
PLS_COMPONENTS = [1, 2, 3, 5, 8, 12, 20]
LASSO: dict[str, Any] = {"ratios": 1, "n_lambdas": 40, "lambda_min_ratio": "auto"}
MARGIN = 0.002  # of the deviance explained: a smaller difference is neither a win nor a loss
NET_THETAS = np.array([0.1, 1])  # the elastic net's ridge weights, besides the lasso's 0
Predictor = Callable[[np.ndarray], np.ndarray]  # of the link


def entries() -> dict[str, dict[str, Any]]:
    listed = json.loads(data_file("prediction/index.json", ORIGINALS).read_text())
    return {entry["name"]: entry for entry in listed}


@functools.cache
def load(name: str) -> tuple[pd.DataFrame, np.ndarray, Any, Any]:
    table = pd.read_csv(data_file(f"prediction/{name}.csv.gz", ORIGINALS))
    family, groups = (entries()[name][key] for key in ("family", "groups"))
    X = table.drop(columns=["y", "time", "status"], errors="ignore")
    y = table[["time", "status"] if family == "cox" else "y"].to_numpy()
    if groups:
        file = f"prediction/{groups}" if groups.endswith(".gmt") else f"{groups}.gmt.gz"
        groups = pclasso.match_groups(pclasso.read_gmt(data_file(file, ORIGINALS)), X)
    return X, np.unique(y, return_inverse=True)[1] if "nomial" in family else y, groups, family


def deviance(family: str, y: np.ndarray, eta: np.ndarray) -> float:
    """Cox's is Breslow's, in the held-out rows' own risk sets."""
    if family == "gaussian":
        return np.sum((y - eta) ** 2)
    if family == "cox":
        time, dies = y[:, 0], y[:, 1] > 0
        risks = np.logaddexp.reduce(np.where(time >= time[dies, None], eta, -np.inf), axis=1)
        tied = (time[dies] == time[dies, None]).sum(axis=1)
        return 2 * np.sum(risks - eta[dies] - np.log(tied))
    eta = np.column_stack([0 * eta, eta]) if family == "binomial" else eta
    return -2 * log_softmax(eta, axis=1)[np.arange(len(y)), y].sum()


def elastic_net(X: np.ndarray, y: np.ndarray, family: str) -> Predictor:
    """Tune an elastic net that chooses its ridge weight, which `evaluate` does not.

    X is standardised. A `quadratic_penalty` that charges all components alike is a ridge.
    """
    tune = functools.partial(pclasso.cross_validate, y=y, family=family, n_jobs=1, progress=False)
    lasso = tune(X, standardize=True, **LASSO)
    second = np.linalg.svd(X, compute_uv=False)[1] ** 2 / len(X)
    alike: dict[str, Any] = {
        "quadratic_penalty": np.ones_like,
        "null_space": "penalized",
        "rank": 2,
    }
    net = tune(
        X, ratios=second / (second + NET_THETAS), n_lambdas=10, lambda_min_ratio=0.03, **alike
    )
    net = min(net, lasso, key=lambda cv: cv.scores.min())
    return lambda new: net.predict(new, "link")


def rivals(family: str) -> dict[str, Any]:
    """Return the methods from scikit-learn, which is partial least squares for a numeric y."""
    folds = KFold(10, shuffle=True, random_state=0)
    grid, score = {"n_components": PLS_COMPONENTS}, "neg_mean_squared_error"
    search = GridSearchCV(PLSRegression(), grid, scoring=score, cv=folds)
    return {"PLS": search} if family == "gaussian" else {}


def one_split(name: str, repeat: int) -> list[dict[str, Any]]:
    """Return each method's deviance on every outer fold of one split."""
    X, y, groups, family = load(name)
    splitter = KFold if family == "gaussian" else StratifiedKFold
    warnings.filterwarnings("ignore", "The best|For the method")
    result = pclasso.evaluate(
        X,
        y,
        groups,
        family=family,
        methods=["ridge", "ensemble", {"long lasso": LASSO | {"groups": None}}, rivals(family)],
        folds=splitter(OUTER, shuffle=True, random_state=repeat),
        inner_folds=10,
        progress=False,
    )
    rows = []
    for train, test in result.folds:
        links = {method: link[test] for method, link in result.held_out.items()}
        links["lasso"] = links.pop("long lasso")
        scaled = StandardScaler().fit(X.iloc[train]).transform(X)
        links["elastic net"] = elastic_net(scaled[train], y[train], family)(scaled[test])
        rows += [{"method": k, "deviance": deviance(family, y[test], e)} for k, e in links.items()]
    return rows


def without_given_groups(name: str, repeat: int) -> list[dict[str, Any]]:
    """Return the deviances of pcLasso with clusters, with shuffled ones, and with one group."""
    X, y, _, family = load(name)
    methods = ["lasso", "pclasso", "shuffled", {"one group": {"groups": None}}]
    warnings.filterwarnings("ignore", "For the method")
    result = pclasso.evaluate(
        X, y, "clusters", family=family, methods=methods, random_state=repeat, progress=False
    )
    return [
        {"method": method, "deviance": deviance(family, y[test], link[test])}
        for method, link in result.held_out.items()
        for _, test in result.folds
    ]


def report_clusters(runs: pd.DataFrame) -> None:
    totals = runs.pivot_table("deviance", "name", "method", "sum")
    table = 1 - totals[["lasso", "pclasso", "shuffled", "one group"]].div(
        totals["baseline"], axis=0
    )
    gains = table.drop(columns="lasso").sub(table.lasso, axis=0)
    summary = gains.agg(["median", "mean", "sem"])
    summary.loc["wins"], summary.loc["losses"] = (gains > MARGIN).sum(), (gains < -MARGIN).sum()
    print(f"## Deviance explained with groups='clusters'\n\n{markdown(table)}\n")
    print(f"## Gains over the lasso\n\n{markdown(summary)}\n")


def one_simulation(court: Any, rows: int, rho: float, seed: int) -> list[dict[str, Any]]:
    data = pclasso.simulate(court, n_rows=rows, correlation=rho, random_state=seed)
    ours = pclasso.ensemble(data.X, data.y, data.groups, progress=False)
    lasso = pclasso.cross_validate(data.X, data.y, ratios=1, standardize=True, progress=False)
    truth = data.X_test @ data.coef
    error, theirs = (np.mean((fit.predict(data.X_test) - truth) ** 2) for fit in (ours, lasso))
    return [{"error over the lasso's": error / theirs}]


def markdown(table: pd.DataFrame) -> str:
    cells = table.map(lambda value: "" if np.isnan(value) else f"{value:.3f}").reset_index()
    lines = [cells.columns, ["---"] * cells.shape[1], *cells.to_numpy()]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def report(runs: pd.DataFrame) -> None:
    totals = runs.pivot_table("deviance", "name", "method", "sum")
    table = 1 - totals.reindex(columns=["ensemble", *PEERS]).div(totals["baseline"], axis=0)
    gain = table["gain over the lasso"] = table.ensemble - table.lasso
    behind = table["behind the best peer"] = table[PEERS].max(axis=1) - table.ensemble
    print(f"## Share of held-out deviance explained, in outer folds\n\n{markdown(table)}\n")
    print(
        f"It beats the lasso on {(gain > 0).sum()} of {len(gain)} sets, by {gain.median():.3f} at "
        f"the median and {gain.mean():.3f} on average. At worst it is {behind.max():.3f} behind "
        f"the best peer, on {behind.idxmax()}.\n"
    )
    print("\n".join(f"- {name}: {entries()[name]['source']}" for name in table.index))


def main() -> None:
    options = read_options(__doc__)
    grid = itertools.product(range(SEEDS), ("home", "neutral", "hostile"), (100, 200), (0, 0.3))
    courts = [
        {"court": court, "rows": rows, "rho": rho, "seed": seed}
        for seed, (_, court, rows, rho) in enumerate(grid)
    ]
    runs = run_all(one_simulation, courts[:1] if options.quick else courts, "courts", options)
    ratios = runs.groupby("court")["error over the lasso's"].agg(["median", "mean", "sem"])
    print(f"## Simulated courts: error over the lasso's\n\n{markdown(ratios)}\n")
    names = ["cookie"] if options.quick else entries()
    tasks = [
        {"name": name, "repeat": repeat}
        for repeat, name in itertools.product(range(1 if options.quick else REPEATS), names)
    ]
    report(run_all(one_split, tasks, "prediction", options))
    first_split = [task for task in tasks if task["repeat"] == 0]
    report_clusters(run_all(without_given_groups, first_split, "clusters", options))


if __name__ == "__main__":
    main()
