"""From a path to the bytes that matter, through compression and archives, whatever the extension says."""

import bz2
import copy
import gzip
import hashlib
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from experiments.readers.tables import limits
from experiments.readers.tables.messages import BACKSLASHES, listing, option, quoted
from odes.model.errors import InputError, suggest

_CHUNK = 2**20
_KEPT_UNCOUNTED = 2**27  # Bytes that are held before the whole is known to be within the limit.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\x00", lzma.open),
}
WORKBOOK, PARQUET, NPZ, NPY, MATLAB = (
    "an xlsx workbook", "a Parquet file", "a SciPy sparse matrix", "a NumPy array", "a MATLAB file"
)  # fmt: skip
_BINARY = {b"PAR1\x15": PARQUET, b"\x93NUMPY": NPY, b"MATLAB 5.0 MAT": MATLAB}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected Office file",
    b"%PDF-": "a PDF document",
    b"\x80\x04\x95": "a Python pickle",
    b"\x80\x05\x95": "a Python pickle",
    b"MATLAB 7.3 MAT": "a MATLAB 7.3 file",
    b"\x89HDF": "an HDF5 file",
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
    OverflowError,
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
    binary: str | None = None  # The format, unless it is text.


def unpack(path: str | os.PathLike[str], sheet: str | None, notes: list[str]) -> Content:
    """Read the file at `path` and peel off its packaging, adding to `notes` what was done."""
    name = os.fspath(path)
    data = _read(name)
    content = Content(name, data, hashlib.sha256(data).hexdigest(), sheet)
    for _ in range(limits.MOST_LAYERS + 1):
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
            known = (kind for magic, kind in _BINARY.items() if content.data.startswith(magic))
            return replace(content, binary=next(known, None))
        if inner.binary:
            return inner
        content = inner
    raise InputError(f"{name}: is packed more than {limits.MOST_LAYERS} layers deep. Unpack it first.")


def _read(name: str) -> bytes:
    path = Path(name)
    try:
        if path.is_dir():
            raise InputError(f"{name}: is a folder. Name one file in it.")
        if path.is_char_device() or path.is_block_device():
            raise InputError(f"{name}: is a device. Name a file.")
        limits.check_room(name, 4 * path.stat().st_size)
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        hint = suggest(path.name, sorted(item.name for item in path.parent.glob("*") if item != path))
        hint = _backslash_advice(name) or (hint if hint.endswith("?") else "Check the path.")
        raise InputError(f"{name}: no such file. {hint}") from None
    except OSError as error:
        hint = _backslash_advice(name) or "Check the path and its permissions."
        raise InputError(f"{name}: cannot be read ({error.strerror}). {hint}") from None


def _backslash_advice(name: str) -> str:
    if re.search(r"[\x00-\x1f]", name):
        return f"The path holds a control character. {BACKSLASHES}"
    return "On this system, backslashes do not separate folders. Write / for each." * ("\\" in name and os.sep == "/")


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
                return replace(content, data=_inflate(content, packed))
    if content.data.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with zipfile.ZipFile(stream) as archive:
            sizes = {item.filename: item.file_size for item in archive.infolist() if not item.filename.endswith("/")}
            if "xl/workbook.xml" in sizes or {"format.npy", "shape.npy"} <= set(sizes):
                _check_parts(content, archive)
                return replace(content, binary=WORKBOOK if "xl/workbook.xml" in sizes else NPZ)
            if "[Content_Types].xml" in sizes or "META-INF/manifest.xml" in sizes:
                raise InputError(f"{content.name}: is an office document, but not xlsx. Save it as xlsx or CSV.")
            return _member(content, sizes, lambda name: _open_zipped(content, archive, archive.getinfo(name)), notes)
    if content.data[257:263] in (b"ustar\x00", b"ustar "):
        with tarfile.open(fileobj=stream, mode="r:") as tar:
            sizes = {item.name: item.size for item in tar if item.isfile()}
            return _member(content, sizes, lambda name: tar.extractfile(name) or io.BytesIO(), notes)
    return None


def _inflate(content: Content, packed: IO[bytes]) -> bytes:
    """Unpack a stream. A large one is measured first, so that refusing it takes little memory."""
    kept, size = io.BytesIO(), 0
    for chunk in _chunks(packed):
        size += len(chunk)
        _check_size(content, size, limits.MOST_BYTES)
        if size <= _KEPT_UNCOUNTED:
            kept.write(chunk)
    if size > _KEPT_UNCOUNTED:
        limits.check_room(content.name, 4 * size)
        packed.seek(0)
        kept.seek(0)
        kept.writelines(_chunks(packed))
    return kept.getvalue()


def _chunks(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: stream.read(_CHUNK), b"")


def _open_zipped(content: Content, archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> IO[bytes]:
    # For any other method, zipfile unpacks a block whole, however large it turns out to be.
    if item.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{content.name}: is a zip file with an unusual compression. Unpack it yourself.")
    # The size that an archive declares may be false, so a member is read to its real end.
    unsized = copy.copy(item)
    unsized.file_size = 2**62
    return archive.open(unsized)


def _check_parts(content: Content, archive: zipfile.ZipFile) -> None:
    """Libraries believe the declared sizes, and whether openpyxl expands entities depends on the environment."""
    size = 0
    for item in archive.infolist():
        tail = b""
        for chunk in _chunks(_open_zipped(content, archive, item)):
            size += len(chunk)
            _check_size(content, size, limits.MOST_WORKBOOK_BYTES)
            # Without its zero bytes, UTF-16 reads as ASCII.
            tail = tail[-8:] + chunk.replace(b"\x00", b"")
            if b"<!ENTITY" in tail:
                raise InputError(
                    f"{content.name}: the workbook defines XML entities, in {quoted(item.filename)}, which is not "
                    "allowed. Open it in a spreadsheet program and save it again."
                )


def _member(content: Content, sizes: dict[str, int], open_: Callable[[str], IO[bytes]], notes: list[str]) -> Content:
    members = [name for name in sizes if not _LITTER.search(name)]
    likely = [name for name in members if not _PAPERWORK.search(name)]
    sheet = content.sheet
    named = [name for name in members if name == sheet]
    named = named or [name for name in members if PurePosixPath(name).name == sheet]
    if len(named) == 1:
        chosen, sheet = named[0], None
    elif len(likely) == 1 and (sheet is None or likely[0].lower().endswith((".xlsx", ".mat"))):
        chosen = likely[0]
    elif sheet is not None:
        raise InputError(f"{content.name}: holds no single file called {quoted(sheet)}. {suggest(sheet, members)}")
    elif likely:
        raise InputError(
            f"{content.name}: holds several files: {listing(map(_whole, likely))}. "
            f"Choose one, as in {option(sheet=likely[0])}."
        )
    else:
        raise InputError(f"{content.name}: the archive holds no data file. Check that it is the right one.")
    _check_size(content, sizes[chosen], limits.MOST_BYTES)
    others = listing(_whole(name) for name in members if name != chosen)
    notes.append(f"Read {_whole(chosen)} from the archive." + (f" Not read: {others}." if others else ""))
    return replace(content, name=f"{content.name} ({chosen})", data=_inflate(content, open_(chosen)), sheet=sheet)


def _whole(name: str) -> str:
    """The names in an archive often differ only at their ends."""
    return quoted(name if len(name) <= 250 else f"...{name[-247:]}", 250)


def _check_size(content: Content, size: int, most: int) -> None:
    if size > most:
        raise InputError(
            f"{content.name}: unpacks to more than {most / 2**20:,.0f} MiB, the limit for such files. "
            "Unpack it yourself, or save it as CSV, and name that file."
        )
