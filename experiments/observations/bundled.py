"""The tables of counts that come with the package."""

import tomllib
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "data"
_ALSO = {"boarding_school": "school_1"}


def sources() -> dict[str, str]:
    """By the name of each table."""
    return tomllib.loads((FOLDER / "credits.toml").read_text(encoding="utf-8"))


def bundled_name(data: Any) -> str | None:
    """Of the table that is meant, if one is. A file of that name comes first."""
    given = data[0] if isinstance(data, list | tuple) and len(data) == 1 else data
    name = given.replace("-", "_") if isinstance(given, str) else ""
    return found if (found := _ALSO.get(name, name)) in sources() and not Path(given).is_file() else None
