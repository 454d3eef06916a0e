"""Find a scenario and read its TOML."""

import hashlib
import os
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from experiments.readers.tables.document import name_of
from experiments.readers.tables.messages import BACKSLASHES
from experiments.readers.tables.text import decode, is_guess
from experiments.scenario.bundled import bundled
from experiments.scenario.models import written_out
from odes.model import Model
from odes.model.errors import InputError, suggest

MAX_BYTES = 5_000_000
MAX_NESTING = 20

# Strings and comments are matched whole, so that the points and the odd spaces within them are left alone.
_LITERAL = "|".join(
    [
        r'"""(?:[^"\\]+|\\(?s:.)?|"(?!""))*"{0,5}',
        r"'{3}(?:[^']+|'(?!'{2}))*'{0,5}",
        r'"(?:[^"\\\n]+|\\.?)*"?',
        r"'[^'\n]*'?",
        r"#.*",
    ]
)
_ODD_SPACE = "[\xa0\u2007\u2009\u202f\u200b\u3000]"

ScenarioLike = str | os.PathLike[str] | Mapping[str, Any]


@dataclass(frozen=True)
class Source:
    name: str  # How messages refer to it.
    tables: Mapping[str, Any]
    folder: Path  # What its paths are relative to.
    sha256: str | None
    notes: tuple[str, ...] = ()


def read_source(scenario: ScenarioLike | Source) -> Source:
    if isinstance(scenario, Source):
        return scenario
    if isinstance(scenario, Mapping | Model):
        check_nesting(scenario, "scenario")
        return Source("scenario", written_out(scenario), Path(), None)
    name = name_of(scenario, "a scenario's name or path, or a dictionary")
    try:
        path = Path(name) if Path(name).is_file() else bundled().get(name, Path(name))
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        nearby = [*bundled(), *map(str, path.parent.glob("*.toml"))]
        raise InputError(f"{name}: there is no such file or bundled scenario. {suggest(name, nearby)}") from None
    except IsADirectoryError:
        raise InputError(f"{name}: is a folder. Name the scenario file in it.") from None
    except OSError as error:
        raise InputError(f"{name}: cannot be read: {error.strerror}. Name a scenario file.") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"{name}: a scenario file may hold at most {MAX_BYTES:,} bytes. Is this a data file?")
    text, encoding = decode(data, name)
    notes = (f"{name} is not UTF-8, and was read as {encoding}, which is a guess.",) if is_guess(encoding) else ()
    tables = _parse(text, name)
    if not tables:
        raise InputError(f"{name}: is empty. Check that it was saved, or start from a copy, with epicross new.")
    check_nesting(tables, name)
    return Source(name, tables, path.parent, hashlib.sha256(data).hexdigest(), notes)


def check_nesting(value: object, name: str, depth: int = 0) -> None:
    """Refuse tables and lists that are nested so deeply that later stages would run out of stack."""
    if depth >= MAX_NESTING:
        raise _too_deep(name)
    for item in value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else ():
        if isinstance(item, Mapping | list | tuple):
            check_nesting(item, name, depth + 1)


def _too_deep(name: str) -> InputError:
    return InputError(f"{name}: its tables or lists are nested more than {MAX_NESTING} deep. Flatten them.")


def _parse(text: str, name: str) -> dict[str, Any]:
    # Text that was copied from a web page or a PDF has spaces that TOML does not know and no one can see.
    if not text.isascii():
        text = re.sub(f"({_LITERAL})|{_ODD_SPACE}", lambda found: found[1] or " ", text)
    # tomllib takes quadratic time and memory over the parts of a dotted key.
    if re.search(rf"(\.[\w \t-]*+){{{MAX_NESTING + 1}}}", re.sub(_LITERAL, "x", text)):
        raise _too_deep(name)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise _too_deep(name) from None
    except ValueError as error:
        lines = text.split("\n")
        number = str(error).partition("(at line ")[2].partition(",")[0]
        line = f"\n    {lines[int(number) - 1].strip()[:200]}\n" if number.isdecimal() else " "
        fix = 'Each setting is written once, as key = value, with text in "straight quotes" and a point in decimals.'
        if "\\" in line:
            fix = BACKSLASHES
        elif "end of document" in str(error):
            fix = "Close what is left open, or fetch the file again if it is cut off."
        raise InputError(f"{name}: this is not valid TOML: {error}.{line}{fix}") from None
