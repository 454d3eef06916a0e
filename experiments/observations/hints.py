"""Help with the [fit] table: the keys that it lacks, and columns that seem to be taken for what they are not."""

import re

from experiments.observations.columns import Columns
from experiments.scenario.schema import FitTable
from odes.model import InputError, Model
from odes.model.expression import Expression

_CASES = "(case|infect|confirm|positive|report|onset)"
_EVENTS = f"({_CASES}|death|admi|hosp|recover)"
# Over a column's name in lower case, with spaces between its words. "New York" must not count as new.
_NAMED = {
    "cumulative": rf"[ck]umul|\bcum\b|\btotal ?{_EVENTS}",
    "new": rf"\bnew$|\b(new|newly|daily|weekly) ?{_EVENTS}|\bincidence",
}


def require_keys(settings: FitTable, columns: Columns, model: Model, command: str) -> None:
    """Name all the missing keys at once."""
    missing = []
    if columns.start_date != settings.start_date:
        missing.append(
            "fit.start_date is missing, and the data has dates. Give the date of day 0, when the index cases begin, "
            f"as in start_date = {columns.start_date}."
        )
    if command == "fit" and not settings.free:
        names = ", ".join(f'"{name}"' for name in list(model.parameters)[:2] or ["population.size"])
        missing.append(f"fit.free is missing. List what to fit, as in free = [{names}].")
    if not settings.observe:
        missing.append(_observe_hint(columns.names, (model.infectious or model.compartments)[0]))
    if missing:
        where = f"{'These keys go' if missing[1:] else 'It goes'} in the scenario, under the heading [fit]."
        raise InputError(" ".join([*missing, where]))


def misreading(name: str, formula: Expression, model: Model) -> str | None:
    """A warning, if a column is named for one kind of count and observed as another."""
    named = _kind_named(name)
    used = [one for one in formula.names if one not in model.parameters]
    if not named or not used or any(one.startswith(f"{named}_") for one in used):
        return None
    # A compartment that nobody leaves is a running total too, and so is what the susceptible have lost.
    if named == "cumulative" and any(one in model.compartments and not model.exits(one) for one in used):
        return None
    compartment = used[0] if used[0] in model.compartments else used[0].partition("_")[2]
    meaning = f"have entered {compartment} so far" if named == "cumulative" else f"enter {compartment} each day"
    return (
        f'The column "{name}" is named like {named} counts, but is observed as "{formula.text}". If it counts '
        f'those who {meaning}, every estimate here is wrong: observe it as "{named} {compartment}".'
    )


def _kind_named(name: str) -> str | None:
    if re.search(r" [-−/] ", name):  # Such arithmetic makes another kind of count.
        return None
    spaced = re.sub(r"[\W_]+", " ", name.casefold()).strip()
    return next((kind for kind, pattern in _NAMED.items() if re.search(pattern, spaced)), None)


def _observe_hint(names: list[str], ill: str) -> str:
    """The example is ready to copy only where the column's name says what it counts."""
    forms = {
        "new": f'"new {ill}" for those who enter {ill} each day',
        "cumulative": f'"cumulative {ill}" for all who have entered it so far',
        "present": f'"{ill}" for those who are in it on the day',
    }
    for name in names:
        if (kind := _kind_named(name)) and (re.search(_CASES, name.casefold()) or name.casefold() == kind):
            example, forms = f'"{name}" = "{kind} {ill}"', {kind: forms[kind]} | forms
            break
    else:
        example = f'"{names[0]}" = "..."'
    return (
        f"fit.observe is missing. Say what each column counts, as in observe = {{ {example} }}. Write "
        f"{', '.join(forms.values())}, or the same of another compartment."
    )
