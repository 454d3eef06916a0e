"""Titles and names stay text: on the page, in the terminal, in figures, in file names and in a spreadsheet."""

import csv
import io
import json
import logging
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import matplotlib
import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font

import experiments
from experiments.report.fonts import supply_fonts
from experiments.storage.spreadsheets import write_csv
from experiments.storage.tables import store

pytestmark = pytest.mark.filterwarnings("error")

MARKUP = '</title><script>alert("x")</script>[red]{{7*7}}'
FORMULA = "=1+1;@SUM(A1)"
MATH = r"_$\frac{$ & $x^$"
CONTROLS = "-\x1b[2J\x9b\x07\u202egnp\rover\nline"
PATH = "../../東京"
LONG = "+" + "very long " * 40
NAMES = [MARKUP, FORMULA, MATH, CONTROLS, PATH, LONG]
PEOPLE = [MARKUP, FORMULA, MATH, PATH, LONG.strip()]  # A table with control characters is taken for binary.
# A compartment's name has to be an identifier.
WELL, ILL = "_易感", "Ill_" + "and_very_" * 6 + "ill"
SCENARIO = {
    "title": " ".join(NAMES[:5]),
    "description": " ".join(NAMES),
    "days": 10,
    "runs": 4,
    "model": {"flows": [f"{WELL} + {ILL} -> {ILL} + {ILL} : beta", f"{ILL} -> R : gamma"]},
    "parameters": {"beta": 0.9, "gamma": 0.3},
    "population": {"size": 60, "initial": {ILL: 3}},
    "interventions": {name: {"kind": "scale", "parameter": "beta", "factor": 0.99, "start": 3} for name in NAMES},
}
GROUPED = SCENARIO | {
    "population": {"size": 60, "initial": {ILL: 3}, "groups": dict.fromkeys(NAMES, 1)},
    "layers": {name: {"kind": "mixed"} for name in NAMES},
}
VARIED = GROUPED | {"variants": {name: {"parameters": {"beta": 0.1 * i}} for i, name in enumerate(NAMES, 1)}}
FITTED = SCENARIO | {
    "interventions": {},
    "fit": {"free": ["beta"], "observe": dict.fromkeys([FORMULA, MATH], ILL), "screen": 4},
}
FACTOR = f'interventions."{MATH}".factor'
COMMANDS = {
    "run": (SCENARIO, "--contacts", "people.csv", "--infections"),
    "compare": (VARIED, "--infections"),
    "check": (GROUPED,),
    "describe": (GROUPED,),
    "sweep": (GROUPED, "--vary", f"{FACTOR}=0.1,0.9", "--vary", f'interventions."{CONTROLS}".start=1,2'),
    "fit": (FITTED, "cases.csv"),
    "track": (FITTED, "cases.csv", "--particles", 100),
}
ACTIVE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202e]")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def assert_page_is_text(html):
    page = Page(html)
    assert "script" not in page.tags
    assert MARKUP in page.text
    assert r"\x1b[2J" in page.text
    assert not ACTIVE.search(html)


def assert_no_formula(text):
    for separator in ",;\t":
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator):
            for cell in row:
                # A line that is split at the wrong separator may start with a negative number.
                assert not re.match(r"[=+@\t\r]|-(?![\d.e+-]+(,|$)|inf)", cell), cell


def assert_folder_is_text(folder):
    for path in Path(folder).rglob("*"):
        assert re.fullmatch(r"[a-z0-9_.-]+", path.name)
        if path.suffix == ".csv":
            assert_no_formula(path.read_bytes().decode())
        elif path.suffix == ".svg":
            assert not ACTIVE.search("".join(ElementTree.parse(path).getroot().itertext()))
        elif path.suffix == ".html":
            assert_page_is_text(path.read_bytes().decode())


@pytest.fixture
def ask(epicross):
    ring = pd.DataFrame({"source": PEOPLE, "target": PEOPLE[1:] + PEOPLE[:1]})
    ring.to_csv("people.csv", index=False, quoting=csv.QUOTE_ALL)
    counts = [3, 5, 8, 12, 17, 20]
    pd.DataFrame({"day": range(6), FORMULA: counts, MATH: counts}).to_csv("cases.csv", index=False)

    def ask(command, *more):
        scenario, *options = COMMANDS[command]
        Path("names.toml").write_text(tomli_w.dumps(scenario), encoding="utf-8")
        call = epicross(command, "names.toml", *options, "--out", "out", *more)
        assert call.status == 0, call.err
        assert not ACTIVE.search(call.out + call.err)
        assert not any(line.startswith("line") for line in (call.out + call.err).split("\n"))
        return call

    return ask


@pytest.mark.parametrize("command", COMMANDS)
def test_the_terminal_and_the_tables(ask, command):
    assert MARKUP in ask(command, "--no-report").out
    assert_folder_is_text("out")
    saved = experiments.load("out")
    assert saved.summary["title"] == SCENARIO["title"]
    assert_page_is_text(saved._repr_html_())
    if command in ("compare", "check", "sweep"):
        assert list(saved.groups["group"].unique()) == list(saved.group_curves["group"].unique()) == NAMES
    if command in ("fit", "track"):
        assert set(saved.tables["fitted" if command == "fit" else "reports"]["series"]) == {FORMULA, MATH}
    if command == "run":
        assert set(saved.infections["target"]) <= set(PEOPLE)
    if command == "sweep":
        assert list(saved.runs[FACTOR].unique()) == [0.1, 0.9]


@pytest.mark.parametrize(
    "command", ["compare", *(pytest.param(name, marks=pytest.mark.slow) for name in COMMANDS if name != "compare")]
)
def test_the_page_and_its_figures(ask, command, caplog):
    ask(command)
    assert_folder_is_text("out")
    assert [record.getMessage() for record in caplog.records if record.levelno >= logging.WARNING] == []
    if command == "compare":
        drawn = set(ElementTree.parse("out/figures/variants.svg").getroot().itertext())
        assert {FORMULA, "\u200b" + MATH, PATH, "+very long very long …very long "} <= drawn


def test_finished_work_is_read_back_with_its_names(ask):
    first, again = ask("compare", "--no-report"), ask("compare", "--no-report")
    assert (again.out, "no run is computed again" in again.err) == (first.out, True)
    reopened = experiments.compare("names.toml", infections=True, out="out", report=False)
    assert list(reopened.runs["variant"].unique()) == ["baseline", *NAMES]
    assert reopened.runs.equals(experiments.compare("names.toml").runs)
    assert not ACTIVE.search(repr(reopened))
    ax = reopened.plot(Figure(layout="constrained").add_subplot())
    # The baseline, the variants, and what the bands, the dots and the dashes mean.
    assert len(ax.get_legend().get_texts()) == 1 + len(NAMES) + 3


@pytest.mark.skipif(matplotlib.__version_info__ < (3, 11), reason="it has no font of placeholders before then")
def test_a_plot_on_the_users_axes_warns_of_no_glyph():
    ax = experiments.compare(VARIED, engine="ode").plot(Figure(figsize=(9, 5)).add_subplot())
    ax.figure.savefig(io.BytesIO())
    assert PATH in [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_character_comes_from_another_font_that_has_it():
    ax = Figure().add_subplot(xlabel="plain −1", xticks=[0], xticklabels=["\U0001d49c"])
    supply_fonts(ax.figure)
    assert ax.xaxis.label.get_fontfamily() == ["sans-serif"]
    _, other = ax.get_xticklabels()[0].get_fontfamily()
    assert get_font(findfont(FontProperties(family=[other]))).get_char_index(0x1D49C)
    assert "Last Resort" not in other


def test_a_notebook_sets_no_name_as_html_or_mathematics():
    html = experiments.run(SCENARIO, engine="ode")._repr_html_()
    assert_page_is_text(html)
    assert html.startswith('<div class="tex2jax_ignore mathjax_ignore">')


def test_a_study(tmp_path):
    table = pd.DataFrame(dict.fromkeys(NAMES, NAMES)).assign(number=-1.5)

    def show(study):
        study.section(CONTROLS)
        study.value("one", CONTROLS, -1, published=FORMULA, source=MARKUP)
        study.value("two", FORMULA, -2, published=-2.5)
        study.table("names", table)
        study.axes("lines", MARKUP, 1, 2, title=" ".join(NAMES))

    found = experiments.study(show)
    found.save(tmp_path)
    assert_folder_is_text(tmp_path)
    assert not ACTIVE.search(repr(found))
    assert experiments.load(tmp_path).names.equals(table)
    assert """"two","'=1+1;'@SUM(A1)",-2.0,"",-2.5,""" in (tmp_path / "values.csv").read_text(encoding="utf-8")


def test_json_and_errors_in_the_terminal(epicross):
    call = epicross("describe", "campus", "--set", f"title={json.dumps(CONTROLS)}", "--json")
    assert (call.json["title"], call.out.isascii(), ACTIVE.search(call.out)) == (CONTROLS, True, None)
    for arguments in ([CONTROLS], ["run", CONTROLS], ["run", "campus", "--engine", CONTROLS], ["list", CONTROLS]):
        call = epicross(*arguments)
        assert (call.status, ACTIVE.search(call.err)) == (2, None)


TEXT = st.text(st.sampled_from("=+-@'\" ;,\t\r\n\\a1é\x1b"), max_size=6)


@settings(derandomize=True, database=None, deadline=None, max_examples=100)
@given(TEXT, st.lists(st.tuples(TEXT, st.floats()), min_size=1, max_size=4))
def test_any_text_and_any_number_come_back_from_a_csv_file(tmp_path_factory, header, rows):
    table = pd.DataFrame(rows, columns=[header, "number"])
    stored = store(table, tmp_path_factory.getbasetemp() / "any.csv")
    pd.testing.assert_frame_equal(stored.read(), table, check_exact=True)
    assert_no_formula(stored.path.read_bytes().decode())


def test_numbers_stay_numbers_and_ordinary_text_is_left_alone():
    table = pd.DataFrame({"-x": ["-1", "a-b", "it's"], "n": [-1, 2, 3], "mixed": [-0.5, "+", None]})
    write_csv(table, file := io.StringIO())
    assert file.getvalue() == "'-x,n,mixed\n'-1,-1,-0.5\na-b,2,'+\nit's,3,\n"
