"""The named models. Each is only a list of flows: nothing else in the project knows these names."""

from typing import NamedTuple


class Entry(NamedTuple):
    flows: tuple[str, ...]
    out_of_circulation: tuple[str, ...] = ()


_INFECT = "S + I -> I + I : beta"
_INCUBATE = ("S + I -> E + I : beta", "E -> I : sigma")
_RECOVER = "I -> R : gamma"
_WANE = "R -> S : xi"
_QUARANTINE = ("I -> Q : epsilon", _RECOVER, "Q -> R : gamma")

CATALOGUE = {
    "si": Entry((_INFECT,)),
    "sis": Entry((_INFECT, "I -> S : gamma")),
    "sir": Entry((_INFECT, _RECOVER)),
    "sirs": Entry((_INFECT, _RECOVER, _WANE)),
    "seir": Entry((*_INCUBATE, _RECOVER)),
    "seirs": Entry((*_INCUBATE, _RECOVER, _WANE)),
    "siqr": Entry((_INFECT, *_QUARANTINE)),
    "seiqr": Entry((*_INCUBATE, *_QUARANTINE)),
    "seird": Entry((*_INCUBATE, _RECOVER, "I -> D : mu"), ("D",)),
    "seiqrd": Entry((*_INCUBATE, *_QUARANTINE, "I -> D : mu", "Q -> D : mu"), ("Q", "D")),
    "seisard": Entry(
        (
            "S + Is -> E + Is : beta",
            "S + Ia -> E + Ia : beta",
            "E -> Is : sigma * rho",
            "E -> Ia : sigma * (1 - rho)",
            "Is -> Rs : gamma",
            "Ia -> Ra : gamma",
            "Is -> D : mu",
        ),
        ("D",),
    ),
    "sir_vital": Entry((_INFECT, _RECOVER, "-> S : births", "S -> : mu", "I -> : mu", "R -> : mu")),
    "seir_shielded": Entry((*_INCUBATE, _RECOVER, "S -> H : shield", "H -> S : release")),
}
