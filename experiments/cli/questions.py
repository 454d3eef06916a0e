"""A command for each folder of `experiments.questions`, made from the options that its function declares."""

import importlib
import inspect
import pkgutil
import re
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from experiments import questions
from experiments.cli.answering import answer, saving_options
from experiments.questions.options import Option, options_of
from odes.model import InputError


def question_functions() -> Iterator[Callable[..., Any]]:
    for folder in pkgutil.iter_modules(questions.__path__):
        if folder.ispkg:
            module = importlib.import_module(f"{questions.__name__}.{folder.name}.question")
            yield from (one for one in vars(module).values() if getattr(one, "is_question", False))


def command_of(function: Callable[..., Any]) -> Callable[..., None]:
    """Typer reads a command's options from its signature, so the command is given one."""
    typed = {name: pair for name, pair in options_of(function).items() if pair[1].typed}

    def command(**given: Any) -> None:
        for name in (name for name, (_, option) in typed.items() if option.flag):
            for text in (text for text in given[name] or () if re.search("[\ud800-\udfff]", text)):
                raise InputError(f'"{text}" is not text in the encoding of this terminal. Put it in the scenario file.')
        answer(function, **given | {name: option.parse(given[name]) for name, (_, option) in typed.items()})

    parameters = [_typed_parameter(*pair) for pair in typed.values()] + [
        *inspect.signature(saving_options).parameters.values()
    ]
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__doc__ = str(function.__doc__).partition("\nParameters\n")[0].replace("``", "")
    return command


def for_typer(annotation: Any, flag: str | None = None) -> Any:
    """Typer's description of an annotated parameter. With no flag, it is a positional argument."""
    option = annotation.__metadata__[0]
    settings = {"metavar": option.metavar, "help": option.typed_help or option.help}
    return typer.Option(flag, show_default=False, **settings) if flag else typer.Argument(**settings)


def _typed_parameter(parameter: inspect.Parameter, option: Option) -> inspect.Parameter:
    required = parameter.default is parameter.empty
    flag = option.flag or (
        None if parameter.kind != parameter.KEYWORD_ONLY else f"--{parameter.name.replace('_', '-')}"
    )
    annotation = Annotated[option.typed, for_typer(parameter.annotation, flag)]  # type: ignore[name-defined]
    default = None if required and flag else parameter.default
    return parameter.replace(kind=parameter.KEYWORD_ONLY, annotation=annotation, default=default)
