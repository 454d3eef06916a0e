"""The command that runs a study, and the same options for a script that runs by itself."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Context, Option

import experiments
from experiments.cli.answering import AsJson, NoReport, Out, Overwrite, answer
from experiments.cli.terminal import conduct, new_app


def _file(content: str) -> Any:
    return Option(metavar="FILE", help=f"{content}, for the studies that can use it.")


def study(
    context: Context,
    name: Annotated[str, Argument(metavar="NAME", help="A bundled study; `epicross list` shows them.")],
    quick: Annotated[bool, Option("--quick", help="Use fewer runs and smaller searches.")] = False,
    seed: Annotated[int | None, Option(metavar="N", help="The random seed. Default: 1.")] = None,
    contacts: Annotated[Path | None, _file("A contact file")] = None,
    cases: Annotated[Path | None, _file("A case file")] = None,
    column: Annotated[str | None, Option(metavar="NAME", help="Which series of --cases to use.")] = None,
    offspring: Annotated[Path | None, _file("A file of offspring counts")] = None,
    matrix: Annotated[Path | None, _file("A contact matrix")] = None,
    groups: Annotated[Path | None, _file("A file of group sizes, or of pupils' classes")] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Reproduce a published result."""
    _conduct(**context.params)


def run_script(script: Callable[..., None]) -> None:
    app = new_app()
    app.command(help=script.__globals__.get("__doc__"))(study)
    command: Any = typer.main.get_command(app)
    command.params = [option for option in command.params if option.name != "name"]
    command.callback = lambda **options: _conduct(script, **options)
    conduct(command)


def _conduct(name: Any, out: str | None, **options: Any) -> None:
    answer(
        experiments.study, script=name, out=out, **{key: value for key, value in options.items() if value is not None}
    )
