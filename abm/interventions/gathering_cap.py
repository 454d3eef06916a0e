"""A ban on large gatherings."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from abm.interventions.targets import check_gatherings
from abm.interventions.window import Switched
from odes.model.errors import whole

if TYPE_CHECKING:
    from abm.runtime.control import Control
    from abm.runtime.plan import Plan


@dataclass(kw_only=True)
class GatheringCap(Switched):
    """Cancel gatherings of more than `size` people, on one `layer` or on all. Nothing takes their place."""

    size: int
    layer: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        whole(self.size, "size", least=1)

    def check(self, plan: "Plan") -> None:
        super().check(plan)
        check_gatherings(plan, self.layer)

    def switch(self, run: "Control", on: bool) -> None:
        run.cap_gatherings(self.size if on else math.inf, layer=self.layer)
        run.restrict(on)
