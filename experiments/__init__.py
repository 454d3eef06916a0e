"""Questions put to both the equations and the agents."""

from typing import TYPE_CHECKING

from odes.lazy import loader

if TYPE_CHECKING:
    from experiments.checking.check import Check
    from experiments.comparison import Comparison
    from experiments.description import Description
    from experiments.fitting.fit import Fit
    from experiments.fitting.ranking import rank
    from experiments.offspring import fit_offspring
    from experiments.questions import check, compare, describe, fit, run, track
    from experiments.readers import read_cases, read_contacts
    from experiments.results import Results
    from experiments.saved import Saved, load
    from experiments.studying import Study, study
    from experiments.sweeping.question import sweep
    from experiments.sweeping.result import Sweep
    from experiments.tracking import Track
    from experiments.tree import Tree

__all__ = [
    "Check",
    "Comparison",
    "Description",
    "Fit",
    "Results",
    "Saved",
    "Study",
    "Sweep",
    "Track",
    "Tree",
    "check",
    "compare",
    "describe",
    "fit",
    "fit_offspring",
    "load",
    "rank",
    "read_cases",
    "read_contacts",
    "run",
    "study",
    "sweep",
    "track",
]
__getattr__ = loader(
    __name__,
    {
        **dict.fromkeys(("check", "compare", "describe", "fit", "run", "track"), "questions"),
        **dict.fromkeys(("read_cases", "read_contacts"), "readers"),
        **dict.fromkeys(("Saved", "load"), "saved"),
        **dict.fromkeys(("Study", "study"), "studying"),
        "Check": "checking.check",
        "Comparison": "comparison",
        "Description": "description",
        "Fit": "fitting.fit",
        "Results": "results",
        "Sweep": "sweeping.result",
        "Track": "tracking",
        "Tree": "tree",
        "fit_offspring": "offspring",
        "rank": "fitting.ranking",
        "sweep": "sweeping.question",
    },
)
