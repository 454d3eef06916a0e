"""`load` gives back what was saved, from the folder alone, and refuses a folder that it cannot trust."""

import json
import pickle
import shutil
from pathlib import Path

import networkx as nx
import pandas as pd
import pytest

import experiments
from odes import InputError
from tests.experiments.watched import contents

SIR = {
    "days": 12,
    "runs": 4,
    "model": {"name": "sir"},
    "parameters": {"beta": 0.7, "gamma": 0.3},
    "population": {"size": 60, "initial": {"I": 3}},
}
GROUPED = SIR | {"capacity": 5, "population": {"size": 60, "initial": {"I": 3}, "groups": {"NA": 1, "007": 2}}}
VARIANTS = {
    "NA": {"parameters.beta": 0.3},
    "1": {"interventions.removal": {"kind": "cluster_removal", "size": 2}},
    "True": {"model.name": "seir", "parameters.sigma": 0.5, "capacity": None},
}
PEOPLE = nx.relabel_nodes(nx.complete_graph(6), dict(enumerate(["NA", "007", "1.0", "null", "é", "nan"])))
CASES = pd.DataFrame({"date": pd.date_range("2020-03-01", periods=7), "1": [3, 4, 7, None, 11, 14, 15]})
FIT = SIR | {"fit": {"free": ["beta"], "observe": {"1": "I"}, "start_date": "2020-03-01", "screen": 8}}
MODELS = {"model.name": ["sir", "sis"], "interventions.cut.factor": [0.1, 1 / 3]}
CUT = {"interventions.cut": {"kind": "scale", "parameter": "beta", "factor": 1, "start": 2}}


def script(study):
    study.value("third", "A third", 1 / 3, published="about 0.3")
    study.value("endless", "No end", float("inf"), error=0.1, published=-2)
    dates = pd.date_range("2020-03-01", periods=2, name="date")
    columns = {"text": ["", "NA"], "gaps": ["1", None], "sure": [True, False], "count": pd.array([None, 2], "Int64")}
    study.table("summary", pd.DataFrame(columns, dates))
    study.table("one_column", pd.DataFrame({"x": [None, 0.1 + 0.2]}))
    study.table("nothing", pd.DataFrame())


ANSWERS = {
    "run": lambda out: experiments.run(SIR, contacts=PEOPLE, infections=True),
    "run, ode": lambda out: experiments.run(GROUPED, engine="ode"),
    "compare": lambda out: experiments.compare(GROUPED, variants=VARIANTS, infections=True),
    "compare, ode": lambda out: experiments.compare(SIR, variants={"NA": VARIANTS["NA"]}, engine="ode"),
    "check": lambda out: experiments.check(GROUPED),
    "describe": lambda out: experiments.describe(SIR),
    "sweep": lambda out: experiments.sweep(GROUPED, MODELS, changes=CUT, infections=True, out=out, report=False),
    "sweep, no folder": lambda out: experiments.sweep(SIR, {"parameters.beta": "0.1:1"}, method="lhs", samples=5),
    "fit": lambda out: experiments.fit(FIT, CASES),
    "track": lambda out: experiments.track(FIT, CASES, particles=100),
    "study": lambda out: experiments.study(script),
}


@pytest.mark.parametrize("question", ANSWERS)
def test_every_answer_comes_back_as_it_was(question, tmp_path):
    answer = ANSWERS[question](tmp_path / "first")
    answer.save(tmp_path / "out", report=False)
    moved = (tmp_path / "out").rename(tmp_path / "moved")
    before = contents(moved), moved.stat().st_mtime_ns
    saved = experiments.load(moved)
    assert (saved.summary, saved.folder) == (answer.summary, moved)
    assert repr(saved).startswith(repr(answer))
    files = {path.stem for path in moved.rglob("*") if path.suffix in (".csv", ".parquet")}
    assert set(saved.tables) == files - {"values"} != set()
    tables = dict(saved.tables)
    assert (contents(moved), moved.stat().st_mtime_ns) == before
    moved.rename(tmp_path / "out")  # A sweep reads its own tables from there.
    for name, table in tables.items():
        live = answer.tables[name] if question == "study" else getattr(answer, name)
        pd.testing.assert_frame_equal(table, live, check_exact=True, check_column_type=bool(live.size))
        assert question == "study" or getattr(saved, name) is table


def test_the_values_of_a_study(tmp_path):
    experiments.study(script).save(tmp_path, report=False)
    assert experiments.load(tmp_path).values == {"third": 1 / 3, "endless": float("inf")}


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return experiments.run(SIR, out=tmp_path_factory.mktemp("original"), report=False).folder


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original, tmp_path / "out")


def test_what_it_shows_and_what_it_lacks(folder):
    saved = experiments.load(str(folder))
    assert "Tables: runs (4 rows), curves (52 rows), ode (13 rows)" in saved._repr_html_()
    assert (saved.infections, "infections" in saved.tables, "runs" in dir(saved)) == (None, False, True)
    with pytest.raises(AttributeError, match='Did you mean "curves"'):
        _ = saved.curve
    saved.runs.loc[0, "peak"] = -1
    assert pickle.loads(pickle.dumps(saved)).runs["peak"][0] == -1


def test_a_table_is_read_when_asked_for_and_damage_shows_then(folder):
    path = folder / "runs.csv"
    path.write_text(path.read_text().replace("baseline,1,", "baseline,7,"))
    saved = experiments.load(folder)
    assert len(saved.curves) == 52
    with pytest.raises(InputError, match=r"runs\.csv is damaged, or was changed"):
        _ = saved.runs
    with pytest.raises(InputError, match=r"runs\.csv is damaged, or was changed"):
        experiments.run(SIR, out=folder, report=False)
    (folder / "ode.csv").unlink()
    with pytest.raises(InputError, match=r"ode\.csv cannot be read"):
        _ = saved.ode


def edit(change):
    def apply(folder):
        summary = json.loads((folder / "summary.json").read_text())
        change(summary)
        (folder / "summary.json").write_text(json.dumps(summary))

    return apply


def cut(name):
    return lambda folder: (folder / name).write_bytes((folder / name).read_bytes()[:-9])


def link_outside(folder):
    (folder / "runs.csv").symlink_to((folder / "runs.csv").rename(folder.parent / "runs.csv"))


def unfinish(folder):
    (folder / "summary.json").unlink()
    (folder / ".unfinished").mkdir()


@pytest.mark.parametrize(
    ("harm", "message"),
    [
        (edit(lambda summary: summary.update(format=2)), "is of format 2.*newer version"),
        (edit(lambda summary: summary.update(format="1")), "not a summary that epicross wrote"),
        (edit(lambda summary: summary.pop("tables")), "its key tables is missing"),
        (edit(lambda summary: summary["files"].append("../other")), "not within the folder"),
        (edit(lambda summary: summary["files"].append(str(Path(__file__)))), "not within the folder"),
        (edit(lambda summary: summary["files"].append("a\0")), "not within the folder"),
        (edit(lambda summary: summary["tables"].update({"../a.csv": summary["tables"]["ode.csv"]})), "not within"),
        (edit(lambda summary: summary["tables"]["runs.csv"].update(rows=5)), "not the table that"),
        (edit(lambda summary: summary["tables"]["runs.csv"]["columns"].update(run="pickle")), "not the table that"),
        (edit(lambda summary: summary["tables"]["runs.csv"]["columns"].update(variant="int64")), "not the table that"),
        (link_outside, "not within the folder"),
        (cut("summary.json"), "summary.json is cut off"),
        (cut("runs.csv"), "runs.csv is cut off"),
        (cut("curves.parquet"), "curves.parquet is cut off"),
        (lambda folder: (folder / "summary.json").write_text("[" * 100_000), "summary.json is cut off or damaged"),
        (lambda folder: (folder / "summary.json").write_text("[]"), "not a summary"),
        (lambda folder: (folder / "ode.csv").unlink(), "ode.csv is missing"),
        (lambda folder: (folder / "summary.json").unlink(), "holds no results"),
        (unfinish, "holds unfinished work"),
        (shutil.rmtree, "does not exist"),
    ],
)
def test_a_folder_that_cannot_be_trusted(folder, harm, message):
    harm(folder)
    with pytest.raises(InputError, match=message):
        dict(experiments.load(folder).tables)


def test_what_is_no_folder(folder):
    for given, message in ((folder / "summary.json", "is a file"), (None, "must be the path"), ("x" * 999, "x{200}")):
        with pytest.raises(InputError, match=message):
            experiments.load(given)
