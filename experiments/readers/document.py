"""The stages that every kind of data file passes through, put together."""

import os
from dataclasses import dataclass

from experiments.readers.messages import option, spelling
from experiments.readers.text import decode, is_guess, normalise
from experiments.readers.unpacking import unpack
from odes.model.errors import InputError


@dataclass(frozen=True)
class Document:
    """An unpacked file: either decoded `text`, or the bytes of a `workbook`."""

    name: str
    sha256: str
    text: str = ""
    workbook: bytes | None = None
    sheet: str | None = None


def open_document(
    path: str | os.PathLike[str], *, encoding: str | None, sheet: str | None, notes: list[str]
) -> Document:
    """Unpack and decode a file, adding to `notes` what was done."""
    content = unpack(path, sheet, notes)
    if content.is_workbook:
        refuse_options(content.name, "an xlsx workbook", encoding=encoding)
        return Document(content.name, content.sha256, workbook=content.data, sheet=content.sheet)
    refuse_options(content.name, "a file with neither sheets nor members", sheet=content.sheet)
    text, used = decode(content.data, content.name, encoding)
    if encoding is None and is_guess(used):
        notes.append(
            f"The text is not UTF-8, and was read as {used}. "
            f"If names look wrong, give the encoding, as in {option(encoding='cp1250')}."
        )
    elif used != "utf-8":
        notes.append(f"The text is in {used}.")
    return Document(content.name, content.sha256, normalise(text))


def check_decimal(name: str, decimal: str | None) -> None:
    """Raise an error unless the option is a decimal mark or is left out."""
    if decimal not in (None, ".", ","):
        raise InputError(
            f"{name}: {decimal!r} is not a decimal mark. Use {option(decimal='.')} or {option(decimal=',')}."
        )


def refuse_options(name: str, kind: str, **options: object) -> None:
    """Raise an error if any of the options is set."""
    for key, value in options.items():
        if value is not None:
            flag = f"--no-{key}" if value is False else f"--{key.replace('_', '-')}"
            raise InputError(f"{name}: {spelling(flag, key)} does not apply to {kind}. Leave it out.")
