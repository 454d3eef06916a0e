"""The Solara page: Mesa's inputs beside a stage that the browser draws.

`SolaraViz` itself is not used. It draws every frame on the server, and applies a slider only at the next reset.
"""

import math
from collections.abc import Callable
from typing import Any

import solara
from mesa.visualization import Slider
from mesa.visualization.solara_viz import UserInputs

from experiments.dashboard import pictures
from experiments.dashboard.choices import Choices, Settings
from experiments.dashboard.dials import Dial, intervention_dials, model_dials
from experiments.dashboard.session import Session

# Solara finds a page by its module's name, and can pass it no arguments. The server puts the scenario here.
served: list[Choices] = []

# Calls a session's method with some arguments, and has the page drawn again.
Act = Callable[..., None]


@solara.component_vue("stage.vue")
def Stage(
    ground: str,
    people: str,
    outlook: str,
    frame: str,
    behind: bool,
    answered: int,
    event_command: Callable[[Any], None],
) -> None: ...


@solara.component
def Layout(children: list[Any]) -> None:
    """In place of Solara's own, which adds a bar and margins."""
    solara.Div(children=children)


@solara.component
def Page() -> None:
    session = solara.use_memo(lambda: Session(served[0]), [])
    _, set_turn = solara.use_state(0)
    answered, set_answered = solara.use_state(0)
    run = session.run
    outlook = solara.use_memo(lambda: pictures.outlook(session), [run])
    frame = solara.use_memo(
        lambda: pictures.frame(session), [run, run.day, session.problem, session.last_day, session.highest]
    )

    def act(method: Callable[..., None], *arguments: Any) -> None:
        method(*arguments)
        set_turn(lambda turn: turn + 1)

    steady_act = solara.use_memo(lambda: act, [])
    commands = {
        "step": session.step,
        "finish": lambda: session.step(session.choices.tables[session.settings.variant]["days"]),
        "reset": session.reset,
        "seed": session.next_seed,
        "catch_up": session.catch_up,
    }

    def obey(command: Any) -> None:
        commands[command["name"]]()
        set_answered(command["number"])

    with solara.Div(classes=["dashboard"]):
        solara.Title(session.choices.title)
        with solara.Div(classes=["controls"]):
            Controls(session, session.settings, steady_act)
            Notes((session.choices.description, *session.choices.notes, *run.notes))
        Stage(
            ground=pictures.ground(run.layout),
            people=pictures.people(run.plan.population),
            outlook=outlook,
            frame=frame,
            behind=session.is_behind,
            answered=answered,
            event_command=obey,
        )


@solara.component
def Controls(session: Session, settings: Settings, act: Act) -> None:
    choices = session.choices
    solara.Text("Any change here replays the run from day 0 to the day shown.", classes=["remark"])
    if len(choices.tables) > 1:
        variants = {"type": "Select", "label": "Variant", "value": settings.variant, "values": list(choices.tables)}
        with solara.Div(classes=["variant"]):
            UserInputs({"variant": variants}, on_change=lambda _, name: act(session.choose, name))
    solara.Text("Parameters", classes=["heading"])
    for dial in model_dials(choices, settings.variant):
        Number(session, dial, settings.values.get(dial.key, dial.written), act).key(repr(dial))
    if offers := choices.offers(settings):
        solara.Text("Interventions", classes=["heading"])
    for name, offer in offers.items():
        label = name + f" (from {offer.lender})" * bool(offer.lender)
        switch = solara.Switch(
            label=label, value=offer.on, on_value=lambda on, name=name: act(session.switch, name, on)
        )
        switch.key(f"switch {name}")
        for dial in intervention_dials(choices, settings, name) if offer.on else ():
            Number(session, dial, settings.values.get(dial.key, dial.written), act).key(repr(dial))
    solara.Button(
        "Undo my changes",
        on_click=lambda: act(session.choose, settings.variant),
        disabled=not (settings.values or settings.switches),
        outlined=True,
    )


@solara.component
def Number(session: Session, dial: Dial, value: Any, act: Act) -> None:
    """A slider, and a box with the exact value, in which any other can be typed."""
    is_number = isinstance(value, int | float) and math.isfinite(value)
    position = dial.position(value if is_number else dial.written)
    text = f"{value:.12g}" if is_number else str(value)

    def change(kind: str, new: Any) -> None:
        # A slider also reports the step that it was put on, which must not replace the exact value.
        if kind == "slider" and dial.position(new) != position:
            act(session.set_value, dial.key, dial.position(new))
        elif kind == "box" and new != text:
            act(session.set_value, dial.key, _typed(new))

    with solara.Div(classes=["number"]):
        solara.Text(dial.name, classes=["name"])
        UserInputs(
            {
                "box": {"type": "InputText", "label": "", "value": text},
                "slider": Slider("", position, dial.least, dial.most, dial.step, dtype=float),
            },
            on_change=change,
        )


def _typed(text: str) -> float | str:
    """What is not a number stays text, for the scenario's own checks to refuse."""
    try:
        return float(text)
    except ValueError:
        return text


@solara.component
def Notes(notes: tuple[str, ...]) -> None:
    with solara.Div():
        for note in filter(None, notes):
            solara.Text(note, classes=["remark"])
