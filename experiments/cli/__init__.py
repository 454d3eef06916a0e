"""The `epicross` command. Each command imports what it needs when it runs, so that `--help` is instant."""

import atexit
import gc
import sys
from collections.abc import Sequence
from importlib import metadata
from typing import Annotated

import typer

from experiments.cli import dashboard, files, inspecting, questions, ranking, studying
from experiments.cli.terminal import conduct, new_app, say

app = new_app(
    help="Exact epidemic simulation: one model as an ODE, as random counts, and as agents on contact graphs.",
    epilog="To begin: epicross run campus --out results. Each command has its own --help.",
    context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
)
for function in questions.question_functions():
    app.command(function.__name__)(questions.command_of(function))
app.command()(ranking.rank)
app.command()(studying.study)
app.command()(dashboard.dashboard)
app.command()(inspecting.inspect)
app.command()(inspecting.offspring)
app.command("list")(files.list_bundled)
app.command()(files.new)


def _version(wanted: bool) -> None:
    if wanted:
        say(f"epicross {metadata.version('epicross')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_version, help="Show the version.")] = False,
) -> None:
    pass


def main(arguments: Sequence[str] | None = None) -> None:
    if arguments is None:
        arguments = sys.argv[1:]
        # The process is ours, so it can skip Python's last search of all the libraries' objects for cycles.
        atexit.register(gc.freeze)
    conduct(app, list(arguments) or ["--help"], "epicross")
