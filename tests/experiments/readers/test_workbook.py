import io

import openpyxl
import pytest

from odes.model.errors import InputError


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
