import pytest

from tests.test_docs import EXAMPLES, require, run


@pytest.mark.parametrize(
    ("script", "file", "heading"),
    [("tuning", "gasoline.csv.gz", "cost ratio"), ("false_groups", "p53.gmt", "False groups")],
)
def test_the_quick_version_runs(tmp_path, real_file, script, file, heading):
    require()
    folder = str(real_file(file).parent)
    output = run(tmp_path, EXAMPLES / f"{script}.py", "--quick", PCLASSO_DATA=folder)
    assert heading in output and "NaN" not in output
