"""What an intervention is."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from abm.runtime.control import Case, Control
    from abm.runtime.plan import Plan


class Intervention:
    """A policy. Override the methods that it needs; each is given the run to look at and act on.

    Every run works on its own copy, so an intervention may keep what it learns on ``self``. One that only
    scales rates works on every engine, the ODE included. One that touches people needs the agent engines.

    Attributes
    ----------
    needs_people
        Set it to True if the policy acts on people without overriding a method about cases. An engine that has no
        people then refuses it before the run.

    Examples
    --------
    >>> class Caution(Intervention):
    ...     def on_day(self, run):
    ...         run.scale(1 / (1 + run.count("I") / 100), parameter="beta")
    """

    needs_people = False

    def check(self, plan: "Plan") -> None:
        """Raise `odes.InputError` if this cannot apply to ``plan.model`` and ``plan.population``."""

    def on_start(self, run: "Control") -> None:
        """Called once, at time 0 of the `run`."""

    def on_day(self, run: "Control") -> None:
        """Called on each whole day of the `run`, once that day has been recorded."""

    def on_infection(self, run: "Control", case: "Case") -> None:
        """Called for each new `case` in the `run`, index cases included."""

    def on_infectious(self, run: "Control", case: "Case") -> None:
        """Called when a `case` in the `run` first becomes infectious."""

    def on_detection(self, run: "Control", case: "Case") -> None:
        """Called when any intervention in the `run` reports a `case` as found."""


def overrides(intervention: Intervention, hook: str) -> bool:
    return getattr(type(intervention), hook) is not getattr(Intervention, hook)


def touches_people(intervention: Intervention) -> bool:
    hooks = ("on_infection", "on_infectious", "on_detection")
    return intervention.needs_people or any(overrides(intervention, hook) for hook in hooks)
