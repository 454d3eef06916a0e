"""From bytes to text."""

import codecs
import re
import unicodedata

from experiments.readers.tables.messages import option
from odes.model.errors import InputError

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Short files fit dozens of obscure code pages equally well, so only those in common use compete.
_CODE_PAGES = [f"cp{number}" for number in (*range(1250, 1258), 874, 932, 949)]
_CODE_PAGES += ["gb18030", "big5", "euc_jp", "koi8_r", "mac_roman", "cp850"]
# The bytes of each East Asian encoding's everyday characters: kana, hangul, first-level ideographs, punctuation.
# Korean's lie within those of Chinese, so it is tried first.
_EVERYDAY = {
    "cp932": rb"[\x81-\x83\x88-\x98].",
    "cp949": rb"[\xa1-\xa3\xb0-\xc8][\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
    "euc_jp": rb"[\xa1-\xa5\xb0-\xcf][\xa1-\xfe]",
    "big5": rb"[\xa1-\xc6].",
}
_CONTROL = bytes([*range(9), *range(14, 27), *range(28, 31)])


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """Turn a file's bytes into text.

    Parameters
    ----------
    data : bytes
        The file's content.
    name : str
        What to call the file in a message.
    encoding : str, optional
        By default a byte-order mark or an XML declaration decides. Failing those the text is UTF-16 or
        UTF-8 if it can be, and otherwise in the legacy code page that fits best.

    Returns
    -------
    text : str
        With no byte-order mark, and with every line ending in a plain line feed.
    encoding : str
        The encoding used. `is_guess` tells whether it deserves a warning.

    Examples
    --------
    >>> decode("Zoë".encode("utf-16"), "names.txt")
    ('Zoë', 'utf-16')
    """
    used = encoding or _detect(data, name)
    try:
        text = data.decode(used)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}, line {line}: is not valid {used} text. The file is damaged, cut off or in another "
            f"encoding. Save it as UTF-8, or name the encoding, as in {option(encoding='cp1252')}."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f'{name}: "{used}" is not a text encoding. Try "utf-8", "utf-16" or "cp1252".') from None
    # Files joined end to end keep their marks in the middle; DOS programs end theirs with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    try:
        binary = _is_binary(text.encode())
    except UnicodeEncodeError:  # Some codecs let half a surrogate pair through.
        binary = True
    if binary:
        raise _not_text(name)
    return text, used


def is_guess(encoding: str) -> bool:
    """Tell whether an encoding that `decode` chose is a code page, which bytes alone cannot prove."""
    return not encoding.lower().startswith("utf")


def normalise(text: str) -> str:
    """Remove the differences that no one can see: how accents are composed, and the kinds of space."""
    if text.isascii():
        return text
    text = re.sub("[\xa0\u2007\u2009\u202f]", " ", re.sub("[\u200b\u2060]", "", text))
    # Normalising sorts each run of accents in quadratic time. No script stacks more than Unicode's 30 (UAX 15).
    text = re.sub(r"[^\w\s\x00-\x7f]{100,}", lambda run: _without_stacked_accents(run[0]), text)
    return unicodedata.normalize("NFC", text)


def _without_stacked_accents(run: str) -> str:
    return run[:30] + "".join(mark for mark in run[30:] if not unicodedata.category(mark).startswith("M"))


def _is_binary(data: bytes) -> bool:
    return len(data.translate(None, _CONTROL)) < len(data)


def _not_text(name: str) -> InputError:
    return InputError(f"{name}: holds binary data, not text. Check that it is the right file, or save it as UTF-8.")


def _detect(data: bytes, name: str) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    if b"\x00" in data[:4096]:
        return _wide_encoding(data[:4096], name)
    if data.isascii():
        return "utf-8"
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd") - data.count("\ufffd".encode())
    if not broken:
        return "utf-8"
    declared = re.match(rb"\s*<\?xml[^>]*encoding=[\"']([\w.-]+)", data)
    if declared and is_guess(declared[1].decode()):
        return declared[1].decode()
    # Damaged UTF-8 is reported as such: read as a code page, each accented name would be garbled.
    if len(text) - len(text.encode("ascii", "ignore")) > 4 * broken:
        return "utf-8"
    if _is_binary(data.rstrip(b"\x1a")):
        raise _not_text(name)
    return _code_page(data, name)


def _wide_encoding(start: bytes, name: str) -> str:
    """Separators, digits and line ends have zero high bytes, whose places give the byte order away."""
    zeros = [start[offset::4].count(0) for offset in range(4)]
    if min(zeros[2:]) >= len(start) // 4 > zeros[0]:
        return "utf-32-le"
    if min(zeros[:2]) >= len(start) // 4 > zeros[3]:
        return "utf-32-be"
    even, odd = zeros[0] + zeros[2], zeros[1] + zeros[3]
    if max(even, odd) < max(4 * min(even, odd), len(start) / 20):
        raise _not_text(name)
    return "utf-16-le" if odd > even else "utf-16-be"


def _reads_well(sample: bytes, encoding: str) -> bool:
    text = sample.decode(encoding, "replace")
    if "\ufffd" in text or not re.search(r"[^\x00-\x7f]{2}", text):
        return False
    wide = {character.encode(encoding, "replace") for character in set(text) if not character.isascii()}
    return sum(re.fullmatch(_EVERYDAY[encoding], code) is not None for code in wide) >= 0.85 * len(wide)


def _code_page(data: bytes, name: str) -> str:
    lines = dict.fromkeys(line for line in data.splitlines() if not line.isascii())
    sample = b"\n".join(list(lines)[:2000])
    # In Shift-JIS, 1978年1月22日 also passes for Western letters and quotes.
    for encoding in _EVERYDAY:
        text = sample.decode(encoding, "replace")
        if "\ufffd" not in text and re.search(r"\d[月월] ?\d\d?[日일]", text):
            return encoding
    # Detectors have too little to go on when a few accents stand among plain letters.
    western = sample.decode("cp1252", "replace")
    if not re.search(
        r"[^\x00-\x7fÀ-ÖØ-öø-ÿŒœŠšŽžºª’‘“”–—€£°µ\xa0]|[À-ÿ]{3}|(?<![A-Za-z])[À-ÿ]{2}(?![A-Za-z])", western
    ):
        return "cp1252"

    # charset-normalizer expects prose, and takes tables of a few repeated East Asian words for noise.
    for encoding in _EVERYDAY:
        if _reads_well(sample, encoding):
            return encoding

    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    if best is not None:
        return best.encoding
    raise InputError(
        f"{name}: is not UTF-8, and its encoding cannot be told. "
        f"Save it as UTF-8, or name the encoding, as in {option(encoding='cp1252')}."
    )
