"""A course of infection as one Markov chain over the stages of its stays."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from odes.networks.course import Course
from odes.solving.stages import TARGET_ERROR, Floats, chain, stages_of


@dataclass(frozen=True, eq=False)
class Chain:
    """Shares x by stage change at ``flow @ x``. Stage i is in compartment `owner[i]`, and gets `joining[i]` of it."""

    owner: NDArray[np.intp]
    joining: Floats
    flow: sparse.csr_array
    notes: tuple[str, ...]

    @classmethod
    def of(cls, course: Course, followed: NDArray[np.bool_]) -> "Chain":
        """Only the `followed` compartments get stages. Whoever moves to another one leaves the chain."""
        model = course.model
        parts = [
            stages_of(model.stay(name)) if wanted and rate else chain(1)
            for name, wanted, rate in zip(model.compartments, followed, course.exit_rates, strict=True)
        ]
        owner = np.repeat(np.arange(len(parts)), [len(part.entry) for part in parts])
        joining, speed, last = (
            np.concatenate([getattr(part, field) for part in parts]) for field in ("entry", "speed", "last")
        )
        leaving = speed * course.exit_rates[owner]
        within = sparse.diags_array([-leaving, (leaving * ~last)[:-1]], offsets=[0, -1])
        member = owner[:, None] == np.arange(len(parts))
        finishing = sparse.csr_array(member.T * speed * last)
        between = sparse.csr_array(member * joining[:, None]) @ sparse.csr_array(course.moves.T) @ finishing
        notes = tuple(
            f"The network ODE holds the stay in {name} ({model.stay(name)}) only to within {part.error:.2%} of "
            "its mean length. The agents hold it exactly."
            for name, part in zip(model.compartments, parts, strict=True)
            if part.error > TARGET_ERROR
        )
        kept = np.flatnonzero(followed[owner])
        return cls(owner[kept], joining[kept], sparse.csr_array(within + between)[kept][:, kept], notes)

    def place(self, shares: Floats) -> Floats:
        """Shares by stage, for people who are beginning their stays in these shares by compartment."""
        return shares[self.owner] * self.joining
