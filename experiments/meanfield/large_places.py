"""What large places mean for a measured R0.

A household is used up within a few generations, and R0 must allow for that. A school or a care home is a population
of its own: an outbreak there is an epidemic, whose R0 is its growth at first, and not its decline at the end.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.contacts.population import Population

Floats = NDArray[np.float64]

LARGE = 50  # A place is large with more members than this.
# Generations are followed only while the newest finds less than this share of its large places infected.
MOST_USED = 0.03
_ROUNDS = 20


def worth_by_place(people: Population) -> Floats | None:
    """What a case in each person is worth to later generations, for the large places that they have. Its mean is 1.

    So weighted, generations grow from the start at the pace of the places in which they grow fastest.
    """
    layers, elsewhere = [], 1.0
    for name, rosters in people.places.items():
        strengths = rosters.pair_weights * (rosters.sizes - 1)
        large = np.flatnonzero((rosters.sizes > LARGE)[rosters.places])
        if total := float(strengths @ rosters.sizes) * bool(len(large)):
            places = rosters.places[large]
            contacts = people.shares[name] * people.size * strengths[places] / total
            layers.append((rosters.members[large], places, contacts / rosters.sizes[places]))
            elsewhere -= contacts.sum() / people.size
    if not layers:
        return None
    worth = np.ones(people.size)
    for _ in range(_ROUNDS):
        onward = np.full(people.size, max(elsewhere, 0.0))
        for members, places, contacts in layers:
            onward += np.bincount(members, contacts * np.bincount(places, worth[members])[places], people.size)
        worth = onward / onward.mean()
    return worth


def share_used(people: Population, cases: NDArray[Any], run: NDArray[Any]) -> Floats:
    """For each case in a large place, the share of its members who were infected there earlier in the run."""
    used = np.zeros(len(cases))
    for name, rosters in people.places.items():
        here = np.flatnonzero(cases["layer"] == list(people.layers).index(name))
        sizes = rosters.sizes[cases["place"][here]]
        keys = run[here].astype(np.int64) * len(rosters.names) + cases["place"][here]
        # Cases are in the order of time, which a stable sort keeps within each place.
        order = np.argsort(keys, kind="stable")
        earlier = np.empty(len(here))
        earlier[order] = np.arange(len(here)) - np.searchsorted(keys[order], keys[order])
        used[here] = earlier / sizes * (sizes > LARGE)
    return used
