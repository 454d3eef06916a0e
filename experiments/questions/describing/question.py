"""The function `describe`, and its options."""

from typing import TYPE_CHECKING, Annotated

from experiments.questions import options
from experiments.questions.options import Option, question, with_options
from odes.model.errors import number

if TYPE_CHECKING:
    from experiments.questions.describing.description import Description


@question
def describe(
    scenario: options.Scenario,
    *,
    observed_growth: Annotated[
        float | None, Option("A growth rate a day, for which to give the R0 that the model implies.", "RATE", float)
    ] = None,
    seed: options.Seed = None,
    changes: options.Changes = None,
    contacts: options.Contacts = None,
) -> "Description":
    """What do the equations and theory say?

    Where theory has no R0, it is measured.

    Returns
    -------
    Description
        R0, growth, final size and the other figures of theory, in its ``summary``.

    Examples
    --------
    >>> round(describe("campus").summary["r0"], 3)
    3.616
    """
    from experiments.questions.describing.description import Description
    from experiments.scenario.loading import load_scenario

    loaded = load_scenario(scenario, with_options(changes, None, seed), contacts, baseline_only=True)
    return Description(loaded, None if observed_growth is None else number(observed_growth, "observed_growth"))
