"""Questions put to both the equations and the agents."""

from typing import TYPE_CHECKING

from odes.lazy import loader

if TYPE_CHECKING:
    from experiments.questions import run
    from experiments.readers import read_contacts
    from experiments.results import Results

__all__ = ["Results", "read_contacts", "run"]
__getattr__ = loader(__name__, {"Results": "results", "read_contacts": "readers", "run": "questions"})
