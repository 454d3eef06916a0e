import pytest

from experiments.readers.tables.text import decode
from odes.model.errors import InputError


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "cp1252"]
)
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, end):
    assert decode(f"Zoë,José{end}Müller,Åsa{end}".encode(encoding), "f")[0] == "Zoë,José\nMüller,Åsa\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Иван Петров,Мария Иванова\nОльга Смирнова,Сергей Кузнецов\n", "cp1251"),
        ("山田,田中\n佐藤,鈴木\n", "cp932"),
        ("张伟,王芳\n李娜,刘洋\n", "gb18030"),
        ("김민준,이서연\n박지훈,최수아\n", "cp949"),
        ("Łukasz,Małgorzata\nPaweł,Żaneta\n", "cp1250"),
        ("さとう はなこ,山田 太郎\nすずき いちろう,田中 ゆうこ\n", "cp932"),
    ],
)
def test_code_pages_are_detected(text, encoding):
    assert decode(text.encode(encoding), "f") == (text, encoding)


def test_a_published_table_in_shift_jis(data):
    content = (data / "cases" / "shizuoka_call_center.csv").read_bytes()
    assert decode(content, "f")[0].splitlines() == content.decode("cp932").splitlines()


def test_a_named_encoding_wins():
    assert decode("Dvořák".encode("cp1250"), "f", "cp1250") == ("Dvořák", "cp1250")


@pytest.mark.parametrize(
    ("data", "encoding", "message"),
    [
        (b"a\n\xe9", "utf-8", "f, line 2: is not valid utf-8"),
        ("é\nü\nñ\nø\nå\nç".encode()[:-1], None, "f, line 6: is not valid utf-8"),
        ("ab".encode("utf-16")[:-1], None, "not valid utf-16"),
        (b"a", "klingon", "not a text encoding"),
        (b"a", "base64", "not a text encoding"),
        (bytes(range(256)), None, "binary"),
        (bytes(64), None, "binary"),
    ],
)
def test_refusals(data, encoding, message):
    with pytest.raises(InputError, match=message):
        decode(data, "f", encoding)
