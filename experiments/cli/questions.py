"""The commands that put a question to a scenario."""

from typing import Annotated

from typer import Argument, Context, Option

import experiments
from experiments.cli.answering import answer
from experiments.cli.options import (
    AsJson,
    Contacts,
    DataFiles,
    Engine,
    Infections,
    NoReport,
    Out,
    Overwrite,
    Runs,
    Scenario,
    Scheduler,
    Seed,
    Settings,
    Where,
    Workers,
)
from experiments.cli.terminal import say, say_json
from experiments.report.text import visible
from odes.model import InputError


def ask(
    context: Context,
    scenario: Scenario,
    runs: Runs = None,
    seed: Seed = None,
    engine: Engine = "fast",
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    contacts: Contacts = None,
    out: Out = None,
    overwrite: Overwrite = False,
    infections: Infections = False,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """`run` and `compare` have the same options."""
    answer(str(context.info_name), **context.params)


def check(
    context: Context,
    scenario: Scenario,
    tolerance: Annotated[
        float,
        Option(
            metavar="SHARE",
            help="How far from the ODE the runs may be, as a share of its value. Default: 0.05.",
            show_default=False,
        ),
    ] = 0.05,
    runs: Runs = None,
    seed: Seed = None,
    engine: Annotated[
        str | None, Option(metavar="NAME", help="fast, mesa or counts. Default: the quickest for each step.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    settings: Settings = None,
    contacts: Contacts = None,
    out: Out = None,
    overwrite: Overwrite = False,
    infections: Infections = False,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Can I trust the ODE here? If not, which assumption fails?"""
    answer("check", **context.params)


def describe(
    context: Context,
    scenario: Scenario,
    observed_growth: Annotated[
        float | None, Option(metavar="RATE", help="Also give the R0 that this growth rate a day implies.")
    ] = None,
    seed: Seed = None,
    settings: Settings = None,
    contacts: Contacts = None,
    out: Out = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """What do the equations and theory say, without simulating?"""
    answer("describe", **context.params)


def fit(
    context: Context,
    scenario: Scenario,
    data: DataFiles,
    where: Where = None,
    posterior: Annotated[bool, Option("--posterior", help="Also sample the posterior by MCMC.")] = False,
    seed: Seed = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """Which parameters explain my data?"""
    answer("fit", **context.params)


def track(
    context: Context,
    scenario: Scenario,
    data: DataFiles,
    where: Where = None,
    particles: Annotated[
        int, Option(metavar="N", help="The number of particles. Default: 2000.", show_default=False)
    ] = 2000,
    seed: Seed = None,
    settings: Settings = None,
    out: Out = None,
    overwrite: Overwrite = False,
    no_report: NoReport = False,
    as_json: AsJson = False,
) -> None:
    """How has R changed over time?"""
    answer("track", **context.params)


def rank(
    folders: Annotated[list[str], Argument(metavar="DIR", help="The results folders of fits to the same data.")],
    as_json: AsJson = False,
) -> None:
    """Which of these fits is best supported, by AIC?"""
    from experiments.report.fit_words import ranking_sentence

    if len(named := {visible(folder): folder for folder in folders}) < len(folders):
        raise InputError("A folder is named twice. Name each fit once.")
    table = experiments.rank(named)
    if as_json:
        say_json(table.to_dict("index"))
    else:
        say(table.reset_index().to_string(index=False, float_format="{:.6g}".format))
        say("")
        say(ranking_sentence(table["delta_aic"].to_dict(), independent=table.attrs["independent"]))
