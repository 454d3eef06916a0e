"""Replacing results touches nothing else, and loses nothing if it fails."""

import errno
import json
from pathlib import Path

import pytest

import experiments
from odes import InputError

RUN = ("run", "campus", "--runs", "3", "--out", "out")


def snapshot(folder="."):
    return {
        str(path): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file() and ".unfinished" not in path.parts
    }


def list_also(*names):
    summary = json.loads(Path("out/summary.json").read_text())
    Path("out/summary.json").write_text(json.dumps(summary | {"files": [*summary["files"], *names]}))


@pytest.fixture
def mine(epicross):
    """Earlier results in out, and the user's own files in mine."""
    assert epicross(*RUN, "--no-report").status == 0
    Path("mine/scratch").mkdir(parents=True)
    for name in ("thesis.png", "thesis.csv", "scratch/notes.txt", "old.arrow"):
        Path("mine", name).write_text("precious")
    return snapshot("mine")


@pytest.mark.parametrize(
    ("link", "target"),
    [
        ("figures", "mine"),
        ("tables", "mine"),
        (".unfinished", "mine"),
        (".epicross-lock", "mine/thesis.csv"),
        ("report.html", "mine/absent"),
    ],
)
def test_no_link_is_followed(epicross, mine, link, target):
    Path("out", link).symlink_to(Path(target).absolute())
    list_also("figures/thesis.png", "tables/thesis.csv", "report.html")
    before = snapshot()
    call = epicross(*RUN, "--seed", "2", "--overwrite")
    assert (call.status, f"{link} is a link" in call.err) == (2, True)
    assert snapshot() == before


def test_the_list_is_not_believed(epicross, mine):
    Path("out/figures").mkdir()
    for name in ("notes.txt", "figures/notes.txt"):
        Path("out", name).write_text("precious")
    outside = str(Path("mine/thesis.csv").absolute())
    list_also(
        "../mine/thesis.csv", "figures/../../mine/thesis.png", outside, "notes.txt", "figures/notes.txt", "figures/.."
    )
    assert epicross(*RUN, "--seed", "2", "--overwrite", "--no-report").status == 0
    assert snapshot("mine") == mine
    assert Path("out/notes.txt").exists()
    assert Path("out/figures/notes.txt").exists()


def test_a_figure_of_the_users_is_not_replaced_by_one_of_the_same_name(epicross, mine):
    assert epicross(*RUN[:-1], "other").status == 0
    own = Path("out/figures", min(path.name for path in Path("other/figures").iterdir()))
    own.parent.mkdir()
    own.write_text("precious")
    before = snapshot()
    assert f"{own} is in the way" in epicross(*RUN, "--overwrite").err
    assert snapshot() == before


def test_another_programs_summary_is_not_ours(epicross):
    Path("out").mkdir()
    Path("out/summary.json").write_text('{"files": ["summary.json"]}')
    assert "summary.json is in the way" in epicross(*RUN, "--overwrite").err


@pytest.mark.parametrize("name", ["summary.json", "curves.parquet", "runs.csv", "report.html"])
def test_a_file_in_use_leaves_the_earlier_results_whole(epicross, mine, monkeypatch, name):
    """Windows lets nobody move or delete a file that a spreadsheet has open. The report is new, and comes in late."""
    before, replace = snapshot("out"), Path.replace

    def unless_open(source, target):
        if Path("out", name).absolute() in (source.absolute(), Path(target).absolute()):
            raise PermissionError(errno.EACCES, "The process cannot access the file", str(source))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", unless_open)
        call = epicross(*RUN, "--seed", "2", "--overwrite")
        assert (call.status, f"{Path('out', name)} cannot be replaced" in call.err) == (2, True)
        assert snapshot("out") == before
        with pytest.raises(InputError, match="cannot be replaced"):
            experiments.describe("campus").save("out", overwrite=True)
    assert experiments.load("out").summary["seed"] == 1
    again = epicross(*RUN, "--seed", "2", "--overwrite")
    assert (again.status, "Carrying on" in again.err) == (0, True)
