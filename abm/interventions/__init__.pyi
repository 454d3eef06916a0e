from .cluster_removal import ClusterRemoval as ClusterRemoval
from .gathering_cap import GatheringCap as GatheringCap
from .scale import Scale as Scale
from .seasonal import Seasonal as Seasonal
from .testing import Testing as Testing
from .tracing import Tracing as Tracing
from .vaccination import Vaccination as Vaccination
