"""The commands that show or copy files."""

import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.cli.terminal import say, say_json
from experiments.scenario.bundled import bundled
from experiments.scenario.study_scripts import bundled_studies, title_of
from odes.model.catalogue import CATALOGUE
from odes.model.errors import InputError, suggest


def list_bundled(as_json: Annotated[bool, Option("--json", help="Print the list as JSON.")] = False) -> None:
    """List the bundled scenarios, studies and models."""
    titles = {name: tomllib.loads(path.read_text(encoding="utf-8"))["title"] for name, path in bundled().items()}
    studies = {name: title_of(path) for name, path in bundled_studies().items()}
    if as_json:
        say_json(
            {
                "scenarios": titles,
                "studies": studies,
                "models": {name: entry.flows for name, entry in CATALOGUE.items()},
            }
        )
        return
    say("Scenarios, for `epicross run NAME` or `epicross new NAME FILE`:")
    for name, title in titles.items():
        say(f"  {name:<17} {title}")
    say("\nStudies, for `epicross study NAME` or `epicross new NAME FILE.py`:")
    for name, title in studies.items():
        say(f"  {name:<17} {title}")
    say(f"\nModels, for a scenario's model.name:\n  {', '.join(CATALOGUE)}")


def new(
    name: Annotated[str, Argument(metavar="NAME", help="A bundled scenario or study.")],
    file: Annotated[Path, Argument(metavar="FILE", help="The file to write.")],
) -> None:
    """Copy a bundled scenario or study to a file, to edit.

    A name that ends in .py gets the study.
    """
    kind, known, command = (
        ("study", bundled_studies(), "python") if file.suffix == ".py" else ("scenario", bundled(), "epicross run")
    )
    if name not in known:
        hint = "To copy that study, end the file's name in .py." if name in bundled_studies() else suggest(name, known)
        raise InputError(f'There is no bundled {kind} "{name}". {hint}')
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as copy:
            copy.write(known[name].read_bytes())
    except FileExistsError as error:
        raise InputError(f"{error.filename} already exists, and is left as it is. Name another file.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}. Name another file.") from None
    say(f"Wrote {file}. Edit it, then: {command} {file}")
