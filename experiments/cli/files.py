"""The commands that show or copy files."""

import tomllib
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from experiments.cli.terminal import say, say_json, say_notes
from experiments.scenario.bundled import bundled
from odes.model.catalogue import CATALOGUE
from odes.model.errors import InputError, suggest


def list_bundled(as_json: Annotated[bool, Option("--json", help="Print the list as JSON.")] = False) -> None:
    """List the bundled scenarios and the catalogue of models."""
    titles = {name: tomllib.loads(path.read_text(encoding="utf-8"))["title"] for name, path in bundled().items()}
    if as_json:
        say_json({"scenarios": titles, "models": {name: entry.flows for name, entry in CATALOGUE.items()}})
        return
    say("Scenarios, for `epicross run NAME` or `epicross new NAME FILE`:")
    for name, title in titles.items():
        say(f"  {name:<10} {title}")
    say(f"\nModels, for a scenario's model.name:\n  {', '.join(CATALOGUE)}")


def new(
    name: Annotated[str, Argument(help="A bundled scenario.")],
    file: Annotated[Path, Argument(help="The file to write.")],
) -> None:
    """Copy a bundled scenario to a file, to edit."""
    if name not in bundled():
        raise InputError(f'There is no bundled scenario "{name}". {suggest(name, bundled())}')
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("xb") as copy:
            copy.write(bundled()[name].read_bytes())
    except FileExistsError as error:
        raise InputError(f"{error.filename} already exists, and is left as it is. Name another file.") from None
    except OSError as error:
        raise InputError(f"{file} cannot be written: {error.strerror}. Name another file.") from None
    say(f"Wrote {file}. Edit it, then: epicross run {file}")


def inspect(
    file: Annotated[Path, Argument(help="A contact file.")],
    source: Annotated[str | None, Option(help="The column of the first person, by name or number from 1.")] = None,
    target: Annotated[str | None, Option(help="The column of the second person.")] = None,
    weight: Annotated[str | None, Option(help="The column or attribute of the weight, or none.")] = None,
    time: Annotated[str | None, Option(help="The time column of a contact log.")] = None,
    directed: Annotated[bool | None, Option("--directed/--undirected", help="Whether edges are one-way.")] = None,
    header: Annotated[bool | None, Option(help="Whether the first row names the columns.")] = None,
    separator: Annotated[str | None, Option(help="The character between columns.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, Option(help="The text encoding.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook, or the member of a zip file.")] = None,
    where: Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only such rows. Repeatable.")] = None,
    as_json: Annotated[bool, Option("--json", help="Print the summary alone, as JSON.")] = False,
) -> None:
    """How was my contact file understood?"""
    import numpy as np

    from experiments.readers import read_contacts

    contacts = read_contacts(
        file,
        source=source,
        target=target,
        weight=weight,
        time=time,
        directed=directed,
        header=header,
        separator=separator,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        where=_conditions(where or []),
    )
    people, pairs, total = len(contacts.labels), len(contacts.sources), float(contacts.weights.sum())
    degrees = np.bincount(np.concatenate([contacts.sources, contacts.targets]), minlength=people)
    isolated = int(np.count_nonzero(degrees == 0))
    if as_json:
        say_notes(contacts.notes)
        facts = {name: getattr(contacts, name) for name in ("directed", "records", "self_loops", "notes", "sha256")}
        sizes = {"nodes": people, "edges": pairs, "total_weight": total, "isolated": isolated}
        say_json({"kind": "contacts", "file_format": contacts.format, **sizes, **facts})
        return
    say(f"{file}: {contacts.format}, {'directed' if contacts.directed else 'undirected'}")
    say(f"{people:,} people and {pairs:,} pairs, from {contacts.records:,} records; total weight {total:,.10g}.")
    say(f"Edges a person: {degrees.mean():,.1f} on average, {degrees.max():,} at most; {isolated:,} people have none.")
    say(f"The first people: {', '.join(contacts.labels[:8])}")
    for note in contacts.notes:
        say(note)


def _conditions(texts: list[str]) -> dict[str, str] | None:
    conditions: dict[str, str] = {}
    for text in texts:
        column, equals, value = text.partition("=")
        if not equals or not column:
            raise InputError(f'--where "{text}" needs the form column=value.')
        if column in conditions:
            raise InputError(f"--where {column} is given twice, and a row has only one value there. Give it once.")
        conditions[column] = value
    return conditions or None
