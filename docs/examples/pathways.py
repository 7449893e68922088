"""Which pathways follow a muscle cell's development? Usage: pathways.py hsmm.csv.gz SETS.gmt"""

import sys

import pandas as pd
from sklearn.metrics import r2_score
from sklearn.model_selection import train_test_split

import pclasso

X = pd.read_csv(sys.argv[1]).drop(columns="hours")  # a row for each cell, a column for each gene
y = X.pop("pseudotime")
sets = pclasso.match_groups(pclasso.read_gmt(sys.argv[2]), X)  # those with 10 to 500 of our genes
options = {"group_sparsity": 1, "ungrouped": "drop", "standardize": True}

X_train, X_test, y_train, y_test = train_test_split(X, y, random_state=0)
grids = {"ratios": "auto", "lambda_min_ratio": "auto"}
model = pclasso.cross_validate(X_train, y_train, sets, **grids, **options).best("1se")
print(model.to_frame().head(6).to_string(index=False, float_format="%.2f"))
print(f"\nHeld-out R2: {r2_score(y_test, model.predict(X_test)):.2f}\n")

stability = pclasso.stability_selection(X, y, sets, n_groups=5, **options)
print(stability)
stability.plot(top=10).figure.savefig("pathways.png", dpi=90)
