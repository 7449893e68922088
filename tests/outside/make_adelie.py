"""Writes adelie.json from rows.csv. Run it with a Python that has adelie; these are from 1.1.52."""

import json
import pathlib

import numpy as np

HERE = pathlib.Path(__file__).parent


def main():
    import adelie

    rows = np.genfromtxt(HERE / "rows.csv", delimiter=",", names=True)
    X, paths = np.array([rows[f"x{j}"] for j in range(1, 7)]).T, {}
    for family, response in (("gaussian", "outcome"), ("binomial", "success")):
        for variant in ("plain", "extras"):
            extras = variant == "extras"
            groups = [[0, 1, 2], [4, 2], [3, 5, 4, 0]] if extras else [[0, 1, 2], [3], [4, 5]]
            sizes, columns = np.array([len(group) for group in groups]), np.concatenate(groups)
            penalty = np.array([2.0, 1.1, 1.6]) if extras else np.sqrt(sizes)
            weights = rows["weight"] if extras else np.ones(len(X))
            lambdas = 0.15 / 2.5 ** np.arange(5)
            state = adelie.grpnet(
                np.asfortranarray(X[:, columns]),
                getattr(adelie.glm, family)(rows[response].copy(), weights=weights / weights.sum()),
                groups=np.cumsum(sizes) - sizes,
                penalty=penalty,
                offsets=rows["offset1"] * extras,
                lmda_path=lambdas,
                tol=1e-22,
                irls_tol=1e-18,
                newton_tol=1e-14,
                early_exit=False,
                progress_bar=False,
            )
            paths[f"{family}_{variant}"] = {
                "groups": groups,
                "group_weights": penalty.tolist(),
                "lambdas": lambdas.tolist(),
                "intercept": state.intercepts.tolist(),
                "coef": [np.bincount(columns, b).tolist() for b in state.betas.toarray()],
            }
    (HERE / "adelie.json").write_text(json.dumps(paths, indent=1) + "\n")


if __name__ == "__main__":
    main()
