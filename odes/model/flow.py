"""One line of a model: who moves where, at what rate."""

import re
from dataclasses import dataclass

from odes.model.errors import InputError, check_count
from odes.model.expression import MAX_LENGTH, NAME, Expression

MAX_NAME = 100  # Characters.

_TERM = re.compile(rf"(2\s*)?({NAME})")
_FORMS = 'Write "E -> I : sigma", "S + I -> E + I : beta", "-> S : births" or "S -> : mu".'


@dataclass(frozen=True)
class Flow:
    """People move from `source` to `target`; None is the outside world.

    With an `infector`, `rate` is how often each person in that compartment makes an infectious contact.
    """

    source: str | None
    target: str | None
    infector: str | None
    rate: Expression

    def __str__(self) -> str:
        partner = f" + {self.infector}" if self.infector else ""
        sides = f"{self.source or ''}{partner} -> {self.target or ''}{partner}".strip()
        return f"{sides} : {self.rate.text}"

    @property
    def place(self) -> str:
        """How an error message points at this flow."""
        return f'flow "{_shortened(str(self))}"'

    @classmethod
    def parse(cls, text: str) -> "Flow":
        check_count(len(text), f'flow "{text[:40]}..."', "characters", MAX_LENGTH)
        place = f'flow "{_shortened(text)}"'
        movement, colon, rate = text.partition(":")
        sides = re.split("->|→", movement)
        if len(sides) != 2:
            raise InputError(f'{place} needs exactly one "->". {_FORMS}')
        if not colon or not rate.strip():
            raise InputError(f"{place} has no rate after a colon. {_FORMS}")
        before, after = (_compartments(side, place) for side in sides)
        if sorted(before) == sorted(after):
            raise InputError(f"{place} moves nobody. {_FORMS}")
        infector = None
        if max(len(before), len(after)) > 1:
            infector = _take_infector(before, after, place)
        source, target = (side[0] if side else None for side in (before, after))
        return cls(source, target, infector, Expression.parse(rate, place))


def _shortened(text: str) -> str:
    return text if len(text) <= 200 else f"{text[:200]}..."


def _compartments(side: str, place: str) -> list[str]:
    if not side.strip():
        return []
    names = []
    for term in side.split("+"):
        match = _TERM.fullmatch(term.strip())
        if not match:
            raise InputError(
                f'{place}: "{term.strip()}" is not a compartment name, which is a letter followed by '
                "letters, digits or underscores."
            )
        check_count(len(match[2]), f"{place}: a compartment's name", "characters", MAX_NAME)
        names += [match[2]] * (2 if match[1] else 1)
    return names


def _take_infector(before: list[str], after: list[str], place: str) -> str:
    """Remove the person whom a contact leaves unchanged from both sides, and return their compartment."""
    unchanged = [name for name in before if name in after]
    if len(before) != 2 or len(after) != 2 or len(unchanged) != 1:
        raise InputError(
            f"{place} is not a contact between people of two different compartments that changes "
            f"just one of them. {_FORMS}"
        )
    before.remove(unchanged[0])
    after.remove(unchanged[0])
    return unchanged[0]
