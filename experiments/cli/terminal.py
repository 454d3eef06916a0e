"""Findings go to standard output; progress and notes go to standard error."""

import codecs
import errno
import json
import logging
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

import typer

from experiments.report.text import visible
from odes.model import InputError

# For a terminal that is not UTF-8. A minus sign that turned into "?" would change a number.
_IN_ASCII = {"−": "-", "–": "-", "±": "+/-", "“": '"', "”": '"', "’": "'", "…": "...", "²": "^2", "∞": "inf"}
# Typer's own name for this class differs between its versions.
_UsageError: Any = typer.BadParameter.__base__


def _spell_out(error: Any) -> tuple[str, int]:
    lacking = error.object[error.start : error.end]
    return "".join(_IN_ASCII.get(letter) or ascii(letter)[1:-1] for letter in lacking), error.end


codecs.register_error("epicross", _spell_out)


def say(text: str, *, error: bool = False) -> None:
    if (stream := sys.stderr if error else sys.stdout) is None:
        return
    encoding = stream.encoding or "utf-8"
    try:
        print(visible(text, keep="\n").encode(encoding, "epicross").decode(encoding), file=stream, flush=True)
    except OSError as failure:
        # Or Python would try again as it ends. The work goes on, since its folder is still wanted after `| head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # Windows reports a closed pipe as an invalid argument.
        if not (error or isinstance(failure, BrokenPipeError) or failure.errno == errno.EINVAL):
            raise InputError(f"The output cannot be written: {failure.strerror}. Send it elsewhere.") from None


def say_notes(notes: Iterable[str]) -> None:
    for note in notes:
        say(f"Note: {visible(note)}", error=True)


def say_json(summary: Any) -> None:
    say(json.dumps(summary, indent=2))


class _Remarks(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage(), error=True)


@contextmanager
def remarks() -> Iterator[None]:
    """Show what the library logs, such as how many saved runs it found."""
    log, handler = logging.getLogger("epicross"), _Remarks()
    level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
        log.setLevel(level)


@contextmanager
def interruptible(out: str | None) -> Iterator[None]:
    """End on Ctrl-C with the shell's status for it. `out` is the folder that keeps the finished runs, if one does."""
    try:
        yield
    except KeyboardInterrupt:
        kept = f"The finished runs are kept in {out}. Give the same command again to carry on."
        say(f"Interrupted. {kept if out else 'With --out DIR, run, compare and sweep can carry on later.'}", error=True)
        sys.exit(130)


@contextmanager
def progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A bar that shows only on a terminal, and leaves nothing behind."""
    from rich import progress
    from rich.console import Console

    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda done, total: None
        return
    columns = (
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(),
    )
    with progress.Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("Preparing", total=None)

        def update(done: int, total: int) -> None:
            label = "Working" if done else "Starting"
            bar.update(task, description=label, completed=done, total=total)

        yield update


def new_app(**settings: Any) -> typer.Typer:
    return typer.Typer(add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None, **settings)


def conduct(command: Any, arguments: Sequence[str] | None = None, name: str | None = None) -> NoReturn:
    """Run a command, and end the process. Bad input ends it with one message and status 2."""
    try:
        sys.exit(command(arguments, prog_name=name, standalone_mode=False) or 0)
    except _UsageError as error:
        cause = " ".join(error.format_message().split())
        path = error.ctx.command_path if error.ctx else name or sys.argv[0]
        message = f"{cause}{'' if cause.endswith(('.', '?', ')')) else '.'} See: {path} --help"
    except InputError as error:
        message = str(error)
    except MemoryError:
        message = "There is not enough memory for this. Use fewer people, edges, days or runs."
    say(message, error=True)
    sys.exit(2)
