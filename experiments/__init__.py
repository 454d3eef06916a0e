"""Questions put to both the equations and the agents."""

from typing import TYPE_CHECKING

from odes.lazy import loader

if TYPE_CHECKING:
    from experiments.checking.check import Check
    from experiments.comparison import Comparison
    from experiments.description import Description
    from experiments.questions import check, compare, describe, run
    from experiments.readers import read_contacts
    from experiments.results import Results
    from experiments.tree import Tree

__all__ = [
    "Check",
    "Comparison",
    "Description",
    "Results",
    "Tree",
    "check",
    "compare",
    "describe",
    "read_contacts",
    "run",
]
__getattr__ = loader(
    __name__,
    {
        "Comparison": "comparison",
        "Check": "checking.check",
        "Description": "description",
        "check": "questions",
        "describe": "questions",
        "Results": "results",
        "Tree": "tree",
        "compare": "questions",
        "read_contacts": "readers",
        "run": "questions",
    },
)
