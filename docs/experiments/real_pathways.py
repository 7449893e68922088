"""`find_groups` beside limma's `camera` on real comparisons, and on labels that mean nothing.

The expected sets are model-labelled, from the biology. Both methods get the same sets, and `camera`
runs with its defaults at a false discovery rate of 0.05, with subjects as a blocking factor.
"""

import argparse
import json
import os
import pathlib
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

import pclasso

ORIGINALS = """\
pathways/index.json lists each comparison's name, groups and expected_sets, and pathways/NAME.csv.gz
has the columns y, subject (where rows repeat one) and then the genes. The originals are public:
  all_lineage      Chiaretti et al. 2004, in the Bioconductor package ALL
  breast_grade     expO, GEO GSE2109, in the Bioconductor package genefu
  pbmc_ifnb        Kang et al. 2018, in the Bioconductor package muscat
  tuberculosis     Maertzdorf et al. 2011, GEO GSE28623, in the R package tmod
  dz_colorectal    Gyorffy et al. 2008, GEO GSE4183, in KEGGandMetacoreDzPathwaysGEO (Bioconductor)
  macrophage_ifng  Alasoo et al. 2018, in the Bioconductor package macrophage
  p53              Subramanian et al. 2005, as pathway.dat in the R package grpregOverlap
  hallmark, kegg   MSigDB 7.0 and 7.5.1, as GMT files by gene symbol"""
NO_LIMMA = "camera needs Rscript and limma: Debian's r-bioc-limma, or limma from Bioconductor."
P53_SETS = ["p53Pathway", "p53hypoxiaPathway", "P53_UP"]


class Comparison(NamedTuple):
    name: str
    X: pd.DataFrame
    y: Any
    subjects: Any
    sets: dict[Any, Any]
    expected: list[str]

    def find(self, y: Any, **options: Any) -> pd.DataFrame:
        found = pclasso.find_groups(
            self.X, y, self.sets, family="binomial", subjects=self.subjects, **options
        )
        return found.to_frame().set_index("group")


def data_file(name: str) -> pathlib.Path:
    file = pathlib.Path(os.environ.get("PCLASSO_DATA", "../shared/data")) / name
    if not file.exists():
        raise SystemExit(f"Put {name} in a folder, and name that in PCLASSO_DATA.\n{ORIGINALS}")
    return file


def comparisons() -> Iterator[Comparison]:
    for entry in json.loads(data_file("pathways/index.json").read_text()):
        X = pd.read_csv(data_file(f"pathways/{entry['name']}.csv.gz"))
        y, subjects = X.pop("y"), X.pop("subject") if "subject" in X else None
        sets = pclasso.read_gene_sets(data_file(f"{entry['groups']}.gmt.gz"))
        yield Comparison(entry["name"], X, y, subjects, sets, entry["expected_sets"])
    X = pd.read_csv(data_file("p53.csv.gz"))
    y = X.pop("mutation")
    yield Comparison("p53", X, y, None, pclasso.read_gene_sets(data_file("p53.gmt")), P53_SETS)


def twelve_donors(rng: np.random.Generator) -> Comparison:
    """Twenty cells a donor. Donors differ as much as cells do, gene by gene and set by set."""
    donors, owners = np.arange(12).repeat(20), np.arange(1000) // 20
    own = (rng.normal(size=(12, 1000)) + rng.normal(size=(12, 50))[:, owners]) / np.sqrt(2)
    X = pd.DataFrame(own[donors] + rng.normal(size=(240, 1000))).add_prefix("g")
    sets = {f"set {k}": list(X.columns[owners == k]) for k in range(50)}
    return Comparison("twelve donors", X, rng.permutation(12)[donors] % 2, donors, sets, [])


def camera(data: Comparison) -> list[str]:
    matched = pclasso.match_groups(data.sets, data.X)
    pairs = [(name, gene) for name, genes in matched.items() for gene in genes]
    subjects = range(len(data.y)) if data.subjects is None else data.subjects
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/data.csv", f"{folder}/sets.tsv"]
        labels = pd.DataFrame({"y": data.y, "subject": subjects})
        pd.concat([labels, data.X], axis=1).to_csv(files[0], index=False)
        pd.DataFrame(pairs, columns=["set", "gene"]).to_csv(files[1], sep="\t", index=False)
        script = pathlib.Path(__file__).with_name("camera.R")
        run = subprocess.run(["Rscript", script, *files], capture_output=True, text=True)
    if run.returncode:
        raise SystemExit(f"{run.stderr}{NO_LIMMA}")
    return run.stdout.splitlines()


def permuted(data: Comparison, rng: np.random.Generator) -> Any:
    """Within subjects, since the labels of the real data vary within every subject."""
    y = pd.Series(np.asarray(data.y))
    blocks = np.zeros(len(y)) if data.subjects is None else np.asarray(data.subjects)
    return y.groupby(blocks).transform(rng.permutation).to_numpy()


def null_runs(data: Comparison | None, count: int, **options: Any) -> pd.DataFrame:
    """The numbers of sets in each run. No `data` stands for twelve new donors each time."""
    rng, rows = np.random.default_rng(0), []
    for seed in range(count):
        own = data or twelve_donors(rng)
        table = own.find(permuted(own, rng) if data else own.y, random_state=seed, **options)
        table["either"] = table.stable | table.significant
        rows.append(table[["stable", "significant", "either"]].sum())
    return pd.DataFrame(rows)


def show(title: str, header: list[str], rows: Iterable[list[Any]]) -> None:
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n{'|---' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def real_row(data: Comparison) -> list[Any]:
    def ranked(names: list[str]) -> str:
        ranks = [rank for rank, name in enumerate(names, 1) if name in data.expected]
        return f"{len(names)}, expected at {ranks[0]}" if ranks else f"{len(names)}, missed"

    table = data.find(data.y)
    parts = (table.stable, table.significant, table.stable | table.significant)
    lists = [*(list(table.index[part]) for part in parts), camera(data)]
    return [data.name, len(data.y), len(table), *map(ranked, lists)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--permuted", type=int, default=20, help="null runs of both parts")
    parser.add_argument("--tests", type=int, default=200, help="null runs of the test alone")
    parser.add_argument("--no-camera", action="store_true", help="skip the real labels")
    options = parser.parse_args()
    if not (options.no_camera or shutil.which("Rscript")):
        raise SystemExit(NO_LIMMA)
    warnings.filterwarnings("ignore", "(Stability selection|The permutation test) is left out")
    real = list(comparisons())
    nulls = {data.name: data for data in real} | {"twelve donors": None}
    if not options.no_camera:
        show(
            "Real labels: the length of each list, and the rank of its first expected set",
            ["Data", "Rows", "Sets", "Stable", "Significant", "find_groups", "camera"],
            map(real_row, real),
        )
    if count := options.permuted:
        show(
            f"Labels that mean nothing: the mean number of sets in {count} runs",
            ["Data", "Stable (bound: 1)", "Significant", "Either"],
            ([name, *null_runs(data, count).mean().round(2)] for name, data in nulls.items()),
        )
    if count := options.tests:
        # No frequency can meet so low a max_false, so stability selection is left out.
        runs = ((name, null_runs(data, count, max_false=1e-9)) for name, data in nulls.items())
        show(
            f"The test alone on such labels, in {count} runs",
            ["Data", "Share of runs with a significant set (bound: 0.05)", "Mean number"],
            (
                [name, f"{(r.significant > 0).mean():.3f}", f"{r.significant.mean():.3f}"]
                for name, r in runs
            ),
        )


if __name__ == "__main__":
    main()
