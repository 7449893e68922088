"""Which pathways go with a column of a table? Usage: pathways.py TABLE.csv COLUMN SETS.gmt"""

import sys

import pandas as pd

import pclasso

table, column, sets = sys.argv[1:]
X = pd.read_csv(table)  # a row for each sample, and a column for each gene
y = X.pop(column)
family = "gaussian" if y.dtype.kind == "f" else "multinomial" if y.nunique() > 2 else "binomial"

found = pclasso.find_groups(
    X.select_dtypes("number"), y, pclasso.read_gene_sets(sets), family=family
)
print(found)
found.to_frame().to_csv("pathways.csv", index=False)
found.plot().figure.savefig("pathways.png")
