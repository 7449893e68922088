"""Choose a classifier for scikit-learn's breast-cancer data, and draw how it was chosen."""

from matplotlib import pyplot
from sklearn.datasets import load_breast_cancer

import pclasso

data = load_breast_cancer(as_frame=True)
X, y = data.data, data.target_names[data.target]
# Ten measurements, each as a mean, a standard error and a worst value.
groups = [name.removeprefix("mean ") for name in X.columns[:10]] * 3

cv = pclasso.cross_validate(X, y, groups, family="binomial", standardize=True)
print(cv.best("1se"))
cv.plot(rule="1se")
pyplot.savefig("quickstart.png", dpi=80)
print("\nWrote quickstart.png")
