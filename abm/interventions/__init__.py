"""The built-in policies. Each is written once, against `abm.Control`, for every engine."""

from abm.interventions.cluster_removal import ClusterRemoval
from abm.interventions.gathering_cap import GatheringCap
from abm.interventions.scale import Scale
from abm.interventions.seasonal import Seasonal
from abm.interventions.testing import Testing
from abm.interventions.tracing import Tracing
from abm.interventions.vaccination import Vaccination

__all__ = ["ClusterRemoval", "GatheringCap", "Scale", "Seasonal", "Testing", "Tracing", "Vaccination"]
