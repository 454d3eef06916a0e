"""A script's page of text, figures and tables, with published values beside its own."""

import hashlib
import importlib
import inspect
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.observations import bundled
from experiments.report import style
from experiments.report.page import Picture, Section, render_page, write_page
from experiments.report.text import visible
from experiments.scenario.study_scripts import bundled_studies
from experiments.storage.folder import out_folder
from experiments.storage.saving import save_folder, summary_of
from experiments.studying.study_page import frame_table, number_text, value_table
from odes.model.colours import compartment_colours
from odes.model.errors import InputError, flag, shown, suggest, whole

Script = Callable[..., None]

_VALUE_COLUMNS = ["name", "what", "ours", "error", "published", "source", "remark"]


@dataclass
class _Part:
    heading: str
    paragraphs: list[str] = field(default_factory=list)
    values: list[dict[str, Any]] = field(default_factory=list)
    tables: list[pd.DataFrame] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)


class Study:
    """What a study's script writes to. A section shows its text, then its values, tables and figures.

    Attributes
    ----------
    quick
        Whether the script should use fewer runs and smaller searches.
    seed
        The seed that the script should use.
    values, tables, figures
        What it has given to `value`, `table` and `axes`, by name.
    summary
        The values with their errors and sources, the notes, and the versions of the packages.
    folder
        Where it was last saved, or None.

    Examples
    --------
    >>> def show(page):
    ...     page.section("The campus")
    ...     page.say("One case arrives among 2,444 people.")
    ...     page.value("r0", "R0", 0.528 / 0.146, published=3.614)
    >>> list(study(show).values)
    ['r0']
    """

    def __init__(self, script: Script, *, quick: bool, seed: int) -> None:
        self.quick, self.seed = flag(quick, "quick"), whole(seed, "seed", most=2**62)
        self.folder: Path | None = None
        self.tables: dict[str, pd.DataFrame] = {}
        self.figures: dict[str, Any] = {}
        title, _, self._description = inspect.cleandoc(script.__globals__.get("__doc__") or "A study").partition("\n")
        self._title = title.rstrip(".")
        self._parts = [_Part("")]
        self._sources: list[str] = []
        self._notes = ["This is the quick version, with fewer runs and smaller searches."] * self.quick
        self._inputs: dict[str, str] = {}

    def section(self, heading: str) -> None:
        """Begin a section of the page, under this `heading`."""
        self._parts.append(_Part(heading))

    def say(self, text: str) -> None:
        """Add a paragraph of plain `text`."""
        self._parts[-1].paragraphs.append(" ".join(text.split()))

    def cite(self, source: str) -> None:
        """Add a source to the list at the end of the page."""
        if source not in self._sources:
            self._sources.append(source)

    def value(
        self,
        name: str,
        what: str,
        ours: float,
        *,
        error: float | None = None,
        published: float | str | None = None,
        source: str = "",
        remark: str = "",
    ) -> None:
        """Show a number that the script has computed, beside the published one if there is any.

        Parameters
        ----------
        name
            Its key in `values`.
        what
            What it is, in words.
        ours, error
            The number, and its standard error.
        published, source
            The published figure, and where it is from.
        remark
            Anything to say of the two.
        """
        row = {
            "name": _fresh(name, self.values),
            "what": what,
            "ours": float(ours),
            "error": error,
            "published": published,
        }
        self._parts[-1].values.append(row | {"source": source, "remark": remark})

    def table(self, name: str, table: pd.DataFrame, *, shown: bool = True) -> None:
        """Save a table, with its index if that has a name. A long one is better not `shown` on the page."""
        _fresh(name, self.tables)
        if not isinstance(table, pd.DataFrame):
            raise InputError(f'The table "{name}" must be a DataFrame, not a {type(table).__name__}.')
        headers = [*filter(None, table.index.names), *table.columns]
        if table.columns.nlevels > 1 or len(set(map(str, headers))) < len(headers):
            raise InputError(f'The table "{name}" needs one row of headers, all different. Rename its columns.')
        self.tables[name] = table = table.reset_index(drop=not any(table.index.names)).infer_objects()
        self._parts[-1].tables += [table] * shown

    def axes(self, name: str, caption: str, rows: int = 1, columns: int = 1, *, title: str = "", **options: Any) -> Any:
        """Add a figure, and return its Matplotlib axes as ``subplots`` does.

        Parameters
        ----------
        name
            The name of its files.
        caption
            The text under it.
        rows, columns, **options
            As for ``subplots``.
        title
            A heading over all its axes.
        """
        size = options.pop("figsize", (8.5, 4.6) if rows * columns == 1 else (10.5, 1 + 3.3 * rows))
        self.figures[_fresh(name, self.figures)] = figure = style.new_figure(size[1], size[0])
        self._parts[-1].pictures.append(Picture(name, style.headed(figure, title) if title else figure, caption))
        return figure.subplots(rows, columns, **options)

    def colour(self, compartment: str) -> str:
        """The colour that a compartment has in all of epicross's figures."""
        return compartment_colours([compartment])[compartment]

    def data(self, name: str) -> pd.DataFrame:
        """Return the bundled counts of that `name`: china, eyam, hubei, school_1 or school_2, and cite them."""
        credits = bundled.sources()
        if name not in credits:
            raise InputError(f'There are no bundled counts "{name}". {suggest(name, credits)}')
        self.cite(credits[name])
        table = pd.read_csv(bundled.FOLDER / f"{name}.csv")
        return table.assign(date=pd.to_datetime(table["date"])) if "date" in table else table

    @property
    def values(self) -> dict[str, float]:
        return {row["name"]: row["ours"] for row in self._rows}

    @property
    def summary(self) -> dict[str, Any]:
        values = {row["name"]: {key: row[key] for key in row if key != "name"} for row in self._rows}
        rest = {"sources": self._sources, "notes": self._notes, "inputs": self._inputs}
        return summary_of("study", self._title, self.seed, {"quick": self.quick, "values": values, **rest})

    def save(self, folder: str | os.PathLike[str], *, report: bool = True, overwrite: bool = False) -> None:
        """Write the values, the tables and the page to a folder.

        Parameters
        ----------
        folder
            Where to write. `load` opens it again.
        report
            Also write the page and its figures.
        overwrite
            Replace any results that the folder holds. Without it, such a folder is refused.
        """

        folder, report = out_folder(folder, "folder"), flag(report, "report")

        def write_report(scratch: Path) -> None:
            if report:
                with style.own_settings(style.SETTINGS):
                    write_page(scratch, self.summary, self._description, self._sections())

        tables = {f"tables/{name}.csv": table for name, table in self.tables.items()}
        tables["values.csv"] = pd.DataFrame(self._rows, columns=_VALUE_COLUMNS)
        save_folder(folder, self.summary, repr(self), tables, write_report, overwrite=overwrite)
        self.folder = folder.absolute()

    def __repr__(self) -> str:
        lines = [self._title]
        for part in (part for part in self._parts if part.values):
            lines += ["", part.heading]
            for row in part.values:
                published = "" if row["published"] is None else f" (published: {row['published']})"
                lines.append(f"  {row['what']}: {number_text(row['ours'], row['error'])}{published}")
        return "\n".join(map(visible, lines))

    def _repr_html_(self) -> str:
        with style.own_settings(style.SETTINGS):
            return render_page(self.summary, self._description, self._sections(), inline=True)

    @staticmethod
    def main(script: Script) -> None:
        """Run a script with the options of ``epicross study``, taken from the command line."""
        from experiments.cli.studying import run_script

        run_script(script)

    @property
    def _rows(self) -> list[dict[str, Any]]:
        return [row for part in self._parts for row in part.values]

    def _sections(self) -> list[Section]:
        sections = [
            Section(
                part.heading,
                part.paragraphs,
                [*value_table(part.values), *map(frame_table, part.tables)],
                part.pictures,
            )
            for part in self._parts
        ]
        return sections + [Section("Sources", self._sources)] * bool(self._sources)


def study(
    script: str | Script,
    *,
    quick: bool = False,
    seed: int = 1,
    column: str | None = None,
    **files: str | os.PathLike[str],
) -> Study:
    """Run a study: a script that sets published results beside its own.

    Parameters
    ----------
    script
        The name of a bundled study, or a function that takes a `Study`.
    quick
        Use fewer runs and smaller searches.
    seed
        The random seed.
    column
        Which series of the file ``cases`` to use.
    **files
        Data that epicross may not bundle, for the studies that can use it: ``contacts``, ``offspring`` and so on.

    Returns
    -------
    Study
        The page that the script wrote, with its values, tables and figures.

    Examples
    --------
    >>> def show(study):
    ...     study.value("r0", "R0", 0.528 / 0.146, published=3.614)
    >>> round(study(show).values["r0"], 3)
    3.616
    """
    name = script if isinstance(script, str) else "This study"
    if isinstance(script, str):
        if script not in (known := bundled_studies()):
            raise InputError(f'There is no study "{script}". {suggest(script, known)}')
        script = importlib.import_module(f"experiments.studies.{known[script].stem}").show
    if not inspect.isfunction(script):
        raise InputError(f"script must be the name of a bundled study or a function, not {shown(script)}.")
    for option, path in files.items():
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"{option} must be the path of a file, not {shown(path)}.")
    taken = list(inspect.signature(script).parameters)[1:]
    if column is not None and "cases" not in files:
        raise InputError("--column chooses a series of a file. Add --cases FILE.")
    options = {option: Path(path) for option, path in files.items()} | ({} if column is None else {"column": column})
    for option in options.keys() - taken:
        others = f"It takes {', '.join(f'--{one}' for one in taken)}." if taken else "It takes no files."
        raise InputError(f"{name} has no use for --{option}. {others}")
    found = Study(script, quick=quick, seed=seed)
    found._inputs = {os.fspath(path): _file_hash(Path(path), f"--{option}") for option, path in files.items()}
    with style.own_settings(style.SETTINGS):
        script(found, **options)
        for figure in found.figures.values():
            style.fit_titles(figure)
    return found


def _file_hash(path: Path, option: str) -> str:
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"{option}: {path} cannot be read: {error.strerror}. Name a file.") from None


def _fresh(name: str, taken: Iterable[str]) -> str:
    """Names become those of files, on disks that may not tell capitals from small letters."""
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]{0,59}", name):
        raise InputError(f'"{name}" cannot be a name in a study. Use up to 60 letters, digits, "_" and "-".')
    for other in taken:
        if other.casefold() == name.casefold():
            raise InputError(f'The study has something named "{other}" already. Give this one another name.')
    return name
