"""The same models, one person at a time."""

from typing import TYPE_CHECKING

from odes.lazy import loader

if TYPE_CHECKING:
    from abm import interventions
    from abm.agents.outbreak import Outbreak
    from abm.agents.person import Person
    from abm.contacts.gatherings import Gatherings
    from abm.contacts.groups import Matrix
    from abm.contacts.layers import Mixed, Network
    from abm.contacts.population import Population
    from abm.control import Case, Control
    from abm.ensemble import Ensemble, simulate
    from abm.interventions.base import Intervention
    from abm.plan import Channel

__all__ = [
    "Case",
    "Channel",
    "Control",
    "Ensemble",
    "Gatherings",
    "Intervention",
    "Matrix",
    "Mixed",
    "Network",
    "Outbreak",
    "Person",
    "Population",
    "interventions",
    "simulate",
]
__getattr__ = loader(
    __name__,
    {
        "Case": "control",
        "Channel": "plan",
        "Control": "control",
        "Ensemble": "ensemble",
        "Gatherings": "contacts.gatherings",
        "Intervention": "interventions.base",
        "Matrix": "contacts.groups",
        "Mixed": "contacts.layers",
        "Network": "contacts.layers",
        "Outbreak": "agents.outbreak",
        "Person": "agents.person",
        "Population": "contacts.population",
        "interventions": "interventions",
        "simulate": "ensemble",
    },
)
