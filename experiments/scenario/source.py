"""Find a scenario and read its TOML."""

import hashlib
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.readers.text import decode, is_guess
from experiments.scenario.bundled import bundled
from odes.model.errors import InputError, suggest

MAX_BYTES = 20_000_000

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    name: str  # How messages refer to it.
    tables: Mapping[str, Any]
    folder: Path  # What its paths are relative to.
    sha256: str | None
    notes: tuple[str, ...] = ()


def read_source(scenario: ScenarioLike) -> Source:
    if isinstance(scenario, Mapping):
        return Source("scenario", scenario, Path(), None)
    name = os.fspath(scenario)
    path = Path(name) if Path(name).is_file() else bundled().get(name, Path(name))
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        nearby = [*bundled(), *map(str, path.parent.glob("*.toml"))]
        raise InputError(f"{name}: there is no such file or bundled scenario. {suggest(name, nearby)}") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}. Name a scenario file.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: a scenario file may hold at most {MAX_BYTES:,} bytes. Is this a data file?")
    text, encoding = decode(data, name)
    notes = (f"{name} is not UTF-8, and was read as {encoding}, which is a guess.",) if is_guess(encoding) else ()
    return Source(name, _parse(text, name), path.parent, hashlib.sha256(data).hexdigest(), notes)


def _parse(text: str, name: str) -> dict[str, Any]:
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    try:
        return tomllib.loads("\n".join(lines))
    except RecursionError:
        raise InputError(f"{name}: its brackets are nested too deeply. Flatten them.") from None
    except ValueError as error:
        number = str(error).partition("(at line ")[2].partition(",")[0]
        shown = f"\n    {lines[int(number) - 1].strip()[:200]}\n" if number.isdecimal() else " "
        raise InputError(
            f"{name}: this is not valid TOML: {error}.{shown}"
            'Each setting is written once, as key = value, with text in "straight quotes" and a point in decimals.'
        ) from None
