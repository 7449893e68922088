"""Time adelie on the problem in the folder given. It runs in adelie's own environment.

Copying and standardising the columns, which adelie leaves to its user, are not timed.
"""

import pathlib
import sys
import time

import adelie
import numpy as np

folder = pathlib.Path(sys.argv[1])
job = dict(line.split(": ") for line in (folder / "job").read_text().splitlines())
shape, columns, sizes = (
    np.fromfile(folder / name).astype(int) for name in ("shape", "columns", "sizes")
)
X = np.fromfile(folder / "x").reshape(shape, order="F")
y, lambdas = np.fromfile(folder / "y"), np.fromfile(folder / "lambdas")
mean, scale = np.zeros(shape[1]), np.ones(shape[1])
if job["standardize"] == "True":
    mean, scale = X.mean(axis=0), np.where(np.ptp(X, axis=0) > 0, X.std(axis=0), 1)
X = np.asfortranarray(((X - mean) / scale)[:, columns])
tightening = {}
if job["tol"] != "None":
    tightening = {"tol": float(job["tol"]), "irls_tol": float(job["tol"]), "max_iters": 10**7}
# A small fit warms the library up.
adelie.grpnet(np.asfortranarray(X[:20, :5]), adelie.glm.gaussian(X[:20, 5]), progress_bar=False)
seconds, repeats = [], 1
while len(seconds) < repeats:
    start = time.perf_counter()
    state = adelie.grpnet(
        X,
        getattr(adelie.glm, job["family"])(y),
        groups=np.cumsum(sizes) - sizes,
        penalty=np.sqrt(sizes),
        lmda_path=lambdas,
        early_exit=False,
        progress_bar=False,
        n_threads=1,
        **tightening,
    )
    seconds.append(time.perf_counter() - start)
    repeats = 1 if seconds[0] > float(job["long"]) else 3 if seconds[0] > float(job["brief"]) else 9
coef = state.betas.toarray() / scale[columns]
np.array(seconds).tofile(folder / "seconds")
coef.tofile(folder / "coef")
(state.intercepts - coef @ mean[columns]).tofile(folder / "intercept")
