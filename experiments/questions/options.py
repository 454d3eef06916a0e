"""How a question declares its options, and those that several share.

An option is an annotated parameter of the question's function. Its flag, its line in ``--help`` and its entry in the
docstring are all made from that. Nothing heavy is imported here or by a `question.py`, so ``--help`` is instant.
"""

import inspect
import os
import textwrap
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

from experiments.scenario.overlay import pairs, parse_settings
from odes.model.errors import InputError, by_name

if TYPE_CHECKING:
    from experiments.execution.tasks import Progress
    from experiments.observations.series import Data
    from experiments.scenario.source import ScenarioLike

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Option:
    """What a parameter means, and how it is typed in a terminal."""

    help: str
    metavar: str | None = None  # What stands for its value in --help. A switch has none.
    typed: Any = None  # Its type on the command line. With None, it is for Python alone.
    flag: str | None = None  # By default the parameter's name; for a positional one, none.
    parse: Callable[[Any], Any] = lambda value: value  # From what is typed to what the function takes.
    typed_help: str | None = None  # In place of `help`, where the two ways of giving it differ.


def question(function: Function) -> Function:
    """Mark the function that a folder's command is made from, and put its options into its docstring."""
    entries = (
        f"{name}\n{textwrap.fill(option.help, 110, initial_indent='    ', subsequent_indent='    ')}\n"
        for name, (_, option) in options_of(function).items()
    )
    text = inspect.cleandoc(function.__doc__ or "")
    function.__doc__ = text.replace("Returns\n---", f"Parameters\n----------\n{''.join(entries)}\nReturns\n---")
    function.is_question = True  # type: ignore[attr-defined]
    return function


def options_of(function: Callable[..., Any]) -> dict[str, tuple[inspect.Parameter, Option]]:
    return {name: (one, one.annotation.__metadata__[0]) for name, one in inspect.signature(function).parameters.items()}


def conditions(texts: Iterable[str] | None) -> dict[str, str] | None:
    return pairs(texts, "--where", "column=value") or None


def with_options(changes: Mapping[str, Any] | None, runs: int | None, seed: int | None) -> dict[str, Any]:
    """The changes to a scenario, with `runs` and `seed` among them."""
    given = {key: value for key, value in {"runs": runs, "seed": seed}.items() if value is not None}
    changes = by_name(changes, "changes", '{"parameters.beta": 0.3}')
    if twice := given.keys() & changes.keys():
        raise InputError(f"{min(twice)} is given both as an option and as a change. Give it once.")
    return changes | given


Scenario = Annotated[
    "ScenarioLike",
    Option(
        "The name of a bundled scenario, the path of a scenario file, or the same tables as a dictionary.",
        "SCENARIO",
        str,
        typed_help="A scenario file, or the name of a bundled one.",
    ),
]
CaseData = Annotated[
    "Data | None",
    Option(
        "A case file; several, in a list or by series name; a DataFrame with a ``day`` or ``date``; or the name of "
        "bundled counts, such as eyam. Default: the scenario's ``fit.data``.",
        "DATA",
        list[str],
        parse=lambda files: files or None,
        typed_help="Case files, or the name of bundled counts. Write NAME=FILE to name a file's series. Default: the "
        "scenario's fit.data.",
    ),
]
Runs = Annotated[int | None, Option("The number of runs. Default: the scenario's, or 200.", "N", int)]
Seed = Annotated[int | None, Option("The random seed. Default: the scenario's, or 1.", "N", int)]
Engine = Annotated[str, Option("fast, mesa, counts or ode. Default: fast.", "NAME", str)]
Workers = Annotated[int | None, Option("The number of cores to use. Default: all. No result depends on it.", "N", int)]
Scheduler = Annotated[
    str | None, Option("Run on this Dask scheduler's workers, as in tcp://host:8786.", "ADDRESS", str)
]
Changes = Annotated[
    Mapping[str, Any] | None,
    Option(
        'New values for dotted keys of the scenario, as in ``{"parameters.beta": 0.3}``. None removes a key.',
        "KEY=VALUE",
        list[str],
        "--set",
        parse_settings,
        "Change a key, as in parameters.beta=0.3; no value removes it. Repeatable.",
    ),
]
Contacts = Annotated[
    Any,
    Option(
        "A contact file or a networkx graph that gives the people and their only layer.",
        "FILE",
        str,
        typed_help="Take the people and their only layer from this file.",
    ),
]
Where = Annotated[
    Mapping[str, str] | None,
    Option(
        "Keep only the rows of the data in which each of these columns has the given text.",
        "COLUMN=VALUE",
        list[str],
        parse=conditions,
        typed_help="Keep only such rows. Repeatable.",
    ),
]
Infections = Annotated[
    bool, Option("Also record who infected whom.", None, bool, typed_help="Also write who infected whom. Needs --out.")
]
Out = Annotated[
    str | os.PathLike[str] | None,
    Option(
        "A folder for the results. Runs are saved there as they finish, so the same call carries on after an "
        "interruption, and reads the results back once they are complete."
    ),
]
Overwrite = Annotated[bool, Option("Replace any other results in ``out``.")]
Report = Annotated[bool, Option("Also write the report and its figures to ``out``.")]
OnProgress = Annotated["Progress | None", Option("Called now and then with the work done and the work in all.")]
