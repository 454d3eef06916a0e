"""Where infections happened: on which layers, in which places and hours, and how many of a household."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from abm.contacts.attributes import text_of
from abm.contacts.population import Population
from abm.contacts.rosters import Rosters
from abm.runtime.record import NOBODY
from experiments.questions.running.hours import by_hour
from experiments.statistics import estimates

_LISTED = 10


class Whereabouts:
    """Totals over some runs' cases. It keeps none of the cases."""

    def __init__(self, people: Population, runs: Sequence[NDArray[Any]], days: int) -> None:
        self._people, self._runs = people, len(runs)
        self._hours = {"by_hour": by_hour(people, days, runs)} if people.has_timing else {}
        # The first column is for index cases and imports.
        self._by_layer = np.array(
            [np.bincount(run["layer"] - NOBODY, minlength=len(people.layers) + 1) for run in runs]
        )
        self._by_place, self._attacks = {}, {}
        for name, rosters in people.places.items():
            layer = list(people.layers).index(name)
            places = np.concatenate([run["place"][run["layer"] == layer] for run in runs])
            self._by_place[name] = np.bincount(places, minlength=len(rosters.names)) / len(runs)
            if rosters.one_each:
                homes = rosters.homes()
                self._attacks[name] = np.array([_attack(run, layer, rosters, homes) for run in runs], float)

    def table(self) -> pd.DataFrame | None:
        """A row for each place: ``layer, place, members, infections``. The last is the mean for a run."""
        parts = [
            pd.DataFrame(
                {
                    "layer": name,
                    "place": [*map(text_of, one.names)],
                    "members": one.sizes,
                    "infections": self._by_place[name],
                }
            )
            for name, one in self._people.places.items()
        ]
        return pd.concat(parts, ignore_index=True) if parts else None

    def findings(self) -> dict[str, Any]:
        outside, *layers = self._by_layer.T
        by_contact = self._by_layer[:, 1:].sum(axis=1)
        busiest = [
            {"layer": name, "place": text_of(rosters.names[i]), "members": rosters.sizes[i], "infections": counts[i]}
            for name, counts in self._by_place.items()
            for rosters in [self._people.places[name]]
            for i in np.argsort(-counts, kind="stable")[:_LISTED].tolist()
            if counts[i]
        ]
        return {
            "runs": self._runs,
            "from_outside": outside.mean(),
            "layers": {
                name: {"infections": counts.mean(), "share": estimates.ratio(counts, by_contact)}
                for name, counts in zip(self._people.layers, layers, strict=True)
            },
            "places": sorted(busiest, key=lambda place: -place["infections"])[:_LISTED],
            "secondary_attack_rate": {
                name: {"within": estimates.ratio(within, exposed), "by_any_route": estimates.ratio(anyhow, exposed)}
                for name, totals in self._attacks.items()
                for exposed, within, anyhow in [totals.T]
                if exposed.any()
            },
            **self._hours,
        }


def _attack(cases: NDArray[Any], layer: int, rosters: Rosters, homes: NDArray[np.int32]) -> tuple[int, int, int]:
    """In the places that had a case: the members but for the first case, those infected there, and anywhere.

    Only a person's first infection counts.
    """
    people, first = np.unique(cases["target"], return_index=True)
    placed = homes[people] != NOBODY
    struck = np.unique(homes[people[placed]])
    within = int((cases["layer"][first] == layer).sum())
    return int(rosters.sizes[struck].sum()) - len(struck), within, int(placed.sum()) - len(struck)
