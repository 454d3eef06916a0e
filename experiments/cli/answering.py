"""Put a command's options to the function of the same name, then save and print its answer."""

import re
from pathlib import Path
from typing import Any

import experiments
from experiments.cli.inspecting import conditions
from experiments.cli.terminal import interruptible, progress_bar, remarks, say, say_json, say_notes
from experiments.folder import SUMMARY, check_folder, out_folder
from experiments.scenario.overlay import parse_settings
from odes.model import InputError

# These save as they go, so they take `out`, `overwrite` and `report` themselves.
_RESUMABLE = ("run", "compare", "sweep")
_WITHOUT_PROGRESS = ("describe", "study")


def answer(question: str, *, out: str | None, overwrite: bool, no_report: bool, as_json: bool, **options: Any) -> None:
    for text in [*(options.get("settings") or ()), *map("=".join, options.get("vary", {}).items())]:
        if re.search("[\ud800-\udfff]", text):
            raise InputError(f'"{text}" is not text in the encoding of this terminal. Put it in the scenario file.')
    if "settings" in options:
        options["changes"] = parse_settings(options.pop("settings") or [])
    if "where" in options:
        options["where"] = conditions(options["where"] or [])
    if out is None and options.get("infections"):
        raise InputError("--infections writes a file, so it needs a folder. Add --out DIR.")
    if out is None and overwrite:
        raise InputError("--overwrite replaces the results in a folder, and none is named. Add --out DIR.")
    folder, resumable = None if out is None else out_folder(out, "--out"), question in _RESUMABLE
    if folder:
        check_folder(folder, overwrite or resumable)
    if resumable:
        options |= {"out": folder, "overwrite": overwrite, "report": not no_report}
    replaced = overwrite and folder and (folder / SUMMARY).exists()
    with interruptible(out if resumable else None), remarks():
        with progress_bar() as progress:
            if question not in _WITHOUT_PROGRESS:
                options["progress"] = progress
            found = getattr(experiments, question)(**options)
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
