"""A bad file ends a command with status 2 and nothing written, and raises the same message in Python."""

import gzip
import os
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import experiments
from experiments import readers
from experiments.readers.people.roster_file import read_roster
from odes import InputError
from tests.experiments.readers.samples import SCENARIO, TABLES, delimited, workbook, workbook_of, zipped

FILE = "data.dat"
MATRIX_LAYER = '[layers.home]\nkind = "matrix"\n'
SCENARIOS = {
    "contacts": SCENARIO.replace("size = 100\n", "") + f'[layers.home]\nkind = "graph"\nfile = "{FILE}"\n',
    "matrix": f'{SCENARIO}groups = {{ a = 50, b = 50 }}\n{MATRIX_LAYER}file = "{FILE}"\n',
    "sizes": f'{SCENARIO}groups = "{FILE}"\n{MATRIX_LAYER}contacts = [[1, 2], [2, 1]]\n',
    "cases": SCENARIO + '[fit]\nfree = ["beta"]\nloss = "poisson"\nobserve = { n = "I" }\n',
}
KINDS = ["scenario", *SCENARIOS, "offspring"]


@pytest.fixture
def refusal(epicross):
    """Use FILE as a file of the given kind, from the command line and from Python, and return the one message."""

    def refusal(kind):
        Path("s.toml").write_text(SCENARIOS.get(kind, ""), encoding="utf-8")
        scenario = FILE if kind == "scenario" else "s.toml"
        arguments, call = {
            "cases": (["fit", scenario, FILE, "--out", "out"], lambda: experiments.fit(scenario, FILE)),
            "offspring": (["offspring", FILE], lambda: experiments.fit_offspring(FILE)),
        }.get(kind, (["run", scenario, "--out", "out"], lambda: experiments.run(scenario)))
        before = set(Path().iterdir())
        with pytest.raises(InputError) as error:
            call()
        assert epicross(*arguments) == (2, "", f"{error.value}\n")
        assert set(Path().iterdir()) == before
        return str(error.value)

    return refusal


TEXT = b"day,n\n0,3\n1,8\n2,26\n"
UNUSABLE = {
    "empty": (b"", "is empty"),
    "blank": (b"\xef\xbb\xbf \r\n\r\n", "is empty|no data"),
    "junk": (np.random.default_rng(1).bytes(500), "binary data"),
    "pickle": (pickle.dumps({"days": 3}), "pickle|binary data"),
    "cut within a character": (("é" * 9).encode()[:-1], "cut off"),
}
CUT_PACKAGES = {
    "gzip": gzip.compress(TEXT)[:-12],
    "zip": zipped({"a.csv": TEXT})[:-30],
    "xlsx": workbook([("day", "n"), (0, 3)])[:2000],
    "sheet": workbook_of('<row r="1"><c r="A1"><v>1'),
}


@pytest.mark.parametrize("case", UNUSABLE)
@pytest.mark.parametrize("kind", KINDS)
def test_unusable_content(refusal, saved, kind, case):
    content, causes = UNUSABLE[case]
    saved(content)
    message = refusal(kind)
    assert FILE in message
    assert any(cause in message for cause in causes.split("|"))


@pytest.mark.parametrize("case", CUT_PACKAGES)
@pytest.mark.parametrize("kind", KINDS[1:])
def test_packages_that_are_cut_off(refusal, saved, kind, case):
    saved(CUT_PACKAGES[case])
    assert "damaged" in refusal(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_missing_files_and_folders(refusal, kind):
    assert "no such file" in refusal(kind)
    Path(FILE).mkdir()
    assert "is a folder" in refusal(kind)


@pytest.mark.parametrize("kind", KINDS)
def test_a_file_that_may_not_be_read(refusal, saved, kind):
    saved(TEXT).chmod(0)
    if os.access(FILE, os.R_OK):
        # Permissions do not bind an administrator, but a link to itself stops anyone.
        Path(FILE).unlink()
        Path(FILE).symlink_to(FILE)
    assert f"{FILE}: cannot be read" in refusal(kind)


@pytest.mark.parametrize(
    ("kind", "text", "cause"),
    [
        ("scenario", SCENARIO[: SCENARIO.index("I -> R")], "cut off"),
        ("scenario", SCENARIO[: SCENARIO.index("0.25")], "cut off"),
        ("scenario", SCENARIO[: SCENARIO.index("[population]")], "population"),
        ("contacts", "from,to,weight\na,b,1\nb,c,2\nc,d", "cut off"),
        ("contacts", 'from,to\na,b\n"b","c', "cut off"),
        ("contacts", '<graphml><graph><node id="a"/><no', "cut off"),
        ("contacts", '<gexf><graph><nodes><node id="a"/>', "cut off"),
        ("contacts", "graph [ node [ id 1 ] node [ id", "ends before"),
        ("contacts", '*Vertices 3\n1 "a"\n2 "b"\n', "cut off"),
        ("contacts", "%%MatrixMarket matrix coordinate pattern general\n3 3 2\n1 2\n", "declares 2 entries, but 1"),
        ("cases", "day,n\n10,3\n11,8\n1", "cut off"),
        ("matrix", ",a,b\na,1,2\n", "must be square"),
        ("sizes", "group,people\na,50\nb,", "is missing"),
        ("offspring", "id,place,offspring\n1,a,0\n2,a,3\n3,a", "cut off"),
    ],
)
def test_text_that_is_cut_off(refusal, saved, kind, text, cause):
    saved(text)
    assert cause in refusal(kind)


@pytest.mark.parametrize("kind", TABLES)
def test_no_cut_within_a_line_passes_without_a_word(saved, kind):
    """Nothing tells 12 from the start of 1250, so there a note has to do."""
    rows, read, _ = TABLES[kind]
    if read.__name__ == "roster":
        reader = partial(read_roster, kind=TABLES[kind][2][0])
    else:
        reader = getattr(readers, {"sizes": "read_group_sizes"}.get(read.__name__, f"read_{read.__name__}"))
    text = delimited(rows[:5])
    for end in (end for end in range(1, len(text), 2) if text[end - 1] != "\n"):
        try:
            notes = reader(saved(text[:end])).notes
        except InputError:
            continue
        assert any("cut off" in note for note in notes), text[:end]


NUMBERED = [
    ("contacts", "from,to,weight\na,b,1\nb,c,{}\n"),
    ("contacts", ",a,b,c\na,0,1,0\nb,1,0,{}\nc,0,1,0\n"),
    ("contacts", '<gexf><graph>\n\n<edge source="a" target="b" weight="{}"/></graph></gexf>'),
    ("contacts", "graph [\n\nedge [ source 1 target 2 weight {} ] ]"),
    ("contacts", "*Vertices 3\n*Edges\n1 2 {}\n"),
    ("contacts", "%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 {}\n"),
    ("matrix", ",a,b\na,1,2\nb,{},1\n"),
    ("sizes", "group,people\na,50\nb,{}\n"),
]


@pytest.mark.parametrize("value", ["-1", "NaN", "inf", "1e999"])
@pytest.mark.parametrize(("kind", "template"), NUMBERED)
def test_weights_and_sizes_that_cannot_be(refusal, saved, kind, template, value):
    saved(template.format(value))
    message = refusal(kind)
    assert f"{FILE}, line 3" in message
    assert f'"{value}"' in message


@pytest.mark.parametrize("value", ["-1", "inf", "-Infinity", "1e300", "1e999"])
@pytest.mark.parametrize(("kind", "template"), [("cases", "day,n\n0,3\n1,{}\n2,9\n"), ("offspring", "n\n0\n{}\n2\n")])
def test_counts_that_cannot_be(refusal, saved, kind, template, value):
    saved(template.format(value))
    # Published series hold negative corrections, so those are read, and it is a loss for counts that refuses them.
    assert ("negative on day 1" if (kind, value) == ("cases", "-1") else f'line 3: "{value}"') in refusal(kind)


def test_a_count_of_nan_is_missing_with_a_note(saved):
    cases = readers.read_cases(saved("day,n\n0,3\n1,NaN\n2,9\n"))
    assert cases.table["n"].dropna().to_dict() == {0: 3, 2: 9}
    assert 'Blank cells are missing, not 0: 1 in "n".' in cases.notes


@pytest.mark.parametrize("text", ["day,n\n0,3\n999999999999,8\n", "date,n\n2020-01-01,3\n9999-12-31,8\n"])
def test_absurd_spans_of_time(saved, text):
    scenario = saved(SCENARIOS["cases"] + "start_date = 2020-01-01\n", "s.toml")
    with pytest.raises(InputError, match="up to 1,000,000"):
        experiments.fit(scenario, saved(text))


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (pd.DataFrame({"day": [0, 1], "n": [3, np.inf]}), "infinite"),
        (pd.DataFrame({"day": [0, np.nan], "n": [3, 4]}), "no day or date"),
        (pd.DataFrame({"day": [], "n": []}), "is empty"),
        (pd.DataFrame([[0, 1, 2]], columns=["day", "n", "n"]), "two columns"),
    ],
)
def test_bad_frames(saved, frame, message):
    with pytest.raises(InputError, match=message):
        experiments.fit(saved(SCENARIOS["cases"], "s.toml"), frame)


READERS = [readers.read_contacts, readers.read_cases, readers.read_matrix, readers.read_group_sizes]
READERS += [readers.read_offspring]


@pytest.mark.parametrize("path", [None, 3, b"a.csv", "", "a\0.csv", "a" * 5000, "\ud800"], ids=range(7))
@pytest.mark.parametrize("reader", [*READERS, experiments.run])
def test_what_is_no_path(reader, path):
    with pytest.raises(InputError, match=r"is not (the path|a scenario)|cannot be read"):
        reader(path)


@pytest.mark.parametrize("option", [{"separator": 9}, {"header": "no"}, {"where": "a=b"}, {"time": 1.5}, {"sheet": 0}])
@pytest.mark.parametrize("reader", READERS[:2])
def test_options_of_the_wrong_type(saved, reader, option):
    with pytest.raises(InputError, match=f"{next(iter(option))} must be"):
        reader(saved(TEXT), **option)
