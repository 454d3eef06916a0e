"""The commands that run a scenario."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Context, Option

from experiments.cli.terminal import progress_bar, say, say_json, say_notes
from experiments.folder import check_folder
from experiments.scenario.overlay import parse_settings
from odes.model import InputError


def ask(
    context: Context,
    scenario: Annotated[str, Argument(help="A scenario file, or the name of a bundled one.")],
    runs: Annotated[int | None, Option(help="The number of runs. Default: the scenario's, or 200.")] = None,
    seed: Annotated[int | None, Option(help="The random seed. Default: the scenario's, or 1.")] = None,
    engine: Annotated[str, Option(help="fast, mesa, counts or ode.")] = "fast",
    workers: Annotated[int | None, Option(help="The number of cores to use. Default: all.")] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a key, as in parameters.beta=0.3; no value removes it. Repeatable.",
        ),
    ] = None,
    contacts: Annotated[
        Path | None,
        Option(metavar="FILE", help="Take the people and their only layer, named contacts, from this file."),
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help="Write the results and the report here.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")] = False,
    infections: Annotated[bool, Option("--infections", help="Also write who infected whom.")] = False,
    no_report: Annotated[bool, Option("--no-report", help="Write no report and no figures.")] = False,
    as_json: Annotated[bool, Option("--json", help="Print the summary alone, as JSON.")] = False,
) -> None:
    """Put the question that the command is named for."""
    changes = parse_settings(settings or [])
    if out is None and infections:
        raise InputError("--infections writes a file, so it needs a folder. Add --out DIR.")
    replaced = check_folder(out, overwrite) if out else []
    with progress_bar() as progress:
        import experiments

        results = getattr(experiments, str(context.info_name))(
            scenario,
            runs=runs,
            seed=seed,
            engine=engine,
            workers=workers,
            changes=changes,
            contacts=contacts,
            infections=infections,
            progress=progress,
        )
    say_notes(results.summary["notes"])
    if out:
        results.save(out, report=not no_report, overwrite=overwrite)
    if as_json:
        say_json(results.summary)
    else:
        say(repr(results))
    if out:
        done = "Replaced the earlier results in" if replaced else "Results are in"
        say(f"{done} {out}" + ("." if no_report else f". Open {out / 'report.html'}"), error=True)
    elif not as_json:
        say("Add --out DIR for the tables and a report.", error=True)
