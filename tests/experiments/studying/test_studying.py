"""The page that studies write to, and the ways to run one."""

import ast
import json
import subprocess
import sys

import pandas as pd
import pytest

import abm
import experiments
import odes
from experiments.scenario.study_scripts import bundled_studies
from experiments.studying.study_page import number_text

SCRIPT = '''"""A <trial>.

What it is for."""
import experiments, pandas

def show(study, contacts=None):
    study.section("First")
    study.value("r0", "R0", study.seed + 0.5, published="3.6", source="Somewhere")
    study.table("rows", pandas.DataFrame({"quick": [study.quick], "file": [contacts and contacts.name]}))
    study.axes("line", "A line.").plot([1, 2])

if __name__ == "__main__":
    experiments.Study.main(show)
'''


def test_a_script_runs_by_itself_with_the_commands_options(tmp_path):
    def run(*options):
        return subprocess.run([sys.executable, "mine.py", *options], cwd=tmp_path, capture_output=True, text=True)

    (tmp_path / "mine.py").write_text(SCRIPT)
    done = run("--out", "out", "--quick", "--seed", "3", "--contacts", "mine.py")
    assert "R0: 3.5 (published: 3.6)" in done.stdout
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert summary["values"]["r0"]["ours"] == 3.5
    assert list(summary["inputs"]) == ["mine.py"]
    assert {"figures/line.svg", "tables/rows.csv", "values.csv", "report.html"} < set(summary["files"])
    assert pd.read_csv(tmp_path / "out" / "tables" / "rows.csv").to_numpy().tolist() == [[True, "mine.py"]]
    assert "<h1>A &lt;trial&gt;</h1>" in (tmp_path / "out" / "report.html").read_text()
    refused = run("--out", "out")
    assert (refused.returncode, "already holds results" in refused.stderr) == (2, True)


def test_overwriting_leaves_no_earlier_table_and_every_other_file(tmp_path):
    for name in ("old", "new"):
        study = experiments.study(lambda study, name=name: study.table(name, pd.DataFrame({"a": [1]})))
        study.save(tmp_path, overwrite=True)
        (tmp_path / "tables" / "mine.txt").touch()
    assert sorted(path.name for path in (tmp_path / "tables").iterdir()) == ["mine.txt", "new.csv"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["hubie"], 'Did you mean "hubei"?'),
        (["basics", "--contacts", "a.csv"], "basics has no use for --contacts"),
        (["campus", "--contacts", "absent.csv"], "absent.csv cannot be read"),
        (["basics", "--seed", "-1"], "seed"),
    ],
)
def test_bad_options(epicross, arguments, message):
    done = epicross("study", *arguments)
    assert done.status == 2
    assert message in done.err


@pytest.mark.parametrize("names", [["../up"], ["twice", "twice"]])
def test_a_name_must_make_a_file_of_its_own(names):
    with pytest.raises(odes.InputError, match=names[0]):
        experiments.study(lambda study: [study.table(name, pd.DataFrame()) for name in names])


def test_the_studies_are_listed_and_can_be_copied(epicross, tmp_path):
    assert len(json.loads(epicross("list", "--json").out)["studies"]) == 12
    assert epicross("new", "boarding-schools", tmp_path / "mine.py").status == 0
    assert (tmp_path / "mine.py").read_bytes() == bundled_studies()["boarding-schools"].read_bytes()


@pytest.mark.parametrize("name", bundled_studies())
def test_a_study_uses_the_public_api_alone(name):
    packages = {"odes": odes, "abm": abm, "experiments": experiments}
    for node in ast.walk(ast.parse(bundled_studies()[name].read_bytes())):
        if isinstance(node, ast.Attribute):
            assert not node.attr.startswith("_")
            if isinstance(node.value, ast.Name) and node.value.id in packages:
                assert node.attr in packages[node.value.id].__all__
        elif isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] in packages:
            assert {alias.name for alias in node.names} <= set(packages[node.module].__all__)
        elif isinstance(node, ast.Import):
            assert not any(alias.name.startswith(("odes.", "abm.", "experiments.")) for alias in node.names)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.796812, None, "0.79681"),
        (2370.83, 0.37, "2,370.83 ± 0.37"),
        (4.12079e8, None, "4.1208e8"),
        (-4.27e-7, None, "−4.27e−7"),
        (50000.0, None, "50,000"),
        (float("nan"), None, ""),
    ],
)
def test_numbers_on_a_page(value, error, text):
    assert number_text(value, error) == text
