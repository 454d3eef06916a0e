"""When in the day contacts and infections happen, where layers have timetables or logs."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.population import Population
from abm.contacts.timed import Timed
from abm.runtime.record import NOBODY

_MOST_DAYS = 3640  # Whole weeks, and enough of them to stand for any more.


def by_hour(people: Population, days: int, runs: Sequence[NDArray[Any]]) -> dict[str, Any]:
    """For each hour: its share of the contacts up to the last day, and the mean infections by contact in a run."""
    times = np.concatenate([run["time"][run["layer"] != NOBODY] for run in runs])
    infections = np.bincount((24 * times).astype(np.int64) % 24, minlength=24) / len(runs)
    marks = np.arange(24 * min(days, _MOST_DAYS) + 1) / 24
    made = sum(share * _made_by(people, name, marks) for name, share in people.shares.items())
    # Rounding leaves a trace in hours that have nothing.
    contacts = np.diff(made).reshape(-1, 24).sum(axis=0).round(7).clip(0)
    return {"contacts": (contacts / (contacts.sum() or 1)).tolist(), "infections": infections.tolist()}


def _made_by(people: Population, name: str, times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The contacts of a layer up to these times, counted in mean days' worth."""
    if isinstance(layer := people.layers[name], Timed):
        week = people.replays[name].days
        return layer.amount_by(week.days_open(times)) * layer.period * week.factor
    return timetable.days_open(times) * timetable.factor if (timetable := people.timetables.get(name)) else times
