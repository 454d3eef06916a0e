"""Findings go to standard output; progress and notes go to standard error."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

# Titles and labels come from files, and must not steer the terminal.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def say(text: str, *, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    print(_CONTROLS.sub("?", text).encode(encoding, "replace").decode(encoding), file=stream)


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {note}", error=True)


def say_json(summary: Any) -> None:
    say(json.dumps(summary, indent=2))


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar that shows only on a terminal, and leaves nothing behind."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Preparing", total=None)

        def update(done: int, total: int) -> None:
            label = "Working" if done else "Starting (the first run ever also compiles)"
            bar.update(task, description=label, completed=done, total=total)

        yield update
