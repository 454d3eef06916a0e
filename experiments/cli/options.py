"""The arguments and options that several commands share, so that each has one name and one description."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Scenario = Annotated[str, Argument(metavar="SCENARIO", help="A scenario file, or the name of a bundled one.")]
DataFiles = Annotated[list[str], Argument(metavar="DATA", help="Case files. Write NAME=FILE to name a file's series.")]

Runs = Annotated[int | None, Option(metavar="N", help="The number of runs. Default: the scenario's, or 200.")]
Seed = Annotated[int | None, Option(metavar="N", help="The random seed. Default: the scenario's, or 1.")]
Engine = Annotated[str, Option(metavar="NAME", help="fast, mesa, counts or ode. Default: fast.", show_default=False)]
Workers = Annotated[int | None, Option(metavar="N", help="The number of cores to use. Default: all.")]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers, as in tcp://host:8786.")
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set", metavar="KEY=VALUE", help="Change a key, as in parameters.beta=0.3; no value removes it. Repeatable."
    ),
]
Contacts = Annotated[Path | None, Option(metavar="FILE", help="Take the people and their only layer from this file.")]
Where = Annotated[list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only such rows. Repeatable.")]

Out = Annotated[str | None, Option(metavar="DIR", help="Write the tables and the report here.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier results in --out.")]
Infections = Annotated[bool, Option("--infections", help="Also write who infected whom. Needs --out.")]
NoReport = Annotated[bool, Option("--no-report", help="Write no report and no figures.")]
AsJson = Annotated[bool, Option("--json", help="Print the summary alone, as JSON.")]
