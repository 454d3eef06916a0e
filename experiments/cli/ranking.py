"""The command that ranks saved fits."""

from typing import Annotated

from typer import Argument

import experiments
from experiments.cli.answering import AsJson
from experiments.cli.terminal import say, say_json
from experiments.report.text import visible
from odes.model import InputError


def rank(
    folders: Annotated[list[str], Argument(metavar="DIR", help="The results folders of fits to the same data.")],
    as_json: AsJson = False,
) -> None:
    """Which of these fits is best supported, by AIC?"""
    from experiments.questions.fitting.fit_words import ranking_sentence

    if len(named := {visible(folder): folder for folder in folders}) < len(folders):
        raise InputError("A folder is named twice. Name each fit once.")
    table = experiments.rank(named)
    if as_json:
        say_json(table.to_dict("index"))
    else:
        say(table.reset_index().to_string(index=False, float_format="{:.6g}".format))
        say("")
        say(ranking_sentence(table["delta_aic"].to_dict(), independent=table.attrs["independent"]))
