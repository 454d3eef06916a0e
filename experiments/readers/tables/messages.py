"""Phrases that the readers' errors and notes share."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

BACKSLASHES = (
    'Within "double quotes", a backslash begins an escape such as \\n. '
    "Write a path with forward slashes, as in \"C:/data/contacts.csv\", or put it in 'single quotes'."
)
_USUAL = "{flags} (in a scenario: {keys})"
_SPELLING = ContextVar("spelling", default=_USUAL)


class Suspect(str):
    """A note on something that may be the real cause of an error, and is therefore added to any."""


class Caution(str):
    """A note that the file may well mean something else. It heads the result, as a warning."""


@contextmanager
def spelled_as(template: str) -> Iterator[None]:
    """Spell options by a template that may hold `{flags}` and `{keys}`."""
    token = _SPELLING.set(template)
    try:
        yield
    finally:
        _SPELLING.reset(token)


def spelled_by_default(template: str) -> AbstractContextManager[None]:
    """Spell options by this template, unless the caller has chosen one."""
    return spelled_as(template if _SPELLING.get() == _USUAL else _SPELLING.get())


def without_flags() -> AbstractContextManager[None]:
    """Spell options as scenario keys alone, for a kind of file that no command reads directly."""
    return spelled_as("{keys}")


def spelling(flags: str, keys: str) -> str:
    """Give the ways in which the user can set an option."""
    return _SPELLING.get().format(flags=flags, keys=keys)


def option(**settings: str | float | bool | list[str]) -> str:
    """Spell options both as command-line flags and as the keys of a scenario."""
    flags, keys = [], []
    for key, value in settings.items():
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        flag, spelled = key.replace("_", "-"), json.dumps(value, ensure_ascii=False)
        if isinstance(value, bool):
            flags.append(f"--{flag}" if value else "--undirected" if key == "directed" else f"--no-{flag}")
        else:
            for one in value if isinstance(value, list) else [value]:
                plain = re.fullmatch(r"[-_./A-Za-z0-9]+(,[-_./A-Za-z0-9]+)*", str(one))
                flags.append(f"--{flag} {one if plain else json.dumps(one, ensure_ascii=False)}")
        keys.append(f"{key} = {spelled}")
    return spelling(" ".join(flags), ", ".join(keys))


def quoted(text: str, most: int = 60) -> str:
    """Quote a piece of the file, shortened to fit in a message."""
    text = " ".join(text[: 4 * most].split())
    return f'"{text}"' if len(text) <= most else f'"{text[: most - 3]}..."'


def listing(items: Iterable[str]) -> str:
    """Join items as prose, and stop before the list becomes too long to read."""
    names = list(items)
    if len(names) > 12:
        names = [*names[:10], f"{len(names) - 10:,} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    """Put a count before a noun that has a regular plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
