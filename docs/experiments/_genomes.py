"""The public data sets of the tuning experiment."""

import functools
from typing import Any, NamedTuple

import pandas as pd
from _common import data_file

import pclasso

_HSMM = "The cells (Trapnell et al. 2014) are in the Bioconductor package HSMMSingleCell."
_SOURCES = {  # the table, its response, its gene sets, and where they come from
    "gasoline": ("gasoline", "octane", "", "The data (Kalivas 1997) are in the R package pls."),
    "bardet": ("bardet", "trim32", "", "The data (Scheetz et al. 2006) are in R's gglasso."),
    "p53": (
        "p53",
        "mutation",
        "p53.gmt",
        "The data (Subramanian et al. 2005) are in R's grpregOverlap.",
    ),
    "HSMM, KEGG": ("hsmm", "pseudotime", "kegg.gmt.gz", f"{_HSMM} The sets are MSigDB's."),
    "HSMM, GO": ("hsmm", "pseudotime", "go_bp.gmt.gz", f"{_HSMM} The sets are Enrichr's."),
}


class Data(NamedTuple):
    X: pd.DataFrame
    y: pd.Series
    groups: Any
    options: dict[str, Any]


@functools.cache
def read(name: str) -> Data:
    table, response, sets, original = _SOURCES[name]
    X = pd.read_csv(data_file(f"{table}.csv.gz", original)).drop(columns="hours", errors="ignore")
    y = X.pop(response)
    options = {
        "family": "binomial" if name == "p53" else "gaussian",
        "standardize": name != "gasoline",  # absorbances share one unit
        "ungrouped": "drop",
        "progress": False,
    }
    groups: Any = [column.split("_")[0] for column in X] if name == "bardet" else None
    if sets:
        groups = pclasso.match_groups(pclasso.read_gmt(data_file(sets, original)), X)
    return Data(X, y, groups, options)
