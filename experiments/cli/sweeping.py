"""The command that runs a scenario at many values of its keys."""

from collections.abc import Iterable
from typing import Annotated

from typer import Context, Option

from experiments.cli import options
from experiments.cli.answering import answer
from odes.model import InputError

Vary = Annotated[
    list[str] | None,
    Option(
        metavar="KEY=VALUES",
        help="A key and its values, as in parameters.beta=0.1:0.5:9. Give start:stop:count or a,b,c for a grid, "
        "and low:high for lhs and sobol. A range may end in :log. Repeatable.",
    ),
]


def sweep(
    context: Context,
    scenario: options.Scenario,
    vary: Vary = None,
    method: Annotated[
        str, Option(metavar="NAME", help="grid, lhs (Latin hypercube) or sobol. Default: grid.", show_default=False)
    ] = "grid",
    samples: Annotated[
        int | None, Option(metavar="N", help="The size of the sample, for lhs and sobol. Default: 256.")
    ] = None,
    variant: Annotated[
        str, Option(metavar="NAME", help="Sweep this variant, in place of the baseline.", show_default=False)
    ] = "baseline",
    runs: options.Runs = None,
    seed: options.Seed = None,
    engine: options.Engine = "fast",
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    settings: options.Settings = None,
    contacts: options.Contacts = None,
    out: options.Out = None,
    overwrite: options.Overwrite = False,
    infections: options.Infections = False,
    no_report: options.NoReport = False,
    as_json: options.AsJson = False,
) -> None:
    """How does the outcome depend on this?"""
    context.params["vary"] = _varied(vary or [])
    answer("sweep", **context.params)


def _varied(texts: Iterable[str]) -> dict[str, str]:
    varied: dict[str, str] = {}
    for text in texts:
        key, _, values = (part.strip() for part in text.partition("="))
        if not key or not values:
            raise InputError(f'--vary "{text}" needs the form key=values, as in --vary parameters.beta=0.1:0.5:9.')
        if key in varied:
            raise InputError(f"--vary {key} is given twice. Give it once.")
        varied[key] = values
    return varied
