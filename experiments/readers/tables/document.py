"""The stages that every kind of data file passes through, put together."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from experiments.readers.tables.limits import check_room
from experiments.readers.tables.messages import Suspect, option, spelling
from experiments.readers.tables.text import decode, is_guess, normalise
from experiments.readers.tables.unpacking import MATLAB, WORKBOOK, unpack
from odes.model.errors import InputError, shown

_COLUMN = (str | Integral, "the name of a column, or its number from 1")
_KINDS: dict[str, tuple[Any, str]] = {
    **dict.fromkeys(("weight", "time", "start", "end", "duration", "column", "frequency"), _COLUMN),
    **dict.fromkeys(("source", "target"), (str | Integral | list | tuple, _COLUMN[1])),
    **dict.fromkeys(("header", "directed", "line_list", "timed"), (bool, "True or False")),
    "drop": (list | tuple, "a list of labels"),
    "unit": (Real, "a number of days"),
    "attributes": (Mapping, "a table of columns"),
    "where": (Mapping, 'a mapping, as in {"region": "north"}'),
}


@dataclass(frozen=True)
class Document:
    """An unpacked file: either decoded `text`, or the `data` of the format that `binary` names."""

    name: str
    sha256: str
    text: str = ""
    binary: str | None = None
    data: bytes = b""
    sheet: str | None = None


def name_of(path: object, what: str = "the path of a file") -> str:
    """Return a path as text, and refuse what is none."""
    if isinstance(path, str | os.PathLike) and isinstance(name := os.fspath(path), str):
        with suppress(UnicodeEncodeError):
            if name and b"\0" not in os.fsencode(name):
                return name
    raise InputError(f"{shown(path)} is not {what}. Give one as text or as a pathlib.Path.")


@contextmanager
def reading(path: str | os.PathLike[str], **options: object) -> Iterator[list[str]]:
    """Check a reader's options, yield the list for its notes, and complete any error that it raises."""
    name = name_of(path)
    for key, value in options.items():
        kind, wanted = _KINDS.get(key, (str, "text"))
        if value is not None and not isinstance(value, kind):
            raise InputError(f"{name}: {key} must be {wanted}, not {shown(value)}.")
    if (decimal := options.get("decimal")) not in (None, ".", ","):
        raise InputError(
            f"{name}: {decimal!r} is not a decimal mark. Use {option(decimal='.')} or {option(decimal=',')}."
        )
    notes: list[str] = []
    try:
        yield notes
    except MemoryError:
        raise InputError(f"{name}: is too large for this computer's memory. Supply a part of it.") from None
    except InputError as error:
        raise type(error)(" ".join([str(error), *(note for note in notes if isinstance(note, Suspect))])) from None


def open_document(
    path: str | os.PathLike[str], *, encoding: str | None, sheet: str | None, notes: list[str]
) -> Document:
    """Unpack and decode a file, adding to `notes` what was done."""
    content = unpack(path, sheet, notes)
    if content.binary not in (WORKBOOK, MATLAB):
        refuse_options(content.name, "a file with neither sheets nor members", sheet=content.sheet)
    if content.binary:
        refuse_options(content.name, content.binary, encoding=encoding)
        return Document(content.name, content.sha256, binary=content.binary, data=content.data, sheet=content.sheet)
    check_room(content.name, 3 * len(content.data))
    text, used = decode(content.data, content.name, encoding)
    if encoding is None and is_guess(used):
        notes.append(
            f"The text is not UTF-8, and was read as {used}. "
            f"If names look wrong, give the encoding, as in {option(encoding='cp1250')}."
        )
    elif used != "utf-8":
        notes.append(f"The text is in {used}.")
    return Document(content.name, content.sha256, normalise(text))


def refuse_options(name: str, kind: str, **options: object) -> None:
    """Raise an error if any of the options is set."""
    for key, value in options.items():
        if value is not None:
            flag = f"--{'no-' * (value is False)}{key.replace('_', '-')}"
            raise InputError(f"{name}: {spelling(flag, key)} does not apply to {kind}. Leave it out.")
