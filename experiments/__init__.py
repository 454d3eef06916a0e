"""Questions put to both the equations and the agents."""

from typing import TYPE_CHECKING

from odes.lazy import loader

if TYPE_CHECKING:
    from experiments.comparison import Comparison
    from experiments.questions import compare, run
    from experiments.readers import read_contacts
    from experiments.results import Results
    from experiments.tree import Tree

__all__ = ["Comparison", "Results", "Tree", "compare", "read_contacts", "run"]
__getattr__ = loader(
    __name__,
    {
        "Comparison": "comparison",
        "Results": "results",
        "Tree": "tree",
        "compare": "questions",
        "read_contacts": "readers",
        "run": "questions",
    },
)
