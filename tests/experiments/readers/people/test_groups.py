import datetime
import gzip
import hashlib

import numpy as np
import openpyxl
import pytest

from experiments.readers import read_contacts, read_group_sizes, read_matrix
from odes.model.errors import InputError

VALUES = [[1.5, 2, 0], [3, 4.25, 1], [0.5, 6, 7]]
BANDS = ("0-4", "5-9", "10+")
SIZES = {"0-4": 1200, "5-9": 3400, "10+": 1234567}


@pytest.fixture
def file(tmp_path):
    """Write text, bytes, or rows for a workbook."""

    def file(content):
        path = tmp_path / "groups.dat"
        if isinstance(content, list):
            book = openpyxl.Workbook()
            for row in content:
                book.active.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return file


@pytest.mark.parametrize(
    ("content", "labels"),
    [
        ("1.5,2,0\n3,4.25,1\n0.5,6,7\n", None),
        ("1,5;2;0\n3;4,25;1\n0,5;6;7\n".encode("utf-16"), None),
        (gzip.compress(b"1.5 2 0\n3 4.25 1\n5e-1 6 7\n", mtime=0), None),
        ("X1,X2,X3\n1.5,2,0\n3,4.25,1\n0.5,6,7\n", None),
        ("0,1,2\n1.5,2,0\n3,4.25,1\n0.5,6,7\n", None),
        ("1,1.5,2,0\n2,3,4.25,1\n3,0.5,6,7\n", None),
        (",0,1,2\n0,1.5,2,0\n1,3,4.25,1\n2,0.5,6,7\n", None),
        ('"","V1","V2","V3"\n"1",1.5,2,0\n"2",3,4.25,1\n"3",0.5,6,7\n', None),
        ("0-4,5-9,10+\n1.5,2,0\n3,4.25,1\n0.5,6,7\n", BANDS),
        ("0-4,1.5,2,0\n5-9,3,4.25,1\n10+,0.5,6,7\n", BANDS),
        ("Contacts a day\n\nage,0-4,5-9,10+\n0-4,1.5,2,0\n,,,\n5-9,3,4.25,1\n10+,0.5,6,7\n", BANDS),
        ("0-4 5-9 10+\n0-4 1.5 2 0\n5-9 3 4.25 1\n10+ 0.5 6 7\n", BANDS),
        (",X0.4,X5.9,X10.\n0-4,1.5,2,0\n5-9,3,4.25,1\n10+,0.5,6,7\n", BANDS),
        (",0-4,5-9,10+\n1,1.5,2,0\n2,3,4.25,1\n3,0.5,6,7\n", BANDS),
        (",0,5,10\n0,1.5,2,0\n5,3,4.25,1\n10,0.5,6,7\n", ("0", "5", "10")),
        ([[None, *BANDS], *([band, *row] for band, row in zip(BANDS, VALUES, strict=True))], BANDS),
    ],
)
def test_layouts_of_a_matrix(file, content, labels):
    matrix = read_matrix(file(content))
    assert matrix.values.tolist() == VALUES
    assert matrix.labels == labels


@pytest.mark.parametrize(
    ("content", "values"),
    [("7\n", [[7]]), ("0,1\n1,0\n", [[0, 1], [1, 0]]), ("young,old\n3,1\n1,2\n", [[3, 1], [1, 2]])],
)
def test_small_matrices_are_not_taken_for_indices(file, content, values):
    assert read_matrix(file(content)).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2,3\n4,5,6\n", "line 1: .*2 rows and 3 columns"),
        ("5,2,3\n4,5\n7,8,9\n", "line 2: has 2 cells where others have 3"),
        ("5,2,3\n4,,6\n7,8,9\n", "line 2, column 2: the number of contacts is missing"),
        (",2,3\n4,5,6\n7,8,9\n", "line 1, column 1: the number of contacts is missing"),
        ("1,2\n-3,4\n", 'line 2, column 1: "-3" is not'),
        ("1,inf\n3,4\n", 'line 1, column 2: "inf" is not'),
        (",a,b\nb,1,2\na,3,4\n", 'line 2: group 1 is "b" here, but "a" in line 1'),
        (",a,b\na,1,2\nb,3,4\nTotal,4,6\n", 'differ in "Total"'),
        ("a,b\n", "names, but no numbers"),
        ("a,a\n1,2\n3,4\n", "second time"),
        ("a,b,c\n1,2\n3,4\n", "names 3 columns"),
        (",a,b,Total\na,1,2,3\nb,3,4,7\nTotal,4,6,10\n", "line 4: .* is a total"),
        ("0-4,09-May\n1,2\n3,4\n", "line 1, column 2: .*into dates"),
        ([["0-4", datetime.datetime(2024, 5, 9)], [1, 2], [3, 4]], "row 1, column 2: .*into dates"),
        ("0.5;1,234\n2;3\n", "another mark"),
        ("1,234;2\n3;4\n", 'Name the decimal mark: decimal = "." or decimal = ","'),
        ("0,1,2,3\n" + "5,6,7,8\n" * 3, "like an index"),
    ],
)
def test_bad_matrices(file, content, message):
    with pytest.raises(InputError, match=f"groups.dat.*{message}"):
        read_matrix(file(content))


@pytest.mark.parametrize(
    "content",
    [
        "0-4,1200\n5-9,3400\n10+,1234567\n",
        "Census\n\nAlter;Personen\n0-4;1.200\n5-9;3.400\n10+;1.234.567\n",
        'age,2020\n0-4,"1,200"\n5-9,"3,400"\n10+,"1,234,567"\n',
        "0-4\t1 200\n5-9\t3\u202f400\n10+\t1'234'567\n",
        "people,age\n1200,0-4\n3400,5-9\n1234567,10+\n",
        ",age,people\n0,0-4,1200\n1,5-9,3400\n2,10+,1234567\n",
        "0,1\n0-4,1200\n5-9,3400\n10+,1234567\n",
        "country,ages,n\nUK,0-4,1200\nUK,5-9,3400\nUK,10+,1234567\n",
        "All ages,1239167\n0-4,1200\n5-9,3400\n10+,1234567\n",
        "0-4,5-9,10+\n1200,3400,1234567\n",
        "country,0-4,5-9,10+,Total\nUK,1200,3400,1234567,1239167\n",
        [["age", "people"], *map(list, SIZES.items())],
    ],
)
def test_layouts_of_sizes(file, content):
    assert list(read_group_sizes(file(content)).sizes.items()) == list(SIZES.items())


@pytest.mark.parametrize("content", ["young,10\nold,20\n", "young,old\n10,20\n"])
def test_two_groups_either_way_round(file, content):
    assert read_group_sizes(file(content)).sizes == {"young": 10, "old": 20}


@pytest.mark.parametrize(
    ("content", "options", "sizes"),
    [
        ("age,2019,2020\n0,1,2\n1+,3,4\n", {"column": 2020}, [2, 4]),
        ("age,men,women\n0,1,2\n1+,3,4\n", {"column": "Men"}, [1, 3]),
        ("person,group\nann,1\nbob,2\n", {"column": "group"}, [1, 2]),
        ("a,1,2\nb,3,4\n", {"column": 3}, [2, 4]),
        ("a,690.701\nb,12.000\n", {"decimal": ","}, [690701, 12000]),
        ("a,690.701\nb,12.000\n", {"decimal": "."}, [690.701, 12]),
        ("a 690,701\nb 12,000\n", {"separator": "space", "decimal": "."}, [690701, 12000]),
    ],
)
def test_options_settle_doubts(file, content, options, sizes):
    path = file(content)
    with pytest.raises(InputError, match=f"{next(iter(options))} = "):
        read_group_sizes(path)
    assert list(read_group_sizes(path, **options).sizes.values()) == sizes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("0-4,690,701\n5-9,695,498\n", 'line 1: "690,701" may be one number'),
        ("0-4 690 701\n5-9 800\n", 'line 1: "690 701" may be one number'),
        ("age,people\n0-4,690,701\n5-9,800\n", "line 2: has 3 cells"),
        ("0-4,5-9\n690,701,695,498\n", "column 3: a group has no name"),
        ("0-4,12o\n5-9,10\n10+,10\n", 'line 1: "12o" is not a number of people'),
        ("0-4,\n5-9,10\n10+,10\n", "line 1: .*no number beside it"),
        ("a,1\nb,-2\n", 'line 2: "-2"'),
        ("a,1\nb,2\na,3\n", "line 3: .*second time"),
        ("0-4,1\n5-9,2\nOct-14,3\n", "line 3: .*into dates"),
        ("0-4,1\n45421,2\n10+,3\n", "line 2: .*into dates"),
        ("a,100\nb,200\nTotal,400\n", "line 3: .*is 400, but the groups add up to 300"),
        ("Alter,2020\n0-4,1\n5+,2\n", "header with a year"),
        ("age,people\n", "no row below it"),
        ("a,690.7\nb,695.498\n", 'line 2: "695.498" may be a whole number'),
        ("a,0\nb,0\n", "every group is empty"),
        ("10\n20\n", "only one column"),
    ],
)
def test_bad_sizes(file, content, message):
    with pytest.raises(InputError, match=f"groups.dat.*{message}"):
        read_group_sizes(file(content))


def test_a_rounded_total_is_left_out_with_a_note(file):
    groups = read_group_sizes(file("a,51200\nb,73400\nTotal,124700\n"))
    assert groups.sizes == {"a": 51200, "b": 73400}
    assert any('"Total" in line 3' in note and "difference of 100" in note for note in groups.notes)


def test_options_are_spelled_as_scenario_keys_for_these_files_alone(file):
    path = file("a,b\n")
    with pytest.raises(InputError, match=r"dat: sheet does not apply"):
        read_matrix(path, sheet="UK")
    with pytest.raises(InputError, match="--sheet"):
        read_contacts(path, sheet="UK")


def test_the_published_matrix(data):
    path = data / "mixing" / "uk_prem2017_all.csv"
    matrix = read_matrix(path)
    assert np.array_equal(matrix.values, np.loadtxt(path, delimiter=","))
    assert max(abs(np.linalg.eigvals(matrix.values))) == pytest.approx(11.6794, abs=5e-5)
    assert matrix.labels is None
    assert matrix.sha256 == hashlib.sha256(path.read_bytes()).hexdigest()


def test_the_published_population(data):
    path = data / "mixing" / "uk_age_distribution.csv"
    sizes = read_group_sizes(path).sizes
    assert list(sizes) == [*map(str, range(84)), "84+"]
    assert list(sizes.values()) == np.loadtxt(path, delimiter=",", skiprows=1, usecols=1).tolist()
