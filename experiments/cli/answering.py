"""Put a command's options to its function, then save and print its answer."""

import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from experiments.cli.terminal import interruptible, progress_bar, remarks, say, say_json, say_notes
from experiments.storage.folder import SUMMARY, check_folder, out_folder
from odes.model import InputError

Out = Annotated[str | None, Option(metavar="DIR", help="Write the tables and the report here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no report and no figures.")]
AsJson = Annotated[bool, Option("--json", help="Print the summary alone, as JSON.")]


def saving_options(
    *, out: Out = None, overwrite: Overwrite = False, no_report: NoReport = False, as_json: AsJson = False
) -> None:
    """The options that every question's command has besides its function's."""


def answer(
    function: Callable[..., Any], *, out: str | None, overwrite: bool, no_report: bool, as_json: bool, **options: Any
) -> None:
    # A function that takes `out` saves as it goes, and can carry on after an interruption.
    taken = inspect.signature(function).parameters
    if out is None and options.get("infections"):
        raise InputError("--infections writes a file, so it needs a folder. Add --out DIR.")
    if out is None and overwrite:
        raise InputError("--overwrite replaces the results in a folder, and none is named. Add --out DIR.")
    folder = None if out is None else out_folder(out, "--out")
    resumable = "out" in taken and getattr(function, "can_resume", lambda _: True)(options)
    if folder:
        check_folder(folder, overwrite or resumable)
    if resumable:
        options |= {"out": folder, "overwrite": overwrite, "report": not no_report}
    replaced = overwrite and folder and (folder / SUMMARY).exists()
    with interruptible(out if resumable else None), remarks():
        with progress_bar() as progress:
            if "progress" in taken:
                options["progress"] = progress
            found = function(**options)
            summary = found.summary
        say_notes(summary["notes"])
        # The findings come first, since they are worth having even if the folder cannot be written.
        if as_json:
            say_json(summary)
        else:
            say(repr(found))
        if folder and not resumable:
            found.save(folder, report=not no_report, overwrite=overwrite)
    if out:
        done = "Replaced the earlier results in" if replaced else "Results are in"
        say(f"{done} {out}" + ("." if no_report else f". Open {Path(out) / 'report.html'}"), error=True)
    elif not as_json:
        say("Add --out DIR for the tables and a report.", error=True)
