"""From a path to the bytes that matter, through compression and archives, whatever the extension says."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import Any

from experiments.readers.messages import listing, option, quoted
from odes.model.errors import InputError, suggest

MOST_BYTES = 2**30
MOST_LAYERS = 4

_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Office file",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"\x89HDF": "an HDF5 file",
    b"\x93NUMPY": "a NumPy file",
    b"7z\xbc\xaf": "a 7-Zip archive",
    b"Rar!\x1a": "a RAR archive",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"{\\rtf": "a rich-text document",
}
_LITTER = re.compile(r"(^|/)(__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|desktop\.ini$)")
_PAPERWORK = re.compile(r"(?i)(^|/)(read[-_ ]?me|licen[cs]e|copying|citation)[^/]*$")
# zipfile raises RuntimeError for a password, and its subclass NotImplementedError for a rare compression.
_DAMAGE = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
    tarfile.TarError,
)


@dataclass(frozen=True)
class Content:
    """A file's unpacked bytes. `sheet` is the caller's choice, unless an archive has used it up."""

    name: str
    data: bytes
    sha256: str
    sheet: str | None
    is_workbook: bool = False


def unpack(path: str | os.PathLike[str], sheet: str | None, notes: list[str]) -> Content:
    """Read the file at `path` and peel off its packaging, adding to `notes` what was done."""
    name = os.fspath(path)
    data = _read(name)
    content = Content(name, data, hashlib.sha256(data).hexdigest(), sheet)
    for _ in range(MOST_LAYERS + 1):
        try:
            inner = _peel(content, notes)
        except InputError:
            raise
        except _DAMAGE as error:
            raise InputError(
                f"{content.name}: cannot be unpacked, because it is damaged, cut off or locked ({error}). "
                "Fetch the file again, or unpack it yourself."
            ) from None
        if inner is None:
            _refuse_unreadable(content)
            return content
        if inner.is_workbook:
            return inner
        content = inner
    raise InputError(f"{name}: is packed more than {MOST_LAYERS} layers deep. Unpack it first.")


def _read(name: str) -> bytes:
    path = Path(name)
    try:
        if path.is_dir():
            raise InputError(f"{name}: is a folder. Name one file in it.")
        if path.is_char_device() or path.is_block_device():
            raise InputError(f"{name}: is a device. Name a file.")
        if not path.exists():
            nearby = sorted(item.name for item in path.parent.glob("*"))
            hint = suggest(path.name, nearby)
            raise InputError(f"{name}: no such file. {hint if hint.endswith('?') else 'Check the path.'}")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{name}: cannot be read ({error.strerror}). Check the path and its permissions.") from None


def _refuse_unreadable(content: Content) -> None:
    if not content.data:
        raise InputError(f"{content.name}: is empty. Check that it was saved or downloaded in full.")
    for magic, kind in _FOREIGN.items():
        if content.data.startswith(magic):
            raise InputError(f"{content.name}: is {kind}, which cannot be read. Save the data as CSV or xlsx.")


def _peel(content: Content, notes: list[str]) -> Content | None:
    stream = io.BytesIO(content.data)
    for kind, (magic, opener) in _COMPRESSIONS.items():
        if re.match(magic, content.data):
            notes.append(f"The file is compressed with {kind}.")
            with opener(stream) as packed:
                data = packed.read(MOST_BYTES + 1)
            _check_size(content, len(data))
            return replace(content, data=data)
    if content.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(stream) as archive:
            sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
            if "xl/workbook.xml" in sizes:
                _check_size(content, sum(sizes.values()))
                return replace(content, is_workbook=True)
            if "[Content_Types].xml" in sizes or "META-INF/manifest.xml" in sizes:
                raise InputError(f"{content.name}: is an office document, but not xlsx. Save it as xlsx or CSV.")
            return _member(content, sizes, archive.read, notes)
    if content.data[257:263] in (b"ustar\x00", b"ustar "):
        with tarfile.open(fileobj=stream) as tar:
            sizes = {item.name: item.size for item in tar if item.isfile()}
            return _member(content, sizes, lambda name: (tar.extractfile(name) or io.BytesIO()).read(), notes)
    return None


def _member(content: Content, sizes: dict[str, int], read: Callable[[str], bytes], notes: list[str]) -> Content:
    members = [name for name in sizes if not _LITTER.search(name)]
    likely = [name for name in members if not _PAPERWORK.search(name)]
    sheet = content.sheet
    named = [name for name in members if name == sheet]
    named = named or [name for name in members if PurePosixPath(name).name == sheet]
    if len(named) == 1:
        chosen, sheet = named[0], None
    elif len(likely) == 1 and (sheet is None or likely[0].lower().endswith(".xlsx")):
        chosen = likely[0]
    elif sheet is not None:
        raise InputError(f"{content.name}: holds no single file called {quoted(sheet)}. {suggest(sheet, members)}")
    elif likely:
        raise InputError(
            f"{content.name}: holds several files: {listing(map(quoted, likely))}. "
            f"Choose one, as in {option(sheet=likely[0])}."
        )
    else:
        raise InputError(f"{content.name}: the archive holds no data file. Check that it is the right one.")
    _check_size(content, sizes[chosen])
    others = listing(quoted(name) for name in members if name != chosen)
    notes.append(f"Read {quoted(chosen)} from the archive." + (f" Not read: {others}." if others else ""))
    return replace(content, name=f"{content.name} ({chosen})", data=read(chosen), sheet=sheet)


def _check_size(content: Content, size: int) -> None:
    if size > MOST_BYTES:
        raise InputError(
            f"{content.name}: unpacks to more than {MOST_BYTES / 2**20:,.0f} MiB, "
            "the limit for packed files. "
            "Unpack it yourself, or save it as CSV, and name that file."
        )
