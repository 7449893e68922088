"""The manual's code runs, and the manual agrees with the package."""

import os
import pathlib
import re
import subprocess
import sys

import numpy as np
import pytest

import pclasso

pd = pytest.importorskip("pandas")
pytest.importorskip("matplotlib")

ROOT = pathlib.Path(__file__).parents[1]
DOCS = ROOT / "docs"
EXAMPLES, EXPERIMENTS = DOCS / "examples", DOCS / "experiments"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
LONG_PAGES = ("pathways", "prediction", "start", "tuning")


def run(folder, *arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT), **environment}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def examples(page, case_study):
    """A page's code, and the output that it shows: of its case study, or of all that is before."""
    parts = re.split(r"^#+ Case stud", page.read_text("utf-8"), maxsplit=1, flags=re.MULTILINE)
    text = "".join(parts[1:]) if case_study else parts[0]
    return [
        "\n".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))
        for language in ("python", "text")
    ]


def pages_with_code(case_study):
    pages = [
        pytest.param(page, marks=[pytest.mark.slow] * (page.stem in LONG_PAGES))
        for page in PAGES
        if examples(page, case_study)[0]
    ]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.stem)


def assert_shows(output, shown):
    """Another processor's rounding may move a figure, or a choice by one step of its grid."""
    number = r"[-+]?\d[\d,]*\.?\d*(?:e[-+]\d+)?"
    assert re.sub(number, "0", output).split() == re.sub(number, "0", shown).split()
    figures = [[float(x.replace(",", "")) for x in re.findall(number, t)] for t in (output, shown)]
    np.testing.assert_allclose(*figures, rtol=0.12, atol=0.021)


@pages_with_code(case_study=False)
def test_a_page_runs_in_an_empty_folder_and_shows_its_real_output(tmp_path, page):
    code, shown = examples(page, case_study=False)
    assert_shows(run(tmp_path, "-c", code), shown)
    for figure in re.findall(r'savefig\("(.*?)"', code):
        assert (tmp_path / figure).exists()


@pages_with_code(case_study=True)
def test_a_case_study_shows_its_real_output(tmp_path, real_file, page):
    code, shown = examples(page, case_study=True)
    for file in set(re.findall(r'"(\w+\.(?:csv\.gz|gmt[.gz]*))"', code)):
        (tmp_path / file).symlink_to(real_file(file))
    if "cells.h5ad" in code:
        write_cells(tmp_path / "cells.h5ad", pclasso.read_gene_sets(tmp_path / "hallmark.gmt.gz"))
    assert_shows(run(tmp_path, "-c", code), shown)


def write_cells(file, sets):
    """Write simulated cells, in place of the reader's own AnnData."""
    anndata = pytest.importorskip("anndata")
    genes = sorted({gene for members in sets.values() for gene in members})
    donors = np.arange(60) // 5
    values = np.random.default_rng(0).normal(size=(len(donors), len(genes)))
    obs = {"donor": donors, "condition": donors >= 6, "sex": np.array(["f", "m"])[donors % 2]}
    anndata.AnnData(0 * values, obs, {"symbol": genes}, layers={"lognorm": values}).write_h5ad(file)


def test_the_reference_has_every_public_name():
    text = "".join(page.read_text("utf-8") for page in (DOCS / "reference").glob("*.md"))
    assert sorted(re.findall(r"auto(?:function|class):: pclasso\.(\w+)", text)) == sorted(
        pclasso.__all__
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


def test_quickstart(tmp_path):
    assert "concave points" in run(tmp_path, EXAMPLES / "quickstart.py")


@pytest.mark.slow
def test_the_pathways_example_finds_a_planted_set(tmp_path):
    data = pclasso.simulate(n_rows=60, n_groups=12, group_size=10, correlation=0.5, snr=9)
    X = pd.DataFrame(data.X).add_prefix("g")
    X.assign(outcome=data.y).to_csv(tmp_path / "table.csv", index=False)
    sets = (f"set{k}\t\t" + "\t".join(X.columns[data.groups == k]) for k in range(12))
    (tmp_path / "sets.gmt").write_text("\n".join(sets))
    run(tmp_path, EXAMPLES / "pathways.py", "table.csv", "outcome", "sets.gmt")
    assert pd.read_csv(tmp_path / "pathways.csv").query("stable").group.tolist() == ["set0"]


@pytest.mark.slow
def test_explanatory_figures(tmp_path):
    assert "keeps 1.00 of PC1" in run(tmp_path, EXPERIMENTS / "explanatory_figures.py", "--quick")


@pytest.mark.slow
def test_the_simulation_study_resumes(tmp_path):
    first = run(tmp_path, EXPERIMENTS / "simulation_study.py", "--quick")
    log = tmp_path / "results" / "simulation-quick.jsonl"
    kept, last = log.read_text().splitlines()
    log.write_text(f"{kept} \n{last[:50]}")
    assert run(tmp_path, EXPERIMENTS / "simulation_study.py", "--quick") == first
    assert log.read_text().splitlines() == [f"{kept} ", last]


@pytest.mark.parametrize(
    ("script", "file"), [("p53", "p53.gmt"), ("blog_feedback", "BlogFeedback.zip")]
)
@pytest.mark.slow
def test_real_data_examples(tmp_path, real_file, script, file):
    output = run(
        tmp_path, EXPERIMENTS / f"{script}.py", "--quick", PCLASSO_DATA=str(real_file(file).parent)
    )
    assert "ratio 0.5" in output and (tmp_path / "results" / f"{script}.png").exists()


def table(output, title):
    """The means in a printed table, by row and column."""
    header, _, *rows = output.split(f"\n{title}\n")[1].split("\n\n")[0].splitlines()
    cells = [re.split(r"\s{2,}", line.strip()) for line in (header, *rows)]
    return {
        name: {
            method: float(cell.split()[0]) for method, cell in zip(cells[0][1:], row, strict=True)
        }
        for name, *row in cells[1:]
    }


@pytest.mark.slow
def test_the_norm_wins_on_whole_groups_and_loses_on_single_columns(tmp_path):
    output = run(tmp_path, EXPERIMENTS / "group_selection.py", "--quick")
    home, single = table(output, "Test error over the lasso's").values()
    assert home["guided 1"] < home["group lasso"] < home["lasso"] == 1 < single["group lasso"]
    assert table(output, "True groups found, min rule")["home, correlated"]["guided 1"] == 2
    false = table(output, "False groups kept, min rule")["home, correlated"]
    assert false["guided 1"] < false["pcLasso"] <= 28


@pytest.mark.slow
def test_planted_pathways_are_found(tmp_path, real_file):
    real_file("kegg.gmt.gz")
    folder = str(real_file("hsmm.csv.gz").parent)
    output = run(tmp_path, EXPERIMENTS / "planted_pathways.py", "--quick", PCLASSO_DATA=folder)
    errors = table(output, "Test error over the lasso's")["first components"]
    assert errors["guided 1"] < errors["group lasso"] < 1
    assert table(output, "True groups found, min rule")["first components"]["guided 1"] == 2


@pytest.mark.parametrize(
    ("script", "file", "heading"),
    [("tuning", "gasoline.csv.gz", "cost ratio"), ("false_groups", "pathways", "false sets")],
)
@pytest.mark.slow
def test_the_quick_version_runs(tmp_path, real_file, script, file, heading):
    folder = str(real_file(file).parent)
    output = run(tmp_path, EXPERIMENTS / f"{script}.py", "--quick", PCLASSO_DATA=folder)
    assert heading in output and "NaN" not in output
