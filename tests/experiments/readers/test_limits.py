"""A small file cannot make a reader take much memory, or run anything, or open another file."""

import bz2
import gzip
import json
import pickle
import struct
import subprocess
import sys
import zipfile
import zlib

import pytest

from experiments.readers import read_cases, read_contacts, read_offspring
from experiments.readers.tables import limits, unpacking
from experiments.scenario.source import MAX_BYTES, MAX_NESTING, read_source
from odes import InputError
from tests.experiments.readers.samples import workbook_of, zipped

MIB = 2**20
SHEET = "xl/worksheets/sheet1.xml"
LAUGHS = '<!ENTITY e0 "ha">' + "".join(f'<!ENTITY e{i + 1} "{f"&e{i};" * 10}">' for i in range(10))
TEXT_CELL = '<row><c t="inlineStr"><is><t>{}</t></is></c></row>'

# Reads each file with little more address space than the libraries have taken.
CAPPED = """
import json, resource, sys
import openpyxl, pandas, psutil
from experiments import readers
from experiments.scenario.source import read_source
from odes import InputError

readers.read_contacts(sys.argv[1])
limit = psutil.Process().memory_info().vms + 400 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
for name, path in json.loads(sys.argv[2]):
    try:
        getattr(readers, name, read_source)(path)
        print("was read")
    except InputError as error:
        print(json.dumps(str(error)))
"""


def zip_bomb(archive, name, mebibytes, declared=None):
    """Turn a stored member, which holds `deflated(mebibytes)`, into a deflated one, without compressing that much."""
    data = bytearray(archive)
    entry = data.rindex(name.encode()) - 46
    struct.pack_into("<H", data, entry + 10, zipfile.ZIP_DEFLATED)
    struct.pack_into("<I", data, entry + 24, declared or mebibytes * MIB)
    return bytes(data)


def deflated(mebibytes):
    packer = zlib.compressobj(wbits=-15)
    return (packer.compress(b" " * MIB) + packer.flush(zlib.Z_FULL_FLUSH)) * mebibytes + packer.flush()


def large_bombs():
    """Yield the reader, the content, and a part of the refusal. These take seconds to measure."""
    stored = zipped({"a.csv": deflated(1100)}, zipfile.ZIP_STORED)
    book = zipped({"xl/workbook.xml": deflated(1100)}, zipfile.ZIP_STORED)
    yield "read_contacts", gzip.compress(gzip.compress(b"0" * MIB) * 1100), "unpacks to more than 1,024 MiB"
    yield "read_matrix", zip_bomb(stored, "a.csv", 1100, declared=10), "unpacks to more than 1,024 MiB"
    yield "read_cases", zip_bomb(book, "xl/workbook.xml", 1100, declared=10), "unpacks to more than 256 MiB"
    yield "read_cases", workbook_of('<row r="999999999999"><c><v>1</v></c></row>'), "passes its limit"
    yield "read_contacts", gzip.compress(b"," * MIB) * 30, "would need about"


def bombs():
    stored = zipped({"a.csv": deflated(1100)}, zipfile.ZIP_STORED)
    nested = b"a,b\n"
    for _ in range(limits.MOST_LAYERS + 1):
        nested = zipped({"a.zip": nested})
    yield "read_cases", zip_bomb(stored, "a.csv", 1100), "unpacks to more than 1,024 MiB"
    yield "read_cases", zipped({"a.csv": "0" * 99}, zipfile.ZIP_BZIP2), "unusual compression"
    yield "read_group_sizes", nested, "layers deep"
    yield "read_contacts", gzip.compress(b"\n" * MIB) * 30, "would need about"
    yield "read_cases", "1," * 100_000, "limit is 20,000 columns"
    yield "read_cases", workbook_of('<row><c r="XFD1"/></row>' * 7000), "passes its limit"
    yield "read_cases", workbook_of(TEXT_CELL.format("&e10;"), f"<!DOCTYPE a [{LAUGHS}]>"), "defines XML entities"
    yield "read_contacts", f'<!DOCTYPE graphml [{LAUGHS}]><graphml><node id="&e10;"/></graphml>', "DOCTYPE"
    yield "read_contacts", "<gexf>" + "<a>" * 100_000, "nested more than 100"
    yield "read_contacts", "graph [ " * 100_000, "nested more than 100"
    edges = "".join(f"edge [ source 1 target 2 k{i} 1 ]" for i in range(1000))
    yield "read_contacts", f"graph [ {edges} ]", "1,000 different attributes"
    yield "read_contacts", "".join(f"a b {{'k{i}': 1}}\n" for i in range(1000)), "1,000 different attributes"
    default, edges = f'<key id="k"><default>{"a" * 100_000}</default></key>', '<edge source="a" target="b"/>' * 10_000
    yield "read_contacts", f"<graphml>{default}<graph>{edges}</graph></graphml>", "would need about"
    yield "read_contacts", "*Vertices 999999999999\n*Edges\n1 2\n", "limit is 20,000,000"
    yield "read_contacts", "*Vertices 20000000\n*Edges\n1 2\n", "would need about"
    yield "read_contacts", "% sym\n% 1 999999999 999999999\n1 2\n", "limit is 20,000,000"
    banner = "%%MatrixMarket matrix "
    yield "read_contacts", banner + "coordinate pattern general\n999999999 999999999 1\n1 2\n", "limit is 20,000,000"
    yield "read_contacts", banner + "array real symmetric\n9999999 9999999\n1\n", "but 1 follow"
    yield "read_offspring", "offspring,frequency\n" + "0,1000000\n" * 1000, "limit is 10,000,000"
    yield "scenario", "#" * (MAX_BYTES + 1), "at most 5,000,000 bytes"
    for text in (
        "a = " + "[" * 100_000,
        "a = " + "{a = " * 100_000,
        "a." * 100_000 + "a = 1",
        '["a".' + '"a".' * 99_999,
    ):
        yield "scenario", text, "nested more than 20"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a limit on the address space")
@pytest.mark.parametrize("files", [bombs, pytest.param(large_bombs, marks=pytest.mark.slow)])
def test_past_a_limit_the_refusal_takes_little_memory(saved, files):
    cases = list(files())
    jobs = [(reader, str(saved(content, f"{i}.dat"))) for i, (reader, content, _) in enumerate(cases)]
    command = [sys.executable, "-c", CAPPED, saved("from,to\na,b\n"), json.dumps(jobs)]
    messages = subprocess.check_output(command, text=True).splitlines()
    assert [(part, message) for (*_, part), message in zip(cases, messages, strict=True) if part not in message] == []


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lambda data: zipped({"a.csv": data})])
def test_a_large_package_is_measured_and_then_read_whole(pairs, monkeypatch, pack):
    monkeypatch.setattr(unpacking, "_CHUNK", 64)
    monkeypatch.setattr(unpacking, "_KEPT_UNCOUNTED", 200)
    assert pairs(pack(b"from,to\n" + b"ann,bob\n" * 100)) == {"ann-bob": 100}


@pytest.mark.parametrize("limit", ["MOST_WORKBOOK_BYTES", "MOST_SHEET_ROWS"])
def test_the_size_of_a_workbook(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1000)
    with pytest.raises(InputError, match="limit"):
        read(workbook_of('<row r="1001"><c><v>1</v></c><c><v>2</v></c></row>'))


def test_texts_in_a_workbook_count_as_often_as_they_are_used(saved, monkeypatch):
    monkeypatch.setattr(limits, "MOST_WORKBOOK_BYTES", 100_000)
    strings = (
        f'<sst xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><si><t>{"a" * 1000}</t></si></sst>'
    )
    kind = "application/vnd.openxmlformats-officedocument.spreadsheetml"
    types = (
        f'<Types><Override PartName="/strings.xml" ContentType="{kind}.sharedStrings+xml"/>'
        f'<Override PartName="/xl/workbook.xml" ContentType="{kind}.sheet.main+xml"/></Types>'
    )
    members = {"strings.xml": strings, "[Content_Types].xml": types}
    with pytest.raises(InputError, match="row 101: the workbook passes its limit"):
        read_cases(saved(workbook_of('<row><c t="s"><v>0</v></c></row>' * 200, **members)))


def test_a_sparse_sheet_is_read_by_its_cells_and_not_its_extent(read):
    rows = "".join(
        f'<row r="{row}"><c r="B{row}"><v>{a}</v></c><c r="XFD{row}"><v>{b}</v></c></row>'
        for row, a, b in ((1, 5, 6), (2, 6, 7), (100_000, 7, 8))
    )
    contacts = read(workbook_of(rows))
    assert contacts.labels == ("5", "6", "7", "8")
    assert "The people are in column 2 and column 16384." in contacts.notes


def test_the_depth_of_a_scenario(saved):
    assert read_source(saved(f'{"a." * (MAX_NESTING - 1)}a = "{"." * 99}"  # {"." * 99}')).tables
    with pytest.raises(InputError, match="nested"):
        read_source(saved("a." * MAX_NESTING + "a = 1"))
    endless = {}
    endless["variants"] = endless
    with pytest.raises(InputError, match="nested"):
        read_source(endless)


def test_stacked_accents_are_cut_short(read):
    labels = read("from,to\nbob,x" + "\u0301\u0323" * 100_000 + "\n").labels
    assert len(labels[1]) == 31


@pytest.mark.parametrize(
    "doctype", ['[<!ENTITY e SYSTEM "{}">]', '[<!ENTITY % p SYSTEM "{}"> %p;]', 'SYSTEM "{}"'], ids=range(3)
)
@pytest.mark.parametrize("root", ["graphml", "gexf", "xlsx"])
def test_xml_pulls_in_no_other_file(read, saved, root, doctype):
    other = saved("private" if "ENTITY e" in doctype else '<!ENTITY e "private">', "other.txt")
    prologue = f"<!DOCTYPE {root} {doctype.format(other.as_uri())}>"
    graph = f'{prologue}<{root}><graph><node id="a"><data key="label">&e;</data></node></graph></{root}>'
    with pytest.raises(InputError, match=r"DOCTYPE|entit") as error:
        read(workbook_of(TEXT_CELL.format("&e;"), prologue) if root == "xlsx" else graph)
    assert "private" not in str(error.value).replace(str(other.parent), "")


def test_entities_in_a_workbook_are_found_in_utf_16(read):
    with pytest.raises(InputError, match="defines XML entities"):
        read(workbook_of("", **{SHEET: f"<!DOCTYPE a [{LAUGHS}]><a/>".encode("utf-16")}))


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_evaluated_or_unpickled(read, saved, tmp_path):
    mark = tmp_path / "mark"
    code = f"open({str(mark)!r},'w')"
    assert read(f"a b {{'weight': 2, 'note': {code}}}\n", weight="weight").weights.tolist() == [2]
    assert read(f'graph [ node [ id 1 label "{code}" ] ]').labels == (code,)
    formula = "<row><c><v>1</v></c><c><f>1+1</f><v>7</v></c></row><row><c><v>7</v></c><c><v>3</v></c></row>"
    assert read(workbook_of(formula)).labels == ("1", "7", "3")
    for protocol in range(pickle.HIGHEST_PROTOCOL + 1):
        for reader in (read_contacts, read_cases, read_offspring, read_source):
            with pytest.raises(InputError):
                reader(saved(pickle.dumps(Trap(mark), protocol), "data.pkl"))
    assert not mark.exists()
