"""Time adelie on the problem in the folder given. It runs in adelie's own environment."""

import pathlib
import sys
import time

import adelie
import numpy as np

folder = pathlib.Path(sys.argv[1])
job = dict(line.split(": ") for line in (folder / "job").read_text().splitlines())
X = np.fromfile(folder / "x").reshape(np.fromfile(folder / "shape").astype(int), order="F")
y, lambdas = np.fromfile(folder / "y"), np.fromfile(folder / "lambdas")
tightening = {} if job["tol"] == "None" else {"tol": float(job["tol"]), "max_iters": 10**7}
seconds = []
# A small fit warms the library up.
adelie.grpnet(np.asfortranarray(X[:20, :5]), adelie.glm.gaussian(y[:20]), progress_bar=False)
for _ in range(int(job["repeats"])):
    start = time.perf_counter()
    state = adelie.grpnet(
        X,
        getattr(adelie.glm, job["family"])(y),
        lmda_path=lambdas,
        early_exit=False,
        progress_bar=False,
        n_threads=int(job["threads"]),
        **tightening,
    )
    seconds.append(time.perf_counter() - start)
np.array(seconds).tofile(folder / "seconds")
state.betas.toarray().tofile(folder / "coef")
np.array(state.intercepts, dtype=float).tofile(folder / "intercept")
