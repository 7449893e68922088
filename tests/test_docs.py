"""The manual's code runs, and the manual agrees with the package."""

import os
import pathlib
import re
import subprocess
import sys

import pytest

import pclasso

ROOT = pathlib.Path(__file__).parents[1]
EXAMPLES = ROOT / "docs" / "examples"


def run(folder, *arguments, **environment):
    environment = os.environ | {"PYTHONPATH": str(ROOT), **environment}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def require(*modules):
    for module in ("pandas", "matplotlib", *modules):
        pytest.importorskip(module)


@pytest.mark.parametrize(
    ("page", "figure"), [("README.md", "quickstart.png"), ("docs/guide.md", "cv.png")]
)
def test_the_code_of_a_page_runs(tmp_path, page, figure):
    require("distributed")
    blocks = re.findall(r"```python\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert "Model: binomial" in run(tmp_path, "-c", "\n".join(blocks))
    assert (tmp_path / figure).exists()


def blocks_on_public_files():
    return re.findall(r"```py\n(.*?)```", (ROOT / "docs/guide.md").read_text("utf-8"), re.DOTALL)


def test_the_worked_example_finds_a_planted_pathway(tmp_path):
    require()
    import pandas as pd

    assert (EXAMPLES / "pathways.py").read_text().endswith(blocks_on_public_files()[0])
    data = pclasso.simulate(n_rows=80, n_groups=30, group_size=10, correlation=0.5, snr=9)
    table = pd.DataFrame(data.X).add_prefix("g")
    table.assign(hours=0, pseudotime=data.y).to_csv(tmp_path / "cells.csv", index=False)
    lines = (f"set{k}\t\t" + "\t".join(table.columns[data.groups == k]) for k in range(30))
    (tmp_path / "sets.gmt").write_text("\n".join(lines))
    output = run(tmp_path, EXAMPLES / "pathways.py", "cells.csv", "sets.gmt")
    assert re.findall(r"(set\d+) +1.00 +\*", output) == ["set0"]
    assert float(re.search(r"R2: (.*)", output)[1]) > 0.7 and (tmp_path / "pathways.png").exists()


def test_the_guide_on_public_files(real_file):
    require()
    (folder,) = {real_file(name).parent for name in ("hsmm.csv.gz", "kegg.gmt.gz", "cgd.csv.gz")}
    code = (
        "import pandas as pd, pclasso; from sklearn.model_selection import GroupKFold",
        *blocks_on_public_files()[1:],
        "print(by_hour.coef.shape, (by_hour.predict(cells, 'class') == hours).mean() > 0.9)",
        "print({name: value < 0 for name, value in trial.selected_features.items()})",
    )
    assert run(folder, "-c", "\n".join(code)) == "(4, 16642) True\n{'treat_rIFN-g': True}\n"


def test_the_api_page_is_current():
    page = (ROOT / "docs" / "api.md").read_text("utf-8")
    assert run(ROOT, "docs/make_api.py") == page, "Run: python docs/make_api.py > docs/api.md"
    assert sorted(re.findall(r"^### (\w+)", page, re.MULTILINE)) == sorted(pclasso.__all__)


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
            assert (page.parent / target).exists(), (page.name, target)


def test_quickstart(tmp_path):
    require()
    assert "concave points" in run(tmp_path, EXAMPLES / "quickstart.py")


def test_explanatory_figures(tmp_path):
    require()
    assert "keeps 1.00 of PC1" in run(tmp_path, EXAMPLES / "explanatory_figures.py", "--quick")


def test_the_simulation_study_resumes(tmp_path):
    require()
    first = run(tmp_path, EXAMPLES / "simulation_study.py", "--quick")
    log = tmp_path / "results" / "simulation-quick.jsonl"
    kept, last = log.read_text().splitlines()
    log.write_text(f"{kept} \n{last[:50]}")
    assert run(tmp_path, EXAMPLES / "simulation_study.py", "--quick") == first
    assert log.read_text().splitlines() == [f"{kept} ", last]


@pytest.mark.parametrize(
    ("script", "file"), [("p53", "p53.gmt"), ("blog_feedback", "BlogFeedback.zip")]
)
def test_real_data_examples(tmp_path, real_file, script, file):
    require()
    output = run(
        tmp_path, EXAMPLES / f"{script}.py", "--quick", PCLASSO_DATA=str(real_file(file).parent)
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


def test_the_norm_wins_on_whole_groups_and_loses_on_single_columns(tmp_path):
    require()
    output = run(tmp_path, EXAMPLES / "group_selection.py", "--quick")
    home, single = table(output, "Test error over the lasso's").values()
    assert home["guided 1"] < home["group lasso"] < home["lasso"] == 1 < single["group lasso"]
    assert table(output, "True groups found, min rule")["home, correlated"]["guided 1"] == 2
    false = table(output, "False groups kept, min rule")["home, correlated"]
    assert false["guided 1"] < false["pcLasso"] <= 28


def test_planted_pathways_are_found(tmp_path, real_file):
    require()
    real_file("kegg.gmt.gz")
    folder = str(real_file("hsmm.csv.gz").parent)
    output = run(tmp_path, EXAMPLES / "planted_pathways.py", "--quick", PCLASSO_DATA=folder)
    errors = table(output, "Test error over the lasso's")["first components"]
    assert errors["guided 1"] < errors["group lasso"] < 1
    assert table(output, "True groups found, min rule")["first components"]["guided 1"] == 2
