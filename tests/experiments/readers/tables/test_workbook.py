import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest

from experiments.readers import read_cases, read_group_sizes
from odes.model.errors import InputError
from tests.experiments.readers.samples import zipped

REGIONS = ("north", 1), ("south", 101)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


BOOK = workbook(
    About=[["Collected in May"]],
    Monday=[["Contacts"], [], [None, "from", "to", "weight"], [None, 7.0, "007", 0.5], [None, 7, "NA", 2]],
    Tuesday=[["from", "to", "weight"], [1, 2, 3], [], [2, 3, "lots"]],
)


def test_the_first_sheet_with_a_table_is_read(read, pairs):
    assert pairs(BOOK) == {"007-7": 0.5, "7-NA": 2}
    assert 'Sheets not read: "About" and "Tuesday"' in " ".join(read(BOOK).notes)


def test_a_matrix_with_blanks(pairs):
    book = workbook(Sheet=[[None, "a", "b", "c"], ["a", None, 2], ["b", 2, None, 1], ["c", None, 1]])
    assert pairs(book) == {"a-b": 2, "b-c": 1}


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (BOOK, {"sheet": "tuesday"}, 'sheet "Tuesday", row 4: the weight'),
        (BOOK, {"sheet": "Munday"}, 'Did you mean "Monday"'),
        (BOOK, {"separator": ","}, "does not apply"),
        (BOOK, {"encoding": "utf-8"}, "does not apply"),
        (workbook(Sheet=[]), {}, "every sheet is empty"),
        (workbook(Nodes=[["Id", "Label"], [1, "ann"], [2, "bob"]], Edges=[[1, 2]]), {}, "--sheet Edges"),
    ],
    ids=range(6),
)
def test_refusals(read, content, options, message):
    with pytest.raises(InputError, match=message):
        read(content, **options)


def edited(content, old, new, part="xl/worksheets/sheet1.xml"):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert re.search(old, parts[part])
    return zipped(parts | {part: re.sub(old, new, parts[part])})


def merged(rows, *ranges):
    cells = "".join(f'<mergeCell ref="{one}"/>' for one in ranges)
    return edited(workbook(Sheet=rows), "</sheetData>", f"</sheetData><mergeCells>{cells}</mergeCells>")


def test_a_merged_label_belongs_to_each_row_and_a_merged_title_to_none(saved):
    rows = [["Cases by region"], ["region", "date", "cases"]]
    rows += [
        [region if not day else None, f"2020-03-0{day + 1}", day + extra]
        for region, extra in REGIONS
        for day in range(5)
    ]
    path = saved(merged(rows, "A1:C1", "A3:A7", "A8:A12"))
    assert read_cases(path, where={"region": "north"}).table["cases"].tolist() == [1, 2, 3, 4, 5]


def test_a_merged_count_is_not_repeated(saved):
    path = saved(merged([["date", "cases"], ["2020-03-01", 9], ["2020-03-02"], ["2020-03-03", 4]], "B2:B3"))
    file = read_cases(path)
    assert file.table["cases"].sum() == 13
    assert "B2:B3, counts for the first alone" in " ".join(file.notes)
    with pytest.raises(InputError, match="the cells B2:B3 are merged"):
        read_cases(path, where={"cases": "9"})


def test_a_heading_that_is_merged_over_columns_tells_them_apart(saved):
    columns = pd.MultiIndex.from_product([["cases", "deaths"], ["north", "south"]])
    table = pd.DataFrame([[5, 6, 1, 2], [7, 8, 3, 4]], pd.date_range("2020-03-01", periods=2, name="date"), columns)
    table.to_excel(path := saved(b"", "two-headers.xlsx"))
    assert read_cases(path).table.sum().to_dict() == {
        "cases north": 12, "cases south": 14, "deaths north": 4, "deaths south": 6
    }  # fmt: skip


FORMULAS = workbook(Sheet=[[None, "a", "b", "c"], ["a", 0, 2, 3], ["b", "=C2", 0, "=1+3"], ["c", "=D2", "=D3", 0]])


@pytest.mark.parametrize(
    "content", [FORMULAS, edited(FORMULAS, r"<v ?/>|<v></v>", "<v>0</v>")], ids=["openpyxl", "XlsxWriter"]
)
def test_a_formula_with_no_saved_value_is_refused_by_its_cell(read, content):
    with pytest.raises(InputError, match="no saved value, shown as #UNSAVED!: B3, D3, B4 and C4"):
        read(content)


def test_saved_values_are_used_and_unsaved_ones_spoil_only_their_column(saved, pairs):
    values = iter([2, 4, 3, 4])
    assert pairs(edited(FORMULAS, r"<v ?/>|<v></v>", lambda _: f"<v>{next(values)}</v>")) == {
        "a-b": 2,
        "a-c": 3,
        "b-c": 4,
    }
    file = read_cases(
        saved(workbook(Sheet=[["date", "cases", "sum"], ["2020-03-01", 1, "=B2"], ["2020-03-02", 5, "=C2+B3"]]))
    )
    assert (file.table["cases"].tolist(), list(file.faults)) == ([1, 5], ["sum"])


def test_serial_dates_count_from_the_workbooks_own_epoch(saved):
    content = workbook(Sheet=[["date", "cases"], [42429, 1], [42430, 5]])
    content = edited(content, r"<workbookPr\b", '<workbookPr date1904="1"', "xl/workbook.xml")
    assert str(read_cases(saved(content)).table.index[0].date()) == "2020-03-01"


def test_strict_ooxml(saved):
    usual = workbook(Sheet=[["date", "cases"], ["2020-03-01", 1], ["2020-03-02", 5]])
    usual = edited(usual, r'<c r="A3".*?</c>', '<c r="A3" t="d"><v>2020-03-02</v></c>')
    with zipfile.ZipFile(io.BytesIO(usual)) as archive:
        pattern = r"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument|drawingml)/2006/"
        parts = {
            name: re.sub(pattern, r"http://purl.oclc.org/ooxml/\1/", archive.read(name).decode())
            for name in archive.namelist()
        }
    parts["xl/workbook.xml"] = parts["xl/workbook.xml"].replace("<workbook ", '<workbook conformance="strict" ')
    table = read_cases(saved(zipped(parts))).table
    assert (table.index.day.tolist(), table["cases"].tolist()) == ([1, 2], [1, 5])


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_a_typed_number_is_never_ambiguous(saved, pairs, decimal):
    path = saved(workbook(Sheet=[["day", "rate"], [1, 950], [2, 1.192]]))
    assert read_cases(path, decimal=decimal).table["rate"].tolist() == [950, 1.192]
    path = saved(workbook(Sheet=[["group", "people"], ["young", 690.701], ["old", 950]]))
    assert read_group_sizes(path, decimal=decimal).sizes == {"young": 690.701, "old": 950}
    assert pairs(workbook(Sheet=[["from", "to", "weight"], ["a", "b", 1.192]]), decimal=decimal) == {"a-b": 1.192}


def test_text_among_typed_numbers_still_asks(saved):
    file = read_cases(saved(workbook(Sheet=[["day", "rate"], [1, 950], [2, "1.192"]])))
    assert "--decimal" in file.faults["rate"]
