"""Phrases that the readers' errors and notes share."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

_USUAL = "{flags} (in a scenario: {keys})"
_SPELLING = ContextVar("spelling", default=_USUAL)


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


def option(**settings: str | float | bool) -> str:
    """Spell options both as command-line flags and as the keys of a scenario."""
    flags, keys = [], []
    for key, value in settings.items():
        value = int(value) if isinstance(value, float) and value.is_integer() else value
        spelled = json.dumps(value, ensure_ascii=False)
        if isinstance(value, bool):
            flags.append(f"--{key}" if value else "--undirected" if key == "directed" else f"--no-{key}")
        else:
            typed = value if re.fullmatch(r"[-_./A-Za-z0-9]+", str(value)) else spelled
            flags.append(f"--{key.replace('_', '-')} {typed}")
        keys.append(f"{key} = {spelled}")
    return spelling(" ".join(flags), ", ".join(keys))


def quoted(text: str) -> str:
    """Quote a piece of the file, shortened to fit in a message."""
    text = " ".join(text[:200].split())
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def listing(items: Iterable[str]) -> str:
    """Join items as prose, and stop before the list becomes too long to read."""
    names = list(items)
    if len(names) > 12:
        names = [*names[:10], f"{len(names) - 10:,} more"]
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def counted(count: int, noun: str) -> str:
    """Put a count before a noun that has a regular plural."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
