"""A compartment model: the one definition that every engine reads."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, overload

from odes.model.catalogue import CATALOGUE
from odes.model.errors import InputError, by_name, check_count, choice, number, shown, suggest
from odes.model.flow import Flow
from odes.model.stay import Stay

INCIDENCES = ("standard", "mass_action")
MAX_RATE = 1e12
MAX_COMPARTMENTS = 500
MAX_FLOWS = 5000

# Results tables put these columns beside the compartments.
_RESERVED = ("variant", "run", "day", "group", "infections", "model")
_R0_HINT = (
    "R0 follows from the rates, and `describe` shows it. Set beta instead, or write the flows with R0 in the "
    'rate, as in "S + I -> I + I : R0 * gamma".'
)


@dataclass(frozen=True, init=False)
class Model:
    """A compartment model with its parameter values.

    Parameters
    ----------
    flows
        A name from the catalogue, such as ``"seir"``, or a list of flows. Flows that repeat each other add up, and
        the model's `notes` say so.
    incidence
        ``"standard"`` for beta·S·I/N, or ``"mass_action"`` for beta·S·I.
    out_of_circulation
        Compartments that do not count in N. A catalogue model brings its own, which this replaces.
    durations
        Stay shapes by compartment: ``{"E": "fixed", "I": {"distribution": "gamma", "shape": 4}}``.
        Other stays are exponential.
    parameters, **values
        Parameter values; rates are per day. The mapping also takes names such as ``lambda``.

    Attributes
    ----------
    flows
        The flows. ``str(flow)`` gives one as it is written.
    parameters
        The parameters' values, by name.
    incidence, out_of_circulation, durations
        As they were given, or their defaults.

    Examples
    --------
    >>> sir = Model(["S + I -> I + I : beta", "I -> R : gamma"], beta=0.528, gamma=0.146)
    >>> sir.compartments
    ('S', 'I', 'R')
    >>> sir == Model("sir", beta=0.528, gamma=0.146)
    True
    """

    flows: tuple[Flow, ...]
    parameters: Mapping[str, float]
    incidence: str
    out_of_circulation: tuple[str, ...]
    durations: Mapping[str, Stay]
    notes: tuple[str, ...] = field(default=(), compare=False)

    @overload
    def __init__(
        self,
        flows: str | Sequence[str],
        /,
        *,
        incidence: str = ...,
        out_of_circulation: Sequence[str] | None = ...,
        durations: Mapping[str, object] | None = ...,
        parameters: Mapping[str, float] | None = ...,
        **values: float,
    ) -> None: ...

    # Without this form, a type checker would hold ``**rates`` against the other keywords too.
    @overload
    def __init__(self, flows: str | Sequence[str], /, **values: Any) -> None: ...

    def __init__(
        self,
        flows: str | Sequence[str],
        /,
        *,
        incidence: str = "standard",
        out_of_circulation: Sequence[str] | None = None,
        durations: Mapping[str, object] | None = None,
        parameters: Mapping[str, float] | None = None,
        **values: float,
    ) -> None:
        parsed, usual, notes = read_flows(flows)
        incidence = choice(incidence, "model.incidence", INCIDENCES)
        if out_of_circulation is None:
            out_of_circulation = usual if incidence == "standard" else ()
        absent = _texts(out_of_circulation, "model.out_of_circulation", '["Q", "D"]')
        parameters = by_name(parameters, "parameters", '{"beta": 0.5}')
        if twice := set(parameters) & set(values):
            raise InputError(f"parameters.{min(twice)} is given twice. Give it once.")
        given = parameters | values
        durations = by_name(durations, "durations", '{"I": "fixed"}')
        stays = {name: Stay.parse(stay, f"durations.{name}") for name, stay in durations.items()}
        self.__dict__.update(
            flows=parsed,
            parameters={name: number(value, f"parameters.{name}") for name, value in given.items()},
            incidence=incidence,
            out_of_circulation=tuple(dict.fromkeys(absent)),
            durations=stays,
            notes=notes,
        )
        self._check_names()
        self._check_circulation()
        self._check_durations()
        self.rates()

    def replace(self, /, **changes: Any) -> "Model":
        """Return a copy with some changes.

        Parameters
        ----------
        **changes
            New parameter values, or any keywords of the constructor.

        Returns
        -------
        Model
            The copy. This model stays as it is.

        Examples
        --------
        >>> Model("sir", beta=0.5, gamma=0.2).replace(beta=0.3).parameters
        {'beta': 0.3, 'gamma': 0.2}
        """
        settings = {
            name: changes.pop(name, getattr(self, name)) for name in ("incidence", "out_of_circulation", "durations")
        }
        named = by_name(changes.pop("parameters", None), "parameters", '{"beta": 0.5}')
        parameters = {**self.parameters, **named, **changes}
        changed = Model([str(flow) for flow in self.flows], parameters=parameters, **settings)
        changed.__dict__["notes"] = self.notes
        return changed

    def __repr__(self) -> str:
        settings = dict(self.parameters) | {
            name: getattr(self, name) for name in ("out_of_circulation", "durations") if getattr(self, name)
        }
        if self.incidence != "standard":
            settings["incidence"] = self.incidence
        listed = "".join(f", {name}={value!r}" for name, value in settings.items())
        return f"Model({[str(flow) for flow in self.flows]}{listed})"

    def _repr_latex_(self) -> str:
        from odes.model.notation import model_latex

        return model_latex(self)

    @cached_property
    def compartments(self) -> tuple[str, ...]:
        """All compartments, in the order in which the flows first name them."""
        named = (name for flow in self.flows for name in (flow.source, flow.target, flow.infector))
        return tuple(dict.fromkeys(name for name in named if name))

    @cached_property
    def infectious(self) -> tuple[str, ...]:
        """The compartments whose people make infectious contacts."""
        return self._ordered(flow.infector for flow in self.flows)

    @cached_property
    def susceptible(self) -> tuple[str, ...]:
        """The compartments whose people a contact can infect."""
        return self._ordered(flow.source for flow in self.flows if flow.infector)

    @cached_property
    def infected(self) -> tuple[str, ...]:
        """The infectious compartments, and those that lie between an infection and one of them."""
        caught = {flow.target for flow in self.flows if flow.infector} | set(self.infectious)
        healthy = set(self.susceptible) - caught
        steps = [(flow.source, flow.target) for flow in self.flows if not flow.infector]
        steps = [step for step in steps if all(step) and not healthy.intersection(step)]
        leading = reach(self.infectious, [(target, source) for source, target in steps])
        return self._ordered(reach(caught, steps) & leading)

    @property
    def is_open(self) -> bool:
        """Whether people arrive or depart."""
        return not all(flow.source and flow.target for flow in self.flows)

    def infects(self, flow: Flow) -> bool:
        """Whether a move along `flow` is an infection: by contact, or imported, as in ``S -> I : eta``."""
        return bool(flow.infector) or (flow.target in self.infected and flow.source not in self.infected)

    def onward(self, compartment: str) -> set[str | None]:
        """The compartments that someone can come to from this one, itself included."""
        return reach([compartment], [(flow.source, flow.target) for flow in self.flows if flow.source and flow.target])

    def stay(self, compartment: str) -> Stay:
        return self.durations.get(compartment, Stay())

    def exits(self, compartment: str) -> list[int]:
        """The positions of the flows by which a stay in `compartment` ends. Being infected is not one."""
        return [i for i, flow in enumerate(self.flows) if flow.source == compartment and not flow.infector]

    def rates(self, factors: Mapping[str, float] | None = None) -> list[float]:
        """The value of each flow's rate, with any parameters in `factors` multiplied by theirs."""
        values = {name: value * (factors or {}).get(name, 1) for name, value in self.parameters.items()}
        return [
            number(flow.rate.evaluate(values, flow.place), f"The rate of {flow.place}", most=MAX_RATE)
            for flow in self.flows
        ]

    def _ordered(self, names: Iterable[str | None]) -> tuple[str, ...]:
        wanted = set(names)
        return tuple(name for name in self.compartments if name in wanted)

    def _check_names(self) -> None:
        check_count(len(self.compartments), "model.flows", "compartments", MAX_COMPARTMENTS)
        for name in self.compartments:
            if name in _RESERVED:
                raise InputError(f'Compartment "{name}" has the name of a results column. Rename it.')
        used = {name: flow for flow in self.flows for name in flow.rate.names}
        for name, flow in used.items():
            if name in self.compartments:
                raise InputError(
                    f'{flow.place}: "{name}" is a compartment, and a rate may use only parameters. '
                    "The rate is already multiplied by the numbers of people on the left."
                )
        missing = [name for name in used if name not in self.parameters]
        for name in self.parameters:
            if name not in used:
                hint = _R0_HINT if name.lower() in ("r0", "r_0") else suggest(name, missing or used)
                raise InputError(f"parameters.{name} is not used by any flow. {hint}")
        if missing:
            raise InputError(
                f"parameters.{missing[0]} has no value, and {used[missing[0]].place} needs it. "
                f"Give {'values for' if missing[1:] else 'a value for'} {', '.join(missing)}."
            )

    def _check_circulation(self) -> None:
        for name in self.out_of_circulation:
            place = f'model.out_of_circulation: "{name}"'
            if name not in self.compartments:
                raise InputError(f"{place} is not a compartment. {suggest(name, self.compartments)}")
            if name in self.susceptible:
                raise InputError(f"{place} is infected by contact, so it is in circulation. Remove it.")
            if self.incidence != "standard":
                raise InputError(
                    f"{place} would be taken out of N, but mass action has no N. "
                    'Remove it, or use incidence = "standard".'
                )

    def _check_durations(self) -> None:
        for name in self.durations:
            if name not in self.compartments:
                raise InputError(f"durations.{name} is not a compartment. {suggest(name, self.compartments)}")
            if not self.exits(name):
                raise InputError(
                    f'durations.{name}: no flow such as "{name} -> ... : rate" ends that stay, so it has no '
                    "length to shape. Add the flow, or remove the duration."
                )


def read_flows(flows: str | Sequence[str]) -> tuple[tuple[Flow, ...], tuple[str, ...], tuple[str, ...]]:
    """The parsed flows, the compartments that a catalogue model keeps out of circulation, and notes on repeats."""
    usual: tuple[str, ...] = ()
    if isinstance(flows, str) and ":" not in flows and "->" not in flows:
        if flows.lower() not in CATALOGUE:
            raise InputError(f'model.name "{flows[:200]}" is not in the catalogue. {suggest(flows, CATALOGUE)}')
        flows, usual = CATALOGUE[flows.lower()]
    texts = _texts(flows, "model.flows", '["S + I -> I + I : beta", "I -> R : gamma"]')
    check_count(len(texts), "model.flows", "flows", MAX_FLOWS)
    parsed = tuple(map(Flow.parse, texts))
    if not parsed:
        raise InputError('model.flows is empty. Give at least one flow, such as "S + I -> I + I : beta".')
    alike: dict[tuple[str | None, ...], list[Flow]] = defaultdict(list)
    for flow in parsed:
        alike[flow.source, flow.target, flow.infector].append(flow)
    added = tuple(map(_added_up, alike.values()))
    notes = tuple(
        f"{len(parts)} flows make the same move, so their rates add up, to {flow.place}."
        for flow, parts in zip(added, alike.values(), strict=True)
        if parts[1:]
    )
    return added, usual, notes


def _added_up(parts: Sequence[Flow]) -> Flow:
    if len(parts) == 1:
        return parts[0]
    move = str(parts[0]).partition(":")[0]
    return Flow.parse(f"{move}: {' + '.join(sorted(part.rate.text for part in parts))}")


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise InputError(f'model must be an odes.Model, such as odes.Model("sir", ...), not {shown(model)}.')


def _texts(given: object, place: str, example: str) -> list[str]:
    """One text stands for a list of one."""
    listed: list[Any] = list(given) if isinstance(given, Iterable) and not isinstance(given, str | Mapping) else [given]
    if not all(isinstance(item, str) for item in listed):
        raise InputError(f"{place} must be a list of texts, such as {example}, not {shown(given)}.")
    return listed


def reach(starts: Iterable[str | None], steps: Sequence[tuple[str | None, str | None]]) -> set[str | None]:
    """The compartments that `steps` lead to from `starts`, those included."""
    onward = defaultdict(list)
    for source, target in steps:
        onward[source].append(target)
    found = set(starts)
    newest = set(found)
    while newest := {target for source in newest for target in onward[source]} - found:
        found |= newest
    return found
