import bz2
import gzip
import io
import lzma
import tarfile

import pytest

from experiments.readers import read_contacts
from experiments.readers.tables import limits
from odes.model.errors import InputError
from tests.experiments.readers.samples import zipped

EDGES = b"source,target\nann,bob\n"


def tarred(content):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:bz2") as archive:
        member = tarfile.TarInfo("net/out.net")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


PACKERS = [
    gzip.compress,
    bz2.compress,
    lzma.compress,
    tarred,
    lambda data: zipped({"a.gz": gzip.compress(data)}),
]


@pytest.mark.parametrize("pack", PACKERS)
def test_packaging_is_found_by_content(pairs, pack):
    assert pairs(pack(EDGES)) == {"ann-bob": 1}


@pytest.mark.parametrize("pack", PACKERS)
def test_cut_off_packaging(read, pack):
    with pytest.raises(InputError, match="damaged, cut off"):
        read(pack(EDGES)[:-9])


@pytest.mark.parametrize("pack", PACKERS)
def test_unpacked_size_is_capped(read, monkeypatch, pack):
    monkeypatch.setattr(limits, "MOST_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to more than"):
        read(pack(EDGES * 100))


def test_paperwork_in_an_archive_is_passed_over(read):
    contacts = read(zipped({"README.txt": "Hello", "__MACOSX/._a.csv": "\0", "d/a.csv": EDGES}))
    assert contacts.notes[0] == 'Read "d/a.csv" from the archive. Not read: "README.txt".'


def test_several_members_need_a_choice(pairs):
    archive = zipped({"d/a.csv": EDGES, "d/b.csv": "1,2\n"})
    with pytest.raises(InputError, match=r"--sheet d/a\.csv"):
        pairs(archive)
    with pytest.raises(InputError, match="Did you mean"):
        pairs(archive, sheet="d/c.csv")
    assert pairs(archive, sheet="b.csv") == {"1-2": 1}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (zipped({}), "no data file"),
        (b"\xd0\xcf\x11\xe0....", r"\.xls"),
        (b'{"a": 1}', "JSON"),
    ],
)
def test_unreadable_content(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_paths_that_are_no_file(tmp_path):
    (tmp_path / "contacts.csv").write_bytes(EDGES)
    with pytest.raises(InputError, match="is a folder"):
        read_contacts(tmp_path)
    with pytest.raises(InputError, match=r'no such file\. Did you mean "contacts\.csv"'):
        read_contacts(tmp_path / "contact.csv")
    with pytest.raises(InputError, match="no such file"):
        read_contacts(tmp_path / "contacts.csv" / "inside")
