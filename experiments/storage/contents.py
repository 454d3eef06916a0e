"""Read a finished folder's summary, and check that the files that it lists are there and whole."""

import json
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from experiments.storage.folder import FORMAT, SUMMARY, is_unfinished
from experiments.storage.tables import RESTORE, Stored
from odes.model.errors import InputError

# These keys of summary.json describe the folder, and are no part of an answer's `summary`.
_OF_THE_FOLDER = ("printed", "tables", "files", "identity")


class _Entry(BaseModel):
    model_config = ConfigDict(strict=True)

    rows: int
    columns: dict[str, str]
    index: list[str]
    blank: list[str]
    bytes: int
    sha256: str


class _Listing(BaseModel):
    """What reading relies on. A later version may add keys to format 1."""

    model_config = ConfigDict(strict=True)

    command: str
    title: str
    notes: list[str]
    printed: list[str]
    tables: dict[str, _Entry | None]
    files: list[str]


@dataclass(frozen=True)
class Contents:
    folder: Path
    summary: dict[str, Any]
    printed: list[str]
    tables: dict[str, Stored | None]  # By file name.

    def read(self, name: str) -> Any:
        """The table in a file, or None."""
        return stored.read() if (stored := self.tables.get(name)) else None


def read_contents(folder: Path) -> Contents:
    try:
        summary = _read_summary(folder)
        listing = _listing(summary, folder / SUMMARY)
        for name in dict.fromkeys([*listing.files, *(name for name, entry in listing.tables.items() if entry)]):
            _check_file(folder, name, listing.tables.get(name))
    except OSError as error:
        raise InputError(f"{error.filename or folder} cannot be read: {error.strerror}. Name another folder.") from None
    folder = folder.absolute()
    tables = {name: Stored(folder / name, **dict(entry)) if entry else None for name, entry in listing.tables.items()}
    own = {key: value for key, value in summary.items() if key not in _OF_THE_FOLDER}
    return Contents(folder, own, listing.printed, tables)


def _read_summary(folder: Path) -> Any:
    path = folder / SUMMARY
    if path.is_file():
        try:
            return json.loads(path.read_bytes())
        except (ValueError, RecursionError):
            raise InputError(f"{path} is cut off or damaged. {RESTORE}") from None
    if not folder.is_dir():
        cause = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Name the folder that --out wrote.")
    if is_unfinished(folder):
        raise InputError(f"{folder} holds unfinished work. Wait for its command, or give it again to finish it.")
    raise InputError(f"{folder} holds no results: it has no {SUMMARY}. Name the folder that --out wrote.")


def _listing(summary: Any, path: Path) -> _Listing:
    written = summary.get("format") if isinstance(summary, dict) else None
    if type(written) is not int or written < 1:
        raise InputError(f"{path} is not a summary that epicross wrote. Name the folder that --out wrote.")
    if written > FORMAT:
        raise InputError(
            f"{path} is of format {written}, and this version of epicross reads up to format {FORMAT}. "
            "Install a newer version."
        )
    try:
        return _Listing.model_validate(summary)
    except ValidationError as error:
        key = ".".join(map(str, error.errors()[0]["loc"]))
        raise InputError(f"{path} is damaged: its key {key} is missing or wrong. {RESTORE}") from None


def _check_file(folder: Path, name: str, entry: _Entry | None) -> None:
    path = folder / name
    if not name.isprintable() or not Path(os.path.realpath(path)).is_relative_to(os.path.realpath(folder)):
        raise InputError(f'{folder / SUMMARY} lists "{name}", which is not within the folder. {RESTORE}')
    if not path.is_file():
        raise InputError(f"{folder}: {name} is missing from the results. {RESTORE}")
    if entry and (size := path.stat().st_size) != entry.bytes:
        raise InputError(
            f"{path} is cut off or was changed: it has {size:,} bytes, and epicross wrote {entry.bytes:,}. {RESTORE}"
        )
