"""The same models, one person at a time."""

from typing import TYPE_CHECKING

from odes.lazy import loader

if TYPE_CHECKING:
    from abm.contacts.layers import Mixed, Network
    from abm.contacts.population import Population
    from abm.ensemble import Ensemble, simulate
    from abm.outbreak import Outbreak
    from abm.person import Person

__all__ = ["Ensemble", "Mixed", "Network", "Outbreak", "Person", "Population", "simulate"]
__getattr__ = loader(
    __name__,
    {
        "Ensemble": "ensemble",
        "Mixed": "contacts.layers",
        "Network": "contacts.layers",
        "Outbreak": "outbreak",
        "Person": "person",
        "Population": "contacts.population",
        "simulate": "ensemble",
    },
)
