"""What `inspect` adds for a log: its times as they are guessed, and a layer that replays it."""

import json
import math
from pathlib import Path
from typing import Any

from abm.contacts.log_times import DAY, NUMBERS, Unguessed, length_text, unit_text
from abm.contacts.logs import Log
from abm.contacts.timed import Timed
from experiments.readers.contacts.log_file import NoTimes, read_log
from experiments.readers.tables.messages import option
from odes.model.errors import InputError

_FOR_THE_LAYER = ("unit", "record")


def log_facts(file: Path, options: dict[str, Any]) -> dict[str, Any] | None:
    """None if the file has no times."""
    settings = {key: _typed(options[key]) for key in _FOR_THE_LAYER if options.get(key) is not None}
    reading = {key: value for key, value in options.items() if key not in _FOR_THE_LAYER and value is not None}
    try:
        found = read_log(file, **reading)
    except NoTimes:
        return None
    layer, guessed = _guessed(found.log, settings)
    spans, first = layer.spans, next(iter(found.log.times.values()))
    if first.kind == NUMBERS and "unit" not in settings:
        guessed["unit"] = unit_text(spans.unit)
    if spans.record and "record" not in settings:
        guessed["record"] = length_text(spans.record)
    # Whole days, so that the nights keep their place.
    repeat = math.ceil(layer.period - 1e-9)
    keys = {"kind": "timed", "file": file.as_posix(), **{key: _typed(one) for key, one in reading.items() if one}}
    keys |= {key: False for key, one in reading.items() if one is False} | settings
    lines = [f"{key} = {_toml(value)}" for key, value in keys.items()]
    lines += [f"{key} = {_toml(value)}  # A guess." for key, value in guessed.items()]
    lines.append(f"repeat = {repeat}  # Days. Without it, contacts end with the log.")
    return {
        "first": spans.spelled(spans.starts.min()),
        "last": spans.spelled(spans.ends.max()),
        "span_days": layer.length,
        "unit": unit_text(spans.unit) if first.kind == NUMBERS else None,
        "record_seconds": spans.record,
        "guessed": list(guessed),
        "repeat": repeat,
        "hours_a_day": layer.hours_a_day(len(found.log.people.labels)) * layer.period / repeat,
        "weighted": found.log.weights is not None,
        "warnings": [*found.warnings, *(one.removeprefix("Warning: ") for one in spans.notes if "Warning" in one)],
        "notes": [
            note for note in (*found.notes, *spans.notes) if note not in found.warnings and "Warning" not in note
        ],
        "layer": "\n".join(["[layers.log]", *lines]),
    }


def log_lines(facts: dict[str, Any]) -> list[str]:
    def marked(key: str, text: str) -> str:
        return text + f" (a guess: correct it with {option(**{key: '...'}).split()[0]})" * (key in facts["guessed"])

    lines = [
        f"The log spans {length_text(round(facts['span_days'] * DAY, 3))}, from {facts['first']} to {facts['last']}."
    ]
    lines += [marked("unit", f"Its times are in {facts['unit']}") + "."] * bool(facts["unit"])
    if facts["record_seconds"]:
        lines.append(marked("record", f"A record lasts {length_text(facts['record_seconds'])}") + ".")
    hours = f"{facts['hours_a_day']:,.4g} hours of contact a day{', by weight' * facts['weighted']}"
    lines.append(f"Over {length_text(facts['repeat'] * DAY)}, a person has on average {hours}.")
    return [*lines, "To replay it, add this to a scenario:", "", *facts["layer"].splitlines()]


def _guessed(log: Log, settings: dict[str, Any]) -> tuple[Timed, dict[str, Any]]:
    guessed: dict[str, Any] = {}
    while True:
        try:
            return Timed(log, **settings, **guessed), guessed
        except Unguessed as error:
            if error.guess.keys() <= guessed.keys():
                raise InputError(str(error)) from None
            guessed |= error.guess


def _typed(value: Any) -> Any:
    """The command line has numbers as text."""
    if isinstance(value, str) and value.replace(".", "", 1).isdecimal():
        return float(value) if "." in value else int(value)
    return value


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{_toml(key)} = {_toml(one)}' for key, one in value.items())} }}"
    return json.dumps(value, ensure_ascii=False)
