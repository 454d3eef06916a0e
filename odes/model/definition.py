"""A compartment model: the one definition that every engine reads."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, overload

from odes.model.by_group import in_order, numbers_by_group
from odes.model.catalogue import CATALOGUE
from odes.model.errors import InputError, Undefined, by_name, check_count, choice, number, shown, suggest
from odes.model.expression import Expression
from odes.model.flow import Flow
from odes.model.stay import Stay

INCIDENCES = ("standard", "mass_action")
MAX_RATE = 1e12
MAX_COMPARTMENTS = 500
MAX_FLOWS = 5000

Value = float | Mapping[str, float]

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
        Parameter values; rates are per day. The mapping also takes names such as ``lambda``. A value by group, as in
        ``gamma={"young": 0.25, "old": 0.125}``, is read for the person who moves. No contact flow may use one.

    Attributes
    ----------
    flows
        The flows. ``str(flow)`` gives one as it is written.
    parameters
        The values that are the same for everyone, by name.
    by_group
        The other parameters, each with its value in each group.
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
    by_group: Mapping[str, Mapping[str, float]]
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
        parameters: Mapping[str, Value] | None = ...,
        **values: Value,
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
        parameters: Mapping[str, Value] | None = None,
        **values: Value,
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
        tables = {name: one for name, one in given.items() if isinstance(one, Mapping)}
        durations = by_name(durations, "durations", '{"I": "fixed"}')
        stays = {name: Stay.parse(stay, f"durations.{name}") for name, stay in durations.items()}
        self.__dict__.update(
            flows=parsed,
            parameters={name: number(one, f"parameters.{name}") for name, one in given.items() if name not in tables},
            by_group={name: numbers_by_group(one, f"parameters.{name}") for name, one in tables.items()},
            incidence=incidence,
            out_of_circulation=tuple(dict.fromkeys(absent)),
            durations=stays,
            notes=notes,
        )
        self._check_names()
        self._check_circulation()
        self._check_durations()
        self._check_groups()
        self.highest_rates()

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
        parameters = {**self.parameters, **self.by_group, **named, **changes}
        changed = Model([str(flow) for flow in self.flows], parameters=parameters, **settings)
        changed.__dict__["notes"] = self.notes
        return changed

    def __repr__(self) -> str:
        settings = {**self.parameters, **self.by_group} | {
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

    def rates(self, factors: Mapping[str, float] | None = None, group: str | None = None) -> list[float]:
        """The value of each flow's rate in a `group`, with any parameters in `factors` multiplied by theirs."""
        values = dict(self.parameters)
        for name, table in self.by_group.items():
            if group is None:
                raise Undefined(f"parameters.{name} differs by group, and this figure is for people who are all alike.")
            values[name] = table[group]
        values = {name: value * (factors or {}).get(name, 1) for name, value in values.items()}
        where = f", in group {group}," if self.by_group else ""
        return [
            number(flow.rate.evaluate(values, flow.place), f"The rate of {flow.place}{where}", most=MAX_RATE)
            for flow in self.flows
        ]

    @property
    def groups(self) -> list[str]:
        """Those that the parameters name."""
        return list(next(iter(self.by_group.values()), ()))

    def rates_by_group(self, groups: Sequence[str], factors: Mapping[str, float] | None = None) -> list[list[float]]:
        """A row for each of a population's `groups`, which must be those of the parameters."""
        for name, table in self.by_group.items():
            in_order(table, groups, f"parameters.{name}")
        return [self.rates(factors, group) for group in groups]

    def highest_rates(self, factors: Mapping[str, float] | None = None) -> list[float]:
        """Each flow's rate in the group where it is highest. It is 0 only if nobody takes that flow."""
        if not self.by_group:
            return self.rates(factors)
        return [max(rates) for rates in zip(*self.rates_by_group(self.groups, factors), strict=True)]

    def averaged(self, weights: Mapping[str, float]) -> "Model":
        """The model in which each parameter by group has its mean, with these weights on the groups."""
        total = sum(weights.values())
        means = {
            name: sum(table[group] * weight / total for group, weight in weights.items())
            for name, table in self.by_group.items()
        }
        return self.replace(parameters=means) if means else self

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
        given = [*self.parameters, *self.by_group]
        missing = [name for name in used if name not in given]
        for name in given:
            if name not in used:
                hint = _R0_HINT if name.lower() in ("r0", "r_0") else suggest(name, missing or used)
                raise InputError(f"parameters.{name} is not used by any flow. {hint}")
        if missing:
            raise InputError(
                f"parameters.{missing[0]} has no value, and {used[missing[0]].place} needs it. "
                f"Give {'values for' if missing[1:] else 'a value for'} {', '.join(missing)}."
            )

    def _check_groups(self) -> None:
        groups = list(dict.fromkeys(group for table in self.by_group.values() for group in table))
        for name, table in self.by_group.items():
            for flow in (flow for flow in self.flows if flow.infector and name in flow.rate.names):
                raise InputError(
                    f"parameters.{name} is by group, but {flow.place} is a contact, so it could mean either person's "
                    "group. Give one number, and set population.susceptibility or population.infectiousness by group."
                )
            in_order(table, groups, f"parameters.{name}")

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


def scale_contacts(model: Model, factor: float, infectors: Collection[str] | None = None) -> Model:
    """The same model with the contact rates of `infectors`, or of all, multiplied by `factor`. Parameters stay.

    Examples
    --------
    >>> scale_contacts(Model("sir", beta=0.5, gamma=0.25), 1.5).rates()
    [0.75, 0.25]
    """
    factor = number(factor, "factor", least=0)
    flows = [
        replace(flow, rate=Expression.parse(f"{factor!r} * ({flow.rate.text})", flow.place))
        if flow.infector in (infectors or model.infectious)
        else flow
        for flow in model.flows
    ]
    return Model(
        [str(flow) for flow in flows],
        incidence=model.incidence,
        out_of_circulation=model.out_of_circulation,
        durations=model.durations,
        parameters={**model.parameters, **model.by_group},
    )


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
